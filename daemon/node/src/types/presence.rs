//! What other devices show.

use parrotlet_replica::{DeviceId, DeviceName, DocName, Value};
use serde::{Deserialize, Serialize};

/// One value that another device shows.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Presence {
    pub device: DeviceId,
    pub device_name: DeviceName,
    /// `None` if it is for the space as a whole.
    pub doc: Option<DocName>,
    pub key: String,
    pub value: Value,
}
