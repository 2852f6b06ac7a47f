//! Implements the building blocks: `positions`, `steering`, `spectrum` and `crlb_matrix`.

use anyhow::{Context, Result, anyhow, bail, ensure};
use ecme_core::{Array, Complex64, Matrix, Parameters, Problem, SampleCovariance, Scene};
use ecme_harness::internal::{array_from_toml, limits};
use ecme_harness::{Registry, Reporter};
use ecme_methods::{
    Angles, BOUNDS, Builder, MethodChoice, MissingBound, SolverTarget, SpectrumPoint, aliasing,
    for_plotting, is_near_horizon, is_wider_than_range,
};
use ecme_text::{choose_from, list};
use pyo3::prelude::*;

use crate::background::run_in_background;
use crate::columns::from_matrices;
use crate::python_error;
use crate::sweeps::Assignments;

/// The sensor positions and the angle convention, extracted from an `ecme._blocks.Geometry`.
#[derive(FromPyObject)]
pub struct Geometry {
    /// The coordinates of each sensor in turn.
    coordinates: Vec<f64>,
    /// The number of coordinates of a sensor. With 3, the directions have an elevation.
    dimensions: usize,
    hemisphere: bool,
    angles: Option<String>,
}

impl Geometry {
    fn resolve(self) -> Result<(Array, Angles)> {
        let sensors = self.coordinates.len() / self.dimensions;
        ensure!(
            sensors as u64 <= limits::SENSORS,
            "positions: there may be at most {} sensors",
            limits::SENSORS
        );
        let array = match self.dimensions {
            1 => Array::new(self.coordinates),
            2 => Array::planar(self.coordinates.as_chunks().0.into()),
            _ => Array::with_elevation(self.coordinates.as_chunks().0.into(), self.hemisphere),
        };
        let array = array.context("positions")?;
        let asked =
            self.angles.map(|name| choose_from(&name, Angles::ALL, Angles::name)).transpose();
        let angles = asked.and_then(|asked| Ok(Angles::of(&array, asked)?));
        Ok((array, angles.map_err(|why| anyhow!("angles: {why}"))?))
    }
}

/// The real and imaginary parts of a square matrix, row by row.
type SquareMatrix = Vec<Vec<[f64; 2]>>;

fn to_matrix(rows: &SquareMatrix) -> Matrix {
    let entries = rows.iter().flatten().map(|&[re, im]| Complex64::new(re, im));
    Matrix::from_row_iterator(rows.len(), rows.len(), entries)
}

/// Returns the coordinates of each sensor in turn, and the number of coordinates of one sensor.
#[pyfunction]
pub fn positions(toml: &str, has_elevation: bool) -> PyResult<(Vec<f64>, usize)> {
    // The user wrote keywords, so the place in the TOML text is removed from an error.
    let without_place = |error: anyhow::Error| {
        let message = format!("{error:#}");
        let first_line = message.lines().next().unwrap_or_default();
        python_error(anyhow!(
            "{}",
            first_line.split_once(": ").map_or(first_line, |(_, cause)| cause)
        ))
    };
    let array = array_from_toml("<positions>", toml, has_elevation).map_err(without_place)?;
    Ok((array.manifold().positions().into(), array.manifold().dimensions()))
}

#[pyfunction]
pub fn steering(geometry: Geometry, directions_deg: Vec<f64>) -> PyResult<Vec<u8>> {
    let (array, angles) = geometry.resolve().map_err(python_error)?;
    Ok(from_matrices([&array.steering(&angles.all_to_radians(&directions_deg))]).1)
}

/// Returns the angles in degrees of each point in turn, and the powers. The points are in any order, and
/// the powers are on any scale.
#[pyfunction]
pub fn spectrum(
    caller: &Bound<PyAny>,
    covariance: SquareMatrix,
    geometry: Geometry,
    sources: Option<usize>,
    method: String,
    options: Assignments,
) -> PyResult<(Vec<f64>, Vec<f64>)> {
    run_in_background(caller, move |channel| {
        let (array, angles) = geometry.resolve()?;
        if let Some(warning) = aliasing(&array) {
            channel.warning(&warning);
        }
        let registry = Registry::default();
        let with_spectrum =
            registry.methods().filter(|method| method.has_spectrum).map(|method| method.name);
        ensure!(
            registry.find(&method).is_ok_and(|method| method.has_spectrum),
            "method: `{method}` is not a built-in method with a spectrum; the choices are {}",
            list(with_spectrum)
        );
        let sources = sources.or(matches!(&*method, "bartlett" | "capon").then_some(1)).with_context(|| {
            format!("sources: the spectrum of `{method}` depends on the number of sources; add `sources=2`")
        })?;
        ensure!(
            (1..=limits::SOURCES).contains(&(sources as u64)),
            "sources: write a whole number from 1 to {}",
            limits::SOURCES
        );
        let choice =
            MethodChoice::from_flags(&registry, &method, None, &options, angles.has_elevation())?;
        let target = SolverTarget { array: &array, sources, angles, truth_deg: &[] };
        let solver = Builder::new(&registry).solver(&choice, target)?;
        let covariance = SampleCovariance::new(&to_matrix(&covariance)).context("R")?;
        let problem = Problem::with_any_sources(&array, &covariance, sources).context("R")?;
        let Some(spectrum) = solver.spectrum(problem, None, angles) else {
            solver.solve_all(&[problem]).remove(0).with_context(|| format!("`{method}` failed"))?;
            bail!("`{method}` gives no spectrum for this covariance");
        };
        let spectrum = for_plotting(spectrum);
        let angles_of =
            |point: &SpectrumPoint| [point.direction_deg].into_iter().chain(point.elevation_deg);
        Ok((
            spectrum.iter().flat_map(angles_of).collect(),
            spectrum.iter().map(|point| point.power).collect(),
        ))
    })
}

/// Returns the entries of the bound in degrees².
#[pyfunction]
pub fn crlb_matrix(
    caller: &Bound<PyAny>,
    geometry: Geometry,
    directions_deg: Vec<f64>,
    source_covariance: SquareMatrix,
    noise_powers: Vec<f64>,
    snapshots: u64,
    bound: String,
) -> PyResult<Vec<f64>> {
    run_in_background(caller, move |channel| {
        let (array, angles) = geometry.resolve()?;
        let bound = choose_from(&bound, BOUNDS, |bound| bound.name)
            .map_err(|hint| anyhow!("bound: {hint}"))?;
        bound.check_angles(angles).map_err(|why| anyhow!("bound: {why}"))?;
        ensure!(
            bound.is_crlb(),
            "bound: the {} needs a random direction; compute it with `ecme.run`, from a spec without estimators",
            bound.label
        );
        ensure!(snapshots > 0, "snapshots: there must be at least 1 snapshot");
        let sources = directions_deg.len() / angles.per_source();
        ensure!(
            sources as u64 <= limits::SOURCES,
            "directions: there may be at most {} sources",
            limits::SOURCES
        );
        angles.check_all(&directions_deg, &array).map_err(|why| {
            let hint = if array.is_planar() {
                ""
            } else {
                "; the keyword `angles` selects the angle convention"
            };
            anyhow!("directions: {why}{hint}")
        })?;
        let directions = angles.all_to_radians(&directions_deg);
        let parameters = Parameters {
            directions,
            source_covariance: to_matrix(&source_covariance),
            noise_powers,
        };
        let scene = Scene::with_any_sources(array, parameters)?;
        let covariance = bound.covariance_deg(&scene, snapshots).with_context(|| {
            let cause = bound.why_missing(&scene);
            let remedy = match cause {
                MissingBound::Underdetermined if !angles.has_elevation() => {
                    "; for uncorrelated sources, use `bound=\"uncorrelated\"`"
                }
                _ => "",
            };
            format!(
                "the bound `{}` does not exist, because {}{remedy}",
                bound.name,
                cause.in_words()
            )
        })?;
        if covariance.diagonal().iter().any(|variance| is_wider_than_range(variance.sqrt())) {
            channel.warning("the bound is wider than the range of angles, so it is meaningless. The sources are too weak, too close together or too near endfire. Check that `directions` is in degrees");
        }
        if is_near_horizon(scene.array(), angles.elevations(&directions_deg), &covariance) {
            channel.warning("the bound is misleading, because a source is too near the horizon. The estimates cannot fall below the horizon, so their errors can be far smaller than the bound");
        }
        Ok(angles.angle_covariance(covariance, &directions_deg).as_slice().into())
    })
}
