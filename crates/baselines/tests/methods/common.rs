//! Scenes and methods that the tests of `ecme-core` and `baselines` share.

use baselines::*;
use ecme_core::{
    Array, Complex64, Ecme, EcmePlus, Estimator, GridSearch, Matrix, Outcome, Parameters, Problem,
    SampleCovariance, Scene, Search, Sml, UniformGrid,
};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

pub const PAPER_NOISE: [f64; 6] = [1.0, 2.0, 3.0, 4.0, 2.0, 10.0];

/// Returns every method with its default settings, and a few with whitening.
pub fn methods() -> Vec<(&'static str, Box<dyn Estimator>)> {
    vec![
        ("ecme", Box::new(Ecme::default())),
        ("sage", Box::new(Sage::default())),
        ("am", Box::new(Am::default())),
        ("uniform-ml", Box::new(UniformMl::default())),
        ("sml", Box::new(Sml::default())),
        ("ecme-plus", Box::new(EcmePlus::default())),
        ("search", Box::new(Search)),
        ("grid", Box::new(GridSearch)),
        ("uniform-grid", Box::new(UniformGrid)),
        ("nisb", Box::new(Nisb::default())),
        ("isb", Box::new(Isb::default())),
        ("imlse", Box::new(Imlse::default())),
        ("root-music", Box::new(RootMusic::default())),
        ("bartlett", baseline("bartlett", Whitening::None)),
        ("capon", baseline("capon", Whitening::None)),
        ("music", baseline("music", Whitening::None)),
        ("esprit", baseline("esprit", Whitening::None)),
        ("wsf", baseline("wsf", Whitening::None)),
        ("dml", baseline("dml", Whitening::None)),
        ("spice", baseline("spice", Whitening::None)),
        ("sbl", baseline("sbl", Whitening::None)),
        ("coarray-music", Box::new(CoarrayMusic::default())),
        ("uncorrelated-ml", Box::new(UncorrelatedMl::default())),
        ("bartlett by nisb", baseline("bartlett", Whitening::Nisb)),
        ("music by isb", baseline("music", Whitening::Isb)),
        ("esprit by rough", baseline("esprit", Whitening::Rough)),
        ("wsf by imlse", baseline("wsf", Whitening::Imlse)),
    ]
}

pub fn baseline(name: &str, whitening: Whitening) -> Box<dyn Estimator> {
    macro_rules! whitened {
        ($type:ty) => {{
            let mut method = <$type>::default();
            method.whitening = whitening;
            Box::new(method)
        }};
    }
    match name {
        "bartlett" => whitened!(Bartlett),
        "music" => whitened!(Music),
        "esprit" => whitened!(Esprit),
        "wsf" => whitened!(Wsf),
        "sbl" => whitened!(Sbl),
        "capon" => Box::new(Capon::default()),
        "dml" => Box::new(Dml::default()),
        "spice" => Box::new(Spice::default()),
        _ => panic!("no method for {name}"),
    }
}

/// Returns a scene with the paper's array and directions, and O = [[power, cross], [cross, power]].
pub fn paper_scene(power: f64, cross: f64, noise_powers: [f64; 6]) -> Scene {
    let truth = Parameters {
        directions: vec![50f64.to_radians(), 100f64.to_radians()],
        source_covariance: Matrix::from_fn(2, 2, |i, j| if i == j { power } else { cross }.into()),
        noise_powers: noise_powers.to_vec(),
    };
    Scene::new(Array::even(6, 0.5).unwrap(), truth).unwrap()
}

/// Returns a scene with random directions and a source covariance of random rank, on a uniform or
/// irregular linear array. The SNR per sensor is about `snr_db`.
pub fn random_scene(rng: &mut ChaCha8Rng, sensors: usize, sources: usize, snr_db: f64) -> Scene {
    let jitter = if rng.random_bool(0.3) { 0.3 } else { 0.0 };
    let positions = (0..sensors).map(|w| 0.5 * w as f64 + jitter * rng.random::<f64>()).collect();
    let rank = rng.random_range(1..=sources);
    let amplitude = (10f64.powf(snr_db / 10.0) / rank as f64).sqrt();
    let factor = Matrix::from_fn(sources, rank, |_, _| {
        Complex64::from_polar(amplitude, rng.random_range(0.0..6.3))
    });
    let truth = Parameters {
        directions: (0..sources).map(|_| rng.random_range(10.0..170f64).to_radians()).collect(),
        source_covariance: &factor * factor.adjoint(),
        noise_powers: (0..sensors).map(|_| 10f64.powf(rng.random_range(-0.7..0.7))).collect(),
    };
    Scene::new(Array::new(positions).unwrap(), truth).unwrap()
}

pub fn draws(scene: &Scene, snapshots: u64, trials: usize) -> Vec<SampleCovariance> {
    let rng = &mut ChaCha8Rng::seed_from_u64(snapshots);
    (0..trials).map(|_| scene.draw(snapshots, rng).unwrap()).collect()
}

pub fn problem<'a>(scene: &'a Scene, sample: &'a SampleCovariance) -> Problem<'a> {
    Problem::with_any_sources(scene.array(), sample, scene.sources()).unwrap()
}

/// Runs `method` from its default initial point.
pub fn from_search(method: &dyn Estimator, problem: Problem) -> Outcome {
    all_from_search(method, &[problem]).remove(0)
}

pub fn all_from_search(method: &dyn Estimator, problems: &[Problem]) -> Vec<Outcome> {
    let starts = method.default_starts(problems);
    ecme_core::internal::solve_from(problems, &starts, |started| method.estimate_all(started))
}

/// Returns the largest difference between two lists of directions, in degrees.
pub fn distance_deg(left: &[f64], right: &[f64]) -> f64 {
    assert_eq!(left.len(), right.len());
    left.iter().zip(right).map(|(a, b)| (a - b).abs().to_degrees()).max_by(f64::total_cmp).unwrap()
}
