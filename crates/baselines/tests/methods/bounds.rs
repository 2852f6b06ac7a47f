//! Tests of the closed-form stochastic CRLBs against their definition.

use crate::common::{PAPER_NOISE, paper_scene, random_scene};
use baselines::{
    deterministic_crlb, stochastic_crlb, uncorrelated_crlb, uncorrelated_uniform_noise_crlb,
    uniform_noise_crlb,
};
use ecme_core::{Array, Complex64, Matrix, Parameters, Scene};
use nalgebra::DMatrix;
use rand::SeedableRng;

/// Returns the β block of the inverse of the full Fisher matrix tr(G⁻¹ ∂G G⁻¹ ∂G) over β, O and δ.
/// Without `any_correlation`, O is known to be diagonal. Without `any_noise`, δ is known up to a
/// factor.
pub fn whole_fisher_bound(scene: &Scene, any_correlation: bool, any_noise: bool) -> DMatrix<f64> {
    let array = scene.array();
    let truth = scene.parameters();
    let a = array.steering(&truth.directions);
    let d = array.steering_slope(&truth.directions);
    let (sensors, sources) = a.shape();
    let weighted = &truth.source_covariance * a.adjoint();
    let (angles, per_source) = (d.ncols(), array.angles_per_source());
    let of_angle = |i: usize| d.column(i) * weighted.row(i / per_source) * Complex64::from(2.0);
    let mut terms: Vec<Matrix> = (0..angles).map(of_angle).collect();
    let pairs = (0..sources).flat_map(|u| (0..sources).map(move |v| (u, v)));
    for (u, v) in pairs.filter(|(u, v)| any_correlation || u == v) {
        terms.push(
            a.column(u)
                * a.column(v).adjoint()
                * if u <= v { Complex64::ONE } else { Complex64::I },
        );
    }
    let noise_of = |has: &dyn Fn(usize) -> bool| {
        Matrix::from_fn(sensors, sensors, |i, j| {
            (f64::from(i == j && has(i)) * truth.noise_powers[i]).into()
        })
    };
    if any_noise {
        terms.extend((0..sensors).map(|w| noise_of(&|i| i == w)));
    } else {
        terms.push(noise_of(&|_| true));
    }

    let precision = truth.covariance(array).unwrap().try_inverse().unwrap();
    let terms: Vec<Matrix> = terms.iter().map(|term| &precision * term.hermitian_part()).collect();
    let fisher =
        DMatrix::from_fn(terms.len(), terms.len(), |i, k| (&terms[i] * &terms[k]).trace().re);
    fisher.try_inverse().unwrap().view((0, 0), (angles, angles)).into()
}

#[test]
fn each_closed_form_is_the_inverse_of_the_whole_fisher_matrix() {
    let rng = &mut rand_chacha::ChaCha8Rng::seed_from_u64(0);
    for index in 0..60 {
        let scene = random_scene(rng, 8 + index % 5, 1 + index % 2, index as f64 / 2.0 - 10.0);
        let uncorrelated = without_correlation(&scene);
        for (found, expected) in [
            (stochastic_crlb(&scene, 1), whole_fisher_bound(&scene, true, true)),
            (uniform_noise_crlb(&scene, 1), whole_fisher_bound(&scene, true, false)),
            (uncorrelated_crlb(&uncorrelated, 1), whole_fisher_bound(&uncorrelated, false, true)),
            (
                uncorrelated_uniform_noise_crlb(&uncorrelated, 1),
                whole_fisher_bound(&uncorrelated, false, false),
            ),
        ] {
            let found = found.unwrap();
            assert!(
                (&found - &expected).norm() < 1e-7 * expected.norm(),
                "{found} against {expected}"
            );
        }
    }
}

/// The expected values are from `uncorrelated_uniform_noise_crlb` in scripts/reference/sparse.py.
#[test]
fn the_crlb_for_one_noise_factor_matches_the_numpy_reference() {
    let check = |positions: &[f64], first_deg: f64, step_deg: f64, expected_deg: &[f64]| {
        let sources = expected_deg.len();
        let power = |v: usize| 1.0 + v as f64 / (sources - 1) as f64;
        let truth = Parameters {
            directions: (0..sources)
                .map(|v| (first_deg + step_deg * v as f64).to_radians())
                .collect(),
            source_covariance: Matrix::from_fn(sources, sources, |u, v| {
                (f64::from(u == v) * power(v)).into()
            }),
            noise_powers: PAPER_NOISE.to_vec(),
        };
        let scene = Scene::with_any_sources(Array::new(positions.to_vec()).unwrap(), truth);
        let bound = uncorrelated_uniform_noise_crlb(&scene.unwrap(), 100).unwrap();
        for (variance, expected) in bound.diagonal().iter().zip(expected_deg) {
            assert!((variance.sqrt().to_degrees() / expected - 1.0).abs() < 1e-9, "{expected}");
        }
    };
    check(&[0.0, 0.5, 1.0, 1.5, 2.0, 2.5], 80.0, 8.0, &[2.1710648401556547, 1.1170865065417113]);
    let more_than_sensors = [
        1.3390676344003059,
        0.8579463772014323,
        0.6617321854222997,
        0.5841561993592883,
        0.5465094248010613,
        0.5560817888225338,
        0.5934479820115756,
        0.7634336407703217,
    ];
    check(&[0.0, 0.5, 1.0, 1.5, 3.5, 5.5], 34.0, 16.0, &more_than_sensors);
}

fn without_correlation(scene: &Scene) -> Scene {
    let mut truth = scene.parameters().clone();
    truth.source_covariance = Matrix::from_diagonal(&truth.source_covariance.diagonal());
    Scene::new(scene.array().clone(), truth).unwrap()
}

#[test]
fn at_80_db_the_stochastic_crlbs_equal_the_deterministic_crlb() {
    for (cross, bound) in [
        (4e8, stochastic_crlb as fn(&Scene, u64) -> _),
        (4e8, uniform_noise_crlb),
        (0.0, uncorrelated_crlb),
        (0.0, uncorrelated_uniform_noise_crlb),
    ] {
        let scene = paper_scene(5e8, cross, PAPER_NOISE);
        let found = bound(&scene, 100).unwrap();
        let expected = deterministic_crlb(&scene, 100).unwrap();
        assert!((&found - &expected).norm() < 1e-7 * expected.norm());
    }
}

#[test]
fn three_sensors_cannot_identify_two_correlated_sources() {
    let truth = Parameters {
        noise_powers: vec![1.0, 2.0, 3.0],
        ..paper_scene(5.0, 4.0, PAPER_NOISE).parameters().clone()
    };
    assert_eq!(
        stochastic_crlb(&Scene::new(Array::even(3, 0.5).unwrap(), truth).unwrap(), 100),
        None
    );
}
