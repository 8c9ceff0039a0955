//! Editing several documents in one commit.

use std::collections::HashMap;

use parrotlet_replica::{Receipt, Result};

use super::{space::Space, transaction::Transaction};
use crate::{requests::WriteBatch, types::Call};

/// A transaction for each of several documents. See [`Space::batch`].
#[derive(Clone, Debug, Default)]
pub struct Batch {
    edits: Vec<(String, Transaction)>,
    places: HashMap<String, usize>,
}

impl Batch {
    /// The transaction for the document `name`. It is the same one each time.
    pub fn edit(&mut self, name: &str) -> &mut Transaction {
        let place = *self.places.entry(name.into()).or_insert(self.edits.len());
        if place == self.edits.len() {
            self.edits.push((name.into(), Transaction::default()));
        }
        &mut self.edits[place].1
    }
}

impl Space {
    /// Edits several documents in one commit, whole or not at all. Peers may see its parts apart.
    ///
    /// It gives a receipt for each document, in the order in which they were first named.
    ///
    /// ```
    /// # let folder = tempfile::tempdir()?;
    /// # let space = parrotlet::Options::new(folder.path()).online(false).open()?.space("default")?;
    /// space.doc("today")?.edit(|tx| tx.append("items", "milk")).wait()?;
    /// let postpone = |batch: &mut parrotlet::Batch| {
    ///     batch.edit("later").append("items", "milk");
    ///     batch.edit("today").delete("items/0");
    /// };
    /// space.batch(postpone).wait()?;
    ///
    /// // Now there is nothing to delete, so nothing is appended either.
    /// assert!(space.batch(postpone).wait().is_err());
    /// assert_eq!(space.doc("later")?.value("items").wait()?.to_string(), r#"["milk"]"#);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn batch(&self, build: impl FnOnce(&mut Batch)) -> Call<Vec<Receipt>> {
        let mut batch = Batch::default();
        build(&mut batch);
        Call::attempt(|| {
            let writes =
                batch.edits.into_iter().map(|(name, transaction)| self.doc(name)?.edit_of(transaction));
            let writes = writes.collect::<Result<_>>()?;
            Ok(self.node.call(WriteBatch { space: self.name().clone(), writes }))
        })
    }
}
