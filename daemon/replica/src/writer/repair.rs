//! Making a sound space out of salvaged rows. What cannot be had from them is left for peers to send again.

use std::{collections::BTreeSet, sync::Arc};

use super::{
    Identity, Replica,
    record::TxDetails,
    store::{Draft, Origin},
};
use crate::{
    doc::HostBlob,
    members::{Members, MembershipEntry},
    model::{DocName, Error, Hash, Operation, Result, SpaceName, TxId, Witness, key_of},
    reader::{Reader, each_filed, sound_row},
    storage::{BlobFormat, Salvaged, Span, Storage, meta},
};

/// What a repair has done, and what it could not bring back. All of it is for people.
#[derive(Default)]
pub struct Rebuilt {
    pub done: Vec<String>,
    /// What no other device is known to hold.
    pub lost: Vec<String>,
    /// What is missing until a peer sends it.
    pub awaited: Vec<String>,
}

impl Rebuilt {
    fn note_missing(&mut self, what: String, is_only_here: bool) {
        if is_only_here { self.lost.push(what) } else { self.awaited.push(what) }
    }
}

/// The pending transactions: each one's document, and the operations that it made.
type Unsent = [(DocName, Vec<Span>)];

fn describe(name: &DocName) -> String {
    name.asset().map_or_else(|| format!("document {name:?}"), |asset| format!("asset {asset:?}"))
}

/// What is left of a damaged document.
struct Remains {
    name: Option<DocName>,
    id: i64,
    blobs: Vec<Vec<u8>>,
    /// Its text as it was last indexed.
    text: Option<String>,
}

/// The longest log that the entries make.
fn verified(salvaged: Vec<MembershipEntry>, members_backup: &[MembershipEntry]) -> Option<Members> {
    let first = Members::verify(members_backup)
        .or_else(|_| Members::verify(&salvaged[..salvaged.len().min(1)]))
        .ok()?;
    Some(
        salvaged.into_iter().fold(first, |log, entry| log.merged(&[entry]).map_or(log, |(longer, _)| longer)),
    )
}

/// Leaves only rows that a replica can open, and returns the documents that it took out.
fn weed(
    storage: &dyn Storage,
    identity: &Identity,
    members_backup: &[MembershipEntry],
) -> Result<Vec<Remains>> {
    let mut broken = storage.orphans()?.into_iter().map(|id| (None, id)).collect::<Vec<_>>();
    let mut tx = 0;
    each_filed(storage, |filed| {
        match sound_row(storage, &filed) {
            Ok((row, _)) => tx = row.changed_tx.min(1 << 60).max(tx),
            Err(_) => broken.push((filed.name.filter(|name| key_of(name) == filed.key), filed.id)),
        }
        Ok(())
    })?;
    let mut remains = Vec::new();
    for (name, id) in broken {
        let texts = storage.indexed(id).ok().flatten();
        let text = texts.map(|texts| texts.into_iter().map(|(_, text)| text).collect::<Vec<_>>().join("\n"));
        remains.push(Remains { name, id, blobs: storage.readable_blobs(id)?, text });
        storage.erase(id)?;
        storage.drop_document(id)?;
    }
    storage.clear_index()?;
    storage.clear_query_rows()?;
    for index in storage.query_indexes()? {
        // A salvage has only its declaration, and damage may have reached that.
        if storage.create_query_index(&index).is_err() {
            storage.drop_query_index(&index.name)?;
        }
    }
    storage.clear_conflicts()?;
    storage.broken_ops()?.into_iter().try_for_each(|op| storage.drop_op(op))?;

    let log =
        verified(storage.entries()?, members_backup).filter(|log| log.name_of(identity.key.id()).is_some());
    storage.clear_membership()?;
    log.iter().flat_map(Members::entries).try_for_each(|entry| storage.push_entry(&entry))?;
    let number = |key| meta::read::<u64>(storage, key).ok().flatten().unwrap_or(0).min(1 << 61);
    let left_as = meta::read::<SpaceName>(storage, meta::LEFT_AS).ok().flatten();
    let kept = [
        (meta::NAME, log.as_ref().map(|_| identity.space.to_string())),
        (meta::GRAPH_UUID, log.as_ref().map(|log| log.space().to_string())),
        (meta::LOCAL_TX, Some(number(meta::LOCAL_TX).max(tx).to_string())),
        (meta::CLOCK, Some(number(meta::CLOCK).to_string())),
        (
            meta::ASSET_DIR,
            meta::read::<Hash>(storage, meta::ASSET_DIR)
                .ok()
                .flatten()
                .map(|asset_dir| asset_dir.to_string()),
        ),
        (meta::LEFT_AS, left_as.map(|name| name.to_string())),
    ];
    // With the rest goes the writer id, under which operations may have been lost.
    storage.clear_meta()?;
    kept.iter()
        .try_for_each(|(key, value)| value.iter().try_for_each(|value| storage.set_meta(key, value)))?;
    Ok(remains)
}

impl Replica {
    /// Opens a file that [`salvage`](crate::storage::salvage) has filled, makes it sound, and says what it did.
    /// `members_backup` is a copy of the membership log, if there is one.
    pub fn rebuild(
        reader: Arc<Reader>,
        identity: Identity,
        witness: Box<dyn Witness>,
        members_backup: &[MembershipEntry],
        salvaged: Salvaged,
    ) -> Result<Rebuilt> {
        let storage = (reader.connect)()?;
        storage.begin_write()?;
        let checksum = meta::read::<Hash>(&*storage, meta::CHECKSUM).ok().flatten();
        let remains = weed(&*storage, &identity, members_backup)?;
        storage.commit()?;
        drop(storage);
        let mut replica = Self::open(reader, identity, witness)?;
        let mut rebuilt = Rebuilt::default();
        if replica.roster().is_none() {
            rebuilt.done.push("its members could not be read, so it is a space of its own now; to go back to them, use a new code with `join --merge`".into());
        }
        replica.grouped(|replica| {
            replica.found()?;
            replica.derive()?;
            let unsent = replica.storage.unsent()?;
            let mut damaged = BTreeSet::new();
            let is_as_before = checksum == Some(replica.checksum());
            for remains in remains {
                damaged.insert(replica.rescue(remains, &unsent, &mut rebuilt)?);
            }
            rebuilt.done.extend(replica.drop_invalid_signatures()?);
            if is_as_before {
                Ok(())
            } else {
                replica.name_the_missing(salvaged, &damaged, &unsent, &mut rebuilt)
            }
        })?;
        replica.close().map(|()| rebuilt)
    }

    pub(super) fn is_alone(&self) -> bool {
        self.members().is_none_or(|members| members.iter().count() < 2)
    }

    /// Notes the documents of which nothing is left. The `damaged` ones are accounted for already.
    fn name_the_missing(
        &self,
        salvaged: Salvaged,
        damaged: &BTreeSet<DocName>,
        unsent: &Unsent,
        rebuilt: &mut Rebuilt,
    ) -> Result<()> {
        let with_unsent_edits: BTreeSet<_> = unsent.iter().map(|(name, _)| name).collect();
        let mut names: BTreeSet<_> = self.storage.queued_without_row()?.into_iter().collect();
        // A name from a damaged index may be garbled.
        names.extend(salvaged.names.into_iter().filter(|_| !salvaged.has_all_documents));
        for name in names.difference(damaged) {
            if self.storage.document(name)?.is_none() {
                rebuilt.note_missing(describe(name), self.is_alone() || with_unsent_edits.contains(name));
            }
        }
        if !salvaged.has_all_documents {
            rebuilt.note_missing(
                "whatever else was in the parts of the file that could not be read".into(),
                self.is_alone(),
            );
        }
        Ok(())
    }

    /// Makes again the hash tree, the listings and the table of assets.
    fn derive(&mut self) -> Result<()> {
        let mut names = Vec::new();
        each_filed(&*self.storage, |filed| {
            names.extend(filed.name);
            Ok(())
        })?;
        for name in names {
            let mut row = self.row(&name)?;
            let (key, leaf) = self.storage.put_document(&mut row)?;
            self.cached.tree.replace(key, None, leaf);
            self.follow_asset(&row, None)?;
            row.state.asset.map_or(Ok(()), |asset| self.find_content(asset.hash))?;
        }
        self.group.advances = true;
        self.forget_signing_since()?;
        self.derive_from_facts()
    }

    /// Returns the name under which it goes on.
    fn rescue(&mut self, remains: Remains, unsent: &Unsent, rebuilt: &mut Rebuilt) -> Result<DocName> {
        let Remains { name, id, blobs, text } = remains;
        let sound: Vec<_> = blobs.iter().filter_map(|blob| HostBlob::read(blob).ok()).collect();
        let is_sound = |&(writer, start, end): &Span| {
            sound.iter().any(|blob| blob.starts.get(writer) <= start && blob.ends.get(writer) >= end)
        };
        let by_writer = unsent.iter().find(|(_, spans)| spans.iter().any(is_sound));
        let name = name.or(by_writer.map(|(name, _)| name.clone()));
        let own_edits: Vec<_> = unsent.iter().filter(|(unsent, _)| Some(unsent) == name.as_ref()).collect();
        let is_only_here = self.is_alone() || !own_edits.is_empty();
        let shown = name.as_ref().map_or(format!("document {id}"), describe);
        let target = name.map_or_else(|| format!("recovered/{id}").parse(), Ok)?;
        self.storage.forget_steps(&target)?;
        if !is_only_here || self.require_writer().is_err() || target.asset().is_some() {
            rebuilt.note_missing(shown, is_only_here);
            return Ok(target);
        }
        let mut whole = !blobs.is_empty() && sound.len() == blobs.len();
        for blob in &sound {
            // What follows a gap waits, and applies when a peer fills the gap.
            match self.import(
                self.row(&target)?,
                &blob.update,
                None,
                TxDetails { label: Some("Repair"), ..TxDetails::default() },
            ) {
                Err(error) if error.is_storage() => return Err(error),
                imported => whole &= imported.is_ok_and(|receipt| !receipt.waiting),
            }
        }
        if !whole {
            let has_lost_own_edits = !own_edits.iter().flat_map(|(_, spans)| spans).all(is_sound);
            rebuilt.note_missing(format!("edits of {shown}"), self.is_alone() || has_lost_own_edits);
        }
        rebuilt.done.push(format!(
            "{shown}: {} of its {} stored parts were saved, as {target:?}",
            sound.len(),
            blobs.len()
        ));
        if let Some(text) = text.filter(|_| !whole) {
            let doc = self.name_beside(&target, "recovered")?;
            let operations = vec![Operation::SetText { path: "text".into(), text }];
            let action = crate::model::Action::Edit { operations, base: None, unit: Default::default() };
            let tx_id = TxId::generate(&*self.reader.env);
            rebuilt.done.push(format!("{shown}: its text as it was last indexed is in {doc:?}"));
            self.write(&crate::model::Write {
                doc,
                action,
                tx_id,
                chosen_id: false,
                label: Some("Repair".into()),
                group: None,
            })?;
        }
        Ok(target)
    }

    fn name_beside(&self, name: &DocName, why: &str) -> Result<DocName> {
        let start = &name.as_str()[..name.as_str().floor_char_boundary(960)];
        for attempt in 1..1000 {
            let free: DocName =
                if attempt == 1 { format!("{start}.{why}") } else { format!("{start}.{why}-{attempt}") }
                    .parse()?;
            if !self.state(&free)?.exists() {
                return Ok(free);
            }
        }
        Err(Error::DocumentExists { doc: format!("{start}.{why}") })
    }

    /// For a document that has other content than a peer's under the same version. This device's goes
    /// to the name that is returned, or else is set aside, and the peer's is fetched.
    pub fn give_way(&mut self, name: &DocName) -> Result<Option<DocName>> {
        self.grouped(|replica| {
            let mut row = replica.row(name)?;
            let ours = replica.take_loaded(&row)?.doc.snapshot()?;
            let beside = replica.name_beside(name, "diverged")?;
            let may_write = replica.require_writer().is_ok();
            if may_write {
                replica.import(
                    replica.row(&beside)?,
                    &ours,
                    None,
                    TxDetails { label: Some("Repair"), ..TxDetails::default() },
                )?;
            } else {
                replica.fail_apart(
                    &row,
                    BlobFormat::Snapshot,
                    &ours,
                    &[],
                    "it differed from a peer's under the same version",
                )?;
            }
            replica.store(&mut row, Draft { drops: true, ..Draft::default() }, Origin::Local)?;
            replica.group.commit.dropped = true;
            Ok(may_write.then_some(beside))
        })
    }
}
