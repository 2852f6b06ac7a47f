"""What can be done with a spec."""

import copy
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _arguments, _core
from ._arguments import Path
from ._caller import Caller, Function
from ._results import Check, Replay, Results
from ._spec import Estimator, Spec, prepare


def run(
    spec: Spec,
    *,
    estimators: Iterable[Estimator] = (),
    trials: int | None = None,
    seed: int | None = None,
    threads: int | None = None,
    progress: bool | None = None,
    out: Path | None = None,
    name: str | None = None,
    fresh: bool = False,
) -> Results:
    """Runs the trials of a spec.

    Args:
        spec: The path of a TOML file, or a dict with the same keys.
        estimators: These join the spec's. Each is a table as in a spec, a function of a `Problem`
            that returns directions in degrees, or a table whose "function" is one.
        trials: At each point, in place of the spec's.
        seed: In place of the spec's.
        threads: By default, one for each core. A function always runs on the calling thread.
        progress: Whether to show a bar. By default it shows in a terminal and in a notebook.
        out: The parent of a result folder to write. The trials that are saved there are reused. By
            default nothing is written, and every trial is run.
        name: That folder's name: by default the file's, or "experiment".
        fresh: Run every trial again, and replace those that are saved in `out`.
    """
    job, functions = prepare(spec, estimators or (), name, trials, seed)
    parent = None if out is None else _arguments.path("out", out)
    with Caller(threads, progress, functions) as caller:
        return Results(_core.run(caller, job, parent, bool(fresh)))


def check(
    spec: Spec,
    *,
    against: Path = "results",
    estimators: Iterable[Estimator] = (),
    trials: int | None = None,
    seed: int | None = None,
    threads: int | None = None,
    progress: bool | None = None,
    name: str | None = None,
) -> Check:
    """Reruns a spec, and compares it with the results that `run` wrote with `out=against`.

    The answer is true if nothing changed. The other arguments are those of `run`.
    """
    job, functions = prepare(spec, estimators or (), name, trials, seed)
    with Caller(threads, progress, functions) as caller:
        return Check(*_core.check(caller, job, _arguments.path("against", against)))


def crlb(spec: Spec) -> dict[str, NDArray[Any]]:
    """The spec's Cramér-Rao bounds in degrees, with no trials. It needs no estimators.

    The columns are each swept axis, `source`, `crlb_deg` for the first bound, and one for each
    bound, such as `stochastic_crlb_deg`. A bound is NaN where the scene is not identifiable.
    """
    return {name: np.array(cells) for name, cells in _core.crlb(Caller(None), prepare(spec, None)[0])}


def draw(
    spec: Spec, *, trials: int | None = None, at: Mapping[str, float | str] | None = None, seed: int | None = None
) -> NDArray[np.complex128]:
    """The very covariances of one point's trials, as trials × sensors × sensors.

    `at` has a value for each swept axis. The spec needs no estimators.
    """
    job, functions = prepare(spec, None, None, trials, seed)
    return _matrices(*_core.draw(Caller(None, False, functions), job, _arguments.assignments("at", at)))


def replay(
    spec: Spec,
    *,
    trial: int,
    at: Mapping[str, float | str] | None = None,
    estimators: Iterable[Estimator] = (),
    seed: int | None = None,
) -> Replay:
    """Runs one trial again, counting from 0, and tells what each estimator did.

    `at` has a value for each swept axis. The other arguments are those of `run`.
    """
    job, functions = prepare(spec, estimators or (), seed=seed)
    problems: dict[str, _core.Problem] = {}

    def watched(name: str) -> Function:
        function, options = functions[name]

        def keep(problem: _core.Problem, **swept: Any) -> Any:
            problems[name] = copy.deepcopy(problem)
            return function(problem, **(options | swept))

        return keep, {}

    caller = Caller(None, False, {name: watched(name) for name in functions})
    text, covariance = _core.replay(caller, job, _arguments.assignments("at", at), _arguments.whole("trial", trial))
    return Replay(_matrices(*covariance)[0], problems, text)


class _Methods(list[str]):
    def __repr__(self) -> str:
        return _core.methods()[1]


def methods() -> list[str]:
    """The names of the built-in methods. The list prints with their options and defaults."""
    return _Methods(_core.methods()[0])


def _matrices(size: int, values: bytes) -> NDArray[np.complex128]:
    return np.frombuffer(values, np.complex128).reshape(-1, size, size).copy()
