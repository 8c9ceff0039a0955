//! What `doctor` found.

use parrotlet_replica::{Part, SpaceName};
use serde::{Deserialize, Serialize};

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

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Finding {
    pub space: Option<SpaceName>,
    pub part: Part,
    pub detail: String,
}
