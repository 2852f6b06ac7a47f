"""Estimates directions of arrival from a recording or from a stack of covariance matrices."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _arguments, _core, _request
from ._arguments import Path
from ._caller import Caller
from ._request import integer, number, optional, word

_SHARED = ("method", "sensors", "snapshots", "angles", "variable")  # the same for every row of a stack
_RAGGED = {"aliases_deg", "warnings"}  # these stay lists, because their rows differ in length


class Fit:
    """The result of `estimate`. The attributes are the fields of `runner estimate --json`.

    Printing the result for one recording shows the same tables as `runner estimate`. An attribute is None if the
    method does not provide it.

    For a stack of N covariance matrices, every attribute except `method`, `sensors`, `snapshots`, `angles` and
    `variable` has an extra first dimension of length N. NaN fills a row that has no value, or that has fewer sources
    than another row. Only `directions_deg` is computed immediately for a stack. The other attributes are computed when
    you first read one of them.

    Attributes:
        method: The name of the estimation method.
        sensors: The number of sensors, not counting dropped sensors.
        snapshots: The number of snapshots, or None if it is unknown.
        angles: The angle convention: "axis", "broadside", "azimuth" or "azimuth-elevation".
        variable: The name of the variable that was read from the file, if any.
        sources: The number of sources, as given or as estimated.
        count: The result of source counting, or None if `sources` was given. "rule" is the counting rule. "gains" and
            "thresholds" are arrays of the improvement in fit from each added source, and of the improvement that was
            required. "misfit" is True if the model does not fit, so that only the dominant sources were counted.
        directions_deg: The estimated directions in degrees, in ascending order, of shape (sources,). The other
            attributes list the sources in the same order. With `elevation=True`, these are the azimuths.
        std_errors_deg: The standard errors in degrees, of shape (sources,). They come from the Cramér-Rao lower bound
            at the estimate, and are too small if the model does not fit the data.
        elevations_deg, elevation_std_errors_deg: With `elevation=True`, the elevations and their standard errors.
        aliases_deg: For each source, a list of the directions in degrees that the array cannot distinguish from it.
        file_azimuths_deg: The two possible azimuths of each source in the file's coordinates, in degrees, of shape
            (sources, 2). It is None unless the file gives sensor positions on a horizontal line.
        source_covariance: The complex source covariance matrix in the units of |X|², of shape (sources, sources).
        noise_powers: The noise power of each sensor in the units of |X|², of shape (sensors,).
        cost: The negative log-likelihood per snapshot without its constant, log det(G) + tr(G⁻¹R). G is the fitted
            covariance matrix and R is the sample covariance matrix.
        iterations: The number of iterations that the method ran.
        converged: Whether the method met its stopping criterion.
        fit: The χ² goodness-of-fit test, as a dict with "statistic", "degrees_of_freedom" and "p_value".
        warnings: A list of the warnings about the recording, the array and the estimate.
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
    elevations_deg: NDArray[np.float64] | None
    elevation_std_errors_deg: NDArray[np.float64] | None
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
            [report] = estimates.diagnose(Caller())
            if isinstance(report, str):
                raise _core.Error(report)
            vars(self).update(_fields(report))

    def __getattr__(self, name: str) -> Any:
        if name not in Fit.__annotations__:
            raise AttributeError(f"`Fit` has no attribute `{name}`; it has {', '.join(Fit.__annotations__)}")
        rows = [_fields(report) for report in self._estimates.diagnose(Caller(self._threads))]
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
        """Returns every attribute and the printed text, so that a copy does not depend on the compiled object."""
        return {name: getattr(self, name) for name in Fit.__annotations__} | {"_text": repr(self)}

    def __repr__(self) -> str:
        if "_text" in vars(self):
            return str(vars(self)["_text"])
        if self._is_stack:
            return f"<ecme.Fit of {len(self.directions_deg)} covariance matrices>"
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
    elevation: bool = False,
    hemisphere: bool = False,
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
    calibration_at: float | Sequence[float] | None = None,
    angles: str | None = None,
    conjugate: bool = False,
    remove_mean: bool = False,
    skip_nan: bool = False,
    plot: Path | None = None,
    threads: int | None = None,
) -> Fit:
    """Estimates the directions of arrival in a recording. The keywords match the flags of `runner estimate`.

    Args:
        X: The complex snapshots, of shape (sensors, snapshots) or (snapshots, sensors). You can also give the path of
            a recording, or a list with one path per sensor.
        sources: The number of sources. By default it is estimated from the data.
        count: The rule that estimates the number of sources: "likelihood" (the default), "mdl" (minimum description
            length) or "aic" (Akaike information criterion).
        covariance: A covariance matrix of shape (sensors, sensors) or its path, to use instead of `X`. A stack of
            shape (N, sensors, sensors) gives N separate estimates. True means that `X` is a covariance matrix.
        snapshots: The number of snapshots from which the covariance matrix was computed. Source counting and standard
            errors need this number, and it makes the search faster.
        spacing: The sensor spacing of a uniform linear array (ULA), in wavelengths. The default is 0.5.
        radius: The radius of a uniform circular array, in wavelengths. The first sensor is on the +x axis.
        clockwise: Whether the sensors of the circular array are numbered clockwise.
        positions: The sensor positions in wavelengths, of shape (sensors,) for a linear array, (sensors, 2) for a
            planar array, or (sensors, 3).
        frequency: The carrier frequency in Hz. If you give it, `spacing`, `radius` and `positions` are in metres.
        speed: The propagation speed in m/s, used with `frequency`. The default is the speed of light.
        elevation: Whether to estimate the elevation as well as the azimuth. This needs `sources`. Each direction in
            `start` and `calibration_at` is then a pair (azimuth, elevation).
        hemisphere: Whether the sources are known to be above the x-y plane. A planar array always assumes this.
        method: The name of the estimation method. `methods()` lists the names.
        start: The initial point: one direction in degrees per source, or the name of a method that supplies them.
        option: Another name for `options`, which matches the flag `--option`.
        options: The options of the method, such as `{"max_iterations": 100}`.
        variable: The variable to read from the file. Write "a.b" for a field of a struct, or "I,Q" for a pair of
            real variables.
        sensors: The number of sensors. The default is the smaller dimension of `X`.
        sensor_axis: The dimension of `X` that indexes the sensors, counting from 0. All other dimensions index
            snapshots.
        format: The sample type of a raw or WAV file, as a datatype of the Signal Metadata Format (SigMF). For example,
            "ci16_le" means complex 16-bit integers in little-endian byte order.
        drop: The sensors to exclude. Sensors are numbered from 1.
        calibration: The complex gain of each sensor, of shape (sensors,), or the path of a file of gains. The data is
            divided by these gains.
        calibration_at: A direction in degrees. If you give it, `calibration` is read as a recording of one source at
            this direction, and the gains are estimated from that recording.
        angles: The angle convention of the input and the output. For a linear array it is "axis" (0° to 180° from the
            array axis, the default) or "broadside" (−90° to 90°). For a planar array it is always "azimuth" (0° to
            360°, from +x towards +y).
        conjugate: Whether to conjugate the data. Use this if the data has the opposite phase sign, which mirrors the
            directions.
        remove_mean: Whether to subtract each sensor's mean (DC offset) from its samples.
        skip_nan: Whether to skip the snapshots that contain a NaN.
        plot: The path of a .svg, .png or .pdf file in which to plot the spatial spectrum and the noise powers.
        threads: The number of threads for a stack. The default is one per core.

    Returns:
        A `Fit` with the directions in degrees, their standard errors, the source covariance and the noise powers.

    Raises:
        Error: The input is invalid, or the method gave no estimate. In a stack, a failed estimate is a row of NaN.
    """
    is_data = not isinstance(covariance, (bool, np.bool_, type(None)))
    if is_data == (X is not None):
        raise _core.Error("give either `X` (snapshots or a path) or `covariance`, but not both")
    name, given = ("covariance", covariance) if is_data else ("X", X)
    is_covariance = is_data or bool(covariance)
    data = _request.data_argument(name, given, is_covariance)
    gains = None if calibration is None else _request.data_argument("calibration", calibration, False)
    keywords = _request.EstimateKeywords(
        sources=optional(integer, "sources", sources),
        count=optional(word, "count", count),
        method=optional(word, "method", method) or "sml",
        start=optional(_request.start, "start", start),
        method_options=_arguments.assignments("option", option) + _arguments.assignments("options", options),
        spacing=optional(number, "spacing", spacing),
        radius=optional(number, "radius", radius),
        clockwise=bool(clockwise),
        positions=optional(_request.positions, "positions", positions),
        frequency=optional(number, "frequency", frequency),
        speed=optional(number, "speed", speed),
        elevation=bool(elevation),
        hemisphere=bool(hemisphere),
        angles=optional(word, "angles", angles),
        covariance=is_covariance,
        snapshots=optional(integer, "snapshots", snapshots),
        variable=optional(word, "variable", variable),
        sensors=optional(integer, "sensors", sensors),
        sensor_axis=optional(integer, "sensor_axis", sensor_axis),
        format=optional(word, "format", format),
        drop=optional(_request.integers, "drop", drop) or [],
        conjugate=bool(conjugate),
        remove_mean=bool(remove_mean),
        skip_nan=bool(skip_nan),
        calibration_at=optional(_request.coordinates, "calibration_at", calibration_at),
        plot=optional(_arguments.path, "plot", plot),
    )
    if isinstance(data, _request.ArrayArgument) and data.is_stack:
        return Fit(_core.estimate(Caller(threads), data, gains, keywords), data.shape[0], threads)

    caller = Caller(1)
    fit = Fit(_core.estimate(caller, data, gains, keywords), None, threads)
    for warning in fit.warnings:
        caller.warn(warning)
    return fit


def _fields(report: dict[str, Any] | str) -> dict[str, Any]:
    """Converts the compiled code's result for one recording, or its error message, to the attributes of a `Fit`."""
    if isinstance(report, str):
        return {"converged": False, "aliases_deg": [], "warnings": [report]}
    fields = _with_arrays(report)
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
    """Stacks the values of one attribute into an array, or a dict of arrays. NaN fills any missing values."""
    template = _first(column)
    if isinstance(template, dict):
        return {key: _stacked([None if row is None else row[key] for row in column]) for key in template}
    if template is None or isinstance(template, str):
        return template
    shapes = [np.shape(value) for value in column if value is not None]
    if len(shapes) == len(column) and len(set(shapes)) == 1:
        return np.array(column)
    stack = np.full((len(column), *map(max, zip(*shapes))), np.nan, np.result_type(template, float))
    for row, value in enumerate(column):
        if value is not None:
            corner: Any = (row, *map(slice, np.shape(value)))
            stack[corner] = value
    return stack
