"""The building blocks of array processing, as plain functions: positions, steering vectors, spectra and bounds."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _arguments, _core
from ._arguments import expected
from ._caller import Caller
from ._spec import to_toml


@dataclass(frozen=True)
class Geometry:
    coordinates: list[float]  # of each sensor in turn
    dimensions: int
    hemisphere: bool
    angles: str | None

    @property
    def sensors(self) -> int:
        return len(self.coordinates) // self.dimensions

    @property
    def angles_per_source(self) -> int:
        return 2 if self.dimensions == 3 else 1


def positions(*, elevation: bool = False, **array: Any) -> NDArray[np.float64]:
    """Returns the sensor positions of an array, in wavelengths.

    >>> ecme.positions(nested=(2, 2))
    array([0. , 0.5, 1. , 2.5])
    >>> ecme.positions(sensors=8, radius=0.6).shape
    (8, 2)
    >>> ecme.positions(grid=(4, 4), elevation=True).shape
    (16, 3)

    Args:
        elevation: Whether to add the z coordinates. The other functions then take an azimuth and an elevation.
        array: The keys of a spec's `[array]`: `sensors`, `spacing`, `radius`, `clockwise`, `nested`, `coprime`,
            `indices`, `grid` or `positions`.

    Returns:
        An array of shape (sensors,) for a linear array, (sensors, 2) for a planar array, or (sensors, 3).
    """
    coordinates, dimensions = _core.positions(to_toml({"array": array}), bool(elevation))
    return np.array(coordinates) if dimensions == 1 else np.reshape(coordinates, (-1, dimensions))


def steering(positions: ArrayLike, directions: ArrayLike, *, angles: str | None = None) -> NDArray[np.complex128]:
    """Returns the steering matrix, of shape (sensors, directions).

    >>> ecme.steering([0, 0.5], [30], angles="broadside").round(3) + 0
    array([[1.+0.j],
           [0.+1.j]])

    Args:
        positions: The sensor positions in wavelengths, of shape (sensors,), (sensors, 2) or (sensors, 3).
        directions: One direction or a list of them, in degrees. If the positions have three columns, a direction is a
            pair (azimuth, elevation), and an entry is exp(+j 2π p·u) for the unit vector u towards it.
        angles: The angle convention. On a linear array it is "axis" (the default), for which an entry is
            exp(−j 2π x cos β), or "broadside", for which it is exp(+j 2π x sin θ). A planar array always uses
            "azimuth", for which an entry is exp(+j 2π (x cos φ + y sin φ)).
    """
    geometry = _geometry(positions, angles)
    directions_deg = _directions(directions, geometry)
    entries = np.frombuffer(_core.steering(geometry, directions_deg), np.complex128)
    return entries.reshape(geometry.sensors, len(directions_deg) // geometry.angles_per_source).copy()


def spectrum(
    R: ArrayLike,
    positions: ArrayLike,
    *,
    sources: int | None = None,
    method: str = "music",
    options: Mapping[str, Any] | None = None,
    angles: str | None = None,
    hemisphere: bool = False,
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Computes the spatial spectrum of a built-in method.

    >>> x = ecme.positions(sensors=6)
    >>> A = ecme.steering(x, 70)
    >>> grid, power = ecme.spectrum(A @ A.conj().T + np.eye(6), x, method="capon")
    >>> print(grid[power.argmax()].round(3))
    70.0

    Args:
        R: The sample covariance matrix, of shape (sensors, sensors).
        positions, angles: See `steering`.
        sources: The number of sources. "bartlett" and "capon" do not need it.
        method: "bartlett", "capon", "music", "spice", "sbl" or "coarray-music".
        options: The options of the method, such as `{"whiten": "rough"}`.
        hemisphere: Whether the sources are known to be above the x-y plane, for positions with three columns.

    Returns:
        The directions in degrees in ascending order, and the power in each direction. The power is on a linear
        scale, and its largest value is 1. The directions depend on the method, and are not equally spaced.

        With elevation, the directions have the shape (points, 2). They are the centres of cells of 3° by 3°, ordered
        by elevation and then by azimuth. The power is the largest within each cell.
    """
    geometry = _geometry(positions, angles, hemisphere)
    grid, power = map(
        np.array,
        _core.spectrum(
            Caller(),
            _square_matrix("R", R, geometry.sensors),
            geometry,
            None if sources is None else _arguments.whole_number("sources", sources),
            _arguments.text(method),
            _arguments.assignments("options", options),
        ),
    )
    if geometry.angles_per_source == 2:
        return grid.reshape(-1, 2), power / (power.max(initial=0) or 1)
    grid, first_indices = np.unique(grid, return_index=True)
    return grid, power[first_indices] / (power.max() or 1)


def crlb_matrix(
    positions: ArrayLike,
    directions: ArrayLike,
    source_covariance: ArrayLike,
    noise_powers: ArrayLike,
    snapshots: int,
    *,
    bound: str = "stochastic",
    angles: str | None = None,
    hemisphere: bool = False,
) -> NDArray[np.float64]:
    """Computes a Cramér-Rao lower bound on the covariance matrix of the estimated directions.

    >>> C = ecme.crlb_matrix(ecme.positions(sensors=6), [50, 100], [[2, 2], [2, 2]], [1, 2, 3, 4, 2, 10], 100)
    >>> print(np.sqrt(np.mean(np.diag(C))).round(3))  # the bound on the RMSE, in degrees
    0.486

    Args:
        positions, directions, angles: See `steering`.
        source_covariance: The source covariance matrix, of shape (sources, sources). For uncorrelated sources, you
            may give one power for all sources, or one for each.
        noise_powers: One noise power for all sensors, or one for each.
        snapshots: The number of snapshots.
        bound: The name of the bound, as in a spec's `bounds`. docs/reference/bounds.md describes each one.
        hemisphere: See `spectrum`.

    Returns:
        A matrix of shape (sources, sources) in square degrees, in the order of `directions`. With elevation, each
        source has two rows and columns, for its azimuth and its elevation. Those of an azimuth at a pole are NaN.

    Raises:
        Error: An argument is invalid, or the bound does not exist for this scene.
    """
    geometry = _geometry(positions, angles, hemisphere)
    directions_deg = _directions(directions, geometry)
    sources = len(directions_deg) // geometry.angles_per_source
    if _numbers("source_covariance", source_covariance, complex).ndim < 2:
        source_covariance = np.diag(_one_or_each("source_covariance", source_covariance, sources))
    entries = _core.crlb_matrix(
        Caller(),
        geometry,
        directions_deg,
        _square_matrix("source_covariance", source_covariance, sources),
        _one_or_each("noise_powers", noise_powers, geometry.sensors),
        _arguments.whole_number("snapshots", snapshots),
        _arguments.text(bound),
    )
    return np.reshape(entries, (len(directions_deg), len(directions_deg)))


def _numbers(name: str, given: Any, kind: type) -> NDArray[Any]:
    """Converts `given` to an array of finite numbers, where `kind` is `float` or `complex`."""
    what = f"finite {'real ' if kind is float else ''}numbers"
    try:
        array: NDArray[Any] = np.real_if_close(given).astype(kind, casting="same_kind")
    except (TypeError, ValueError):
        raise expected(name, what, given) from None
    if np.ma.is_masked(given) or not np.isfinite(array).all():
        raise expected(name, what, given)
    return array


def _vector(name: str, given: Any) -> list[float]:
    """Converts one number, a row or a column to a list."""
    array = _numbers(name, given, float)
    if array.size not in (*array.shape, 1):
        raise _core.Error(f"{name}: expected a list of numbers, found the shape {array.shape}")
    return list(array.ravel().tolist())


def _directions(given: Any, geometry: Geometry) -> list[float]:
    """Returns the angles of each direction in turn."""
    array = _numbers("directions", given, float)
    if geometry.angles_per_source == 1:
        return _vector("directions", array)
    if array.shape[-1:] != (2,) or array.ndim > 2:
        raise _core.Error(
            f"directions: expected a row (azimuth, elevation) for each source, found the shape {array.shape}"
        )
    return list(array.ravel().tolist())


def _one_or_each(name: str, given: Any, count: int) -> list[float]:
    """Converts one power, or a list of `count` powers, to such a list."""
    values = _vector(name, given)
    if len(values) not in (1, count):
        raise _core.Error(f"{name}: expected one power for all, or {count} powers, but found {len(values)}")
    if min(values, default=0) < 0:
        raise _core.Error(f"{name}: a power cannot be negative; give linear powers, and not decibels")
    return values if len(values) == count else values * count


def _square_matrix(name: str, given: Any, size: int) -> list[list[list[float]]]:
    matrix = _numbers(name, given, complex)
    if matrix.shape != (size, size):
        raise _core.Error(f"{name}: expected the shape {(size, size)}, found {matrix.shape}")
    return list(np.stack([matrix.real, matrix.imag], axis=-1).tolist())


def _geometry(given: Any, angles: str | None, hemisphere: bool = False) -> Geometry:
    array = _numbers("positions", given, float)
    if array.ndim == 2 and len(array) == 1:  # a row vector
        array = array[0]
    if array.ndim == 0 or array.shape[1:] not in [(), (1,), (2,), (3,)]:
        raise _core.Error(f"positions: expected one, two or three columns, found the shape {array.shape}")
    dimensions = array.shape[1] if array.ndim == 2 else 1
    if hemisphere and dimensions < 3:
        raise _core.Error("hemisphere: this keyword needs positions with three columns")
    return Geometry(
        array.ravel().tolist(), dimensions, bool(hemisphere), None if angles is None else _arguments.text(angles)
    )
