//! Scalar references for the methods, written with W × W matrices and nalgebra's decompositions,
//! and the tests of the SIMD kernels against them.

mod paper_baselines;
mod search;
mod sml;
pub mod sphere;

use ecme_core::internal::{eigen, scaled_rows};
use ecme_core::{Matrix, Parameters, Problem};

fn inverse(matrix: &Matrix) -> Matrix {
    matrix.clone().try_inverse().unwrap()
}

fn diagonal(matrix: &Matrix) -> Vec<f64> {
    matrix.diagonal().iter().map(|entry| entry.re).collect()
}

fn diagonal_matrix(values: &[f64]) -> Matrix {
    scaled_rows(Matrix::identity(values.len(), values.len()), values)
}

fn whitener(noise_powers: &[f64]) -> Matrix {
    diagonal_matrix(&noise_powers.iter().map(|q| q.powf(-0.5)).collect::<Vec<_>>())
}

/// Returns G⁻¹ and Z = G⁻¹RG⁻¹ − G⁻¹.
fn residual(problem: &Problem, at: &Parameters) -> (Matrix, Matrix) {
    let precision = inverse(&at.covariance(problem.array()).unwrap());
    let residual = &precision * problem.covariance() * &precision - &precision;
    (precision, residual)
}

/// Returns the eigenvalues in ascending order, and their eigenvectors.
fn sorted_eigen(matrix: Matrix) -> (Vec<f64>, Matrix) {
    let (values, vectors) = eigen(matrix).unwrap();
    let mut order: Vec<usize> = (0..values.len()).collect();
    order.sort_by(|&i, &j| values[i].total_cmp(&values[j]));
    (order.iter().map(|&k| values[k]).collect(), vectors.select_columns(&order))
}
