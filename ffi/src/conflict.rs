//! Listing and dismissing conflicts.

use std::{sync::Arc, time::SystemTime};

use crate::{
    convert::{Out, records},
    document::RawDocument,
    error::Result,
    pending::*,
    space::RawSpace,
    value::{AnyPath, AnyValue},
};

/// How two changes overlapped.
#[derive(uniffi::Enum)]
pub enum ConflictKind {
    /// Both changed the same words. The text has both versions, unless that would break JSON or front matter.
    Text,
    /// Both set one key of a map, or one item of a list.
    Value,
    /// One changed what the other removed. The side that removed it is null.
    Deleted,
    /// Both replaced an asset. The other content is kept as the asset that `theirs` names.
    Asset,
    /// A document was renamed to a name that another device gave a document meanwhile. It holds both now.
    Name,
}

impl Out<ConflictKind> for parrotlet::ConflictKind {
    fn out(self) -> ConflictKind {
        match self {
            Self::Text => ConflictKind::Text,
            Self::Deleted => ConflictKind::Deleted,
            Self::Asset => ConflictKind::Asset,
            Self::Name => ConflictKind::Name,
            _ => ConflictKind::Value,
        }
    }
}

records! {
    /// A place where two devices' changes overlapped. It reads the same on every device.
    Conflict {
        /// What to dismiss it by.
        id: String,
        /// The document, or the asset.
        doc: String,
        path: AnyPath,
        kind: ConflictKind,
        /// The version that stands, or the later one where both do. For an asset, its `name`, `hash` and `size`.
        mine: AnyValue,
        /// The other version.
        theirs: AnyValue,
        /// Who wrote `theirs`, if that is known.
        device: Option<String>,
        device_name: Option<String>,
        /// When `theirs` was written, by its author's clock.
        time: SystemTime,
        mine_device: Option<String>,
        mine_device_name: Option<String>,
        mine_time: SystemTime,
    }
}

#[uniffi::export]
impl RawSpace {
    pub fn conflicts(&self) -> Result<Arc<PendingConflicts>> {
        PendingConflicts::of(self.0.conflicts())
    }

    pub fn dismiss(&self, id: String) -> Result<Arc<PendingCount>> {
        PendingCount::of(self.0.dismiss(&id))
    }

    pub fn dismiss_all(&self) -> Result<Arc<PendingCount>> {
        PendingCount::of(self.0.dismiss_all())
    }
}

#[uniffi::export]
impl RawDocument {
    pub fn conflicts(&self) -> Result<Arc<PendingConflicts>> {
        PendingConflicts::of(self.0.conflicts())
    }
}
