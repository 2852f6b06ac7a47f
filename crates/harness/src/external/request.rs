//! What a user's code is asked, and what it answers.
//!
//! A request is blocks of doubles: a header, the positions, and for all its trials the seeds, the starts,
//! R and X. An oracle's goes on with their true directions, and then the source covariance and the
//! noise powers. The matrices go by rows, with each real part before its imaginary one.

use ecme_core::{Estimate, Matrix, Termination};

use crate::spec::point::Point;

/// No convention on a line has a larger angle, and the fourth power of a far larger one would overflow.
const MAX_ANGLE_DEG: f64 = 720.0;
/// The sum over the most trials must fit in a tally.
const MAX_ITERATIONS: f64 = 1e9;

/// What the user's function is given, besides what all trials of a point share.
pub struct Question<'a> {
    pub covariance: &'a Matrix,
    pub samples: Option<Matrix>,
    pub start_deg: Option<Vec<f64>>,
    pub truth_deg: Option<Vec<f64>>,
    pub seed: u32,
}

/// The iterations, whether it converged and the directions, as text; or why there are none.
pub type Answer = Result<String, String>;

/// One or more `questions`.
pub fn encode(point: &Point, questions: &[Question]) -> Vec<u8> {
    let array = point.scene.array();
    let first = &questions[0];
    let positions = array.coordinates().map_or(array.positions(), <[_]>::as_flattened);
    let header = [
        questions.len() as f64,
        array.sensors() as f64,
        array.is_planar().into(),
        point.sources() as f64,
        point.snapshots as f64,
        first.start_deg.is_some().into(),
        first.samples.is_some().into(),
        first.truth_deg.is_some().into(),
        point.angles.to_degrees(0.0),
    ];
    let [mut seeds, mut starts, mut covariances, mut samples, mut truth] =
        [const { Vec::new() }; 5];
    for question in questions {
        seeds.push(question.seed.into());
        starts.extend(question.start_deg.iter().flatten());
        truth.extend(question.truth_deg.iter().flatten());
        add_by_rows(&mut covariances, question.covariance);
        if let Some(matrix) = &question.samples {
            add_by_rows(&mut samples, matrix);
        }
    }
    if first.truth_deg.is_some() {
        let parameters = point.scene.parameters();
        add_by_rows(&mut truth, &parameters.source_covariance);
        truth.extend(&parameters.noise_powers);
    }
    let mut request = Vec::new();
    for block in [&header, positions, &seeds, &starts, &covariances, &samples, &truth] {
        request.extend(block.iter().flat_map(|value| value.to_ne_bytes()));
    }
    request
}

fn add_by_rows(block: &mut Vec<f64>, matrix: &Matrix) {
    for row in matrix.row_iter() {
        block.extend(row.iter().flat_map(|entry| [entry.re, entry.im]));
    }
}

/// The estimate in an answer, or why it is none.
pub fn estimate(point: &Point, text: &str) -> Result<Estimate, String> {
    let direction = |word: &str| {
        let angle = word.parse().ok().map(|angle| point.angles.wrap(angle));
        let angle = angle.filter(|angle| angle.abs() <= MAX_ANGLE_DEG);
        let angle =
            angle.ok_or_else(|| format!("it returned {word}, which is not an angle in degrees"));
        angle.map(|angle| point.angles.to_radians(angle))
    };
    let words: Vec<&str> = text.split_whitespace().collect();
    let [iterations, converged, directions @ ..] = &words[..] else {
        return Err("its answer is cut short".into());
    };
    if directions.len() != point.sources() {
        return Err(format!(
            "it returned {} directions for {} sources",
            directions.len(),
            point.sources()
        ));
    }
    let mut estimate =
        Estimate::new(directions.iter().copied().map(direction).collect::<Result<_, _>>()?);
    let is_a_count = |count: &f64| count.fract() == 0.0 && (0.0..=MAX_ITERATIONS).contains(count);
    let count = iterations.parse().ok().filter(is_a_count);
    estimate.iterations = count.ok_or_else(|| {
        format!("`iterations` is {iterations}, and must be a whole number from 0 to 10⁹")
    })? as usize;
    estimate.termination = match converged.parse() {
        Ok(1.0) => Termination::Converged,
        Ok(0.0) => Termination::IterationCap,
        _ => return Err(format!("`converged` is {converged}, and must be true or false")),
    };
    Ok(estimate)
}
