//! The space's relays, and what each is known to hold. That knowledge can be had again by reading the relay.

use rusqlite::params;

use super::{
    Sqlite,
    facts::fact,
    statements::{record, rows},
};
use crate::model::{DocName, DocState, Fact, Hash, RelayChoice, RelayId, Result, cbor};

pub trait RelayStorage {
    /// By address. One that cannot be read is left out.
    fn relay_choices(&self) -> Result<Vec<RelayChoice>>;
    fn put_relay_choice(&self, choice: &RelayChoice) -> Result<()>;
    fn clear_relay_choices(&self) -> Result<()>;

    fn relay_notes(&self, relay: RelayId) -> Result<Vec<(String, Vec<u8>)>>;
    fn relay_note(&self, relay: RelayId, name: &str) -> Result<Option<Vec<u8>>>;
    /// `None` removes it.
    fn put_relay_note(&self, relay: RelayId, name: &str, note: Option<&[u8]>) -> Result<()>;
    fn state_on_relay(&self, relay: RelayId, name: &DocName) -> Result<DocState>;
    fn put_state_on_relay(&self, relay: RelayId, name: &DocName, state: &DocState) -> Result<()>;
    fn put_fact_on_relay(&self, relay: RelayId, key: u64) -> Result<()>;
    fn facts_not_on_relay(&self, relay: RelayId, limit: usize) -> Result<Vec<Fact>>;
    /// Forgets which documents and facts it holds, and `with_notes` all else too.
    fn forget_relay(&self, relay: RelayId, with_notes: bool) -> Result<()>;

    /// The contents that assets have, but for the empty one, each with whether it is on this device.
    fn live_contents(&self) -> Result<Vec<(Hash, bool)>>;
}

impl RelayStorage for Sqlite {
    fn relay_choices(&self) -> Result<Vec<RelayChoice>> {
        let read =
            self.all("SELECT choice FROM relays ORDER BY address", [], |row| Ok(record(row, 0).ok()))?;
        Ok(read.into_iter().flatten().collect())
    }

    fn put_relay_choice(&self, choice: &RelayChoice) -> Result<()> {
        let values = params![choice.relay.address.to_string(), cbor::encode(choice)?];
        self.run("REPLACE INTO relays VALUES (?, ?)", values).map(drop)
    }

    fn clear_relay_choices(&self) -> Result<()> {
        self.run("DELETE FROM relays", []).map(drop)
    }

    fn relay_notes(&self, relay: RelayId) -> Result<Vec<(String, Vec<u8>)>> {
        self.all("SELECT name, note FROM relay_notes WHERE relay = ?", [relay.0], |row| {
            Ok((row.get(0)?, row.get(1)?))
        })
    }

    fn relay_note(&self, relay: RelayId, name: &str) -> Result<Option<Vec<u8>>> {
        self.one("SELECT note FROM relay_notes WHERE relay = ? AND name = ?", params![relay.0, name], |row| {
            Ok(row.get(0)?)
        })
    }

    fn put_relay_note(&self, relay: RelayId, name: &str, note: Option<&[u8]>) -> Result<()> {
        let changed = match note {
            Some(note) => self.run("REPLACE INTO relay_notes VALUES (?, ?, ?)", params![relay.0, name, note]),
            None => self.run("DELETE FROM relay_notes WHERE relay = ? AND name = ?", params![relay.0, name]),
        };
        changed.map(drop)
    }

    fn state_on_relay(&self, relay: RelayId, name: &DocName) -> Result<DocState> {
        let sql = "SELECT state FROM relay_documents WHERE relay = ? AND name = ?";
        Ok(self.one(sql, params![relay.0, name.as_str()], |row| record(row, 0))?.unwrap_or_default())
    }

    fn put_state_on_relay(&self, relay: RelayId, name: &DocName, state: &DocState) -> Result<()> {
        let values = params![relay.0, name.as_str(), cbor::encode(state)?];
        self.run("REPLACE INTO relay_documents VALUES (?, ?, ?)", values).map(drop)
    }

    fn put_fact_on_relay(&self, relay: RelayId, key: u64) -> Result<()> {
        self.run("INSERT OR IGNORE INTO relay_facts VALUES (?, ?)", [relay.0, key as i64]).map(drop)
    }

    fn facts_not_on_relay(&self, relay: RelayId, limit: usize) -> Result<Vec<Fact>> {
        let sql = "SELECT subject, body FROM facts
                   WHERE NOT EXISTS (SELECT 1 FROM relay_facts WHERE relay = ? AND key = facts.key) ORDER BY key LIMIT ?";
        self.all(sql, [relay.0, rows(limit)], fact)
    }

    fn forget_relay(&self, relay: RelayId, with_notes: bool) -> Result<()> {
        self.run("DELETE FROM relay_documents WHERE relay = ?", [relay.0])?;
        self.run("DELETE FROM relay_facts WHERE relay = ?", [relay.0])?;
        self.run("DELETE FROM relay_notes WHERE relay = ? AND ?", params![relay.0, with_notes]).map(drop)
    }

    fn live_contents(&self) -> Result<Vec<(Hash, bool)>> {
        let sql = "SELECT hash, nodes IS NOT NULL FROM contents WHERE size > 0 AND hash IN (SELECT hash FROM assets) ORDER BY hash";
        self.all(sql, [], |row| Ok((Hash(row.get(0)?), row.get(1)?)))
    }
}
