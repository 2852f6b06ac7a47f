"""Directions from a recording, or from a stack of covariances."""

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _arguments, _core
from ._arguments import Path, expected, plain
from ._caller import Caller

_SHARED = ("method", "sensors", "snapshots", "angles", "variable")  # by all the rows of a stack


@dataclass(frozen=True)
class Data:
    shape: tuple[int, ...]
    is_complex: bool
    is_stack: bool
    values: bytes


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
    source_covariance: NDArray[np.complex128] | None
    noise_powers: NDArray[np.float64] | None
    cost: Any
    iterations: Any
    converged: Any
    fit: dict[str, Any] | None
    warnings: list[Any]

    def __init__(self, estimates: _core.Estimates, rows: int | None, threads: int | None) -> None:
        self._estimates, self._is_stack, self._threads = estimates, rows is not None, threads
        if rows is not None:
            sources, directions = estimates.directions_deg()
            self.directions_deg = np.reshape(directions, (rows, sources))
        else:
            [(is_found, text)] = estimates.examine(Caller())
            if not is_found:
                raise _core.Error(text)
            vars(self).update(_fields(text))

    def __getattr__(self, name: str) -> Any:
        if name not in Fit.__annotations__:
            raise AttributeError(f"a fit has no `{name}`; it has {', '.join(Fit.__annotations__)}")
        answers = self._estimates.examine(Caller(self._threads))
        rows = [_fields(text) if is_found else {"converged": False, "warnings": [text]} for is_found, text in answers]
        for key in Fit.__annotations__.keys() - vars(self).keys():
            column = [row.get(key) for row in rows]
            setattr(self, key, column if key == "warnings" else _first(column) if key in _SHARED else _stacked(column))
        return getattr(self, name)

    def __repr__(self) -> str:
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
        plot: Where to draw the spatial spectrum and the noise powers, as .svg, .png or .pdf.
        threads: For a stack; by default, one for each core.
    """
    is_data = not isinstance(covariance, (bool, np.bool_, type(None)))
    if is_data == (X is not None):
        raise _core.Error("give either snapshots or a path, or `covariance`")
    name, given = ("covariance", covariance) if is_data else ("X", X)
    is_covariance = is_data or bool(covariance)
    files, data = _source(name, given, is_covariance)
    references, gains = ([], None) if calibration is None else _source("calibration", calibration, False)
    rows = data.shape[0] if data is not None and data.is_stack else None
    is_stack = rows is not None
    if is_stack and plot is not None:
        raise _core.Error("plot: a stack has no one spectrum; give one covariance")

    values = {"sources": sources, "count": count, "snapshots": snapshots, "spacing": spacing, "positions": positions}
    values |= {"method": method, "start": start, "variable": variable, "sensors": sensors, "angles": angles}
    values |= {"radius": radius, "frequency": frequency, "speed": speed, "sensor-axis": sensor_axis, "format": format}
    values |= {"drop": None if plain(drop) in ([], ()) else drop, "calibration-at": calibration_at}
    switches = {"covariance": is_covariance, "clockwise": clockwise, "conjugate": conjugate, "remove-mean": remove_mean}
    pairs = _arguments.assignments("option", option) + _arguments.assignments("options", options)
    flags = [f"--{key}={_listed(value)}" for key, value in values.items() if value is not None]
    flags += [f"--{key}" for key, is_on in switches.items() if is_on]
    flags += [f"--option={key}={value}" for key, value in pairs]
    flags += [f"--calibration={path}" for path in references]
    flags += [] if plot is None else [f"--plot={_arguments.path('plot', plot)}"]

    caller = Caller(threads if is_stack else 1)
    fit = Fit(_core.estimate(caller, [*flags, "--", *files], data, gains), rows, threads)
    for warning in () if is_stack else fit.warnings:
        caller.warn(warning)
    return fit


def _source(name: str, given: Any, is_covariance: bool) -> tuple[list[str], Data | None]:
    """The files that `given` names, or else `name` and the array that it is."""
    paths = given if isinstance(given, (list, tuple)) else [given]
    if paths and all(isinstance(own, (str, os.PathLike)) for own in paths):
        return [_arguments.path(name, own) for own in paths], None
    return [name], _data(name, given, is_covariance)


def _data(name: str, given: Any, is_covariance: bool) -> Data:
    try:
        array = np.asarray(given)
        values = array.astype(np.complex128, casting="same_kind", copy=False)
    except (TypeError, ValueError):
        raise expected(name, "an array of complex numbers", given) from None
    if np.ma.is_masked(given):
        raise _core.Error(f"{name}: some samples are masked; leave those snapshots out")
    return Data(array.shape, np.iscomplexobj(array), is_covariance and array.ndim == 3, values.tobytes())


def _listed(value: Any, separator: str = ",") -> str:
    """A flag's value, with commas in a list, and colons in a list within that."""
    value = plain(value)
    if isinstance(value, (list, tuple, range)):
        return separator.join(_listed(own, ":") for own in value)
    return _arguments.text(value)


def _fields(text: str) -> dict[str, Any]:
    fields: dict[str, Any] = json.loads(text)
    if parts := fields["source_covariance"]:
        fields["source_covariance"] = np.reshape(
            np.array(parts["re"]) + 1j * np.array(parts["im"]), (fields["sources"],) * 2
        )
    if count := fields["count"]:
        fields["count"] = _with_arrays(count)
    return _with_arrays(fields)


def _with_arrays(fields: dict[str, Any]) -> dict[str, Any]:
    return {
        key: np.array(own, float) if isinstance(own, list) and key != "warnings" else own for key, own in fields.items()
    }


def _first(column: list[Any]) -> Any:
    return next((own for own in column if own is not None), None)


def _stacked(column: list[Any]) -> Any:
    """One field of every row, as an array or a dict of them."""
    model = _first(column)
    if isinstance(model, dict):
        return {key: _stacked([own and own[key] for own in column]) for key in model}
    if model is None or isinstance(model, str):
        return model
    shapes = [np.shape(own) for own in column if own is not None]
    if len(shapes) == len(column) and len(set(shapes)) == 1:
        return np.array(column)
    stack = np.full((len(column), *map(max, zip(*shapes))), np.nan, np.result_type(model, float))
    for row, own in enumerate(column):
        if own is not None:
            corner: Any = (row, *map(slice, np.shape(own)))
            stack[corner] = own
    return stack
