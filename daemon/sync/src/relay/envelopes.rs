//! Members and keys. They travel in envelopes, which are read before any document.

use std::collections::BTreeSet;

use parrotlet_replica::{DeviceId, Members, Result};

use super::{
    ledger::{Detail, Reading, Summary},
    names::{Kind, Name},
    records::{Envelope, Key},
    round::Round,
    sealing::Secret,
};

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
        let keys: Vec<_> =
            self.ledger.envelopes(self.members()).flat_map(|(_, envelope)| envelope.keys.clone()).collect();
        self.ledger.progress.keys.extend(keys);
        Ok(())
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
        if !is_taken {
            return Ok(());
        }
        let is_news = self.ledger.get(name).is_some_and(|note| !note.is_held);
        if is_news && self.members().get(&author).is_some() {
            self.outcome.has_read = true;
            self.follow_doubts(&envelope);
        }
        let note = self.ledger.edit(name);
        note.is_held = true;
        note.summary = Some(Summary {
            author,
            time: dated.time,
            after: dated.after,
            detail: Detail::Envelope(envelope),
        });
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
        self.ledger.progress.doubted_contents.extend(&envelope.doubted_contents);
    }

    /// The latest envelope that gives every member all that this device could.
    pub(super) fn sufficient_envelope(&self) -> Option<Name> {
        let members = self.members();
        let suffices = |envelope: &Envelope| {
            envelope.members == members.digest()
                && members.iter().all(|member| envelope.holders.contains(&member.id))
                && (!self.may_write() || envelope.keys.is_superset(&self.ledger.progress.keys))
        };
        self.ledger.envelopes(members).rev().find(|(_, envelope)| suffices(envelope)).map(|(name, _)| name)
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
        let last_holders =
            self.ledger.all().rev().find_map(|(_, note)| match &note.summary.as_ref()?.detail {
                Detail::Envelope(envelope) => Some(envelope.holders.clone()),
                _ => None,
            });
        let removed: Vec<DeviceId> = last_holders.unwrap_or_default();
        for device in removed {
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
        if has_own_word && !self.ledger.present().any(|(_, note)| note.summary.as_ref().is_some_and(is_told))
        {
            self.tell_members(Envelope::default())?;
        }
        Ok(())
    }
}
