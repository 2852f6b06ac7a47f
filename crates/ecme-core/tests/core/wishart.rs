//! Wishart draws against the snapshots that they stand for.

use ecme_core::*;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

const DRAWS: usize = 20_000;

fn circular_normals(rng: &mut ChaCha8Rng, rows: usize, columns: usize) -> Matrix {
    let mut part = || rng.sample::<f64, _>(StandardNormal) * std::f64::consts::FRAC_1_SQRT_2;
    Matrix::from_fn(rows, columns, |_, _| Complex64::new(part(), part()))
}

/// The mean, and its variance, of each entry's parts, its square, its squared magnitude, and its
/// product with the next entry.
fn moments(mut draw: impl FnMut() -> SampleCovariance) -> Vec<(f64, f64)> {
    let mut sums = Vec::new();
    for _ in 0..DRAWS {
        let sample = draw();
        let pairs = sample.matrix().as_slice().windows(2);
        let statistics = pairs
            .flat_map(|r| [r[0].re, r[0].im, (r[0] * r[0]).re, r[0].norm_sqr(), (r[0] * r[1]).im]);
        sums.resize(5 * (sample.matrix().len() - 1), (0.0, 0.0));
        for ((sum, squares), x) in sums.iter_mut().zip(statistics) {
            *sum += x / DRAWS as f64;
            *squares += x * x / DRAWS as f64;
        }
    }
    sums.into_iter().map(|(mean, square)| (mean, (square - mean * mean) / DRAWS as f64)).collect()
}

#[test]
fn draws_have_the_moments_of_real_snapshots() {
    let rng = &mut ChaCha8Rng::seed_from_u64(0);
    for snapshots in [1, 3, 4, 5, 30] {
        let mixing = circular_normals(rng, 2, 2);
        let truth = Parameters {
            directions: vec![rng.random_range(0.3..1.5), rng.random_range(1.6..2.8)],
            source_covariance: &mixing * mixing.adjoint(),
            noise_powers: (0..4).map(|_| rng.random_range(0.2..5.0)).collect(),
        };
        let scene = Scene::new(Array::even(4, 0.5).unwrap(), truth.clone()).unwrap();
        let steering = scene.array().steering(&truth.directions);

        let drawn = moments(|| scene.draw(snapshots as u64, rng).unwrap());
        let simulated = moments(|| {
            let noise = circular_normals(rng, 4, snapshots)
                .map_with_location(|w, _, sample| sample * truth.noise_powers[w].sqrt());
            let received = &steering * &mixing * circular_normals(rng, 2, snapshots) + noise;
            SampleCovariance::from_snapshots(&received).unwrap()
        });
        for ((a, a_variance), (b, b_variance)) in drawn.into_iter().zip(simulated) {
            assert!(
                (a - b).abs() <= 4.5 * (a_variance + b_variance).sqrt(),
                "L = {snapshots}: {a} against {b}"
            );
        }
    }
}

/// White snapshots have independent CN(0, 1) entries. Their fourth moments and their phases show a
/// frame that is not uniform, which their covariance would not.
#[test]
fn snapshots_made_for_a_draw_have_its_covariance_and_the_gaussian_law() {
    const DRAWS: u32 = 20_000;
    let truth = Parameters {
        directions: vec![0.9, 1.7],
        source_covariance: Matrix::from_element(2, 2, 2.0.into()),
        noise_powers: vec![1.0, 2.0, 3.0, 10.0],
    };
    let scene = Scene::new(Array::even(4, 0.5).unwrap(), truth.clone()).unwrap();
    let root = internal::cholesky(&truth.covariance(scene.array()).unwrap(), 0.0).unwrap();
    let rng = &mut rand_chacha::ChaCha8Rng::seed_from_u64(0);
    for count in [1, 3, 4, 6] {
        let size = 4 * count;
        let [mut products, mut unconjugated, mut powers] =
            [(); 3].map(|()| Matrix::zeros(size, size));
        let mut mean = Matrix::zeros(size, 1);
        for _ in 0..DRAWS {
            let sample = scene.draw(count as u64, rng).unwrap();
            let snapshots = internal::snapshots_with(sample.matrix(), count, rng).unwrap();
            let again = SampleCovariance::from_snapshots(&snapshots).unwrap();
            assert!((again.matrix() - sample.matrix()).norm() < 1e-12 * sample.matrix().norm());

            let white = root.solve_lower_triangular(&snapshots).unwrap();
            let white = Matrix::from_column_slice(size, 1, white.as_slice());
            let power = white.map(|entry| Complex64::from(entry.norm_sqr() - 1.0));
            products += &white * white.adjoint();
            unconjugated += &white * white.transpose();
            powers += &power * power.transpose();
            mean += white;
        }
        // Five standard errors, for a term of this variance.
        let assert_mean = |sum: Matrix, diagonal: f64, variance: f64| {
            let expected = Matrix::identity(size, sum.ncols()).scale(diagonal);
            let error = (sum.unscale(DRAWS.into()) - expected).map(Complex64::norm).max();
            assert!(error < 5.0 * (variance / f64::from(DRAWS)).sqrt(), "L = {count}: {error}");
        };
        assert_mean(mean, 0.0, 1.0);
        assert_mean(products, 1.0, 1.0);
        assert_mean(unconjugated, 0.0, 2.0);
        assert_mean(powers, 1.0, 8.0);
    }
}

/// A million draws reach each far tail some hundreds of times.
#[test]
fn the_variates_are_those_of_the_stored_results_but_for_the_last_bit() {
    let [mut own, mut theirs] = [0; 2].map(ChaCha8Rng::seed_from_u64);
    let mut variates = internal::Variates::new(&mut own);
    for shape in [1, 2, 1, 100, 1_000_000_000_000].into_iter().cycle().take(1_000_000) {
        let expected = theirs.sample(rand_distr::Gamma::new(shape as f64, 1.0).unwrap());
        assert!((variates.gamma(shape) / expected - 1.0).abs() < 1e-13, "{expected}");
        let mut part = || theirs.sample::<f64, _>(StandardNormal) * std::f64::consts::FRAC_1_SQRT_2;
        let expected = Complex64::new(part(), part());
        assert!((variates.circular_normal() - expected).norm() < 2e-15, "{expected}");
    }
}
