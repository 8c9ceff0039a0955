//! Congestion control for a radio link, where a packet may be lost although nothing is congested.
//!
//! Cubic takes each loss for congestion, and so uses a fraction of a link that loses one packet in a hundred. This keeps
//! such losses from it. quinn's BBR would do that too, but its window grows without bound on a connection that is mostly idle.

use std::{any::Any, sync::Arc, time::Instant};

use quinn::congestion::{Controller, ControllerFactory, CubicConfig};
use quinn_proto::RttEstimator;

/// One lost byte is forgiven for so many that have arrived.
const ARRIVED_PER_LOST: u64 = 40;
/// The most that can be saved up, so that a run of losses counts at once. It is eight packets.
const MOST_FORGIVEN: u64 = 8 * 1200;

pub(super) struct ForgivingCubicFactory;

impl ControllerFactory for ForgivingCubicFactory {
    fn build(self: Arc<Self>, now: Instant, mtu: u16) -> Box<dyn Controller> {
        let cubic = Arc::new(CubicConfig::default()).build(now, mtu);
        Box::new(ForgivingCubic { cubic, credit: MOST_FORGIVEN * ARRIVED_PER_LOST, is_queueing: false })
    }
}

struct ForgivingCubic {
    cubic: Box<dyn Controller>,
    /// In bytes that have arrived.
    credit: u64,
    /// Packets take twice as long as they can, so a loss may well be from a full queue.
    is_queueing: bool,
}

impl Controller for ForgivingCubic {
    fn on_ack(&mut self, now: Instant, sent: Instant, bytes: u64, app_limited: bool, rtt: &RttEstimator) {
        self.credit = (self.credit + bytes).min(MOST_FORGIVEN * ARRIVED_PER_LOST);
        self.is_queueing = rtt.get() > 2 * rtt.min();
        self.cubic.on_ack(now, sent, bytes, app_limited, rtt);
    }

    fn on_congestion_event(&mut self, now: Instant, sent: Instant, is_persistent: bool, lost_bytes: u64) {
        // With no bytes lost, a router has marked a packet as congested.
        let is_certain = is_persistent || lost_bytes == 0 || self.is_queueing;
        let cost = lost_bytes.saturating_mul(ARRIVED_PER_LOST);
        if is_certain || cost > self.credit {
            self.cubic.on_congestion_event(now, sent, is_persistent, lost_bytes);
        }
        self.credit = self.credit.saturating_sub(cost);
    }

    fn on_mtu_update(&mut self, mtu: u16) {
        self.cubic.on_mtu_update(mtu);
    }

    fn window(&self) -> u64 {
        self.cubic.window()
    }

    fn initial_window(&self) -> u64 {
        self.cubic.initial_window()
    }

    fn clone_box(&self) -> Box<dyn Controller> {
        Box::new(Self { cubic: self.cubic.clone_box(), ..*self })
    }

    fn into_any(self: Box<Self>) -> Box<dyn Any> {
        self
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shrinks(controller: &mut dyn Controller, is_persistent: bool, lost_bytes: u64) -> bool {
        let (before, now) = (controller.window(), Instant::now());
        controller.on_congestion_event(now, now, is_persistent, lost_bytes);
        controller.window() < before
    }

    fn fresh() -> Box<dyn Controller> {
        Arc::new(ForgivingCubicFactory).build(Instant::now(), 1200)
    }

    #[test]
    fn a_few_losses_are_forgiven_and_more_are_not() {
        let mut controller = fresh();
        let shrunk = Vec::from_iter((0..9).map(|_| shrinks(&mut *controller, false, 1200)));
        assert_eq!(shrunk, [false, false, false, false, false, false, false, false, true]);
    }

    #[test]
    fn each_sign_of_real_congestion_counts_at_once() {
        assert!(shrinks(&mut *fresh(), true, 1200), "a long silence");
        assert!(shrinks(&mut *fresh(), false, 0), "a router's mark");
        assert!(shrinks(&mut *fresh(), false, 20 * 1200), "many packets in a row");
        let cubic = Arc::new(CubicConfig::default()).build(Instant::now(), 1200);
        let mut queueing = ForgivingCubic { cubic, credit: u64::MAX, is_queueing: true };
        assert!(shrinks(&mut queueing, false, 1200), "a loss behind a queue");
    }
}
