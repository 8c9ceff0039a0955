//! What the owner tells of the device and its spaces.

use parrotlet_replica::{SpaceName, SpaceStats};
use serde::{Deserialize, Serialize};

use super::{Kind, request};
use crate::types::{Device, Status};

/// The names of the spaces, without those that this device has left.
#[derive(Serialize, Deserialize)]
pub(crate) struct Spaces {}
request!(Spaces, "spaces", Kind::Read, Vec<SpaceName>);

/// This device's id and name.
#[derive(Serialize, Deserialize)]
pub(crate) struct ReadDevice {}
request!(ReadDevice, "device", Kind::Read, Device);

/// The status of the device, its spaces and their peers.
#[derive(Serialize, Deserialize)]
pub(crate) struct ReadStatus {}
request!(ReadStatus, "status", Kind::Read, Status);

/// The figures of a space.
#[derive(Serialize, Deserialize)]
pub(crate) struct ReadSpaceStats {
    pub space: SpaceName,
}
request!(ReadSpaceStats, "space_stats", Kind::Read, SpaceStats);

/// Only a daemon answers this. Any other owner leaves it to the next.
#[derive(Serialize, Deserialize)]
pub(crate) struct AwaitDaemon {}
request!(AwaitDaemon, "await_daemon", Kind::Wait, ());
