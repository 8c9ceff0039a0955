//! Members and keys. They travel in envelopes, which are read before any document.

use std::collections::BTreeSet;

use parrotlet_replica::{DeviceId, Members, Result};

use super::{
    ledger::{Detail, Reading, Summary, is_writer},
    names::{Kind, Name},
    records::{Envelope, Key},
    round::Round,
    sealing::Secret,
};

/// The keys in the envelope of a device that may not write any more still open what others have sealed under them.
const MOST_KEYS_FROM_OTHERS: usize = 256;
const MOST_FOLLOWED: usize = 1024;

impl Round<'_> {
    pub(super) fn read_envelopes(&mut self) -> Result<()> {
        // One that was declined may be worth taking once others have been.
        let is_untaken = |name: Name, reading| {
            reading == Reading::Sound && self.ledger.get(name).is_some_and(|note| !note.is_held)
        };
        let unread = self.ledger.names(|name, _| name.kind == Kind::Envelope && self.is_worth_reading(name));
        let is_worth_retrying = self.effort.is_thorough || !unread.is_empty();
        let declined = self.ledger.names(|name, note| {
            name.kind == Kind::Envelope && is_worth_retrying && is_untaken(name, note.reading)
        });
        for name in unread.into_iter().chain(declined) {
            self.read_envelope(name)?;
        }
        let by_writers = self.ledger.envelopes(self.members()).filter(|(name, _)| self.is_by_writer(*name));
        let keys: BTreeSet<_> = by_writers.flat_map(|(_, envelope)| &envelope.keys).cloned().collect();
        for key in &keys - &self.ledger.progress.keys {
            self.ledger.progress.adopt_key(key);
        }
        Ok(())
    }

    fn author_of(&self, name: Name) -> Option<DeviceId> {
        Some(self.ledger.get(name)?.summary.as_ref()?.author)
    }

    fn is_by_writer(&self, name: Name) -> bool {
        self.author_of(name).is_some_and(|author| is_writer(self.members(), author))
    }

    /// What is kept of an envelope. A reader or a revoked device may have written it, so each part is bounded.
    fn kept_part(&self, envelope: Envelope, author: DeviceId) -> Envelope {
        let members = self.members();
        let most_keys = if is_writer(members, author) { usize::MAX } else { MOST_KEYS_FROM_OTHERS };
        let is_genuine = |key: &Key| self.ledger.progress.keys.contains(key) || key.is_genuine(members);
        let holders: BTreeSet<_> =
            envelope.holders.into_iter().filter(|id| members.name_of(*id).is_some()).collect();
        Envelope {
            members: envelope.members,
            holders: holders.into_iter().collect(),
            keys: envelope.keys.into_iter().take(most_keys).filter(is_genuine).collect(),
            ..Envelope::default()
        }
    }

    pub(super) fn read_envelope(&mut self, name: Name) -> Result<()> {
        let Some((author, dated)) = self.read::<Envelope>(name)? else { return Ok(()) };
        let mut envelope = dated.says;
        let entries = std::mem::take(&mut envelope.entries);
        // Until its log is in, none of its keys may be used: they may be newer than a revocation in that log.
        self.ledger.edit(name).reading = Reading::Unread;
        let is_taken = self.change_members(move |replica| {
            let is_worth = |before: &Members, after: &Members| after.is_worth_taking(before, author);
            match replica.merge_members_if(&entries, is_worth) {
                Err(error) if error.is_storage() => Err(error),
                _ => Ok(replica
                    .members()
                    .is_some_and(|members| entries.iter().all(|entry| members.has_entry(&entry.hash())))),
            }
        })?;
        self.ledger.edit(name).reading = Reading::Sound;
        if !is_taken || self.members().name_of(author).is_none() {
            return Ok(());
        }
        let is_news = self.ledger.get(name).is_some_and(|note| !note.is_held);
        if is_news && self.members().get(&author).is_some() {
            self.outcome.has_read = true;
            self.follow_doubts(&envelope);
        }
        let detail = Detail::Envelope(self.kept_part(envelope, author));
        let after = dated.after.iter().take(MOST_FOLLOWED).copied().collect();
        let note = self.ledger.edit(name);
        note.is_held = true;
        note.summary = Some(Summary { author, time: dated.time, after, detail });
        Ok(())
    }

    fn follow_doubts(&mut self, envelope: &Envelope) {
        for name in &envelope.doubts {
            if self.ledger.get(*name).is_some_and(|note| note.is_held) {
                let note = self.ledger.edit(*name);
                note.reading = Reading::Unread;
                note.is_suspect = true;
            }
        }
        let doubted = &mut self.ledger.progress.doubted_contents;
        if doubted.len() > MOST_FOLLOWED {
            doubted.clear();
        }
        doubted.extend(envelope.doubted_contents.iter().take(MOST_FOLLOWED));
    }

    /// The latest envelope that gives every member all that this device could.
    pub(super) fn sufficient_envelope(&self) -> Option<Name> {
        let members = self.members();
        let suffices = |name: Name, envelope: &Envelope| {
            envelope.members == members.digest()
                && members.iter().all(|member| envelope.holders.contains(&member.id))
                && (!self.may_write()
                    || (self.is_by_writer(name) && envelope.keys.is_superset(&self.ledger.progress.keys)))
        };
        self.ledger
            .envelopes(members)
            .rev()
            .find(|(name, envelope)| suffices(*name, envelope))
            .map(|(name, _)| name)
    }

    /// Makes sure that the relay has the members, and for a writer that there is a key which each of them can get.
    pub(super) fn write_envelope(&mut self) -> Result<()> {
        if self.may_write() && self.ledger.sealing_secret(self.members()).is_none() {
            let key = Key::new(&self.key, self.members(), self.env);
            self.ledger.progress.keys.insert(key);
        }
        if self.sufficient_envelope().is_some() {
            return Ok(());
        }
        self.tell_the_removed()?;
        let keys = if self.may_write() { self.ledger.progress.keys.clone() } else { BTreeSet::new() };
        self.tell_members(Envelope { keys, ..Envelope::default() }).map(drop)
    }

    /// Adds the log to `envelope`, and writes it for all members.
    pub(super) fn tell_members(&mut self, envelope: Envelope) -> Result<Name> {
        // This ends the round if a revocation has come meanwhile.
        self.commit(|_| Ok(()))?;
        let holders: Vec<_> = self.members().iter().map(|member| member.id).collect();
        let kept = Envelope { members: self.members().digest(), holders: holders.clone(), ..envelope };
        let whole = Envelope { entries: self.members().entries(), ..kept.clone() };
        self.write(Kind::Envelope, Secret::random(self.env), &holders, &whole, Some(Detail::Envelope(kept)))
    }

    /// Leaves the proof that it is out for each device that the last envelope was still for. It gets nothing newer.
    fn tell_the_removed(&mut self) -> Result<()> {
        let envelopes = self.ledger.all().filter_map(|(name, note)| match note.summary.as_ref()? {
            Summary { author, detail: Detail::Envelope(envelope), .. } => {
                Some((self.members().get(author).is_some(), name, &envelope.holders))
            }
            _ => None,
        });
        for device in envelopes.max().map(|(_, _, holders)| holders.clone()).unwrap_or_default() {
            let Some(entries) = self.members().proof_of_removal(device) else { continue };
            let secret = Secret::random(self.env);
            let name = self.write(
                Kind::Envelope,
                secret,
                &[device],
                &Envelope { entries, ..Envelope::default() },
                None,
            )?;
            self.ledger.edit(name).reading = Reading::Locked(secret.id());
        }
        Ok(())
    }

    /// For a device that is out: lets the members know what it last signed, as that it has left.
    pub(super) fn say_farewell(&mut self) -> Result<()> {
        let digest = self.members().digest();
        let is_told = |summary: &Summary| matches!(&summary.detail, Detail::Envelope(envelope) if envelope.members == digest);
        let has_own_word = self.members().is_last_signer(self.device());
        let farewells = self
            .ledger
            .names(|_, note| note.reading != Reading::Damaged && note.summary.as_ref().is_some_and(is_told));
        if has_own_word && farewells.is_empty() {
            self.tell_members(Envelope::default())?;
        }
        Ok(())
    }
}
