//! Tests the cache with a user's estimator: which trials are run again, and which are reused.

use std::io::{BufRead, BufReader};
use std::process::Stdio;

use crate::long_runs::{Running, assert_same_results};
use crate::sandbox::*;

/// The maximum number of cached trials that a spot check runs again.
const SPOT_CHECKS: usize = 32;

/// An estimator and its dependencies. Each call appends a byte to the file `calls`, and runs the
/// code in `$ALSO`. The number in each file affects only a few trials.
const PYTHON: [(&str, &str); 3] = [
    (
        "mine.py",
        "import os, time, numpy as np\n\
         def estimate(problem):\n \
             import helper\n \
             open('calls', 'a').write('.')\n \
             exec(os.environ.get('ALSO', ''))\n \
             shift = (0.1 + helper.SHIFT + np.loadtxt('data/gain.txt')) * (problem.seed % 20 == 0)\n \
             return [50 + problem.seed / 2**32, 100 + shift]\n",
    ),
    ("helper.py", "SHIFT = 0.1\n"),
    ("data/gain.txt", "0.1\n"),
];
const MATLAB: [(&str, &str); 3] = [
    (
        "mine.m",
        "function directions = mine(problem)\n\
         if ~exist('helper'), addpath('lib'); end\n\
         file = fopen('calls', 'a'); fprintf(file, '.'); fclose(file);\n\
         shift = (0.1 + helper() + load('gain.mat')) * (mod(problem.seed, 20) == 0);\n\
         directions = [50 + problem.seed / 2^32, 100 + shift];\nend\n",
    ),
    ("lib/helper.m", "function shift = helper()\nshift = 0.1;\nend\n"),
    ("gain.mat", "0.1\n"),
];

fn study(files: [(&str, &str); 3]) -> Sandbox {
    let sandbox = Sandbox::new();
    for (name, content) in files {
        sandbox.write(name, content);
    }
    let table = format!("file = '{}'\n[sweep]\nsnr_db = [0, 10]", files[0].0);
    sandbox.write("s.toml", edited(&[("method = \"ecme\"", &table)]));
    sandbox
}

pub fn edit(sandbox: &Sandbox, name: &str, old: &str, new: &str) {
    let text = sandbox.read(name);
    assert!(text.contains(old), "{old} in {text}");
    sandbox.write(name, text.replacen(old, new, 1));
}

/// Runs `line` with the Python code `also` in each trial. Returns the call count and the output.
fn count_calls(sandbox: &Sandbox, line: &str, also: &str) -> (usize, Output) {
    sandbox.write("calls", "");
    let output = Output::of(sandbox.command(line).env("ALSO", also));
    (sandbox.read("calls").len(), output)
}

#[track_caller]
fn assert_runs(sandbox: &Sandbox, line: &str, new_trials: usize, words: &[&str]) {
    let (calls, output) = count_calls(sandbox, line, "");
    let output = output.expect(0, words);
    assert!((new_trials..=new_trials + SPOT_CHECKS).contains(&calls), "{calls} calls: {output:?}");
    assert!(!output.stderr.contains("gave a different answer"), "only the spot check saw the edit");
    assert_eq!(output.warnings().iter().find(|warning| !warning.contains("caveat")), None);
}

#[track_caller]
fn assert_equals_fresh_run(sandbox: &Sandbox) {
    sandbox.run("run s.toml --out fresh --fresh").expect(0, &[]);
    assert_same_results(sandbox, "fresh");
}

#[test]
#[ignore = "needs Python and Octave"]
fn a_file_is_called_only_for_new_trials_until_a_dependency_is_edited() {
    for files in [PYTHON, MATLAB] {
        let sandbox = study(files);
        let run =
            |new_trials, words: &[&str]| assert_runs(&sandbox, "run s.toml", new_trials, words);
        run(80, &[]);
        run(0, &["reused 80 of 80 trials"]);
        edit(
            &sandbox,
            "s.toml",
            "[sweep]",
            "label = 'New'\n[[estimators]]\nmethod = 'isb'\n[sweep]",
        );
        edit(&sandbox, "s.toml", "figures = []", "figures = [{ kind = 'scatter' }]");
        run(0, &["reused 80 of 160 trials; running the rest for `isb`"]);
        edit(&sandbox, "s.toml", "[{ kind = 'scatter' }]", "[]\nkeep_trials = true");
        edit(&sandbox, "s.toml", "[0, 10]", "[0, 5, 10]");
        run(40, &[]);
        edit(&sandbox, "s.toml", "= 40", "= 50");
        run(30, &[]);
        assert_equals_fresh_run(&sandbox);

        for (name, _) in files {
            edit(&sandbox, name, "0.1", "0.2");
            run(150, &["reused 150 of 300"]);
        }
        assert_equals_fresh_run(&sandbox);
        edit(&sandbox, files[2].0, "0.2", "0.1");
        run(0, &["reused 300 of 300"]);
        assert_runs(&sandbox, "run s.toml --fresh", 150, &[]);
    }
}

#[test]
#[ignore = "needs Python and Octave"]
fn editing_a_module_invalidates_an_earlier_shard() {
    let sandbox = study(PYTHON);
    assert_runs(&sandbox, "run s.toml --shard 0/2", 40, &[]);
    assert_runs(&sandbox, "run s.toml --shard 0/2", 0, &["already done"]);
    edit(&sandbox, "helper.py", "0.1", "0.2");
    assert_runs(&sandbox, "run s.toml --shard 1/2", 40, &[]);
    assert_eq!(sandbox.run("merge s.toml --missing 2").stdout, "0\n");
    sandbox
        .run("merge s.toml")
        .expect(2, &["shard-0-of-2.json does not belong to this run", "helper.py"]);
    assert_runs(&sandbox, "run s.toml --shard 0/2", 40, &["because helper.py has changed"]);
    sandbox.run("merge s.toml").expect(0, &[]);
}

#[test]
#[ignore = "needs Python and Octave"]
fn only_a_crashed_trial_is_run_again_but_a_shorter_time_limit_reruns_all() {
    let sandbox = study(PYTHON);
    let (_, output) =
        count_calls(&sandbox, "run s.toml", "os.path.getsize('calls') == 9 and os._exit(1)");
    let failed = output.expect(0, &["the interpreter crashed"]);
    assert!(failed.stderr.contains("of 80 trials"));
    edit(&sandbox, "s.toml", "[sweep]", "timeout_s = 100\n[sweep]");
    let (calls, output) = count_calls(&sandbox, "run s.toml", "");
    assert!(!output.expect(0, &["reused 7"]).stderr.contains("failed") && calls <= 2 + SPOT_CHECKS);
    edit(&sandbox, "s.toml", "timeout_s = 100", "timeout_s = 10");
    assert_runs(&sandbox, "run s.toml", 80, &["because its `timeout_s` has changed"]);
}

#[test]
#[ignore = "needs Python and Octave"]
fn data_that_changes_during_a_run_is_reported_and_its_trials_are_not_reused() {
    let sandbox = study(PYTHON);
    let also = "os.path.getsize('calls') == 9 and os.system('echo 0.25 > data/gain.txt')";
    let (_, output) = count_calls(&sandbox, "run s.toml --threads 1", also);
    output.expect(0, &["gain.txt changed during the run"]);
    assert!(sandbox.read("results/s/report.md").contains("two versions of data/gain.txt"));
    assert_runs(&sandbox, "run s.toml", 80, &[]);
}

#[test]
#[ignore = "needs Python and Octave"]
fn the_first_failure_is_shown_while_the_run_goes_on() {
    let faults = [("problem.covariance", "has no `covariance`"), ("time.sleep(600)", "timed out")];
    for (also, cause) in faults {
        let sandbox = study(PYTHON);
        edit(&sandbox, "s.toml", "[sweep]", "timeout_s = 0.5\n[sweep]");
        let mut command = sandbox.command("run s.toml --trials 1e9");
        let mut running =
            Running(command.env("ALSO", also).stderr(Stdio::piped()).spawn().unwrap());
        let lines = BufReader::new(running.0.stderr.take().unwrap()).lines().map(Result::unwrap);
        let messages: String = lines.take_while(|line| !line.contains("Ctrl-C")).collect();
        assert!(
            messages.contains("`mine` failed in trial") && messages.contains(cause),
            "{messages}"
        );
    }
}

/// Python code that kills `runner` in call number `call`, after waiting for it to save its trials.
#[cfg(unix)]
pub fn killing_in(call: usize) -> String {
    format!(
        "left = {call} - os.path.getsize('calls')\n\
         if left == 1: time.sleep(0.25)\n\
         if left == 0: time.sleep(0.45); os.kill(os.getppid(), 9)"
    )
}

#[cfg(unix)]
#[test]
#[ignore = "needs Python and Octave"]
fn finished_trials_are_saved_when_an_estimator_suddenly_becomes_slow() {
    let sandbox = study(PYTHON);
    let also = "calls = os.path.getsize('calls')\n\
                time.sleep(0.3 * (40 < calls <= 43))\n\
                if calls == 44: time.sleep(3); os.kill(os.getppid(), 9)";
    assert_eq!(count_calls(&sandbox, "run s.toml --threads 1", also).1.status, None);
    assert_runs(&sandbox, "run s.toml", 37, &["reused 43 of 80"]);
}

#[test]
#[ignore = "needs Python and Octave"]
fn depends_on_detects_an_edited_a_new_and_a_lost_file_that_a_child_process_reads() {
    let sandbox = study(PYTHON);
    sandbox.write(
        "helper.py",
        "import glob, multiprocessing, pathlib, concurrent.futures as futures\n\
         with futures.ProcessPoolExecutor(1, multiprocessing.get_context('spawn')) as pool:\n \
             SHIFT = float(pool.submit(pathlib.Path(max(glob.glob('weights/*'))).read_text).result())\n",
    );
    sandbox.write("weights/1.txt", "1");
    edit(&sandbox, "s.toml", "[sweep]", "depends_on = ['weights/*.txt']\n[sweep]");
    assert_runs(&sandbox, "run s.toml", 80, &[]);
    assert_runs(&sandbox, "run s.toml", 0, &["reused 80 of 80"]);
    let changed = &["because weights/*.txt (in `depends_on`) has changed"];
    sandbox.write("weights/1.txt", "2");
    assert_runs(&sandbox, "run s.toml", 80, changed);
    sandbox.write("weights/2.txt", "3");
    assert_runs(&sandbox, "run s.toml", 80, changed);
    std::fs::remove_file(sandbox.path("weights/1.txt")).unwrap();
    assert_runs(&sandbox, "run s.toml", 80, changed);

    edit(&sandbox, "s.toml", "*.txt", "*.h5");
    sandbox.run("plot s.toml").expect(0, &["has changed since the run"]);
    sandbox.run("run s.toml").expect(0, &["\"weights/*.h5\" in `depends_on` matches no file"]);
}

#[test]
#[ignore = "needs Python and Octave"]
fn merge_refuses_shards_from_two_versions_of_a_large_file() {
    for bytes in [65 << 20, 2 << 30] {
        let sandbox = study(PYTHON);
        sandbox.write("helper.py", "SHIFT = open('weights', 'rb').read(1)[0]");
        for shard in 0..2 {
            let weights = std::fs::File::create(sandbox.path("weights")).unwrap();
            weights.set_len(bytes + shard).unwrap();
            assert_runs(&sandbox, &format!("run s.toml --shard {shard}/2"), 40, &[]);
        }
        assert_eq!(sandbox.run("merge s.toml --missing 2").stdout, "0\n");
        sandbox.run("merge s.toml").expect(2, &["shard-0-of-2.json", "weights"]);
    }
}

#[test]
#[ignore = "needs Python and Octave"]
fn merge_refuses_a_shard_during_which_a_file_changed() {
    let sandbox = study(PYTHON);
    let also = "os.path.getsize('calls') == 9 and os.system('echo 0.25 > data/gain.txt')";
    count_calls(&sandbox, "run s.toml --threads 1 --shard 0/2", also).1.expect(0, &[]);
    assert_runs(&sandbox, "run s.toml --shard 1/2", 40, &[]);
    assert_eq!(sandbox.run("merge s.toml --missing 2").stdout, "0\n");
    sandbox.run("merge s.toml").expect(2, &["gain.txt, which changed while the shard was running"]);
}

#[test]
#[ignore = "needs Python and Octave"]
fn a_slow_estimator_gets_a_short_spot_check() {
    let sandbox = study(PYTHON);
    assert_runs(&sandbox, "run s.toml", 80, &[]);
    // Four calls take longer than the 2 seconds that the check may use, however fast the computer is.
    let (calls, output) = count_calls(&sandbox, "run s.toml", "time.sleep(0.51)");
    assert_eq!(calls, 4, "{:?}", output.expect(0, &["reused 80 of 80"]));
}

#[test]
#[ignore = "needs Python and Octave"]
fn fresh_also_deletes_the_trials_of_option_values_that_are_not_in_the_spec() {
    let sandbox = study(PYTHON);
    edit(&sandbox, "mine.py", "(problem)", "(problem, k)");
    edit(&sandbox, "s.toml", "[sweep]", "options.k = 1\n[sweep]\noptions.k = [1, 2]");
    assert_runs(&sandbox, "run s.toml", 160, &[]);
    edit(&sandbox, "s.toml", "[1, 2]", "[1]");
    assert_runs(&sandbox, "run s.toml --fresh", 80, &[]);
    edit(&sandbox, "s.toml", "[1]", "[1, 2]");
    assert_runs(&sandbox, "run s.toml", 80, &["reused 80 of 160"]);
}

#[test]
#[ignore = "needs Python and Octave"]
fn merge_refuses_shards_if_only_one_of_them_found_a_file() {
    let sandbox = study(PYTHON);
    sandbox
        .write("helper.py", "try: SHIFT = len(open('optional').read())\nexcept OSError: SHIFT = 0");
    assert_runs(&sandbox, "run s.toml --shard 0/2", 40, &[]);
    sandbox.write("optional", "1");
    assert_runs(&sandbox, "run s.toml --shard 1/2", 40, &[]);
    sandbox.run("merge s.toml").expect(2, &["a different version of optional"]);
}

#[test]
#[ignore = "needs Python and Octave"]
fn a_fresh_run_invalidates_earlier_shards_only_if_the_results_have_changed() {
    let sandbox = study(PYTHON);
    for (also, status) in [("", 0), ("raise ValueError", 2)] {
        for shard in 0..2 {
            sandbox.run(&format!("run s.toml --shard {shard}/2")).expect(0, &[]);
        }
        count_calls(&sandbox, "run s.toml --shard 0/2 --fresh", also).1.expect(0, &[]);
        sandbox.run("merge s.toml").expect(status, &[]);
    }
}

#[test]
#[ignore = "needs Python and Octave"]
fn one_crash_during_the_spot_check_does_not_discard_the_cache() {
    let sandbox = study(PYTHON);
    assert_runs(&sandbox, "run s.toml", 80, &[]);
    let also = "os.path.getsize('calls') == 2 and os._exit(9)";
    count_calls(&sandbox, "run s.toml", also).1.expect(0, &["reused 80 of 80"]);
}
