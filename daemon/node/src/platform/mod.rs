//! The real clock and randomness, and locks that outlive a panic.

mod interfaces;

use std::{
    sync::{LazyLock, Mutex, MutexGuard, PoisonError},
    time::{Duration, Instant, SystemTime},
};

use parrotlet_replica::Environment;

pub(crate) use self::interfaces::Interfaces;

static START: LazyLock<Instant> = LazyLock::new(Instant::now);

pub(crate) struct System;

impl Environment for System {
    fn wall_ms(&self) -> u64 {
        wall_ms()
    }

    fn uptime(&self) -> Duration {
        uptime()
    }

    fn since_boot(&self) -> Option<(u64, u64)> {
        since_boot()
    }

    fn fill_random(&self, bytes: &mut [u8]) {
        // Going on would mean keys and codes that can be guessed. Opening a data folder checks this first.
        getrandom::fill(bytes).expect("the system's random source has stopped working");
    }
}

pub(crate) fn wall_ms() -> u64 {
    SystemTime::UNIX_EPOCH.elapsed().map_or(0, |since| since.as_millis() as u64)
}

/// Empty where the system does not tell.
pub(crate) fn boot_id() -> &'static str {
    static ID: LazyLock<String> =
        LazyLock::new(|| std::fs::read_to_string("/proc/sys/kernel/random/boot_id").unwrap_or_default());
    &ID
}

#[cfg(any(target_os = "linux", target_os = "android"))]
fn since_boot() -> Option<(u64, u64)> {
    let time = Duration::try_from(rustix::time::clock_gettime(rustix::time::ClockId::Boottime)).ok()?;
    let boot = parrotlet_replica::Hash::of("parrotlet boot", &[boot_id().as_bytes()]).head();
    (!boot_id().is_empty()).then_some((u64::from_be_bytes(boot), time.as_millis() as u64))
}

#[cfg(not(any(target_os = "linux", target_os = "android")))]
fn since_boot() -> Option<(u64, u64)> {
    None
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
