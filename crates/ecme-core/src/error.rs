//! Errors for invalid inputs, and the reasons why an estimator can fail on a valid one.

/// An input that is not valid for the signal model.
///
/// The fields number sensors, sources, rows and columns from 0. The messages number them from 1.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The array has fewer than two sensors.
    #[error("an array needs at least 2 sensors")]
    TooFewSensors,
    /// The position of this sensor is not finite, or is too far from the origin for a grid search.
    #[error("sensor {} must lie within 1000 wavelengths of the origin", .0 + 1)]
    Position(usize),
    /// These two sensors have the same position.
    #[error("sensors {} and {} are in the same place", .0 + 1, .1 + 1)]
    EqualPositions(usize, usize),
    /// The sensors of a planar array are collinear, so a direction and its mirror image have the
    /// same steering vector.
    #[error(
        "the sensors of this planar array all lie on one line, so it cannot distinguish a direction from its mirror image"
    )]
    Collinear,
    /// The number of sources is 0, or is not less than the number of sensors.
    #[error(
        "with {sensors} sensors the number of sources must be from 1 to {}, but it is {sources}",
        sensors - 1
    )]
    SourceCount {
        /// The number of sources V.
        sources: usize,
        /// The number of sensors W.
        sensors: usize,
    },
    /// The number of sources is 0, in a call that accepts any positive number.
    #[error("there must be at least 1 source")]
    NoSources,
    /// A list or matrix has the wrong size.
    #[error("expected {expected} {what}, found {found}")]
    Size {
        /// The items that were counted, such as "noise powers".
        what: &'static str,
        /// The number of items that the model needs.
        expected: usize,
        /// The number of items that were given.
        found: usize,
    },
    /// The direction of this source, on a linear array, is outside (0, π).
    #[error("direction {} must lie between the two endfire directions of the linear array", .0 + 1)]
    Direction(usize),
    /// The direction of this source, on a planar array, is not finite.
    #[error("direction {} is not a finite number", .0 + 1)]
    Azimuth(usize),
    /// The elevation of this source is outside \[−π/2, π/2\], or is negative although the array's
    /// sources are above the x-y plane.
    #[error(
        "the elevation of direction {} must be from −90° to 90°, and at least 0° if the sources are limited to the upper hemisphere",
        .0 + 1
    )]
    Elevation(usize),
    /// These two sources have the same direction.
    #[error("directions {} and {} are equal", .0 + 1, .1 + 1)]
    EqualDirections(usize, usize),
    /// The noise power of this sensor is not positive, or is out of range.
    #[error("the noise power of sensor {} must be positive, between 1e-100 and 1e100", .0 + 1)]
    NoisePower(usize),
    /// The power of this sensor, on the diagonal of a sample covariance, is zero or out of range.
    #[error("the power of sensor {} must be positive, between 1e-100 and 1e100", .0 + 1)]
    SensorPower(usize),
    /// The entry of a covariance matrix at this row and column is not finite, or is out of range.
    #[error(
        "the entry at row {}, column {} of the covariance must be finite, with a magnitude below 1e100",
        .0 + 1, .1 + 1
    )]
    Entry(usize, usize),
    /// The entry of a covariance matrix at this row and column is not the conjugate of the
    /// transposed entry.
    #[error(
        "the covariance is not Hermitian: the entry at row {i}, column {j} must be the conjugate of the entry at row {j}, column {i}",
        i = .0 + 1, j = .1 + 1
    )]
    NotHermitian(usize, usize),
    /// A covariance matrix has a negative eigenvalue.
    #[error("the covariance is not positive semi-definite")]
    Indefinite,
    /// The noise is so weak that the model covariance G is singular to working precision.
    #[error("the SNR is too high for double precision, whose limit is about 130 dB")]
    DynamicRange,
    /// The number of snapshots is 0.
    #[error("there must be at least 1 snapshot")]
    NoSnapshots,
}

/// The reason why an estimator returned no estimate for one sample covariance.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Failure {
    /// The method refines an initial point, but the problem has none. Set one with
    /// [`Problem::starting_at`](crate::Problem::starting_at).
    #[error("the method needs initial directions, but none were given")]
    NoStart,
    /// The method does not apply to this array or number of sources, whatever the data are.
    #[error("{0}")]
    Unsupported(&'static str),
    /// The method's estimate of a noise power is zero or negative.
    #[error("a noise power is not positive")]
    NoiseNotPositive,
    /// Two of the estimated directions have merged, so their steering vectors are linearly dependent.
    #[error("two directions coincide")]
    Coincident,
    /// The method's spatial spectrum has fewer peaks than there are sources.
    #[error("the spectrum has fewer peaks than there are sources")]
    TooFewPeaks,
    /// The sample covariance R is singular, and the method needs its inverse or the logarithms of
    /// its eigenvalues.
    #[error("the sample covariance is singular, which happens with fewer snapshots than sensors")]
    Singular,
    /// A computation overflowed, or an inner iteration did not converge.
    #[error("a numerical computation overflowed or did not converge")]
    Breakdown,
    /// Any other cause, with a message written by the method.
    #[error("{0}")]
    Other(String),
}
