"""Tests of ecme.estimate on arrays, files and stacks of covariance matrices."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import ecme


@pytest.fixture
def X():
    rng = np.random.default_rng(0)
    signals, noise = (rng.normal(size=(rows, 200)) + 1j * rng.normal(size=(rows, 200)) for rows in (2, 6))
    return np.exp(-1j * np.pi * np.outer(range(6), np.cos(np.radians([50, 100])))) @ signals + noise / 2


def runner(*arguments):
    return subprocess.run([sys.executable, "-m", "ecme", *arguments], capture_output=True, encoding="utf-8")


def test_the_fields_match_the_json_output_from_an_array_and_from_a_file(X):
    np.save("-x.npy", X)
    flags = "--method=ecme --start=-40,10 --option=max_iterations=500 --angles=broadside --remove-mean".split()
    expected = json.loads(runner("estimate", "--json", "--sources=2", *flags, "--", "-x.npy").stdout)
    parts = expected["source_covariance"]
    expected["source_covariance"] = np.array(parts["re"]) + 1j * np.array(parts["im"])
    expected |= {"elevations_deg": None, "elevation_std_errors_deg": None}
    keywords = {"method": "ecme", "start": np.array([-40, 10]), "angles": "broadside", "remove_mean": True}
    for given in [X, "-x.npy", Path("-x.npy")]:
        fit = ecme.estimate(given, sources=2, options={"max_iterations": 500}, **keywords)
        np.testing.assert_equal({name: getattr(fit, name) for name in ecme.Fit.__annotations__}, expected)
    assert "ecme, converged" in str(fit)
    np.testing.assert_allclose(fit.directions_deg, [-40, 10], atol=0.5)


def test_a_planar_array_is_given_by_a_radius_or_by_coordinates():
    around = -2 * np.pi * np.arange(5) / 5
    pairs = 0.35 * np.column_stack([np.cos(around), np.sin(around)])
    wave = np.exp(2j * np.pi * pairs @ [np.cos(5.0), np.sin(5.0)])
    for array in [{"radius": 0.35, "clockwise": True}, {"positions": pairs}]:
        fit = ecme.estimate(covariance=np.outer(wave, wave.conj()) + np.eye(5), snapshots=1000, **array)
        assert fit.angles == "azimuth"
        np.testing.assert_allclose(fit.directions_deg, np.degrees([5.0]))


def test_a_file_for_each_sensor_a_cube_and_metres_give_the_same_directions(X):
    expected = ecme.estimate(np.delete(X, 2, axis=0), sources=2, positions=[0, 0.5, 1.5, 2, 2.5]).directions_deg
    paths = [Path(f"rx{w}.bin") for w in range(6)]
    for path, samples in zip(paths, X):
        samples.tofile(path)
    for given, keywords in [
        (paths, {"format": "cf64_le", "drop": 3}),
        (X.reshape(6, 10, 20).transpose(1, 0, 2), {"sensor_axis": 1, "drop": [3]}),
        (np.stack([X.real, X.imag], axis=-1), {"drop": np.array([3])}),
        (X, {"frequency": 1000, "speed": 340, "spacing": 0.17, "drop": 3}),
    ]:
        np.testing.assert_allclose(ecme.estimate(given, sources=2, **keywords).directions_deg, expected, atol=1e-5)


def test_a_calibration_is_gains_or_a_reference_in_an_array_or_a_file(X):
    expected = ecme.estimate(X, sources=2, drop=[]).directions_deg
    gains = np.linspace(1, 2, 6) * np.exp(1j * np.arange(6) ** 2)
    np.save("gains.npy", gains)
    seen, reference = gains[:, None] * X, np.outer(gains, X[0])
    for keywords in [
        {"calibration": gains},
        {"calibration": "gains.npy"},
        {"calibration": reference, "calibration_at": 90},
    ]:
        np.testing.assert_allclose(ecme.estimate(seen, sources=2, **keywords).directions_deg, expected, atol=1e-5)
    stack = np.array([seen @ seen.conj().T / 200] * 3)
    fit = ecme.estimate(covariance=stack, sources=2, snapshots=200, calibration=gains)
    np.testing.assert_allclose(fit.directions_deg, [expected] * 3, atol=1e-5)


def test_any_layout_and_complex_type_gives_the_same_directions(X):
    expected = ecme.estimate(X, sources=2, plot="spectrum.png").directions_deg
    strided = np.repeat(X, 2, axis=1)[:, ::2]
    R = X @ X.conj().T / 200
    for same in [
        X.T,
        np.asfortranarray(X),
        strided,
        X[:, ::-1],
        X.astype(">c16"),
        X.astype(np.clongdouble),
        X.tolist(),
    ]:
        np.testing.assert_allclose(ecme.estimate(same, sources=2).directions_deg, expected, atol=1e-6)
    for fit in [
        ecme.estimate(X.astype(np.complex64), sources=np.int64(2), positions=np.arange(6) / 2),
        ecme.estimate(X.conj(), sources=2, conjugate=True),
        ecme.estimate(covariance=np.asfortranarray(R), sources=2, snapshots=200),
        ecme.estimate(R, covariance=True, sources=2),
    ]:
        np.testing.assert_allclose(fit.directions_deg, expected, atol=1e-4)
    assert Path("spectrum.png").exists()


@pytest.mark.parametrize("method", ["sml", "ecme", "root-music"])
def test_a_stack_of_draws_gives_the_sweeps_rmse(spec, method):
    spec |= {"trials": 300, "estimators": [{"method": method}]}
    fits = ecme.estimate(covariance=ecme.draw(spec), snapshots=100, sources=2, method=method)
    rmse = np.sqrt(np.mean((fits.directions_deg - [50, 100]) ** 2, axis=0))
    np.testing.assert_allclose(rmse, ecme.run(spec).summary["rmse_deg"][:2], rtol=1e-11)


def test_each_row_of_a_stack_equals_the_estimate_from_its_covariance(spec):
    stack = ecme.draw(spec, trials=5)
    fits = ecme.estimate(covariance=stack, snapshots=100, sources=2)
    for row, covariance in enumerate(stack):
        alone = ecme.estimate(covariance=covariance, snapshots=100, sources=2)
        for name in ["directions_deg", "std_errors_deg", "source_covariance", "noise_powers", "cost", "warnings"]:
            np.testing.assert_equal(getattr(fits, name)[row], getattr(alone, name))
        assert (fits.fit["p_value"][row], fits.iterations[row]) == (alone.fit["p_value"], alone.iterations)
    assert (fits.method, fits.sensors, fits.converged.all()) == ("sml", 6, True)


def test_a_failure_raises_for_one_matrix_and_gives_a_row_of_nan_in_a_stack(spec):
    stack = np.concatenate([ecme.draw(spec, trials=2), ecme.draw(spec | {"snapshots": 1}, trials=1)])
    with pytest.warns(UserWarning, match=r"1 of 3 covariance matrices gave no estimate.*warnings\[2\]"):
        fits = ecme.estimate(covariance=stack, sources=2, method="isb")
    assert np.isnan(fits.directions_deg).any(axis=1).tolist() == [False, False, True]
    assert np.isnan(fits.noise_powers[2]).all() and "not positive" in fits.warnings[2][0] and fits.cost is None
    with pytest.raises(ecme.Error, match="gave no estimate"):
        ecme.estimate(covariance=stack[2], sources=2, method="isb")


def test_an_unreliable_estimate_warns(X):
    with pytest.warns(UserWarning, match="does not fit"):
        assert ecme.estimate(X, sources=1).warnings


def test_bad_input_raises_the_command_lines_message(X, spec):
    np.save("x.npy", X)
    with pytest.raises(ecme.Error) as caught:
        ecme.estimate("x.npy", sources=6)
    assert runner("estimate", "x.npy", "--sources=6").stderr == f"error: {caught.value}\n"

    stack = ecme.draw(spec)
    stack[17, 1, 2] = np.nan
    for keywords, words in [
        ({}, "give either"),
        ({"X": X, "covariance": X}, "give either"),
        ({"X": X.real}, "real-valued"),
        ({"X": X[:, :0]}, "empty"),
        ({"X": X.reshape(6, 2, -1)}, "6 × 2 × 100"),
        ({"X": [[1j], [1, 2]]}, "an array of complex numbers"),
        ({"X": ["a", 1]}, "an array of complex numbers"),
        ({"X": np.ma.masked_where(X.real > 0, X)}, "masked"),
        ({"X": X * np.inf}, "at snapshot 1"),
        ({"X": X, "sources": 0}, "from 1 to 32"),
        ({"X": X, "spacing": "wide"}, "^spacing: expected a number"),
        ({"X": X, "method": "smll"}, "did you mean `sml`"),
        ({"covariance": stack}, r"covariance\[17\]: .* row 2, column 3"),
        ({"covariance": stack[:0]}, "empty"),
        ({"covariance": stack[:, :, :5]}, "a covariance matrix must be square"),
        ({"covariance": stack, "plot": "a.png"}, "one covariance"),
    ]:
        with pytest.raises(ecme.Error, match=words):
            ecme.estimate(**{"sources": 2} | keywords)


def test_sources_are_counted_unless_given(X):
    fit = ecme.estimate(X)
    assert (fit.sources, fit.count["rule"], ecme.estimate(X, count="mdl").sources) == (2, "likelihood", 2)
    np.testing.assert_array_equal(fit.directions_deg, ecme.estimate(X, sources=2).directions_deg)

    a = np.exp(-1j * np.pi * np.arange(6) * np.cos(np.radians(60)))
    nothing, one = (np.eye(6) + power * np.outer(a, a.conj()) for power in [1e-3, 1])
    fits = ecme.estimate(covariance=[nothing, X @ X.conj().T / 200, one], snapshots=200)
    assert fits.sources.tolist() == [0, 2, 1]
    np.testing.assert_allclose(fits.directions_deg, [[np.nan] * 2, fit.directions_deg, [60, np.nan]], atol=1e-4)
    assert np.isnan(fits.source_covariance).sum(axis=(1, 2)).tolist() == [4, 0, 3]
    assert (fits.count["gains"][:, 0] > fits.count["thresholds"][:, 0]).tolist() == [False, True, True]
    assert ecme.estimate(covariance=[nothing], snapshots=200).directions_deg.shape == (1, 0)


def test_nan_is_skipped_on_request_and_a_stack_has_each_covariances_aliases(X):
    lost = X.copy()
    lost[2, 7] = np.nan
    with pytest.warns(UserWarning, match="1 of 200 snapshots"):
        fit = ecme.estimate(lost, sources=2, skip_nan=True)
    np.testing.assert_equal(fit.directions_deg, ecme.estimate(np.delete(X, 7, axis=1), sources=2).directions_deg)

    R = X @ X.conj().T
    aliases = ecme.estimate(covariance=np.array([R, R]), sources=2, spacing=0.5).aliases_deg
    assert aliases == [[[], []], [[], []]]
