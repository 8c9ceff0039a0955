//! Which content of an asset replaced which, as far as the facts about its name tell.

use std::collections::BTreeMap;

use super::{
    fact::{AssetRename, AssetWrite, Edition, Fact, Statement},
    ids::Hash,
};

#[derive(Default)]
pub(crate) struct AssetHistory {
    writes: BTreeMap<Edition, AssetWrite>,
    renames: Vec<AssetRename>,
}

impl AssetHistory {
    pub fn of(facts: &[Fact]) -> Self {
        let mut history = Self::default();
        for statement in facts.iter().filter_map(Fact::statement) {
            match statement {
                // An edition's clock is above that of what it replaced, so no walk through these is endless.
                Statement::AssetWritten(write) if write.over.is_none_or(|over| over.0 < write.edition.0) => {
                    history.writes.insert(write.edition, write);
                }
                Statement::AssetRenamed(rename) if rename.edition.0 < rename.to_edition.0 => {
                    history.renames.push(rename)
                }
                _ => {}
            }
        }
        history
    }

    pub fn write_of(&self, edition: Edition) -> Option<AssetWrite> {
        self.writes.get(&edition).copied()
    }

    /// The last edition that had this content.
    pub fn edition_with(&self, hash: Hash) -> Option<Edition> {
        let editions = self.writes.values().flat_map(|write| [Some(write.edition), write.over]).flatten();
        editions.filter(|edition| edition.1 == u64::from_be_bytes(hash.head())).max()
    }

    /// Whether the author of `later` had seen `earlier`. `None` if a device of release 0.1 wrote in between.
    pub fn follows(&self, mut later: Edition, earlier: Edition) -> Option<bool> {
        while later.0 > earlier.0 {
            match self.write_of(later)?.over {
                Some(over) => later = over,
                None => return Some(false),
            }
        }
        Some(later == earlier)
    }

    /// Whether anybody has replaced this edition, having seen it.
    pub fn is_replaced(&self, edition: Edition) -> bool {
        self.writes.values().any(|write| write.over == Some(edition))
    }

    /// The renames of the asset that `edition` is of, the one that stands last, with the writes that it
    /// has had under the old name since the edition which they renamed, the earliest first.
    pub fn renames_of(&self, mut edition: Edition) -> Vec<(AssetRename, Vec<AssetWrite>)> {
        let mut since = Vec::new();
        let mut found = Vec::new();
        loop {
            let renames = self.renames.iter().filter(|rename| rename.edition == edition);
            found.extend(renames.map(|rename| (rename.clone(), since.iter().rev().copied().collect())));
            match self.write_of(edition) {
                Some(write @ AssetWrite { over: Some(over), afresh: false, .. }) => {
                    since.push(write);
                    edition = over;
                }
                _ => break,
            }
        }
        found.sort_by(|(a, _), (b, _)| (a.to_edition, &a.to).cmp(&(b.to_edition, &b.to)));
        found
    }
}
