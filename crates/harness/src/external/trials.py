"""Puts a user's function to the trials of a request, which request.rs describes."""

import copy
import inspect
import traceback
from collections.abc import Callable, Iterator
from io import BufferedIOBase
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from numpy.typing import NDArray

    Array = NDArray[Any]


class Problem:
    """One trial: R, positions, sources, snapshots and seed, and X and start if the spec asks for them."""

    R: "Array"
    X: "Array"
    positions: "Array"
    sources: int
    snapshots: int
    start: "Array"
    seed: int
    _geometry: "tuple[Array, float]"

    def steering(self, directions: Any) -> "Array":
        """A column for each of `directions`, which are degrees in the spec's convention."""
        positions, axis_deg = self._geometry
        angles = np.radians(np.ravel(np.asarray(directions, float)) - axis_deg)
        if positions.ndim == 2:
            return np.exp(2j * np.pi * (positions @ np.array([np.cos(angles), np.sin(angles)])))
        return np.exp(-2j * np.pi * np.outer(positions, np.cos(angles)))

    def __getattr__(self, name: str) -> Any:
        key = {"X": "`samples = true`", "start": "a `start`"}.get(name)
        remedy = f"give the estimator {key} in the spec" if key else self.__doc__
        raise AttributeError(f"the problem has no `{name}`: {remedy}")


def describe(error: BaseException) -> str:
    """The traceback, from the user's first frame on."""
    frame = error.__traceback__ and error.__traceback__.tb_next
    while frame and frame.tb_frame.f_globals is globals():
        frame = frame.tb_next
    return "".join(traceback.format_exception(type(error), error, frame)).rstrip()


def mismatch(function: Callable[..., Any], name: str, options: dict[str, Any]) -> str:
    """Why `function` could not be called in any trial, or nothing."""
    try:
        inspect.signature(function).bind(None, **options)
    except TypeError as error:
        return f"`{name}` cannot be called with a problem and the spec's `options`: {error}"
    except ValueError:
        pass  # A compiled function may have no signature to check.
    return ""


def problems(requests: BufferedIOBase) -> Iterator[Problem]:
    """Those of the next request."""

    def receive(*shape: int, kind: type = float) -> "Array":
        values: Array = np.empty(shape, kind)
        if values.size and requests.readinto(values.data.cast("B")) < values.nbytes:
            raise EOFError
        return values

    trials, sensors, planar, sources, snapshots, started, sampled, axis_deg = map(int, receive(8))
    positions = receive(sensors, 2) if planar else receive(sensors)
    seeds, starts = receive(trials).tolist(), receive(trials, started * sources)
    covariances = receive(trials, sensors, sensors, kind=complex)
    samples = receive(trials, sensors, sampled * snapshots, kind=complex)
    shared = {"sources": sources, "snapshots": snapshots, "_geometry": (positions, axis_deg)}
    for trial in range(trials):
        problem = Problem()
        vars(problem).update(shared, R=covariances[trial], positions=positions.copy(), seed=int(seeds[trial]))
        if started:
            problem.start = starts[trial]
        if sampled:
            problem.X = samples[trial]
        yield problem


def as_text(returned: Any) -> str:
    directions = np.asarray(returned).ravel()
    if directions.dtype.kind == "c" and not directions.imag.any():
        directions = directions.real
    if directions.dtype.kind not in "fiu":
        raise TypeError(f"directions must be real numbers, and it returned {returned!r:.200}")
    return " ".join(map(str, directions.tolist()))


def answers(
    function: Callable[..., Any], options: dict[str, Any], requests: BufferedIOBase
) -> Iterator[tuple[bool, str]]:
    """For each trial of the next request: whether it gave directions, and those or the cause."""
    # No trial may see what an earlier one did to its arguments.
    are_mutable = any(isinstance(value, (list, dict)) for value in options.values())
    for problem in problems(requests):
        try:
            answer = True, as_text(function(problem, **(copy.deepcopy(options) if are_mutable else options)))
        except KeyboardInterrupt:
            raise
        except BaseException as error:
            answer = False, describe(error)
        yield answer
