//! The jobs that wait for a space. Keystrokes in one document that follow each other run as one.

use std::{collections::VecDeque, sync::Arc};

use parrotlet_replica::{Action, Operation, Receipt, Result, Write};

use super::open_space::OpenSpace;
use crate::{requests::WriteDoc, types::Reply};

/// So many take about 10 ms, which a group may run over its time.
const MOST_WRITES: usize = 256;
const FEW_OPERATIONS: usize = 64;
const SMALL_TEXT: usize = 4096;

/// Gets an error if the space cannot be opened.
type Work = Box<dyn FnOnce(Result<&mut OpenSpace>) + Send>;

pub(super) enum Job {
    Work(Work),
    /// All are for one document.
    Writes(Vec<(Arc<WriteDoc>, Reply<Receipt>)>),
}

impl Job {
    pub fn run(self, open: Result<&mut OpenSpace>) {
        match (self, open) {
            (Self::Work(work), open) => work(open),
            (Self::Writes(writes), Ok(open)) => {
                let results = open
                    .replica
                    .write_each(&Vec::from_iter(writes.iter().map(|(request, _)| &request.write)));
                open.after_commit(move |_, committed| {
                    for ((_, reply), result) in writes.into_iter().zip(results) {
                        reply.send(committed.clone().and(result));
                    }
                });
            }
            (Self::Writes(writes), Err(error)) => {
                for (_, reply) in writes {
                    reply.send(Err(error.clone()));
                }
            }
        }
    }
}

#[derive(Default)]
pub(super) struct Jobs(VecDeque<Job>);

impl Jobs {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn pop(&mut self) -> Option<Job> {
        self.0.pop_front()
    }

    pub fn push_work(&mut self, work: Work) {
        self.0.push_back(Job::Work(work));
    }

    pub fn push_write(&mut self, request: Arc<WriteDoc>, reply: Reply<Receipt>) {
        let can_join =
            |last: &Write| last.doc == request.write.doc && is_typing(last) && is_typing(&request.write);
        match self.0.back_mut() {
            Some(Job::Writes(writes)) if writes.len() < MOST_WRITES && can_join(&writes[0].0.write) => {
                writes.push((request, reply));
            }
            _ => self.0.push_back(Job::Writes(vec![(request, reply)])),
        }
    }
}

/// Any other write may take long, and a group can end only between two jobs.
fn is_typing(write: &Write) -> bool {
    let Action::Edit { operations, base: None, .. } = &write.action else { return false };
    let is_small = |operation: &Operation| matches!(operation, Operation::Splice { text, .. } if text.len() <= SMALL_TEXT);
    operations.len() <= FEW_OPERATIONS && operations.iter().all(is_small)
}
