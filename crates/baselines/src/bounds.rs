//! Cramér-Rao lower bounds (CRLBs) on the directions in nonuniform noise (Pesavento and Gershman,
//! IEEE Trans. Signal Processing, 2001). A tilde marks a matrix whitened by Q.
//!
//! On an array with elevation, a bound has two rows and columns for each source. They belong to the two
//! columns of [`Array::steering_slope`](ecme_core::Array::steering_slope), so the trace of a source's
//! block bounds its squared great-circle error.

use ecme_core::internal::{cholesky, qr, real_eigen, scaled_rows};
use ecme_core::{Matrix, Scene};
use nalgebra::DMatrix;

/// A scene counts as not identifiable if the unknown powers leave less than this fraction of the
/// Fisher information on its directions.
const IDENTIFIABLE: f64 = 1e-5;

/// Returns the stochastic CRLB on the directions, as a V × V covariance matrix in radians². The
/// sources are Gaussian, and the source covariance O and each noise power are unknown.
///
/// It returns `None` if the scene is not identifiable. O is eliminated analytically, which keeps
/// the bound accurate at 80 dB, where inverting the full Fisher matrix is not.
pub fn stochastic_crlb(scene: &Scene, snapshots: u64) -> Option<DMatrix<f64>> {
    let whitened @ WhitenedScene { outside, projected_derivatives, .. } =
        &WhitenedScene::with_noise_subspace(scene)?;
    let InverseFactors { half_inside, half_signal, .. } = InverseFactors::new(scene, whitened)?;
    // `inside` is G̃⁻¹ restricted to the span of Ã, and `filter` is H = G̃⁻¹Ã O.
    let inside = half_inside.ad_mul(&half_inside);
    let filter = half_inside.ad_mul(&half_signal);

    let known_noise =
        direction_information(projected_derivatives, &half_signal.ad_mul(&half_signal));
    let angles = scene.array().angles_per_source();
    let coupling = projected_derivatives
        .map_with_location(|w, i, d| 2.0 * (filter[(w, i / angles)] * d.conj()).re);
    let noise = outside.zip_map(&inside, |p, g| p.norm_sqr() + 2.0 * (p * g.conj()).re);
    invert(eliminate(known_noise, &coupling, noise)?, snapshots)
}

/// Returns the stochastic CRLB in radians² when the noise powers are known up to a common factor,
/// as in uniform noise (Stoica, Larsson and Gershman, IEEE Signal Processing Letters, 2001). It
/// returns `None` if the scene is not identifiable.
pub fn uniform_noise_crlb(scene: &Scene, snapshots: u64) -> Option<DMatrix<f64>> {
    let whitened = WhitenedScene::with_noise_subspace(scene)?;
    let half_signal = InverseFactors::new(scene, &whitened)?.half_signal;
    invert(
        direction_information(&whitened.projected_derivatives, &half_signal.ad_mul(&half_signal)),
        snapshots,
    )
}

/// Returns the stochastic CRLB in radians² when the sources are known to be uncorrelated, and each
/// noise power is unknown. It can exist for V ≥ W.
///
/// It returns `None` if the sources are correlated, if the scene is not identifiable, or if the array
/// has elevation.
pub fn uncorrelated_crlb(scene: &Scene, snapshots: u64) -> Option<DMatrix<f64>> {
    let FisherBlocks { on_directions, coupling, others } = uncorrelated_information(scene)?;
    invert(eliminate(on_directions, &coupling, others)?, snapshots)
}

/// Returns the stochastic CRLB in radians² when the sources are known to be uncorrelated, and the
/// noise powers are known up to a common factor. Papers on sparse arrays use this bound (Wang and
/// Nehorai, IEEE Trans. Signal Processing, 2017). It can exist for V ≥ W.
///
/// It returns `None` if the sources are correlated, if the scene is not identifiable, or if the array
/// has elevation.
pub fn uncorrelated_uniform_noise_crlb(scene: &Scene, snapshots: u64) -> Option<DMatrix<f64>> {
    let FisherBlocks { on_directions, coupling, others } = uncorrelated_information(scene)?;
    // The common factor changes every noise power alike. Like the source powers, it is scaled so
    // that its information is 1.
    let sensors = scene.array().sensors();
    let scale = others.view((0, 0), (sensors, sensors)).sum().sqrt().recip();
    let reduction = DMatrix::from_fn(others.nrows(), 1 + on_directions.nrows(), |i, k| match k {
        0 if i < sensors => scale,
        1.. if i + 1 == sensors + k => 1.0,
        _ => 0.0,
    });
    let others = reduction.tr_mul(&others) * &reduction;
    invert(eliminate(on_directions, &reduction.tr_mul(&coupling), others)?, snapshots)
}

/// The Fisher matrix of one snapshot, split into the directions and the nuisance parameters.
struct FisherBlocks {
    on_directions: DMatrix<f64>,
    /// A row for each nuisance parameter, and a column for each direction.
    coupling: DMatrix<f64>,
    others: DMatrix<f64>,
}

/// Returns the Fisher matrix for uncorrelated sources, or `None` if it does not apply. The
/// nuisance parameters are the logarithms of the noise powers, followed by the source powers.
fn uncorrelated_information(scene: &Scene) -> Option<FisherBlocks> {
    if !are_uncorrelated(scene) || scene.array().angles_per_source() > 1 {
        return None;
    }
    let whitened = WhitenedScene::new(scene);
    let InverseFactors { root, half_inside, .. } = InverseFactors::new(scene, &whitened)?;
    let powers = scene.parameters().source_covariance.map_diagonal(|power| power.re);
    let (sensors, sources) = whitened.projected_derivatives.shape();

    // G̃⁻¹, and its products with Ã and with D = ∂Ã/∂β on one side and on both sides.
    let half_a = root * &whitened.triangle;
    let half_d = &half_inside * &whitened.derivatives;
    let g = &whitened.outside + half_inside.ad_mul(&half_inside);
    let ga = half_inside.ad_mul(&half_a);
    let gd = &whitened.projected_derivatives + half_inside.ad_mul(&half_d);
    let aga = half_a.ad_mul(&half_a);
    let agd = half_a.ad_mul(&half_d);
    let dgd = whitened.projected_derivatives.ad_mul(&whitened.projected_derivatives)
        + half_d.ad_mul(&half_d);

    // Each entry of the Fisher matrix is tr(G⁻¹ ∂G G⁻¹ ∂G). Each source power is scaled so that
    // its information is 1.
    let on_directions = DMatrix::from_fn(sources, sources, |u, v| {
        2.0 * powers[u] * powers[v] * (agd[(u, v)] * agd[(v, u)] + aga[(u, v)] * dgd[(v, u)]).re
    });
    let size = sensors + sources;
    let coupling = DMatrix::from_fn(size, sources, |i, v| match i.checked_sub(sensors) {
        None => 2.0 * powers[v] * (gd[(i, v)] * ga[(i, v)].conj()).re,
        Some(u) => 2.0 * powers[v] * (aga[(v, u)] * agd[(u, v)]).re / aga[(u, u)].re,
    });
    let others = DMatrix::from_fn(size, size, |i, j| {
        match (i.max(j).checked_sub(sensors), i.min(j).checked_sub(sensors)) {
            (None, _) => g[(i, j)].norm_sqr(),
            (Some(v), None) => ga[(i.min(j), v)].norm_sqr() / aga[(v, v)].re,
            (Some(v), Some(u)) => aga[(u, v)].norm_sqr() / (aga[(u, u)].re * aga[(v, v)].re),
        }
    });
    Some(FisherBlocks { on_directions, coupling, others })
}

/// Returns whether the source covariance of `scene` is diagonal.
#[doc(hidden)]
pub fn are_uncorrelated(scene: &Scene) -> bool {
    let covariance = &scene.parameters().source_covariance;
    let mut pairs = (0..covariance.nrows()).flat_map(|v| (0..v).map(move |u| (u, v)));
    pairs.all(|(u, v)| {
        covariance[(u, v)].norm_sqr() <= 1e-24 * covariance[(u, u)].re * covariance[(v, v)].re
    })
}

/// Returns the deterministic (conditional) CRLB in radians². The source waveforms are unknown but
/// not random, and their sample covariance is the scene's O. It returns `None` if the scene is not
/// identifiable.
pub fn deterministic_crlb(scene: &Scene, snapshots: u64) -> Option<DMatrix<f64>> {
    let projected_derivatives = WhitenedScene::with_noise_subspace(scene)?.projected_derivatives;
    invert(
        direction_information(&projected_derivatives, &scene.parameters().source_covariance),
        snapshots,
    )
}

/// The steering vectors of a scene and their derivatives, whitened by Q.
struct WhitenedScene {
    /// The factor U of the QR decomposition Ã = U T.
    basis: Matrix,
    /// The factor T of the QR decomposition Ã = U T.
    triangle: Matrix,
    /// The projector Π⊥ onto the complement of the span of Ã.
    outside: Matrix,
    /// D̃ = ∂Ã/∂β. `projected_derivatives` is Π⊥D̃.
    derivatives: Matrix,
    projected_derivatives: Matrix,
}

impl WhitenedScene {
    fn new(scene: &Scene) -> Self {
        let array = scene.array();
        let truth = scene.parameters();
        let scales: Vec<f64> = truth.noise_powers.iter().map(|q| q.sqrt().recip()).collect();
        let (basis, triangle) = qr(scaled_rows(array.steering(&truth.directions), &scales));
        let outside = Matrix::identity(array.sensors(), array.sensors()) - &basis * basis.adjoint();
        let derivatives = scaled_rows(array.steering_slope(&truth.directions), &scales);
        let projected_derivatives = &outside * &derivatives;
        Self { basis, triangle, outside, derivatives, projected_derivatives }
    }

    /// Like `new`, but returns `None` if V ≥ W. There is then no noise subspace, and a bound exists
    /// only if O is known to be diagonal.
    fn with_noise_subspace(scene: &Scene) -> Option<Self> {
        (scene.sources() < scene.array().sensors()).then(|| Self::new(scene))
    }
}

/// Factors of G̃⁻¹. Restricted to the span of Ã, G̃⁻¹ equals U KᴴK Uᴴ.
struct InverseFactors {
    /// K, the inverse of the Cholesky factor of I + T O Tᴴ.
    root: Matrix,
    /// K Uᴴ.
    half_inside: Matrix,
    /// K T O.
    half_signal: Matrix,
}

impl InverseFactors {
    fn new(scene: &Scene, WhitenedScene { basis, triangle, .. }: &WhitenedScene) -> Option<Self> {
        let sources = &scene.parameters().source_covariance;
        let identity = Matrix::identity(triangle.nrows(), triangle.nrows());
        let loaded = triangle * sources;
        let root = cholesky(&(&identity + &loaded * triangle.adjoint()), 0.0)?
            .solve_lower_triangular(&identity)?;
        Some(Self { half_inside: &root * basis.adjoint(), half_signal: &root * &loaded, root })
    }
}

/// Returns the Fisher information on the directions when the `others` are unknown too, which is a
/// Schur complement. It returns `None` if almost no information is left.
fn eliminate(
    on_directions: DMatrix<f64>,
    coupling: &DMatrix<f64>,
    others: DMatrix<f64>,
) -> Option<DMatrix<f64>> {
    // Use the pseudo-inverse, because at high SNR some combinations of the noise powers cannot be
    // estimated.
    let (eigenvalues, eigenvectors) = real_eigen(others)?;
    let least = 1e-13 * eigenvalues.max();
    let scales: Vec<f64> =
        eigenvalues.iter().map(|&l| if l > least { l.sqrt().recip() } else { 0.0 }).collect();
    let lost = eigenvectors.tr_mul(coupling).map_with_location(|k, _, entry| entry * scales[k]);
    let information = &on_directions - lost.tr_mul(&lost);
    (&information - on_directions * IDENTIFIABLE).cholesky()?;
    Some(information)
}

/// Returns 2 Re(D̃ᴴΠ⊥D̃ ∘ `signal`ᵀ), the Fisher information on the directions when the noise
/// powers are known.
fn direction_information(projected_derivatives: &Matrix, signal: &Matrix) -> DMatrix<f64> {
    let angles = projected_derivatives.ncols() / signal.ncols();
    projected_derivatives.ad_mul(projected_derivatives).map_with_location(|i, j, geometry| {
        2.0 * (geometry * signal[(i / angles, j / angles)].conj()).re
    })
}

/// Returns the CRLB from the Fisher `information` of one snapshot, or `None` if that matrix is
/// singular to working precision.
fn invert(information: DMatrix<f64>, snapshots: u64) -> Option<DMatrix<f64>> {
    let diagonal = information.diagonal();
    let inverse = information.cholesky()?.inverse();
    let well_posed =
        inverse.diagonal().component_mul(&diagonal).iter().all(|&inflation| inflation < 1e12);
    (well_posed && snapshots > 0).then(|| inverse / snapshots as f64)
}
