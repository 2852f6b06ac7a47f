//! Random source directions, which are drawn again for each trial.

use ecme_core::internal::Variates;
use ecme_methods::Angles;

use crate::spec::RandomDirections;

const MAX_TRIES: usize = 1_000_000;

impl RandomDirections {
    /// Draws `count` directions in ascending order. Stored results depend on the order in which
    /// this function reads `variates`.
    pub fn draw(self, count: usize, angles: Angles, variates: &mut Variates) -> Vec<f64> {
        if let Some(elevation_range) = self.elevation {
            return self.draw_on_sphere(count, elevation_range, variates);
        }
        let free_width = self.free_width(count).max(0.0);
        if count == 1 {
            return vec![self.from + free_width * variates.uniform()];
        }
        // Rejection sampling. With the minimum gaps removed, the distance s between the first and
        // the last source has a density proportional to s^(count − 2) · (slack − s). The acceptance
        // probability is at least 1 / `count`.
        let max_spread = self.max_spread(count, angles).max(0.0);
        let spread = loop {
            let spread = max_spread * libm::pow(variates.uniform(), (count as f64 - 1.0).recip());
            if variates.uniform() * free_width <= free_width - spread {
                break spread;
            }
        };
        let first = (free_width - spread) * variates.uniform();
        let mut fractions: Vec<f64> =
            (2..count).map(|_| variates.uniform()).chain([0.0, 1.0]).collect();
        fractions.sort_by(f64::total_cmp);
        self.placed(first, spread, fractions)
    }

    /// Draws by rejection sampling. The parser has made sure that enough sets keep the minimum gap, so
    /// only a damaged manifest can reach the limit on tries. The gap is then ignored.
    fn draw_on_sphere(
        self,
        count: usize,
        elevation_range: [f64; 2],
        variates: &mut Variates,
    ) -> Vec<f64> {
        let without_gap = Self { min_gap: 0.0, ..self };
        let mut tries = std::iter::repeat_n(self, MAX_TRIES).chain([without_gap]);
        let drawn = tries.find_map(|random| random.try_on_sphere(count, elevation_range, variates));
        drawn.expect("the last try has no gap to violate").into_flattened()
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;

    const DRAWS: usize = 4000;

    fn keeps_gap(set: &[f64], gap: f64, angles: Angles) -> bool {
        let is_apart = |i: usize, j: usize| angles.difference(set[i], set[j]).abs() >= gap - 1e-9;
        (0..set.len()).all(|i| (0..i).all(|j| is_apart(i, j)))
    }

    /// The two-sample Kolmogorov-Smirnov statistic.
    fn ks_statistic(mut one: Vec<f64>, mut other: Vec<f64>) -> f64 {
        one.sort_by(f64::total_cmp);
        other.sort_by(f64::total_cmp);
        let apart =
            |(rank, value): (usize, &f64)| rank.abs_diff(other.partition_point(|x| x < value));
        one.iter().enumerate().map(apart).max().unwrap() as f64 / DRAWS as f64
    }

    #[test]
    fn draws_are_uniform_over_the_sets_of_directions_that_keep_the_gap() {
        let rng = &mut ChaCha8Rng::seed_from_u64(0);
        for (angles, count, from, to, min_gap) in [
            (Angles::Broadside, 1, -70.0, 70.0, 0.0),
            (Angles::Broadside, 3, -70.0, 70.0, 15.0),
            (Angles::Azimuth, 2, 0.0, 360.0, 120.0),
            (Angles::Azimuth, 4, 0.0, 360.0, 50.0),
            (Angles::Azimuth, 3, -170.0, 170.0, 80.0),
        ] {
            let random = RandomDirections { from, to, min_gap, elevation: None };
            let drawn = Vec::from_iter(
                (0..DRAWS).map(|_| random.draw(count, angles, &mut Variates::new(rng))),
            );
            assert!(drawn.iter().all(|set| keeps_gap(set, min_gap, angles) && set.is_sorted()));
            assert!(keeps_gap(&random.typical(count, angles), min_gap, angles));

            let uniform_set = || {
                let mut set = Vec::from_iter((0..count).map(|_| rng.random_range(from..to)));
                set.sort_by(f64::total_cmp);
                set
            };
            let accepted =
                std::iter::repeat_with(uniform_set).filter(|set| keeps_gap(set, min_gap, angles));
            let accepted: Vec<_> = accepted.take(DRAWS).collect();
            // Test each direction, and its distance from each earlier direction. The statistic
            // exceeds the threshold by chance once in 50,000 tests.
            for (v, earlier) in (0..count).flat_map(|v| (0..=v).map(move |earlier| (v, earlier))) {
                let of = |sets: &[Vec<f64>]| {
                    let value =
                        |set: &Vec<f64>| set[v] - if earlier < v { set[earlier] } else { 0.0 };
                    sets.iter().map(value).collect()
                };
                assert!(
                    ks_statistic(of(&drawn), of(&accepted)) < 0.054,
                    "{random:?}: {v}, {earlier}"
                );
            }
        }
    }
}
