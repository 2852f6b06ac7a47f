//! Plots the spatial spectrum and the noise powers of a recording.

use anyhow::Result;
use ecme_core::internal::{RoughNoise, scaled_rows};
use ecme_core::{Array, Matrix, Problem};
use ecme_figures::{Figure, Layer, LegendEntry, LineStyle, Panel, Scale, Style, Tile};
use ecme_methods::CELL_DEG;

use crate::EstimateReport;

const POINTS: u32 = 1440;
const NAMES: [&str; 2] = ["Conventional beamformer", "Capon"];
const POWER_LABEL: &str = "Power relative to noise (dB)";

/// The two spectra that are plotted. The conventional beamformer also shows coherent sources. The Capon
/// spectrum is sharper, and keeps its shape when one sensor has far less noise than the others.
struct Spectra<'a> {
    array: &'a Array,
    covariance: &'a Matrix,
    /// The Cholesky factor of the covariance.
    factor: Matrix,
    /// The reciprocals of the noise powers.
    weights: Vec<f64>,
    report: &'a EstimateReport,
}

pub fn figure(title: String, problem: &Problem, report: &EstimateReport) -> Result<Figure> {
    let mut notes = vec![
        "The data is whitened with the estimated noise powers, so noise alone gives 0 dB."
            .to_owned(),
    ];
    let (array, covariance) = (problem.array(), problem.covariance());
    let RoughNoise { powers: rough, factor, .. } = RoughNoise::new(covariance)?;
    let noise_powers = report.noise_powers.as_ref().unwrap_or_else(|| {
        notes.push("The method does not estimate the noise powers, so 1/diag(R⁻¹) is used.".into());
        &rough
    });
    let weights = noise_powers.iter().map(|power| power.recip()).collect();
    let spectra = Spectra { array, covariance, factor, weights, report };
    let mut figure = match (&report.elevations, array.sphere()) {
        (Some(elevations), Some(sphere)) => {
            spectra.as_maps(&elevations.elevations_deg, sphere.lowest_elevation().to_degrees())
        }
        _ => spectra.as_curves(),
    };
    figure.panels.push(noise_panel(noise_powers, &report.sensor_numbers));
    Ok(Figure { title, columns: 2, notes, ..figure })
}

impl Spectra<'_> {
    /// The level of each spectrum in one direction, in dB.
    fn levels_db(&self, direction_deg: &[f64]) -> [f64; 2] {
        let steering = self.array.steering(&self.report.angles.all_to_radians(direction_deg));
        let gain: f64 = self.weights.iter().sum();
        let capon = gain / self.factor.solve_lower_triangular_unchecked(&steering).norm_squared();
        let weighted = scaled_rows(steering, &self.weights);
        let beam = weighted.dotc(&(self.covariance * &weighted)).re / gain;
        [beam, capon].map(|power| 10.0 * libm::log10(power.max(1e-6)))
    }

    fn as_curves(&self) -> Figure {
        let angles = self.report.angles;
        let (low, high) = angles.limits_deg();
        let grid = (0..=POINTS).map(|k| low + (high - low) * f64::from(k) / f64::from(POINTS));
        let levels = Vec::from_iter(grid.map(|angle| (angle, self.levels_db(&[angle]))));
        let x = Scale::new(format!("Direction from {} (°)", angles.origin()), false, [low, high]);
        let y = Scale::new(POWER_LABEL, false, levels.iter().flat_map(|&(_, levels)| levels));

        let styles = [solid_line(), Style { marker: None, ..Style::series(1) }];
        let curve = |index: usize| {
            Layer::Series(
                levels.iter().map(|&(angle, levels)| (angle, levels[index])).collect(),
                styles[index],
            )
        };
        let (bottom, top) = y.ends();
        let estimate =
            |&angle: &f64| Layer::Series(vec![(angle, bottom), (angle, top)], Style::bound(1));
        let layers =
            (0..2).map(curve).chain(self.report.directions_deg.iter().map(estimate)).collect();
        let mut legend =
            Vec::from_iter((0..2).map(|index| LegendEntry::new(NAMES[index], styles[index])));
        legend.push(LegendEntry::new("Estimated direction", Style::bound(1)));
        let panels = vec![Panel { title: "Spatial spectrum".into(), x, y, layers }];
        Figure { panels, legend, ..Figure::default() }
    }

    /// Draws a heat map of each spectrum, from `lowest_deg` of elevation upwards.
    fn as_maps(&self, elevations_deg: &[f64], lowest_deg: f64) -> Figure {
        let edges = |from: f64, to: f64| {
            let edge = move |index: u32| from + f64::from(index) * CELL_DEG;
            (0..((to - from) / CELL_DEG) as u32).map(move |index| [edge(index), edge(index + 1)])
        };
        let cells = edges(lowest_deg, 90.0).flat_map(|y| edges(0.0, 360.0).map(move |x| (x, y)));
        let estimates = Vec::from_iter(
            self.report.directions_deg.iter().copied().zip(elevations_deg.iter().copied()),
        );
        // A narrow peak can miss the centre of its cell, so a cell with an estimate is evaluated there.
        let with_levels = |(x, y): ([f64; 2], [f64; 2])| {
            let is_inside = |(azimuth, elevation): &&(f64, f64)| {
                (x[0]..x[1]).contains(azimuth) && (y[0]..=y[1]).contains(elevation)
            };
            let centre = [x, y].map(|[low, high]| (low + high) / 2.0);
            let direction = estimates.iter().find(is_inside).map_or(centre, |&pair| pair.into());
            (x, y, self.levels_db(&direction))
        };
        let cells = Vec::from_iter(cells.map(with_levels));
        let shades =
            Scale::new(POWER_LABEL, false, cells.iter().flat_map(|cell| cell.2)).without_margin();
        let panel = |index: usize| {
            let tile = |&(x, y, levels): &(_, _, [f64; 2])| {
                Some(Tile { x, y, shade: shades.fraction(levels[index])?.clamp(0.0, 1.0) })
            };
            Panel {
                title: NAMES[index].into(),
                x: Scale::new("Azimuth (°)", false, []).cropped([0.0, 360.0]),
                y: Scale::new("Elevation (°)", false, []).cropped([lowest_deg, 90.0]),
                layers: vec![
                    Layer::Tiles(cells.iter().filter_map(tile).collect()),
                    Layer::Series(estimates.clone(), Style::ON_HEAT_MAP),
                ],
            }
        };
        Figure {
            panels: (0..2).map(panel).collect(),
            legend: vec![LegendEntry::new("Estimated direction", Style::ON_HEAT_MAP)],
            colour_bar: Some(shades),
            ..Figure::default()
        }
    }
}

fn solid_line() -> Style {
    Style { line: Some(LineStyle::Solid), marker: None, ..Style::series(0) }
}

fn noise_panel(noise_powers: &[f64], sensor_numbers: &[usize]) -> Panel {
    let sensors = sensor_numbers.iter().map(|&number| number as f64).zip(noise_powers);
    let columns = sensors.map(|(sensor, &power)| (sensor - 0.35, sensor + 0.35, power)).collect();
    let last = sensor_numbers[sensor_numbers.len() - 1] as f64;
    Panel {
        title: "Noise powers".into(),
        x: Scale::new("Sensor", false, [0.65, last + 0.35]).integer_ticks(true),
        y: Scale::new("Noise power (linear)", false, noise_powers.iter().copied().chain([0.0]))
            .starting_at_zero(),
        layers: vec![Layer::Bars(columns, solid_line())],
    }
}
