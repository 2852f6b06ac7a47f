//! Draws from the complex Wishart law.

use rand::Rng;

use super::variates::Variates;
use crate::math::linalg::square_root;
use crate::simd::with_widest_vectors;
use crate::{Complex64, Matrix, SampleCovariance};

/// The rows that are worked on together.
const ROWS: usize = 8;

/// The sample covariance of `snapshots` snapshots whose own is `covariance`, which need not be of the
/// model.
pub fn draw_from(
    covariance: &Matrix,
    snapshots: u64,
    rng: &mut dyn Rng,
) -> Option<SampleCovariance> {
    let law = Wishart::new(&square_root(covariance)?);
    Some(SampleCovariance::drawn(law.draw(snapshots, &mut Variates::new(rng))))
}

/// The law of R for one G.
#[derive(Clone, Debug)]
pub struct Wishart {
    size: usize,
    /// The Cholesky factor C of G, as a row of blocks for each band of [`ROWS`] rows.
    factor: Vec<Block>,
}

impl Wishart {
    pub fn new(factor: &Matrix) -> Self {
        let size = factor.nrows();
        let mut blocks = vec![Block::default(); size.div_ceil(ROWS) * size];
        for (i, j) in (0..size).flat_map(|i| (0..=i).map(move |j| (i, j))) {
            let block = &mut blocks[i / ROWS * size + j];
            (block.re[i % ROWS], block.im[i % ROWS]) = (factor[(i, j)].re, factor[(i, j)].im);
        }
        Self { size, factor: blocks }
    }

    /// R = C T Tᴴ Cᴴ / L, by Bartlett's decomposition: T is lower triangular, with
    /// |T\[k, k\]|² ~ Gamma(L − k) and CN(0, 1) below. With fewer snapshots than sensors T has only
    /// L columns, which is exactly the singular law of those snapshots.
    ///
    /// The order in which this takes `variates` fixes every stored result.
    pub fn draw(&self, snapshots: u64, variates: &mut Variates) -> Matrix {
        let (size, rank) = (self.size, snapshots.min(self.size as u64) as usize);
        let mut weights = Vec::with_capacity(size);

        // M = C T, a column at a time.
        let mut root = vec![Block::default(); self.factor.len()];
        for k in 0..rank {
            weights.clear();
            weights.push(variates.gamma(snapshots - k as u64).sqrt().into());
            weights.extend((k + 1..size).map(|_| variates.circular_normal()));
            for band in k / ROWS..size.div_ceil(ROWS) {
                let columns = &self.factor[band * size..][k..size.min((band + 1) * ROWS)];
                root[band * size + k] = combination(columns, &weights);
            }
        }

        // R = M Mᴴ / L.
        let mut sample = vec![Complex64::ZERO; size * size];
        for j in 0..size {
            weights.clear();
            let row = &root[j / ROWS * size..][..rank.min(j + 1)];
            weights.extend(row.iter().map(|block| block.get(j % ROWS).conj() / snapshots as f64));
            for band in j / ROWS..size.div_ceil(ROWS) {
                let block = combination(&root[band * size..], &weights);
                for i in j.max(band * ROWS)..size.min((band + 1) * ROWS) {
                    let entry = block.get(i % ROWS);
                    (sample[j * size + i], sample[i * size + j]) = (entry, entry.conj());
                }
            }
            sample[j * size + j].im = 0.0;
        }
        Matrix::from_vec(size, size, sample)
    }
}

/// A band's part of one column.
#[derive(Clone, Copy, Debug, Default)]
struct Block {
    re: [f64; ROWS],
    im: [f64; ROWS],
}

impl Block {
    fn get(&self, row: usize) -> Complex64 {
        Complex64::new(self.re[row], self.im[row])
    }
}

/// Σ block · weight. Nothing is fused or reordered, so every CPU gets the same bits.
fn combination(blocks: &[Block], weights: &[Complex64]) -> Block {
    with_widest_vectors(
        #[inline(always)]
        || {
            let mut sum = Block::default();
            for (block, weight) in blocks.iter().zip(weights) {
                for row in 0..ROWS {
                    sum.re[row] += block.re[row] * weight.re - block.im[row] * weight.im;
                }
                for row in 0..ROWS {
                    sum.im[row] += block.re[row] * weight.im + block.im[row] * weight.re;
                }
            }
            sum
        },
    )
}
