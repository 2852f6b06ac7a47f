//! The bounds at a point of the sweep, whose directions may be random.

use std::collections::HashMap;
use std::sync::{Mutex, MutexGuard};

use ecme_core::internal::Sphere;
use ecme_core::{Parameters, Scene};
use ecme_methods::{Bound, Formula, is_near_horizon, is_near_pole, is_pole};
use nalgebra::DMatrix;
use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::SeedableRng;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::{Point, mean_bound};
use crate::spec::RandomDirections;

/// A bound on the covariance of the estimated directions, in degrees².
pub type BoundCovariance = DMatrix<f64>;

/// The lower bounds on the variances in degrees², or `None` if the bound does not exist.
pub type Variances = Option<BoundVariances>;

/// The lower bounds on the variances at one sweep point, in degrees².
#[derive(Clone)]
pub struct BoundVariances {
    pub of_sources: Vec<f64>,
    /// The variances of each source's azimuth and elevation, or NaN for one that does not exist. The
    /// list is empty for directions of one angle, and for a user's bound.
    pub of_angles: Vec<f64>,
}

impl From<Vec<f64>> for BoundVariances {
    fn from(of_sources: Vec<f64>) -> Self {
        Self { of_sources, of_angles: Vec::new() }
    }
}

/// The quantities whose covariance is bounded. The two choices differ only with elevation.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Frame {
    /// The errors along each source's tangent axes, which add up to the great-circle error.
    Tangent,
    /// The errors of the angles themselves.
    Angles,
}

/// A digest of everything that a mean bound depends on. Swept options and model errors are no part of it.
pub type MeanBoundKey = [u8; 32];

/// The entries of each mean bound, or `None` for a mean that diverges.
type MeanBoundEntries = HashMap<MeanBoundKey, Option<Vec<f64>>>;

/// The mean bounds over random directions that have been computed so far.
#[derive(Default, Serialize, Deserialize)]
pub struct MeanBounds(Mutex<MeanBoundEntries>);

impl MeanBounds {
    pub fn contains(&self, key: &MeanBoundKey) -> bool {
        self.entries().contains_key(key)
    }

    pub fn extend(&self, other: Self) {
        self.entries().extend(other.entries().drain());
    }

    fn entries(&self) -> MutexGuard<'_, MeanBoundEntries> {
        self.0.lock().expect("no holder panics")
    }
}

impl Point {
    /// The bound at this point. For random directions it is the mean over their distribution, which is
    /// looked up in `known` or is added to it.
    pub fn variances(&self, bound: &Bound, known: &MeanBounds) -> Variances {
        let covariance = self.bound(bound, Frame::Tangent, known)?;
        let mut variances = BoundVariances::from(self.angles.source_variances(&covariance));
        if self.angles.has_elevation() {
            // Only the azimuth differs between the frames, and only its mean can still diverge.
            let of_angles = self.angle_covariance(bound, known);
            let variance = |i: usize| match &of_angles {
                _ if i % 2 == 1 && self.random.is_some() => covariance[(i, i)],
                Some(of_angles) => of_angles[(i, i)],
                None => f64::NAN,
            };
            variances.of_angles = (0..covariance.nrows()).map(variance).collect();
        }
        Some(variances)
    }

    /// Like [`variances`](Self::variances), for the whole covariance matrix of the angles. The variances
    /// of a fixed source near a pole are NaN.
    pub fn angle_covariance(&self, bound: &Bound, known: &MeanBounds) -> Option<BoundCovariance> {
        let tangent = self.bound(bound, Frame::Tangent, known)?;
        if !self.angles.has_elevation() {
            return Some(tangent);
        }
        let mut covariance = self.bound(bound, Frame::Angles, known)?;
        for (source, elevation) in self.angles.elevations(&self.truth_deg).enumerate() {
            let diagonal = [2 * source, 2 * source + 1].map(|i| (i, i));
            if self.random.is_none() && is_near_pole(elevation, diagonal.map(|at| tangent[at])) {
                for at in diagonal {
                    covariance[at] = f64::NAN;
                }
            }
        }
        Some(covariance)
    }

    fn bound(&self, bound: &Bound, frame: Frame, known: &MeanBounds) -> Option<BoundCovariance> {
        let covariance = match self.random {
            None => self.in_frame(frame, self.nominal_bound(bound)?, &self.truth_deg),
            Some(random) => {
                let key = self.key_in_frame(bound, random, frame);
                if !known.contains(&key) {
                    let mean = self.mean_bound(bound, random, frame);
                    known.entries().insert(key, mean.map(|mean| mean.as_slice().to_vec()));
                }
                let (entries, size) = (known.entries()[&key].clone()?, self.truth_deg.len());
                DMatrix::from_vec(size, size, entries)
            }
        };
        let lowest = self.random.and_then(|random| random.elevation).map(|[low, _]| low);
        let elevations =
            self.angles.elevations(&self.truth_deg).map(|fixed| lowest.unwrap_or(fixed));
        (!is_near_horizon(self.scene.array(), elevations, &covariance)).then_some(covariance)
    }

    fn in_frame(
        &self,
        frame: Frame,
        covariance: BoundCovariance,
        directions_deg: &[f64],
    ) -> BoundCovariance {
        match frame {
            Frame::Tangent => covariance,
            Frame::Angles => self.angles.angle_covariance(covariance, directions_deg),
        }
    }

    /// Returns `None` if the directions are not random.
    pub fn mean_bound_key(&self, bound: &Bound) -> Option<MeanBoundKey> {
        Some(self.key_in_frame(bound, self.random?, Frame::Tangent))
    }

    fn key_in_frame(&self, bound: &Bound, random: RandomDirections, frame: Frame) -> MeanBoundKey {
        let array = self.scene.array();
        let geometry = (array.manifold().positions(), array.sphere().map(Sphere::lowest_elevation));
        let scene = (geometry, self.scene.parameters(), self.snapshots);
        Sha256::digest(format!("{:?}", (bound.name, frame, random, self.angles, scene))).into()
    }

    /// The bound for sources at [`truth_deg`](Self::truth_deg), even if the directions are random.
    pub fn nominal_bound(&self, bound: &Bound) -> Option<BoundCovariance> {
        bound.covariance_deg(&self.scene, self.snapshots)
    }

    fn mean_bound(
        &self,
        bound: &Bound,
        random: RandomDirections,
        frame: Frame,
    ) -> Option<BoundCovariance> {
        // A mean that is known to diverge is not estimated, because that would take the longest.
        if let Some((elevation_range, sphere)) = random.elevation.zip(self.scene.array().sphere())
            && ((sphere.is_hemisphere && elevation_range[0] == 0.0)
                || (frame == Frame::Angles && elevation_range.into_iter().any(is_pole)))
        {
            return None;
        }
        if let Formula::Bayesian(mean_square_error) = bound.formula {
            let low = self.angles.to_radians(random.from);
            let range = low..=low + (random.to - random.from).to_radians();
            let variance = mean_square_error(&self.scene, self.snapshots, range)?;
            return Some(DMatrix::from_element(1, 1, variance.to_degrees().to_degrees()));
        }
        let bound_at = |directions_deg: &Vec<f64>| {
            let directions = self.directions(directions_deg);
            let truth = Parameters { directions, ..self.scene.parameters().clone() };
            let scene = Scene::with_any_sources(self.scene.array().clone(), truth).ok()?;
            Some(self.in_frame(
                frame,
                bound.covariance_deg(&scene, self.snapshots)?,
                directions_deg,
            ))
        };
        self.mean_over(random, &mut |drawn| drawn.par_iter().map(bound_at).collect())
    }

    /// The mean of a bound over the `random` directions. `bounds_at` computes the bound for each of some
    /// draws of the directions, in degrees. The draws are the same in every run.
    ///
    /// Returns `None` if the mean diverges, as it does for very small separations and at endfire.
    pub fn mean_over(
        &self,
        random: RandomDirections,
        bounds_at: &mut impl FnMut(&[Vec<f64>]) -> Option<Vec<BoundCovariance>>,
    ) -> Option<BoundCovariance> {
        let rng = &mut ChaCha8Rng::from_seed([0; 32]);
        mean_bound::estimate(self.scene.array().sensors(), &mut |count| {
            bounds_at(&Vec::from_iter((0..count).map(|_| self.draw_directions_deg(random, rng))))
        })
    }
}
