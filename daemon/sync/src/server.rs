//! Answering one peer's requests, in order, and only as fast as the link takes the answers.

use std::{collections::VecDeque, ops::Range};

use parrotlet_replica::{Digest, DocName, DocState, Error, FAN_OUT, Prefix, Replica, Result};

use crate::{Batch, Message};

/// The most requests that a peer may have unanswered.
pub(crate) const WINDOW: usize = 32;
/// The most documents in one `want`.
pub(crate) const WANT_DOCS: usize = 256;
const BATCH_FACTS: usize = 2048;
const BATCH_BYTES: usize = 768 << 10;

/// The documents that are still to be sent whole.
enum Rest {
    /// Those below these nodes, the last first.
    Nodes(Vec<Prefix>),
    /// A whole space goes in the order in which it was stored. That reads, compresses and is stored fastest.
    Places(Range<u64>),
}

impl Rest {
    fn is_empty(&self) -> bool {
        match self {
            Self::Nodes(nodes) => nodes.is_empty(),
            Self::Places(places) => places.is_empty(),
        }
    }

    /// It may give none although more remain.
    fn next(&mut self, replica: &Replica) -> Result<Vec<DocName>> {
        match self {
            Self::Nodes(nodes) => {
                let Some(prefix) = nodes.pop() else { return Ok(Vec::new()) };
                let Some(children) = split(replica, prefix, WANT_DOCS)? else {
                    return Ok(replica.leaves(prefix)?.into_iter().map(|(name, _)| name).collect());
                };
                nodes.extend(children.into_iter().rev().map(|(child, _)| child));
                Ok(Vec::new())
            }
            Self::Places(places) => replica.names_at(places, WANT_DOCS),
        }
    }
}

enum Request {
    List(Prefix),
    /// These documents, and then the rest.
    Docs(VecDeque<(DocName, DocState)>, Rest),
    Everything,
    /// The facts with these keys. The others of those that `digest` sums up are there already.
    Facts {
        keys: Vec<Range<u64>>,
        digest: u64,
    },
    /// Which facts those are is worked out when its turn comes.
    FactsUnlike(Vec<(u8, u64)>),
}

#[derive(Default)]
pub(crate) struct Server {
    requests: VecDeque<Request>,
}

impl Server {
    pub fn list(&mut self, prefix: Prefix) -> Result<()> {
        self.push(Request::List(prefix))
    }

    pub fn fetch(&mut self, prefix: Prefix) -> Result<()> {
        self.push(if prefix == Prefix::ROOT {
            Request::Everything
        } else {
            Request::Docs(VecDeque::new(), Rest::Nodes(vec![prefix]))
        })
    }

    pub fn want(&mut self, docs: Vec<(DocName, DocState)>) -> Result<()> {
        if docs.len() > WANT_DOCS {
            return Err(Error::protocol(format!("a want for over {WANT_DOCS} documents")));
        }
        self.push(Request::Docs(docs.into(), Rest::Nodes(Vec::new())))
    }

    pub fn want_facts(&mut self, buckets: Vec<(u8, u64)>) -> Result<()> {
        if buckets.len() > usize::from(u8::MAX) + 1 {
            return Err(Error::protocol("more buckets of facts than there are"));
        }
        self.push(Request::FactsUnlike(buckets))
    }

    pub fn has_requests(&self) -> bool {
        !self.requests.is_empty()
    }

    fn push(&mut self, request: Request) -> Result<()> {
        if self.requests.len() >= WINDOW {
            return Err(Error::protocol(format!("over {WINDOW} requests at once")));
        }
        self.requests.push_back(request);
        Ok(())
    }

    pub fn poll(&mut self, replica: &mut Replica) -> Result<Option<Message>> {
        let answer = match self.requests.front_mut() {
            None => return Ok(None),
            Some(Request::List(prefix)) => replica.reading(|replica| list(replica, *prefix))?,
            Some(Request::Docs(docs, rest)) => {
                Message::Batch(replica.reading(|replica| batch(replica, docs, rest))?)
            }
            Some(Request::Facts { keys, digest }) => facts(replica, keys, *digest)?,
            Some(Request::FactsUnlike(buckets)) => {
                let keys = replica.facts_differing(buckets)?;
                self.requests[0] = Request::Facts { keys, digest: replica.facts_digest() };
                return self.poll(replica);
            }
            Some(everything @ Request::Everything) => {
                *everything = Request::Docs(VecDeque::new(), Rest::Places(replica.places()?));
                return self.poll(replica);
            }
        };
        if !matches!(answer, Message::Batch(Batch { more: true, .. }) | Message::Facts { more: true, .. }) {
            self.requests.pop_front();
        }
        Ok(Some(answer))
    }
}

/// A node's children, if it has more than `most` documents.
fn split(replica: &Replica, prefix: Prefix, most: usize) -> Result<Option<Vec<(Prefix, Digest)>>> {
    let children = replica.children(prefix)?;
    let count: u64 = children.iter().map(|(_, digest)| digest.count()).sum();
    Ok((count > most as u64).then_some(children))
}

fn list(replica: &Replica, prefix: Prefix) -> Result<Message> {
    Ok(match split(replica, prefix, FAN_OUT)? {
        Some(children) => {
            Message::Branch { children: children.into_iter().map(|(_, digest)| digest).collect() }
        }
        None => Message::Leaves { leaves: replica.leaves(prefix)? },
    })
}

fn batch(replica: &mut Replica, docs: &mut VecDeque<(DocName, DocState)>, rest: &mut Rest) -> Result<Batch> {
    let mut batch = Batch::default();
    let mut bytes = 0;
    while bytes < BATCH_BYTES {
        while docs.is_empty() && !rest.is_empty() {
            docs.extend(rest.next(replica)?.into_iter().map(|name| (name, DocState::default())));
        }
        let Some((name, have)) = docs.pop_front() else { break };
        match replica.delta_for(&name, &have) {
            Ok(delta) => {
                bytes += delta.size();
                batch.docs.push(delta);
            }
            Err(error) => {
                tracing::warn!(doc = ?name, %error, "cannot send a document");
                bytes += 256;
                batch.unavailable.push((name, error.to_string()));
            }
        }
    }
    batch.more = !docs.is_empty() || !rest.is_empty();
    Ok(batch)
}

fn facts(replica: &Replica, keys: &mut Vec<Range<u64>>, digest: u64) -> Result<Message> {
    let mut facts = Vec::new();
    while let Some(last) = keys.last_mut().filter(|_| facts.len() < BATCH_FACTS) {
        facts.extend(replica.facts_at(last, BATCH_FACTS)?);
        keys.pop_if(|last| last.is_empty());
    }
    Ok(Message::Facts { facts, more: !keys.is_empty(), digest })
}
