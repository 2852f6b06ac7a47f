//! A nearly uniform grid of directions, made of rings of constant elevation. The neighbours of a
//! point follow from its index, so no search for them is needed.

use std::f64::consts::{FRAC_PI_2, TAU};

use crate::math::polar::cis;
use crate::model::steering_grid::SteeringGrid;

/// The region that a grid covers, and the measure in which the grid is uniform.
#[derive(Clone, Copy)]
pub enum Region {
    /// The unit disc of the direction cosines, which stands for the upper hemisphere.
    Disc,
    Hemisphere,
    Sphere,
}

/// The points at one elevation, which are equally spaced in azimuth from 0.
struct Ring {
    radius: f64,
    height: f64,
    /// The index of the ring's first point, and the number of its points.
    first: usize,
    points: usize,
}

impl Ring {
    fn index(&self, place: usize) -> u32 {
        (self.first + place % self.points) as u32
    }
}

/// The rings of a grid, from the zenith downwards. A pole is a ring with one point.
pub struct Rings(Vec<Ring>);

impl Region {
    /// Returns the area of the region.
    pub fn area(self) -> f64 {
        TAU * match self {
            Self::Disc => 0.5,
            Self::Hemisphere => 1.0,
            Self::Sphere => 2.0,
        }
    }
}

impl Rings {
    /// Creates rings whose points are about `step` apart. The last ring of a disc is the horizon.
    ///
    /// The last ring of a hemisphere is half a step above the horizon. On a nearly flat array, any cost
    /// is almost stationary in elevation at the horizon, so a refinement that starts there would stay.
    pub fn new(region: Region, step: f64) -> Self {
        let quarter = if let Region::Disc = region { 1.0 } else { FRAC_PI_2 };
        let horizon = (quarter / step).ceil() as usize;
        let last = if let Region::Sphere = region { 2 * horizon } else { horizon };
        let steps_to_horizon =
            horizon as f64 + if let Region::Hemisphere = region { 0.5 } else { 0.0 };
        let mut first = 0;
        let ring = |index: usize| {
            let fraction = index as f64 / steps_to_horizon;
            let [radius, height] = match region {
                Region::Disc => [fraction, (1.0 - fraction * fraction).sqrt()],
                _ => {
                    let rise = cis(FRAC_PI_2 * (1.0 - fraction));
                    [rise.re, rise.im]
                }
            };
            let points = ((TAU * radius / step).ceil() as usize).max(1);
            first += points;
            Ring { radius, height, first: first - points, points }
        };
        Self((0..=last).map(ring).collect())
    }

    /// Returns the unit vector of each point in turn.
    pub fn unit_vectors(&self) -> Vec<f64> {
        let of_ring = |&Ring { radius, height, points, .. }: &Ring| {
            (0..points).flat_map(move |place| {
                let offset = cis(TAU * place as f64 / points as f64) * radius;
                [offset.re, offset.im, height]
            })
        };
        self.0.iter().flat_map(of_ring).collect()
    }

    /// Returns six neighbours of each point, in the layout of [`SteeringGrid`]: two in the ring above,
    /// two in the point's own ring, and two in the ring below.
    pub fn neighbours(&self) -> Vec<u32> {
        let mut neighbours = Vec::new();
        for (index, ring) in self.0.iter().enumerate() {
            let [above, below] = [index.wrapping_sub(1), index + 1].map(|other| self.0.get(other));
            if let (1, Some(around)) = (ring.points, above.or(below)) {
                neighbours.extend((0..6).map(|sixth| around.index(sixth * around.points / 6)));
                continue;
            }
            for place in 0..ring.points {
                let nearest = |other: Option<&Ring>| {
                    other.map_or([SteeringGrid::NO_POINT; 2], |other| {
                        [0, 1].map(|next| other.index(place * other.points / ring.points + next))
                    })
                };
                let beside = [ring.index(place + ring.points - 1), ring.index(place + 1)];
                neighbours.extend([nearest(above), beside, nearest(below)].as_flattened());
            }
        }
        neighbours
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::sphere::{distance, unit_vector};

    #[test]
    fn the_rings_cover_their_region_and_neighbours_are_adjacent() {
        let step = 0.11;
        for (region, lowest) in [(Region::Disc, 0), (Region::Hemisphere, 0), (Region::Sphere, -10)]
        {
            let rings = Rings::new(region, step);
            let seen =
                |[x, y, z]: [f64; 3]| [x, y, if let Region::Disc = region { 0.0 } else { z }];
            let points =
                Vec::from_iter(rings.unit_vectors().as_chunks().0.iter().copied().map(seen));
            for (tenth, azimuth) in (lowest..=10).flat_map(|tenth| (0..63).map(move |k| (tenth, k)))
            {
                let angles = [f64::from(azimuth) / 10.0, FRAC_PI_2 * f64::from(tenth) / 10.0];
                let probe = seen(unit_vector(angles));
                assert!(points.iter().any(|&point| distance(point, probe) < 0.72 * step));
            }
            for (&point, neighbours) in points.iter().zip(rings.neighbours().chunks_exact(6)) {
                for &other in neighbours.iter().filter_map(|&index| points.get(index as usize)) {
                    assert!((0.5 * step..1.7 * step).contains(&distance(point, other)));
                }
            }
        }
    }
}
