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
    /// What a repair could not bring back, and no other device is known to hold.
    #[serde(default)]
    pub lost: Vec<Finding>,
    /// What a repair left for peers to send again. It is missing until the space has synced.
    #[serde(default)]
    pub awaited: Vec<Finding>,
    /// What is no damage, but keeps this device from working or syncing, as the [status](crate::Status) has it.
    #[serde(default)]
    pub problems: Vec<String>,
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
