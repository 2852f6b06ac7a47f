//! Seeded fuzz tests. Random scenes, corrupted specs and corrupted recordings must not cause a
//! panic, a hang or a NaN.

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;

use crate::sandbox::*;

/// The memory limit for reading a corrupted recording, in MiB.
const CAP_MIB: u32 = 256;

fn for_seeds(count: u64, test: impl Fn(&mut ChaCha8Rng) + Sync) {
    (0..count).par_bridge().for_each(|seed| test(&mut ChaCha8Rng::seed_from_u64(seed)));
}

fn has_no_nan(text: &str) -> bool {
    !text.split(|c: char| !c.is_alphanumeric()).any(|word| ["NaN", "nan", "inf"].contains(&word))
}

/// Asserts that the program either gave finite results or exited with an error message.
#[track_caller]
fn assert_graceful(output: &Output, input: &dyn std::fmt::Debug) {
    let is_refusal = output.status == Some(2) && output.stderr.contains("error: ");
    assert!(
        is_refusal || (output.status == Some(0) && has_no_nan(&output.stdout)),
        "{output:#?} for {input:?}"
    );
}

/// A random spec with the estimators in `any_array`, and also those in `ula_only` if the array is a
/// uniform linear array.
fn random_spec(rng: &mut ChaCha8Rng, any_array: &[&str], ula_only: &[&str]) -> String {
    let sensors = *[2, 3, 4, 5, 6, 8, 12, 16, 32].choose(rng).unwrap();
    let sources = rng.random_range(1..sensors.min(5));
    let gap = *[0.01, 0.5, 5.0, 30.0].choose(rng).unwrap();
    let room = 180.0 - gap * f64::from(sources - 1);
    let first = *[0.01, 2.0, rng.random_range(0.1..room - 0.1), room - 0.05].choose(rng).unwrap();
    let directions: Vec<f64> = (0..sources).map(|v| first + gap * f64::from(v)).collect();
    let (spacing, jitter) = *[(0.5, 0.0), (0.1, 0.0), (0.9, 0.0), (0.5, 0.4)].choose(rng).unwrap();
    let positions: Vec<f64> =
        (0..sensors).map(|w| spacing * f64::from(w) + jitter * rng.random::<f64>()).collect();
    let noise: Vec<f64> = (0..sensors).map(|_| 10f64.powf(rng.random_range(-1.5..1.5))).collect();

    let mut spec = format!(
        "trials = 3\nkeep_trials = true\nbounds = ['stochastic', 'deterministic', 'uniform-noise', 'uncorrelated']\nfigures = {}\narray.positions = {positions:?}\n\
         sources = {{ directions = {directions:?}, powers = 1, correlation = {} }}\nnoise.powers = {noise:?}\n\
         sweep = {{ snr_db = {}, snapshots = {} }}\n",
        ["[]", "[]", "[]", "[]", "[{}]", "[{ kind = 'scatter' }]"].choose(rng).unwrap(),
        [0.0, 0.7, 1.0].choose(rng).unwrap(),
        [-30.0, 80.0, rng.random_range(-30.0..80.0), rng.random_range(-30.0..80.0)]
            .choose(rng)
            .unwrap(),
        [1, 2, 5, 30, 1000, 1_000_000_000_000u64].choose(rng).unwrap(),
    );
    for method in any_array.iter().chain(if jitter == 0.0 { ula_only } else { &[] }) {
        let (method, keys) = method.split_once(' ').unwrap_or((method, ""));
        spec += &format!("[[estimators]]\nmethod = '{method}'\n{keys}\n");
    }
    spec
}

fn assert_finite_results(spec: &str) {
    let sandbox = Sandbox::new();
    let output = sandbox.run_spec(spec);
    assert!(output.status == Some(0) && has_no_nan(&output.stdout), "{output:#?} for {spec}");
    for (name, content) in sandbox.files("results/s") {
        assert!(
            String::from_utf8(content).map_or(true, |text| has_no_nan(&text)),
            "{name} of {spec}"
        );
    }
}

#[test]
fn random_valid_scenes_run_to_finite_results() {
    let any_array = ["ecme", "sml", "sage", "am", "uniform-ml", "uniform-grid"];
    let ula_only = ["nisb", "isb", "imlse", "root-music"];
    for_seeds(150, |rng| assert_finite_results(&random_spec(rng, &any_array, &ula_only)));
}

#[test]
#[ignore = "slow; .ci/run runs it"]
fn baselines_and_source_counting_give_finite_results_on_random_scenes() {
    let any_array = [
        "bartlett whiten = 'nisb'",
        "capon",
        "music whiten = 'isb'",
        "wsf whiten = 'imlse'",
        "dml",
        "spice",
        "grid count = 'likelihood'",
        "uniform-grid count = 'mdl'",
    ];
    for_seeds(150, |rng| assert_finite_results(&random_spec(rng, &any_array, &["esprit"])));
}

#[test]
#[ignore = "slow; .ci/run runs it"]
fn random_planar_arrays_with_model_errors_give_finite_results() {
    let methods = [
        "sml",
        "ecme max_iterations = 100",
        "sage max_iterations = 100",
        "am start = 'truth'",
        "uniform-ml max_iterations = 100",
        "bartlett",
        "capon",
        "music whiten = 'isb'",
        "wsf",
        "dml",
        "spice",
        "grid count = 'likelihood'",
    ];
    for_seeds(80, |rng| {
        let line = random_spec(rng, &methods, &[]);
        let sensors = line.lines().find(|text| text.starts_with("array")).unwrap();
        let size = *[0.01, 0.7, 3.0].choose(rng).unwrap();
        let origin = *[0.0, 7.0].choose(rng).unwrap();
        let mut place = |_| [origin + size * rng.random::<f64>(), size * rng.random::<f64>()];
        let pairs: Vec<_> = sensors.split(',').map(&mut place).collect();
        if !(3..=16).contains(&pairs.len()) {
            return;
        }
        let errors = [
            "gain_error_db = 20",
            "phase_error_deg = 5",
            "position_error = 1",
            "noise_correlation = 0.999",
            "",
        ];
        let plane =
            format!("array.positions = {pairs:?}\nerrors = {{ {} }}", errors.choose(rng).unwrap());
        let jitter = format!("powers = 1, jitter_deg = {},", [0, 1, 180].choose(rng).unwrap());
        assert_finite_results(&line.replace(sensors, &plane).replace("powers = 1,", &jitter));
    });
}

#[test]
#[ignore = "slow; .ci/run runs it"]
fn random_scenes_with_elevation_give_finite_results() {
    for_seeds(150, |rng| {
        let sensors = *[3, 4, 5, 8, 12].choose(rng).unwrap();
        let size = *[0.01, 0.7, 0.7, 2.0].choose(rng).unwrap();
        let height = *[0.0, 0.0, 0.001, size].choose(rng).unwrap();
        let origin = *[0.0, 0.0, 7.0].choose(rng).unwrap();
        let mut place = |_| [size, size, height].map(|extent| extent * rng.random::<f64>());
        let points =
            Vec::from_iter((0..sensors).map(&mut place).map(|[x, y, z]| [x + origin, y, z]));
        let is_hemisphere = height == 0.0 || rng.random();
        let lowest = if is_hemisphere { 0.0 } else { -90.0 };
        let first = *[0.0, 90.0, lowest, 1e-9, 89.999].choose(rng).unwrap();
        let gap = *[0.01, 5.0, 70.0].choose(rng).unwrap();
        let directions = Vec::from_iter((0..rng.random_range(1..sensors.min(5))).map(|v| {
            let others = [0.0, 45.0, rng.random_range(lowest..90.0)];
            [gap * f64::from(v), if v == 0 { first } else { *others.choose(rng).unwrap() }]
        }));
        assert_finite_results(&format!(
            "trials = 3\nkeep_trials = true\nbounds = ['stochastic', 'deterministic', 'uniform-noise']\nfigures = {}\n\
             array = {{ positions = {points:?}, hemisphere = {is_hemisphere} }}\nerrors = {{ {} }}\n\
             sources = {{ directions = {directions:?}, powers = 1, correlation = {} }}\nnoise.powers = {:?}\n\
             sweep = {{ snr_db = {}, snapshots = {} }}\n\
             estimators = [{{ method = 'sml' }}, {{ method = 'ecme', max_iterations = 100 }}, {{ method = 'bartlett' }}, \
             {{ method = 'capon' }}, {{ method = 'music', whiten = 'rough' }}]\n",
            ["[]", "[]", "[{ kind = 'scatter' }]", "[{ kind = 'spectrum' }]"].choose(rng).unwrap(),
            ["", "", "phase_error_deg = 5", "position_error = 1"].choose(rng).unwrap(),
            [0.0, 0.7, 1.0].choose(rng).unwrap(),
            Vec::from_iter((0..sensors).map(|_| 10f64.powf(rng.random_range(-1.5..1.5)))),
            [-30.0, 80.0, rng.random_range(-30.0..80.0)].choose(rng).unwrap(),
            [1, 2, 30, 1000, 1_000_000_000_000u64].choose(rng).unwrap(),
        ));
    });
}

#[test]
fn random_sparse_arrays_with_any_number_of_sources_give_finite_results() {
    for_seeds(100, |rng| {
        // Each array, its number of sensors, and the most sources that `coarray-music` supports.
        let arrays = [
            ("sensors = 2", 2, 1),
            ("sensors = 5, spacing = 0.9", 5, 4),
            ("nested = [2, 2]", 4, 5),
            ("nested = [3, 4], spacing = 0.1", 7, 15),
            ("coprime = [2, 3]", 6, 7),
            ("indices = [7, 0, 1, 4]", 4, 1),
            ("positions = [0, 0.4, 1.1]", 3, 0),
            ("sensors = 5, radius = 0.6", 5, 0),
        ];
        let (array, sensors, most_on_coarray) = *arrays.choose(rng).unwrap();
        let sources = *[1, sensors - 1, sensors, sensors + 1, 2 * sensors, 32].choose(rng).unwrap();
        let gap = *[0.01, 2.0, 179.9 / f64::from(sources)].choose(rng).unwrap();
        let directions: Vec<f64> = (0..sources).map(|v| 0.05 + gap * f64::from(v)).collect();
        let methods = [
            ("'uncorrelated-ml'", true),
            ("'uncorrelated-ml', label = 'from the truth', start = 'truth'", true),
            ("'spice'", true),
            ("'bartlett', whiten = 'rough'", true),
            ("'coarray-music'", sources <= most_on_coarray),
            ("'sbl'", sources < sensors),
            ("'sbl', label = 'whitened', whiten = 'isb'", sources < sensors),
            ("'music', subarray = 5, whiten = 'imlse'", array.ends_with("0.9") && sources < 5),
        ];
        let tables = methods
            .iter()
            .filter(|method| method.1)
            .map(|(keys, _)| format!("{{ method = {keys} }}"));
        assert_finite_results(&format!(
            "trials = 3\nkeep_trials = true\nbounds = ['stochastic', 'uncorrelated']\nfigures = []\narray = {{ {array} }}\n\
             sources = {{ directions = {directions:?}, powers = 1, correlation = {} }}\nnoise.powers = {:?}\n\
             sweep = {{ snr_db = {}, snapshots = {} }}\nestimators = [{}]\n",
            [0.0, 0.0, 1.0].choose(rng).unwrap(),
            Vec::from_iter((0..sensors).map(|_| 10f64.powf(rng.random_range(-1.5..1.5)))),
            [-30.0, 80.0, rng.random_range(-30.0..80.0)].choose(rng).unwrap(),
            [1, 2, 30, 1000, 1_000_000_000_000u64].choose(rng).unwrap(),
            Vec::from_iter(tables).join(", "),
        ));
    });
}

/// Truncates `bytes`, or overwrites, removes or repeats a few bytes, most often near the start.
fn corrupt(bytes: &mut Vec<u8>, rng: &mut ChaCha8Rng) {
    let reach = if rng.random() { bytes.len() } else { bytes.len().min(260) };
    let at = rng.random_range(0..reach);
    let span = at..bytes.len().min(at + rng.random_range(1..9));
    match rng.random_range(0..6) {
        0 => bytes.truncate(at + 1),
        1 => bytes[at] ^= 1 << rng.random_range(0..8),
        2 => bytes[span].fill(*[0, 0x7f, 0xff, b'9'].choose(rng).unwrap()),
        3 => rng.fill(&mut bytes[span]),
        4 => drop(bytes.drain(span.start + 1..span.end)),
        _ => drop(bytes.splice(at..at, bytes[span].to_vec())),
    }
}

#[test]
fn corrupted_specs_run_or_are_refused() {
    let spec = edited(&[(
        "",
        "start = { offset = [1, -1] }\nmax_iterations = 50\n[sweep]\nsnr_db = { from = 0, to = 4, step = 2 }\nnoise_ratio = [3]",
    )]);
    let values = [
        "0",
        "-1",
        "1e308",
        "1e-308",
        "1e99",
        "nan",
        "-inf",
        "''",
        "[]",
        "{}",
        "[[]]",
        "true",
        "1979-05-27",
        "'1+j'",
        "9223372036854775808",
    ];
    let numbers: Vec<usize> =
        spec.match_indices(|c: char| c.is_ascii_digit()).map(|(at, _)| at).collect();
    for_seeds(1000, |rng| {
        let sandbox = Sandbox::new();
        let mut bytes = spec.clone().into_bytes();
        if rng.random() {
            corrupt(&mut bytes, rng);
        } else {
            let at = *numbers.choose(rng).unwrap();
            bytes.splice(at..=at, values.choose(rng).unwrap().bytes());
        }
        sandbox.write("s.toml", &bytes);
        assert_graceful(&sandbox.run("run s.toml --trials 2"), &String::from_utf8_lossy(&bytes));
    });
}

#[test]
fn corrupted_recordings_are_read_or_refused() {
    let originals = Sandbox::new();
    originals.copy(&recording("recordings"), ".");
    originals.copy(&recording("containers"), ".");
    originals.write("x.sigmf-meta", crate::recordings::sigmf("cf64_le"));
    let mut files: Vec<_> = originals.files(".").into_iter().collect();
    files.sort();
    let data = &npy(&crate::recordings::samples())[128..];
    files.push(("x.sigmf-data".into(), data.into()));
    for_seeds(4500, |rng| {
        let sandbox = Sandbox::new();
        let (name, mut bytes) = files.choose(rng).unwrap().clone();
        sandbox.write("x.sigmf-meta", crate::recordings::sigmf("cf64_le"));
        sandbox.write("x.sigmf-data", data);
        for _ in 0..rng.random_range(1..4) {
            corrupt(&mut bytes, rng);
        }
        sandbox.write(&name, &bytes);
        assert_graceful(
            &sandbox.run_capped(&format!("estimate {name} --sources 1"), CAP_MIB),
            &(&name, &bytes),
        );
    });
}

#[test]
fn corrupted_captures_and_calibrations_are_read_or_refused() {
    let originals = Sandbox::new();
    originals.copy(&recording("wild"), ".");
    originals.write("gains.csv", "re,im\n1,0\n0.5,0.5\n0,1\n2,-1\n");
    originals.write("one.npy", npy(&crate::recordings::samples().rows(0, 1).into()));
    originals.write("other.npy", npy(&crate::recordings::samples().rows(1, 1).into()));
    let files = originals.files(".");
    // The file to corrupt, the arguments, and the name prefix of the other files that are needed.
    let cases = [
        ("rx.sigmf-collection", "rx.sigmf-collection", "rx"),
        ("rx1.sigmf-meta", "rx.sigmf-collection", "rx"),
        ("geometry.sigmf-meta", "geometry.sigmf-meta", "geometry"),
        ("calibration.sigmf-meta", "calibration.sigmf-meta", "calibration"),
        ("retuned.sigmf-meta", "retuned.sigmf-meta --frequency 1e9", "retuned"),
        ("capture.wav", "capture.wav --format ci16_le", "-"),
        ("capture.bin", "capture.bin --format cf32_le --sensors 4", "-"),
        ("cube-and-gains.mat", "cube-and-gains.mat --variable cube --sensor-axis 1", "-"),
        ("i-and-q.mat", "i-and-q.mat", "-"),
        ("one.npy", "one.npy other.npy", "other"),
        ("gains.csv", "int16-pairs.npy --calibration gains.csv", "int16"),
        (
            "time-column.csv",
            "int16-pairs.npy --calibration time-column.csv --calibration-at 60",
            "int16",
        ),
    ];
    for_seeds(1500, |rng| {
        let sandbox = Sandbox::new();
        let &(name, flags, others) = cases.choose(rng).unwrap();
        for (other, bytes) in files.iter().filter(|file| file.0.starts_with(others)) {
            sandbox.write(other, bytes);
        }
        let mut bytes = files[name].clone();
        for _ in 0..rng.random_range(1..4) {
            corrupt(&mut bytes, rng);
        }
        sandbox.write(name, &bytes);
        let output = sandbox.run_capped(&format!("estimate {flags} --sources 1"), CAP_MIB);
        assert_graceful(&output, &(name, &bytes));
    });
}

#[test]
fn an_hdf5_chunk_that_claims_gigabytes_is_refused() {
    let sandbox = Sandbox::new();
    let mut bytes = std::fs::read(recording("containers/h5py.h5")).unwrap();
    let index_of_chunks = bytes.windows(5).position(|word| word == b"TREE\x01").unwrap();
    bytes[index_of_chunks + 27] = 0xff;
    sandbox.write("x.h5", bytes);
    sandbox.run_capped("estimate x.h5", CAP_MIB).expect(2, &["truncated or damaged"]);
}
