"""How often the default fit ends at a worse likelihood than a start at the truth, on ordinary research scenes.

    python scripts/reference/hard_scenes.py RUNNER [--scenes N] [--seed FIRST] [--start grid] [--planar]

A start at the truth finds only a local optimum, so these shares are lower limits.
"""

import argparse
import json
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

import doa
import planar
from doa import Array

EVEN = [range(sensors) for sensors in (8, 8, 10, 10, 12, 12, 16, 16, 24, 32)]
SPARSE = [
    (0, 1, 2, 3, 4, 9, 14, 19),
    (0, 1, 2, 3, 4, 5, 11, 17, 23, 29),
    (0, 3, 5, 6, 9, 10, 12, 15, 20, 25),
    (0, 1, 2, 11, 15, 18, 21, 23),
    (0, 1, 3, 6, 13, 20, 27, 31, 35, 36),
]


class Trial(NamedTuple):
    x: Array
    beta: Array
    R: Array
    snapshots: int
    clear: bool  # at least as many snapshots as sensors, and no source under 0 dB


def on_a_line(rng: np.random.Generator) -> tuple[Array, Array]:
    """Positions and directions."""
    arrays = (*EVEN, *SPARSE)
    x = np.array(arrays[rng.integers(len(arrays))]) / 2
    sources, beamwidth = int(rng.integers(2, min(8, len(x) // 2) + 1)), 1 / (np.ptp(x) + 0.5)
    while np.diff(u := np.sort(rng.uniform(-0.95, 0.95, sources))).min() < beamwidth:
        pass
    close = min(rng.choice([0, 0, 2, 3]), sources)
    u[:close] = u[0] + beamwidth / 2 * np.arange(close)
    return x, np.arccos(u)


def in_a_plane(rng: np.random.Generator) -> tuple[Array, Array]:
    """A circle of 8 to 16 sensors or a 4 × 4 grid, with neighbours 0.4 wavelengths apart, and azimuths."""
    sensors, grid = int(rng.integers(8, 17)), 0.4 * (np.array(list(np.ndindex(4, 4))) - 1.5)
    xy = grid if rng.random() < 0.25 else planar.circle(sensors, 0.2 / np.sin(np.pi / sensors))
    sources, beamwidth = int(rng.integers(2, 5)), 1 / (2 * np.linalg.norm(xy, axis=1).max() + 0.5)
    while np.diff(beta := np.sort(rng.uniform(0, 2 * np.pi, sources)), append=beta[0] + 2 * np.pi).min() < beamwidth:
        pass
    close = min(rng.choice([0, 0, 2, 3]), sources)
    beta[:close] = beta[0] + beamwidth / 2 * np.arange(close)
    return xy, beta


def trial(seed: int, is_planar: bool) -> Trial:
    rng = np.random.default_rng(seed)
    x, beta = in_a_plane(rng) if is_planar else on_a_line(rng)
    sources = len(beta)

    correlation, group = np.eye(sources, dtype=complex), rng.permutation(sources)[: rng.choice([0, 0, 2, 3])]
    phases = np.exp(2j * np.pi * rng.random(len(group)))
    correlation[np.ix_(group, group)] = np.outer(phases, phases.conj()) * rng.choice([0.9, 1])
    np.fill_diagonal(correlation, 1)
    q = rng.choice([1.0, 10, 100, 1000]) ** rng.permutation(np.linspace(0, 1, len(x)))
    weakest_db, snapshots = rng.choice([-15, -10, -5, 0, 5, 10, 20, 30]), rng.choice([5, 10, 20, 50, 100, 200, 1000])
    db = weakest_db + rng.permutation(np.linspace(0, rng.choice([0, 10, 20, 40]), sources))
    O = correlation * 10 ** (np.add.outer(db, db) / 20) / np.mean(1 / q)
    G = planar.covariance(x, beta, O, q) if is_planar else doa.covariance(x, beta, O, q)
    R = doa.sample_covariance(doa.draw(rng, G, snapshots))
    return Trial(x, beta, (R + doa.herm(R)) / 2, snapshots, snapshots >= len(x) and weakest_db >= 0)


def shortfall(runner: str, start: str, t: Trial) -> float:
    """By how much the log-likelihood from `start` is below that from the truth."""
    with tempfile.TemporaryDirectory() as folder:
        np.save(path := Path(folder, "R.npy"), t.R)
        command = [runner, "estimate", str(path), "--covariance", "--json", f"--snapshots={t.snapshots}"]
        places = (":".join(map(str, np.atleast_1d(place))) for place in t.x)
        command += [f"--sources={len(t.beta)}", "--positions=" + ",".join(places)]

        def cost(start: str) -> float:
            done = subprocess.run([*command, f"--start={start}"], capture_output=True, check=False)
            value = json.loads(done.stdout)["cost"] if done.returncode == 0 else None
            return np.inf if value is None else value

        found, from_truth = cost(start), cost(",".join(map(str, np.degrees(t.beta))))
        return t.snapshots * (found - from_truth) if np.isfinite(found) else np.inf


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runner")
    parser.add_argument("--scenes", type=int, default=2000)
    parser.add_argument("--seed", type=int, default=500_000, help="the search was tuned on seeds below 4000")
    parser.add_argument("--start", default="search")
    parser.add_argument("--planar", action="store_true", help="circles and a square grid, in place of lines")
    arguments = parser.parse_args()
    trials = [trial(arguments.seed + offset, arguments.planar) for offset in range(arguments.scenes)]
    worse = np.array([shortfall(arguments.runner, arguments.start, t) > 1 for t in trials])
    clear = worse[[t.clear for t in trials]]
    print(f"worse by over 1 in {worse.sum()} of {len(worse)} scenes, and in {clear.sum()} of {len(clear)} clear ones")
