//! Tests azimuth and elevation, in specs and in `estimate`.

use std::f64::consts::TAU;

use ecme_core::{Complex64, Matrix};

use crate::sandbox::*;

const PAIRS: &str = "[[0, 30], [140, 55]]";
const RINGS: &str = "positions = [[0.4, 0, 0], [0, 0.4, 0], [-0.4, 0, 0], [0, -0.4, 0], [0.2, 0.2, 0.35], [-0.2, -0.1, 0.4]]";

/// [`SPEC`] with a 3 × 2 grid, two angles for each source and `sml`, to which `edits` are then applied.
pub fn on_a_grid(edits: &[(&str, &str)]) -> String {
    let grid =
        [("sensors = 6", "grid = [3, 2]\nspacing = 0.4"), ("[50, 100]", PAIRS), ("ecme", "sml")];
    edited(&[&grid, edits].concat())
}

fn unit_vector(direction_deg: [f64; 2]) -> [f64; 3] {
    let [azimuth, elevation] = direction_deg.map(f64::to_radians);
    [elevation.cos() * azimuth.cos(), elevation.cos() * azimuth.sin(), elevation.sin()]
}

fn dot(one: [f64; 3], other: [f64; 3]) -> f64 {
    one.iter().zip(other).map(|(a, b)| a * b).sum()
}

fn arc_deg(one: [f64; 2], other: [f64; 2]) -> f64 {
    dot(unit_vector(one), unit_vector(other)).min(1.0).acos().to_degrees()
}

fn estimate_in(row: &Row, source: usize) -> [f64; 2] {
    ["direction", "elevation"].map(|name| number(row, &format!("{name}_{source}_deg")))
}

fn truth_in(row: &Row, source: usize) -> [f64; 2] {
    ["truth", "truth_elevation"].map(|name| number(row, &format!("{name}_{source}_deg")))
}

fn root_mean_square(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len() as f64;
    (values.map(|value| value * value).sum::<f64>() / count).sqrt()
}

#[test]
fn the_summary_follows_from_the_trials_and_each_angle_attains_its_bound() {
    let edits = [("= 40", "= 1000"), ("= 100", "= 1000"), ("figures = []", "keep_trials = true")];
    let sandbox = Sandbox::new();
    assert_eq!(sandbox.run_spec(on_a_grid(&edits)).expect(0, &[]).stderr, "");
    let trials = sandbox.rows("results/s/trials.csv");
    let found = || trials.iter().map(|row| estimate_in(row, 1));
    let expected = [
        root_mean_square(found().map(|direction| arc_deg(direction, [0.0, 30.0]))),
        root_mean_square(found().map(|[azimuth, _]| (azimuth + 180.0) % 360.0 - 180.0)),
        root_mean_square(found().map(|[_, elevation]| elevation - 30.0)),
    ];
    let rows = sandbox.rows("results/s/summary.csv");
    let columns = |row, name: &str| {
        ["", "azimuth_", "elevation_"].map(|angle| number(row, &format!("{angle}{name}_deg")))
    };
    assert_close(&columns(&rows[0], "rmse"), &expected, 1e-8);

    let [arc, azimuth, elevation] = columns(&rows[0], "crlb");
    assert_close(&[arc], &[elevation.hypot(azimuth * 30f64.to_radians().cos())], 1e-8);
    for row in &rows {
        for (rmse, bound) in columns(row, "rmse").into_iter().zip(columns(row, "crlb")) {
            assert!((0.93..1.07).contains(&(rmse / bound)), "{row:?}");
        }
    }
    sandbox.run("replay s.toml --trial 3").expect(0, &["(0°, 30°), (140°, 55°)", "elevation 2"]);
}

#[test]
fn what_cannot_work_with_elevation_is_refused_with_what_does() {
    let sandbox = Sandbox::new();
    let methods = "choose from ecme, sml, bartlett, capon, music, search";
    let bounds = "choose from stochastic, deterministic, uniform-noise";
    for (edit, words) in [
        (("\"sml\"", "'esprit'"), methods),
        (("\"sml\"", "'sage'"), methods),
        (("", "start = 'grid'"), methods),
        (("", "count = 'mdl'"), "count = \"own\""),
        (("", "asymptotic = true"), "`stochastic`"),
        (("figures = []", "bounds = ['ziv-zakai']"), bounds),
        (("figures = []", "bounds = ['uncorrelated']"), bounds),
        (("", "start = [0, 140]"), "2 pairs [azimuth, elevation]"),
        (("grid = [3, 2]", "sensors = 6"), "a linear array cannot estimate both"),
        (("spacing = 0.4", "spacing = 40"), "wavelengths"),
        (("spacing = 0.4", "hemisphere = false"), "cannot distinguish above from below"),
        (("55]", "120]"), "convert an angle from the zenith"),
        (("55]", "-5]"), "below the x-y plane"),
        (("[140, 55]", "140"), "a pair [azimuth, elevation]"),
        (("", "[sweep]\nelevation = [70]"), "(140°, 95°) has an elevation outside"),
        (("", "[sweep]\nazimuth = [70]"), "write `direction`"),
        ((PAIRS, "{ count = 2, elevation = [80, 90], min_gap = 30 }"), "reduce `min_gap`"),
    ] {
        sandbox.run_spec(on_a_grid(&[edit])).expect(2, &[words]);
    }
    assert!(!sandbox.path("results/s/summary.csv").exists());
    sandbox.run_spec(edited(&[("sensors = 6", RINGS)])).expect(2, &["depend on the elevation"]);
    sandbox.run_spec(edited(&[("", "[sweep]\nelevation = [5]")])).expect(2, &["an elevation"]);
}

#[test]
fn columns_without_a_meaning_are_empty_at_the_horizon_and_the_zenith() {
    let sandbox = Sandbox::new();
    let source = [(PAIRS, "[[70, 0]]"), ("[[5, 4], [4, 5]]", "[[20]]")];
    let spec = on_a_grid(&source) + "[sweep]\nelevation = [0, 2, 45, 89.9, 90]";
    sandbox.run_spec(spec).expect(0, &["too near the horizon", "too near an elevation of ±90°"]);
    let columns =
        ["rmse_deg", "crlb_deg", "azimuth_rmse_deg", "azimuth_crlb_deg", "elevation_crlb_deg"];
    let exists = |row: &Row| columns.map(|column| !row[column].is_empty());
    assert_eq!(
        Vec::from_iter(sandbox.pooled_rows().iter().map(exists)),
        [
            [true, false, true, false, false],
            [true, false, true, false, false],
            [true; 5],
            [true, true, true, false, false],
            [true, true, false, false, false]
        ]
    );
}

#[test]
fn a_raised_or_nearly_flat_array_finds_low_sources_as_a_flat_one_does() {
    let rmse = |height: f64, bump: f64| {
        let point = |w: u8| {
            [0.45 * f64::from(w / 3), 0.45 * f64::from(w % 3), height + bump * f64::from(w / 8)]
        };
        let array =
            format!("positions = {:?}\nhemisphere = true", Vec::from_iter((0..9).map(point)));
        let sandbox = Sandbox::with_results(&on_a_grid(&[
            ("= 40", "= 200"),
            ("grid = [3, 2]\nspacing = 0.4", &array),
            (PAIRS, "[[20, 8], [140, 18]]"),
            ("[[5, 4], [4, 5]]", "[[3, 0], [0, 3]]"),
            ("[1, 2, 3, 4, 2, 10]", "1"),
            ("", "[[estimators]]\nmethod = 'music'"),
        ]));
        Vec::from_iter(sandbox.pooled_rows().iter().map(|row| number(row, "rmse_deg")))
    };
    let flat = rmse(0.0, 0.0);
    assert_eq!(rmse(1.0, 0.0), flat);
    assert_close(&rmse(0.0, 0.001), &flat, 0.1 * flat[0]);
}

#[test]
fn an_initial_elevation_stops_at_the_zenith() {
    let sandbox =
        Sandbox::with_results(&on_a_grid(&[("", "start = { offset = [[0, 0], [0, 50]] }")]));
    sandbox.run("replay s.toml --trial 0").expect(0, &["90.0"]);
}

#[test]
fn aliases_of_the_sources_are_reported_with_a_remedy() {
    let sandbox = Sandbox::new();
    let low = on_a_grid(&[("[0, 30]", "[0, 5]"), ("spacing = 0.4", "spacing = 0.5")]);
    sandbox.run_spec(low).expect(0, &["spatial aliasing", "(180°, ", "below half a wavelength"]);

    let bumpy = RINGS.replace("0.35]", "0.001]").replace("0.4]]", "0]]");
    let spec = |array: &str| on_a_grid(&[("grid = [3, 2]\nspacing = 0.4", array)]);
    sandbox.run_spec(spec(&bumpy)).expect(0, &["spatial aliasing", "`hemisphere = true`"]);
    let mirrored = number(&sandbox.pooled_rows()[0], "rmse_deg");
    let output = sandbox.run_spec(spec(&(bumpy + "\nhemisphere = true"))).expect(0, &[]);
    assert!(!output.stderr.contains("aliasing"), "{output:?}");
    assert!(number(&sandbox.pooled_rows()[0], "rmse_deg") < mirrored / 5.0);
}

#[test]
fn random_directions_are_uniform_over_the_band_and_keep_their_gap() {
    let random = "{ count = 2, from = -30, to = 200, elevation = [-30, 90], min_gap = 25 }";
    let sandbox = Sandbox::with_results(&on_a_grid(&[
        ("grid = [3, 2]\nspacing = 0.4", RINGS),
        (PAIRS, random),
        ("= 40", "= 2000"),
        ("figures = []", "figures = []\nkeep_trials = true\nbounds = []"),
        ("\"sml\"", "'bartlett'"),
    ]));
    let trials = sandbox.rows("results/s/trials.csv");
    let drawn = Vec::from_iter(trials.iter().map(|row| [truth_in(row, 1), truth_in(row, 2)]));
    assert!(drawn.iter().all(|&[one, other]| arc_deg(one, other) >= 25.0));
    let all = drawn.as_flattened();
    assert!(all.iter().all(|[az, el]| !(200.0..330.0).contains(az) && *el >= -30.0));
    // The bands below 0°, up to 30° and above 30° have equal areas.
    for band in [-30.0..0.0, 0.0..30.0, 30.0..90.0] {
        let count = all.iter().filter(|[_, elevation]| band.contains(elevation)).count();
        assert!((1200..1470).contains(&count), "{band:?}: {count}");
    }
}

#[test]
fn shards_the_cache_and_every_instruction_set_give_the_same_bytes() {
    let more = "[[estimators]]\nmethod = 'ecme'\nmax_iterations = 20\n[[estimators]]\nmethod = 'music'\nwhiten = 'rough'\n\
        [[estimators]]\nmethod = 'capon'\n[errors]\nposition_error = 0.01\nphase_error_deg = 2\n[sweep]\nelevation = [5, 30]";
    let figures = "keep_trials = true\nfigures = [{ metric = 'azimuth_rmse' }, { kind = 'scatter' }, { kind = 'spectrum', at = { elevation = 30 } }]";
    for array in ["grid = [3, 2]\nspacing = 0.4", RINGS] {
        let sandbox = Sandbox::with_results(&on_a_grid(&[
            ("grid = [3, 2]\nspacing = 0.4", array),
            ("= 40", "= 20"),
            ("figures = []", figures),
            ("[sources]", "[sources]\njitter_deg = 1"),
            ("", more),
        ]));
        let stored = |folder: &str| {
            ["summary.csv", "trials.csv", "traces.csv", "scatter.svg", "spectrum.svg"]
                .map(|name| sandbox.read(&format!("{folder}/s/{name}")))
        };
        let expected = stored("results");
        sandbox.run("check s.toml").expect(0, &["unchanged"]);
        for set in ["scalar", "avx2", "avx512", "neon"] {
            if sandbox.run(&format!("methods --simd {set}")).status == Some(0) {
                sandbox.run(&format!("run s.toml --simd {set} --out {set}")).expect(0, &[]);
                assert!(stored(set) == expected, "{set}");
            }
        }
        for (out, lines) in [
            ("shards", &["run s.toml --shard 1/2", "run s.toml --shard 0/2", "merge s.toml"][..]),
            ("grown", &["run s.toml --trials 7", "run s.toml", "plot s.toml"]),
        ] {
            for line in lines {
                sandbox.run(&format!("{line} --out {out}")).expect(0, &[]);
            }
            assert!(stored(out) == expected, "{out}");
        }
    }
}

#[test]
fn check_notices_another_elevation_and_a_changed_error_of_one_angle() {
    let sandbox = Sandbox::with_results(&on_a_grid(&[]));
    let summary = sandbox.read("results/s/summary.csv");
    for column in ["elevation_rmse_deg", "azimuth_crlb_deg"] {
        let value = &sandbox.rows("results/s/summary.csv")[0][column];
        sandbox.write("results/s/summary.csv", summary.replace(value, "9.5"));
        sandbox.run("check s.toml").expect(1, &["9.5"]);
        sandbox.write("results/s/summary.csv", &summary);
    }
    sandbox.write("s.toml", on_a_grid(&[("55]", "56]")]));
    sandbox.run("check s.toml").expect(2, &["the directions differ"]);
}

/// Runs a user's generator, estimator, metric and bound, which are in files with this `extension`.
fn assert_user_code_works(sandbox: &Sandbox, extension: &str) {
    let top = "bounds = ['stochastic', { file = 'limit.EXT' }]\nfigures = [{ kind = 'spectrum' }]";
    let more = "[[estimators]]\nfile = 'mine.EXT'\noracle = true\nstart = { offset = [[1, 2], [3, 4]] }\n\
        [data]\nfile = 'generate.EXT'\n[[metrics]]\nfile = 'miss.EXT'\nreduce = 'rms'";
    let spec = on_a_grid(&[("figures = []", top), ("", more)]).replace("EXT", extension);
    sandbox.run_spec(spec).expect(0, &[]);
    let rows = sandbox.rows("results/s/summary.csv");
    assert!(number(&rows[2], "efficiency") > 0.5, "{:?}", rows[2]);
    assert_close(&[number(&rows[1], "bounds.limit")], &[0.55], 1e-9);
    let columns = ["azimuth_rmse_deg", "elevation_rmse_deg"];
    assert_close(&columns.map(|column| number(&rows[4], column)), &[3.0, 4.0], 1e-9);
    let expected = [number(&rows[5], "elevation_rmse_deg"), 10f64.sqrt()];
    assert_close(&[number(&rows[5], "metrics.miss"); 2], &expected, 1e-9);
    let traces = sandbox.rows("results/s/traces.csv");
    let cell = |x, y| traces.iter().find(|row| row["x"] == x && row["elevation_deg"] == y).unwrap();
    assert_eq!(
        [cell("1.5", "31.5"), cell("139.5", "55.5")].map(|row| number(row, "y")),
        [0.5, 1.0]
    );
}

#[test]
#[ignore = "needs Python with NumPy; .ci/run runs it"]
fn python_code_gets_and_returns_a_row_for_each_source() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "generate.py",
        "import numpy as np\ndef draw(scene):\n    assert scene.positions.shape == (6, 3) and scene.elevation_range_deg == (0, 90)\n    \
         white = lambda rows: (np.random.randn(rows, 100) + 1j * np.random.randn(rows, 100)) / 2**0.5\n    \
         signals = np.linalg.cholesky(scene.source_covariance) @ white(2)\n    \
         return scene.steering(scene.directions) @ signals + scene.noise_powers[:, None] ** 0.5 * white(6)\n",
    );
    sandbox.write(
        "mine.py",
        "def estimate(problem):\n    return dict(directions=problem.start[::-1], spectrum_deg=problem.truth.directions, spectrum=[1, 2])\n",
    );
    sandbox.write(
        "miss.py",
        "import numpy as np\ndef score(trial):\n    return np.mean((np.sort(trial.directions[:, 1]) - trial.truth[:, 1]) ** 2) ** 0.5\n",
    );
    sandbox.write("limit.py", "def bound(scene):\n    return scene.directions[:, 1] / 100\n");
    assert_user_code_works(&sandbox, "py");

    let spec = on_a_grid(&[("method = \"sml\"", "file = 'mine.py'\noracle = true")]);
    for (answer, words) in [
        ("problem.truth.directions * [1, -1] + [0, 90]", "measured from the zenith"),
        ("problem.truth.directions[:, ::-1]", "the elevation before the azimuth"),
        ("problem.truth.directions * [1, -1] + [180, 0]", "the opposite sign"),
        ("problem.truth.directions * [1, -1] + [180, 90]", "from the zenith, and mirrored"),
        ("problem.truth.directions.T", "transposed"),
        ("[0, 30, 140, 55]", "expected a row (azimuth, elevation)"),
    ] {
        sandbox.write("mine.py", format!("def estimate(problem):\n    return {answer}\n"));
        assert!(sandbox.run_spec(&spec).stderr.contains(words), "{answer}");
    }
}

#[test]
#[ignore = "needs Octave; .ci/run runs it"]
fn user_code_in_matlab_gets_and_returns_a_row_for_each_source() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "generate.m",
        "function X = generate(scene)\nassert(isequal(size(scene.positions), [6, 3]) && isequal(scene.elevation_range_deg, [0, 90]));\n\
         white = @(rows) (randn(rows, 100) + 1i * randn(rows, 100)) / sqrt(2);\n\
         X = scene.steering(scene.directions) * chol(scene.source_covariance, 'lower') * white(2) + sqrt(scene.noise_powers) .* white(6);\nend\n",
    );
    sandbox.write(
        "mine.m",
        "function answer = mine(problem)\nanswer = struct('directions', flipud(problem.start), 'spectrum_deg', problem.truth.directions, 'spectrum', [1, 2]);\nend\n",
    );
    sandbox.write(
        "miss.m",
        "function value = miss(trial)\nvalue = sqrt(mean((sort(trial.directions(:, 2)) - trial.truth(:, 2)) .^ 2));\nend\n",
    );
    sandbox.write(
        "limit.m",
        "function degrees = limit(scene)\ndegrees = scene.directions(:, 2) / 100;\nend\n",
    );
    assert_user_code_works(&sandbox, "m");
}

/// The exact covariance of sources of power 10 in unit noise, after each sensor's phase is turned by
/// `phase_step` times its index.
fn covariance(points: &[[f64; 3]], directions_deg: &[[f64; 2]], phase_step: f64) -> Matrix {
    let steering = Matrix::from_fn(points.len(), directions_deg.len(), |w, v| {
        Complex64::cis(TAU * dot(points[w], unit_vector(directions_deg[v])) + phase_step * w as f64)
    });
    (&steering * steering.adjoint()).scale(10.0) + Matrix::identity(points.len(), points.len())
}

#[test]
fn estimate_finds_both_angles_and_gives_the_bound_of_a_spec_as_their_standard_errors() {
    let points: Vec<[f64; 3]> = serde_json::from_str(&RINGS["positions = ".len()..]).unwrap();
    let truth = [[40.0, -20.0], [250.0, 65.0]];
    let sandbox = Sandbox::with_results(&on_a_grid(&[
        ("grid = [3, 2]\nspacing = 0.4", RINGS),
        (PAIRS, &format!("{truth:?}")),
        ("[[5, 4], [4, 5]]", "[[10, 0], [0, 10]]"),
        ("[1, 2, 3, 4, 2, 10]", "1"),
    ]));
    let rows = sandbox.rows("results/s/summary.csv");
    let bound = |column| [0, 1].map(|source| number(&rows[source], column));

    sandbox.write("r.npy", npy(&covariance(&points, &truth, 0.7)));
    sandbox.write("beacon.npy", npy(&covariance(&points, &[[10.0, 45.0]], 0.7)));
    let places = Vec::from_iter(points.iter().map(|[x, y, z]| format!("{x}:{y}:{z}"))).join(",");
    let flags = format!(
        "r.npy --snapshots 100 --positions {places} --calibration beacon.npy --calibration-at 10:45"
    );
    for method in [
        "",
        "--start 45:-15,245:60",
        "--option start=45:-15,245:60",
        "--method music --plot map.svg",
    ] {
        let fit = sandbox.estimate(&format!("{flags} --elevation --sources 2 {method}"));
        assert_close(&numbers(&fit["directions_deg"]), &[40.0, 250.0], 1e-3);
        assert_close(&numbers(&fit["elevations_deg"]), &[-20.0, 65.0], 1e-3);
        if method.is_empty() {
            assert_close(&numbers(&fit["std_errors_deg"]), &bound("azimuth_crlb_deg"), 1e-4);
            let found = numbers(&fit["elevation_std_errors_deg"]);
            assert_close(&found, &bound("elevation_crlb_deg"), 1e-4);
        }
    }
    assert!(svg_text(&sandbox.read("map.svg")).contains("Elevation (°)"));
    for wrong in ["--elevation --start 45,-15,245,60", "--elevation --start 45:-15:245:60"] {
        sandbox.run(&format!("estimate {flags} --sources 2 {wrong}")).expect(2, &["45:20,95:60"]);
    }
    sandbox.write("high.npy", npy(&covariance(&points, &[[40.0, 89.9]], 0.0)));
    let high = sandbox.estimate(&format!(
        "high.npy --snapshots 100 --positions {places} --elevation --sources 1"
    ));
    assert!(high["std_errors_deg"][0].is_null() && high["warnings"].to_string().contains("±90°"));
    sandbox.run("estimate r.npy --sources 2 --start 45:60").expect(2, &["45:20,95:60"]);
    sandbox.run(&format!("estimate {flags} --elevation")).expect(2, &["--sources"]);
    sandbox.run(&format!("estimate {flags} --sources 2")).expect(2, &["add --elevation"]);
    sandbox.run("estimate r.npy --sources 2 --elevation").expect(2, &["not on one line"]);
}
