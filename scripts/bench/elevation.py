"""Compares the speed of estimating azimuth and elevation with scripts/reference/sphere.py."""

from collections.abc import Callable

import numpy as np

import doa
import sphere
from rounds import Ratio, report, time_interleaved
from timing import NOISE, Program, Timer, python_timer

# Three uncorrelated sources at an SNR of 10 dB, on a 4 x 4 grid with half-wavelength spacing.
POSITIONS = np.array([(x, y, 1.5) for x in range(4) for y in range(4)]) / 2 - 0.75
DIRECTIONS = [[20, 25], [140, 50], [260, 40]]
NOISE_POWERS = np.resize(NOISE, len(POSITIONS))
POWER = 10 / np.mean(1 / NOISE_POWERS)
SNAPSHOTS = 200


def spec(method: str) -> str:
    return (
        f"snapshots = {SNAPSHOTS}\nfigures = []\narray.grid = [4, 4]\nnoise.powers = {NOISE_POWERS.tolist()}\n"
        f"sources = {{ directions = {DIRECTIONS}, powers = {POWER} }}\nestimators.method = '{method}'"
    )


def numpy_timer(solve: Callable[[np.ndarray], object]) -> Timer:
    truth = sphere.unit(*np.radians(DIRECTIONS).T)
    G = sphere.covariance(POSITIONS, truth, POWER * np.eye(len(truth)), NOISE_POWERS)
    rng = np.random.default_rng(1)
    return python_timer(lambda: solve(doa.sample_covariance(doa.draw(rng, G, SNAPSHOTS))))


def targets(program: Program) -> bool:
    """Prints the table of targets, and returns whether all are met. NumPy's time excludes building its grids."""
    coarse, fine = sphere.grid(POSITIONS, 4), sphere.grid(POSITIONS, 8)

    def sml(R: np.ndarray) -> doa.Fit:
        start = sphere.search(POSITIONS, R, len(DIRECTIONS), coarse)
        return sphere.sml(POSITIONS, R, start, 1 / np.diag(np.linalg.inv(R)).real)

    timers = {
        "numpy music": numpy_timer(lambda R: sphere.spectral(POSITIONS, R, len(DIRECTIONS), "music", fine)),
        "music": program.timer(spec("music")),
        "numpy sml": numpy_timer(sml),
        "sml": program.timer(spec("sml")),
    }
    ratios = [
        Ratio(
            "NumPy / `music`, azimuth and elevation of 3 sources on a 4 × 4 grid", "numpy music", "music", at_least=40
        ),
        Ratio("NumPy / `sml` with its search, same scene", "numpy sml", "sml", at_least=30),
    ]
    return report(time_interleaved(9, timers), ratios)
