"""Times the working tree beside an earlier commit. Run it as scripts/bench --against COMMIT.

The two take turns, and each round gives a ratio, so that a machine whose speed drifts favours
neither. The table has the medians, and the range of the ratios.
"""

import os
import shutil
import statistics
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

from timing import Product, Scene, even, header, row, show

ROUNDS = 7
BUILDS = Path("target/bench-commits")


def apart(sensors: int, directions: tuple[float, ...] = (50, 100)) -> Scene:
    return replace(even(sensors, directions), snapshots=200, correlation=0.5)


TRIALS = [
    ("`ecme`, Fig. 1", Scene(), "ecme"),
    ("default `sml`, Fig. 1's scene", Scene(), "sml"),
    ("default `sml`, that scene at L = 10", Scene(snapshots=10), "sml"),
    ("default `sml`, 3 sources on 9 sensors", apart(9, (40, 75, 125)), "sml"),
    ("default `sml`, 2 on 64", apart(64), "sml"),
    ("default `sml`, 5 on 16", apart(16, (40, 65, 90, 110, 135)), "sml"),
    ("`isb`, 2 on 16", apart(16), "isb"),
    ("`isb`, 2 on 64", apart(64), "isb"),
    ("`root-music`, Fig. 1's scene", Scene(), "root-music"),
    ("`root-music`, 2 on 64", apart(64), "root-music"),
]


def build(commit: str) -> Path:
    """The `runner` of `commit`, which is built once and then kept."""
    command = ["git", "rev-parse", "--verify", "--quiet", "--end-of-options", f"{commit}^{{commit}}"]
    name = subprocess.run(command, capture_output=True, text=True, check=False).stdout.strip()
    if not name:
        sys.exit(f"--against: there is no commit `{commit}` in this repository")
    runner = (BUILDS / name / "runner").resolve()
    if not runner.exists():
        print(f"Building {name[:7]} …", file=sys.stderr)
        target = (BUILDS / "target").resolve()
        with tempfile.TemporaryDirectory() as source:
            subprocess.run(["git", "clone", "--quiet", "--shared", "--no-checkout", ".", source], check=True)
            subprocess.run(["git", "checkout", "--quiet", "--detach", name], cwd=source, check=True)
            environment = os.environ | {"CARGO_TARGET_DIR": str(target)}
            cargo = ["cargo", "build", "--quiet", "--release", "--locked", "--package", "runner"]
            subprocess.run(cargo, cwd=source, env=environment, check=True)
        runner.parent.mkdir(exist_ok=True)
        shutil.copy(target / "release" / "runner", runner)
    return runner


def compare(product: Product, commit: str, words: list[str]) -> None:
    chosen = [trial for trial in TRIALS if not words or any(word in trial[0] for word in words)]
    if not chosen:
        sys.exit("No trial has such a name. They are:\n" + "\n".join(name for name, _, _ in TRIALS))
    earlier = replace(product, runner=build(commit))
    header("one trial", commit, "working tree", "speed", "range")
    for name, scene, method in chosen:
        before, after = earlier.timer(scene, method), product.timer(scene, method)
        rounds = [(before(), after()) for _ in range(ROUNDS)]
        ratios = [old / new for old, new in rounds]
        times = (show(statistics.median(side)) for side in zip(*rounds))
        row(name, *times, f"{statistics.median(ratios):.2f}×", f"{min(ratios):.2f} to {max(ratios):.2f}")
