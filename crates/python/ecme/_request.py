"""Converts the arguments of `estimate` to the types that the compiled code expects. That code checks the values."""

import contextlib
import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeVar

import numpy as np

from ._arguments import expected, path, text, to_builtin, whole_number
from ._core import Error

_T = TypeVar("_T")


@dataclass(frozen=True)
class ArrayArgument:
    name: str
    shape: tuple[int, ...]
    is_complex: bool
    is_stack: bool
    values: bytes  # row-major complex128


DataArgument: TypeAlias = list[str] | ArrayArgument


@dataclass(frozen=True)
class EstimateKeywords:
    sources: int | None
    count: str | None
    method: str
    start: str | list[float] | None
    method_options: list[tuple[str, str]]
    spacing: float | None
    radius: float | None
    clockwise: bool
    positions: list[list[float]] | None
    frequency: float | None
    speed: float | None
    elevation: bool
    hemisphere: bool
    angles: str | None
    covariance: bool
    snapshots: int | None
    variable: str | None
    sensors: int | None
    sensor_axis: int | None
    format: str | None
    drop: list[int]
    conjugate: bool
    remove_mean: bool
    skip_nan: bool
    calibration_at: list[float] | None
    plot: str | None


def data_argument(name: str, given: Any, is_covariance: bool) -> DataArgument:
    """Converts `given` to a list of paths if it names files, and otherwise to a complex array."""
    paths = given if isinstance(given, (list, tuple)) else [given]
    if paths and all(isinstance(item, (str, os.PathLike)) for item in paths):
        return [path(name, item) for item in paths]
    try:
        array = np.asarray(given)
        values = array.astype(np.complex128, casting="same_kind", copy=False)
    except (TypeError, ValueError):
        raise expected(name, "an array of complex numbers", given) from None
    if np.ma.is_masked(given):
        raise Error(f"{name}: some samples are masked; remove the snapshots that contain them")
    return ArrayArgument(name, array.shape, np.iscomplexobj(array), is_covariance and array.ndim == 3, values.tobytes())


def optional(convert: Callable[[str, Any], _T], name: str, value: Any) -> _T | None:
    return None if value is None else convert(name, value)


def word(_name: str, value: Any) -> str:
    """Converts a name to a string. A list of names, such as the I and Q variables, is joined with commas."""
    return ",".join(map(text, _items(value)))


def number(name: str, value: Any) -> float:
    """Converts `value` to a float. A numeric string or an array with one element is accepted."""
    with contextlib.suppress(TypeError, ValueError, OverflowError):
        [item] = _items(value)
        if not isinstance(item, bool):
            return float(item)
    raise expected(name, "a number", value)


def integer(name: str, value: Any) -> int:
    return whole_number(name, number(name, value))


def integers(name: str, values: Any) -> list[int]:
    return [integer(name, item) for item in _items(values)]


def start(name: str, value: Any) -> str | list[float]:
    if isinstance(value, str):
        return text(value)
    return [angle for item in _items(value) for angle in coordinates(name, item)]


def coordinates(name: str, value: Any) -> list[float]:
    """Converts the coordinates of one position, or the angles of one direction."""
    parts = [number(name, part) for part in _items(value, ":")]
    if not 1 <= len(parts) <= 3:
        raise expected(name, "one, two or three numbers", value)
    return parts


def positions(name: str, values: Any) -> list[list[float]]:
    return [coordinates(name, point) for point in _items(values)]


def _items(value: Any, separator: str = ",") -> list[Any]:
    """Returns the items of a sequence, or of a string split at `separator`. Any other value is a single item."""
    value = to_builtin(value)
    if isinstance(value, str):
        return value.split(separator)
    return [to_builtin(item) for item in value] if isinstance(value, (list, tuple, range)) else [value]
