"""Tests azimuth and elevation against the NumPy code in scripts/reference/sphere.py."""

import numpy as np
import pytest

import doa
import ecme
import sphere

POSITIONS = ecme.positions(grid=(3, 3), spacing=0.45, elevation=True)
DIRECTIONS = np.array([[200.0, 30], [40, 60]])
TRUTH = sphere.unit(*np.radians(DIRECTIONS).T)
SOURCES = np.array([[3, 1 + 1j], [1 - 1j, 2]])
NOISE = np.array([1.0, 2, 3, 4, 2, 10, 1, 2, 3])
SPEC = {
    "trials": 20,
    "snapshots": 200,
    "array": {"grid": [3, 3], "spacing": 0.45},
    "sources": {"directions": DIRECTIONS, "covariance": SOURCES},
    "noise": {"powers": NOISE},
}


def test_the_building_blocks_match():
    np.testing.assert_allclose(ecme.steering(POSITIONS, DIRECTIONS), sphere.steering(POSITIONS, TRUTH), atol=1e-13)
    bound = ecme.crlb_matrix(POSITIONS, DIRECTIONS, SOURCES, NOISE, 200)
    east_north = np.degrees(np.diagonal(sphere.crlb(POSITIONS, TRUTH, SOURCES, NOISE, 200), axis1=1, axis2=2) ** 0.5)
    expected = east_north / np.column_stack([np.cos(np.radians(DIRECTIONS[:, 1])), [1, 1]])
    np.testing.assert_allclose(np.diag(bound) ** 0.5, expected.ravel(), rtol=1e-7)
    np.testing.assert_allclose(ecme.crlb(SPEC)["azimuth_crlb_deg"][:2], expected[:, 0], rtol=1e-7)

    R = sphere.covariance(POSITIONS, TRUTH[:1], np.eye(1), np.ones(9))
    grid, power = ecme.spectrum(R, POSITIONS, sources=1)
    np.testing.assert_allclose(grid[power.argmax()], DIRECTIONS[0], atol=1.5)
    problem = ecme.Problem(R, POSITIONS, sources=2, snapshots=200, start=DIRECTIONS)
    np.testing.assert_allclose(problem.steering(problem.start), sphere.steering(POSITIONS, TRUTH), atol=1e-13)
    assert problem.elevation_range_deg == (0, 90)
    with pytest.raises(ecme.Error, match="azimuth, elevation"):
        ecme.steering(POSITIONS, [10, 20, 30])


def test_numpy_music_as_a_function_gives_the_trials_of_the_built_in_method():
    points = sphere.grid(POSITIONS, 8)

    def numpy_music(problem):
        found = sphere.spectral(problem.positions, problem.R, problem.sources, "music", points)
        return np.degrees(np.column_stack(sphere.angles(found)))

    trials = ecme.run(SPEC | {"keep_trials": True}, estimators=[{"method": "music"}, numpy_music]).trials
    for column in ["direction_1_deg", "elevation_1_deg", "direction_2_deg", "elevation_2_deg"]:
        ours, theirs = (trials[column][trials["estimator"] == label] for label in ["music", "numpy_music"])
        np.testing.assert_allclose(ours, theirs, atol=1e-4)


def test_estimate_agrees_with_numpy_for_simulated_snapshots_and_for_a_stack():
    data = ecme.simulate(SPEC, trials=3)
    np.testing.assert_allclose(data.directions, np.tile(DIRECTIONS, (3, 1, 1)))
    keywords = {"positions": POSITIONS, "sources": 2, "elevation": True}
    stack = ecme.estimate(covariance=data.R, snapshots=200, **keywords)
    for index, X in enumerate(data.X):
        found = sphere.sml(POSITIONS, doa.sample_covariance(X), TRUTH[::-1], NOISE)[0]
        expected = np.degrees(sphere.angles(found))
        fit = ecme.estimate(X, start=DIRECTIONS, **keywords)
        np.testing.assert_allclose([fit.directions_deg, fit.elevations_deg], expected, atol=1e-4)
        np.testing.assert_allclose([stack.directions_deg[index], stack.elevations_deg[index]], expected, atol=1e-4)
    assert stack.elevation_std_errors_deg.shape == (3, 2)


def test_each_kind_of_figure_is_drawn_from_a_loaded_folder(tmp_path):
    figures = [{"metric": "elevation_rmse"}, {"kind": "scatter"}, {"kind": "spectrum"}]
    spec = SPEC | {"sweep": {"elevation": [30, 40]}, "figures": figures}
    ecme.run(spec, estimators=[{"method": "capon"}], out=tmp_path)
    for figure in ecme.load(tmp_path / "experiment").figures.values():
        assert figure.to_matplotlib()[0].get_ylabel().startswith("Elevation")
