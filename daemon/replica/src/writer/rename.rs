//! Renaming a document.
//!
//! A rename copies the history to the new name, deletes the old one, and states a fact that ties that
//! deletion to the new name. While the deletion stands, each writer carries over whatever else arrives
//! under the old name, and extends the deletion over it. Using the old name again purges it first.

use super::{
    Accepted, Delta, Replica,
    record::TxDetails,
    store::{Draft, Origin},
};
use crate::{
    model::{
        DocName, DocState, Error, Existence, Fact, Hash, Receipt, Rename, Result, Statement, TxId,
        clock::reading_after,
    },
    reader::{
        live,
        names::{self, Trail},
    },
    storage::{DocRow, OpRow},
};

/// Carrying a document to a name can set off the carrying of the one that had it. This bounds the stack.
const NESTED_CARRIES: usize = 24;

impl Replica {
    pub(super) fn rename_document(
        &mut self,
        row: DocRow,
        to: &DocName,
        details: TxDetails,
    ) -> Result<Receipt> {
        let mut row = live(&row.name.clone(), Some(row))?;
        if *to == row.name {
            return self.record(&mut row.clone(), Draft::of(row.state), details);
        }
        let mut target = self.row(to)?;
        if target.state.exists() && !self.storage.is_renamed(to)? {
            return Err(Error::DocumentExists { doc: to.to_string() });
        }
        // Nothing is stored until the history is known to be readable.
        self.delta_for(&row.name, &DocState::default())?;
        self.free_name(&mut target)?;

        let clock = reading_after(self.last_rename_clock()?, self.reader.env.wall_ms());
        let mut state = row.state.clone();
        let rename = Rename {
            generation: state.generation(),
            deletion: state.delete(state.extent(), &*self.reader.env),
            to: to.clone(),
            to_purges: target.state.purges,
            rank: (clock, self.device()),
        };
        self.store_fact(&Fact::new(row.name.clone(), &Statement::Renamed(rename.clone()))?)?;
        self.carry(&row, &rename, Origin::Local)?;
        let tx_id = details.tx_id;
        self.record(&mut row, Draft::of(state), TxDetails { is_no_step: true, ..details })?;

        // The new name is in the queue too, until another writer holds it.
        let target = self.row(to)?;
        let receipt = Receipt { version: target.version(), changed: true, waiting: false, nodes: Vec::new() };
        self.storage.push_op(&OpRow {
            doc: to,
            generation: target.state.generation(),
            tx_id: &TxId::generate(&*self.reader.env),
            created_at: self.clock.tick(self.reader.env.wall_ms()),
            wall: self.reader.env.wall_ms(),
            local_tx: self.cached.tx + 1,
            label: Some("Rename"),
            receipt: &receipt,
            forward: &[],
            step: None,
            inferred: true,
        })?;
        if let Some(tx_id) = tx_id {
            self.storage.set_receipt(tx_id, &receipt)?;
        }
        Ok(receipt)
    }

    /// If a document was renamed from the name of `row`, makes that name ready for a new one, with none of its history.
    pub(super) fn free_name(&mut self, row: &mut DocRow) -> Result<()> {
        if self.is_renamed(row)? {
            self.store(row, Draft::of(row.state.purged()), Origin::Local)
        } else {
            Ok(())
        }
    }

    pub(super) fn is_renamed(&self, row: &DocRow) -> Result<bool> {
        Ok(!row.state.deletions.is_empty() && self.storage.is_renamed(&row.name)?)
    }

    /// For a name that a document was renamed from: says where that has gone.
    pub(super) fn renamed_error(&self, row: &DocRow) -> Result<Error> {
        Ok(match self.home_of(self.renames_of(row)?)? {
            Some(home) => Error::invalid("document", format!("{:?} was renamed to {:?}", row.name, home.to)),
            None => Error::NoSuchDocument { doc: row.name.to_string() },
        })
    }

    /// For a purge: erases what the document left under the names that it had.
    pub(super) fn purge_former_names(&mut self, row: &DocRow) -> Result<()> {
        for (name, generation) in names::names_of(&*self.storage, row)?.into_iter().skip(1) {
            let mut former = self.row(&name)?;
            if former.state.generation() == generation && self.is_renamed(&former)? {
                self.drop_leftovers(&name)?;
                let purged = Draft::of(former.state.purged());
                self.record(&mut former, purged, TxDetails::default())?;
            }
        }
        Ok(())
    }

    pub(super) fn renames_of(&self, row: &DocRow) -> Result<Vec<Rename>> {
        if row.state.deletions.is_empty() {
            return Ok(Vec::new());
        }
        names::renames_from(&*self.storage, row, row.state.generation())
    }

    /// For `store`: notes whether the name of `row` is one that a document has left.
    pub(super) fn note_renamed(&mut self, row: &DocRow) -> Result<()> {
        let is_renamed = row.state.existence() == Existence::Deleted && !self.renames_of(row)?.is_empty();
        self.storage.set_renamed(&row.name, is_renamed)
    }

    /// Where a document with these renames is now. `None` if there are none, or it was purged there.
    pub(super) fn home_of(&self, renames: Vec<Rename>) -> Result<Option<Rename>> {
        Trail { storage: &*self.storage, coming: None }.home(renames)
    }

    /// Merges all that `row` holds into the document at `home`.
    pub(super) fn carry(&mut self, row: &DocRow, home: &Rename, origin: Origin) -> Result<()> {
        let target = self.row(&home.to)?;
        let mut have = if target.state.generation() == home.place().1 {
            target.state.clone()
        } else {
            DocState::default()
        };
        have.purges = row.state.purges.clone();
        let delta = self.delta_for(&row.name, &have)?;
        let DocState { creators, vector, search, .. } = row.state.clone();
        let state =
            DocState { purges: home.to_purges.clone(), creators, vector, search, ..DocState::default() };
        let from = (&row.name, row.state.generation());
        if self.group.carrying.len() >= NESTED_CARRIES {
            return Err(Error::internal("too many renames depend on each other"));
        }
        self.group.carrying.push((row.name.clone(), row.state.generation()));
        let merged =
            self.merge_delta(origin, target, Delta { name: home.to.clone(), state, ..delta }, true, None);
        self.group.carrying.pop();
        match merged? {
            Accepted::Held => self.storage.move_steps(from, home.place(), self.reader.env.wall_ms()),
            Accepted::Behind => Err(Error::loro("its history does not add up under its new name")),
        }
    }

    /// Before a purge turns `row` to the state `purged`: carries it to where the document was renamed to, if it was.
    /// Returns whether it did.
    ///
    /// What the purge had seen goes too. Its device may have been restored from a backup before it sent the new name.
    pub(super) fn carry_before_purge(&mut self, row: &DocRow, purged: &DocState) -> Result<bool> {
        if !row.state.exists() || self.require_writer().is_err() {
            return Ok(false);
        }
        // Two documents that swap names each make room for the other.
        if self.group.carrying.contains(&(row.name.clone(), row.state.generation())) {
            return Ok(true);
        }
        let renames = names::known_renames(&*self.storage, &row.name, row.state.generation())?;
        let coming = DocRow { state: purged.clone(), ..row.clone() };
        let trail = Trail { storage: &*self.storage, coming: Some(&coming) };
        let was_seen = purged.purges[row.state.generation() as usize].covers(&row.state.extent());
        let home = match trail.home(renames.clone())? {
            Some(home) => home,
            // Renames made apart form a ring, and each of its names has gone to another document.
            None if !was_seen && trail.is_endless(renames.clone())? => {
                let Ok(to) = format!("{}.recovered", row.name).parse::<DocName>() else { return Ok(false) };
                Rename { to_purges: self.row(&to)?.state.purges, to, ..renames[0].clone() }
            }
            None => return Ok(false),
        };
        match self.carry(row, &home, self.derived()) {
            Err(error) if error.is_storage() => Err(error),
            carried => Ok(carried.is_ok()),
        }
    }

    /// Keeps a renamed document's old name deleted, whatever `draft` adds. `follow_rename` must follow.
    pub(super) fn keep_renamed(&self, row: &DocRow, draft: &mut Draft) -> Result<()> {
        if draft.state.deletions.is_empty() || self.require_writer().is_err() {
            return Ok(());
        }
        let renames = self.renames_of(&DocRow { state: draft.state.clone(), ..row.clone() })?;
        let deletion = renames.iter().map(|rename| rename.deletion).min();
        if let Some(deletion) = deletion.filter(|_| draft.state.existence() == Existence::Live)
            && self.home_of(renames)?.is_some()
        {
            draft.state.extend_deletion(deletion);
        }
        Ok(())
    }

    /// If a document was renamed from `name`, brings what is still there to where it is now.
    pub(super) fn follow_rename(&mut self, name: &DocName) -> Result<()> {
        let mut row = self.row(name)?;
        let renames = self.renames_of(&row)?;
        if renames.is_empty() {
            return Ok(());
        }
        self.note_renamed(&row)?;
        let Some(home) = self.home_of(renames.clone())?.filter(|_| self.require_writer().is_ok()) else {
            return Ok(());
        };
        self.end_ring(&home)?;
        if home.place() == (name, row.state.generation()) {
            return Ok(());
        }
        let carried = self.carry(&row, &home, self.derived());
        // A document that was renamed back has just replaced this one, or following on has led here again.
        if home.to == *name || self.row(name)?.state != row.state {
            return carried;
        }
        let mut draft = Draft::of(row.state.clone());
        match carried {
            Ok(()) => self.keep_renamed(&row, &mut draft)?,
            Err(error) if error.is_storage() => return Err(error),
            Err(error) => {
                tracing::warn!(doc = ?name, to = ?home.to, %error, "cannot follow a rename; the old name comes back");
                draft = self.brought_back(&row)?;
            }
        }
        if draft.state != row.state {
            self.store(&mut row, draft, self.derived())?;
        }
        renames.into_iter().try_for_each(|rename| self.give_up_name(rename, &home))
    }

    /// Where renames made apart form a ring, the document would be nowhere. It stays at `home`.
    fn end_ring(&mut self, home: &Rename) -> Result<()> {
        let mut row = self.row(&home.to)?;
        if row.state.generation() != home.place().1 || self.renames_of(&row)?.is_empty() {
            return Ok(());
        }
        let draft = self.brought_back(&row)?;
        self.store(&mut row, draft, self.derived())
    }

    /// For a name that has been used again since `generation`: leaves the document that it had with one name.
    pub(super) fn follow_past_renames(&mut self, name: &DocName, generation: u32) -> Result<()> {
        let renames = names::known_renames(&*self.storage, name, generation)?;
        if renames.len() < 2
            || self.require_writer().is_err()
            || self.row(name)?.state.generation() <= generation
        {
            return Ok(());
        }
        let Some(home) = self.home_of(renames.clone())? else { return Ok(()) };
        renames.into_iter().try_for_each(|rename| self.give_up_name(rename, &home))
    }

    /// Of two names that a document was given apart, renames the one that lost to the one that stands.
    fn give_up_name(&mut self, rename: Rename, home: &Rename) -> Result<()> {
        let Some(lost) = self.home_of(vec![rename])?.filter(|lost| lost.place() != home.place()) else {
            return Ok(());
        };
        let row = self.row(&lost.to)?;
        // Each writer makes the same deletion. It is dated as the rename was, like any other.
        let random =
            Hash::of("parrotlet lost name", &[&lost.deletion.to_be_bytes(), &home.deletion.to_be_bytes()]);
        let deletion = DocState::deletion_id(home.rank.0 >> 16, u64::from_be_bytes(random.head()));
        let onward = Rename { generation: lost.place().1, deletion, ..home.clone() };
        // The lost name may not have arrived yet. Its deletion waits for it.
        let deleted = DocState {
            purges: lost.to_purges.clone(),
            deletions: [(deletion, Default::default())].into(),
            ..DocState::default()
        };
        self.store_fact(&Fact::new(lost.to.clone(), &Statement::Renamed(onward))?)?;
        self.drop_dismissed(None)?;

        self.merge_delta(self.derived(), row, Delta::announcing(lost.to, deleted), true, None).map(drop)
    }
}
