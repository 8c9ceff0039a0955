//! Taking back what happened between two versions, in a document that has moved on since.
//!
//! Three states are compared: *before* the step, *after* it, and *now*. Whatever differs between
//! the first two is put back where the third still has it as the step left it. Things are matched
//! by identity, never by position, so it does not matter where other edits have moved them. Only what
//! was saved goes by its value, since a save merely guesses which characters it keeps.

mod aliases;
mod list;
mod map;
mod survey;
mod text;
mod tree;

use std::collections::{BTreeSet, HashSet};

use loro::{Container, ContainerID, ContainerTrait, ID, LoroDoc};

pub use self::aliases::Alias;
pub(crate) use self::aliases::Aliases;
use self::{aliases::Id, survey::Survey};
use super::{Doc, from_loro, list::List, message};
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
    /// The containers in which identities are a guess, since they were saved. These go by their values.
    saved: HashSet<ContainerID>,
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
        own: &BTreeSet<u64>,
        aliases: &mut Aliases,
        writer: u64,
    ) -> Result<Since> {
        self.change(|doc| {
            doc.loro.commit();
            let before = doc.copy_at(before)?;
            let after = doc.copy_at(after)?;
            let to = from_loro(&after.oplog_vv());
            let survey = Survey::of(&doc.loro, [&from_loro(&before.oplog_vv()), &to, &doc.vector], own);
            let foreign = doc.vector.since(&to).any(|(writer, ..)| !own.contains(&writer));
            let _marking = match (survey.is_save, survey.removes) {
                (true, _) => Some(message::mark_as_saves(&doc.loro)),
                (false, true) => Some(message::mark_as_restorations(&doc.loro)),
                (false, false) => None,
            };
            // A settlement is nobody's edit, so what it wrote may be overwritten.
            let own = own | &survey.settlers;
            let touched = doc.take_back([before, after], Some(&own), survey.saved, aliases, writer)?;
            Ok(Since { touched, foreign })
        })
    }

    /// Makes the content that of `earlier`, which is a copy of this document, as a save by `writer`. `seal` must follow.
    pub fn revert(&mut self, earlier: &Self, aliases: &mut Aliases, writer: u64) -> Result<()> {
        self.change(|doc| {
            let _marking = message::mark_as_saves(&doc.loro);
            let states = [earlier.loro.clone(), doc.loro.fork()];
            doc.take_back(states, None, HashSet::new(), aliases, writer).map(drop)
        })
    }

    /// Returns whether some of the step's work was changed again since.
    fn take_back(
        &mut self,
        [before, after]: [LoroDoc; 2],
        own: Option<&BTreeSet<u64>>,
        saved: HashSet<ContainerID>,
        aliases: &mut Aliases,
        writer: u64,
    ) -> Result<bool> {
        let from = from_loro(&before.oplog_vv());
        let to = from_loro(&after.oplog_vv());
        let mut changed = HashSet::new();
        for (loro, has, lacks) in [(&after, &to, &from), (&before, &from, &to)] {
            for (writer, start, end) in has.since(lacks) {
                changed
                    .extend(loro.get_changed_containers_in(ID::new(writer, start), (end - start) as usize));
            }
        }
        let paths: Vec<_> =
            changed.iter().filter_map(|id| after.get_path_to_container(id)).flatten().collect();
        changed.extend(paths.into_iter().map(|(above, _)| above));
        self.loro.set_peer_id(writer)?;
        let now = self.loro.clone();
        let levels = limits::READ_NESTING;
        let mut undoer = Undoer { before, after, now, changed, saved, own, aliases, touched: false, levels };
        for id in self.roots.ids() {
            let [before, after, now] =
                [&undoer.before, &undoer.after, &undoer.now].map(|loro| loro.get_container(id.clone()));
            if let Some(now) = now {
                undoer.container(Three { before, after, now })?;
            }
        }
        self.loro.commit();
        Ok(undoer.touched)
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
