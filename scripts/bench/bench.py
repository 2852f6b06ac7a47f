"""Compares the speed of `runner` with the Python baselines. Run it through scripts/bench/run."""

import argparse
import os
import platform
import re
import sys
import tempfile
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import median

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numba
import numpy as np

import doa
import elevation
import signals
import sparse_methods
import time_baselines
from compare import compare
from rounds import Ratio, format_number, format_range, format_time, header, report, row, time_interleaved
from timing import Program, Scene, Timer, python_timer, ula_scene


def numpy_timer(scene: Scene, method: str) -> Timer:
    """Returns a timer for one trial of the NumPy reference implementation of `method`."""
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
    return python_timer(lambda: solvers[method](doa.sample_covariance(doa.draw(rng, G, scene.snapshots))))


def targets(program: Program) -> bool:
    """Prints the table of targets, and returns whether all are met."""
    fig1, high_snr = Scene(), Scene(snr_db=30)
    times = time_interleaved(
        9,
        {
            "numpy": time_baselines.numpy_ecme,
            "numba": time_baselines.numba_timer(),
            "ecme": program.timer(fig1.spec("ecme")),
            "two threads": program.timer(fig1.spec("ecme"), threads=2),
            "sml": program.timer(fig1.spec("sml")),
            **{f"doa-py {name}": partial(time_baselines.doa_py, name) for name in time_baselines.DOA_PY_METHODS},
            **{name: program.timer(fig1.spec(name)) for name in time_baselines.DOA_PY_METHODS},
            "30 dB ecme": program.timer(high_snr.default_spec("ecme")),
            "30 dB ecme-plus": program.timer(high_snr.default_spec("ecme-plus")),
            "long": program.timer(replace(fig1, snapshots=10**6).spec("root-music")),
            "16": program.timer(ula_scene(16).spec("ecme"), per_iteration=True),
            "64": program.timer(ula_scene(64).spec("ecme"), per_iteration=True),
            "numpy qpsk": signals.numpy_timer,
            "qpsk": signals.runner_timer(program),
            "reproduce": partial(program.microseconds, "reproduce"),
        },
    )
    ratios = [
        Ratio("NumPy's ECME / `ecme`", "numpy", "ecme", at_least=1500),
        Ratio("Numba's ECME / `ecme`", "numba", "ecme"),
        Ratio("NumPy's ECME / `sml` with its search", "numpy", "sml", at_least=300),
        Ratio("doa-py's root-MUSIC / `root-music`", "doa-py root-music", "root-music", at_least=25),
        Ratio("doa-py's MUSIC / `music`", "doa-py music", "music", at_least=50),
        Ratio("doa-py's ESPRIT / `esprit`", "doa-py esprit", "esprit", at_least=50),
        Ratio("NumPy / `runner`, drawing 100 QPSK snapshots on 8 sensors", "numpy qpsk", "qpsk", at_least=3),
        Ratio("`ecme` / `ecme-plus`, at 30 dB", "30 dB ecme", "30 dB ecme-plus", at_least=3),
        Ratio("`ecme` on 1 thread / 2 threads", "ecme", "two threads", at_least=1.8),
        Ratio("`root-music` at L = 10⁶ / L = 100", "long", "root-music", at_most=1.2),
        # A time that grows with the square of the size gives 16, and one that grows with its cube gives 64.
        Ratio("an ECME iteration at 64 sensors / 16 sensors", "64", "16", at_most=32),
        Ratio("`runner reproduce` / one NumPy ECME trial", "reproduce", "numpy", at_most=30),
    ]
    return report(times, ratios)


def own_estimators(program: Program) -> bool:
    """Prints the harness's overhead for a user's Python estimator, and returns whether the targets are met."""
    os.environ["RUNNER_PYTHON"] = sys.executable
    idle, root_music = program.scratch / "idle.py", Scene().spec(str(Path("examples/root_music.py").resolve()))
    idle.write_text("def estimate(problem):\n    return [50.1, 99.9]\n")
    # Each worker needs time to import NumPy. A longer run makes that time negligible.
    timer = partial(program.timer, seconds=5)
    timers = {"idle": timer(Scene().spec(str(idle))), "one": timer(root_music), "two": timer(root_music, threads=2)}
    ratios = [
        Ratio("NumPy's root-MUSIC on 1 thread / 2 threads", "one", "two", at_least=1.7),
        Ratio("a Python trial that does nothing / 25 µs", "idle", "allowed", at_most=1),
    ]
    return report(time_interleaved(5, timers | {"allowed": lambda: 25}), ratios)


def python_package(program: Program) -> bool:
    """Prints the Python package's speed relative to `runner` and NumPy, and returns whether the targets are met."""
    import package  # Only this mode installs `ecme`.

    times = time_interleaved(7, package.timers(program))
    ratios = [
        Ratio("`ecme.run` / `runner`, on snr.toml", "run", "runner", at_most=1.1),
        Ratio("`ecme.estimate` on 10,000 covariances / a sweep of 10,000 trials", "stack", "sweep", at_most=1.5),
        Ratio("NumPy / `ecme.simulate`, for 20,000 trials on one thread", "numpy", "simulate", at_least=2),
    ]
    met = report(times, ratios)
    print(f"\nWith all their result fields, the estimates take {format_time(median(times['fields']))}.")
    peak = package.relative_peak_memory()
    print(f"The peak memory of `ecme.simulate` is {peak:.2f} times the size of its arrays. The target is below 1.5.")
    return met and peak < 1.5


def other_methods(program: Program) -> None:
    """Prints the times of other methods and array sizes, for each instruction set."""
    irregular = Scene((0, 0.5, 1.3, 2, 3.1, 3.5, 4.5), (65, 85), -2)
    work = [(f"`{method}`", Scene(), method) for method in ("ecme", "sage", "am", "sml", "nisb", "isb")] + [
        ("`ecme`, 3 sources, 9 sensors", ula_scene(9, (40, 75, 125)), "ecme"),
        ("`ecme`, 5 sources, 16 sensors", ula_scene(16, (40, 65, 90, 110, 135)), "ecme"),
        ("`ecme`, 16 sensors", ula_scene(16), "ecme"),
        ("`ecme`, 64 sensors", ula_scene(64), "ecme"),
        ("`ecme`, 7 irregular sensors", irregular, "ecme"),
        ("`isb`, 16 sensors", ula_scene(16), "isb"),
        ("`isb`, 64 sensors", ula_scene(64), "isb"),
    ]
    sets = program.instruction_sets()
    header("one trial", "NumPy", *(cell for simd in sets for cell in (simd, "speed-up")))
    for name, scene, method in work:
        timers = {simd: program.timer(scene.spec(method), "--simd", simd) for simd in sets}
        times = time_interleaved(3, {"numpy": numpy_timer(scene, method)} | timers)
        cells = [name, format_time(median(times["numpy"]))]
        for simd in sets:
            ratios = Ratio(name, "numpy", simd).by_round(times)
            cells += [format_time(median(times[simd])), f"{format_number(median(ratios))} ({format_range(ratios)})"]
        row(*cells)


def machine() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", cpuinfo.read_text()) if cpuinfo.exists() else None
    name = model[1] if model else platform.machine()
    versions = f"Python {platform.python_version()}, NumPy {np.__version__}, Numba {numba.__version__}"
    return f"{name}, {os.cpu_count()} cores; {versions}"


def main() -> int:
    parser = argparse.ArgumentParser(prog="scripts/bench/run", description=__doc__)
    parser.add_argument("runner", type=Path, help=argparse.SUPPRESS)
    parser.add_argument("--all", action="store_true", help="also time other methods, sizes and instruction sets")
    parser.add_argument("--own", action="store_true", help="time only an estimator in a Python file")
    parser.add_argument("--sparse", action="store_true", help="time only the sparse methods")
    parser.add_argument("--elevation", action="store_true", help="time only azimuth and elevation")
    parser.add_argument("--package", action="store_true", help="time only the Python package")
    parser.add_argument("--against", metavar="COMMIT", help="compare the working tree with a build of this commit")
    parser.add_argument(
        "words", nargs="*", help="with --against: time only benchmarks whose names contain one of these"
    )
    arguments = parser.parse_intermixed_args()
    print(machine())
    with tempfile.TemporaryDirectory() as scratch:
        program = Program(arguments.runner.resolve(), Path(scratch))
        if arguments.against:
            return 0 if compare(program, arguments.against, arguments.words) else 1
        if arguments.package:
            parts = [python_package]
        elif arguments.own:
            parts = [own_estimators]
        elif arguments.sparse:
            parts = [sparse_methods.targets]
        elif arguments.elevation:
            parts = [elevation.targets]
        else:
            parts = [targets, sparse_methods.targets, elevation.targets, own_estimators]
        met = all([part(program) for part in parts])
        if arguments.all:
            other_methods(program)
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
