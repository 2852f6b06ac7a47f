//! An orthonormal basis of the span of the whitened steering vectors, in every lane.

use super::locations::steer_whitened;
use crate::Array;
use crate::simd::{Complex, LaneMatrix, Real, Simd, dot_conj, simd, squared_norm};

/// The whitened steering vectors and an orthonormal basis of their span, as computed by the last
/// call of [`span`](Self::span). The V × W matrices have one row for each source.
pub struct Basis<S: Simd> {
    /// The whitened steering vectors Ã, V × W.
    pub steering: LaneMatrix<S>,
    /// The orthonormal basis vectors U, V × W.
    pub vectors: LaneMatrix<S>,
    /// Row v holds the coefficients that express basis vector v in terms of the steering vectors.
    pub loadings: LaneMatrix<S>,
    /// A measure of linear independence, from 0 to 1. It is the smallest relative norm of a
    /// steering vector's component outside the span of the earlier steering vectors.
    pub independence: Real<S>,
}

impl<S: Simd> Basis<S> {
    /// Allocates the workspace for `sources` steering vectors of `array`.
    pub fn new(simd: S, array: &Array, sources: usize) -> Self {
        let wide = LaneMatrix::zeros(simd, sources, array.sensors());
        Self {
            steering: wide.clone(),
            vectors: wide,
            loadings: LaneMatrix::zeros(simd, sources, sources),
            independence: Real::splat(simd, 0.0),
        }
    }

    /// Computes the steering vectors at `search_coords`, whitens them with `scales`, and
    /// orthonormalises them.
    #[simd]
    pub fn span(&mut self, simd: S, array: &Array, search_coords: &[Real<S>], scales: &[Real<S>]) {
        let sources = steer_whitened(simd, array, search_coords, scales, &mut self.steering);

        // Gram–Schmidt, with a second pass to restore the orthogonality that rounding loses.
        self.independence = Real::splat(simd, 1.0);
        self.vectors.entries_mut().copy_from_slice(self.steering.entries());
        self.loadings.entries_mut().fill(Complex::zero(simd));
        for v in 0..sources {
            self.loadings[(v, v)].re = Real::splat(simd, 1.0);
            for u in (0..v).chain(0..v) {
                let overlap = dot_conj(simd, self.vectors.row(u), self.vectors.row(v));
                self.vectors.add_earlier_row(v, -overlap, u);
                self.loadings.add_earlier_row(v, -overlap, u);
            }
            let norm = squared_norm(simd, self.vectors.row(v)).sqrt();
            self.vectors.scale_row(v, norm.recip());
            self.loadings.scale_row(v, norm.recip());
            let whole = squared_norm(simd, self.steering.row(v)).sqrt();
            self.independence = self.independence.min(norm / whole);
        }
    }
}
