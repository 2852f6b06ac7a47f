//! The negative log-likelihood and its gradient, computed with W × W matrices as in the paper.

use crate::math::linalg::{cholesky, lower_inverse};
use crate::{Error, Estimate, Matrix, Parameters, Problem};

impl Problem<'_> {
    /// Returns the cost log |G| + tr(G⁻¹R), where G is the model covariance at `parameters` and R
    /// is the sample covariance.
    ///
    /// The cost is the log-likelihood of eq. (2), without its constant and divided by −L. A lower
    /// cost means a higher likelihood.
    pub fn cost(&self, parameters: &Parameters) -> Result<f64, Error> {
        let (inverse, log_determinant) = self.inverse_model(parameters)?;
        Ok(log_determinant + inverse.dotc(self.covariance()).re)
    }

    /// Returns the derivative of the [`cost`](Self::cost) with respect to each direction. Entry v
    /// is −2 Re (O Aᴴ Z ∂A/∂β)\[v, v\], with Z = G⁻¹RG⁻¹ − G⁻¹. With elevation, there is an entry for
    /// each column of [`Array::steering_slope`](crate::Array::steering_slope).
    pub fn cost_gradient(&self, parameters: &Parameters) -> Result<Vec<f64>, Error> {
        let residual = self.residual(parameters)?;
        let steering = self.array().steering(&parameters.directions);
        let derivative = self.array().steering_slope(&parameters.directions);
        let product = &parameters.source_covariance * steering.adjoint() * residual * derivative;
        let angles = self.array().angles_per_source();
        Ok((0..product.ncols()).map(|i| -2.0 * product[(i / angles, i)].re).collect())
    }

    /// Returns Z = G⁻¹RG⁻¹ − G⁻¹, which is minus the derivative of the cost with respect to G.
    pub(crate) fn residual(&self, parameters: &Parameters) -> Result<Matrix, Error> {
        let (inverse, _) = self.inverse_model(parameters)?;
        Ok(&inverse * self.covariance() * &inverse - inverse)
    }

    /// Returns G⁻¹ and log |G| for the model covariance G.
    fn inverse_model(&self, parameters: &Parameters) -> Result<(Matrix, f64), Error> {
        let factor =
            cholesky(&parameters.covariance(self.array())?, 0.0).ok_or(Error::Indefinite)?;
        let whitener = lower_inverse(&factor);
        let log_determinant = factor.diagonal().iter().map(|pivot| 2.0 * libm::log(pivot.re)).sum();
        Ok((whitener.ad_mul(&whitener), log_determinant))
    }
}

/// Returns the minimum cost of the model with no sources, in which each noise power equals the
/// total power of its sensor.
pub fn cost_of_noise(problem: &Problem) -> f64 {
    problem.covariance().diagonal().iter().map(|power| libm::log(power.re) + 1.0).sum()
}

/// Returns the cost at `estimate`. It is `None` if the estimate lacks the source covariance or the
/// noise powers, or if the cost is not finite.
pub fn cost_of(problem: &Problem, estimate: &Estimate) -> Option<f64> {
    problem.cost(&estimate.parameters()?).ok().filter(|cost| cost.is_finite())
}
