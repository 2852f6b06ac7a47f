//! The options that the paper's iterative methods share.

/// The initial source covariance O and noise powers δ of an iterative method.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum InitialCovariances {
    /// Estimates both from the data: δ = 1/diag(R⁻¹), and O is the diagonal of eq. (4). The result
    /// then does not depend on the scale of R.
    #[default]
    Data,
    /// Uses O = I and Q = I, as the paper does. This only suits data whose powers are near 1.
    Identity,
}

/// The initialisation and the stopping criteria of an iterative method. The default tolerances are
/// those of the paper.
///
/// ```
/// use ecme_core::{Ecme, InitialCovariances, Settings};
///
/// let mut settings = Settings::default();
/// assert_eq!(settings.initial_covariances, InitialCovariances::Data);
/// settings.initial_covariances = InitialCovariances::Identity;
/// let as_in_figure_1 = Ecme::new(settings);
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    /// The initial source covariance and noise powers.
    pub initial_covariances: InitialCovariances,
    /// The method stops when an iteration moves β by at most this many radians. The default is
    /// 0.001°.
    pub tolerance: f64,
    /// Algorithm 1 stops when the norm of the gradient is at most this value. The default is 0.001.
    pub gradient_tolerance: f64,
    /// The limit on outer iterations. The default is 10,000. A trial also ends when its total steps
    /// of Algorithm 1 reach 25 times this limit, or 250,000 if that is more.
    pub max_iterations: usize,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            initial_covariances: InitialCovariances::default(),
            tolerance: 0.001f64.to_radians(),
            gradient_tolerance: 0.001,
            max_iterations: 10_000,
        }
    }
}
