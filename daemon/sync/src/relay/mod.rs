//! Sync through storage that is trusted with nothing. `docs/protocol.md` describes the objects, and `docs/security.md` the threats.
//!
//! A [`Round`] reads what is new on a relay, and then writes what that lacks. It blocks, and reaches the relay through a [`Store`]
//! and the replica through a [`Local`]. It may be cut short anywhere: all that it knows is in the replica, committed together with
//! what it has taken in.

mod checkpoint;
mod cleanup;
mod contents;
mod envelopes;
mod ledger;
mod losses;
mod names;
pub mod pairing;
mod pull;
mod push;
mod records;
mod removal;
mod report;
mod round;
mod sealing;
mod store;
mod wrapping;

pub use self::{
    names::space_folder,
    report::Report,
    round::{Effort, Outcome, Round},
    store::{Job, Listed, Local, Store},
};
