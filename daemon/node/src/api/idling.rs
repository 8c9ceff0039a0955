//! Waking a node that is suspended while idle, and suspending it again.

use std::time::Duration;

use tokio::sync::watch;

use crate::ipc::{DesiredState, Router};

/// How long a node stays awake after its last call. Work comes in bursts, and peers need a moment to hear of it.
const LINGER: Duration = Duration::from_secs(1);

/// Notes that a call is under way, and wakes the node for it if need be. `end_call` must follow.
pub(super) fn begin_call(desired: &watch::Sender<DesiredState>, router: &Router) {
    let mut is_roused = false;
    desired.send_if_modified(|desired| {
        desired.calls += 1;
        desired.calls_made += 1;
        is_roused = desired.suspends_when_idle && !desired.suspended;
        let wakes = is_roused && !desired.roused;
        desired.roused |= wakes;
        desired.turn += u64::from(wakes);
        wakes
    });
    // Another thread may have roused it, and not yet told the router.
    if is_roused {
        router.wake();
    }
}

pub(super) fn end_call(desired: &watch::Sender<DesiredState>) {
    desired.send_if_modified(|desired| {
        desired.calls -= 1;
        desired.calls == 0 && desired.roused
    });
}

/// Runs for as long as the node's runtime does.
pub(super) async fn suspend_after_calls(desired: watch::Sender<DesiredState>) {
    let mut states = desired.subscribe();
    let is_idle = |state: &DesiredState| state.roused && state.calls == 0;
    while let Ok(calls_made) = states.wait_for(is_idle).await.map(|state| state.calls_made) {
        tokio::time::sleep(LINGER).await;
        desired.send_if_modified(|state| {
            let has_stayed_idle = is_idle(state) && state.calls_made == calls_made;
            state.roused &= !has_stayed_idle;
            state.turn += u64::from(has_stayed_idle);
            has_stayed_idle
        });
    }
}
