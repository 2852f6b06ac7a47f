//! The `replay` command, which reruns one trial and prints each estimator's iterations.

use std::path::Path;

use anyhow::Result;
use ecme_harness::internal::{Replay, ReplayRequest, limits, outputs, write_atomically};
use ecme_harness::{Experiment, Harness, Registry};
use ecme_recordings::internal::{OutputArray, to_mat, to_npz};
use ecme_text::list;

use crate::cli::ReplayArgs;
use crate::console;

/// Encodes named arrays in one file.
type EncodeAll = fn(&[(&str, OutputArray)]) -> Result<Vec<u8>>;

pub fn replay(harness: Harness, registry: &Registry, arguments: &ReplayArgs) -> Result<()> {
    let ReplayArgs { spec, trial, at, seed, estimator, debug, save } = arguments;
    if let Some(path) = save {
        outputs::check("--save", path, std::slice::from_ref(spec))?;
    }
    let mut experiment = load_or_built_in(spec, registry)?;
    if let Some(seed) = *seed {
        experiment = experiment.with_seed(seed);
    }
    if let Some(label) = estimator {
        experiment = experiment.with_only_estimator(label)?;
    }
    let keeps_samples = save.as_deref().and_then(encoder_of_all).is_some();
    let request = ReplayRequest { at, trial: *trial, keeps_samples, is_debugging: *debug };
    let replay = Replay::new(harness, &experiment, request)?;
    let saved = save.as_ref().map(|path| save_trial(&replay, path)).transpose()?;

    console::print(replay.heading()?)?;
    for paragraph in replay.descriptions().chain(saved.map(Ok)) {
        console::print(format_args!("\n{}", paragraph?))?;
    }
    Ok(())
}

fn has_extension(path: &Path, extension: &str) -> bool {
    path.extension().is_some_and(|given| given.eq_ignore_ascii_case(extension))
}

/// The encoder for `path`, if its format holds several arrays.
fn encoder_of_all(path: &Path) -> Option<EncodeAll> {
    let formats: [(&str, EncodeAll); 2] = [("mat", to_mat), ("npz", to_npz)];
    formats
        .into_iter()
        .find(|(extension, _)| has_extension(path, extension))
        .map(|(_, encode)| encode)
}

/// Writes the data of the trial to `path`. Returns a sentence that says what the file holds.
fn save_trial(replay: &Replay, path: &Path) -> Result<String> {
    let covariance = OutputArray::Complex(replay.sample().matrix());
    let Some(encode) = encoder_of_all(path) else {
        if !has_extension(path, "npy") {
            console::warn(format_args!(
                "{}: the name does not end in .mat, .npz or .npy, so the file is written in NumPy's .npy format",
                path.display()
            ));
        }
        write_atomically(path, &covariance.to_npy()?)?;
        return Ok(format!("The sample covariance matrix R is in {}", path.display()));
    };
    let ((positions, dimensions), truth_deg) = (replay.positions(), replay.truth_deg());
    let mut variables = vec![("R", covariance)];
    match replay.snapshots() {
        Some(snapshots) => variables.push(("X", OutputArray::Complex(snapshots))),
        None => console::warn(format_args!(
            "the snapshots X are not saved, because sensors × snapshots is more than {}",
            limits::SAMPLES
        )),
    }
    variables.push(("positions", OutputArray::Columns(positions, dimensions)));
    let directions = match replay.angles_per_source() {
        1 => OutputArray::Row(&truth_deg),
        columns => OutputArray::Columns(&truth_deg, columns),
    };
    variables.push(("directions", directions));
    write_atomically(path, &encode(&variables)?)?;
    Ok(format!(
        "{} has the variables {}",
        path.display(),
        list(variables.iter().map(|(name, _)| name))
    ))
}

/// Loads the spec at `path`, or the built-in spec with that path if the file does not exist. The
/// reports of `reproduce` name built-in specs, which the user may not have as files.
fn load_or_built_in(path: &Path, registry: &Registry) -> Result<Experiment> {
    if !path.exists()
        && let Some(built_in) =
            Experiment::built_in()?.into_iter().find(|experiment| experiment.path() == path)
    {
        console::note(format_args!(
            "{} does not exist, so the built-in spec of that name is used",
            path.display()
        ));
        return Ok(built_in);
    }
    Ok(Experiment::load(path, registry)?)
}
