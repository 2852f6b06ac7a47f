//! Detects angle convention errors in a user's estimator, such as radians or a mirrored angle. A
//! trial is evidence of a convention error if the matching correction brings the estimate much
//! closer to the true directions.

use ecme_core::internal::polar::wrap_difference;
use ecme_core::{Estimate, Outcome};
use ecme_methods::{Angles, Pairing};

use crate::metrics::ConventionEvidence;

/// The number of trials that are tested at each sweep point. A convention error affects every trial,
/// so the first trials are enough.
const TESTED_TRIALS: u64 = 200;
/// A correction must change the estimation error by more than this factor to count as evidence for
/// or against a convention error.
const EVIDENCE_RATIO: f64 = 4.0;
/// The lists put common convention errors first. A later entry replaces an earlier one only if its
/// estimation error is smaller by more than this factor.
const RARER_ERROR_RATIO: f64 = 2.0;
/// With a user's data, a corrected estimate counts as accurate if its errors are at most about this
/// large, or are consistent with the CRLB. The tolerance allows for a search on a coarse grid.
const ACCURATE_DEG: f64 = 1.0;
/// The tolerance at the limits of the range, for rounding in the conversion from radians.
const ROUNDING_DEG: f64 = 1e-9;

/// A conversion to the spec's convention: correct angle = `sign` × returned angle + `shift_deg`.
#[derive(Clone, Copy)]
struct Conversion {
    sign: f64,
    shift_deg: f64,
    elevation: Elevation,
    /// A description of the returned angles, for the warning.
    words: &'static str,
}

/// How the returned elevation, if there is one, differs from the spec's convention.
#[derive(Clone, Copy)]
enum Elevation {
    Correct,
    FromZenith,
    Negated,
    /// The elevation is returned before the azimuth.
    First,
    /// The elevations follow all the azimuths. Only with two sources does such a matrix have a valid shape.
    Transposed,
}

const fn conversion(sign: f64, shift_deg: f64, words: &'static str) -> Conversion {
    Conversion { sign, shift_deg, elevation: Elevation::Correct, words }
}

const IDENTITY: Conversion = conversion(1.0, 0.0, "");
const MIRRORED: &str = "mirrored, as if the phase of the steering vector had the opposite sign";
const OPPOSITE: &str =
    "mirrored through the origin, as if the phase of the steering vector had the opposite sign";
const FROM_THE_AXIS: &[Conversion] = &[
    IDENTITY,
    conversion(-1.0, 180.0, MIRRORED),
    conversion(1.0, 90.0, "measured from broadside"),
    conversion(-1.0, 90.0, "measured from broadside and mirrored"),
];
const FROM_BROADSIDE: &[Conversion] = &[
    IDENTITY,
    conversion(-1.0, 0.0, MIRRORED),
    conversion(1.0, -90.0, "measured from the array axis"),
    conversion(-1.0, 90.0, "measured from the array axis and mirrored"),
];
const AZIMUTHS: &[Conversion] = &[
    IDENTITY,
    conversion(1.0, 180.0, OPPOSITE),
    conversion(-1.0, 0.0, "mirrored, so that they increase clockwise"),
    conversion(-1.0, 90.0, "measured clockwise from +y, as on a compass"),
    conversion(1.0, 90.0, "measured from +y"),
    conversion(1.0, -90.0, "measured from −y"),
];

/// The further conversions for directions with an elevation.
const ELEVATIONS: &[Conversion] = &[
    Conversion {
        elevation: Elevation::FromZenith,
        words: "measured from the zenith instead of from the x-y plane",
        ..IDENTITY
    },
    Conversion {
        elevation: Elevation::First,
        words: "in the wrong order, with the elevation before the azimuth",
        ..IDENTITY
    },
    Conversion { elevation: Elevation::Negated, ..conversion(1.0, 180.0, OPPOSITE) },
    Conversion {
        elevation: Elevation::FromZenith,
        ..conversion(
            1.0,
            180.0,
            "measured from the zenith, and mirrored as if the phase of the steering vector had the opposite sign",
        )
    },
    Conversion {
        elevation: Elevation::Transposed,
        words: "transposed, with a column for each source instead of a row",
        ..IDENTITY
    },
];

/// One way in which the returned angles can differ from the spec's unit and convention.
#[derive(Clone, Copy)]
pub struct ConventionError {
    conversion: Conversion,
    is_in_radians: bool,
}

impl ConventionError {
    /// The errors that are tested for the convention `angles`. Stored shards list their votes in
    /// this order, so it must not change.
    pub fn all(angles: Angles) -> impl Iterator<Item = Self> {
        let conversions = match angles {
            Angles::Axis => FROM_THE_AXIS,
            Angles::Broadside => FROM_BROADSIDE,
            Angles::Azimuth | Angles::AzimuthElevation => AZIMUTHS,
        };
        let of_elevation = if angles.has_elevation() { ELEVATIONS } else { &[] };
        let in_unit = move |is_in_radians| {
            conversions
                .iter()
                .chain(of_elevation)
                .map(move |&conversion| Self { conversion, is_in_radians })
        };
        in_unit(false).chain(in_unit(true)).skip(1)
    }

    /// Converts returned directions to the spec's convention, which is `angles`.
    fn correct(self, directions_deg: &mut [f64], angles: Angles) {
        let Conversion { sign, shift_deg, elevation, .. } = self.conversion;
        if self.is_in_radians {
            for angle in directions_deg.iter_mut() {
                // Undo the wrapping first: an azimuth of −1 radian was read as −1° and stored as 359°.
                *angle = wrap_difference(*angle, 360.0).to_degrees();
            }
        }
        if matches!(elevation, Elevation::Transposed) && directions_deg.len() == 4 {
            directions_deg.swap(1, 2);
        }
        for direction in directions_deg.chunks_mut(angles.per_source()) {
            match elevation {
                Elevation::Correct | Elevation::Transposed => {}
                Elevation::FromZenith => direction[1] = 90.0 - direction[1],
                Elevation::Negated => direction[1] = -direction[1],
                Elevation::First => direction.reverse(),
            }
            direction[0] = sign * direction[0] + shift_deg;
        }
    }

    /// Describes the returned angles, for the warning.
    pub fn words(self) -> String {
        match (self.is_in_radians, self.conversion.words) {
            (true, "") => "in radians".into(),
            (true, words) => format!("in radians, and {words}"),
            (false, words) => words.into(),
        }
    }
}

/// Adds to `conventions` the evidence from one trial for and against each convention error.
///
/// A user's data may not follow the scene at all, and a correction can then help by coincidence. For
/// such data, `error_threshold` is the sum of squared errors that the CRLB allows, in degrees². A
/// correction counts only if it makes the estimate accurate.
pub fn add_evidence(
    conventions: &mut ConventionEvidence,
    trial: u64,
    estimate: &Estimate,
    angles: Angles,
    pairing: &Pairing,
    error_threshold: Option<f64>,
) {
    let returned_deg = angles.all_to_degrees(&estimate.directions);
    let (low, high) = angles.limits_deg();
    let range = low - ROUNDING_DEG..=high + ROUNDING_DEG;
    let mut first_angles = returned_deg.iter().copied().step_by(angles.per_source());
    let outside = first_angles.find(|angle| !range.contains(angle)).or_else(|| {
        angles.elevations(&returned_deg).find(|elevation| elevation.abs() > 90.0 + ROUNDING_DEG)
    });
    if let Some(angle) = outside {
        conventions.out_of_range += 1;
        conventions.first_out_of_range.get_or_insert((trial, angle));
    }
    if trial >= TESTED_TRIALS {
        return;
    }

    let distance = |convert: &dyn Fn(&mut [f64])| {
        let mut converted_deg = returned_deg.clone();
        convert(&mut converted_deg);
        let outcome: Outcome = Ok(Estimate::new(angles.all_to_radians(&converted_deg)));
        pairing.errors_deg(&outcome).iter().map(|error| error * error).sum::<f64>().sqrt()
    };
    let as_returned = distance(&|_| ());
    conventions.tested += 1;
    conventions.votes.resize(ConventionError::all(angles).count(), [0; 2]);
    let mut best = None;
    let accurate = error_threshold.map_or(f64::INFINITY, |squares| {
        squares.sqrt().max(ACCURATE_DEG * (returned_deg.len() as f64).sqrt())
    });
    let mut threshold = accurate.min(as_returned / EVIDENCE_RATIO);
    for (index, error) in ConventionError::all(angles).enumerate() {
        let corrected = distance(&|directions| error.correct(directions, angles));
        let [_, against] = &mut conventions.votes[index];
        *against += u64::from(corrected > EVIDENCE_RATIO * as_returned);
        if corrected < threshold {
            best = Some(index);
            threshold = corrected / RARER_ERROR_RATIO;
        }
    }
    if let Some(index) = best {
        let [in_favour, _] = &mut conventions.votes[index];
        *in_favour += 1;
    }
}
