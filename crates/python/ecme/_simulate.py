"""Draws the data of a spec's trials, with their true directions."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from . import _arguments, _core
from ._caller import Caller
from ._spec import Spec, prepare


@dataclass(frozen=True, eq=False, repr=False)
class Data:
    """The trials that `simulate` returns. The first dimension of each array is the trial."""

    X: NDArray[np.complex128] | None
    """The snapshots, of shape (trials, sensors, snapshots). It is `None` with `samples=False`."""
    R: NDArray[np.complex128]
    """The sample covariance matrices, of shape (trials, sensors, sensors)."""
    directions: NDArray[np.float64]
    """The true directions in degrees, of shape (trials, sources), in the spec's order and angle convention.

    Azimuths are from 0° to 360°, so a source at −10° has the label 350°. With elevation, the shape is
    (trials, sources, 2), and the last dimension holds the azimuth and the elevation.
    """

    def __repr__(self) -> str:
        shapes = (f"{name} {array.shape}" for name, array in vars(self).items() if array is not None)
        return f"<ecme.Data with {', '.join(shapes)}>"


class Collector(Caller):
    """A caller that receives the trials from the compiled code, batch by batch."""

    data: Data

    def allocate(self, trials: int, sensors: int, snapshots: int, sources: int, angles: int) -> None:
        try:
            X = np.empty((trials, sensors, snapshots), np.complex128) if snapshots else None
            directions = np.empty((trials, sources) if angles == 1 else (trials, sources, angles))
            self.data = Data(X, np.empty((trials, sensors, sensors), np.complex128), directions)
        except MemoryError as error:
            raise _core.Error(f"{error}. Draw the trials in batches, with the keyword `first`") from None

    def store(self, index: int, X: bytes, R: bytes, directions: list[float]) -> None:
        """Copies a batch, whose entries are in row-major order, to the trials from `index` on."""
        batches = [np.frombuffer(X, np.complex128), np.frombuffer(R, np.complex128), np.array(directions)]
        for array, batch in zip([self.data.X, self.data.R, self.data.directions], batches):
            if array is not None:
                array[index:].reshape(-1)[: len(batch)] = batch


def simulate(
    spec: Spec,
    *,
    trials: int | None = None,
    at: Mapping[str, float | str] | None = None,
    split: str = "train",
    samples: bool = True,
    first: int = 0,
    seed: int | None = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> Data:
    """Draws labelled trials at one sweep point, for example to train a neural network.

    >>> spec = {
    ...     "snapshots": 100,
    ...     "array": {"sensors": 8},
    ...     "sources": {"directions": {"count": 2, "from": 30, "to": 150, "min_gap": 10}, "powers": 1},
    ...     "noise": {"powers": 1},
    ...     "sweep": {"snr_db": [0, 10]},
    ... }
    >>> ecme.simulate(spec, trials=1000, at={"snr_db": 0})
    <ecme.Data with X (1000, 8, 100), R (1000, 8, 8), directions (1000, 2)>

    Args:
        spec: The path of a TOML file, or a dict with the same keys. The spec does not need any estimators.
        trials: The number of trials. It overrides `trials` in the spec.
        at: The sweep point, as a value for each swept parameter.
        split: "train" gives trials that `run` never draws, whatever its seed. "test" gives exactly the trials of a run.
        samples: Whether to return the snapshots `X`. `R` and `directions` are the same without them.
        first: The number of the first trial. Use it to draw a large set in batches, which gives the same data.
        seed, threads, progress: See `run`.

    Raises:
        Error: The spec or an argument is invalid, or the arrays would not fit in the memory.
    """
    if not (isinstance(split, str) and split in ("train", "test")):
        raise _arguments.expected("split", '"train" or "test"', split)
    if not isinstance(samples, (bool, np.bool_)):
        raise _arguments.expected("samples", "True or False", samples)
    request, functions = prepare(spec, None, None, trials, seed)
    point, first = _arguments.assignments("at", at), _arguments.whole_number("first", first)
    collector = Collector(threads, progress, functions)
    with collector:
        _core.simulate(collector, request, point, first, split == "train", bool(samples))
    return collector.data


def draw(
    spec: Spec, *, trials: int | None = None, at: Mapping[str, float | str] | None = None, seed: int | None = None
) -> NDArray[np.complex128]:
    """Returns the sample covariance matrices that `run` uses at one sweep point, of shape (trials, sensors, sensors).

    This is `simulate(..., split="test", samples=False).R`. Do not train an estimator on these matrices, because a run
    tests it on them.
    """
    return simulate(spec, trials=trials, at=at, split="test", samples=False, seed=seed, progress=False).R
