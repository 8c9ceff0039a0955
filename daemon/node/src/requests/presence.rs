//! Showing values to the connected members, and watching theirs.

use parrotlet_replica::{DocName, SpaceName, Value};
use parrotlet_sync::presence::Topic;
use serde::{Deserialize, Serialize};

use super::{Kind, request};
use crate::types::Presence;

/// Shows a value for as long as the request lasts. It is never answered, so the value ends with its process,
/// and the folder's next owner gets it too.
#[derive(Serialize, Deserialize)]
pub(crate) struct Publish {
    pub space: SpaceName,
    pub topic: Topic,
    pub value: Value,
}
request!(Publish, "publish", Kind::Watch, ());

/// What the others show, once that differs from `unless`.
#[derive(Serialize, Deserialize)]
pub(crate) struct NextPresence {
    pub space: SpaceName,
    pub doc: Option<DocName>,
    pub unless: Option<Vec<Presence>>,
}
request!(NextPresence, "next_presence", Kind::Watch, Vec<Presence>);
