"""Serves a user's estimator to the harness. worker.rs describes the exchange."""

import sys

# With -c the current folder comes first, and a file there could stand in for any module below.
sys.path[:] = [folder for folder in sys.path if folder]

import copy
import faulthandler
import inspect
import json
import os
import traceback
import types
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

if TYPE_CHECKING:
    from numpy.typing import NDArray

    Array = NDArray[Any]

# The user's code may read, redirect or close the standard streams, so the exchange has its own.
requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb", buffering=0)
os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
faulthandler.enable()
setup = json.loads(requests.readline(), object_hook=lambda own: float(own["$number"]) if "$number" in own else own)
token = setup["token"]


def reply(kind: str, text: str = "") -> None:
    replies.write(f"{token} {kind} {text}".replace("\n", "\x1e").encode(errors="replace") + b"\n")


def refuse(cause: str) -> NoReturn:
    reply("error", cause)
    sys.exit(1)


def describe(error: BaseException) -> str:
    """The traceback, from the user's first frame on."""
    frame = error.__traceback__
    while frame and frame.tb_frame.f_globals is globals():
        frame = frame.tb_next
    return "".join(traceback.format_exception(type(error), error, frame)).rstrip()


try:
    import numpy as np
except ImportError as error:
    refuse(f"{sys.executable} has no NumPy ({error}); install it there, or set RUNNER_PYTHON to a Python that has")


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
        cosines = np.cos(np.radians(np.asarray(directions, float) - axis_deg))
        return np.exp(-2j * np.pi * np.outer(positions, cosines))

    def __getattr__(self, name: str) -> Any:
        key = {"X": "`samples = true`", "start": "a `start`"}.get(name)
        remedy = f"give the estimator {key} in the spec" if key else self.__doc__
        raise AttributeError(f"the problem has no `{name}`: {remedy}")


def load(path: Path, name: str, options: dict[str, Any]) -> Callable[..., Any]:
    os.chdir(path.parent)
    sys.path.insert(0, str(path.parent))
    sys.argv = [str(path)]
    # Dataclasses and pickle look a module up by its name, which must not displace another's.
    module = types.ModuleType(f"_{path.stem}" if path.stem in sys.modules else path.stem)
    module.__file__, sys.modules[module.__name__] = str(path), module
    try:
        exec(compile(path.read_bytes(), path, "exec", dont_inherit=True), vars(module))
    except BaseException as error:
        refuse(f"it does not load:\n{describe(error)}")
    function = vars(module).get(name)
    if not callable(function):
        own = [key for key, value in vars(module).items() if getattr(value, "__globals__", None) is vars(module)]
        refuse(f"it has no function `{name}`; set `function` to one that it has ({', '.join(own) or 'none'})")
    try:
        inspect.signature(function).bind(None, **options)
    except TypeError as error:
        refuse(f"`{name}` cannot be called with a problem and the spec's `options`: {error}")
    except ValueError:
        pass  # A compiled function may have no signature to check.
    return function


def receive(*shape: int, kind: type = float) -> "Array":
    values: Array = np.empty(shape, kind)
    if values.size and requests.readinto(values.data.cast("B")) < values.nbytes:  # type: ignore[attr-defined]
        sys.exit(0)
    return values


def as_text(returned: Any) -> str:
    directions = np.asarray(returned).ravel()
    if directions.dtype.kind == "c" and not directions.imag.any():
        directions = directions.real
    if directions.dtype.kind not in "fiu":
        raise TypeError(f"directions must be real numbers, and it returned {returned!r:.200}")
    return " ".join(map(str, directions.tolist()))


def serve(function: Callable[..., Any], options: dict[str, Any]) -> None:
    # No trial may see what an earlier one did to its arguments.
    are_mutable = any(isinstance(value, (list, dict)) for value in options.values())
    while True:
        trials, sensors, sources, snapshots, started, sampled, axis_deg = map(int, receive(7))
        positions, seeds, starts = receive(sensors), receive(trials).tolist(), receive(trials, started * sources)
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
            try:
                text = as_text(function(problem, **(copy.deepcopy(options) if are_mutable else options)))
            except BaseException as error:
                reply("error", describe(error))
            else:
                reply("ok", text)


estimator = load(Path(setup["path"]), setup["name"], setup["options"])
reply("ok")
serve(estimator, setup["options"])
