//! The highest eigenvalues and their vectors, on matrices that are hard on inverse iteration.

use ecme_core::internal::simd::{LaneMatrix, Leading};
use ecme_core::internal::{qr, scaled_rows};
use ecme_core::{Complex64, Matrix};
use fearless_simd::Fallback;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// Holds the `count` highest of `matrix` to the descending `spectrum`.
fn check(matrix: &Matrix, spectrum: &[f64], count: usize) {
    let (simd, size) = (Fallback::new(), matrix.nrows());
    let (mut lanes, mut leading) =
        (LaneMatrix::zeros(simd, size, size), Leading::new(simd, size, count));
    lanes.set(1, matrix);
    leading.decompose(simd, &mut lanes);

    let (adjoint, tolerance) = (leading.adjoint.get(1), 1e-14 * size as f64);
    let values: Vec<f64> = leading.values.iter().map(|value| value.get(1)).collect();
    let scale = matrix.norm().max(1e-150);
    for (value, expected) in values.iter().zip(spectrum) {
        assert!((value - expected).abs() < tolerance * scale, "{value} in {spectrum:?}");
    }
    let residual = (&adjoint * matrix - scaled_rows(adjoint.clone(), &values)).unscale(scale);
    assert!(residual.norm() < tolerance, "{} for {spectrum:?}", residual.norm());
    let skew = &adjoint * adjoint.adjoint() - Matrix::identity(count, count);
    assert!(skew.norm() < tolerance, "{} for {spectrum:?}", skew.norm());
}

#[test]
fn repeated_close_graded_and_zero_eigenvalues_get_orthonormal_vectors_at_any_scale() {
    let spectra: [fn(f64) -> f64; 7] = [
        |k| 3.0 - k,
        |k| if k < 2.0 { 50.0 } else { 1.0 },
        |k| if k < 1.0 { 1.0 } else { 0.0 },
        |k| 1.0 - 1e-13 * k,
        |k| 10f64.powf(-3.0 * k),
        |_| 1.0,
        |_| 0.0,
    ];
    let rng = &mut ChaCha8Rng::seed_from_u64(0);
    for size in [2, 3, 6, 9, 16, 40] {
        for (law, scale) in spectra.iter().flat_map(|law| [1e-100, 1.0, 1e100].map(|s| (law, s))) {
            let spectrum: Vec<f64> = (0..size).map(|k| scale * law(k as f64)).collect();
            let entry = |_, _| Complex64::new(rng.random_range(-1.0..1.0), rng.random());
            for basis in [qr(Matrix::from_fn(size, size, entry)).0, Matrix::identity(size, size)] {
                let matrix = basis.ad_mul(&scaled_rows(basis.clone(), &spectrum)).hermitian_part();
                for count in [1, size / 2, size] {
                    check(&matrix, &spectrum, count);
                }
            }
        }
    }
}
