//! Exact sums, the size of a batch, and the replacing of results.

use std::fs;
use std::sync::Mutex;

use ecme_harness::internal::limits;
use ecme_harness::internal::parts::*;
use ecme_harness::{Experiment, Harness, Registry};
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};

const SPEC: &str = "figures = []\nsnapshots = 9\narray.sensors = 4\nnoise.powers = 1\n\
                    sources = { directions = 70, powers = 1 }\nestimators = { method = 'isb' }";

fn sum(terms: &[f64]) -> ExactSum {
    let mut sum = ExactSum::default();
    terms.iter().for_each(|&term| sum.add(term));
    sum
}

#[test]
fn nothing_is_lost_to_rounding() {
    assert_eq!(sum(&[1e30, 3.5, -1e30]).value(), 3.5);
    assert_eq!(sum(&[1e30, 3.5]).without(&sum(&[1e30])).value(), 3.5);
    assert_eq!(sum(&[0.1; 10]).value(), 1.0);
    assert_eq!(sum(&[0.0, -1e-200]).value(), -1e-200);
}

#[test]
fn order_and_grouping_do_not_matter() {
    let rng = &mut rand_chacha::ChaCha8Rng::seed_from_u64(0);
    let mut terms: Vec<f64> = (0..1000)
        .map(|_| rng.random_range(-1.0..1.0) * 10f64.powi(rng.random_range(-40..9)))
        .collect();
    let expected = sum(&terms);
    terms.shuffle(rng);
    let mut merged = ExactSum::default();
    terms.chunks(37).for_each(|group| merged.merge(&sum(group)));
    assert_eq!(merged, expected);
}

#[test]
fn a_slow_methods_batches_shrink_to_one_trial_or_one_vector() {
    let experiment = Experiment::parse("s", SPEC, &Registry::default()).unwrap();
    let spec = experiment.spec();
    let size_after = |pace: Pace| {
        let (trials, pace) = (0..limits::TRIALS, &Mutex::new(pace));
        Plan { spec, trials, point: 0, next: 1000, pace }.next().unwrap().1.count()
    };
    assert_eq!(size_after(Pace::unknown(1)), 1);
    assert_eq!(size_after(Pace::new(30.0, 16, 4, 1)), 1);
    assert_eq!(size_after(Pace::new(30.0, 16, 4, 8)), 8);
    assert_eq!(size_after(Pace::new(0.1, 16, 4, 8)) / 10, 11);
}

#[test]
fn a_file_that_cannot_be_moved_leaves_no_mixture() {
    let parent = tempfile::tempdir().unwrap();
    let experiment = Experiment::parse("s", SPEC, &Registry::default()).unwrap();
    Harness::default().run_into(&experiment, &parent).unwrap();
    let folder = Folder::lock(parent.path().join("s"), None, &Silent).unwrap();
    let contents =
        || [SUMMARY, REPORT, MANIFEST].map(|own| fs::read(folder.path.join(own)).unwrap());
    let before = contents();

    let mut staging = Staging::new(&folder).unwrap();
    [SUMMARY, REPORT].iter().for_each(|name| staging.write(name, "new").unwrap());
    fs::remove_file(staging.locate(REPORT)).unwrap();
    let refusal = staging.commit(&Manifest::read(&folder.path).unwrap()).unwrap_err();
    assert!(refusal.to_string().contains("report.md: cannot replace it"), "{refusal}");
    assert!(contents() == before);
}
