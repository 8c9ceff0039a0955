//! The wall clock, the time since this process began, and the time since the system booted.

use std::{
    sync::LazyLock,
    time::{Duration, Instant, SystemTime},
};

use super::family::Family;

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
    static ID: LazyLock<String> = LazyLock::new(|| match Family::current() {
        Family::Ios => String::new(),
        _ => read_boot_id().unwrap_or_default(),
    });
    &ID
}

#[cfg(target_os = "macos")]
fn read_boot_id() -> Option<String> {
    use sysctl::{Ctl, Sysctl};
    Ctl::new("kern.bootsessionuuid").and_then(|control| control.value_string()).ok()
}

#[cfg(not(target_os = "macos"))]
fn read_boot_id() -> Option<String> {
    std::fs::read_to_string("/proc/sys/kernel/random/boot_id").ok()
}

/// A mark of this boot, and the milliseconds since it, sleep included.
#[cfg(any(target_os = "linux", target_os = "android"))]
pub(super) fn since_boot() -> Option<(u64, u64)> {
    let time = Duration::try_from(rustix::time::clock_gettime(rustix::time::ClockId::Boottime)).ok()?;
    let boot = parrotlet_replica::Hash::of("parrotlet boot", &[boot_id().as_bytes()]).head();
    let is_known = Family::current().has_linux_kernel() && !boot_id().is_empty();
    is_known.then_some((u64::from_be_bytes(boot), time.as_millis() as u64))
}

#[cfg(not(any(target_os = "linux", target_os = "android")))]
pub(super) fn since_boot() -> Option<(u64, u64)> {
    None
}
