//! What this device knows of the objects on one relay.

use std::collections::{BTreeMap, BTreeSet};

use parrotlet_replica::{DeviceId, Fact, Hash, Members, RelayId, Replica, Result, Role, cbor};
use serde::{Deserialize, Serialize};

use super::{
    names::Name,
    records::{Content, Envelope, Holding, Key, Manifest, Part},
    report::Report,
    sealing::Secret,
};

/// The name of the note that is about no object.
const PROGRESS: &str = "progress";
/// A device makes one for each revocation at most. With no bound, one could make every later envelope too large to read.
const MOST_KEYS_OF_A_MAKER: usize = 1024;

#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Reading {
    #[default]
    Unread,
    /// Its bytes are not what its name says, or make no sense.
    Damaged,
    /// It is sealed under the key with this id, which this device lacks.
    Locked(Hash),
    /// Its bytes have been checked, or this device wrote it.
    Sound,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Detail {
    /// Without its entries, which are in the replica.
    Envelope(Envelope),
    Segment {
        contents: Vec<Content>,
        holding: Option<Holding>,
        #[serde(default)]
        removal: Option<Fact>,
    },
    Manifest(Manifest),
}

/// What is kept of an object that has been opened.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Summary {
    pub author: DeviceId,
    pub time: u64,
    pub after: Vec<Name>,
    pub detail: Detail,
}

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Note {
    pub size: u64,
    pub version: String,
    /// By the relay's clock. It is 0 until the object has been listed.
    #[serde(skip)]
    pub modified: u64,
    /// By this device's clock.
    pub first_seen: u64,
    pub reading: Reading,
    /// This device wrote it, and has not read it back.
    pub is_unchecked: bool,
    pub summary: Option<Summary>,
    /// All that it says is in the replica.
    pub is_held: bool,
    /// Why it is not, for people.
    pub refusal: Option<String>,
    /// The count of what the relay holds rests on it.
    pub is_counted: bool,
    /// It has been taken in whole since that count began.
    pub is_done: bool,
    /// It, or another that it follows, holds something that has been purged.
    pub is_stale: bool,
    /// It has been written again, or another member could not read it. It is to be read, even if that were needless.
    pub is_suspect: bool,
    /// The other members have been told that it cannot be read.
    pub is_doubted: bool,
    /// For the last shard of a part that this device wrote, so that a checkpoint which was cut short can go on.
    pub ends: Option<Part>,
}

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Progress {
    /// The commit and the id of the last changed document that is known to be on the relay.
    pub place: (u64, i64),
    /// All up to this commit is on the relay.
    pub sent_tx: u64,
    /// The digest of this device's facts, when all of them were last on the relay.
    pub sent_facts: u64,
    /// That of the last object that this device wrote. Heights go on from it, whatever the relay has lost.
    pub height: u64,
    /// All that objects have been sealed under.
    pub keys: BTreeSet<Key>,
    pub needs_checkpoint: bool,
    /// When this device first missed something that it has not yet sent again.
    pub missing_since: Option<u64>,
    /// The ids of the secrets of the contents that another member could not read. Each is written again under another.
    pub doubted_contents: BTreeSet<Hash>,
    /// The ids of the secrets of the contents whose damage the other members have been told of.
    pub reported_contents: BTreeSet<Hash>,
    /// The envelopes in which this device has told of damage.
    pub doubts_told_in: BTreeSet<Name>,
    pub report: Report,
}

impl Progress {
    /// Keeps a key that a writer has passed on or used.
    pub fn adopt_key(&mut self, key: Key) {
        if self.keys.iter().filter(|kept| kept.maker == key.maker).count() < MOST_KEYS_OF_A_MAKER {
            self.keys.insert(key);
        }
    }

    pub fn read(note: Option<&[u8]>) -> Self {
        note.and_then(|note| cbor::decode(note).ok()).unwrap_or_default()
    }

    pub fn stored(reader: &parrotlet_replica::Reader, relay: RelayId) -> Result<Self> {
        Ok(Self::read(reader.relay_note(relay, PROGRESS)?.as_deref()))
    }
}

pub(super) struct Ledger {
    relay: RelayId,
    notes: BTreeMap<Name, Note>,
    /// The objects that have notes, and are not on the relay.
    pub vanished: BTreeSet<Name>,
    pub progress: Progress,
    stored_progress: Progress,
    changed: BTreeSet<Name>,
}

/// Changed notes, on their way to the replica.
pub(super) struct Unsaved(RelayId, Vec<(String, Option<Vec<u8>>)>);

impl Unsaved {
    pub fn save(self, replica: &mut Replica) -> Result<()> {
        self.1.iter().try_for_each(|(name, note)| replica.put_relay_note(self.0, name, note.as_deref()))
    }
}

pub(super) fn is_writer(members: &Members, device: DeviceId) -> bool {
    members.role(&device).is_some_and(Role::may_write)
}

impl Ledger {
    pub fn load(replica: &Replica, relay: RelayId) -> Result<Self> {
        let stored = replica.relay_notes(relay)?;
        let progress =
            Progress::read(stored.iter().find(|(name, _)| name == PROGRESS).map(|(_, note)| &note[..]));
        let notes =
            stored.iter().filter_map(|(name, note)| Some((name.parse().ok()?, cbor::decode(note).ok()?)));
        Ok(Self {
            relay,
            notes: notes.collect(),
            vanished: BTreeSet::new(),
            stored_progress: progress.clone(),
            progress,
            changed: BTreeSet::new(),
        })
    }

    pub fn take_unsaved(&mut self) -> Result<Unsaved> {
        let mut unsaved = Vec::new();
        for name in std::mem::take(&mut self.changed) {
            unsaved.push((name.to_string(), self.notes.get(&name).map(cbor::encode).transpose()?));
        }
        if self.progress != self.stored_progress {
            self.stored_progress = self.progress.clone();
            unsaved.push((PROGRESS.into(), Some(cbor::encode(&self.progress)?)));
        }
        Ok(Unsaved(self.relay, unsaved))
    }

    /// With those of vanished objects, lowest first.
    pub fn all(&self) -> impl DoubleEndedIterator<Item = (Name, &Note)> {
        self.notes.iter().map(|(name, note)| (*name, note))
    }

    /// Lowest first.
    pub fn present(&self) -> impl DoubleEndedIterator<Item = (Name, &Note)> {
        self.all().filter(|(name, _)| !self.vanished.contains(name))
    }

    pub fn names(&self, wanted: impl Fn(Name, &Note) -> bool) -> Vec<Name> {
        self.present().filter(|(name, note)| wanted(*name, note)).map(|(name, _)| name).collect()
    }

    /// `None` unless the object is on the relay.
    pub fn get(&self, name: Name) -> Option<&Note> {
        self.notes.get(&name).filter(|_| !self.vanished.contains(&name))
    }

    /// Makes a note if there is none.
    pub fn edit(&mut self, name: Name) -> &mut Note {
        self.changed.insert(name);
        self.notes.entry(name).or_default()
    }

    pub fn note_modified(&mut self, name: Name, modified: u64) {
        self.notes.entry(name).and_modify(|note| note.modified = modified);
    }

    pub fn remove(&mut self, name: Name) {
        self.vanished.remove(&name);
        self.changed.extend(self.notes.remove(&name).map(|_| name));
    }

    /// The objects that are there and sound, and whose author has the right to write them, lowest first.
    pub fn trusted<'a>(
        &'a self,
        members: &'a Members,
    ) -> impl DoubleEndedIterator<Item = (Name, &'a Summary)> {
        self.present().filter(|(_, note)| note.reading == Reading::Sound).filter_map(|(name, note)| {
            let summary = note.summary.as_ref()?;
            let has_right = match summary.detail {
                Detail::Envelope(_) => members.get(&summary.author).is_some(),
                _ => is_writer(members, summary.author),
            };
            has_right.then_some((name, summary))
        })
    }

    pub fn manifests<'a>(
        &'a self,
        members: &'a Members,
    ) -> impl DoubleEndedIterator<Item = (Name, &'a Manifest)> {
        self.trusted(members).filter_map(|(name, summary)| match &summary.detail {
            Detail::Manifest(manifest) => Some((name, manifest)),
            _ => None,
        })
    }

    pub fn envelopes<'a>(
        &'a self,
        members: &'a Members,
    ) -> impl DoubleEndedIterator<Item = (Name, &'a Envelope)> {
        self.trusted(members).filter_map(|(name, summary)| match &summary.detail {
            Detail::Envelope(envelope) => Some((name, envelope)),
            _ => None,
        })
    }

    /// The shards of a manifest that cannot be had. One that a later checkpoint has replaced is not missed.
    pub fn lost_shards(&self, manifest: &Manifest, members: &Members) -> Vec<Name> {
        let is_there = |shard: &Name| self.get(*shard).is_some_and(|note| note.reading != Reading::Damaged);
        let is_replaced =
            |shard: &Name| self.manifests(members).any(|(_, other)| other.covers.contains(shard));
        manifest.shards().filter(|shard| !is_there(shard) && !is_replaced(shard)).copied().collect()
    }

    /// The objects that a whole checkpoint has made needless, each with the latest such one.
    pub fn covered(&self, members: &Members) -> BTreeMap<Name, Name> {
        let whole =
            self.manifests(members).filter(|(_, manifest)| self.lost_shards(manifest, members).is_empty());
        let mut covered: BTreeMap<_, _> = whole
            .flat_map(|(name, manifest)| manifest.covers.iter().map(move |covered| (*covered, name)))
            .collect();
        // A checkpoint that was made beside that one may still need a shard.
        let standing: Vec<_> =
            self.manifests(members).filter(|(name, _)| !covered.contains_key(name)).collect();
        for shard in standing
            .iter()
            .flat_map(|(_, manifest)| manifest.shards())
            .filter(|shard| self.get(**shard).is_some())
        {
            covered.remove(shard);
        }
        covered
    }

    /// The height of the latest checkpoint. An object below it may have been deleted for good reason.
    pub fn checkpoint_height(&self, members: &Members) -> u64 {
        self.manifests(members).next_back().map_or(0, |(name, _)| name.height)
    }

    /// The secret with this id. Any envelope's will do for reading, since signatures decide what is taken.
    pub fn key(&self, id: Hash) -> Option<&Key> {
        let enveloped = self.all().filter_map(|(_, note)| match &note.summary.as_ref()?.detail {
            Detail::Envelope(envelope) => Some(&envelope.keys),
            _ => None,
        });
        self.progress.keys.iter().chain(enveloped.flatten()).find(|key| key.secret.id() == id)
    }

    /// The secret to seal under, if there is one.
    pub fn sealing_secret(&self, members: &Members) -> Option<Secret> {
        self.progress.keys.iter().find(|key| key.may_seal(members)).map(|key| key.secret)
    }
}

impl Summary {
    pub fn contents(&self) -> &[Content] {
        match &self.detail {
            Detail::Envelope(_) => &[],
            Detail::Segment { contents, .. } | Detail::Manifest(Manifest { contents, .. }) => contents,
        }
    }

    pub fn holding(&self) -> Option<&Holding> {
        match &self.detail {
            Detail::Envelope(_) => None,
            Detail::Segment { holding, .. } => holding.as_ref(),
            Detail::Manifest(manifest) => Some(&manifest.holding),
        }
    }
}
