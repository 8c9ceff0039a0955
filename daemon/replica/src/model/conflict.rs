//! A place where changes made apart overlapped: as hosts see it, and as it travels.

use serde::{Deserialize, Serialize};

use super::{DeviceId, DeviceName, DocName, Hash, Path, Result, Value, cbor};

/// How two changes overlapped.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum ConflictKind {
    /// Both changed the same words. The text has both versions, unless that would break JSON or front matter.
    Text,
    /// One changed what the other removed. The side that removed it is null.
    Deleted,
    /// Both replaced an asset. The other content is kept as the asset that `theirs` names.
    Asset,
    /// A document was renamed to a name that another device gave a document meanwhile. It holds both now.
    Name,
    /// Both set one key of a map, or one item of a list. A kind from a later release reads as this one too.
    #[serde(other)]
    Value,
}

/// A place where two devices' changes overlapped.
///
/// It reads the same on every device, so `mine` and `theirs` do not depend on who asks.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Conflict {
    /// What to dismiss it by.
    pub id: String,
    /// The document, or the asset.
    pub doc: DocName,
    /// The text, the list or the map's entry. It is empty for an asset or a whole document.
    pub path: Path,
    /// How the changes overlapped.
    pub kind: ConflictKind,
    /// The version that stands, or the later one where both do. For an asset, its `name`, `hash` and `size`.
    pub mine: Value,
    /// The other version.
    pub theirs: Value,
    /// Who wrote `theirs`, if that is known.
    pub device: Option<DeviceId>,
    /// That device's name.
    pub device_name: Option<DeviceName>,
    /// When `theirs` was written, in milliseconds since 1970 by its author's clock, or 0 if that is unknown.
    pub time: u64,
    /// Who wrote `mine`, if that is known.
    pub mine_device: Option<DeviceId>,
    /// That device's name.
    pub mine_device_name: Option<DeviceName>,
    /// When `mine` was written, like `time`.
    pub mine_time: u64,
}

/// The part of a container that a conflict is about. Editing it ends the conflict.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Spot {
    Key(String),
    /// The lines of a text, or the items of a list, that stand there.
    Lines(Vec<String>),
    Items(Vec<Value>),
    /// No edit ends it.
    Whole,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Author {
    /// Whoever stamped the operation with this writer id and counter.
    Operation(u64, i32),
    Device {
        id: DeviceId,
        wall: u64,
    },
    Unknown,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct ConflictSide {
    pub value: Value,
    pub author: Author,
}

/// A conflict as a settlement's commit message, or a fact about an asset, holds it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ConflictRecord {
    pub(crate) id: u64,
    /// Devices that merged different heads may each record one overlap. Those records share this, and show as one.
    pub(crate) sameness: u64,
    pub(crate) kind: ConflictKind,
    /// The id of a Loro container.
    pub(crate) container: Option<String>,
    /// Where the place was when the changes met. It is shown once the container has been deleted.
    pub(crate) path: Path,
    pub(crate) spot: Spot,
    pub(crate) mine: ConflictSide,
    pub(crate) theirs: ConflictSide,
}

/// A number that stands for `parts`, the same on every device.
pub(crate) fn conflict_key(parts: &impl Serialize) -> Result<u64> {
    Ok(u64::from_be_bytes(Hash::of("parrotlet conflict", &[&cbor::encode(parts)?]).head()))
}
