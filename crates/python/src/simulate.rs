//! Implements `ecme.simulate` and `ecme.draw`. The trials are copied into NumPy's arrays batch by
//! batch, so the data is held only once.

use anyhow::{Result, ensure};
use ecme_harness::Harness;
use ecme_harness::internal::{DrawRequest, LabelledTrial};
use ecme_text::significant_digits;
use pyo3::prelude::*;
use sysinfo::{MemoryRefreshKind, RefreshKind, System};

use crate::background::run_in_background;
use crate::columns::from_matrices;
use crate::sweeps::{Assignments, SpecRequest};

/// Draws trials for `caller`, which is an `ecme._simulate.Collector`.
#[pyfunction]
pub fn simulate(
    caller: &Bound<PyAny>,
    request: SpecRequest,
    at: Assignments,
    first: u64,
    is_for_training: bool,
    keeps_samples: bool,
) -> PyResult<()> {
    run_in_background(caller, move |channel| {
        let experiment = request.read(channel)?;
        let request = DrawRequest { at: &at, first, is_for_training, keeps_samples };
        let draw = Harness::default().reporting_to(channel).prepare_draw(&experiment, request)?;
        let shape = draw.shape();
        check_memory(shape)?;
        channel.invoke(move |caller| {
            caller.call_method1("allocate", <(_, _, _, _, _)>::from(shape)).map(drop)
        })?;
        draw.run(|index, trials: &[LabelledTrial]| {
            let (_, samples) =
                from_matrices(trials.iter().filter_map(|trial| trial.samples.as_ref()));
            let (_, covariances) =
                from_matrices(trials.iter().map(|trial| trial.covariance.matrix()));
            let directions = Vec::from_iter(
                trials.iter().flat_map(|trial| trial.directions_deg.iter().copied()),
            );
            channel.invoke(move |caller| {
                caller.call_method1("store", (index, samples, covariances, directions)).map(drop)
            })
        })
    })
}

/// Fails if the arrays would not fit in the free memory. The system may grant such a request, and end
/// the process when the arrays fill up.
fn check_memory([trials, sensors, snapshots, sources, angles]: [u64; 5]) -> Result<()> {
    let only_memory = RefreshKind::nothing().with_memory(MemoryRefreshKind::nothing().with_ram());
    let Ok(system) = System::new_with_specifics(only_memory) else { return Ok(()) };
    let in_container =
        system.cgroup_limits().map(|limits| limits.total_memory.saturating_sub(limits.rss));
    let free = system.available_memory().min(in_container.unwrap_or(u64::MAX));
    let of_one_trial = 16 * sensors * (sensors + snapshots) + 8 * sources * angles;
    let gigabytes = |bytes: f64| significant_digits(bytes / 1e9, 3);
    ensure!(
        trials <= free / of_one_trial,
        "{trials} trials need {} GB of memory, but {} GB are free. Draw them in batches of at most {} trials, with the keyword `first` of `ecme.simulate`{}",
        gigabytes(trials as f64 * of_one_trial as f64),
        gigabytes(free as f64),
        (free / of_one_trial / 2).max(1),
        if snapshots > 0 {
            ". If you need only the covariances, write `samples=False`"
        } else {
            ""
        }
    );
    Ok(())
}
