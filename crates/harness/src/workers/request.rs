//! Encodes the requests to a user's code, and parses the answers.
//!
//! A request covers many trials of one sweep point. It begins with one line that holds a [`Request`]
//! as a literal of the worker's language. The values of each [`Block`] follow in order, as doubles in
//! native byte order. `trials.py` and `worker.m` look up the fields and the blocks by name.
//!
//! An answer is one line of text for each trial. Snapshots in an answer have the same order as the
//! values of a block, and each double is written as the 16 hexadecimal digits of its bits.

use ecme_core::{Complex64, Estimate, Matrix, Termination};
use ecme_methods::{Options, SpectrumPoint};
use serde::Serialize;

use super::details::{AnswerDetails, Extra, numbers};
use crate::limits;
use crate::scene::Point;
use crate::spec::Language;

/// The largest accepted magnitude of a returned angle. No convention for a linear array needs more,
/// and the sum of the errors' fourth powers would overflow for a far larger angle.
const MAX_ANGLE_DEG: f64 = 720.0;
/// The largest accepted iteration count, which keeps the sum over all trials from overflowing.
const MAX_ITERATIONS: f64 = 1e9;

/// What a user's function is called for. It decides the function's argument and its return value.
#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Role {
    Estimator,
    /// An estimator, whose spectrum is wanted instead of its estimate.
    Spectrum,
    Data,
    Metric,
    Bound,
}

/// The part of the input to a user's function that all trials of a request share.
#[derive(Clone, Copy)]
pub struct Call<'a> {
    pub role: Role,
    pub point: &'a Point,
    /// The number of sources that the function is told, or `None` if it must count them.
    pub sources: Option<usize>,
    /// The values of the swept options, which override the options in the spec.
    pub swept_options: &'a Options,
}

impl<'a> Call<'a> {
    /// A call that tells the function the true number of sources.
    pub fn new(role: Role, point: &'a Point, swept_options: &'a Options) -> Self {
        Self { role, point, sources: Some(point.sources()), swept_options }
    }
}

/// The part of the input to a user's function that differs between the trials of a sweep point.
#[derive(Default)]
pub struct TrialInput<'a> {
    /// The number of the trial, which determines its seed.
    pub trial: u64,
    /// The sample covariance matrix R, for an estimator.
    pub covariance: Option<&'a Matrix>,
    /// The snapshots X, if the spec sets `samples = true`.
    pub samples: Option<&'a Matrix>,
    /// The initial point, if the spec sets `start`.
    pub start_deg: Option<Vec<f64>>,
    /// The true directions. An estimator gets them only with `oracle = true`.
    pub truth_deg: Option<Vec<f64>>,
    /// The estimated directions, for a metric.
    pub answer_deg: &'a [f64],
    /// The estimator's extras, for a metric.
    pub extras: &'a [Extra],
}

/// The value that a user's function returned in one trial, as text, or an error message.
///
/// Depending on the request, the text is a list of numbers, or is parsed by [`parse_estimate`],
/// [`parse_spectrum`] or [`parse_snapshots`].
pub type Answer = Result<String, String>;

/// The first line of a request, which holds the values that all its trials share.
#[derive(Serialize)]
struct Request<'a> {
    role: Role,
    /// The number of coordinates of a sensor: 1 for a linear array, 2 for a planar array, and 3 if each
    /// direction is an azimuth followed by an elevation.
    spatial_dimensions: usize,
    #[serde(skip_serializing_if = "Option::is_none")]
    sources: Option<usize>,
    snapshots: u64,
    /// The angle of the array axis in the spec's convention, which is the lowest valid direction.
    axis_deg: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    lowest_elevation_deg: Option<f64>,
    swept_options: &'a Options,
    /// The extras of all trials, whose values follow each other in the block `extra_values`.
    extras: Vec<ExtraLayout<'a>>,
    /// The arrays that follow this line. An array that the function does not receive is omitted.
    blocks: Vec<Block>,
}

#[derive(Serialize)]
struct ExtraLayout<'a> {
    /// The position of the trial in the request, from 0.
    trial_index: usize,
    name: &'a str,
    is_list: bool,
    length: usize,
}

/// A named array of numbers in a request.
#[derive(Serialize)]
struct Block {
    name: &'static str,
    shape: Vec<usize>,
    is_complex: bool,
    /// The entries in row-major order. A complex entry is its real part and then its imaginary part.
    #[serde(skip)]
    values: Vec<f64>,
}

impl Block {
    fn real<'a>(
        name: &'static str,
        shape: &[usize],
        rows: impl IntoIterator<Item = &'a [f64]>,
    ) -> Self {
        let values = rows.into_iter().flatten().copied().collect();
        Self { name, shape: shape.into(), is_complex: false, values }
    }

    /// A vector that holds `parts` of any lengths, one after another.
    fn joined<'a>(name: &'static str, parts: impl IntoIterator<Item = &'a [f64]>) -> Self {
        let block = Self::real(name, &[], parts);
        Self { shape: vec![block.values.len()], ..block }
    }

    fn complex<'a>(
        name: &'static str,
        shape: &[usize],
        matrices: impl IntoIterator<Item = &'a Matrix>,
    ) -> Self {
        let mut values = Vec::new();
        for row in matrices.into_iter().flat_map(Matrix::row_iter) {
            values.extend(row.iter().flat_map(|entry| [entry.re, entry.im]));
        }
        Self { name, shape: shape.into(), is_complex: true, values }
    }
}

/// Encodes a request for one or more trials. The same optional fields must be set in every trial.
pub fn encode(language: Language, call: Call, inputs: &[TrialInput]) -> Vec<u8> {
    let Call { role, point, swept_options, .. } = call;
    let array = point.scene.array();
    let manifold = array.manifold();
    let (spatial_dimensions, positions) = (manifold.dimensions(), manifold.positions());
    let (trials, sensors, sources) = (inputs.len(), array.sensors(), point.sources());
    let (first, per_source) = (&inputs[0], point.angles.per_source());
    let is_for_data = matches!(role, Role::Data | Role::Bound);

    let seed = |input: &TrialInput| f64::from(point.seed_of(input.trial, is_for_data));
    let seeds: Vec<f64> = inputs.iter().map(seed).collect();
    let starts = inputs.iter().filter_map(|input| input.start_deg.as_deref());
    let covariances = inputs.iter().filter_map(|input| input.covariance);
    let samples = inputs.iter().filter_map(|input| input.samples);
    let directions = inputs.iter().filter_map(|input| input.truth_deg.as_deref());
    let truth = first.truth_deg.is_some().then(|| point.scene.parameters());
    let source_covariance = truth.map(|truth| &truth.source_covariance);
    let noise_powers = truth.map(|truth| &truth.noise_powers[..]);
    let noise_covariance = (role == Role::Bound).then(|| point.model_errors.noise(&point.scene));
    let scored = if role == Role::Metric { inputs } else { &[] };
    let answer_lengths = Vec::from_iter(scored.iter().map(|input| input.answer_deg.len() as f64));
    let extras = || {
        let trials = scored.iter().enumerate();
        trials.flat_map(|(index, input)| input.extras.iter().map(move |extra| (index, extra)))
    };
    let mut blocks = vec![
        Block::real("positions", &[sensors, spatial_dimensions], [positions]),
        Block::real("seeds", &[trials], [&seeds[..]]),
        Block::real("starts", &[trials, call.sources.unwrap_or(0) * per_source], starts),
        Block::complex("covariances", &[trials, sensors, sensors], covariances),
        Block::complex("samples", &[trials, sensors, point.snapshots as usize], samples),
        Block::real("directions", &[trials, sources * per_source], directions),
        Block::complex("source_covariance", &[sources, sources], source_covariance),
        Block::real("noise_powers", &[sensors], noise_powers),
        Block::complex("noise_covariance", &[sensors, sensors], &noise_covariance),
        Block::joined("answer_lengths", [&answer_lengths[..]]),
        Block::joined("answers", scored.iter().map(|input| input.answer_deg)),
        Block::joined("extra_values", extras().map(|(_, extra)| &extra.values[..])),
    ];
    blocks.retain(|block| !block.values.is_empty());

    let layouts = extras().map(|(trial_index, Extra { name, is_list, values })| ExtraLayout {
        trial_index,
        name,
        is_list: *is_list,
        length: values.len(),
    });
    let request = Request {
        role,
        spatial_dimensions,
        sources: call.sources,
        snapshots: point.snapshots,
        axis_deg: point.angles.to_degrees(0.0),
        lowest_elevation_deg: array.sphere().map(|sphere| sphere.lowest_elevation().to_degrees()),
        swept_options,
        extras: layouts.collect(),
        blocks,
    };
    let mut bytes = language.literal(&serde_json::json!(request));
    for block in &request.blocks {
        bytes.extend(block.values.iter().flat_map(|value| value.to_ne_bytes()));
    }
    bytes
}

/// Parses and validates an estimator's answer, and returns the estimate with its extras. `text` holds
/// the iteration count and 1 or 0 for convergence, followed by the text of [`AnswerDetails`].
pub fn parse_estimate(call: Call, text: &str) -> Result<(Estimate, Vec<Extra>), String> {
    let AnswerDetails { unpaired_deg: returned, extras } = text.parse()?;
    let [iterations, converged, ref directions @ ..] = returned[..] else {
        return Err("the estimator's answer is incomplete".into());
    };
    let angles = call.point.angles;
    let (count, most) = (directions.len() / angles.per_source(), limits::EXTRA_NUMBERS);
    match call.sources {
        Some(sources) if count != sources => {
            let shape = if angles.has_elevation() {
                "Each direction is a row (azimuth, elevation). "
            } else {
                ""
            };
            return Err(format!(
                "the estimator returned {count} directions for {sources} sources. {shape}If it estimates the number of sources, add `count = \"own\"` to it"
            ));
        }
        None if count > most => {
            return Err(format!(
                "the estimator returned {count} directions, but the limit is {most}"
            ));
        }
        _ => {}
    }
    let wrapped = angles.wrap_all(directions);
    let is_invalid = |angle: &f64| angle.is_nan() || angle.abs() > MAX_ANGLE_DEG;
    if let Some(angle) = wrapped.iter().position(is_invalid).map(|index| directions[index]) {
        return Err(format!("the estimator returned {angle:?}, which is not an angle in degrees"));
    }
    let mut estimate = Estimate::new(angles.all_to_radians(&wrapped));
    if iterations.fract() != 0.0 || !(0.0..=MAX_ITERATIONS).contains(&iterations) {
        return Err(format!(
            "`iterations` is {iterations:?}, but must be a whole number from 0 to 10⁹"
        ));
    }
    estimate.iterations = iterations as usize;
    estimate.termination = match converged {
        1.0 => Termination::Converged,
        0.0 => Termination::IterationCap,
        _ => return Err(format!("`converged` is {converged:?}, but must be true or false")),
    };
    Ok((estimate, extras))
}

/// Parses a spectrum. `text` holds the angles in degrees and the power of each point, separated by
/// spaces. Points with an invalid direction are dropped.
pub fn parse_spectrum(point: &Point, text: &str) -> Result<Vec<SpectrumPoint>, String> {
    let to_point = |values: &[f64]| {
        let (&power, direction_deg) = values.split_last()?;
        let is_valid = direction_deg.iter().all(|angle| angle.abs() <= MAX_ANGLE_DEG);
        is_valid.then(|| SpectrumPoint::new(&point.angles.wrap_all(direction_deg), power))
    };
    Ok(numbers(text)?.chunks_exact(point.angles.per_source() + 1).filter_map(to_point).collect())
}

/// Parses a data generator's answer as a sensors × snapshots matrix. Fails if an entry is not
/// finite.
pub fn parse_snapshots(point: &Point, text: &str) -> Result<Matrix, String> {
    let double = |digits: &[u8; 16]| {
        Some(f64::from_bits(u64::from_str_radix(str::from_utf8(digits).ok()?, 16).ok()?))
    };
    let (rows, columns) = (point.scene.array().sensors(), point.snapshots as usize);
    let parts: Option<Vec<f64>> = text.trim().as_bytes().as_chunks().0.iter().map(double).collect();
    let parts = parts
        .filter(|parts| parts.len() == 2 * rows * columns)
        .ok_or("the returned snapshots cannot be read")?;
    if let Some(place) = parts.iter().position(|part| !part.is_finite()) {
        let (sensor, snapshot) = (place / 2 / columns + 1, place / 2 % columns + 1);
        return Err(format!(
            "the function returned {} for sensor {sensor} in snapshot {snapshot} (both numbered from 1)",
            parts[place]
        ));
    }
    let entries = parts.as_chunks().0.iter().map(|&[re, im]| Complex64::new(re, im));
    Ok(Matrix::from_row_iterator(rows, columns, entries))
}
