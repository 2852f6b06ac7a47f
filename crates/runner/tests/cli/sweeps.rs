//! Tests how a spec is interpreted, and the results that a run writes.

use crate::sandbox::*;

const SUMMARY: &str = "results/s/summary.csv";

fn column(spec: &str, name: &str) -> Vec<f64> {
    Sandbox::with_results(spec).rows(SUMMARY).iter().map(|row| number(row, name)).collect()
}

#[test]
fn the_starter_spec_runs_as_it_is_and_is_never_overwritten() {
    let sandbox = Sandbox::new();
    sandbox.run("init").expect(0, &["runner run experiment.toml"]);
    assert_eq!(sandbox.run("run experiment.toml").expect(0, &["snr_db"]).stderr, "");
    assert!(sandbox.path("results/experiment/rmse.png").exists());
    sandbox.run("init").expect(2, &["exists"]);
}

#[test]
fn methods_and_completions_print() {
    Sandbox::new()
        .run("methods")
        .expect(0, &["ecme", "uniform-grid", "tolerance_deg", "0.001", "subarray"]);
    Sandbox::new().run("completions bash").expect(0, &["reproduce", "--shard"]);
}

#[test]
fn a_spec_gives_the_same_results_however_it_was_encoded_or_written() {
    let clean = format!("title = \"50° and 100°\"\n{SPEC}");
    let utf16 = |order: fn(u16) -> [u8; 2]| {
        format!("\u{feff}{clean}").encode_utf16().flat_map(order).collect()
    };
    let spelt = clean
        .replace("= 40", "= 4e1")
        .replace("\"ecme\"", "\"ECME\"")
        .replace("= 100\n", "= 100.0\nbounds = \"Stochastic\"\n");
    let variants: [Vec<u8>; 6] = [
        format!("\u{feff}{clean}").into(),
        clean.replace('\n', "\r\n").into(),
        utf16(u16::to_le_bytes),
        utf16(u16::to_be_bytes),
        clean.chars().map(|character| character as u8).collect(),
        spelt.replace("[[5, 4], [4, 5]]", r#"[["5", "4 + 0j"], ["4-0i", 5.0]]"#).into(),
    ];
    let expected = Sandbox::with_results(&clean).files("results/s");
    for variant in variants {
        let sandbox = Sandbox::new();
        sandbox.run_spec(variant).expect(0, &[]);
        for name in ["summary.csv", "manifest.json", "report.md"] {
            assert_eq!(sandbox.read(&format!("results/s/{name}")).as_bytes(), expected[name]);
        }
    }
}

#[test]
fn one_number_stands_for_a_list_of_one() {
    let one =
        [("[50, 100]", "50"), ("[[5, 4], [4, 5]]", "5"), ("", "start = 48\n[sweep]\nsnr_db = 3")];
    let lists = [
        ("[50, 100]", "[50]"),
        ("[[5, 4], [4, 5]]", "[[5]]"),
        ("", "start = [48]\n[sweep]\nsnr_db = [3]"),
    ];
    assert_eq!(column(&edited(&one), "rmse_deg"), column(&edited(&lists), "rmse_deg"));
}

#[test]
fn each_swept_parameter_gives_the_equivalent_fixed_scene() {
    let noise = "[1, 2, 3, 4, 2, 10]";
    let covariance = "[[5, 4], [4, 5]]";
    let power = 10.0 / ((1.0 + 0.5 + 1.0 / 3.0 + 0.25 + 0.5 + 0.1) / 6.0);
    let at_10_db = format!("[[{power}, {0}], [{0}, {power}]]", 0.8 * power);
    let cases: [(&str, &[(&str, &str)]); 8] = [
        ("sensors = 8", &[("sensors = 6", "sensors = 8"), (noise, "[1, 2, 3, 4, 2, 10, 1, 2]")]),
        ("direction = 70", &[("[50, 100]", "[70, 120]")]),
        ("separation = 20", &[("[50, 100]", "[50, 70]")]),
        ("separation = 20\ndirection = 90", &[("[50, 100]", "[90, 110]")]),
        ("correlation = 0.2", &[(covariance, "[[5, 1], [1, 5]]")]),
        ("noise_ratio = 100", &[(noise, "[1, 4, 9, 16, 4, 100]")]),
        ("snr_db = 10", &[(covariance, &at_10_db)]),
        ("snapshots = 30", &[("snapshots = 100", "snapshots = 30")]),
    ];
    for (parameter, edits) in cases {
        let swept = column(&edited(&[("", &format!("[sweep]\n{parameter}"))]), "crlb_deg");
        assert_close(&swept, &column(&edited(edits), "crlb_deg"), 1e-10);
    }
}

#[test]
fn sources_keep_the_specs_order_and_angles() {
    let expected = column(SPEC, "rmse_deg");
    assert_close(
        &column(&edited(&[("[50, 100]", "[100, 50]")]), "rmse_deg"),
        &[expected[1], expected[0], expected[2]],
        1e-6,
    );

    let broadside = edited(&[
        ("figures", "angles = \"broadside\"\nkeep_trials = true\nfigures"),
        ("[50, 100]", "[-40, 10]"),
    ]);
    assert_eq!(column(&broadside, "crlb_deg"), column(SPEC, "crlb_deg"));
    let trial =
        &Sandbox::with_results(&(broadside + "start = [-45, 5]")).rows("results/s/trials.csv")[0];
    assert_close(
        &[number(trial, "direction_1_deg"), number(trial, "direction_2_deg")],
        &[-40.0, 10.0],
        2.0,
    );
}

#[test]
fn every_kind_of_initial_point_reaches_the_same_optimum() {
    let with_start = |start: &str| {
        column(&edited(&[("\"ecme\"", &format!("\"sml\"\nstart = {start}"))]), "rmse_deg")
    };
    for start in [
        "\"truth\"",
        "\"uniform-grid\"",
        "\"isb\"",
        "\"root-music\"",
        "{ offset = [-3, 2] }",
        "{ offset = 1 }",
        "[103, 47]",
    ] {
        assert_close(&with_start(start), &with_start("\"search\""), 1e-5);
    }
}

#[test]
fn the_scale_of_the_powers_does_not_matter() {
    for scale in ["e-12", "e12"] {
        let covariance = format!("[[5{scale}, 4{scale}], [4{scale}, 5{scale}]]");
        let noise = format!("[1{scale}, 2{scale}, 3{scale}, 4{scale}, 2{scale}, 10{scale}]");
        let scaled = edited(&[("[[5, 4], [4, 5]]", &covariance), ("[1, 2, 3, 4, 2, 10]", &noise)]);
        assert_close(&column(&scaled, "rmse_deg"), &column(SPEC, "rmse_deg"), 1e-8);
    }
}

#[test]
fn adding_points_estimators_or_trials_changes_no_trial() {
    let trials = |edits: &[(&str, &str)]| {
        Sandbox::with_results(&format!("keep_trials = true\n{}", edited(edits)))
            .rows("results/s/trials.csv")
    };
    let small = trials(&[("", "[sweep]\nsnr_db = [0.3]\nsnapshots = [32, 100]")]);
    let sweep = "[sweep]\nsnapshots = { from = 10, to = 100, points = 3, log = true }\nsnr_db = { from = -0.1, to = 0.3, step = 0.1 }";
    let large = trials(&[
        ("= 40", "= 70"),
        ("[[estimators]]", "[[estimators]]\nmethod = \"isb\"\n[[estimators]]"),
        ("", sweep),
    ]);
    assert_eq!((small.len(), large.len()), (2 * 40, 15 * 70 * 2));
    assert!(small.iter().all(|row| large.contains(row)));
}

#[test]
fn the_summary_agrees_with_the_trials() {
    let spec = edited(&[
        ("= 40", "= 300\nkeep_trials = true"),
        ("= 100", "= 7"),
        ("\"ecme\"", "\"am\"\nmax_iterations = 9"),
    ]);
    let sandbox = Sandbox::with_results(&spec);
    let summary = sandbox.rows(SUMMARY);
    let trials = sandbox.rows("results/s/trials.csv");
    let count = |status: &str| trials.iter().filter(|row| row["status"] == status).count() as f64;
    let kept: Vec<&Row> = trials.iter().filter(|row| row["status"] != "failed").collect();
    let n = kept.len() as f64;
    let mean = |of: &dyn Fn(f64, f64) -> f64| {
        kept.iter()
            .map(|row| {
                of(number(row, "direction_1_deg") - 50.0, number(row, "direction_2_deg") - 100.0)
            })
            .sum::<f64>()
            / n
    };
    let square = mean(&|a, b| (a * a + b * b) / 2.0);
    let fourth = mean(&|a, b| ((a * a + b * b) / 2.0).powi(2));

    assert!(count("failed") > 10.0 && count("unconverged") > 10.0);
    let expected = [
        (0, "bias_deg", mean(&|a, _| a)),
        (1, "rmse_deg", mean(&|_, b| b * b).sqrt()),
        (2, "rmse_deg", square.sqrt()),
        (2, "rmse_se_deg", ((fourth - square * square) / (n - 1.0) / square).sqrt() / 2.0),
        (2, "efficiency", number(&summary[2], "crlb_deg").powi(2) / square),
        (2, "failures", count("failed")),
        (2, "unconverged", count("unconverged")),
        (2, "resolved", mean(&|a, b| f64::from(a.abs() < 25.0 && b.abs() < 25.0)) * n / 300.0),
        (2, "mean_iterations", kept.iter().map(|row| number(row, "iterations")).sum::<f64>() / n),
    ];
    for (row, name, value) in expected {
        assert_close(&[number(&summary[row], name)], &[value], 1e-9);
    }

    let report = sandbox.read("results/s/report.md");
    assert!(report.contains(&format!("| {} | {} |", count("failed"), count("unconverged"))));
    let failure =
        report.lines().filter_map(|line| line.strip_prefix("    runner ")).next_back().unwrap();
    sandbox.run(failure).expect(0, &["failed: a noise power is not positive"]);
}

#[test]
fn a_replayed_trial_matches_the_run_and_its_covariance_gives_the_same_estimate() {
    let sandbox =
        Sandbox::with_results(&format!("keep_trials = true\n{SPEC}[sweep]\nsnr_db = [-2.5, 5]"));
    let row = &sandbox.rows("results/s/trials.csv")[17];
    let directions = [number(row, "direction_1_deg"), number(row, "direction_2_deg")];
    let ending = format!(
        "after {} iterations to {:.8}°, {:.8}°",
        row["iterations"], directions[0], directions[1]
    );
    sandbox
        .run("replay s.toml --trial 17 --at snr_db=-2.5 --save r.npy")
        .expect(0, &[&ending, "cost"]);
    assert_eq!(
        numbers(&sandbox.estimate("r.npy --sources 2 --method ecme")["directions_deg"]),
        directions
    );

    sandbox.run("replay s.toml --trial 17").expect(2, &["--at snr_db=", "-2.5, 5"]);
    sandbox.run("replay s.toml --trial 17 --at snr_db=4").expect(2, &["not a value"]);
}

#[test]
fn questionable_scenes_run_with_a_warning() {
    let sandbox = Sandbox::new();
    sandbox
        .run_spec(edited(&[("[50, 100]", "[0.87, 1.75]"), ("\"ecme\"", "\"isb\"")]))
        .expect(0, &["warning", "degrees"]);
    sandbox
        .run_spec(edited(&[("sensors = 6", "sensors = 6\nspacing = 0.7")]))
        .expect(0, &["warning", "aliasing"]);
    sandbox
        .run_spec(edited(&[("sensors = 6", "sensors = 3"), ("[1, 2, 3, 4, 2, 10]", "1")]))
        .expect(0, &["warning", "not identifiable"]);
    assert!(
        sandbox
            .rows(SUMMARY)
            .iter()
            .all(|row| row["crlb_deg"].is_empty() && row["efficiency"].is_empty())
    );
}

#[test]
fn titles_and_labels_are_escaped_in_every_file() {
    let label = r#"label = '=1+2 <b> & "x", y|z'"#;
    let sandbox =
        Sandbox::with_results(&edited(&[("figures = []", "title = '<i>&|'"), ("", label)]));
    for name in ["summary.csv", "trials.csv", "timings.csv"] {
        assert_eq!(
            sandbox.rows(&format!("results/s/{name}"))[0]["estimator"],
            r#"'=1+2 <b> & "x", y|z"#
        );
    }
    let svg = sandbox.read("results/s/scatter.svg");
    let report = sandbox.read("results/s/report.md");
    assert!(
        svg.contains("&lt;i&gt;&amp;|")
            && svg.contains("=1+2 &lt;b&gt; &amp;")
            && svg.contains("<circle")
    );
    assert!(
        report.contains(r"# &lt;i&gt;&amp;\|")
            && report.contains(r#"| =1+2 &lt;b&gt; &amp; "x", y\|z |"#)
    );
    sandbox.run("check s.toml --junit junit.xml").expect(0, &[]);
    assert!(
        sandbox.read("junit.xml").contains(r#"name="=1+2 &lt;b&gt; &amp; &quot;x&quot;, y|z""#)
    );
}

#[test]
fn plot_redraws_the_same_figures_or_new_ones_without_rerunning() {
    let spec =
        edited(&[("figures = []", ""), ("", "[sweep]\nsnr_db = [0, 10]\nsnapshots = [20, 50]")]);
    let sandbox = Sandbox::with_results(&spec);
    let before = sandbox.files("results/s");
    sandbox.run("plot s.toml").expect(0, &[]);
    for (name, content) in sandbox.files("results/s") {
        assert!(name.ends_with(".pdf") || content == before[&name], "{name}");
    }

    sandbox.write(
        "s.toml",
        format!("{spec}[[figures]]\nmetric = \"bias\"\nx = \"snapshots\"\nseries = \"snr_db\""),
    );
    sandbox.run("plot s.toml").expect(0, &[]);
    assert!(sandbox.read("results/s/bias.svg").contains("ecme, SNR = 10 dB"));
    assert!(!sandbox.path("results/s/rmse.svg").exists());
    assert_eq!(sandbox.files("results/s")["timings.csv"], before["timings.csv"]);
}

#[test]
fn plot_shows_the_specs_estimators_under_its_labels_as_a_run_would() {
    let spec = |estimators: &str| {
        let figures = "figures = [{}, { kind = 'scatter' }]\nsweep.snr_db = [0, 40]";
        let scene = edited(&[("figures = []", figures), ("[[estimators]]\nmethod = \"ecme\"", "")]);
        format!("estimators = [{estimators}]\n{scene}")
    };
    let sandbox = Sandbox::with_results(&spec(
        "{ method = 'isb', label = 'B' }, { method = 'am' }, { method = 'ecme', start = [30, 140], max_iterations = 1, label = 'A' }",
    ));
    let before = sandbox.files("results/s");
    sandbox
        .write("s.toml", spec("{ method = 'isb', label = 'A' }, { method = 'ecme', start = [30, 140], max_iterations = 1, label = 'B' }"));
    assert_eq!(sandbox.run("plot s.toml").expect(0, &[]).stderr, "");
    sandbox.run("run s.toml --out run").expect(0, &["`B` is limited"]);
    let (plotted, run) = (sandbox.files("results/s"), sandbox.files("run/s"));
    for name in ["rmse.svg", "scatter.svg", "report.md"] {
        assert!(plotted[name] == run[name] && plotted[name] != before[name], "{name}");
    }
    for name in ["summary.csv", "trials.csv", "manifest.json"] {
        assert!(plotted[name] == before[name], "{name}");
    }

    sandbox.write("s.toml", spec("{ method = 'sml' }, { method = 'am', max_iterations = 9 }"));
    sandbox.run("plot s.toml").expect(0, &["`sml` has no stored results", "`am` has changed"]);
}

#[test]
fn results_with_jitter_and_errors_show_each_trials_truth_and_qualify_the_bound() {
    let spec = |phase: &str| {
        let errors = format!("[errors]\nphase_error_deg = {phase}");
        edited(&[("figures = []", ""), ("covariance", "jitter_deg = 3\ncovariance"), ("", &errors)])
    };
    let sandbox = Sandbox::with_results(&spec("2"));
    let trials = sandbox.rows("results/s/trials.csv");
    let error = |row: &Row| number(row, "direction_1_deg") - number(row, "truth_1_deg");
    let bias = number(&sandbox.rows("results/s/summary.csv")[0], "bias_deg");
    assert_close(&[trials.iter().map(error).sum::<f64>() / 40.0], &[bias], 1e-9);
    let figure = svg_text(&sandbox.read("results/s/scatter.svg"));
    for text in [sandbox.read("results/s/report.md"), figure] {
        assert!(text.contains("The CRLB assumes"), "{text}");
    }
    let truth = format!("True directions: {}°", trials[7]["truth_1_deg"]);
    sandbox.run("replay s.toml --trial 7").expect(0, &[&truth, "phase error (°)"]);
    sandbox.run("check s.toml").expect(0, &["unchanged"]);
    sandbox.write("s.toml", spec("3"));
    sandbox.run("check s.toml").expect(2, &["the model errors or jitter differ"]);
}

#[test]
fn a_table_without_a_bound_has_no_columns_for_one() {
    let has_columns = |spec: String| {
        let table = Sandbox::new().run_spec(spec).expect(0, &["RMSE (°)"]).stdout;
        ["CRLB", "efficiency"].map(|heading| table.contains(heading))
    };
    assert_eq!(has_columns(edited(&[])), [true; 2]);
    assert_eq!(has_columns(edited(&[("figures", "bounds = []\nfigures")])), [false; 2]);
}
