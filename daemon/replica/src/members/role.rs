//! A member of a space, and what it may do.

use std::{fmt, str::FromStr};

use serde::{Deserialize, Serialize};

use crate::model::{DeviceId, DeviceName, Error, Result};

/// What a member may do. Each role includes those before it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Role {
    /// Receives everything and passes on no edits.
    Reader,
    /// Also edits.
    Writer,
    /// Also invites, changes roles and revokes.
    #[default]
    Admin,
}

impl Role {
    /// Whether a member with this role can edit.
    pub fn may_write(self) -> bool {
        self >= Self::Writer
    }
}

impl fmt::Display for Role {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Reader => "reader",
            Self::Writer => "writer",
            Self::Admin => "admin",
        })
    }
}

impl FromStr for Role {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let role = [Self::Reader, Self::Writer, Self::Admin]
            .into_iter()
            .find(|role| role.to_string().eq_ignore_ascii_case(text.trim()));
        role.ok_or_else(|| Error::invalid("role", "need admin, writer or reader"))
    }
}

/// A device that belongs to a space.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Member {
    /// Its public key.
    pub id: DeviceId,
    /// What people call it in this space.
    pub name: DeviceName,
    /// What it may do.
    pub role: Role,
}

impl Member {
    #[doc(hidden)]
    pub fn new(id: DeviceId, name: DeviceName, role: Role) -> Self {
        Self { id, name, role }
    }
}
