//! A bad spec is refused with its file, its line and a remedy, and earlier results stay.

use crate::sandbox::*;

#[test]
fn each_mistake_is_refused_on_its_line() {
    let covariance = "[[5, 4], [4, 5]]";
    let noise = "[1, 2, 3, 4, 2, 10]";
    let many = format!("{:?}", (1..=33).collect::<Vec<_>>());
    let mistakes: &[(&str, &str, u32, &str)] = &[
        ("trials = 40", "trials = ", 1, "not TOML"),
        ("trials = 40", "trials = 2.5", 1, "whole number"),
        ("trials = 40", "trials = 1000000001", 1, "1000000000"),
        ("snapshots = 100", "snapshot = 100", 2, "did you mean `snapshots`"),
        ("snapshots = 100", "snapshots = 1e13", 2, "1000000000000"),
        ("snapshots = 100", "snapshots = [10, 20]", 2, "[sweep]"),
        ("figures = []", "figures = [{ metric = \"rmse\" }]", 3, "needs an axis"),
        ("sensors = 6", "sensors = 257", 6, "256"),
        ("sensors = 6", "sensors = 6\nspacing = 0", 7, "above 0"),
        ("sensors = 6", "positions = [0, 1, 1, 2, 3, 4]", 6, "same place"),
        ("sensors = 6", "sensors = 6\nseed = 2", 7, "move it above"),
        ("[50, 100]", "[-20, 30]", 9, "angles = \"broadside\""),
        ("[50, 100]", "[50, 50]", 9, "equal"),
        ("[50, 100]", "[50, nan]", 9, "finite"),
        ("[50, 100]", &many, 9, "32"),
        ("[50, 100]", "[50, 100, 120]", 10, "3 rows"),
        (
            "[50, 100]\ncovariance = [[5, 4], [4, 5]]",
            "[10, 30, 50, 70, 90, 110]\npowers = 1",
            9,
            "1 to 5 sources",
        ),
        (covariance, "[[5, 4], [3, 5]]", 10, "Hermitian"),
        (covariance, r#"[[5, "1+2j"], ["1+2j", 5]]"#, 10, "Hermitian"),
        (covariance, "[[5, 6], [6, 5]]", 10, "positive semi-definite"),
        (covariance, "[[5, inf], [inf, 5]]", 10, "finite"),
        (noise, "[1, 2, 3]", 13, "6, not 3"),
        (noise, "[1, 2, 0, 4, 2, 10]", 13, "above 0"),
        (noise, "1\n[sweep]\nnoise_ratio = [1, 10]", 15, "all equal"),
        ("\"ecme\"", "\"emce\"", 16, "did you mean `ecme`"),
        ("\"ecme\"", "\"root-music\"\nsubarray = 2", 17, "subarray"),
        ("", "sweeps = 3", 17, "no such option"),
        ("", "max_iterations = 0", 17, "whole number"),
        ("", "start = [45]", 17, "2 angles"),
        ("", "start = { offset = [-60, 0] }", 17, "-10°"),
        ("", "[[estimators]]\nmethod = \"ecme\"", 18, "label"),
        ("", "[sweep]\nseparation = [10, 140]", 18, "separation = 140"),
        ("", "[sweep]\nsnr = [1]", 18, "did you mean `snr_db`"),
        ("", "[sweep]\nsnr_db = [1, 1]", 18, "twice"),
        ("", "[sweep]\nsnr_db = { from = 0, to = 10, step = -1 }", 18, "leads from"),
        ("", "[sweep]\nsnr_db = { from = 0, to = 10, step = 1e-12 }", 18, "100000 points"),
        (
            "",
            "[sweep]\nsnr_db = { from = 0, to = 1, points = 400 }\ncorrelation = { from = 0, to = 1, points = 400 }",
            19,
            "100000 points",
        ),
    ];
    let sandbox = Sandbox::with_results(SPEC);
    let before = sandbox.files("results/s");
    for &(old, new, line, words) in mistakes {
        sandbox.run_spec(edited(&[(old, new)])).expect(2, &[&format!("s.toml:{line}: "), words]);
    }
    let irregular =
        edited(&[("sensors = 6", "positions = [0, 0.5, 1.2, 2, 3, 4]"), ("\"ecme\"", "\"isb\"")]);
    sandbox.run_spec(irregular).expect(2, &["s.toml:16: ", "evenly spaced"]);
    sandbox
        .run_spec(edited(&[("snapshots = 100", "")]))
        .expect(2, &["s.toml", "`snapshots` is missing"]);
    sandbox
        .run_spec(SPEC.to_owned() + &"# padding\n".repeat(110_000))
        .expect(2, &["s.toml", "1 MiB"]);
    assert_eq!(sandbox.files("results/s"), before);
}

#[test]
fn every_spec_and_folder_is_checked_before_the_first_trial() {
    let sandbox = Sandbox::new();
    for name in ["s.toml", "t.toml", "other/s.toml", "file", "blocked/t/summary.csv/inside"] {
        sandbox.write(name, SPEC);
    }
    // A billion trials would not end within the test.
    sandbox.run("run s.toml other/s.toml --trials 1e9").expect(2, &["same name"]);
    sandbox.run("run s.toml absent.toml --trials 1e9").expect(2, &["absent.toml"]);
    sandbox.run("run s.toml --out file --trials 1e9").expect(2, &["--out"]);
    sandbox.run("run s.toml t.toml --out blocked --trials 1e9").expect(2, &["summary.csv"]);
    sandbox.run("run s.toml --shard 3/3").expect(2, &["I/N"]);
    assert!(!sandbox.path("results").exists());
}
