//! Tests that `check` fails when the results change, and passes despite Monte Carlo noise.

use crate::sandbox::*;

const SUMMARY: &str = "results/s/summary.csv";

fn curve() -> Sandbox {
    let sweep = "[sweep]\nsnapshots = [30, 40, 50, 60, 70, 80, 90, 100]";
    Sandbox::with_results(&edited(&[("= 40", "= 2000"), ("\"ecme\"", "\"isb\""), ("", sweep)]))
}

/// Applies `change` to the numbers in some columns of the stored summary.
fn alter(sandbox: &Sandbox, columns: &[&str], change: impl Fn(f64) -> f64) {
    rewrite(sandbox, columns, |cell| change(cell.parse().unwrap()).to_string());
}

fn rewrite(sandbox: &Sandbox, columns: &[&str], change: impl Fn(&str) -> String) {
    let text = sandbox.read(SUMMARY);
    let header = text.lines().next().unwrap();
    let lines = text.lines().skip(1).map(|line| {
        let cells = header.split(',').zip(line.split(','));
        let cells = cells.map(
            |(name, cell)| {
                if columns.contains(&name) { change(cell) } else { cell.into() }
            },
        );
        cells.collect::<Vec<_>>().join(",") + "\n"
    });
    sandbox.write(SUMMARY, format!("{header}\n{}", lines.collect::<String>()));
}

#[test]
fn an_unchanged_spec_passes_on_any_seed_and_instruction_set_and_writes_nothing() {
    let sandbox = curve();
    let before = sandbox.files("results/s");
    sandbox.run("check s.toml --simd scalar").expect(0, &["unchanged", "same seed"]);
    for seed in 2..22 {
        sandbox
            .run(&format!("check s.toml --seed {seed} --trials {}", [5, 100, 2000, 5000][seed % 4]))
            .expect(0, &["statistical"]);
    }
    assert_eq!(sandbox.files("results/s"), before);
}

#[test]
fn on_the_same_trials_the_tolerance_is_a_tenth_of_a_percent() {
    for (column, words) in [("rmse_deg", "better"), ("crlb_deg", "CRLB")] {
        let sandbox = curve();
        alter(&sandbox, &[column], |value| value * 1.0009);
        sandbox.run("check s.toml").expect(0, &[]);
        alter(&sandbox, &[column], |value| value * 1.0003);
        sandbox
            .run("check s.toml --junit out/junit.xml")
            .expect(1, &["snapshots = 30, source 1", "-0.12%", words]);
        assert!(sandbox.read("out/junit.xml").contains("<failure message="));
    }
    let sandbox = curve();
    alter(&sandbox, &["bias_deg"], |bias| bias + 0.002);
    sandbox.run("check s.toml").expect(1, &["bias"]);
}

#[test]
fn a_shift_too_small_for_any_single_point_is_detected_along_the_curve() {
    let sandbox = curve();
    alter(&sandbox, &["rmse_deg", "rmse_se_deg"], |value| value / 1.04);
    sandbox.run("check s.toml --seed 2").expect(1, &["the whole curve along snapshots", "worse"]);
}

#[test]
fn with_another_seed_failures_and_the_bound_are_compared_too() {
    let sandbox = curve();
    alter(&sandbox, &["failures"], |_| 40.0);
    alter(&sandbox, &["crlb_deg"], |bound| bound * 1.01);
    sandbox.run("check s.toml --seed 2").expect(1, &["failures 2.00% → 0.00%", "CRLB"]);
}

#[test]
fn a_gross_change_never_passes_however_few_the_trials() {
    let sandbox = Sandbox::with_results(&edited(&[("= 40", "= 2000")]));
    sandbox.write(
        "s.toml",
        edited(&[("", "start = [130, 160]\nmax_iterations = 1\ntolerance_deg = 90")]),
    );
    for trials in [1, 2, 3, 5, 20] {
        let output = sandbox.run(&format!("check s.toml --seed 5 --trials {trials}"));
        let words = if output.status == Some(2) { "too few trials to decide" } else { "worse" };
        assert!(output.status != Some(0), "{output:?}");
        assert!((output.stdout + &output.stderr).contains(words));
    }
    sandbox.run("check s.toml --seed 5 --trials 2").expect(1, &["RMSE"]);
    sandbox.write("s.toml", SPEC);
    sandbox
        .run("check s.toml --trials 1 --junit junit.xml")
        .expect(2, &["too few trials to decide"]);
    assert!(sandbox.read("junit.xml").contains("<error message="));
}

#[test]
fn a_statistical_pass_reports_the_smallest_detectable_change() {
    let sandbox = Sandbox::with_results(&edited(&[("= 40", "= 2000"), ("\"ecme\"", "\"isb\"")]));
    let detectable = |trials| {
        let output =
            sandbox.run(&format!("check s.toml --seed 2 --trials {trials}")).expect(0, &[]);
        let percent =
            output.stdout.split_once("larger than about ").unwrap().1.split_once('%').unwrap().0;
        percent.parse::<f64>().unwrap() / 100.0
    };
    let rough = detectable(50);
    let fine = detectable(2000);
    assert!(rough > 3.0 * fine && (0.03..0.08).contains(&fine), "{rough}, {fine}");
    alter(&sandbox, &["rmse_deg", "rmse_se_deg"], |value| value / (1.0 + 2.0 * fine));
    sandbox.run("check s.toml --seed 2").expect(1, &["worse"]);
}

#[test]
fn an_inconsistent_summary_is_refused() {
    let sandbox = Sandbox::with_results(SPEC);
    let whole = sandbox.read(SUMMARY);
    for (column, cell) in [
        ("trials", "0"),
        ("failures", "41"),
        ("failures", "40"),
        ("rmse_deg", ""),
        ("rmse_se_deg", ""),
        ("rmse_se_deg", "-1"),
        ("bias_deg", ""),
        ("resolved", "2"),
    ] {
        rewrite(&sandbox, &[column], |_| cell.into());
        sandbox.run("check s.toml --seed 7").expect(2, &["summary.csv", "line 2", "damaged"]);
        sandbox.write(SUMMARY, &whole);
    }
}

#[test]
fn a_changed_method_or_option_is_reported_whether_or_not_the_check_passes() {
    let spec = edited(&[("", "label = 'mine'")]);
    let sandbox = Sandbox::with_results(&spec);
    sandbox.write("s.toml", spec.clone() + "max_iterations = 9999");
    let words = ["unchanged", "mine: `max_iterations` was 10000, and is now 9999"];
    sandbox.run("check s.toml --junit junit.xml").expect(0, &words);
    let junit = sandbox.read("junit.xml");
    assert!(junit.contains("is now 9999") && junit.matches(" time=\"").count() == 3, "{junit}");
    sandbox.write("s.toml", spec.replace("ecme", "isb"));
    sandbox.run("check s.toml").expect(1, &[r#"`method` was "ecme", and is now "isb""#]);
}

#[test]
fn a_stored_run_in_which_every_trial_failed_is_reported() {
    let sandbox = Sandbox::with_results(&edited(&[("= 100", "= 1"), ("\"ecme\"", "\"isb\"")]));
    assert_eq!(sandbox.rows(SUMMARY)[0]["failures"], "40");
    for flags in ["", "--seed 2"] {
        sandbox
            .run(&format!("check s.toml {flags}"))
            .expect(0, &["isb: every stored trial failed"]);
    }
}

#[test]
fn outliers_are_compared_unless_their_threshold_has_changed() {
    let sandbox = Sandbox::with_results(&format!("outlier_deg = 0.3\n{SPEC}"));
    alter(&sandbox, &["outliers"], |fraction| fraction / 2.0);
    sandbox.run("check s.toml").expect(1, &["outliers"]);
    sandbox.write("s.toml", format!("outlier_deg = 0.4\n{SPEC}"));
    sandbox.run("check s.toml").expect(0, &["the outliers are not compared"]);
}

#[test]
fn a_looser_stopping_criterion_is_a_difference() {
    let sandbox = Sandbox::with_results(SPEC);
    sandbox.write("s.toml", edited(&[("", "tolerance_deg = 0.01")]));
    sandbox.run("check s.toml").expect(1, &["CHANGED"]);
}

#[test]
fn a_missing_or_extra_point_is_a_difference() {
    let sandbox = curve();
    sandbox.write("s.toml", sandbox.read("s.toml").replace("30, 40", "35, 40"));
    for flags in ["", "--seed 2"] {
        sandbox
            .run(&format!("check s.toml {flags}"))
            .expect(1, &["= 35, source 1: extra", "= 30, source 1: missing"]);
    }
}

#[test]
fn results_that_cannot_be_compared_are_refused() {
    let sandbox = Sandbox::with_results(SPEC);
    sandbox.run("check s.toml --against nowhere").expect(2, &["no stored results"]);
    sandbox.write("s.toml", edited(&[("2, 10]", "2, 11]")]));
    sandbox.run("check s.toml --junit junit.xml").expect(2, &["different scene", "noise powers"]);
    assert!(sandbox.read("junit.xml").contains("<error message="));

    sandbox.write(
        "s.toml",
        edited(&[("covariance = [[5, 4], [4, 5]]", "powers = 5\ncorrelation = 0.8")]),
    );
    sandbox.run("check s.toml").expect(0, &[]);
    alter(&sandbox, &["rmse_deg"], |_| f64::NAN);
    sandbox.run("check s.toml").expect(2, &["summary.csv", "line 2", "rmse_deg"]);
    sandbox.write("results/s/manifest.json", r#"{"format_version": 5}"#);
    sandbox.run("check s.toml").expect(2, &["format version 5", "upgrade"]);
}

#[test]
fn a_summary_saved_by_a_spreadsheet_can_be_read() {
    let sandbox = Sandbox::with_results(SPEC);
    let saved = sandbox.read(SUMMARY).replace(',', ";").replace('.', ",").replace('\n', "\r\n");
    let saved = saved.replace("\r\n", ";remark\r\n");
    sandbox.write(SUMMARY, format!("\u{feff}{saved};;;\r\n"));
    sandbox.run("check s.toml").expect(0, &["unchanged"]);
}

/// Never regenerate this fixture, because it represents results that users have stored.
#[test]
fn results_and_shards_of_format_version_1_still_open() {
    let sandbox = Sandbox::new();
    sandbox.copy(&fixture("format-1"), ".");
    let stored = sandbox.rows("study/summary.csv");
    sandbox.run("check study.toml --against .").expect(0, &["same seed"]);
    sandbox.run("plot study.toml --out .").expect(0, &[]);
    assert!(sandbox.path("study/rmse.png").exists() && sandbox.path("study/scatter.png").exists());

    let trials = sandbox.read("study/trials.csv");
    sandbox.run("merge study.toml --out .").expect(0, &[]);
    assert_eq!(sandbox.read("study/trials.csv"), trials);
    for (old, new) in paired(stored, sandbox.rows("study/summary.csv")) {
        assert_eq!((&old["rmse_deg"], &old["failures"]), (&new["rmse_deg"], &new["failures"]));
    }
}

/// Version 0.1.0 wrote this fixture. With one snapshot, rounding errors determine the subspace of
/// the second source.
#[test]
fn stored_subspace_curves_with_fewer_snapshots_than_sources_still_pass() {
    let sandbox = Sandbox::new();
    sandbox.copy(&fixture("format-1-few-snapshots"), ".");
    sandbox.run("check subspace.toml --against .").expect(0, &["same seed"]);
}

/// Version 0.2.0 wrote this fixture.
#[test]
fn stored_curves_of_wsf_and_dml_on_sources_that_merge_still_pass() {
    let sandbox = Sandbox::new();
    sandbox.copy(&fixture("format-2-merging"), ".");
    sandbox.run("check merging.toml --against .").expect(0, &["same seed"]);
}

/// Never regenerate this fixture, because it represents results that users have stored.
#[test]
fn results_and_shards_of_format_version_2_still_open() {
    let sandbox = Sandbox::new();
    sandbox.copy(&fixture("format-2"), ".");
    for name in ["study", "circle"] {
        let summary = format!("{name}/summary.csv");
        let stored = sandbox.rows(&summary);
        sandbox.run(&format!("check {name}.toml --against .")).expect(0, &["same seed"]);
        sandbox.run(&format!("check {name}.toml --against . --seed 77")).expect(0, &[]);
        sandbox.run(&format!("plot {name}.toml --out .")).expect(0, &[]);
        sandbox.run(&format!("merge {name}.toml --out .")).expect(0, &[]);
        for (old, new) in paired(stored, sandbox.rows(&summary)) {
            for column in ["rmse_deg", "resolved_rmse_deg", "right_count"] {
                assert_eq!(old[column], new[column]);
            }
            // Shards of version 2 lack the data for these columns.
            assert_eq!([&new["median_error_deg"], &new["nearest_rmse_deg"]], ["", ""]);
        }
    }
}

/// Never regenerate this fixture, because it represents results that users have stored.
#[test]
fn results_and_shards_of_format_version_3_still_open() {
    check_plot_and_merge("format-3");
}

#[test]
fn results_and_shards_of_format_version_4_still_open() {
    check_plot_and_merge("format-4");
    check_plot_and_merge("format-4-elevation");
}

/// This fixture has a user's metric, bound, count and extras, and an asymptotic RMSE.
#[test]
#[ignore = "needs Python"]
fn results_and_shards_of_format_version_4_with_user_code_still_open() {
    check_plot_and_merge("format-4-user-code");
}

fn paired<T>(stored: Vec<T>, merged: Vec<T>) -> impl Iterator<Item = (T, T)> {
    assert!(!stored.is_empty() && stored.len() == merged.len());
    stored.into_iter().zip(merged)
}

fn check_plot_and_merge(folder: &str) {
    let sandbox = Sandbox::new();
    sandbox.copy(&fixture(folder), ".");
    let stored = sandbox.rows("study/summary.csv");
    sandbox.run("check study.toml --against .").expect(0, &["same seed"]);
    sandbox.run("plot study.toml --out .").expect(0, &[]);
    sandbox.run("merge study.toml --out .").expect(0, &[]);
    for (old, new) in paired(stored, sandbox.rows("study/summary.csv")) {
        assert!(old.iter().all(|(column, cell)| new[column] == *cell), "{old:?} and {new:?}");
    }
}

#[test]
fn results_and_shards_are_written_in_the_newest_format_version() {
    let sandbox = Sandbox::with_results(&edited(&[]));
    sandbox.run("run s.toml --shard 0/2").expect(0, &[]);
    for name in ["manifest.json", "shards/shard-0-of-2.json"] {
        let file: serde_json::Value =
            serde_json::from_str(&sandbox.read(&format!("results/s/{name}"))).unwrap();
        assert_eq!(file["format_version"], 4, "{name}");
    }
}
