//! Undoing in a text.

use std::{
    collections::{BTreeMap, BTreeSet, HashMap},
    ops::Range,
    rc::Rc,
};

use loro::{
    ContainerTrait, LoroText, LoroValue, TextDelta,
    cursor::{Cursor, Side},
};

use super::{Three, Undoer, aliases::Id, list::positions};
use crate::{
    doc::editor::set_mark,
    model::{Error, Result},
};

/// Asking Loro where a deleted character was replays the history, so it is done only this often for a text.
const LOOKUPS: usize = 32;

type Marks = Rc<BTreeMap<String, LoroValue>>;

fn id_at(text: &LoroText, position: usize) -> Result<Id> {
    let id = text.get_cursor(position, Side::Middle).and_then(|cursor| cursor.id);
    id.map(Id::operation).ok_or_else(|| Error::loro("a character has no id"))
}

fn ids(text: Option<&LoroText>) -> Result<Vec<Id>> {
    text.iter().flat_map(|text| (0..text.len_unicode()).map(|position| id_at(text, position))).collect()
}

/// Each character's marks.
fn marks(text: Option<&LoroText>) -> Vec<Marks> {
    let mut each = Vec::new();
    for step in text.iter().flat_map(|text| text.to_delta()) {
        if let TextDelta::Insert { insert, attributes } = step {
            let marks = attributes.into_iter().flatten().filter(|(_, value)| !value.is_null()).collect();
            each.extend(std::iter::repeat_n(Rc::new(marks), insert.chars().count()));
        }
    }
    each
}

impl Undoer<'_> {
    pub(super) fn text(&mut self, Three { before, after, now }: Three<LoroText>) -> Result<()> {
        let sources = ids(before.as_ref())?;
        let [old, new, present] =
            [&sources, &ids(after.as_ref())?, &ids(Some(&now))?].map(|ids| self.originals(ids));
        let in_old = positions(&old);
        let in_new = positions(&new);
        let in_now = positions(&present);
        let is_inserted = |id: &Id| in_new.contains_key(id) && !in_old.contains_key(id);
        let is_split = |pair: &[Id]| in_now.get(&pair[0]).map(|at| at + 1) != in_now.get(&pair[1]).copied();
        self.touched |= new.iter().any(|id| is_inserted(id) && !in_now.contains_key(id))
            || new.windows(2).any(|pair| pair.iter().all(is_inserted) && is_split(pair));

        // The stretches that the step deleted, each with where it belongs in the present.
        let mut stretches: Vec<(usize, Range<usize>)> = Vec::new();
        let mut start = 0;
        let mut least = 0;
        let mut lookups = 0..LOOKUPS;
        let is_deleted = |id: &Id| !in_new.contains_key(id) && !in_now.contains_key(id);
        for run in old.chunk_by(|a, b| is_deleted(a) == is_deleted(b)) {
            let range = start..start + run.len();
            start = range.end;
            if !is_deleted(&run[0]) {
                least = run.iter().rev().find_map(|id| in_now.get(id)).map_or(least, |at| least.max(at + 1));
                continue;
            }
            let most =
                old[start..].iter().find_map(|id| in_now.get(id)).map_or(present.len(), |at| least.max(*at));
            if !present[least..most].iter().all(is_inserted) && lookups.next().is_some() {
                let cursor = Cursor::new(Some(sources[range.start].loro()), now.id(), Side::Middle, 0);
                let is_there = before.as_ref().is_some_and(|before| before.id() == now.id());
                let found = is_there.then(|| self.now.get_cursor_pos(&cursor).ok()).flatten();
                least = found.map_or(least, |found| found.current.pos.clamp(least, most));
            }
            stretches.push((least, range));
        }

        let letters: Vec<char> =
            before.iter().flat_map(|text| text.to_string().chars().collect::<Vec<_>>()).collect();
        let mut passed = present.len();
        for (position, range) in stretches.into_iter().rev().chain([(0, 0..0)]) {
            // From the end, so that the positions before stay as they are.
            for run in present[position..passed].chunk_by(|a, b| is_inserted(a) == is_inserted(b)).rev() {
                passed -= run.len();
                if is_inserted(&run[0]) {
                    now.delete(passed, run.len())?;
                }
            }
            if !range.is_empty() {
                now.insert(position, &letters[range.clone()].iter().collect::<String>())?;
                let first = id_at(&now, position)?;
                (0..)
                    .zip(&sources[range])
                    .for_each(|(offset, source)| self.aliases.note(first.plus(offset), *source));
            }
        }
        self.marks(Three { before, after, now }, &in_old, &in_new)
    }

    fn marks(
        &mut self,
        texts: Three<LoroText>,
        in_old: &HashMap<Id, usize>,
        in_new: &HashMap<Id, usize>,
    ) -> Result<()> {
        let [old, new, present] = [texts.before.as_ref(), texts.after.as_ref(), Some(&texts.now)].map(marks);
        let all = || old.iter().chain(&new).chain(&present);
        let keys: BTreeSet<&String> = all().flat_map(|marks| marks.keys()).collect();
        let ids = if keys.is_empty() { Vec::new() } else { self.originals(&ids(Some(&texts.now))?) };
        for key in keys {
            let mut wanted = |(id, has): (&Id, &Marks)| {
                let was = old[*in_old.get(id)?].get(key);
                let has = has.get(key);
                // A restored character has whatever its neighbours gave it.
                let left = in_new.get(id).map_or(has, |at| new[*at].get(key));
                self.touched |= was != left && has != left;
                (was != left && has == left).then_some(was)
            };
            let (wanted, mut start): (Vec<_>, _) = (ids.iter().zip(&present).map(&mut wanted).collect(), 0);
            for run in wanted.chunk_by(|a, b| a == b) {
                if let Some(value) = run[0] {
                    let value = value.cloned().unwrap_or_default();
                    set_mark(&self.now, &texts.now, start..start + run.len(), key, value, None)?;
                }
                start += run.len();
            }
        }
        Ok(())
    }
}
