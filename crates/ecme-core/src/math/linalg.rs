//! Linear algebra routines that nalgebra lacks, or provides only without an iteration limit.

use nalgebra::{ComplexField, DMatrix, DVector};

use crate::Matrix;

/// Returns the lower triangular Cholesky factor C with C Cᴴ = `matrix`. It returns `None` if a
/// pivot is at most `floor` times its diagonal entry.
///
/// The routine in nalgebra cannot be used, because it takes the complex square root of a negative
/// pivot and continues.
pub fn cholesky(matrix: &Matrix, floor: f64) -> Option<Matrix> {
    let size = matrix.nrows();
    let mut factor = matrix.lower_triangle();
    for k in 0..size {
        let (earlier, later) = factor.as_mut_slice().split_at_mut(k * size);
        let column = &mut later[k..size];
        for other in earlier.chunks_exact(size) {
            let weight = other[k].conj();
            for (entry, part) in column.iter_mut().zip(&other[k..]) {
                *entry -= part * weight;
            }
        }
        let pivot = column[0].re;
        if !pivot.is_finite() || pivot <= floor * matrix[(k, k)].re.abs() {
            return None;
        }
        column[0].im = 0.0;
        let scale = pivot.sqrt().recip();
        for entry in column.iter_mut() {
            *entry *= scale;
        }
    }
    Some(factor)
}

/// Returns the inverse of a lower triangular `factor`. A general solver would spend two thirds of
/// its time on the zeros.
pub fn lower_inverse(factor: &Matrix) -> Matrix {
    let size = factor.nrows();
    let mut inverse = Matrix::identity(size, size);
    for (j, column) in inverse.as_mut_slice().chunks_exact_mut(size).enumerate() {
        for (k, of_factor) in factor.as_slice().chunks_exact(size).enumerate().skip(j) {
            let solved = column[k] / of_factor[k];
            column[k] = solved;
            for (entry, weight) in column[k + 1..].iter_mut().zip(&of_factor[k + 1..]) {
                *entry -= solved * weight;
            }
        }
    }
    inverse
}

/// Returns a lower triangular M with M Mᴴ = `covariance`, which may be singular. An eigenvalue that
/// rounding has made negative is treated as zero.
pub fn square_root(covariance: &Matrix) -> Option<Matrix> {
    cholesky(covariance, 1e-13).or_else(|| {
        let amplitudes: Vec<f64> = covariance.diagonal().iter().map(|p| p.re.sqrt()).collect();
        let correlation =
            covariance.map_with_location(|i, j, entry| entry / (amplitudes[i] * amplitudes[j]));
        let (eigenvalues, eigenvectors) = eigen(correlation)?;
        let root =
            eigenvectors.map_with_location(|_, k, entry| entry * eigenvalues[k].max(0.0).sqrt());
        Some(scaled_rows(qr(root.adjoint()).1.adjoint(), &amplitudes))
    })
}

/// Returns the factors Q and R of the thin QR decomposition of `matrix`.
pub fn qr(matrix: Matrix) -> (Matrix, Matrix) {
    matrix.qr().unpack()
}

/// Returns the unsorted eigenvalues and the eigenvectors of a Hermitian matrix. It returns `None`
/// if an entry is not finite or the iteration does not converge.
pub fn eigen(matrix: Matrix) -> Option<(DVector<f64>, Matrix)> {
    capped_eigen(matrix)
}

/// Returns the unsorted eigenvalues and the eigenvectors of a real symmetric matrix. It returns
/// `None` if an entry is not finite or the iteration does not converge.
pub fn real_eigen(matrix: DMatrix<f64>) -> Option<(DVector<f64>, DMatrix<f64>)> {
    capped_eigen(matrix)
}

fn capped_eigen<T: ComplexField<RealField = f64>>(
    matrix: DMatrix<T>,
) -> Option<(DVector<f64>, DMatrix<T>)> {
    if !matrix.iter().all(T::is_finite) {
        return None;
    }
    let cap = 100 * matrix.nrows();
    let solution = matrix.try_symmetric_eigen(f64::EPSILON, cap)?;
    Some((solution.eigenvalues, solution.eigenvectors))
}

/// Returns diag(`scales`) · `matrix`.
pub fn scaled_rows(mut matrix: Matrix, scales: &[f64]) -> Matrix {
    let rows = matrix.nrows().max(1);
    for column in matrix.as_mut_slice().chunks_exact_mut(rows) {
        for (entry, &scale) in column.iter_mut().zip(scales) {
            *entry *= scale;
        }
    }
    matrix
}
