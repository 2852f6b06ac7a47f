//! The trait that every method implements.
//!
//! The default initial point comes from the global search, which uses `sml` for its fits. This
//! module therefore depends on `search` and `sml`, and holds their implementations of the trait.

mod from_kernel;
mod searches;
mod sml;

pub use searches::{GridSearch, Search, UniformGrid};

use crate::{Array, Estimate, Failure, Outcome, Problem};

/// A method that estimates directions from a sample covariance. Only [`estimate`](Self::estimate)
/// must be implemented.
pub trait Estimator: Send + Sync {
    /// Solves one problem.
    fn estimate(&self, problem: &Problem) -> Outcome;

    /// Checks that the method can estimate `sources` sources on `array`, and returns the reason if
    /// it cannot. The caller may ask about more sources than sensors.
    fn supports(&self, array: &Array, sources: usize) -> Result<(), Failure> {
        let _ = (array, sources);
        Ok(())
    }

    /// Returns whether the method supports planar arrays, whose directions are azimuths. The
    /// default is false, and a sweep then runs the method only on linear arrays.
    fn takes_planar_arrays(&self) -> bool {
        false
    }

    /// Returns whether the method supports arrays [with elevation](Array::with_elevation), on which it
    /// must return two angles for each source. The default is false.
    fn estimates_elevation(&self) -> bool {
        false
    }

    /// Returns whether the method needs the snapshots. If so, a sweep provides them in
    /// [`Problem::samples`].
    fn takes_samples(&self) -> bool {
        false
    }

    /// Solves all `problems`. Each outcome must be exactly the one that
    /// [`estimate`](Self::estimate) gives for that problem.
    fn estimate_all(&self, problems: &[Problem]) -> Vec<Outcome> {
        problems.iter().map(|problem| self.estimate(problem)).collect()
    }

    /// Returns the initial point for each of the `problems` when the user gives none. It should lie
    /// in the basin of the global optimum of this method's cost. Pass it to
    /// [`Problem::starting_from`].
    fn default_starts(&self, problems: &[Problem]) -> Vec<Outcome> {
        Search.estimate_all(problems)
    }

    /// Returns the spatial spectrum, if the method has one. Each pair is a direction in radians and
    /// its power, on an arbitrary scale.
    fn spectrum(&self, problem: &Problem) -> Option<Vec<(f64, f64)>> {
        let _ = problem;
        None
    }

    /// Like [`spectrum`](Self::spectrum), on an array with elevation.
    #[doc(hidden)]
    fn spectrum_map(&self, problem: &Problem) -> Option<Vec<([f64; 2], f64)>> {
        let _ = problem;
        None
    }

    /// Returns how many problems like `template` the method solves in about the time of one.
    #[doc(hidden)]
    fn lanes(&self, template: &Problem) -> usize {
        let _ = template;
        1
    }

    /// Solves one problem, and calls `observer` with the estimate after each iteration. A method
    /// that does not iterate never calls `observer`.
    fn trace(&self, problem: &Problem, observer: &mut dyn FnMut(&Estimate)) -> Outcome {
        let _ = observer;
        self.estimate(problem)
    }
}
