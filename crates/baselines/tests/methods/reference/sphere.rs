//! The scalar reference for ECME in azimuth and elevation, written with W × W matrices as in the paper.

use std::f64::consts::FRAC_PI_2;

use ecme_core::internal::Sphere;
use ecme_core::internal::sphere::{Vector, angles, dot, tangent_axes, unit_vector};
use ecme_core::{Complex64, Matrix, Parameters, Problem};

/// Returns the parameters after one iteration from the problem's initial point, with O = I and Q = I.
pub fn first_ecme_iteration(problem: &Problem) -> Parameters {
    let (sensors, sources) = (problem.array().sensors(), problem.sources());
    let mut parameters = Parameters {
        directions: problem.start().unwrap().into(),
        source_covariance: Matrix::identity(sources, sources),
        noise_powers: vec![1.0; sensors],
    };
    let (steering, z) =
        (problem.array().steering(&parameters.directions), residual(problem, &parameters));
    // Eqs. (13), (14), (17) and (18).
    parameters.source_covariance += steering.adjoint() * &z * steering;
    parameters.noise_powers = z
        .diagonal()
        .iter()
        .map(|entry| if entry.re > -1.0 { 1.0 + entry.re } else { 0.5 })
        .collect();
    descended(problem, parameters)
}

/// Runs Algorithm 1 on the directions of `here`.
pub fn descended(problem: &Problem, mut here: Parameters) -> Parameters {
    let sphere = problem.array().sphere().unwrap();
    loop {
        let directions = here.directions.as_chunks::<2>().0.to_vec();
        let (descents, slopes): (Vec<Vector>, Vec<[f64; 2]>) =
            (0..directions.len()).map(|v| steepest_descent(problem, &here, v)).unzip();
        let slopes = slopes.into_flattened();
        if slopes.iter().map(|slope| slope * slope).sum::<f64>().sqrt() <= 0.001 {
            return here;
        }
        let first = 0.1 * FRAC_PI_2 / slopes.iter().map(|slope| slope.abs()).fold(0.0, f64::max);
        let passing = (0..50).find_map(|halvings| {
            let (mut there, mut predicted) = (here.clone(), 0.0);
            for (v, (&direction, &descent)) in directions.iter().zip(&descents).enumerate() {
                let old = unit_vector(direction);
                let size = first * 0.5f64.powi(halvings);
                let new = nearest_possible(sphere, [0, 1, 2].map(|i| old[i] + size * descent[i]));
                predicted += dot(descent, new) - dot(descent, old);
                there.directions[2 * v..][..2].copy_from_slice(&angles(new));
            }
            let gain = problem.cost(&here).unwrap() - problem.cost(&there).unwrap();
            (gain > (0.3 * predicted).max(0.0)).then_some(there)
        });
        let Some(there) = passing else { return here };
        here = there;
    }
}

/// Returns Z = G⁻¹RG⁻¹ − G⁻¹.
fn residual(problem: &Problem, parameters: &Parameters) -> Matrix {
    let inverse = parameters.covariance(problem.array()).unwrap().try_inverse().unwrap();
    &inverse * problem.covariance() * &inverse - inverse
}

/// Returns the negative gradient for source `v`, as a vector and as its components east and north.
fn steepest_descent(problem: &Problem, parameters: &Parameters, v: usize) -> (Vector, [f64; 2]) {
    let sphere = problem.array().sphere().unwrap();
    let steering = problem.array().steering(&parameters.directions);
    let filter = &parameters.source_covariance * steering.adjoint() * residual(problem, parameters);
    let [azimuth, elevation] = parameters.directions.as_chunks().0[v];
    // On a flat array, north points to the centre of the disc of direction cosines.
    let axes = tangent_axes([azimuth, if sphere.is_flat { FRAC_PI_2 } else { elevation }]);
    let [east, mut north] = axes.map(|axis| {
        let term = |(w, &point): (usize, &Vector)| {
            filter[(v, w)]
                * steering[(w, v)]
                * Complex64::new(0.0, std::f64::consts::TAU * dot(point, axis))
        };
        2.0 * sphere.points.iter().enumerate().map(term).sum::<Complex64>().re
    });
    if sphere.is_hemisphere && elevation < 1e-6 {
        north = north.max(0.0);
    }
    ([0, 1, 2].map(|i| east * axes[0][i] + north * axes[1][i]), [east, north])
}

fn nearest_possible(sphere: &Sphere, [x, y, z]: Vector) -> Vector {
    let z = match (sphere.is_flat, sphere.is_hemisphere) {
        (true, _) => (1.0 - x * x - y * y).max(0.0).sqrt(),
        (false, true) => z.max(0.0),
        (false, false) => z,
    };
    unit_vector(angles([x, y, z]))
}
