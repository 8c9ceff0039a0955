//! How lines nest: under a heading, by indentation, in brackets or in a fenced block of code.

use super::lines::Line;

/// Any line is deeper than any heading.
const BELOW_HEADINGS: usize = 7;

pub(super) struct Outline {
    /// The line that each belongs to. A closing bracket or fence belongs to the line that opened it.
    pub parents: Vec<Option<usize>>,
    /// The index after the last line that belongs to each, directly or not.
    pub ends: Vec<usize>,
    /// The first bracket that closes something opened above these lines. What precedes it is part of that
    /// block.
    pub outer_closer: Option<usize>,
}

impl Outline {
    pub fn of(lines: &[Line]) -> Self {
        let mut parents = vec![None; lines.len()];
        // The depth and the index of each line that the next one may belong to.
        let mut open: Vec<(usize, usize)> = Vec::new();
        let mut open_fence = None;
        for (at, line) in lines.iter().enumerate() {
            if let Some((opener, fence)) = open_fence {
                parents[at] = Some(opener);
                if line.fence() == Some(fence) {
                    open_fence = None;
                }
            } else if !line.is_blank() {
                let depth = line
                    .heading_level()
                    .or(underlined_level(line, lines.get(at + 1)))
                    .unwrap_or(BELOW_HEADINGS + line.indent());
                while open.pop_if(|(above, _)| *above > depth).is_some() {}
                let sibling = open.pop_if(|(above, _)| *above == depth).filter(|_| is_closer(line));
                parents[at] = sibling.or(open.last().copied()).map(|(_, parent)| parent);
                open.push((depth, at));
                open_fence = line.fence().map(|fence| (at, fence));
            }
        }
        let mut ends: Vec<usize> = (1..=lines.len()).collect();
        for (at, parent) in parents.iter().enumerate().rev() {
            if let Some(parent) = *parent {
                ends[parent] = ends[parent].max(ends[at]);
            }
        }
        let outer_closer = (0..lines.len()).find(|&at| parents[at].is_none() && is_closer(&lines[at]));
        Self { parents, ends, outer_closer }
    }
}

pub(super) fn is_closer(line: &Line) -> bool {
    let text = line.text.trim_start();
    text.starts_with(['}', ']', ')']) || text.starts_with("</")
}

/// The level of a heading that is marked by a rule below it.
fn underlined_level(line: &Line, below: Option<&Line>) -> Option<usize> {
    let rule = below?.text.trim_end();
    let is_rule_of = |mark| rule.len() >= 3 && rule.bytes().all(|byte| byte == mark);
    [b'=', b'-'].into_iter().position(is_rule_of).filter(|_| line.has_substance()).map(|rank| rank + 1)
}
