//! Input validation shared by the constructors of the model's types.

use super::array::sphere::Sphere;
use crate::math::linalg::cholesky;
use crate::math::polar::magnitude;
use crate::{Array, Complex64, Error, Failure, Matrix};

/// The allowed range of powers. Their squares and inverse squares stay well within the range of
/// `f64`.
pub const POWERS: std::ops::RangeInclusive<f64> = 1e-100..=1e100;

/// Checks that `matrix` is finite, Hermitian and positive semi-definite, and returns its Hermitian
/// part. The `tolerance` is relative to the diagonal entries.
pub fn covariance(matrix: &Matrix, tolerance: f64) -> Result<Matrix, Error> {
    let size = matrix.nrows();
    expect_size("columns of the covariance", size, matrix.ncols())?;
    let places = || (0..size).flat_map(|i| (0..size).map(move |j| (i, j)));
    let squares = ..=POWERS.end() * POWERS.end();
    if let Some((i, j)) = places().find(|&at| !squares.contains(&matrix[at].norm_sqr())) {
        return Err(Error::Entry(i, j));
    }
    let powers = matrix.map_diagonal(magnitude);
    let skewed = |&(i, j): &(usize, usize)| {
        let skew = matrix[(i, j)] - matrix[(j, i)].conj();
        skew.norm_sqr() > tolerance * tolerance * powers[i] * powers[j]
    };
    if let Some((i, j)) = places().find(skewed) {
        return Err(Error::NotHermitian(i, j));
    }
    let hermitian = matrix.hermitian_part();
    let mut loaded = hermitian.clone();
    for i in 0..size {
        loaded[(i, i)] += Complex64::from(tolerance * powers[i] + f64::MIN_POSITIVE);
    }
    cholesky(&loaded, 0.0).ok_or(Error::Indefinite)?;
    Ok(hermitian)
}

/// Checks that a size is as `expected`. `what` names the counted items in the error message.
pub fn expect_size(what: &'static str, expected: usize, found: usize) -> Result<(), Error> {
    if expected == found { Ok(()) } else { Err(Error::Size { what, expected, found }) }
}

/// Checks that there is at least one source, and that there are fewer sources than sensors.
pub fn source_count(sources: usize, sensors: usize) -> Result<(), Error> {
    if (1..sensors).contains(&sources) {
        Ok(())
    } else {
        Err(Error::SourceCount { sources, sensors })
    }
}

/// Checks that there is at least one source.
pub fn some_source(sources: usize) -> Result<(), Error> {
    if sources == 0 { Err(Error::NoSources) } else { Ok(()) }
}

/// Checks that there are fewer sources than sensors, which most methods require. The result has the
/// form that [`Estimator::supports`](crate::Estimator::supports) returns.
pub fn fewer_sources_than_sensors(array: &Array, sources: usize) -> Result<(), Failure> {
    let refusal = match array.sphere() {
        Some(_) => "this method needs fewer sources than sensors. Add sensors",
        None => {
            "this method needs fewer sources than sensors. Add sensors, or use `uncorrelated-ml` if the sources are uncorrelated"
        }
    };
    if sources < array.sensors() { Ok(()) } else { Err(Failure::Unsupported(refusal)) }
}

/// Checks that the directions on `array` have no elevation, which most methods require.
pub fn one_angle(array: &Array) -> Result<(), Failure> {
    let refusal = "this method estimates one angle for each source, and no elevation";
    if array.sphere().is_none() { Ok(()) } else { Err(Failure::Unsupported(refusal)) }
}

/// Checks that the grid of `array` is not too large, for a method that scans it.
pub fn grid_size(array: &Array) -> Result<(), Failure> {
    array.sphere().map_or(Ok(()), Sphere::check_grid_size)
}
