//! The real clock and randomness, and locks that outlive a panic.

use std::{
    sync::{LazyLock, Mutex, MutexGuard, PoisonError},
    time::{Duration, Instant, SystemTime},
};

use parrotlet_replica::Environment;

static START: LazyLock<Instant> = LazyLock::new(Instant::now);

pub(crate) struct System;

impl Environment for System {
    fn wall_ms(&self) -> u64 {
        wall_ms()
    }

    fn uptime(&self) -> Duration {
        uptime()
    }

    fn fill_random(&self, bytes: &mut [u8]) {
        // Going on would mean keys and codes that can be guessed. Opening a data folder checks this first.
        getrandom::fill(bytes).expect("the system's random source has stopped working");
    }
}

pub(crate) fn wall_ms() -> u64 {
    SystemTime::UNIX_EPOCH.elapsed().map_or(0, |since| since.as_millis() as u64)
}

pub(crate) fn uptime() -> Duration {
    START.elapsed()
}

pub(crate) fn random<const N: usize>() -> [u8; N] {
    (&System as &dyn Environment).random()
}

/// A panic is reported where it is caught. It must not also make every later call panic.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
