//! A hybrid logical clock: wall milliseconds above a 16-bit counter, never going back.
//!
//! A reading gives an order and is never a time, since one wrong wall clock carries all later readings ahead.

/// Readings from elsewhere count up to here, so that ticking cannot overflow a SQLite integer.
pub(crate) const LATEST: u64 = 1 << 62;

/// A reading that is further ahead of the wall clock than this comes from a wrong clock.
const MOST_SKEW_MS: u64 = 60 * 60 * 1000;
/// While a reading is that far ahead, its low 42 bits hold the wall clock. The six above them are set, to outdo what was there.
const WALL_BITS: u64 = (1 << 42) - 1;
const AHEAD_BITS: u64 = 0x3f << 42;

/// A reading later than `last`. Of two that follow one reading, the one made later is the greater, even if `last` is far ahead.
pub(crate) fn reading_after(last: u64, wall_ms: u64) -> u64 {
    let wall_ms = wall_ms.min(LATEST >> 16);
    let is_far_ahead = last >> 16 > wall_ms + MOST_SKEW_MS;
    let by_wall =
        if is_far_ahead { last & !WALL_BITS | AHEAD_BITS | wall_ms & WALL_BITS } else { wall_ms << 16 };
    by_wall.max(last.saturating_add(1))
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Clock(pub u64);

impl Clock {
    /// A reading later than all that this clock has given or seen.
    pub fn tick(&mut self, wall_ms: u64) -> u64 {
        self.0 = reading_after(self.0, wall_ms);
        self.0
    }

    pub fn observe(&mut self, reading: u64) {
        self.0 = self.0.max(reading.min(LATEST));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn readings_grow_although_the_wall_clock_steps_back() {
        let mut clock = Clock::default();
        let readings = [5_000, 5_000, 10, u64::MAX, 0].map(|wall| clock.tick(wall));
        assert!(readings.is_sorted_by(|a, b| a < b));
        assert_eq!(readings[0] >> 16, 5_000);
        clock.observe(u64::MAX);
        assert!(i64::try_from(clock.tick(0)).is_ok());
    }

    #[test]
    fn after_a_reading_a_year_ahead_the_later_tick_still_wins_over_many_earlier_ones() {
        const NOW: u64 = 1_800_000_000_000;
        let wrong = Clock::default().tick(NOW + 365 * 24 * 3_600_000);
        let (mut busy, mut late) = (Clock(wrong), Clock(wrong));
        let earlier = (0..100).map(|turn| busy.tick(NOW + turn)).max().unwrap();
        assert!(wrong < earlier && earlier < late.tick(NOW + 1000));
    }
}
