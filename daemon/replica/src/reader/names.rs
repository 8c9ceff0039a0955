//! Following renames: where a document has gone, and what it was called before.

use crate::{
    doc::Birthplace,
    model::{DocName, Rename, Result, Statement},
    storage::{DocRow, Storage},
};

/// A chain of renames is followed this far, which also ends one that a faulty peer has made endless.
const LONGEST_CHAIN: usize = 1000;

/// The renames of one generation of the name of `row` that stand. Of the present generation, those are the ones
/// whose deletion stands.
pub(crate) fn renames_from(storage: &dyn Storage, row: &DocRow, generation: u32) -> Result<Vec<Rename>> {
    let mut renames = known_renames(storage, &row.name, generation)?;
    if generation == row.state.generation() {
        renames.retain(|rename| row.state.deletions.contains_key(&rename.deletion));
    }
    Ok(renames)
}

/// All that were heard of, whether or not their deletions have arrived.
pub(crate) fn known_renames(storage: &dyn Storage, name: &DocName, generation: u32) -> Result<Vec<Rename>> {
    let renames = storage.facts_about(name)?.into_iter().filter_map(|fact| match fact.statement() {
        Some(Statement::Renamed(rename)) if rename.generation == generation => Some(rename),
        _ => None,
    });
    Ok(renames.collect())
}

/// The way from name to name that renames have taken a document.
pub(crate) struct Trail<'a> {
    pub storage: &'a dyn Storage,
    /// A row as it is about to be stored.
    pub coming: Option<&'a DocRow>,
}

impl Trail<'_> {
    fn row(&self, name: &DocName) -> Result<DocRow> {
        match self.coming {
            Some(row) if row.name == *name => Ok(row.clone()),
            _ => Ok(self.storage.document(name)?.unwrap_or_else(|| DocRow::new(name.clone()))),
        }
    }

    /// The renames that go on from where `rename` led.
    fn onward(&self, rename: &Rename) -> Result<Vec<Rename>> {
        renames_from(self.storage, &self.row(&rename.to)?, rename.place().1)
    }

    /// `renames`, and all that follow on from them.
    fn reachable(&self, mut renames: Vec<Rename>) -> Result<Vec<Rename>> {
        let mut next = 0;
        while next < renames.len().min(LONGEST_CHAIN) {
            for rename in self.onward(&renames[next])? {
                if !renames.contains(&rename) {
                    renames.push(rename);
                }
            }
            next += 1;
        }
        Ok(renames)
    }

    /// Whether all ways from `renames` lead round in rings.
    pub fn is_endless(&self, renames: Vec<Rename>) -> Result<bool> {
        let reachable = self.reachable(renames)?;
        for rename in &reachable {
            if self.onward(rename)?.is_empty() {
                return Ok(false);
            }
        }
        Ok(!reachable.is_empty())
    }

    /// The rename that stands, of `renames` and all that follow on from them. `None` if there are none, or the
    /// document was purged.
    ///
    /// It is the latest that led to a name which the document has not left. Renames made apart can form a ring,
    /// with no such name. Then it is the latest in the ring.
    pub fn home(&self, renames: Vec<Rename>) -> Result<Option<Rename>> {
        let mut passed = Vec::new();
        let mut candidates = self.reachable(renames)?;
        candidates.sort_by_key(|rename| rename.rank);
        for rename in candidates.into_iter().rev() {
            let is_name_reused = self.row(&rename.to)?.state.generation() > rename.place().1;
            match self.onward(&rename)? {
                _ if is_name_reused => {}
                further if further.is_empty() => return Ok(Some(rename)),
                further => passed.push((rename, further)),
            }
        }
        for (rename, further) in passed {
            if self.reachable(further)?.contains(&rename) {
                return Ok(Some(rename));
            }
        }
        Ok(None)
    }
}

/// The name that a document has now, if it was renamed while it had this generation of the name of `row`.
pub(crate) fn new_name(storage: &dyn Storage, row: &DocRow, generation: u32) -> Result<Option<DocName>> {
    let home = Trail { storage, coming: None }.home(renames_from(storage, row, generation)?)?;
    Ok(home.map(|home| home.to))
}

/// The name and generation of `row`, and then all that it was renamed from.
pub(crate) fn names_of(storage: &dyn Storage, row: &DocRow) -> Result<Vec<Birthplace>> {
    let mut names = vec![(row.name.clone(), row.state.generation())];
    let mut next = 0;
    while let Some((name, generation)) = names.get(next).cloned().filter(|_| next < LONGEST_CHAIN) {
        for fact in storage.facts_towards(&name)? {
            if let Some(Statement::Renamed(rename)) = fact.statement()
                && rename.to_purges.len() as u32 == generation
                && !names.contains(&(fact.subject.clone(), rename.generation))
            {
                names.push((fact.subject, rename.generation));
            }
        }
        next += 1;
    }
    Ok(names)
}
