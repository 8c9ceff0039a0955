//! Clocks and percentiles.

use std::time::Instant;

use rustix::time::{ClockId, clock_gettime};

/// In seconds. `Instant` cannot be compared across processes.
pub fn now() -> f64 {
    let time = clock_gettime(ClockId::Monotonic);
    time.tv_sec as f64 + time.tv_nsec as f64 / 1e9
}

/// The milliseconds that `work` takes, with its result.
pub fn timed<T, E>(work: impl FnOnce() -> Result<T, E>) -> Result<(f64, T), E> {
    let began = Instant::now();
    work().map(|result| (began.elapsed().as_secs_f64() * 1000.0, result))
}

/// The milliseconds that each of `count` turns takes.
pub fn each<T, E>(count: u64, mut work: impl FnMut(u64) -> Result<T, E>) -> Result<Vec<f64>, E> {
    (0..count).map(|turn| Ok(timed(|| work(turn))?.0)).collect()
}

pub fn percentile(times: &[f64], percent: usize) -> f64 {
    let mut times = times.to_vec();
    times.sort_by(f64::total_cmp);
    times[(times.len() * percent).div_ceil(100) - 1]
}
