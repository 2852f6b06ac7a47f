"""Compares the building blocks with the NumPy code in scripts/reference."""

from types import SimpleNamespace

import numpy as np
import pytest

import baselines
import doa
import ecme
import planar
import sparse

LINE = np.array([0, 0.5, 1.3, 2, 2.4, 3.5])
DIRECTIONS = np.array([110.0, 62.0])  # from the axis, and deliberately not in ascending order
SOURCES = np.array([[3, 1 + 1j], [1 - 1j, 2]])
NOISE = np.array([1.0, 2, 3, 4, 2, 10])
ORIGINS = {None: 0, "axis": 0, "broadside": 90, "azimuth": 0}


@pytest.fixture(params=ORIGINS)
def scene(request):
    angles = request.param
    x, reference = (planar.circle(6, 0.6), planar) if angles == "azimuth" else (LINE, doa)
    beta = np.radians(DIRECTIONS)
    R = doa.sample_covariance(doa.draw(np.random.default_rng(1), reference.covariance(x, beta, SOURCES, NOISE), 200))
    return SimpleNamespace(x=x, reference=reference, angles=angles, origin=ORIGINS[angles], beta=beta, R=R)


def test_positions_follow_the_keys_of_a_spec():
    np.testing.assert_allclose(ecme.positions(sensors=7, radius=0.6), planar.circle(7, 0.6), atol=1e-15)
    np.testing.assert_array_equal(ecme.positions(sensors=3, spacing=0.4), [0, 0.4, 0.8])
    np.testing.assert_array_equal(ecme.positions(nested=(4, 6)) * 2, [0, 1, 2, 3, 4, 9, 14, 19, 24, 29])
    np.testing.assert_array_equal(ecme.positions(positions=LINE), LINE)


def test_steering_matrices_match(scene):
    expected, directions = scene.reference.steering(scene.x, scene.beta), DIRECTIONS - scene.origin
    np.testing.assert_allclose(ecme.steering(scene.x, directions, angles=scene.angles), expected, atol=1e-13)
    problem = ecme.Problem(scene.R, scene.x, sources=2, snapshots=200, angles=scene.angles)
    np.testing.assert_allclose(problem.steering(directions), expected, atol=1e-13)


def test_the_origin_of_the_positions_is_kept():
    expected = doa.steering(LINE + 0.3, np.radians(DIRECTIONS))
    np.testing.assert_allclose(ecme.steering(LINE + 0.3, DIRECTIONS), expected, atol=1e-13)


@pytest.mark.filterwarnings("ignore:spatial aliasing")
@pytest.mark.parametrize("method", ["bartlett", "capon", "music"])
def test_spectra_match(scene, method):
    grid, power = ecme.spectrum(scene.R, scene.x, sources=2, method=method, angles=scene.angles)
    assert (np.diff(grid) > 0).all()
    assert np.ptp(grid) > (350 if scene.angles == "azimuth" else 170)
    A = scene.reference.steering(scene.x, np.radians(grid + scene.origin))
    U = doa.noise_subspace(scene.R, np.ones(6), 2)
    expected = {
        "bartlett": baselines.quadratic_form(scene.R, A),
        "capon": 1 / baselines.quadratic_form(np.linalg.inv(scene.R), A),
        "music": 1 / baselines.quadratic_form(U @ doa.herm(U), A),
    }[method]
    np.testing.assert_allclose(power, expected / expected.max(), rtol=1e-8)


@pytest.mark.parametrize("angles", ["axis", "broadside"])
def test_the_spectrum_of_spice_is_its_grid_powers(angles):
    R = doa.covariance(LINE, np.radians(DIRECTIONS), np.eye(2), NOISE)
    grid, power = ecme.spectrum(R, LINE, sources=2, method="spice", angles=angles)
    cosines, powers = baselines.dictionary(LINE)[0], baselines.spice(LINE, R, 2)[1]
    np.testing.assert_allclose(np.cos(np.radians(grid + ORIGINS[angles])), cosines[::-1], atol=1e-12)
    np.testing.assert_allclose(power, powers[::-1] / powers.max(), atol=1e-8)


def test_deterministic_ml_in_uniform_noise_matches():
    beta = np.radians(DIRECTIONS)
    R = doa.sample_covariance(doa.draw(np.random.default_rng(1), doa.covariance(LINE, beta, SOURCES, np.ones(6)), 50))
    fit = ecme.estimate(
        covariance=R, positions=LINE, sources=2, method="dml", start=DIRECTIONS, options={"noise": "uniform"}
    )
    np.testing.assert_allclose(fit.directions_deg, np.sort(np.degrees(baselines.uniform_dml(LINE, R, beta))), atol=1e-4)


@pytest.mark.parametrize("bound", ["stochastic", "uniform-noise"])
def test_bound_matrices_match(scene, bound):
    C = ecme.crlb_matrix(scene.x, DIRECTIONS - scene.origin, SOURCES, NOISE, 50, bound=bound, angles=scene.angles)
    expected = scene.reference.crlb(scene.x, scene.beta, SOURCES, NOISE, 50, uniform=bound == "uniform-noise")
    np.testing.assert_allclose(C, expected * np.degrees(1) ** 2, rtol=1e-7)


@pytest.mark.parametrize("angles", ["axis", "broadside"])
@pytest.mark.parametrize(
    ("bound", "reference"),
    [
        ("uncorrelated", sparse.uncorrelated_crlb),
        ("uncorrelated-uniform-noise", sparse.uncorrelated_uniform_noise_crlb),
    ],
)
def test_bounds_for_more_sources_than_sensors_match(bound, reference, angles):
    x, directions, powers = ecme.positions(nested=(3, 3)), np.linspace(140, 40, 7), np.arange(1.0, 8)
    C = ecme.crlb_matrix(x, directions - ORIGINS[angles], powers, NOISE, 50, bound=bound, angles=angles)
    np.testing.assert_allclose(C, reference(x, np.radians(directions), powers, NOISE, 50) * np.degrees(1) ** 2, 1e-6)


def test_meaningless_bounds_and_aliased_spectra_give_a_warning():
    with pytest.warns(UserWarning, match="in degrees"):
        ecme.crlb_matrix(LINE, np.radians(DIRECTIONS), 1, 1, 100)
    with pytest.warns(UserWarning, match="alias"):
        ecme.spectrum(np.eye(6), ecme.positions(sensors=6, spacing=2), method="capon")


SPEC = {"snapshots": 9, "array": {"sensors": 4}, "sources": {"directions": 70, "powers": 1}, "noise": {"powers": 1}}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ecme.positions(sensor=4), "sensors"),
        (lambda: ecme.steering(LINE, [[1, 2], [3, 4]]), "directions: expected a list"),
        (lambda: ecme.steering(LINE, np.nan), "directions: expected finite real numbers"),
        (lambda: ecme.steering(LINE, 10, angles="azimuth"), "angles"),
        (lambda: ecme.steering(np.ones((2, 6)), 10), r"positions: .*\(2, 6\)"),
        (lambda: ecme.spectrum(np.eye(5), LINE, sources=2), r"R: expected the shape \(6, 6\)"),
        (lambda: ecme.spectrum(np.triu(np.ones((6, 6))), LINE, sources=2), "Hermitian"),
        (lambda: ecme.spectrum(np.eye(6), LINE, sources=2, method="sml"), "spectrum"),
        (lambda: ecme.spectrum(np.eye(6), LINE, sources=6), "sources"),
        (lambda: ecme.crlb_matrix(LINE, DIRECTIONS, 1, [1, 2], 10), "noise_powers: expected one power for all, or 6"),
        (lambda: ecme.crlb_matrix(LINE, DIRECTIONS, 1, 0, 10), "noise power of sensor 1"),
        (lambda: ecme.crlb_matrix(LINE, DIRECTIONS, [[1, 2], [2, 1]], 1, 10), "not positive semi-definite"),
        (lambda: ecme.crlb_matrix(LINE, [0, 90], 1, 1, 10), "bound|directions"),
        (lambda: ecme.crlb_matrix(LINE, DIRECTIONS, 1, 1, 10, bound="stochastik"), "stochastic"),
        (lambda: ecme.crlb_matrix(LINE, DIRECTIONS, -10, 1, 10), "source_covariance: .* not decibels"),
        (lambda: ecme.spectrum(np.eye(6), LINE), "sources: the spectrum of `music`"),
        (lambda: ecme.spectrum(np.eye(6), LINE, method="bartlet"), "the choices are .*bartlett"),
        (lambda: ecme.positions(sensors=1), "^`sensors`"),
        (lambda: ecme.Problem(sources=2, snapshots=9), "R and positions"),
        (lambda: ecme.Problem(np.eye(6) * np.nan, LINE, sources=2, snapshots=9), "R: expected finite"),
        (lambda: ecme.Problem(np.triu(np.ones((6, 6))), LINE, sources=2, snapshots=9), "Hermitian"),
        (lambda: ecme.check(dict(SPEC, estimators=[]), against="absent"), r"ecme\.run\(spec"),
        (lambda: ecme.Problem(np.eye(6), LINE), "sources: expected a whole number"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ecme.Error, match=message) as caught:
        call()
    assert "--" not in str(caught.value)
