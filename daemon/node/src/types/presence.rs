//! What other devices show.

use parrotlet_replica::{DeviceId, DeviceName, DocName, Value};
use serde::{Deserialize, Serialize};

/// One value that another device shows.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Presence {
    /// The member that shows it, whose key the connection has proved.
    pub device: DeviceId,
    /// That member's name in this space.
    pub device_name: DeviceName,
    /// `None` if it is for the space as a whole.
    pub doc: Option<DocName>,
    /// The host's name for the value, such as `caret`.
    pub key: String,
    /// It is never null, since null takes a value away.
    pub value: Value,
}
