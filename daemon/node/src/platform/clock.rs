//! The wall clock, the time since this process began, and the time since the system booted.

use std::{
    sync::LazyLock,
    time::{Duration, Instant, SystemTime},
};

/// Milliseconds since 1970.
pub(crate) fn wall_ms() -> u64 {
    SystemTime::UNIX_EPOCH.elapsed().map_or(0, |since| since.as_millis() as u64)
}

/// The time since this process first asked. It never goes back.
pub(crate) fn uptime() -> Duration {
    static START: LazyLock<Instant> = LazyLock::new(Instant::now);
    START.elapsed()
}

/// Differs from one boot to the next. It is empty where the system does not tell.
pub(crate) fn boot_id() -> &'static str {
    static ID: LazyLock<String> =
        LazyLock::new(|| std::fs::read_to_string("/proc/sys/kernel/random/boot_id").unwrap_or_default());
    &ID
}

/// A mark of this boot, and the milliseconds since it, sleep included.
#[cfg(any(target_os = "linux", target_os = "android"))]
pub(super) fn since_boot() -> Option<(u64, u64)> {
    let time = Duration::try_from(rustix::time::clock_gettime(rustix::time::ClockId::Boottime)).ok()?;
    let boot = parrotlet_replica::Hash::of("parrotlet boot", &[boot_id().as_bytes()]).head();
    (!boot_id().is_empty()).then_some((u64::from_be_bytes(boot), time.as_millis() as u64))
}

#[cfg(not(any(target_os = "linux", target_os = "android")))]
pub(super) fn since_boot() -> Option<(u64, u64)> {
    None
}
