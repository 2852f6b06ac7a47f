"""An estimator of your own. This one is MUSIC, after whitening by a rough estimate of the noise."""

from typing import Any

import numpy as np


def estimate(problem: Any, step_deg: float) -> np.ndarray:
    """Returns `problem.sources` directions in degrees. The spec's `options` come as keywords.

    `problem` also has R, positions, snapshots, range_deg, seed and steering(directions); and X, start and
    truth if the spec gives it `samples = true`, a `start` or `oracle = true`.

    Mind the sign of the phase: on a line, steering is exp(-2j * pi * positions * cos(angle from the axis)).
    """
    scales = np.sqrt(np.diag(np.linalg.inv(problem.R)).real)
    _, vectors = np.linalg.eigh(problem.R * np.outer(scales, scales))
    noise_subspace = scales[:, None] * vectors[:, : -problem.sources]

    low, high = problem.range_deg
    grid = np.arange(low - step_deg, high + step_deg, step_deg)
    null = np.sum(np.abs(noise_subspace.conj().T @ problem.steering(grid)) ** 2, axis=0)
    dips = 1 + np.flatnonzero((null[1:-1] < null[:-2]) & (null[1:-1] <= null[2:]))
    dips = dips[np.argsort(null[dips])[: problem.sources]]

    # The lowest point of a parabola through each dip and its neighbours.
    before, at, after = null[dips - 1], null[dips], null[dips + 1]
    return grid[dips] + step_deg * (before - after) / (2 * (before - 2 * at + after))
