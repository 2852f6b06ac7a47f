//! The few highest eigenvalues of a Hermitian matrix in every lane, and their eigenvectors.
//!
//! Householder's reflections make the matrix real and [`Tridiagonal`]. That is the only work of
//! order W³, and about a twentieth of what [`Eigen`](super::Eigen) does.

use super::tridiagonal::Tridiagonal;
use super::{Complex, LaneMatrix, Real, Simd, add_multiple, dot_conj, simd, squared_norm};
use crate::Complex64;

pub struct Leading<S: Simd> {
    /// In descending order.
    pub values: Vec<Real<S>>,
    /// Row k is the conjugate of eigenvector k.
    pub adjoint: LaneMatrix<S>,
    tridiagonal: Tridiagonal<S>,
    /// The turn of each coordinate that makes the tridiagonal matrix real.
    phases: Vec<Complex<S>>,
    /// The conjugates of the latest reflection's u and q.
    normal: Vec<Complex<S>>,
    image: Vec<Complex<S>>,
}

impl<S: Simd> Leading<S> {
    /// Room for the `count` highest of a matrix of `size` rows.
    pub fn new(simd: S, size: usize, count: usize) -> Self {
        let row = vec![Complex::splat(simd, Complex64::ONE); size];
        Self {
            values: Real::repeat(simd, 0.0, count),
            adjoint: LaneMatrix::zeros(simd, count, size),
            tridiagonal: Tridiagonal::new(simd, size, count),
            phases: row.clone(),
            normal: row.clone(),
            image: row,
        }
    }

    /// Decomposes the lower triangle of `matrix`, and uses it up.
    #[simd]
    pub fn decompose(&mut self, simd: S, matrix: &mut LaneMatrix<S>) {
        let mut half_square = Real::splat(simd, f64::MIN_POSITIVE);
        for i in 0..matrix.rows() {
            half_square += squared_norm(simd, &matrix.row(i)[..=i]);
        }
        let norm = (half_square * 2.0).sqrt();

        for i in (1..matrix.rows()).rev() {
            let coupling = self.choose_reflection(simd, &mut matrix.row_mut(i)[..i], norm);
            self.tridiagonal.couplings[i] = (coupling / norm).max(f64::EPSILON);
            self.reflect(simd, matrix, i);
        }
        for (i, entry) in self.tridiagonal.diagonal.iter_mut().enumerate() {
            *entry = matrix[(i, i)].re / norm;
        }
        self.tridiagonal.bisect(simd);
        self.tridiagonal.find_vectors(simd);

        for (k, value) in self.values.iter_mut().enumerate() {
            *value = self.tridiagonal.values[k] * norm;
            let vector = self.adjoint.row_mut(k);
            let parts = self.phases.iter().zip(self.tridiagonal.vector(k));
            for (entry, (phase, &part)) in vector.iter_mut().zip(parts) {
                *entry = phase.scale(part);
            }
            for i in 1..matrix.rows() {
                let normal = &matrix.row(i)[..i];
                add_multiple(vector, -dot_conj(simd, normal, vector), normal);
            }
        }
    }

    /// Replaces `row` by the ū of the reflection I − u uᴴ that would leave only its last entry, and
    /// returns the size of that. A row that is negligible beside `norm` gets u = 0.
    #[inline(always)]
    fn choose_reflection(&mut self, simd: S, row: &mut [Complex<S>], norm: Real<S>) -> Real<S> {
        let last = row.len() - 1;
        let (length, size) = (squared_norm(simd, row).sqrt(), row[last].norm_sqr().sqrt());
        let mut phase = Complex::splat(simd, Complex64::ONE);
        phase.assign_if(size.gt(length * f64::EPSILON), row[last].scale(size.recip()));
        self.phases[last] = -phase * self.phases[last + 1];

        row[last] = phase.scale(length + size);
        let scale = (length * (length + size)).sqrt().recip();
        let scale = length.gt(norm * f64::EPSILON).select(scale, 0.0);
        for (entry, copy) in row.iter_mut().zip(&mut self.normal) {
            *entry = entry.scale(scale);
            *copy = *entry;
        }
        length
    }

    /// Reflects both sides of the first `size` rows: A − u qᴴ − q uᴴ, with q = A u − (uᴴA u / 2) u.
    #[simd]
    fn reflect(&mut self, simd: S, matrix: &mut LaneMatrix<S>, size: usize) {
        let (normal, image) = (&self.normal[..size], &mut self.image[..size]);
        for (i, &own) in normal.iter().enumerate() {
            let row = &matrix.row(i)[..i];
            image[i] = dot_conj(simd, row, normal) + own.scale(matrix[(i, i)].re);
            add_multiple(image, own, row);
        }
        let half_form = dot_conj(simd, normal, image).re * 0.5;
        add_multiple(image, Complex::real(-half_form), normal);
        for i in 0..size {
            let row = &mut matrix.row_mut(i)[..=i];
            add_multiple(row, -normal[i].conj(), image);
            add_multiple(row, -image[i].conj(), normal);
        }
    }
}
