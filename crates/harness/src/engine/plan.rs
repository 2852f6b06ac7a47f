//! Cuts the trials into batches, whose size follows their speed.

use std::ops::Range;
use std::sync::Mutex;

use crate::spec::Spec;

/// A batch should take about this long: enough to keep the lanes full, and little to lose in a kill.
const BATCH_SECONDS: f64 = 0.7;
/// A new point may be far slower than the last, so its first batch has at most this many trials.
const FIRST_BATCH: u64 = 128;
/// Lanes idle at the end of a batch, which costs little at this size.
const MAX_BATCH: u64 = 2048;
/// The cap on the entries of a batch's covariances: 64 MiB.
const MAX_BATCH_ENTRIES: u64 = 1 << 22;

/// What the latest batch showed.
#[derive(Clone, Copy)]
pub struct Pace {
    /// For each trial and unit of [`weight`].
    seconds: f64,
    /// How many trials its slowest estimator solves in the time of one. No batch need be smaller.
    lanes: u64,
}

impl Pace {
    pub fn unknown(lanes: u64) -> Self {
        Self { seconds: f64::INFINITY, lanes }
    }

    pub fn new(seconds: f64, trials: u64, sensors: usize, lanes: u64) -> Self {
        Self { seconds: seconds / (trials.max(lanes) as f64 * weight(sensors as u64)), lanes }
    }
}

/// Roughly how a trial's time grows with the array.
fn weight(sensors: u64) -> f64 {
    (sensors as f64).powi(3)
}

/// The batches still to run, as a point's index and a range of its trials.
pub struct Plan<'a> {
    pub spec: &'a Spec,
    pub trials: Range<u64>,
    pub point: usize,
    pub next: u64,
    pub pace: &'a Mutex<Pace>,
}

impl Iterator for Plan<'_> {
    type Item = (usize, Range<u64>);

    fn next(&mut self) -> Option<Self::Item> {
        if self.next >= self.trials.end {
            self.point += 1;
            self.next = self.trials.start;
        }
        if self.point >= self.spec.points() || self.trials.is_empty() {
            return None;
        }
        let sensors = self.spec.sensors_at(&self.spec.coordinates(self.point));
        let pace = *self.pace.lock().expect("no holder panics");
        let in_time = BATCH_SECONDS / (pace.seconds * weight(sensors));
        let ramp = (4 * (self.next - self.trials.start)).max(FIRST_BATCH);
        // Batches shrink towards the end of the run, so that all threads finish together.
        let later_points = (self.spec.points() - 1 - self.point) as u64;
        let left =
            self.trials.end - self.next + later_points * (self.trials.end - self.trials.start);
        let threads = rayon::current_num_threads() as u64;
        let fair = if threads > 1 { left.div_ceil(2 * threads) } else { left };
        let size = (in_time as u64)
            .min(ramp)
            .min(fair)
            .min(MAX_BATCH_ENTRIES / (sensors * sensors))
            .clamp(pace.lanes, MAX_BATCH);
        let batch = self.next..self.trials.end.min(self.next + size);
        self.next = batch.end;
        Some((self.point, batch))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Experiment, limits};

    #[test]
    fn a_slow_methods_batches_shrink_to_one_trial_or_one_vector() {
        let experiment = Experiment::small();
        let spec = &experiment.spec;
        let size_after = |pace: Pace| {
            let trials = 0..limits::TRIALS;
            let pace = &Mutex::new(pace);
            Plan { spec, trials, point: 0, next: 1000, pace }.next().unwrap().1.count()
        };
        assert_eq!(size_after(Pace::unknown(1)), 1);
        assert_eq!(size_after(Pace::new(30.0, 16, 4, 1)), 1);
        assert_eq!(size_after(Pace::new(30.0, 16, 4, 8)), 8);
        assert_eq!(size_after(Pace::new(0.1, 16, 4, 8)) / 10, 11);
    }
}
