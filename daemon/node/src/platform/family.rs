//! Which kind of system this is, for the choices that can be made at run time.

use std::sync::LazyLock;

/// A kind of system. Any other Unix is treated as macOS is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Family {
    /// Linux, but for Android.
    Linux,
    /// Android.
    Android,
    /// macOS.
    MacOs,
    /// iOS.
    Ios,
}

impl Family {
    const BUILT_FOR: Self = match () {
        () if cfg!(target_os = "linux") => Self::Linux,
        () if cfg!(target_os = "android") => Self::Android,
        () if cfg!(target_os = "ios") => Self::Ios,
        () => Self::MacOs,
    };

    /// A debug build takes another system's branches if `PARROTLET_PRETEND` names that, so that tests on Linux reach them.
    pub fn current() -> Self {
        static CURRENT: LazyLock<Family> = LazyLock::new(|| {
            let pretended = std::env::var("PARROTLET_PRETEND").ok().filter(|_| cfg!(debug_assertions));
            match pretended.as_deref() {
                Some("android") => Family::Android,
                Some("macos") => Family::MacOs,
                Some("ios") => Family::Ios,
                _ => Family::BUILT_FOR,
            }
        });
        *CURRENT
    }

    pub(super) fn has_linux_kernel(self) -> bool {
        matches!(self, Self::Linux | Self::Android)
    }
}
