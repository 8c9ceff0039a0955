//! A hybrid logical clock: wall milliseconds above a 16-bit counter, never going back.

/// Readings from elsewhere count up to here, so that ticking cannot overflow a SQLite integer.
pub(crate) const LATEST: u64 = 1 << 62;

#[derive(Clone, Copy, Default)]
pub(crate) struct Clock(pub u64);

impl Clock {
    /// A reading later than all that this clock has given or seen.
    pub fn tick(&mut self, wall_ms: u64) -> u64 {
        self.0 = (self.0 + 1).max(wall_ms.min(LATEST >> 16) << 16);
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
}
