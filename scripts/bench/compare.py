"""Times the working tree beside an earlier commit. Run it as scripts/bench/run --against COMMIT."""

import os
import shutil
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

from rounds import Ratio, header, take_turns
from timing import Product, Scene, even

ROUNDS = 9
BUILDS = Path("target/bench-commits")


def apart(sensors: int, directions: tuple[float, ...] = (50, 100)) -> Scene:
    return replace(even(sensors, directions), snapshots=200, correlation=0.5)


FIVE = apart(16, (40, 65, 90, 110, 135))
SPARSE_PATHS = Scene((0, 0.5, 2, 5, 8, 9, 10.5, 11.5), (62, 115, 135), snapshots=200)

# A name, a scene and a method.
TRIALS: list[tuple[str, Scene, str]] = [
    ("`ecme`, Fig. 1", Scene(), "ecme"),
    ("default `sml`, Fig. 1's scene", Scene(), "sml"),
    ("default `sml`, that scene at L = 10", Scene(snapshots=10), "sml"),
    ("default `sml`, that scene with 20° of phase error", Scene(phase_error_deg=20), "sml"),
    ("default `sml`, 3 sources on 9 sensors", apart(9, (40, 75, 125)), "sml"),
    ("default `sml`, 3 coherent on a sparse 8", SPARSE_PATHS, "sml"),
    ("default `sml`, 2 on 64", apart(64), "sml"),
    ("default `sml`, 2 coherent on 64", replace(apart(64), correlation=1), "sml"),
    ("default `sml`, 5 on 16", FIVE, "sml"),
    ("default `sml`, 5 on 16 with 20° of phase error", replace(FIVE, phase_error_deg=20), "sml"),
    ("default `uniform-ml`, Fig. 1's scene", Scene(), "uniform-ml"),
    ("`isb`, 2 on 16", apart(16), "isb"),
    ("`isb`, 2 on 64", apart(64), "isb"),
    ("`root-music`, Fig. 1's scene", Scene(), "root-music"),
    ("`root-music`, 2 on 64", apart(64), "root-music"),
]


def full_name(commit: str) -> str:
    command = ["git", "rev-parse", "--verify", "--quiet", "--end-of-options", f"{commit}^{{commit}}"]
    name = subprocess.run(command, capture_output=True, text=True, check=False).stdout.strip()
    return name or sys.exit(f"--against: there is no commit `{commit}` in this repository")


def build(name: str) -> Path:
    """The `runner` of the commit with this full name, which is built once and then kept."""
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
    """Prints the table of the trials whose names hold one of `words`, or of all."""
    chosen = [trial for trial in TRIALS if not words or any(word in trial[0] for word in words)]
    if not chosen:
        sys.exit("No trial has such a name. They are:\n" + "\n".join(trial[0] for trial in TRIALS))
    earlier = replace(product, runner=build(full_name(commit)))
    header("one trial", commit, "working tree", "speed", "range", "target")
    for name, scene, method in chosen:
        times = take_turns(ROUNDS, {"before": earlier.timer(scene, method), "after": product.timer(scene, method)})
        Ratio(name, "before", "after").judge(times)
