//! A document in memory. Nothing outside this module names a Loro type.

mod alignment;
mod assign;
mod base;
mod blob;
mod canonical;
mod conflicts;
mod cursor;
mod editor;
mod field;
mod first_text;
mod list;
mod message;
mod node;
mod observe;
mod past;
mod read;
mod recognise;
mod roots;
mod save;
mod settle;
mod text_edit;
mod tree;
mod typed;
mod undo;
mod utf16;

use std::panic::{AssertUnwindSafe, catch_unwind};

use loro::{ExportMode, Frontiers, ID, LoroDoc, VersionVector};

pub(crate) use self::{
    blob::{HostBlob, decode_vector, encode_vector},
    first_text::{Birthplace, derive_writer, first_text_writer, random_writer},
    roots::Roots,
    settle::Background,
    undo::{Aliases, Since},
};
pub use self::{
    cursor::{Cursor, Location},
    field::{FieldCopy, FieldState},
    read::TextRun,
    undo::Alias,
};
use crate::model::{Error, Heads, Result, Vector};

#[derive(Default)]
pub(crate) struct Doc {
    loro: LoroDoc,
    roots: Roots,
    /// The operations up to the last `seal` or `catch_up`.
    vector: Vector,
    /// It holds something that will never be stored, so it must not be used again.
    spoilt: bool,
    wide: utf16::WideCharacters,
}

impl From<loro::LoroError> for Error {
    fn from(error: loro::LoroError) -> Self {
        Self::loro(error)
    }
}

fn to_loro(vector: &Vector) -> VersionVector {
    vector.iter().collect()
}

fn from_loro(vector: &VersionVector) -> Vector {
    vector.iter().map(|(&writer, &count)| (writer, count)).collect()
}

fn frontiers(heads: &Heads) -> Frontiers {
    heads.iter().map(|&(writer, counter)| ID::new(writer, counter)).collect()
}

fn sorted(frontiers: &Frontiers) -> Heads {
    let mut heads: Heads = frontiers.iter().map(|id| (id.peer, id.counter)).collect();
    heads.sort_unstable();
    heads
}

impl Doc {
    /// Runs `work`, and turns a panic inside Loro into an error.
    fn guard<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        catch_unwind(AssertUnwindSafe(|| work(self))).unwrap_or_else(|panic| {
            // Its locks are poisoned, and dropping it takes one: that would panic again.
            std::mem::forget(std::mem::take(&mut self.loro));
            self.spoilt = true;
            let text = panic.downcast_ref::<String>().map(String::as_str);
            let text = text.or(panic.downcast_ref::<&str>().copied()).unwrap_or_default();
            Err(Error::loro(format!("it panicked: {text:.200}")))
        })
    }

    /// Like `guard`, for work that changes the document: Loro cannot roll back, so failing spoils it.
    fn change<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.guard(work).inspect_err(|_| self.spoilt = true)
    }

    pub fn is_spoilt(&self) -> bool {
        self.spoilt
    }

    pub fn vector(&self) -> &Vector {
        &self.vector
    }

    pub fn roots(&self) -> &Roots {
        &self.roots
    }

    /// The roots, as found in the history and not as they were recorded.
    pub fn count_roots(&mut self) -> Result<Roots> {
        self.guard(|doc| {
            let mut roots = Roots::default();
            let spans = doc.vector.iter();
            let changed = spans.flat_map(|(writer, end)| {
                doc.loro.get_changed_containers_in(ID::new(writer, 0), end as usize)
            });
            changed.for_each(|container| roots.note(&container));
            Ok(roots)
        })
    }

    pub fn heads(&self) -> Heads {
        sorted(&self.loro.oplog_frontiers())
    }

    pub fn has_several_heads(&self) -> bool {
        self.loro.oplog_frontiers().len() > 1
    }

    /// Applies stored blobs, of which only the first may be a snapshot.
    pub fn catch_up(&mut self, blobs: &[Vec<u8>], roots: &Roots) -> Result<()> {
        self.change(|doc| {
            if let [first, rest @ ..] = blobs {
                doc.loro.import(first)?;
                // Detached, the state is worked out once. `import_batch` would decode each blob twice.
                if rest.len() > 1 {
                    doc.loro.detach();
                }
                rest.iter().try_for_each(|update| doc.loro.import(update).map(drop))?;
                doc.loro.attach();
            }
            doc.vector = from_loro(&doc.loro.oplog_vv());
            doc.roots.clone_from(roots);
            Ok(())
        })
    }

    /// Ends an edit or an import, and returns the operations that it added as one update.
    pub fn seal(&mut self) -> Result<Option<Vec<u8>>> {
        self.advance(true)?.map(|before| self.change(|doc| doc.updates_since(&before))).transpose()
    }

    /// Takes in the new operations, if there are any, and returns the vector before them.
    fn advance(&mut self, finds_roots: bool) -> Result<Option<Vector>> {
        self.change(|doc| {
            doc.loro.commit();
            let now = from_loro(&doc.loro.oplog_vv());
            for (writer, start, end) in now.since(&doc.vector).filter(|_| finds_roots) {
                let changed =
                    doc.loro.get_changed_containers_in(ID::new(writer, start), (end - start) as usize);
                changed.iter().for_each(|container| doc.roots.note(container));
            }
            Ok((now != doc.vector).then(|| std::mem::replace(&mut doc.vector, now)))
        })
    }

    pub fn updates_since(&mut self, seen: &Vector) -> Result<Vec<u8>> {
        // Loro trusts a vector, so it is cut down to operations that are here.
        let seen: Vector =
            self.vector.iter().map(|(writer, end)| (writer, seen.get(writer).min(end))).collect();
        self.guard(|doc| doc.loro.export(ExportMode::updates(&to_loro(&seen))).map_err(Error::loro))
    }

    pub fn snapshot(&mut self) -> Result<Vec<u8>> {
        self.guard(|doc| doc.loro.export(ExportMode::Snapshot).map_err(Error::loro))
    }

    pub fn knows(&self, heads: &Heads) -> bool {
        heads.iter().all(|&(writer, counter)| counter < self.vector.get(writer))
    }

    /// The heads of the largest part of `vector` that lacks no operation which another in it builds on.
    pub fn closed_within(&mut self, vector: &Vector) -> Result<Heads> {
        self.guard(|doc| {
            let mut kept = to_loro(
                &doc.vector.iter().map(|(writer, end)| (writer, vector.get(writer).min(end))).collect(),
            );
            let mut changes = Vec::new();
            for (&writer, &end) in kept.iter() {
                let mut counter = 0;
                while let Some(change) =
                    doc.loro.get_change(ID::new(writer, counter)).filter(|_| counter < end)
                {
                    counter = change.id.counter + change.len as i32;
                    changes.push(change);
                }
            }
            // What a change builds on has a lower Lamport time, so one pass is enough.
            changes.sort_by_key(|change| change.lamport);
            for change in changes {
                if kept.includes_id(change.id) && !change.deps.iter().all(|id| kept.includes_id(id)) {
                    kept.insert(change.id.peer, change.id.counter);
                }
            }
            Ok(sorted(&doc.loro.vv_to_frontiers(&to_loro(&from_loro(&kept)))))
        })
    }

    /// `heads`, which this document must know, without those that another of them builds on.
    pub fn minimal(&mut self, heads: &Heads) -> Result<Heads> {
        if heads.len() < 2 {
            return Ok(heads.clone());
        }
        self.guard(|doc| {
            doc.loro.minimize_frontiers(&frontiers(heads)).map(|heads| sorted(&heads)).map_err(Error::loro)
        })
    }

    fn copy_at(&self, heads: &Heads) -> Result<LoroDoc> {
        past::copy_at(&self.loro, &frontiers(heads))
    }

    /// A copy in the state at `heads`, which this document must know.
    pub fn at(&mut self, heads: &Heads) -> Result<Self> {
        let heads = &self.minimal(heads)?;
        self.guard(|doc| {
            let mut old = Self { loro: doc.copy_at(heads)?, ..Self::default() };
            old.seal()?;
            Ok(old)
        })
    }
}
