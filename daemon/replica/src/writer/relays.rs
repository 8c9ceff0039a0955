//! Choosing a space's relays, and keeping count of what each holds.

use super::Replica;
use crate::{
    model::{
        Digest, DocName, DocState, Error, Fact, Hash, Relay, RelayAddress, RelayChoice, RelayId, Result,
        Statement, cbor, clock::reading_after,
    },
    reader,
    storage::meta,
};

/// The subject of the facts about buckets.
const SUBJECT: &str = "\u{10ffff}";
/// The name of the note that sums up the states on a relay, as the hash tree does those here.
const DIGEST: &str = "digest";

impl Replica {
    /// Adds a relay, or gives it new credentials. A writer's bucket goes to every member. Any other stays on this device.
    pub fn add_relay(&mut self, relay: Relay) -> Result<()> {
        self.grouped(|replica| {
            replica.require_member()?;
            replica.found()?;
            let is_there = replica.roster().is_some_and(|roster| roster.relays.contains(&relay));
            if is_there { Ok(()) } else { replica.choose(relay, false) }
        })
    }

    pub fn remove_relay(&mut self, address: RelayAddress) -> Result<()> {
        self.grouped(|replica| replica.choose(Relay { address, credentials: None }, true))
    }

    /// Adds the relay through which this device has just joined. Whatever the members have said of it since stands over this.
    pub fn adopt_relay(&mut self, relay: Relay) -> Result<()> {
        let space = self.existing_members()?.space();
        self.grouped(|replica| {
            replica.follow_choice(&RelayChoice { clock: 0, is_removed: false, relay, space })
        })
    }

    /// The fact that would remove a relay for all members, if it is a bucket. It is not stated here.
    pub fn removal_of_bucket(&self, id: RelayId) -> Result<Option<Fact>> {
        let mut addresses =
            self.roster().into_iter().flat_map(|roster| &roster.relays).map(|relay| &relay.address);
        let Some(address) = addresses.find(|address| address.id() == id && address.is_bucket()) else {
            return Ok(None);
        };
        let choice = self.next_choice(Relay { address: address.clone(), credentials: None }, true)?;
        Fact::new(SUBJECT.parse()?, &Statement::Relay(choice)).map(Some)
    }

    fn next_choice(&self, relay: Relay, is_removed: bool) -> Result<RelayChoice> {
        let last = self.last_choice(&relay.address)?.map_or(0, |last| last.clock);
        if last == u64::MAX && !is_removed {
            return Err(Error::invalid(
                "relay",
                "a member has fixed its settings for good; remove it, and add it under another prefix",
            ));
        }
        let clock = reading_after(last, self.reader.env.wall_ms());
        Ok(RelayChoice { clock, is_removed, relay, space: self.existing_members()?.space() })
    }

    fn choose(&mut self, relay: Relay, is_removed: bool) -> Result<()> {
        let choice = self.next_choice(relay, is_removed)?;
        if choice.relay.address.is_bucket() && self.require_writer().is_ok() {
            self.state_fact(&SUBJECT.parse()?, &Statement::Relay(choice))
        } else {
            self.follow_choice(&choice)
        }
    }

    fn last_choice(&self, address: &RelayAddress) -> Result<Option<RelayChoice>> {
        Ok(self.storage.relay_choices()?.into_iter().find(|choice| choice.relay.address == *address))
    }

    pub(super) fn follow_choice(&mut self, choice: &RelayChoice) -> Result<()> {
        let is_ours = self.members().is_some_and(|members| members.space() == choice.space);
        if !is_ours || self.last_choice(&choice.relay.address)?.is_some_and(|last| last >= *choice) {
            return Ok(());
        }
        self.storage.put_relay_choice(choice)?;
        if choice.is_removed {
            self.storage.forget_relay(choice.relay.address.id(), true)?;
            self.advance_relay_epoch()?;
        }
        if let Some(roster) = &mut self.cached.roster {
            roster.relays = reader::relays(&*self.storage)?;
        }
        self.group.commit.roster = true;
        Ok(())
    }

    /// For a space that becomes another, whose members must not learn the credentials of this one's buckets.
    pub(super) fn drop_relays(&mut self) -> Result<()> {
        self.forget_relays()?;
        for fact in self.storage.facts_about(&SUBJECT.parse()?)? {
            self.storage.drop_fact(fact.key())?;
            self.cached.facts ^= fact.key();
            self.storage.set_meta(meta::FACTS, &self.cached.facts.to_string())?;
        }
        self.storage.clear_relay_choices()
    }

    /// For when content is dropped here: this device no longer holds all that it has read, and must read it again.
    pub(super) fn forget_relays(&mut self) -> Result<()> {
        let choices = self.storage.relay_choices()?;
        choices.iter().try_for_each(|choice| self.storage.forget_relay(choice.relay.address.id(), true))?;
        if choices.is_empty() { Ok(()) } else { self.advance_relay_epoch() }
    }

    fn advance_relay_epoch(&mut self) -> Result<()> {
        self.storage.set_meta(meta::RELAY_EPOCH, &(self.relay_epoch()? + 1).to_string())
    }

    /// Notes that were read under one epoch must not be written back under another.
    pub fn relay_epoch(&self) -> Result<u64> {
        Ok(meta::read(&*self.storage, meta::RELAY_EPOCH)?.unwrap_or(0))
    }

    pub fn relay_notes(&self, relay: RelayId) -> Result<Vec<(String, Vec<u8>)>> {
        self.storage.relay_notes(relay)
    }

    /// `None` removes it.
    pub fn put_relay_note(&mut self, relay: RelayId, name: &str, note: Option<&[u8]>) -> Result<()> {
        self.grouped(|replica| replica.storage.put_relay_note(relay, name, note))
    }

    /// The state that a new device would get from the relay.
    pub fn state_on_relay(&self, relay: RelayId, name: &DocName) -> Result<DocState> {
        self.storage.state_on_relay(relay, name)
    }

    /// Equal to the [root](Self::root) of a device that holds exactly what the relay does.
    pub fn relay_digest(&self, relay: RelayId) -> Result<Digest> {
        self.storage
            .relay_note(relay, DIGEST)?
            .map_or(Ok(Digest::default()), |note| cbor::decode_stored(&note))
    }

    /// Adds these states, and the facts with these keys, to what a relay is known to hold.
    pub fn count_on_relay(
        &mut self,
        relay: RelayId,
        states: &[(DocName, DocState)],
        facts: &[u64],
    ) -> Result<()> {
        self.grouped(|replica| {
            let mut digest = replica.relay_digest(relay)?;
            for (name, state) in states {
                let before = replica.state_on_relay(relay, name)?;
                let after = before.merged(state);
                if after != before {
                    let old = (before != DocState::default()).then(|| before.leaf(name));
                    digest = digest.replacing(old, Some(after.leaf(name)));
                    replica.storage.put_state_on_relay(relay, name, &after)?;
                }
            }
            facts.iter().try_for_each(|key| replica.storage.put_fact_on_relay(relay, *key))?;
            replica.storage.put_relay_note(relay, DIGEST, Some(&cbor::encode(&digest)?))
        })
    }

    /// Starts the count of what a relay holds afresh.
    pub fn recount_relay(&mut self, relay: RelayId) -> Result<()> {
        self.grouped(|replica| {
            replica.storage.forget_relay(relay, false)?;
            replica.storage.put_relay_note(relay, DIGEST, None)
        })
    }

    pub fn facts_not_on_relay(&self, relay: RelayId, limit: usize) -> Result<Vec<Fact>> {
        self.storage.facts_not_on_relay(relay, limit)
    }

    /// The facts that say where documents went which had this name.
    pub fn rename_facts(&self, name: &DocName) -> Result<Vec<Fact>> {
        let mut facts = self.storage.facts_about(name)?;
        facts.retain(|fact| matches!(fact.statement(), Some(Statement::Renamed(_))));
        Ok(facts)
    }

    pub fn fact_keys(&self) -> Result<Vec<u64>> {
        self.storage.fact_keys()
    }

    /// The documents that changed after this commit and id, in that order, each with its own pair.
    pub fn changed_after(&self, place: (u64, i64), limit: usize) -> Result<Vec<((u64, i64), DocName)>> {
        self.storage.changed_after(place, limit)
    }

    /// The contents that assets have, but for the empty one, each with whether it is on this device.
    pub fn live_contents(&self) -> Result<Vec<(Hash, bool)>> {
        self.storage.live_contents()
    }
}
