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
    doc::{editor::set_mark, text_edit},
    merge,
    model::{Error, Result},
};

/// Asking Loro where a deleted character was replays the history, so it is done only this often for a text.
const LOOKUPS: usize = 32;

/// Looking up each character of a longer text takes too long, so one with no marks goes by its value.
const LONGEST_BY_IDENTITY: usize = 256 << 10;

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

fn has_marks(text: &LoroText) -> bool {
    text.to_delta().iter().any(|step| matches!(step, TextDelta::Insert { attributes: Some(_), .. }))
}

/// The text that the `kept` characters make, with each of the `stretches` of `letters` put back in its place.
fn with_stretches(
    kept: impl Iterator<Item = Option<char>>,
    stretches: &[(usize, Range<usize>)],
    letters: &[char],
) -> String {
    let mut text = String::new();
    let mut stretches = stretches.iter().peekable();
    for (position, letter) in kept.chain([None]).enumerate() {
        while let Some((_, range)) = stretches.next_if(|(at, _)| *at <= position) {
            text.extend(&letters[range.clone()]);
        }
        text.extend(letter);
    }
    text
}

impl Undoer<'_> {
    pub(super) fn text(&mut self, Three { before, after, now }: Three<LoroText>) -> Result<()> {
        let [was, left, has] = [before.as_ref(), after.as_ref(), Some(&now)]
            .map(|text| text.map(LoroText::to_string).unwrap_or_default());
        let is_long = was.len().max(left.len()).max(has.len()) > LONGEST_BY_IDENTITY
            && ![before.as_ref(), Some(&now)].into_iter().flatten().any(has_marks);
        let by_value = (is_long || self.saved.contains(&now.id()))
            .then(|| merge::merge_text_yielding(&left, &was, &has));
        self.touched |= by_value.as_ref().is_some_and(|merged| !merged.conflicts.is_empty());
        if let Some(merged) = by_value.as_ref().filter(|_| is_long) {
            return text_edit::splices(&has, &merged.text).iter().try_for_each(|splice| splice.apply(&now));
        }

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

        let letters: Vec<char> = was.chars().collect();
        if let Some(merged) = by_value {
            let kept = has.chars().zip(&present).map(|(letter, id)| (!is_inserted(id)).then_some(letter));
            if merged.text != with_stretches(kept, &stretches, &letters) {
                self.edit_by_value(&now, [&was, &has, &merged.text], &sources)?;
                return self.marks(Three { before, after, now }, &in_old, &in_new);
            }
        }
        let mut passed = present.len();
        for (position, range) in stretches.into_iter().rev().chain([(0, 0..0)]) {
            // From the end, so that the positions before stay as they are.
            for run in present[position..passed].chunk_by(|a, b| is_inserted(a) == is_inserted(b)).rev() {
                passed -= run.len();
                if is_inserted(&run[0]) {
                    text_edit::delete(&now, passed..passed + run.len())?;
                }
            }
            if !range.is_empty() {
                text_edit::insert(&now, position, &letters[range.clone()].iter().collect::<String>())?;
                for (at, source) in (position..).zip(&sources[range]) {
                    self.aliases.note(id_at(&now, at)?, *source);
                }
            }
        }
        self.marks(Three { before, after, now }, &in_old, &in_new)
    }

    /// Turns the text that `now` `has` into the one that is `wanted`, and notes which of the new characters
    /// are copies of the `sources` that `was` consisted of.
    fn edit_by_value(&mut self, now: &LoroText, [was, has, wanted]: [&str; 3], sources: &[Id]) -> Result<()> {
        // For each character of `wanted`, the one of `was` that it is.
        let mut origins: Vec<Option<Id>> = Vec::new();
        let mut passed = 0;
        for step in merge::replacements(was, wanted) {
            origins.extend(sources[passed..step.range.start].iter().copied().map(Some));
            origins.extend(step.text.chars().map(|_| None));
            passed = step.range.end;
        }
        origins.extend(sources[passed..].iter().copied().map(Some));
        for splice in text_edit::splices(has, wanted) {
            splice.apply(now)?;
            for at in splice.position..splice.position + splice.text.chars().count() {
                if let Some(Some(source)) = origins.get(at) {
                    self.aliases.note(id_at(now, at)?, *source);
                }
            }
        }
        Ok(())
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
