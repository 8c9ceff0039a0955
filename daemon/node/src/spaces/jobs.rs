//! The jobs that wait for a space. Transactions for one document that follow each other run as one.

use std::{collections::VecDeque, sync::Arc};

use parrotlet_replica::{Receipt, Result};

use super::open_space::OpenSpace;
use crate::{requests::WriteDoc, types::Reply};

/// So many take about 10 ms, which a group may run over its time.
const MOST_WRITES: usize = 256;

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
        match self.0.back_mut() {
            Some(Job::Writes(writes))
                if writes.len() < MOST_WRITES && writes[0].0.write.doc == request.write.doc =>
            {
                writes.push((request, reply));
            }
            _ => self.0.push_back(Job::Writes(vec![(request, reply)])),
        }
    }
}
