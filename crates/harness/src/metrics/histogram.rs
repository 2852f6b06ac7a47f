//! Counts of errors by their size, from which a quantile follows to within 0.8%.

use serde::{Deserialize, Serialize};

/// A bin is the exponent of an `f64` and so many bits of its fraction. So each octave has 64.
const FRACTION_BITS: u32 = 6;
const DROPPED_BITS: u32 = 52 - FRACTION_BITS;
/// A smaller error is rounding, and counts as 0. A larger one is no angle, and counts as this.
const LEAST_DEG: f64 = 1e-18;
const MOST_DEG: f64 = 1e9;
/// Room is made for this many bins at once.
const BLOCK: u32 = 1 << FRACTION_BITS;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(from = "Stored", into = "Stored")]
pub struct Histogram {
    zeros: u32,
    /// The bin of the first count.
    first: u32,
    /// The limit on the trials keeps each within its type.
    counts: Vec<u32>,
}

/// The zeros, and then for each bin that is not empty its distance from the last, and its count.
#[derive(Serialize, Deserialize)]
struct Stored(u32, Vec<(u32, u32)>);

impl Histogram {
    pub fn add(&mut self, size_deg: f64) {
        if size_deg < LEAST_DEG {
            self.zeros += 1;
        } else {
            *self.count_in(bin_of(size_deg)) += 1;
        }
    }

    pub fn merge(&mut self, other: &Self) {
        self.zeros += other.zeros;
        for (bin, count) in other.bins() {
            *self.count_in(bin) += count;
        }
    }

    pub fn total(&self) -> u64 {
        u64::from(self.zeros) + self.counts.iter().map(|&count| u64::from(count)).sum::<u64>()
    }

    /// How many are certainly larger than `size_deg`.
    pub fn beyond(&self, size_deg: f64) -> u64 {
        let larger = self.bins().filter(|&(bin, _)| bin > bin_of(size_deg));
        larger.map(|(_, count)| u64::from(count)).sum()
    }

    /// Among so many `trials`, of which those that are not counted here are beyond every limit. It
    /// lies between two neighbours in rank, as NumPy's does.
    pub fn quantile(&self, share: f64, trials: u64) -> Option<f64> {
        let place = share * trials.checked_sub(1)? as f64;
        let below = self.of_rank(place.floor() as u64)?;
        let above = self.of_rank(place.ceil() as u64)?;
        Some(below + place.fract() * (above - below))
    }

    /// For some sizes in ascending order, the share of so many `trials` whose error is no larger. From one
    /// to the next it rises by at least `step`, but for the last.
    pub fn distribution(&self, trials: u64, step: f64) -> Vec<(f64, f64)> {
        let mut points: Vec<(f64, f64)> = Vec::new();
        let mut passed = u64::from(self.zeros);
        let total = self.total();
        for (bin, count) in self.bins() {
            passed += u64::from(count);
            let share = passed as f64 / trials as f64;
            if passed == total || share >= points.last().map_or(0.0, |&(_, last)| last) + step {
                points.push((f64::from_bits(u64::from(bin + 1) << DROPPED_BITS), share));
            }
        }
        points
    }

    /// The middle of the bin that holds the error of this rank, from 0.
    fn of_rank(&self, rank: u64) -> Option<f64> {
        let mut passed = u64::from(self.zeros);
        if rank < passed {
            return Some(0.0);
        }
        for (bin, &count) in (self.first..).zip(&self.counts) {
            passed += u64::from(count);
            if rank < passed {
                return Some(f64::from_bits((2 * u64::from(bin) + 1) << (DROPPED_BITS - 1)));
            }
        }
        None
    }

    /// Those that are not empty, with their counts.
    fn bins(&self) -> impl Iterator<Item = (u32, u32)> {
        (self.first..).zip(self.counts.iter().copied()).filter(|&(_, count)| count > 0)
    }

    fn count_in(&mut self, bin: u32) -> &mut u32 {
        let block = bin / BLOCK * BLOCK;
        if self.counts.is_empty() {
            self.first = block;
        }
        if bin < self.first {
            self.counts.splice(..0, std::iter::repeat_n(0, (self.first - block) as usize));
            self.first = block;
        }
        let index = (bin - self.first) as usize;
        if index >= self.counts.len() {
            self.counts.resize((block + BLOCK - self.first) as usize, 0);
        }
        &mut self.counts[index]
    }
}

fn bin_of(size_deg: f64) -> u32 {
    (size_deg.min(MOST_DEG).to_bits() >> DROPPED_BITS) as u32
}

impl From<Histogram> for Stored {
    fn from(histogram: Histogram) -> Self {
        let mut last = 0;
        let step = |(bin, count)| (bin - std::mem::replace(&mut last, bin), count);
        Self(histogram.zeros, histogram.bins().map(step).collect())
    }
}

impl From<Stored> for Histogram {
    fn from(Stored(zeros, steps): Stored) -> Self {
        let mut histogram = Self { zeros, ..Self::default() };
        let mut bin = 0u32;
        for (step, count) in steps {
            bin = bin.saturating_add(step).min(bin_of(MOST_DEG));
            *histogram.count_in(bin) = count;
        }
        histogram
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn of(sizes: impl IntoIterator<Item = f64>) -> Histogram {
        let mut histogram = Histogram::default();
        for size in sizes {
            histogram.add(size);
        }
        histogram
    }

    #[test]
    fn a_quantile_is_right_to_under_one_percent_at_any_scale() {
        for size in (0..4000).map(|step| 1e-15 * 1.01f64.powi(step)) {
            let median = of([0.0, size, 1e9]).quantile(0.5, 3).unwrap();
            assert!((median / size - 1.0).abs() < 0.008, "{size}");
        }
    }

    #[test]
    fn it_lies_between_two_ranks_and_is_empty_among_the_failures() {
        let histogram = of([0.0, 0.0, 100.0, 300.0]);
        assert_eq!(histogram.quantile(0.5, 3), Some(0.0));
        assert_eq!(histogram.quantile(0.5, 4), Some(100.5 / 2.0));
        assert_eq!(histogram.quantile(0.5, 7), Some(302.0));
        assert_eq!(histogram.quantile(0.5, 8), None);
    }

    #[test]
    fn parts_that_were_stored_merge_to_the_whole() {
        let stored = |part: Histogram| serde_json::to_string(&part).unwrap();
        let mut merged = of([5.0, 0.0, 1e-3]);
        merged.merge(&serde_json::from_str(&stored(of([90.0, 5.0, 1e-9]))).unwrap());
        assert_eq!((merged.total(), merged.beyond(1.0)), (6, 3));
        assert_eq!(stored(merged), stored(of([0.0, 1e-9, 1e-3, 5.0, 5.0, 90.0])));
    }
}
