//! The real clocks and randomness, as a replica is handed them.

use std::time::Duration;

use parrotlet_replica::{Environment, Error, Result};

use super::clock;

pub(crate) struct System;

impl Environment for System {
    fn wall_ms(&self) -> u64 {
        clock::wall_ms()
    }

    fn uptime(&self) -> Duration {
        clock::uptime()
    }

    fn since_boot(&self) -> Option<(u64, u64)> {
        clock::since_boot()
    }

    fn fill_random(&self, bytes: &mut [u8]) {
        // Going on would mean keys and codes that can be guessed. Opening a data folder checks this first.
        getrandom::fill(bytes).expect("the system's random source has stopped working");
    }
}

/// Fails where [`random`] would panic.
pub(crate) fn check_random_source() -> Result<()> {
    getrandom::fill(&mut [0]).map_err(|error| Error::internal(format!("no random source: {error}")))
}

/// Bytes that are fit for a key.
pub(crate) fn random<const N: usize>() -> [u8; N] {
    (&System as &dyn Environment).random()
}
