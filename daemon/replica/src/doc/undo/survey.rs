//! How the operations of a step, and those since, came about. That decides how the step is taken back.

use std::collections::{BTreeSet, HashSet};

use loro::{ContainerID, ID, IdSpan, LoroDoc};

use crate::{
    doc::{
        message::{self, Making},
        past::changes_between,
        settle::is_removal,
    },
    model::Vector,
};

#[derive(Default)]
pub(super) struct Survey {
    /// The step was a save, or holds one.
    pub is_save: bool,
    /// It removed something, which taking it back brings back.
    pub removes: bool,
    /// The containers that the step saved in, or that others have saved in or settled since.
    pub saved: HashSet<ContainerID>,
    /// The writers of the settlements since.
    pub settlers: BTreeSet<u64>,
}

impl Survey {
    /// The step led from `before` to `after`. `own` are this device's writers.
    pub fn of(loro: &LoroDoc, [before, after, now]: [&Vector; 3], own: &BTreeSet<u64>) -> Self {
        let containers = |span: IdSpan| {
            loro.get_changed_containers_in(
                ID::new(span.peer, span.counter.start),
                (span.counter.end - span.counter.start) as usize,
            )
        };
        let mut survey = Self::default();
        for (change, span) in changes_between(loro, before, after) {
            if message::is_whole_save(change.message.as_deref()) {
                survey.is_save = true;
                survey.saved.extend(containers(span));
            } else if !survey.removes {
                let mut operations =
                    loro.export_json_in_id_span(span).into_iter().flat_map(|change| change.ops);
                survey.removes = operations.any(|operation| is_removal(&operation.content));
            }
        }
        for (change, span) in changes_between(loro, after, now) {
            let making = Making::of(change.message.as_deref());
            if making != Making::Typed && !own.contains(&span.peer) {
                survey.saved.extend(containers(span));
            }
            survey.settlers.extend(making.is_settlement().then_some(span.peer));
        }
        survey
    }
}
