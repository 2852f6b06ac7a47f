//! Detects spatial aliasing, which makes different directions indistinguishable.

use std::f64::consts::TAU;

use baselines::Bartlett;
use ecme_core::internal::grid_points;
use ecme_core::{Array, Estimator, Problem, SampleCovariance};

use crate::Angles;

/// Two directions are ambiguous if the normalised correlation of their steering vectors exceeds
/// this.
const AMBIGUOUS_CORRELATION: f64 = 0.95;
/// Two directions are in different lobes if the correlation falls below this between them, both
/// clockwise and anticlockwise.
const LOBE_EDGE_CORRELATION: f64 = 0.85;
/// The maximum number of grid directions. Every pair of them is compared.
const MAX_POINTS: usize = 1440;

/// Returns a warning if `array` may suffer from spatial aliasing. For an array with elevation, use
/// [`aliasing_of_sources`] instead.
pub fn aliasing(array: &Array) -> Option<String> {
    match array.manifold().dimensions() {
        1 => linear_aliasing(array),
        2 => planar_aliasing(array),
        _ => None,
    }
}

/// Returns a warning if an `array` with elevation can hardly distinguish one of the `directions` from
/// another direction. Only the given directions are tested, because even a grid at half a wavelength has
/// aliases on its horizon.
pub fn aliasing_of_sources(array: &Array, directions: &[f64]) -> Option<String> {
    let sphere = array.sphere()?;
    let (source, alias, correlation) =
        directions.chunks(2).find_map(|source| alias_of(array, source))?;
    let remedy = if !sphere.is_hemisphere && source[1] * alias[1] < 0.0 {
        "If the sources are known to be above the x-y plane, say so with `hemisphere = true` in the table [array] of a spec, or with --hemisphere for a recording"
    } else if sphere.is_flat {
        "Check that the positions are in wavelengths, or place the sensors closer together. A source near the horizon needs a spacing below half a wavelength"
    } else {
        "Check that the positions are in wavelengths. If the sensors lie in one plane, rotate them into the x-y plane, because such an array cannot distinguish its front from its back"
    };
    let angles = Angles::AzimuthElevation;
    let [source, alias] = [source, &alias].map(|direction| {
        angles.list(&angles.all_to_degrees(direction), |angle| format!("{}", angle.round() + 0.0))
    });
    Some(format!(
        "spatial aliasing: the steering vectors of the source at {source} and of the direction {alias} are {:.0}% correlated, so this array can hardly distinguish them. {remedy}",
        100.0 * correlation
    ))
}

/// Returns `source`, the peak of its highest sidelobe and their correlation, if that is ambiguous.
fn alias_of<'a>(array: &Array, source: &'a [f64]) -> Option<(&'a [f64], Vec<f64>, f64)> {
    let steering = array.steering(source);
    let sample = SampleCovariance::from_snapshots(&steering).ok()?;
    let peaks =
        Bartlett::default().estimate(&Problem::with_any_sources(array, &sample, 2).ok()?).ok()?;
    let distance = |peak: &[f64]| array.manifold().distance(peak, source);
    let alias = peaks
        .directions
        .chunks(2)
        .max_by(|one, other| distance(one).total_cmp(&distance(other)))?;
    let correlation =
        steering.dotc(&array.steering(alias)).norm_sqr().sqrt() / array.sensors() as f64;
    (correlation > AMBIGUOUS_CORRELATION).then(|| (source, alias.into(), correlation))
}

fn linear_aliasing(array: &Array) -> Option<String> {
    let mut positions = array.positions().to_vec();
    positions.sort_by(f64::total_cmp);
    positions.dedup();
    let gap = positions.windows(2).map(|pair| pair[1] - pair[0]).fold(f64::INFINITY, f64::min);
    (gap > 0.5 + 1e-9).then(|| {
        let gap = ecme_text::rounded(gap, 6);
        let unit = if gap == 1.0 { "wavelength" } else { "wavelengths" };
        format!("the closest sensors are {gap} {unit} apart, which is more than half a wavelength. Spatial aliasing can make different directions indistinguishable. Check that the positions are in wavelengths, or reduce the spacing")
    })
}

/// Compares steering vectors on a grid of azimuths, because a planar array has no simple rule for
/// the spacing. At half a wavelength, a square grid confuses 0° with 180°, but a circle of five
/// sensors has no ambiguity.
fn planar_aliasing(array: &Array) -> Option<String> {
    let points = (2 * grid_points(array, 1)).next_multiple_of(4).min(MAX_POINTS);
    let directions: Vec<f64> = (0..points).map(|k| TAU * k as f64 / points as f64).collect();
    let steering = array.steering(&directions);
    let peak_power = (array.sensors() as f64).powi(2);

    let mut worst = None;
    let mut highest = AMBIGUOUS_CORRELATION * AMBIGUOUS_CORRELATION;
    for (first, vector) in steering.column_iter().enumerate() {
        let others = || (1..points).map(|step| (first + step) % points);
        let squares: Vec<f64> = others()
            .map(|other| vector.dotc(&steering.column(other)).norm_sqr() / peak_power)
            .collect();
        let is_outside_lobe =
            |&square: &f64| square < LOBE_EDGE_CORRELATION * LOBE_EDGE_CORRELATION;
        let Some(beam_ends) = squares.iter().position(is_outside_lobe) else { continue };
        let beam_begins = squares.iter().rposition(is_outside_lobe)?;
        for (other, &square) in others().zip(&squares).take(beam_begins).skip(beam_ends) {
            if square > highest + 1e-9 {
                worst = Some([first, other]);
                highest = square;
            }
        }
    }
    let [one, other] = worst?.map(|point| directions[point].to_degrees());
    Some(format!(
        "spatial aliasing: the steering vectors of {one:.0}° and {other:.0}° are {:.0}% correlated, so this array can hardly distinguish them. Other directions may be ambiguous too. Check that the positions are in wavelengths, or place the sensors closer together",
        100.0 * highest.sqrt()
    ))
}
