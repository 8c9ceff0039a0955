//! Following renames: where a document has gone, and what it was called before.

use crate::{
    doc::Birthplace,
    model::{DocName, Rename, Result, Statement},
    storage::{DocRow, Storage},
};

/// A chain of renames is followed this far, which also ends one that a faulty peer has made endless.
pub(crate) const LONGEST_CHAIN: usize = 1000;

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
