//! Tests circular and other planar arrays, in specs and in `estimate`.

use std::f64::consts::TAU;

use ecme_core::{Complex64, Matrix};

use crate::sandbox::*;

/// [`SPEC`] with a circular array and a source at 0°, to which `edits` are then applied.
pub fn on_a_circle(edits: &[(&str, &str)]) -> String {
    let circle = [("sensors = 6", "sensors = 6\nradius = 0.4"), ("[50, 100]", "[0, 130]")];
    edited(&[&circle, edits].concat())
}

#[test]
fn errors_and_pairing_wrap_around_at_360_degrees() {
    let spec =
        on_a_circle(&[("= 40", "= 300"), ("figures = []", "keep_trials = true"), ("ecme", "sml")]);
    let sandbox = Sandbox::new();
    assert_eq!(sandbox.run_spec(spec).expect(0, &[]).stderr, "");
    let trials = sandbox.rows("results/s/trials.csv");
    let first: Vec<f64> = trials.iter().map(|row| number(row, "direction_1_deg")).collect();
    let errors: Vec<f64> =
        first.iter().map(|&angle| if angle > 180.0 { angle - 360.0 } else { angle }).collect();
    assert!(first.iter().all(|angle| (0.0..360.0).contains(angle)));
    assert!((100..200).contains(&errors.iter().filter(|&&error| error < 0.0).count()));

    let row = &sandbox.rows("results/s/summary.csv")[0];
    let mean = |power| errors.iter().map(|error| error.powi(power)).sum::<f64>() / 300.0;
    let found = ["rmse_deg", "bias_deg", "resolved"].map(|column| number(row, column));
    assert_close(&found, &[mean(2).sqrt(), mean(1), 1.0], 1e-9);
    assert!(number(row, "efficiency") > 0.8);

    // The scatter plot does not split the cluster at 0°, so some tick labels are negative.
    assert!(sandbox.read("results/s/scatter.svg").contains('−'));
    sandbox.run("replay s.toml --trial 3").expect(0, &["0°, 130° from +x towards +y", "converged"]);
}

#[test]
fn one_scene_has_the_same_results_however_it_is_written() {
    let sandbox = Sandbox::with_results(&on_a_circle(&[]));
    let place = |w| TAU * f64::from(w) / 6.0;
    let pairs: Vec<[f64; 2]> =
        (0..6).map(|w| [0.4 * place(w).cos(), 0.4 * place(w).sin()]).collect();
    let listed = format!("positions = {pairs:?}");
    for edit in [("[0, 130]", "[720, -230]"), ("sensors = 6\nradius = 0.4", &listed)] {
        sandbox.write("s.toml", on_a_circle(&[edit]));
        sandbox.run("check s.toml").expect(0, &["unchanged"]);
    }
    sandbox.write("s.toml", on_a_circle(&[("radius", "clockwise = true\nradius")]));
    sandbox.run("check s.toml").expect(2, &["the sensor positions differ"]);
}

#[test]
fn invalid_settings_for_a_planar_array_are_refused_with_a_remedy() {
    let sandbox = Sandbox::new();
    for method in ["root-music", "nisb", "isb", "imlse", "esprit"] {
        sandbox
            .run_spec(on_a_circle(&[("ecme", method)]))
            .expect(2, &["needs a uniform linear array", "`music`"]);
    }
    let circle = "sensors = 6\nradius = 0.4";
    for (edit, words) in [
        (("", "start = 'isb'"), "needs a uniform linear array"),
        (("figures", "angles = 'broadside'\nfigures"), "always uses azimuth angles"),
        (("radius", "spacing = 0.5\nradius"), "either `spacing`"),
        (("radius = 0.4", "radius = 0"), "above 0"),
        (("radius = 0.4", "clockwise = true"), "add a `radius`"),
        (("", "[sweep]\nsensors = [6, 2]"), "on one line"),
        (
            (circle, "positions = [[0, 0], [1, 1], [2, 2], [3, 3], [4, 4], [5, 5]]"),
            "one coordinate",
        ),
        ((circle, "positions = [[0, 0], [1, 1, 1]]"), "a pair [x, y] for each"),
        ((circle, "positions = [[0, 0], 1]"), "a pair [x, y] for each"),
        (("[0, 130]", "[0, 360]"), "directions 1 and 2 are equal"),
    ] {
        sandbox.run_spec(on_a_circle(&[edit])).expect(2, &["s.toml:", words]);
    }
    let on_a_line = edited(&[("figures", "angles = 'azimuth'\nfigures")]);
    sandbox.run_spec(on_a_line).expect(2, &["azimuth angles need a planar array"]);
}

#[test]
fn an_array_with_spatial_aliasing_gives_a_warning() {
    let sandbox = Sandbox::new();
    let grid = |step: f64| {
        let pairs: Vec<_> =
            (0..6).map(|w| [step * f64::from(w % 3), step * f64::from(w / 3)]).collect();
        on_a_circle(&[("sensors = 6\nradius = 0.4", &format!("positions = {pairs:?}"))])
    };
    sandbox.run_spec(grid(0.5)).expect(0, &["0° and 180° are 100% correlated"]);
    assert!(!sandbox.run_spec(grid(0.4)).expect(0, &[]).stderr.contains("aliasing"));
    // Four sensors on this circle form a half-wavelength grid that is rotated by 45°.
    let swept = on_a_circle(&[("0.4", "0.3536"), ("", "[sweep]\nsensors = [8, 4]")]);
    sandbox.run_spec(swept).expect(0, &["aliasing"]);
}

#[test]
fn estimate_accepts_either_numbering_of_a_circle_and_any_positions() {
    // Five sensors, numbered clockwise, and a source at an azimuth of 300°.
    let place = |w: usize| -TAU * w as f64 / 5.0;
    let wave = |w| Complex64::cis(TAU * 0.35 * (300f64.to_radians() - place(w)).cos());
    let covariance = Matrix::from_fn(5, 5, |i, j| {
        wave(i) * wave(j).conj() + f64::from(i == j) * (1.0 + i as f64)
    });
    let sandbox = Sandbox::new();
    sandbox.write("R.npy", npy(&covariance));
    let pairs: Vec<_> =
        (0..5).map(|w| format!("{}:{}", 0.35 * place(w).cos(), 0.35 * place(w).sin())).collect();
    for (flags, expected) in [
        ("--radius 0.35 --clockwise", 300.0),
        ("--radius 0.35 --clockwise --sources 1 --start -70", 300.0),
        ("--radius 0.35 --clockwise --conjugate --plot p.svg", 120.0),
        ("--radius 0.35", 60.0),
        (&format!("--positions {} --method music --option whiten=imlse", pairs.join(",")), 300.0),
    ] {
        let found = sandbox.estimate(&format!("R.npy --snapshots 1000 {flags}"));
        assert_close(&numbers(&found["directions_deg"]), &[expected], 0.01);
        assert!(
            found["angles"] == "azimuth" && found["warnings"] == serde_json::json!([]),
            "{found}"
        );
    }
    sandbox
        .run("estimate R.npy --sources 1 --radius 0.35")
        .expect(0, &["counterclockwise from +x"]);
    for (flags, words) in [
        ("--radius 0.35 --angles axis", "always uses azimuth angles"),
        ("--radius -1", "above 0"),
        ("--radius 0.35 --method isb", "needs a uniform linear array"),
        ("--clockwise", "--radius"),
        ("--positions 0:0,1:0,2:0,3:0,4:0", "one coordinate"),
        ("--positions 0:0,1:0,2,3:1,4:0", "X:Y for every sensor"),
        ("--positions 0:0:0:0,1:0:0:0", "or X:Y:Z for every sensor"),
    ] {
        sandbox.run(&format!("estimate R.npy --sources 1 {flags}")).expect(2, &[words]);
    }
}

#[test]
fn the_centre_of_sources_on_both_sides_of_zero_degrees_lies_between_them() {
    for (directions, expected) in [("[350, 10]", [80.0, 100.0]), ("[10, 350]", [100.0, 80.0])] {
        let spec = on_a_circle(&[("[0, 130]", directions), ("", "[sweep]\ncentre = [90]")]);
        let sandbox = Sandbox::with_results(&format!("keep_trials = true\n{spec}"));
        let trial = &sandbox.rows("results/s/trials.csv")[0];
        let found = [1, 2].map(|v| number(trial, &format!("direction_{v}_deg")));
        assert_close(&found, &expected, 8.0);
    }
}
