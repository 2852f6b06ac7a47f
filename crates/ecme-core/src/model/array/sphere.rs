//! The geometry of an array that estimates azimuth and elevation. The search coordinates of a
//! direction are its unit vector, because the two angles are ill-conditioned near the poles.

use std::f64::consts::{FRAC_PI_2, TAU};
use std::sync::{Arc, OnceLock};

use nalgebra::{DMatrix, RowDVector};

use super::plane::COLLINEAR_RATIO;
use super::rings::{Region, Rings};
use crate::math::linalg::real_eigen;
use crate::math::order::lowest_first;
use crate::math::sphere::{Vector, arc, distance, dot, tangent_axes, unit_vector};
use crate::model::manifold::{Manifold, PlaneWave};
use crate::model::steering_grid::SteeringGrid;
use crate::{Complex64, Error, Failure, Matrix};

/// The limit on the entries of a grid's steering matrix, which then takes 256 MiB.
const MAX_GRID_ENTRIES: usize = 1 << 24;
/// A scan of the grid also holds one SIMD vector for each point, so a smaller array counts as having
/// this many sensors.
const MIN_COUNTED_SENSORS: usize = 32;
/// The number of grid points per unit length on an array of zero aperture.
const MIN_DENSITY: f64 = 4.0;

/// The purpose of a grid, which sets its number of points per beamwidth.
#[derive(Clone, Copy)]
pub enum GridUse {
    /// The global search of the likelihood.
    Search,
    /// Finding the peaks of a spectrum. On the search grid, MUSIC would lose close pairs.
    Peaks,
}

impl GridUse {
    fn points_per_beamwidth(self) -> f64 {
        match self {
            Self::Search => 4.0,
            Self::Peaks => 8.0,
        }
    }
}

/// The grid for each [`GridUse`], which is built when it is first needed. The grids follow from the
/// array, so they take no part in comparing two arrays.
#[derive(Clone, Debug, Default)]
struct Grids([OnceLock<Arc<SteeringGrid>>; 2]);

impl PartialEq for Grids {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

/// The sensor positions in three dimensions, in wavelengths, and the directions that are possible.
#[derive(Clone, Debug, PartialEq)]
pub struct Sphere {
    /// The position of each sensor.
    pub points: Vec<Vector>,
    /// The x and y coordinates of each sensor, and its x coordinate alone.
    pub(super) coordinates: Vec<[f64; 2]>,
    pub(super) abscissas: Vec<f64>,
    /// The largest distance between two sensors.
    pub aperture: f64,
    /// Whether every z coordinate is zero. The response then depends only on the direction cosines,
    /// which are the x and y components of the unit vector.
    pub is_flat: bool,
    /// Whether the sources are known to be on or above the x-y plane. A flat array needs this.
    pub is_hemisphere: bool,
    grids: Grids,
}

impl Sphere {
    pub(super) fn new(points: Vec<Vector>, is_hemisphere: bool) -> Result<Self, Error> {
        if points.len() < 3 || are_collinear(&points) {
            return Err(Error::Collinear);
        }
        let farthest = |&one| points.iter().map(|&other| distance(one, other)).fold(0.0, f64::max);
        let aperture = points.iter().map(farthest).fold(0.0, f64::max);
        let is_flat = points.iter().all(|&[_, _, z]| z == 0.0);
        let is_hemisphere = is_hemisphere || is_flat;
        Ok(Self {
            coordinates: points.iter().map(|&[x, y, _]| [x, y]).collect(),
            abscissas: points.iter().map(|&[x, _, _]| x).collect(),
            grids: Grids::default(),
            points,
            aperture,
            is_flat,
            is_hemisphere,
        })
    }

    /// Returns the largest distance of a sensor from the origin.
    pub(super) fn max_radius(&self) -> f64 {
        self.points.iter().map(|&point| distance(point, [0.0; 3])).fold(0.0, f64::max)
    }

    /// Returns the elevation of the lowest possible direction.
    pub fn lowest_elevation(&self) -> f64 {
        if self.is_hemisphere { 0.0 } else { -FRAC_PI_2 }
    }

    /// Checks that the array is small enough for its grids to fit in memory.
    pub fn check_grid_size(&self) -> Result<(), Failure> {
        let sensors = self.points.len();
        let max_points = (MAX_GRID_ENTRIES / sensors.max(MIN_COUNTED_SENSORS)) as f64;
        let max_density = (max_points / self.region().area()).sqrt();
        let max_aperture =
            ((max_density - MIN_DENSITY) / GridUse::Peaks.points_per_beamwidth()).floor();
        if self.aperture <= max_aperture {
            return Ok(());
        }
        Err(Failure::Other(format!(
            "the array is too wide for the grid of azimuths and elevations. Its aperture is {:.1} wavelengths, and the limit for these {sensors} sensors is {max_aperture}. Check that the positions are in wavelengths, or use `sml` or `ecme` with given initial directions",
            self.aperture
        )))
    }

    /// Returns the grid for `purpose`. The caller must first check its size with
    /// [`check_grid_size`](Self::check_grid_size).
    pub fn grid(&self, purpose: GridUse) -> &Arc<SteeringGrid> {
        self.grids.0[purpose as usize].get_or_init(|| {
            let step = (purpose.points_per_beamwidth() * self.aperture + MIN_DENSITY).recip();
            let rings = Rings::new(self.region(), step);
            let search_coords = rings.unit_vectors();
            let waves = search_coords.as_chunks().0.iter().copied().map(wave);
            let steering = PlaneWave::steering(waves, self.positions());
            Arc::new(SteeringGrid { search_coords, steering, step, neighbours: rings.neighbours() })
        })
    }

    fn region(&self) -> Region {
        match (self.is_flat, self.is_hemisphere) {
            (true, _) => Region::Disc,
            (false, true) => Region::Hemisphere,
            (false, false) => Region::Sphere,
        }
    }
}

impl Manifold for Sphere {
    fn location_size(&self) -> usize {
        2
    }

    fn dimensions(&self) -> usize {
        3
    }

    fn positions(&self) -> &[f64] {
        self.points.as_flattened()
    }

    fn steering(&self, locations: &[f64]) -> Matrix {
        let waves = locations.as_chunks().0.iter().map(|&location| wave(unit_vector(location)));
        PlaneWave::steering(waves, self.positions())
    }

    fn jacobian(&self, locations: &[f64]) -> Matrix {
        let steering = self.steering(locations);
        let axes = Vec::from_iter(locations.as_chunks().0.iter().copied().flat_map(tangent_axes));
        Matrix::from_fn(self.points.len(), axes.len(), |w, i| {
            steering[(w, i / 2)] * Complex64::new(0.0, TAU * dot(self.points[w], axes[i]))
        })
    }

    fn add_displacement_phases(&self, location: &[f64], displacements: &[f64], phases: &mut [f64]) {
        wave(unit_vector([location[0], location[1]])).add_phases(displacements, phases);
    }

    fn clamp(&self, locations: &mut [f64]) {
        for [_, elevation] in locations.as_chunks_mut().0 {
            *elevation = elevation.clamp(self.lowest_elevation(), FRAC_PI_2);
        }
    }

    fn distance(&self, one: &[f64], other: &[f64]) -> f64 {
        arc(unit_vector([one[0], one[1]]), unit_vector([other[0], other[1]]))
    }

    fn search_grid(&self, _min_points: usize) -> Vec<f64> {
        self.grid(GridUse::Search).search_coords.clone()
    }

    fn search_distance(&self, one: &[f64], other: &[f64]) -> f64 {
        let seen = |u: &[f64]| [u[0], u[1], if self.is_flat { 0.0 } else { u[2] }];
        distance(seen(one), seen(other))
    }
}

/// Returns the wave from the source that the unit vector `towards` points to.
fn wave(towards: Vector) -> PlaneWave<3> {
    PlaneWave(towards.map(|part| TAU * part))
}

fn are_collinear(points: &[Vector]) -> bool {
    let mut offsets = DMatrix::from_row_slice(points.len(), 3, points.as_flattened());
    let centre: RowDVector<f64> = offsets.row_mean();
    for mut offset in offsets.row_iter_mut() {
        offset -= &centre;
    }
    real_eigen(offsets.tr_mul(&offsets)).is_none_or(|(spreads, _)| {
        let order = lowest_first(spreads.as_slice());
        spreads[order[1]] <= COLLINEAR_RATIO * COLLINEAR_RATIO * spreads[order[2]]
    })
}
