"""What `run`, `check` and `replay` return. Each shows itself in a notebook."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _arguments, _core
from ._caller import Caller

_SHOWN_WIDTH = 700  # pixels


def _unpacked(kind: type, text: str, *arguments: int) -> Any:
    return kind(_core.Results.unpack(Caller(), text), *arguments)


class Figure:
    """One of a spec's figures. It is drawn when it is shown or saved."""

    def __init__(self, results: _core.Results, index: int) -> None:
        self._results, self._index = results, index

    def save(self, path: _arguments.Path) -> None:
        """Writes it as .svg, .png or .pdf, by the extension of `path`."""
        self._results.save(Caller(), self._index, _arguments.path("path", path))

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpacked, (Figure, self._results.pack(Caller()), self._index)

    def __repr__(self) -> str:
        return f"<ecme.Figure {self._results.figure_names()[self._index]!r}>"

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        return self._results.png(Caller(), self._index), {"width": _SHOWN_WIDTH}


class Results:
    """The statistics and the figures of a run. It prints as the table that `runner` prints."""

    figures: dict[str, Figure]
    """Each figure of the spec under its name, such as "rmse" or "scatter"."""

    def __init__(self, results: _core.Results) -> None:
        self._results = results
        self.figures = {name: Figure(results, index) for index, name in enumerate(results.figure_names())}

    @cached_property
    def summary(self) -> dict[str, NDArray[Any]]:
        """The columns of summary.csv, which `pandas.DataFrame` takes as they are.

        `estimator`, `source` ("1", "2", … and "all") and `caveats` are text. Any other empty cell is NaN.
        """
        return {name: np.array(cells) for name, cells in self._results.columns(Caller())}

    @cached_property
    def trials(self) -> dict[str, NDArray[Any]]:
        """The columns of trials.csv: every trial with `keep_trials`, or else those that a scatter shows.

        `estimator` and `status` are text. A failed trial has NaN for its iterations and directions.
        """
        return {name: np.array(cells) for name, cells in self._results.trials(Caller())}

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpacked, (Results, self._results.pack(Caller()))

    def __repr__(self) -> str:
        return self._results.table(Caller(), False)

    def _repr_markdown_(self) -> str:
        return self._results.table(Caller(), True)


@dataclass(frozen=True, repr=False)
class Check:
    """True if nothing changed. It prints as `runner check` does."""

    differences: list[str]
    """What moved and by how much, in words."""
    _text: str

    def __bool__(self) -> bool:
        return not self.differences

    def __repr__(self) -> str:
        return self._text


@dataclass(frozen=True, repr=False, eq=False)
class Replay:
    """One trial. It prints as `runner replay` does, with the traceback of a function that raised."""

    covariance: NDArray[np.complex128]
    """The trial's R."""
    problems: dict[str, _core.Problem]
    """What each function was given, under the function's name: call it on that to debug it."""
    _text: str

    def __repr__(self) -> str:
        return self._text
