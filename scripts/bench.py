"""Times `runner` beside the Python baselines. Run it through scripts/bench.

On both sides a figure is the best of several rounds, which take turns, since a busy machine only
ever adds time.
"""

import argparse
import os
import platform
import re
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np

import doa
import time_baselines
from compare import compare
from timing import SECONDS, Product, Scene, Timer, even, header, row, show

Target = tuple[str, str, str, float]  # its name, the two timers, and their ratio


def numpy_timer(scene: Scene, method: str) -> Timer:
    """The reference's time for a trial of `method`."""
    x, start, sources = np.array(scene.positions), np.radians(scene.start), len(scene.directions)
    G = doa.covariance(x, np.radians(scene.directions), np.full((sources, sources), 2.0), np.array(scene.noise))
    solvers: dict[str, Callable[[np.ndarray], object]] = {
        "ecme": lambda R: doa.ecme(x, R, start),
        "sage": lambda R: doa.sage(x, R, start),
        "am": lambda R: doa.am(x, R, start),
        "sml": lambda R: doa.sml(x, R, *doa.search(x, R, sources)),
        "nisb": lambda R: doa.root_music(doa.noise_subspace(R, doa.nisb_noise(R, sources), sources)),
        "isb": lambda R: doa.root_music(doa.noise_subspace(R, doa.isb_noise(R, sources), sources)),
    }
    rng = np.random.default_rng(1)

    def timer() -> float:
        began, trials = time.process_time(), 0
        while time.process_time() - began < SECONDS:
            solvers[method](doa.sample_covariance(doa.draw(rng, G, scene.snapshots)))
            trials += 1
        return (time.process_time() - began) / trials * 1e6

    return timer


def best_times(count: int, timers: dict[str, Timer]) -> dict[str, float]:
    rounds = [{name: timer() for name, timer in timers.items()} for _ in range(count)]
    return {name: min(times[name] for times in rounds) for name in timers}


def targets(product: Product) -> bool:
    """Prints the table of targets, and returns whether all are met."""
    fig1 = Scene()
    t = best_times(
        9,
        {
            "numpy": time_baselines.numpy_ecme,
            "ecme": product.timer(fig1, "ecme"),
            "two threads": product.timer(fig1, "ecme", threads=2),
            "sml": product.timer(fig1, "sml"),
            **{f"doa-py {name}": partial(time_baselines.doa_py, name) for name in time_baselines.DOA_PY_METHODS},
            **{name: product.timer(fig1, name) for name in time_baselines.DOA_PY_METHODS},
            "long": product.timer(replace(fig1, snapshots=10**6), "root-music"),
            "16": product.timer(even(16), "ecme", per_iteration=True),
            "64": product.timer(even(64), "ecme", per_iteration=True),
            "reproduce": partial(product.microseconds, "reproduce"),
        },
    )
    at_least: list[Target] = [
        ("NumPy's ECME over `ecme`", "numpy", "ecme", 1500),
        ("NumPy's ECME over `sml` with its search", "numpy", "sml", 300),
        ("doa-py's root-MUSIC over `root-music`", "doa-py root-music", "root-music", 25),
        ("doa-py's MUSIC over `music`", "doa-py music", "music", 50),
        ("doa-py's ESPRIT over `esprit`", "doa-py esprit", "esprit", 50),
        ("`ecme` on 1 thread over 2", "ecme", "two threads", 1.8),
    ]
    at_most: list[Target] = [
        ("`root-music` at L = 10⁶ over L = 100", "long", "root-music", 1.2),
        ("an ECME iteration at 64 sensors over 16", "64", "16", 20),
        ("`runner reproduce` over one NumPy ECME trial", "reproduce", "numpy", 30),
    ]
    return judge(t, at_least, at_most)


def times(ratio: float) -> str:
    return f"{ratio:.0f}" if ratio >= 100 else f"{ratio:.3g}"


def judge(t: dict[str, float], at_least: list[Target], at_most: list[Target]) -> bool:
    header("ratio of times", "first", "second", "ratio", "target", "met")
    verdicts = []
    for sign, rows in (("≥", at_least), ("≤", at_most)):
        for name, first, second, target in rows:
            ratio = t[first] / t[second]
            verdicts.append(ratio >= target if sign == "≥" else ratio <= target)
            met = "yes" if verdicts[-1] else "NO"
            row(name, show(t[first]), show(t[second]), times(ratio), f"{sign} {target}", met)
    return all(verdicts)


def own_estimators(product: Product) -> bool:
    """Prints what the harness costs an estimator in Python, and returns whether its targets are met."""
    os.environ["RUNNER_PYTHON"] = sys.executable
    idle, root_music = product.scratch / "idle.py", str(Path("examples/root_music.py").resolve())
    idle.write_text("def estimate(problem):\n    return [50.1, 99.9]\n")
    # Each worker takes a moment to import NumPy, which a longer run makes small.
    timer = partial(product.timer, Scene(), seconds=5)
    t = best_times(3, {"idle": timer(str(idle)), "one": timer(root_music), "two": timer(root_music, threads=2)})
    return judge(
        t | {"allowed": 25},
        [("NumPy's root-MUSIC on 1 thread over 2", "one", "two", 1.7)],
        [("a Python trial that does nothing over 25 µs", "idle", "allowed", 1)],
    )


def python_package(product: Product) -> bool:
    """Prints what the package adds to the Rust code, and returns whether its targets are met."""
    import package  # Only this mode installs `ecme`.

    t = best_times(7, package.timers(product))
    at_most: list[Target] = [
        ("`ecme.run` over `runner`, on snr.toml", "run", "runner", 1.1),
        ("`ecme.estimate` on 10,000 covariances over a sweep of as many", "stack", "sweep", 1.5),
    ]
    met = judge(t, [], at_most)
    print(f"\nWith all their other fields, those estimates take {show(t['fields'])}.")
    return met


def breadth(product: Product) -> None:
    """Prints other methods and sizes, on each instruction set."""
    irregular = Scene((0, 0.5, 1.3, 2, 3.1, 3.5, 4.5), (65, 85), -2)
    work = [(f"`{method}`", Scene(), method) for method in ("ecme", "sage", "am", "sml", "nisb", "isb")] + [
        ("`ecme`, 3 sources, 9 sensors", even(9, (40, 75, 125)), "ecme"),
        ("`ecme`, 5 sources, 16 sensors", even(16, (40, 65, 90, 110, 135)), "ecme"),
        ("`ecme`, 16 sensors", even(16), "ecme"),
        ("`ecme`, 64 sensors", even(64), "ecme"),
        ("`ecme`, 7 irregular sensors", irregular, "ecme"),
        ("`isb`, 16 sensors", even(16), "isb"),
        ("`isb`, 64 sensors", even(64), "isb"),
    ]
    sets = product.instruction_sets()
    header("one trial", "NumPy", *sets)
    for name, scene, method in work:
        timers = {simd: product.timer(scene, method, "--simd", simd) for simd in sets}
        t = best_times(2, {"numpy": numpy_timer(scene, method)} | timers)
        row(name, show(t["numpy"]), *(f"{show(t[simd])} ({times(t['numpy'] / t[simd])}×)" for simd in sets))


def machine() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", cpuinfo.read_text()) if cpuinfo.exists() else None
    name = model[1] if model else platform.machine()
    return f"{name}, {os.cpu_count()} cores; Python {platform.python_version()}, NumPy {np.__version__}"


def main() -> int:
    parser = argparse.ArgumentParser(prog="scripts/bench", description=__doc__)
    parser.add_argument("runner", type=Path, help=argparse.SUPPRESS)
    parser.add_argument("--all", action="store_true", help="also time other methods, sizes and instruction sets")
    parser.add_argument("--own", action="store_true", help="time only an estimator in a Python file")
    parser.add_argument("--package", action="store_true", help="time only the Python package")
    parser.add_argument("--against", metavar="COMMIT", help="time the working tree beside a build of this commit")
    parser.add_argument("words", nargs="*", help="with --against: only the trials whose names hold one of these")
    arguments = parser.parse_intermixed_args()
    print(machine())
    with tempfile.TemporaryDirectory() as scratch:
        product = Product(arguments.runner.resolve(), Path(scratch))
        if arguments.against:
            compare(product, arguments.against, arguments.words)
            return 0
        if arguments.package:
            return 0 if python_package(product) else 1
        met = all([arguments.own or targets(product), own_estimators(product)])
        if arguments.all:
            breadth(product)
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
