//! Taking back what happened between two versions, in a document that has moved on since.
//!
//! Three states are compared: *before* the step, *after* it, and *now*. Whatever differs between
//! the first two is put back where the third still has it as the step left it. Things are matched
//! by identity, never by position, so it does not matter where other edits have moved them.

mod aliases;
mod list;
mod map;
mod text;
mod tree;

use std::collections::{BTreeSet, HashSet};

use loro::{Container, ContainerID, ContainerTrait, ID, LoroDoc};

pub use self::aliases::Alias;
pub(crate) use self::aliases::Aliases;
use self::aliases::Id;
use super::{Doc, from_loro, frontiers, list::List};
use crate::model::{Heads, Path, Result, limits, too_deep};

/// What happened to a step's work after the step.
#[derive(Clone, Copy, Default)]
pub(crate) struct Since {
    /// Some of it was changed again, and was left as it is.
    pub touched: bool,
    /// Another device has written to the document.
    pub foreign: bool,
}

/// One thing in the three states. It may be missing from the first two.
struct Three<T> {
    before: Option<T>,
    after: Option<T>,
    now: T,
}

impl Three<Container> {
    fn of<T>(&self, cast: impl Fn(&Container) -> Option<T>) -> Option<Three<T>> {
        let before = self.before.as_ref().and_then(&cast);
        let after = self.after.as_ref().and_then(&cast);
        Some(Three { before, after, now: cast(&self.now)? })
    }
}

struct Undoer<'a> {
    before: LoroDoc,
    after: LoroDoc,
    now: LoroDoc,
    /// The containers that the step changed, and those above them.
    changed: HashSet<ContainerID>,
    /// The writers whose later work may be overwritten. `None` for all.
    own: Option<&'a BTreeSet<u64>>,
    aliases: &'a mut Aliases,
    touched: bool,
    levels: usize,
}

impl Doc {
    /// Takes back the step from `before` to `after`, as new operations of `writer`. `seal` must follow.
    pub fn undo(
        &mut self,
        [before, after]: [&Heads; 2],
        own: Option<&BTreeSet<u64>>,
        aliases: &mut Aliases,
        writer: u64,
    ) -> Result<Since> {
        self.change(|doc| {
            doc.loro.commit();
            let before = doc.loro.fork_at(&frontiers(before))?;
            let after = doc.loro.fork_at(&frontiers(after))?;
            let from = from_loro(&before.oplog_vv());
            let to = from_loro(&after.oplog_vv());
            let mut changed = HashSet::new();
            for (writer, start, end) in to.since(&from).chain(from.since(&to)) {
                changed.extend(
                    doc.loro.get_changed_containers_in(ID::new(writer, start), (end - start) as usize),
                );
            }
            let paths: Vec<_> =
                changed.iter().filter_map(|id| after.get_path_to_container(id)).flatten().collect();
            changed.extend(paths.into_iter().map(|(above, _)| above));
            let foreign = doc.vector.since(&to).any(|span| own.is_some_and(|own| !own.contains(&span.0)));
            doc.loro.set_peer_id(writer)?;
            let now = doc.loro.clone();
            let levels = limits::READ_NESTING;
            let mut undoer = Undoer { before, after, now, changed, own, aliases, touched: false, levels };
            for id in doc.roots.ids() {
                let [before, after, now] =
                    [&undoer.before, &undoer.after, &undoer.now].map(|loro| loro.get_container(id.clone()));
                now.map_or(Ok(()), |now| undoer.container(Three { before, after, now }))?;
            }
            Ok(Since { touched: undoer.touched, foreign })
        })
    }
}

impl Undoer<'_> {
    fn is_own(&self, writer: Option<u64>) -> bool {
        self.own.zip(writer).is_none_or(|(own, writer)| own.contains(&writer))
    }

    fn originals(&self, ids: &[Id]) -> Vec<Id> {
        ids.iter().map(|id| self.aliases.original(*id)).collect()
    }

    fn container(&mut self, three: Three<Container>) -> Result<()> {
        if let (Some(before), Some(after)) = (&three.before, &three.after)
            && before.id() == after.id()
            && !self.changed.contains(&after.id())
        {
            return Ok(());
        }
        self.levels = self.levels.checked_sub(1).ok_or_else(|| too_deep(&Path::default()))?;
        if let Some(maps) = three.of(|container| container.as_map().cloned()) {
            self.map(maps)?;
        } else if let Some(texts) = three.of(|container| container.as_text().cloned()) {
            self.text(texts)?;
        } else if let Some(lists) = three.of(List::of) {
            self.list(lists)?;
        } else if let Some(trees) = three.of(|container| container.as_tree().cloned()) {
            self.tree(trees)?;
        } else if let Some(Three { before, after, now }) =
            three.of(|container| container.as_counter().cloned())
        {
            let [before, after] = [before, after].map(|counter| counter.map_or(0.0, |counter| counter.get()));
            if before != after {
                now.increment(before - after)?;
            }
        }
        self.levels += 1;
        Ok(())
    }
}
