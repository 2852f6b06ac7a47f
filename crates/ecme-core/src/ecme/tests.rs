//! Tests of the paper's claims about ECME, on seeded random scenes. `ecme-plus` must satisfy them
//! too.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::reference;
use crate::kernel::initial::initial_parameters;
use crate::math::linalg::eigen;
use crate::*;

fn random_matrix(rng: &mut ChaCha8Rng, rows: usize, columns: usize) -> Matrix {
    let mut part = || rng.random_range(-1.0..1.0);
    Matrix::from_fn(rows, columns, |_, _| Complex64::new(part(), part()))
}

/// Calls `check` on `count` random scenes with uniform or irregular linear arrays, and then on
/// `count / 4` scenes with circular arrays. The source covariance has any rank, and the initial
/// point is near the truth.
fn for_random_problems(count: u64, check: impl Fn(Problem, &Scene, &mut ChaCha8Rng)) {
    for seed in 0..count + count / 4 {
        let rng = &mut ChaCha8Rng::seed_from_u64(seed);
        let sensors = rng.random_range(4..=10);
        let sources = rng.random_range(1..=sensors / 2 - 1);
        let (origin, jitter) = [(0.0, 0.0), (-0.7, 0.0), (0.0, 0.2)][seed as usize % 3];
        let positions =
            (0..sensors).map(|w| origin + 0.5 * w as f64 + jitter * rng.random::<f64>());
        let array = Array::new(positions.collect()).unwrap();
        let array = if seed < count {
            array
        } else {
            Array::circle(sensors, 0.07 * sensors as f64, false).unwrap()
        };
        let rank = rng.random_range(1..=sources);
        let factor = random_matrix(rng, sources, rank).scale(rng.random_range(1.0..4.0));
        let sector = 2.0 / sources as f64;
        let truth = Parameters {
            directions: (0..sources)
                .map(|v| 0.6 + sector * (v as f64 + rng.random_range(0.3..0.7)))
                .collect(),
            source_covariance: &factor * factor.adjoint(),
            noise_powers: (0..sensors).map(|_| 10f64.powf(rng.random_range(-0.5..1.0))).collect(),
        };
        let start: Vec<f64> =
            truth.directions.iter().map(|b| b + rng.random_range(-0.04..0.04)).collect();
        let scene = Scene::new(array, truth).unwrap();
        let sample = scene.draw(rng.random_range(20..500), rng).unwrap();
        let problem = Problem::new(scene.array(), &sample, sources).unwrap();
        check(problem.starting_at(&start).unwrap(), &scene, rng);
    }
}

/// Two implementations of one method: all iterates of the SIMD kernel, and one iteration of its
/// scalar reference.
struct Implementations {
    vectorised: fn(&Problem) -> Vec<Parameters>,
    reference: fn(&Problem, &Parameters, &Settings) -> Result<Parameters, Error>,
    /// Whether O is fitted to the new directions. If so, a rounding tie in the directions also
    /// changes O.
    fits_sources_last: bool,
}

impl Implementations {
    fn paper() -> Self {
        Self { vectorised: iterates::<Ecme>, reference: reference::step, fits_sources_last: false }
    }

    fn plus() -> Self {
        Self {
            vectorised: iterates::<EcmePlus>,
            reference: reference::plus_step,
            fits_sources_last: true,
        }
    }
}

/// Returns the initial parameters of `Method` with its default settings, followed by the parameters
/// after each iteration.
fn iterates<Method: Estimator + Default>(problem: &Problem) -> Vec<Parameters> {
    let mut iterates = vec![initial_parameters(problem, InitialCovariances::Data).unwrap()];
    let mut keep = |step: &Estimate| iterates.push(step.parameters().unwrap());
    Method::default().trace(problem, &mut keep).unwrap();
    iterates
}

fn same_directions(left: &Parameters, right: &Parameters) -> bool {
    left.directions.iter().zip(&right.directions).all(|(a, b)| (a - b).abs().to_degrees() < 1e-8)
}

/// Returns whether `solve` stops giving `answer` when the last bits of R change.
fn rounding_decides(
    problem: &Problem,
    set: InstructionSet,
    answer: &Parameters,
    solve: impl Fn(&Problem) -> Parameters,
) -> bool {
    (1..=8).any(|ulps| {
        let nudged = problem.covariance().scale(1.0 + f64::from(ulps) * f64::EPSILON);
        let sample = SampleCovariance::new(&nudged).unwrap();
        let perturbed = Problem::new(problem.array(), &sample, problem.sources()).unwrap();
        let perturbed = perturbed.using(set).starting_at(problem.start().unwrap());
        !same_directions(&solve(&perturbed.unwrap()), answer)
    })
}

#[test]
fn ecme_matches_its_scalar_reference_step_by_step_on_every_instruction_set() {
    assert_equal_step_by_step(&Implementations::paper());
}

#[test]
fn ecme_plus_matches_its_scalar_reference_step_by_step_on_every_instruction_set() {
    assert_equal_step_by_step(&Implementations::plus());
}

fn assert_equal_step_by_step(implementations: &Implementations) {
    let scenes_with_ties = std::cell::Cell::new(0);
    for_random_problems(60, |problem, _, _| {
        let mut has_tie = false;
        for set in InstructionSet::available() {
            // Each step is compared separately, because a long zigzag path magnifies rounding
            // errors.
            let problem = problem.using(set);
            for (k, pair) in (implementations.vectorised)(&problem).windows(2).enumerate() {
                let reference = |problem: &Problem| {
                    (implementations.reference)(problem, &pair[0], &Settings::default()).unwrap()
                };
                let vectorised = |problem: &Problem| {
                    (implementations.vectorised)(problem)
                        .into_iter()
                        .take(k + 2)
                        .next_back()
                        .unwrap()
                };
                let found = &pair[1];
                let expected = reference(&problem);
                if !same_directions(found, &expected) {
                    assert!(
                        rounding_decides(&problem, set, &expected, reference)
                            || rounding_decides(&problem, set, found, vectorised),
                        "{set:?}: {found:?} against {expected:?}"
                    );
                    has_tie = true;
                }
                for (a, b) in found.noise_powers.iter().zip(&expected.noise_powers) {
                    assert!((a / b - 1.0).abs() < 1e-8, "{set:?}: {a} against {b}");
                }
                if same_directions(found, &expected) || !implementations.fits_sources_last {
                    let difference = &found.source_covariance - &expected.source_covariance;
                    assert!(
                        difference.norm() < 1e-8 * expected.source_covariance.norm(),
                        "{set:?}"
                    );
                }
            }
        }
        scenes_with_ties.set(scenes_with_ties.get() + u32::from(has_tie));
    });
    assert!(scenes_with_ties.get() <= 6);
}

#[test]
fn the_likelihood_never_decreases() {
    for implementations in [Implementations::paper(), Implementations::plus()] {
        for_random_problems(300, |problem, _, _| {
            let costs: Vec<f64> = (implementations.vectorised)(&problem)
                .iter()
                .map(|p| problem.cost(p).unwrap())
                .collect();
            assert!(costs.len() > 1);
            assert!(costs.windows(2).all(|pair| pair[1] <= pair[0] + 1e-12), "{costs:?}");
        });
    }
}

#[test]
fn remark_1_noise_stays_positive_and_sources_semi_definite() {
    // The O of `ecme-plus` is often singular, and a zero eigenvalue is only computed to within
    // rounding.
    for (implementations, rounding) in
        [(Implementations::paper(), 0.0), (Implementations::plus(), 1e-14)]
    {
        for_random_problems(300, |problem, _, _| {
            for iterate in (implementations.vectorised)(&problem) {
                assert!(iterate.noise_powers.iter().all(|&power| power > 0.0));
                let eigenvalues = eigen(iterate.source_covariance).unwrap().0;
                assert!(eigenvalues.min() >= -rounding * eigenvalues.max());
            }
        });
    }
}

#[test]
fn remark_2_the_source_covariance_keeps_its_null_space() {
    for_random_problems(100, |problem, _, rng| {
        let sources = problem.sources();
        let null = random_matrix(rng, sources, 1).normalize();
        let mut iterate = initial_parameters(&problem, InitialCovariances::Identity).unwrap();
        iterate.source_covariance -= &null * null.adjoint();
        for _ in 0..10 {
            iterate = reference::step(&problem, &iterate, &Settings::default()).unwrap();
            assert!((&iterate.source_covariance * &null).norm() < 1e-11);
            let eigenvalues = eigen(iterate.source_covariance.clone()).unwrap().0;
            assert_eq!(
                eigenvalues.iter().filter(|&&eigenvalue| eigenvalue > 1e-9).count(),
                sources - 1
            );
        }
    });
}

#[test]
fn the_gradient_matches_finite_differences() {
    for_random_problems(200, |problem, scene, _| {
        let at = Parameters {
            directions: problem.start().unwrap().to_vec(),
            ..scene.parameters().clone()
        };
        for (v, derivative) in problem.cost_gradient(&at).unwrap().into_iter().enumerate() {
            let cost = |shift: f64| {
                let mut shifted = at.clone();
                shifted.directions[v] += shift;
                problem.cost(&shifted).unwrap()
            };
            let difference = (cost(1e-6) - cost(-1e-6)) / 2e-6;
            assert!(
                (derivative - difference).abs() < 1e-6 * (1.0 + derivative.abs()),
                "{derivative} against {difference}"
            );
        }
    });
}

#[test]
fn reaching_the_iteration_limit_is_reported() {
    for_random_problems(3, |problem, _, _| {
        let settings = Settings { max_iterations: 1, ..Settings::default() };
        let estimate = Ecme::new(settings).estimate(&problem).unwrap();
        assert_eq!((estimate.iterations, estimate.termination), (1, Termination::IterationCap));
    });
}
