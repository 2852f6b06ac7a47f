"""Decodes a request, calls a user's function for each trial, and formats the answers. See request.rs for the format."""

import contextlib
import copy
import inspect
import json
import numbers
import os
import re
import sys
import traceback
from collections.abc import Callable, Iterator, Mapping
from io import BufferedIOBase
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from numpy.typing import NDArray

    Array = NDArray[Any]

ANSWER_KEYS = ["directions", "iterations", "converged", "spectrum_deg", "spectrum", "extras"]
PROBLEM_FIELDS = "it has R, positions, sources, snapshots, range_deg and seed. The spec can add X, start and truth"

# For each role of a user's function: the words for it, the name of its argument, and the main attributes of that.
ROLES = {
    "estimator": ("an estimator", "problem", "`problem.R` and `problem.sources`"),
    "data": ("a data generator", "scene", "`scene.directions` and `scene.snapshots`"),
    "metric": ("a metric", "trial", "`trial.directions` and `trial.truth`"),
    "bound": ("a bound", "scene", "`scene.directions` and `scene.noise_covariance`"),
}

Error: type[Exception] = ValueError  # The Python package replaces this with `ecme.Error`.


def finite_array(name: str, given: Any, kind: type) -> "Array":
    """Converts the argument `name` to a new array with at least one dimension. `kind` is `float` or `complex`."""
    with contextlib.suppress(TypeError, ValueError):
        array: Array = np.atleast_1d(given).astype(kind, casting="same_kind")
        if array.size and np.isfinite(array).all():
            return array
    raise Error(f"{name}: expected finite {'real ' if kind is float else ''}numbers")


def has_elevation(positions: "Array") -> bool:
    """Whether the directions on an array with these `positions` are pairs of an azimuth and an elevation."""
    return positions.shape[1:] == (3,)


def as_pairs(name: str, given: Any) -> "Array":
    """Converts directions with elevation to an array with two columns. One direction may be a plain pair."""
    pairs = np.asanyarray(given)
    if pairs.size and (pairs.shape[-1:] != (2,) or pairs.ndim > 2):
        raise Error(f"{name}: expected a row (azimuth, elevation) for each direction, found the shape {pairs.shape}")
    return pairs.reshape(-1, 2)


class Trial:
    """The fields that each of a user's functions receives."""

    positions: "Array"
    sources: int
    snapshots: int
    range_deg: tuple[float, float]
    elevation_range_deg: tuple[float, float]
    seed: int
    _geometry: "tuple[Array, float]"
    _role: str
    _snapshots: int  # a copy, in case the function changes `snapshots`

    def _set_array(self, positions: "Array", axis_deg: int, lowest_elevation_deg: "int | None") -> None:
        """Sets the fields that describe the array. `axis_deg` is the lowest direction in the angle convention."""
        if lowest_elevation_deg is not None:
            self.elevation_range_deg = (lowest_elevation_deg, 90)
        self.positions = positions.copy()
        self.range_deg = (axis_deg, axis_deg + (360 if positions.ndim == 2 else 180))
        self._geometry = (positions, axis_deg)

    def steering(self, directions: Any) -> "Array":
        """Return the steering matrix, with a column for each of `directions` (degrees, in the spec's convention).

        For a linear array, an entry is exp(−j 2π x cos β), with β measured from the array axis. This equals
        exp(+j 2π x sin θ), with θ measured from broadside. For a planar array, an entry is
        exp(+j 2π (x cos φ + y sin φ)), with φ the azimuth. The positions x and y are in wavelengths.

        With elevation, `directions` has a row (azimuth, elevation) for each direction. An entry is then
        exp(+j 2π p·u), where p is the sensor's position and u is the unit vector towards the direction.
        """
        positions, axis_deg = self._geometry
        if has_elevation(positions):
            azimuths, elevations = np.radians(as_pairs("directions", directions)).T
            level = np.cos(elevations)
            towards = np.array([level * np.cos(azimuths), level * np.sin(azimuths), np.sin(elevations)])
            return np.exp(2j * np.pi * (positions @ towards))
        angles = np.radians(np.ravel(np.asarray(directions, float)) - axis_deg)
        if positions.ndim == 2:
            return np.exp(2j * np.pi * (positions @ np.array([np.cos(angles), np.sin(angles)])))
        return np.exp(-2j * np.pi * np.outer(positions, np.cos(angles)))


class Scene(Trial):
    """The true parameters of one trial, for a data generator or a bound. Only a bound gets `noise_covariance`."""

    directions: "Array"
    source_covariance: "Array"
    noise_powers: "Array"
    noise_covariance: "Array"


class ScoredTrial(Trial):
    """The answer of an estimator in one trial, with the true parameters, for a metric."""

    directions: "Array"
    extras: dict[str, Any]
    truth: "Array"
    source_covariance: "Array"
    noise_powers: "Array"


class Problem(Trial):
    """The input of an estimator in one trial. To call your estimator directly, build a problem yourself:

    >>> x = ecme.positions(sensors=6)
    >>> problem = ecme.Problem(np.eye(6), x, sources=2, snapshots=100)
    >>> problem.steering([60, 90]).shape
    (6, 2)

    `R` is the sample covariance matrix, and `positions` are in wavelengths. `angles` is the angle convention. The
    snapshots `X`, the initial directions `start` and the `seed` are needed only if your estimator reads them.

    Positions of the shape (sensors, 3) select azimuth and elevation. `hemisphere` then means the same as in a spec.
    """

    R: "Array"
    X: "Array"
    start: "Array"
    truth: SimpleNamespace

    def __init__(
        self,
        R: Any = None,
        positions: Any = None,
        *,
        sources: int = 0,
        snapshots: int = 0,
        angles: str | None = None,
        X: Any = None,
        start: Any = None,
        seed: int = 0,
        hemisphere: bool = False,
    ) -> None:
        if R is None and positions is None and X is None and not sources:  # The caller sets the fields itself.
            return
        if R is None or positions is None:
            raise Error("a problem needs both R and positions")
        for name, given in {"R": R, "X": X, "start": start}.items():
            if given is not None:
                vars(self)[name] = finite_array(name, given, float if name == "start" else complex)
        positions = finite_array("positions", positions, float)
        if positions.shape[1:] not in [(), (1,), (2,), (3,)]:
            raise Error(f"positions: expected one, two or three columns, found the shape {positions.shape}")
        for name, count, least in [("sources", sources, 1), ("snapshots", snapshots, 1), ("seed", seed, 0)]:
            is_number = isinstance(count, numbers.Real) and not isinstance(count, bool)
            if not (is_number and float(count) >= least and float(count).is_integer()):
                raise Error(f"{name}: expected a whole number that is at least {least}, found {count!r}")
        self.sources, self.snapshots, self.seed = int(sources), int(snapshots), int(seed)
        sensors, is_planar = len(positions), positions.shape[1:] > (1,)
        start_shape = (self.sources, 2) if has_elevation(positions) else (self.sources,)
        shapes = {"R": (sensors, sensors), "X": (sensors, self.snapshots), "start": start_shape}
        for name, shape in shapes.items():
            if name in vars(self) and vars(self)[name].shape != shape:
                raise Error(f"{name}: expected the shape {shape}, found {vars(self)[name].shape}")
        if abs(self.R - self.R.conj().T).max() > 1e-5 * abs(self.R).max():
            raise Error("R: expected a Hermitian matrix, such as X @ X.conj().T / snapshots")
        origins = {"azimuth": 0} if is_planar else {"axis": 0, "broadside": -90}
        if angles not in [None, *origins]:
            raise Error(f"angles: for this array, write {' or '.join(map(repr, origins))}")
        lowest = (0 if hemisphere or not positions[:, 2].any() else -90) if has_elevation(positions) else None
        self._set_array(positions if is_planar else positions.ravel(), origins[angles] if angles else 0, lowest)

    def __getattr__(self, name: str) -> Any:
        key = {"X": "`samples = true`", "start": "a `start`", "truth": "`oracle = true`"}.get(name)
        remedy = f"add {key} to the estimator in the spec" if key else PROBLEM_FIELDS
        if name in ("X", "start"):
            remedy += f". If you build the problem yourself, pass `{name}=`"
        raise AttributeError(f"the problem has no `{name}`: {remedy}")


def format_traceback(error: BaseException) -> str:
    """Formats the traceback of `error`, without the frames that precede the user's code."""
    frame = error.__traceback__ and error.__traceback__.tb_next
    while frame and frame.tb_frame.f_globals is globals():
        frame = frame.tb_next
    return "".join(traceback.format_exception(type(error), error, frame)).rstrip()


def with_post_mortem(function: Callable[..., Any]) -> Callable[..., Any]:
    """Returns a version of `function` that opens the debugger at the line where it raises an exception."""
    import bdb
    import pdb

    def call(*arguments: Any, **options: Any) -> Any:
        try:
            return function(*arguments, **options)
        except bdb.BdbQuit:
            raise SystemExit("you left the debugger before the function returned") from None
        except Exception as error:
            print(format_traceback(error), "The debugger has stopped at this exception.", sep="\n", file=sys.stderr)
            pdb.post_mortem(error.__traceback__)
            raise

    return call


def signature_error(function: Callable[..., Any], name: str, role: str, options: dict[str, Any]) -> str:
    """Returns an error message if `function` does not accept one argument and `options`, and otherwise ""."""
    try:
        if sys.version_info >= (3, 14):
            import annotationlib

            # By default, the annotations are evaluated. That fails for a name that only a type checker imports.
            signature = inspect.signature(function, annotation_format=annotationlib.Format.FORWARDREF)
        else:
            signature = inspect.signature(function)
        signature.bind(None, **options)
    except TypeError as error:
        words, argument, attributes = ROLES[role]
        return (
            f"`{name}` cannot be called with one argument and the spec's `options`: {error}. "
            f"Declare {words} as `def {name}({', '.join([argument, *options])}):`, "
            f"and read its input from attributes such as {attributes}"
        )
    except ValueError:
        pass  # A compiled function may have no signature to check.
    return ""


def read_block(requests: BufferedIOBase, block: dict[str, Any]) -> "Array":
    """Reads the values of one block of a request, given its description in the request's first line."""
    values: Array = np.empty(block["shape"], complex if block["is_complex"] else float)
    if requests.readinto(values.data.cast("B")) < values.nbytes:
        raise EOFError
    return values


def read_answers(request: dict[str, Any], blocks: dict[str, "Array"], shape: tuple[int, ...]) -> list[dict[str, Any]]:
    """Returns the `directions` and the `extras` of each trial in a request to a metric. The former get `shape`."""
    directions = np.split(blocks.get("answers", np.empty(0)), np.cumsum(blocks["answer_lengths"], dtype=int)[:-1])
    answers: list[dict[str, Any]] = [{"directions": part.reshape(shape), "extras": {}} for part in directions]
    values = blocks.get("extra_values", np.empty(0))
    for extra in request["extras"]:
        part, values = values[: extra["length"]], values[extra["length"] :]
        answers[extra["trial_index"]]["extras"][extra["name"]] = part if extra["is_list"] else float(part[0])
    return answers


def read_request(requests: BufferedIOBase) -> tuple[dict[str, Any], list[Trial]]:
    """Reads a request, and returns its swept options and its trials. Raises `EOFError` if the stream has ended."""
    line = requests.readline()
    if not line.endswith(b"\n"):
        raise EOFError
    request = json.loads(line)
    blocks = {block["name"]: read_block(requests, block) for block in request["blocks"]}

    role, is_planar = request["role"], request["spatial_dimensions"] > 1
    kind = {"data": Scene, "bound": Scene, "metric": ScoredTrial}.get(role, Problem)
    positions = blocks["positions"] if is_planar else blocks["positions"].ravel()
    axis_deg = int(request["axis_deg"])
    lowest_elevation_deg = int(request["lowest_elevation_deg"]) if has_elevation(positions) else None
    directions_shape = (-1, 2) if has_elevation(positions) else (-1,)
    for name in blocks.keys() & {"starts", "directions"}:
        blocks[name] = blocks[name].reshape(len(blocks[name]), *directions_shape)
    snapshots = request["snapshots"]
    shared = {"sources": request.get("sources"), "snapshots": snapshots, "_snapshots": snapshots, "_role": role}
    answers = read_answers(request, blocks, directions_shape) if kind is ScoredTrial else []
    parameters = [name for name in ["source_covariance", "noise_powers", "noise_covariance"] if name in blocks]

    def truth(index: int) -> dict[str, "Array"]:
        return {"directions": blocks["directions"][index], **{name: blocks[name].copy() for name in parameters}}

    def trial(index: int, seed: float) -> Trial:
        argument: Trial = kind()
        argument._set_array(positions, axis_deg, lowest_elevation_deg)
        fields = vars(argument)
        fields.update(shared, seed=int(seed))
        if kind is Scene:
            fields.update(truth(index))
        elif kind is ScoredTrial:
            fields.update(truth(index) | answers[index], truth=blocks["directions"][index])
        else:
            fields["R"] = blocks["covariances"][index]
            if "starts" in blocks:
                fields["start"] = blocks["starts"][index]
            if "samples" in blocks:
                fields["X"] = blocks["samples"][index]
            if "directions" in blocks:
                fields["truth"] = SimpleNamespace(**truth(index))
        return argument

    return request["swept_options"], [trial(index, seed) for index, seed in enumerate(blocks["seeds"].tolist())]


def snapshots_as_text(returned: Any, trial: Trial) -> str:
    """Validates the snapshots that a data generator returned, and formats them as hexadecimal digits."""
    shape = (len(trial._geometry[0]), trial._snapshots)
    if np.ma.is_masked(returned):
        raise ValueError("some of the returned samples are masked")
    samples = np.asarray(returned)
    if samples.dtype.kind not in "fiuc":
        raise TypeError(f"snapshots must be numbers, but the function returned {returned!r:.200}")
    if samples.shape != shape:
        raise ValueError(f"the function must return the shape {shape} (sensors × snapshots), not {samples.shape}")
    return samples.astype(">c16").tobytes().hex()


def real_numbers(name: str, returned: Any) -> list[float]:
    if any(map(np.ma.is_masked, returned if isinstance(returned, (list, tuple)) else [returned])):
        raise ValueError(f"some of the values returned as {name} are masked")
    values = np.asarray(returned).ravel()
    if values.dtype.kind == "c" and not values.imag.any():
        values = values.real
    if values.dtype.kind not in "fiu":
        raise TypeError(f"{name} must be real numbers, but the function returned {returned!r:.200}")
    return list(values.tolist())


def angles_of(name: str, returned: Any, trial: Trial) -> list[float]:
    """Returns the angles of each direction in turn."""
    angles = real_numbers(name, returned)
    if has_elevation(trial._geometry[0]):
        as_pairs(name, returned)
    return angles


def one_number(name: str, returned: Any) -> float:
    values = np.asarray(returned).ravel()
    if values.size != 1 or values.dtype.kind not in "fiub":
        raise TypeError(f"`{name}` must be a single number or a bool, but the function returned {returned!r:.200}")
    return float(values[0])


def score_as_text(returned: Any, _trial: Trial) -> str:
    values = [float(returned)] if isinstance(returned, (bool, np.bool_)) else real_numbers("a score", returned)
    if len(values) != 1:
        raise TypeError(f"a metric must return one number, but the function returned {returned!r:.200}")
    return str(values[0])


def bound_as_text(returned: Any, _trial: Trial) -> str:
    return " ".join(map(str, real_numbers("the standard deviations", returned)))


def extras_as_text(extras: Any) -> str:
    """Formats the extras of an estimator. See details.rs for the format."""
    if not isinstance(extras, Mapping):
        raise TypeError(f"`extras` must be a dict, but the function returned {extras!r:.200}")
    text = ""
    for name, given in extras.items():
        if not (isinstance(name, str) and re.fullmatch(r"\w+", name)):
            raise KeyError(f"{name!r:.200} cannot be a key of `extras`; use only letters, digits and `_`")
        values = np.asarray(given)
        if values.ndim > 1 or values.dtype.kind not in "fiub" or np.ma.is_masked(given):
            raise TypeError(f"the extra `{name}` must be a real number or a list of them, but it is {given!r:.200}")
        text += f";{name}{':' if values.ndim else '='}{' '.join(map(str, values.astype(float).ravel().tolist()))}"
    return text


def estimate_as_text(returned: Any, trial: Trial) -> str:
    """Formats an estimator's answer as the iteration count, the convergence flag, the directions and the extras."""
    iterations, converged, extras = 0.0, 1.0, ""
    if isinstance(returned, Mapping):
        if "directions" not in returned or any(key not in ANSWER_KEYS for key in returned):
            raise KeyError(
                "the returned dict must have the key `directions`. "
                f"The allowed keys are {ANSWER_KEYS}, but the dict has {list(returned)}"
            )
        per_point = 2 if has_elevation(trial._geometry[0]) else 1
        if np.size(returned.get("spectrum_deg", [])) != per_point * np.size(returned.get("spectrum", [])):
            raise ValueError("`spectrum_deg` and `spectrum` must be returned together and have the same length")
        iterations = one_number("iterations", returned.get("iterations", 0))
        converged = one_number("converged", returned.get("converged", True))
        extras = extras_as_text(returned.get("extras", {}))
        returned = returned["directions"]
    return " ".join(map(str, [iterations, converged, *angles_of("directions", returned, trial)])) + extras


def spectrum_as_text(returned: Any, trial: Trial) -> str:
    """Formats the returned spectrum as the angles and the power of each point. Returns "" if there is no spectrum."""
    if not isinstance(returned, Mapping) or "spectrum" not in returned:
        return ""
    powers = np.ma.filled(returned["spectrum"], 0) if np.ma.is_masked(returned["spectrum"]) else returned["spectrum"]
    powers = real_numbers("spectrum", np.abs(powers) if np.iscomplexobj(powers) else powers)
    angles = angles_of("spectrum_deg", returned["spectrum_deg"], trial)
    directions = np.reshape(angles, (-1, 2 if has_elevation(trial._geometry[0]) else 1))
    return " ".join(map(str, np.column_stack([directions, powers]).ravel().tolist()))


# The function that formats the return value for each role.
FORMATTERS = {
    "data": snapshots_as_text,
    "estimator": estimate_as_text,
    "spectrum": spectrum_as_text,
    "metric": score_as_text,
    "bound": bound_as_text,
}


def run_request(
    function: Callable[..., Any],
    options: dict[str, Any],
    requests: BufferedIOBase,
    before_trial: Callable[[int], None] = lambda _: None,
) -> Iterator[tuple[bool, str]]:
    """Runs the trials of the next request. Yields (True, answer) or (False, error message) for each trial.

    `before_trial` is called with the seed of each trial.
    """
    swept, trials = read_request(requests)
    options = options | swept
    # Mutable options are copied for each trial, so that a change by the function cannot affect later trials.
    has_mutable_options = any(isinstance(value, (list, dict)) for value in options.values())
    process = os.getpid()
    for trial in trials:
        try:
            before_trial(trial.seed)
            returned = function(trial, **(copy.deepcopy(options) if has_mutable_options else options))
            answer = True, FORMATTERS[trial._role](returned, trial)
        except KeyboardInterrupt:
            raise
        except BaseException as error:
            answer = False, format_traceback(error)
        if os.getpid() != process:
            os._exit(0)  # A child process that the function forked must not send a second answer.
        yield answer
