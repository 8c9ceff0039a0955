//! What `doctor` found.

use parrotlet_replica::{Part, SpaceName};
use serde::{Deserialize, Serialize};

/// What [`Node::doctor`](crate::Node::doctor) found, and what [`Node::repair`](crate::Node::repair) did about
/// it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Diagnosis {
    /// The damage. Empty if there is none.
    pub findings: Vec<Finding>,
    /// What was done about it, for people.
    pub repairs: Vec<String>,
    /// Interfaces, discovery and which members were compared with, for people.
    pub network: Vec<String>,
}

/// One piece of damage.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Finding {
    /// `None` if it is about the data folder, or about a file whose space cannot be told.
    pub space: Option<SpaceName>,
    /// Which kind of stored data it is in.
    pub part: Part,
    /// What is wrong, for people.
    pub detail: String,
}
