//! Why an input is refused, and why a trial gives no estimate.

/// An input that the model cannot hold. Sensors and sources count from 0 in the fields, and from 1
/// in the messages.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An array has fewer than two sensors.
    #[error("an array needs at least 2 sensors")]
    TooFewSensors,
    /// A position is not finite, or too far out for a grid search to cover.
    #[error("sensor {} must lie within 1000 wavelengths of the origin", .0 + 1)]
    Position(usize),
    /// Two sensors stand in one place.
    #[error("sensors {} and {} are in the same place", .0 + 1, .1 + 1)]
    EqualPositions(usize, usize),
    /// The sensors of a planar array are on one line, so a direction looks like its mirror image.
    #[error("the sensors are on one line, which cannot tell a direction from its mirror image")]
    Collinear,
    /// There is no source, or there are as many as sensors.
    #[error("{sensors} sensors can find 1 to {} sources, not {sources}", sensors - 1)]
    SourceCount {
        /// V.
        sources: usize,
        /// W.
        sensors: usize,
    },
    /// There is no source, where any other number would do.
    #[error("there must be at least 1 source")]
    NoSources,
    /// A list or matrix has the wrong size.
    #[error("expected {expected} {what}, found {found}")]
    Size {
        /// What was counted.
        what: &'static str,
        /// How many the model needs.
        expected: usize,
        /// How many were given.
        found: usize,
    },
    /// A direction is outside (0, π).
    #[error("direction {} is not between the two ends of the array axis", .0 + 1)]
    Direction(usize),
    /// A direction on a planar array is not finite.
    #[error("direction {} is not a finite number", .0 + 1)]
    Azimuth(usize),
    /// Two sources come from one direction.
    #[error("directions {} and {} are equal", .0 + 1, .1 + 1)]
    EqualDirections(usize, usize),
    /// A noise power is not positive, or out of range.
    #[error("the noise power of sensor {} must be positive, from 1e-100 to 1e100", .0 + 1)]
    NoisePower(usize),
    /// A sensor of a sample covariance has no power, or one out of range.
    #[error("the power of sensor {} must be positive, from 1e-100 to 1e100", .0 + 1)]
    SensorPower(usize),
    /// An entry of a covariance, at this row and column, is not finite or out of range.
    #[error("the covariance at row {}, column {} must be finite and below 1e100", .0 + 1, .1 + 1)]
    Entry(usize, usize),
    /// An entry of a covariance, at this row and column, is not the conjugate of its mirror image.
    #[error(
        "the covariance is not Hermitian: row {i}, column {j} must be the conjugate of row {j}, column {i}",
        i = .0 + 1, j = .1 + 1
    )]
    NotHermitian(usize, usize),
    /// A covariance has a negative eigenvalue.
    #[error("the covariance is not positive semi-definite")]
    Indefinite,
    /// G is singular to working precision.
    #[error("the noise is too weak beside the sources for double precision (about 130 dB)")]
    DynamicRange,
    /// A sample has no snapshots.
    #[error("a sample needs at least 1 snapshot")]
    NoSnapshots,
}

/// Why an estimator gave no estimate for one sample.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Failure {
    /// The method refines a start, and [`Problem::starting_at`](crate::Problem::starting_at) gave
    /// it none.
    #[error("the method needs starting directions")]
    NoStart,
    /// The method does not apply to this array or number of sources, whatever the sample.
    #[error("{0}")]
    Unsupported(&'static str),
    /// The method's estimate of a noise power is zero or negative.
    #[error("a noise power is not positive")]
    NoiseNotPositive,
    /// The method cannot tell V directions apart.
    #[error("two directions coincide")]
    Coincident,
    /// The method's spectrum has fewer than V peaks.
    #[error("the spectrum has fewer peaks than there are sources")]
    TooFewPeaks,
    /// The method inverts R, or takes the logarithms of its eigenvalues.
    #[error("the covariance is singular, as it is with fewer snapshots than sensors")]
    Singular,
    /// The arithmetic overflowed, or an inner iteration did not settle.
    #[error("the arithmetic broke down")]
    Breakdown,
    /// Any other cause, in the method's own words.
    #[error("{0}")]
    Other(String),
}
