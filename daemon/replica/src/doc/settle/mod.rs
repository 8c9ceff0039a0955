//! Settling: where changes made apart meet, correcting Loro's merge and recording what overlapped.
//!
//! The right value is the three-way merge of the heads. A *settlement* is one commit on exactly those
//! heads that gives it, under a writer id hashed from the heads and from what the commit does. So
//! devices that settle the same heads make the same operations.

mod additions;
mod branches;
mod hidden;
mod plan;
mod record;
mod three_way;
mod typing;
mod versions;

use loro::{CommitOptions, ID, LoroDoc};

use self::{branches::History, plan::Plan, three_way::ThreeWay, versions::Versions};
pub(super) use self::{hidden::is_removal, plan::UNUSED_KEY, record::Finding};
use super::{
    Doc,
    first_text::{Birthplace, derive_writer},
    message::{self, Making},
};
use crate::model::{Heads, Result, cbor};

/// Two releases may merge differently, and would then settle each other's settlements for ever. So a device
/// leaves settlements alone once they are too deep for it. Each writer gives up at another depth, so that one
/// has the last word. No release may change these numbers.
const LEAST_DEPTH_LIMIT: u32 = 16;
const DEPTH_PER_RANK: u32 = 4;

/// What a document does not know of itself.
pub(crate) struct Background<'a> {
    /// Its name, and those that it was renamed from.
    pub names: Vec<Birthplace>,
    /// The wall time of the operation with this writer id and counter.
    pub time_of: &'a dyn Fn(u64, i32) -> u64,
    /// How many members have a lower id than this device.
    pub rank: u32,
}

/// The depth of a settlement on `heads`, or `None` if they are to be left alone.
///
/// It grows only where two of the deepest meet, and not as one device takes in shallower ones in turn.
fn next_depth(loro: &LoroDoc, heads: &Heads, rank: u32) -> Option<u32> {
    let depth_of = |&(writer, counter): &(u64, i32)| match Making::of(
        loro.get_change(ID::new(writer, counter))?.message.as_deref(),
    ) {
        Making::Settled { depth } => Some(depth),
        _ => None,
    };
    let mut depths: Vec<u32> = heads.iter().filter_map(depth_of).collect();
    if depths.len() < heads.len() {
        return Some(1);
    }
    depths.sort_unstable();
    let [.., second, deepest] = depths[..] else { return None };
    let limit = LEAST_DEPTH_LIMIT.saturating_add(DEPTH_PER_RANK.saturating_mul(rank));
    (second < limit).then(|| deepest.max(second + 1))
}

impl Doc {
    /// Settles the present heads if they need it, and returns the settlement as an update.
    pub fn settle(&mut self, background: &Background) -> Result<Option<Vec<u8>>> {
        self.change(|doc| {
            let heads = doc.heads();
            let Some(depth) = next_depth(&doc.loro, &heads, background.rank).filter(|_| heads.len() > 1)
            else {
                return Ok(None);
            };
            let history = History::new(&doc.loro, background);
            let meetings = history.meetings(&heads)?;
            let mut versions = Versions::new(&doc.loro);

            let mut three_way = ThreeWay::new(&history, &meetings, &mut versions)?;
            let mut plan = Plan::default();
            let mut findings = three_way.plan(&heads, &meetings, &mut plan)?;
            let units = three_way.into_units();
            for meeting in &meetings {
                findings.extend(hidden::find(&history, meeting, &units, &mut versions)?);
            }
            if plan.is_empty() && findings.is_empty() {
                return Ok(None);
            }
            doc.commit_settlement(depth, &plan, findings)?;
            doc.seal()
        })
    }

    /// Records what overlapped in a save that was made on an old version. No edit may be open.
    pub(super) fn record_overlaps(&mut self, findings: Vec<Finding>) -> Result<()> {
        self.commit_settlement(1, &Plan::default(), findings)
    }

    fn commit_settlement(&mut self, depth: u32, plan: &Plan, findings: Vec<Finding>) -> Result<()> {
        let mut conflicts = record::records(findings)?;
        let places = self.places(&conflicts.iter().collect::<Vec<_>>())?;
        for (conflict, place) in conflicts.iter_mut().zip(places) {
            conflict.path = place.path;
        }
        let message = message::settlement(depth, &conflicts)?;
        let what_it_does = cbor::encode(&(self.heads(), plan, &message))?;
        self.loro.set_peer_id(derive_writer("parrotlet settlement", &[&what_it_does]))?;
        if plan.is_empty() {
            plan::change_nothing(self)?;
        } else {
            plan.apply(&self.loro)?;
        }
        self.loro.commit_with(CommitOptions::new().commit_msg(&message));
        Ok(())
    }
}
