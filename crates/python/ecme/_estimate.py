"""Directions from a recording, or from a stack of covariances."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _arguments, _core, _inquiry
from ._arguments import Path
from ._caller import Caller
from ._inquiry import integer, number, optional, word

_SHARED = ("method", "sensors", "snapshots", "angles", "variable")  # by all the rows of a stack
_RAGGED = {"aliases_deg", "warnings"}  # stay lists, since their lengths differ


class Fit:
    """What `estimate` found: the fields of `runner estimate --json`, with arrays for its lists.

    A field is None where the method does not give it. For a stack, each field from
    `sources` on has a row for each covariance, with NaN where that has no value, or fewer sources
    than another. All but the directions are then worked out when one of them is first read.
    """

    method: str
    sensors: int
    snapshots: int | None
    angles: str
    variable: str | None
    sources: Any
    count: dict[str, Any] | None
    directions_deg: NDArray[np.float64]
    std_errors_deg: NDArray[np.float64] | None
    aliases_deg: list[Any]
    file_azimuths_deg: NDArray[np.float64] | None
    source_covariance: NDArray[np.complex128] | None
    noise_powers: NDArray[np.float64] | None
    cost: Any
    iterations: Any
    converged: Any
    fit: dict[str, Any] | None
    warnings: list[Any]

    def __init__(self, estimates: _core.Estimates, rows: int | None, threads: int | None) -> None:
        self._estimates = estimates
        self._is_stack = rows is not None
        self._threads = threads
        if rows is not None:
            sources, directions = estimates.directions_deg()
            self.directions_deg = np.reshape(directions, (rows, sources))
        else:
            [answer] = estimates.examine(Caller())
            if isinstance(answer, str):
                raise _core.Error(answer)
            vars(self).update(_fields(answer))

    def __getattr__(self, name: str) -> Any:
        if name not in Fit.__annotations__:
            raise AttributeError(f"a fit has no `{name}`; it has {', '.join(Fit.__annotations__)}")
        rows = [_fields(answer) for answer in self._estimates.examine(Caller(self._threads))]
        for key in Fit.__annotations__.keys() - vars(self).keys():
            column = [row.get(key) for row in rows]
            if key in _RAGGED:
                setattr(self, key, column)
            elif key in _SHARED:
                setattr(self, key, _first(column))
            else:
                setattr(self, key, _stacked(column))
        return getattr(self, name)

    def __getstate__(self) -> dict[str, Any]:
        """Every field and the text, so that a copy needs nothing from the compiled code."""
        return {name: getattr(self, name) for name in Fit.__annotations__} | {"_text": repr(self)}

    def __repr__(self) -> str:
        if "_text" in vars(self):
            return str(vars(self)["_text"])
        if self._is_stack:
            return f"<ecme.Fit of {len(self.directions_deg)} covariances>"
        return self._estimates.describe(Caller())


def estimate(
    X: ArrayLike | Path | Sequence[Path] | None = None,
    *,
    sources: int | None = None,
    count: str | None = None,
    covariance: ArrayLike | Path | bool | None = None,
    snapshots: int | None = None,
    spacing: float | None = None,
    radius: float | None = None,
    clockwise: bool = False,
    positions: ArrayLike | None = None,
    frequency: float | None = None,
    speed: float | None = None,
    method: str = "sml",
    start: str | Sequence[float] | ArrayLike | None = None,
    option: Mapping[str, Any] | None = None,
    options: Mapping[str, Any] | None = None,
    variable: str | None = None,
    sensors: int | None = None,
    sensor_axis: int | None = None,
    format: str | None = None,
    drop: int | Sequence[int] | None = None,
    calibration: ArrayLike | Path | Sequence[Path] | None = None,
    calibration_at: float | None = None,
    angles: str | None = None,
    conjugate: bool = False,
    remove_mean: bool = False,
    skip_nan: bool = False,
    plot: Path | None = None,
    threads: int | None = None,
) -> Fit:
    """Finds directions in a recording. The keywords are the flags of `runner estimate`.

    Args:
        X: Complex snapshots, either way round, or the path of a recording, or a path for each sensor.
        sources: How many to find; by default they are counted.
        count: The rule that counts them: "likelihood", which is the default, "mdl" or "aic".
        covariance: In place of `X`: a covariance, or a stack of them as N × sensors × sensors.
            True says that `X` is one.
        snapshots: How many a covariance is from. It gives a count, standard errors and a quicker search.
        spacing: Between the sensors of a line, in wavelengths; by default 0.5.
        radius: Of a circle of sensors, in wavelengths. The first is on +x.
        clockwise: The circle's sensors are numbered clockwise.
        positions: Of the sensors, in wavelengths: one number for each, or an (x, y).
        frequency: Of the carrier, in Hz. Lengths are then in metres.
        speed: Of the waves, in m/s; by default, that of light.
        method: One of `methods()`.
        start: Directions in degrees, or the name of a method.
        option: The same as `options`, as the flag is spelt.
        options: Of the method, such as `{"max_iterations": 100}`.
        variable: Which of a file's to read: also "a.b" for a field of a struct, and "I,Q" for two real ones.
        sensors: How many there are; by default, the shorter side of `X`.
        sensor_axis: The axis that holds them, from 0. All the others are snapshots.
        format: The SigMF datatype of a raw or WAV file, such as "ci16_le".
        drop: The sensors to leave out, by their numbers from 1.
        calibration: Each sensor's complex gain, which is divided out, or the path of a file of them.
        calibration_at: `calibration` is instead a recording of one source at this direction, in degrees.
        angles: On a line, "axis" for 0° to 180° from it, which is the default, or "broadside" for −90° to 90°.
            On a planar array they are always "azimuth", from +x towards +y.
        conjugate: Conjugate the data, if the other sign convention mirrors the directions.
        remove_mean: Take each sensor's mean out first.
        skip_nan: Leave out the snapshots that hold a NaN.
        plot: Where to draw the spatial spectrum and the noise powers, as .svg, .png or .pdf.
        threads: For a stack; by default, one for each core.
    """
    is_data = not isinstance(covariance, (bool, np.bool_, type(None)))
    if is_data == (X is not None):
        raise _core.Error("give either snapshots or a path, or `covariance`")
    name, given = ("covariance", covariance) if is_data else ("X", X)
    is_covariance = is_data or bool(covariance)
    data = _inquiry.source(name, given, is_covariance)
    gains = None if calibration is None else _inquiry.source("calibration", calibration, False)
    typed = _inquiry.Options(
        sources=optional(integer, "--sources", sources),
        count=optional(word, "--count", count),
        method=optional(word, "--method", method) or "sml",
        start=optional(_inquiry.start, "--start", start),
        method_options=_arguments.assignments("option", option) + _arguments.assignments("options", options),
        spacing=optional(number, "--spacing", spacing),
        radius=optional(number, "--radius", radius),
        clockwise=bool(clockwise),
        positions=optional(_inquiry.positions, "--positions", positions),
        frequency=optional(number, "--frequency", frequency),
        speed=optional(number, "--speed", speed),
        angles=optional(word, "--angles", angles),
        covariance=is_covariance,
        snapshots=optional(integer, "--snapshots", snapshots),
        variable=optional(word, "--variable", variable),
        sensors=optional(integer, "--sensors", sensors),
        sensor_axis=optional(integer, "--sensor-axis", sensor_axis),
        format=optional(word, "--format", format),
        drop=optional(_inquiry.integers, "--drop", drop) or [],
        conjugate=bool(conjugate),
        remove_mean=bool(remove_mean),
        skip_nan=bool(skip_nan),
        calibration_at=optional(number, "--calibration-at", calibration_at),
        plot=optional(_arguments.path, "plot", plot),
    )
    if isinstance(data, _inquiry.Array) and data.is_stack:
        return Fit(_core.estimate(Caller(threads), data, gains, typed), data.shape[0], threads)

    caller = Caller(1)
    fit = Fit(_core.estimate(caller, data, gains, typed), None, threads)
    for warning in fit.warnings:
        caller.warn(warning)
    return fit


def _fields(answer: dict[str, Any] | str) -> dict[str, Any]:
    """The attributes of a fit, from an answer or from the cause of a failure."""
    if isinstance(answer, str):
        return {"converged": False, "aliases_deg": [], "warnings": [answer]}
    fields = _with_arrays(answer)
    if fields["source_covariance"] is not None:
        size, values = fields["source_covariance"]
        fields["source_covariance"] = np.frombuffer(values, np.complex128).reshape(size, size).copy()
    if fields["count"] is not None:
        fields["count"] = _with_arrays(fields["count"])
    return fields


def _with_arrays(fields: dict[str, Any]) -> dict[str, Any]:
    lists = {key: value for key, value in fields.items() if isinstance(value, list) and key not in _RAGGED}
    return fields | {key: np.array(value, float) for key, value in lists.items()}


def _first(column: list[Any]) -> Any:
    return next((value for value in column if value is not None), None)


def _stacked(column: list[Any]) -> Any:
    """One field of every row, as an array or a dict of them."""
    model = _first(column)
    if isinstance(model, dict):
        return {key: _stacked([None if row is None else row[key] for row in column]) for key in model}
    if model is None or isinstance(model, str):
        return model
    shapes = [np.shape(value) for value in column if value is not None]
    if len(shapes) == len(column) and len(set(shapes)) == 1:
        return np.array(column)
    stack = np.full((len(column), *map(max, zip(*shapes))), np.nan, np.result_type(model, float))
    for row, value in enumerate(column):
        if value is not None:
            corner: Any = (row, *map(slice, np.shape(value)))
            stack[corner] = value
    return stack
