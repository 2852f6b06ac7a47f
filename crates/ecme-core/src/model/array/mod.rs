//! Sensor arrays, and their steering vectors.

mod aliasing;
mod line;
mod plane;
mod rings;
mod search_coords;
pub mod sphere;

use std::f64::consts::{FRAC_PI_2, TAU};

use line::Line;
use plane::Plane;
use sphere::Sphere;

use super::manifold::Manifold;
use crate::math::order::first_repeat;
use crate::math::polar::{cis, wrapped};
use crate::math::sphere::distance;
use crate::{Error, Matrix};

/// The largest allowed distance of a sensor from the origin, in wavelengths. It limits the size of
/// the search grid.
const MAX_POSITION: f64 = 1000.0;

/// An array of sensors at distinct positions. The geometry defines the direction β:
///
/// | geometry | direction β | phase at a sensor |
/// |---|---|---|
/// | linear | The angle from the array axis, in \[0, π\]. | exp(−j 2π x cos β) |
/// | planar | The azimuth from +x towards +y, modulo 2π. | exp(+j 2π (x cos β + y sin β)) |
/// | [with elevation](Self::with_elevation) | An azimuth and an elevation. | exp(+j 2π p·u) |
///
/// In the last row, p is the sensor's position and u is the unit vector towards the source. Every list
/// of directions on such an array has two numbers for each source: its azimuth, and then its elevation.
#[derive(Clone, Debug, PartialEq)]
pub struct Array {
    kind: Kind,
}

#[derive(Clone, Debug, PartialEq)]
enum Kind {
    OneAngle(Geometry),
    TwoAngles(Sphere),
}

/// The geometry of an array whose directions are one angle. It defines that angle β and the steering
/// vector.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Geometry {
    Line(Line),
    Plane(Plane),
}

impl Array {
    /// Creates a linear array from at least two distinct `positions`, in wavelengths and in any
    /// order.
    pub fn new(positions: Vec<f64>) -> Result<Self, Error> {
        check_range(&positions, |x| x.abs())?;
        check_distinct(&positions)?;
        Self::line_with_repeats(positions)
    }

    /// Creates a linear array in which several sensors may have the same position, as the virtual
    /// sensors of a MIMO radar do.
    #[doc(hidden)]
    pub fn line_with_repeats(positions: Vec<f64>) -> Result<Self, Error> {
        check_range(&positions, |x| x.abs())?;
        if positions.iter().all(|x| Some(x) == positions.first()) {
            return Err(if positions.len() < 2 {
                Error::TooFewSensors
            } else {
                Error::EqualPositions(0, 1)
            });
        }
        Ok(Self { kind: Kind::OneAngle(Geometry::Line(Line::new(positions))) })
    }

    /// Creates a uniform linear array (ULA) of `sensors` sensors, `spacing` wavelengths apart, with
    /// the first sensor at the origin.
    pub fn even(sensors: usize, spacing: f64) -> Result<Self, Error> {
        Self::new((0..sensors).map(|w| w as f64 * spacing).collect())
    }

    /// Creates a planar array from the \[x, y\] `coordinates` of its sensors, in wavelengths. The
    /// sensors must be distinct and must not be collinear.
    pub fn planar(coordinates: Vec<[f64; 2]>) -> Result<Self, Error> {
        check_range(&coordinates, |&[x, y]| libm::hypot(x, y))?;
        check_distinct(&coordinates)?;
        Self::plane_with_repeats(coordinates)
    }

    /// Creates a planar array in which several sensors may have the same position.
    #[doc(hidden)]
    pub fn plane_with_repeats(coordinates: Vec<[f64; 2]>) -> Result<Self, Error> {
        check_range(&coordinates, |&[x, y]| libm::hypot(x, y))?;
        Ok(Self { kind: Kind::OneAngle(Geometry::Plane(Plane::new(coordinates)?)) })
    }

    /// Creates an array that estimates azimuth and elevation, from the \[x, y, z\] coordinates of its
    /// sensors in wavelengths. The sensors must be distinct and must not be collinear.
    ///
    /// The elevation is measured up from the x-y plane. It is in \[0, π/2\] if `is_hemisphere` is true
    /// or every z is zero, and otherwise in \[−π/2, π/2\].
    pub fn with_elevation(points: Vec<[f64; 3]>, is_hemisphere: bool) -> Result<Self, Error> {
        check_distinct(&points)?;
        Self::with_elevation_and_repeats(points, is_hemisphere)
    }

    /// Like [`with_elevation`](Self::with_elevation), but several sensors may have the same position.
    #[doc(hidden)]
    pub fn with_elevation_and_repeats(
        points: Vec<[f64; 3]>,
        is_hemisphere: bool,
    ) -> Result<Self, Error> {
        check_range(&points, |&point| distance(point, [0.0; 3]))?;
        Ok(Self { kind: Kind::TwoAngles(Sphere::new(points, is_hemisphere)?) })
    }

    /// Creates a uniform circular array centred on the origin, with the first sensor on the +x
    /// axis. The `radius` is in wavelengths.
    pub fn circle(sensors: usize, radius: f64, is_clockwise: bool) -> Result<Self, Error> {
        let turn = if is_clockwise { -TAU } else { TAU };
        let place = |w| cis(turn * w as f64 / sensors as f64) * radius;
        Self::planar((0..sensors).map(place).map(|point| [point.re, point.im]).collect())
    }

    /// Returns the number of sensors W.
    #[inline]
    pub fn sensors(&self) -> usize {
        self.positions().len()
    }

    /// Returns the sensor positions in wavelengths. Unless the array is linear, only the x coordinates
    /// are returned.
    #[inline]
    pub fn positions(&self) -> &[f64] {
        match &self.kind {
            Kind::OneAngle(Geometry::Line(line)) => &line.positions,
            Kind::OneAngle(Geometry::Plane(plane)) => &plane.abscissas,
            Kind::TwoAngles(sphere) => &sphere.abscissas,
        }
    }

    /// Returns the \[x, y\] coordinates of each sensor in wavelengths, or `None` for a linear
    /// array.
    #[inline]
    pub fn coordinates(&self) -> Option<&[[f64; 2]]> {
        match &self.kind {
            Kind::OneAngle(Geometry::Line(_)) => None,
            Kind::OneAngle(Geometry::Plane(plane)) => Some(&plane.coordinates),
            Kind::TwoAngles(sphere) => Some(&sphere.coordinates),
        }
    }

    /// Returns the \[x, y, z\] coordinates of each sensor in wavelengths, or `None` unless the array
    /// was created [with elevation](Self::with_elevation).
    pub fn points(&self) -> Option<&[[f64; 3]]> {
        Some(&self.sphere()?.points)
    }

    /// Returns whether a direction has an azimuth, which is true unless the array is linear.
    #[inline]
    pub fn is_planar(&self) -> bool {
        self.coordinates().is_some()
    }

    /// Returns the number of angles in the direction of one source: 2 with elevation, and otherwise 1.
    #[inline]
    pub fn angles_per_source(&self) -> usize {
        if self.sphere().is_some() { 2 } else { 1 }
    }

    /// Returns the sensor spacing of a uniform linear array in wavelengths, or `None` for any other
    /// array.
    #[inline]
    pub fn spacing(&self) -> Option<f64> {
        match &self.kind {
            Kind::OneAngle(Geometry::Line(line)) => line.spacing,
            _ => None,
        }
    }

    /// Returns the array manifold, for code that does not depend on the geometry.
    #[doc(hidden)]
    #[inline]
    pub fn manifold(&self) -> &dyn Manifold {
        match &self.kind {
            Kind::OneAngle(Geometry::Line(line)) => line,
            Kind::OneAngle(Geometry::Plane(plane)) => plane,
            Kind::TwoAngles(sphere) => sphere,
        }
    }

    /// Returns the geometry of an array with elevation, or `None` for any other array.
    #[doc(hidden)]
    #[inline]
    pub fn sphere(&self) -> Option<&Sphere> {
        if let Kind::TwoAngles(sphere) = &self.kind { Some(sphere) } else { None }
    }

    /// Returns the geometry, for code that handles only one angle.
    #[inline]
    pub(crate) fn geometry(&self) -> &Geometry {
        match &self.kind {
            Kind::OneAngle(geometry) => geometry,
            Kind::TwoAngles(_) => unreachable!("a method for one angle refuses such an array"),
        }
    }

    /// Returns the largest distance between two sensors, in wavelengths.
    pub(crate) fn aperture(&self) -> f64 {
        match &self.kind {
            Kind::OneAngle(Geometry::Line(line)) => line.aperture,
            Kind::OneAngle(Geometry::Plane(plane)) => plane.aperture,
            Kind::TwoAngles(sphere) => sphere.aperture,
        }
    }

    /// Returns the aperture that the array would have with an extra sensor at the origin.
    pub(crate) fn aperture_with_origin(&self) -> f64 {
        let max_radius = match &self.kind {
            Kind::OneAngle(Geometry::Line(line)) => line.max_radius(),
            Kind::OneAngle(Geometry::Plane(plane)) => plane.max_radius(),
            Kind::TwoAngles(sphere) => sphere.max_radius(),
        };
        max_radius.max(self.aperture())
    }

    /// Checks that each direction on a linear array satisfies `is_in_range`, that each azimuth is
    /// finite, and that each elevation is possible.
    pub(crate) fn check(
        &self,
        directions: &[f64],
        is_in_range: fn(f64) -> bool,
    ) -> Result<(), Error> {
        for (v, direction) in directions.chunks_exact(self.angles_per_source()).enumerate() {
            if !self.is_planar() && !is_in_range(direction[0]) {
                return Err(Error::Direction(v));
            }
            if !direction[0].is_finite() {
                return Err(Error::Azimuth(v));
            }
            if let Some(sphere) = self.sphere()
                && !(sphere.lowest_elevation()..=FRAC_PI_2).contains(&direction[1])
            {
                return Err(Error::Elevation(v));
            }
        }
        Ok(())
    }

    /// Wraps the azimuths among `directions` into \[0, 2π). Other angles are unchanged.
    pub(crate) fn wrap(&self, directions: &mut [f64]) {
        if self.is_planar() {
            for azimuth in directions.iter_mut().step_by(self.angles_per_source()) {
                *azimuth = wrapped(*azimuth, TAU);
            }
        }
    }

    /// Returns the steering matrix A of eq. (1), with one column for each of the `directions` in
    /// radians.
    pub fn steering(&self, directions: &[f64]) -> Matrix {
        self.manifold().steering(directions)
    }

    /// Returns the derivative of each column of the [`steering`](Self::steering) matrix with
    /// respect to that column's direction, in radians.
    ///
    /// With elevation, each source has two columns. They are the derivatives along the great circles
    /// on which its azimuth and its elevation increase. The derivative with respect to the azimuth
    /// itself is the first column times the cosine of the elevation.
    pub fn steering_slope(&self, directions: &[f64]) -> Matrix {
        self.manifold().jacobian(directions)
    }

    /// Returns the steering vector of a source that may be above or below a planar array. A linear
    /// array ignores `cos_elevation`, because its response depends only on the angle from its axis.
    #[doc(hidden)]
    pub fn elevated_steering(&self, direction: f64, cos_elevation: f64) -> Matrix {
        match self.geometry() {
            Geometry::Line(line) => line.steering(&[direction]),
            Geometry::Plane(plane) => plane.elevated_steering(direction, cos_elevation),
        }
    }
}

fn check_range<T>(places: &[T], distance: fn(&T) -> f64) -> Result<(), Error> {
    let is_too_far = |place| !(0.0..=MAX_POSITION).contains(&distance(place));
    places.iter().position(is_too_far).map_or(Ok(()), |w| Err(Error::Position(w)))
}

fn check_distinct<T: PartialEq>(places: &[T]) -> Result<(), Error> {
    first_repeat(places).map_or(Ok(()), |(i, j)| Err(Error::EqualPositions(i, j)))
}
