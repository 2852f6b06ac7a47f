//! `check`.

use std::path::{Path, PathBuf};

use anyhow::Result;
use ecme_core::InstructionSet;

use crate::Status;
use crate::cli::Overrides;
use ecme_harness::check::junit::{self, Suite, Verdict};
use ecme_harness::check::{Rule, compare};
use ecme_harness::engine::{Job, PointTally, Share};
use ecme_harness::spec::{Experiment, Spec};
use ecme_harness::store::{Stored, write_atomically};
use ecme_harness::summary::Summary;
use ecme_text::console;

pub fn check(
    specs: &[PathBuf],
    against: &Path,
    overrides: Overrides,
    junit: Option<&Path>,
    instruction_set: InstructionSet,
) -> Result<Status> {
    junit.map(super::check_writable).transpose()?;
    let open = |path: &PathBuf| {
        let experiment = super::load(path, overrides)?;
        anyhow::Ok((Stored::open(&against.join(&experiment.name), &experiment)?, experiment))
    };
    let (mut ready, mut suites) = (Vec::new(), Vec::new());
    for path in specs {
        match open(path) {
            Ok(pair) => ready.push(pair),
            Err(error) => {
                console::note(format_args!("error: {error:#}"));
                let name = path.file_stem().unwrap_or_default().to_string_lossy().into();
                suites.push(Suite {
                    name,
                    cases: vec![("input".into(), Verdict::Refused(format!("{error:#}")))],
                });
            }
        }
    }
    // Bad input is reported at once, not after the other specs' trials.
    if suites.is_empty() {
        for (stored, experiment) in &ready {
            suites.push(check_one(stored, experiment, instruction_set)?);
        }
    }
    if let Some(path) = junit {
        write_atomically(path, &junit::document(&suites)?)?;
    }
    let status = |(_, verdict): &(String, Verdict)| match verdict {
        Verdict::Passed => Status::Done,
        Verdict::Changed(_) => Status::Different,
        Verdict::Refused(_) => Status::BadInput,
    };
    Ok(suites.iter().flat_map(|suite| &suite.cases).map(status).max().unwrap_or(Status::Done))
}

fn check_one(
    stored: &Stored,
    experiment: &Experiment,
    instruction_set: InstructionSet,
) -> Result<Suite> {
    let (name, old) = (&experiment.name, &stored.manifest.spec);
    let spec = &Spec { keep_trials: false, figures: Vec::new(), ..experiment.spec.clone() };
    let rule = if (old.seed, old.trials) == (spec.seed, spec.trials) {
        Rule::SameTrials
    } else {
        Rule::Statistical
    };
    let job = Job { spec, share: Share::WHOLE, instruction_set };
    let fresh =
        Summary::new(spec, &job.run(name, Vec::new(), |_: &[PointTally], _: &str| Ok(()))?)?;

    let differences = compare(&stored.summary, &fresh, rule);
    let verdict = if differences.is_empty() { "unchanged" } else { "CHANGED" };
    let lines: String =
        differences.iter().map(|difference| format!("\n  {}", difference.message)).collect();
    console::print(format_args!("{name}: {verdict} ({}){lines}", rule.describe()))?;

    let mut labels = fresh.estimators();
    let dropped: Vec<&str> =
        stored.summary.estimators().into_iter().filter(|label| !labels.contains(label)).collect();
    labels.extend(dropped);
    let case = |label: &str| {
        let own: Vec<&str> = differences
            .iter()
            .filter(|own| own.estimator == label)
            .map(|own| own.message.as_str())
            .collect();
        (
            label.to_owned(),
            if own.is_empty() { Verdict::Passed } else { Verdict::Changed(own.join("\n")) },
        )
    };
    Ok(Suite { name: name.clone(), cases: labels.into_iter().map(case).collect() })
}
