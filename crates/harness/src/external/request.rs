//! What a user's code is asked, and what it answers.
//!
//! A request is six blocks of numbers: a header, the positions, and for all its trials the seeds,
//! the starts, R and X. The matrices go by rows, with each real part before its imaginary one.

use ecme_core::{Estimate, Matrix};

use crate::methods::Language;
use crate::spec::point::Point;

/// No convention on a line has a larger angle, and the fourth power of a far larger one would overflow.
const MAX_ANGLE_DEG: f64 = 720.0;

/// What the user's function is given, besides what all trials of a point share.
pub struct Question<'a> {
    pub covariance: &'a Matrix,
    pub samples: Option<Matrix>,
    pub start_deg: Option<Vec<f64>>,
    pub seed: u32,
}

/// The directions as text, or why there are none.
pub type Answer = Result<String, String>;

/// One or more `questions`, as `language` reads them.
pub fn encode(language: Language, point: &Point, questions: &[Question]) -> Vec<u8> {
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
        point.angles.to_degrees(0.0),
    ];
    let [mut seeds, mut starts, mut covariances, mut samples] = [const { Vec::new() }; 4];
    for question in questions {
        seeds.push(question.seed.into());
        starts.extend(question.start_deg.iter().flatten());
        add_by_rows(&mut covariances, question.covariance);
        if let Some(matrix) = &question.samples {
            add_by_rows(&mut samples, matrix);
        }
    }
    let mut request = Vec::new();
    for block in [&header, positions, &seeds, &starts, &covariances, &samples] {
        language.add_block(&mut request, block);
    }
    request
}

fn add_by_rows(block: &mut Vec<f64>, matrix: &Matrix) {
    for row in matrix.row_iter() {
        block.extend(row.iter().flat_map(|entry| [entry.re, entry.im]));
    }
}

/// The directions in an answer, or why they are no estimate.
pub fn estimate(point: &Point, text: &str) -> Result<Estimate, String> {
    let direction = |word: &str| {
        let angle = word.parse().ok().map(|angle| point.angles.wrap(angle));
        let angle = angle.filter(|angle| angle.abs() <= MAX_ANGLE_DEG);
        let angle =
            angle.ok_or_else(|| format!("it returned {word}, which is not an angle in degrees"));
        angle.map(|angle| point.angles.to_radians(angle))
    };
    match (text.split_whitespace().count(), point.sources()) {
        (found, sources) if found == sources => {
            text.split_whitespace().map(direction).collect::<Result<_, _>>().map(Estimate::new)
        }
        (found, sources) => Err(format!("it returned {found} directions for {sources} sources")),
    }
}
