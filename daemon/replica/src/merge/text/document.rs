//! The merge of whole texts: which rules apply to which part of them.

use std::collections::HashSet;

use super::{
    MergedText, SIDES, Sides,
    additions::common_base,
    line_merge::{Policy, merge_lines},
    lines::{Line, join_lines, split_lines},
    render::{Draft, LineEnds},
    repair::merge_soundly,
    soundness::{Format, FrontMatter},
    three_way,
    twins::drop_second_copies,
};
use crate::merge::Side;

const BYTE_ORDER_MARK: &str = "\u{feff}";

/// Merges two saves of `base`, which is empty if they were begun apart. Where they overlap both versions
/// stand, left's first, unless that would break sound JSON or front matter: then only `later`'s does.
pub(crate) fn merge_text(base: &str, left: &str, right: &str, later: Side) -> MergedText {
    merge(base, Sides { left, right }, Policy { later, only_later_stands: false })
}

/// The same, but where the two overlap only right's words stand, or its removal. An undo is `left`, so that
/// it gives way to what was written since.
pub(crate) fn merge_text_yielding(base: &str, left: &str, right: &str) -> MergedText {
    merge(base, Sides { left, right }, Policy { later: Side::Right, only_later_stands: true })
}

fn merge(base: &str, texts: Sides<&str>, policy: Policy) -> MergedText {
    if let Some(text) = three_way(base, texts.left, texts.right) {
        return MergedText { text: text.to_owned(), conflicts: Vec::new() };
    }
    // The mark belongs to the text, and not to whichever line happens to be first.
    let (base_mark, base) = split_mark(base);
    let marks = Sides::from_fn(|side| split_mark(texts[side]).0);
    let texts = Sides::from_fn(|side| split_mark(texts[side]).1);

    let base = split_lines(base);
    let lines = Sides::from_fn(|side| split_lines(texts[side]));
    let sides = Sides::from_fn(|side| lines[side].as_slice());
    let draft = if SIDES.iter().all(|&side| Format::Json.is_sound(texts[side])) {
        let common = base.is_empty().then(|| common_base(sides.left, sides.right));
        merge_soundly(common.as_ref().unwrap_or(&base), sides, policy, Format::Json)
    } else {
        merge_note(&base, sides, policy)
    };
    let mark = three_way(base_mark, marks.left, marks.right).unwrap_or_default();
    draft.render(mark, &LineEnds::merge(&base, sides, policy.later))
}

fn split_mark(text: &str) -> (&str, &str) {
    text.strip_prefix(BYTE_ORDER_MARK).map_or(("", text), |rest| (BYTE_ORDER_MARK, rest))
}

/// Merges the front matter, if there is any, apart from the body. That keeps it closed and at the top.
fn merge_note<'a>(base: &[Line<'a>], sides: Sides<&[Line<'a>]>, policy: Policy) -> Draft<'a> {
    let base_front = FrontMatter::find(base);
    let fronts = Sides::from_fn(|side| FrontMatter::find(sides[side]));
    let are_sound = [fronts.left, fronts.right].iter().flatten().all(FrontMatter::is_sound);
    let mut draft = match (fronts.left, fronts.right) {
        (Some(left), Some(right)) if are_sound => {
            merge_front_matter(base_front, Sides { left, right }, policy)
        }
        (Some(front), None) | (None, Some(front)) if are_sound && is_new(front, base_front, base, sides) => {
            Draft::copy_of(front.lines)
        }
        (Some(front), None) | (None, Some(front))
            if are_sound && is_changed_and_removed(front, base_front, sides) =>
        {
            let is_shown = !policy.only_later_stands || fronts[policy.later].is_some();
            let mut draft = Draft::copy_of(if is_shown { front.lines } else { &[] });
            let versions = Sides::from_fn(|side| fronts[side].and_then(|front| join_lines(front.lines)));
            draft.record_conflict(versions, 0..draft.lines.len());
            draft
        }
        _ => return merge_body(base, sides, policy, base.is_empty()),
    };
    let length = |front: Option<FrontMatter>| front.map_or(0, |front| front.lines.len());
    let bodies = Sides::from_fn(|side| &sides[side][length(fronts[side])..]);
    draft.append(merge_body(&base[length(base_front)..], bodies, policy, base.is_empty()));
    draft
}

/// Whether one side wrote this front matter afresh, and did not just put rules around lines that the other
/// has.
fn is_new(front: FrontMatter, base_front: Option<FrontMatter>, base: &[Line], sides: Sides<&[Line]>) -> bool {
    let Some(first) = front.content().first() else { return base_front.is_none() };
    base_front.is_none() && !base.contains(first) && !SIDES.iter().all(|&side| sides[side].contains(first))
}

/// Whether one side removed all the front matter, and the other wrote in it. Merged by lines, what it wrote
/// would be left at the top of the body.
fn is_changed_and_removed(
    front: FrontMatter,
    base_front: Option<FrontMatter>,
    sides: Sides<&[Line]>,
) -> bool {
    let Some(base_front) = base_front else { return false };
    let old: HashSet<_> = base_front.content().iter().filter(|line| line.has_substance()).collect();
    front.content().iter().any(|line| line.has_substance() && !old.contains(line))
        && SIDES.iter().any(|&side| {
            FrontMatter::find(sides[side]).is_none() && !sides[side].iter().any(|line| old.contains(line))
        })
}

fn merge_body<'a>(
    base: &[Line<'a>],
    sides: Sides<&[Line<'a>]>,
    policy: Policy,
    began_apart: bool,
) -> Draft<'a> {
    if began_apart {
        return merge_lines(&common_base(sides.left, sides.right), sides, policy);
    }
    let mut draft = merge_lines(base, sides, policy);
    drop_second_copies(&mut draft, base, sides);
    draft
}

fn merge_front_matter<'a>(
    base: Option<FrontMatter<'a, '_>>,
    fronts: Sides<FrontMatter<'a, '_>>,
    policy: Policy,
) -> Draft<'a> {
    let later = fronts[policy.later];
    if fronts.left.format != fronts.right.format {
        let base = base.map_or(&[][..], |base| base.lines);
        if let Some(lines) = three_way(base, fronts.left.lines, fronts.right.lines) {
            return Draft::copy_of(lines);
        }
        let mut draft = Draft::copy_of(later.lines);
        draft.record_conflict(Sides::from_fn(|side| join_lines(fronts[side].lines)), 0..later.lines.len());
        return draft;
    }
    let base = base.map_or(&[][..], |base| base.content());
    let mut draft = Draft::copy_of(&later.lines[..1]);
    draft.append(merge_soundly(base, Sides::from_fn(|side| fronts[side].content()), policy, later.format));
    draft.append(Draft::copy_of(&later.lines[later.lines.len() - 1..]));
    draft
}
