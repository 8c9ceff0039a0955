//! Checking, repairing and backing up the data folder.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::{Kind, request};
use crate::types::{Diagnosis, NetworkSettings};

/// Looks for damage. With `network` it also compares content with peers.
#[derive(Serialize, Deserialize)]
pub(crate) struct Doctor {
    pub repair: bool,
    pub network: Option<NetworkSettings>,
}
request!(Doctor, "doctor", Kind::Wait, Diagnosis);

/// Copies the data folder into a new or empty one.
#[derive(Serialize, Deserialize)]
pub(crate) struct Backup {
    pub folder: PathBuf,
}
request!(Backup, "backup", Kind::Wait, ());
