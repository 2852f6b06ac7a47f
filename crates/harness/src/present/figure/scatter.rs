//! Scatter plots of the estimates of individual trials, for pairs of adjacent sources. A scene with
//! one source gets a histogram instead. With elevation, each source gets a plot of its two angles.

use std::f64::consts::TAU;

use anyhow::Result;
use ecme_core::internal::order;
use ecme_methods::{Angles, is_wider_than_range};

use super::view::View;
use super::{Figure, FigureData, Layer, LegendEntry, Panel, Scale, Style, columns_for, describe};
use crate::plan::{SCATTER_TRIALS, ScatterPanels};
use crate::present::notes;
use crate::results::PointTruth;
use crate::results::trials_csv::{ScatterTrial, read_scatter_trials};
use crate::scene::BoundCovariance;

/// 95% of a bivariate Gaussian distribution lies within this Mahalanobis distance: √(−2 ln 0.05).
const ELLIPSE_RADIUS: f64 = 2.447747;
const BINS: usize = 30;

/// The estimates of every estimator at one sweep point.
struct PointEstimates {
    /// The nominal directions.
    truth_deg: Vec<f64>,
    /// The covariance matrix of the spec's first CRLB, in degrees².
    bound: Option<BoundCovariance>,
    /// For each estimator, the title of its panel and the estimated directions of each trial.
    estimates: Vec<(String, Vec<Vec<f64>>)>,
}

/// Builds a scatter plot from the first trials in trials.csv.
pub fn figure(view: &View, data: FigureData) -> Result<Figure> {
    let spec = &view.spec;
    let has_elevation = spec.simulation.angles.has_elevation();
    let count = spec.simulation.trials.min(SCATTER_TRIALS);
    let first = format!("The first {count} trials are shown.");
    let mut notes = vec![if count < spec.simulation.trials {
        first
    } else {
        notes::trials(&spec.simulation) + "."
    }];
    let ScatterPanels { estimators, pairs, points } =
        ScatterPanels::new(view.figure, &spec.simulation, &mut notes);
    let shown = read_scatter_trials(data.trials, &points, view.whole)?;

    let mut panels = Vec::new();
    let mut has_bound = false;
    for (index, coordinates) in points.into_iter().enumerate() {
        let PointTruth { directions_deg: truth_deg, bound } = data.truth.at(&coordinates)?;
        let estimates_of = |&estimator: &usize| {
            let trials =
                shown.iter().filter(|trial| trial.point == index && trial.estimator == estimator);
            let directions: Vec<_> = trials
                .map(|trial| nominal_plus_errors(truth_deg, trial, spec.simulation.angles))
                .collect();
            let failed = count.saturating_sub(directions.len() as u64);
            let heading = std::iter::once(view.label(estimator).to_owned())
                .chain(coordinates.0.iter().map(describe));
            (
                ecme_text::list(heading.chain((failed > 0).then(|| format!("{failed} failed")))),
                directions,
            )
        };
        let estimates = estimators.iter().map(estimates_of).collect();
        let at_point = PointEstimates {
            bound: bound.clone().filter(|bound| has_elevation || !is_too_wide(bound)),
            truth_deg: truth_deg.clone(),
            estimates,
        };
        // A source near a pole has no ellipse.
        has_bound |=
            at_point.bound.iter().any(|bound| bound.diagonal().iter().any(|v| v.is_finite()));
        let ranking = order::lowest_first(truth_deg);
        match ranking.len() {
            angles if has_elevation => panels.extend(
                pairs
                    .iter()
                    .filter(|&&source| 2 * source < angles)
                    .flat_map(|&source| at_point.both_angles(source)),
            ),
            1 => panels.extend(at_point.histograms()),
            sources => panels.extend(
                pairs
                    .iter()
                    .filter(|&&rank| rank < sources)
                    .flat_map(|&rank| at_point.two_sources(ranking[rank - 1], ranking[rank])),
            ),
        }
    }

    if spec.simulation.scenes().any(|scene| scene.sources.random.is_some()) {
        notes.push("The directions are random, so each trial's errors are plotted around typical directions.".into());
    } else if spec.simulation.sources_move() {
        notes.push("Each trial's jitter is subtracted from its estimates.".into());
    }
    if has_bound {
        notes.extend(notes::on_bounds(spec));
    }
    let (estimate, bound) = if spec.simulation.most_sources() == 1 && !has_elevation {
        (None, "Gaussian with the CRLB as variance")
    } else {
        (Some("Estimate"), "95% ellipse of the CRLB")
    };
    let legend = [
        (estimate, Style::scatter()),
        (Some("True value"), Style::TRUTH),
        (has_bound.then_some(bound), Style::bound(0)),
    ];
    let legend = legend
        .into_iter()
        .filter_map(|(label, style)| Some(LegendEntry::new(label?, style)))
        .collect();
    let columns = columns_for(if estimators.len() > 1 { estimators.len() } else { panels.len() });
    Ok(Figure {
        min_panel_width_in: 1.0,
        aspect: if columns == 1 { 0.8 } else { 1.0 },
        panels,
        columns,
        legend,
        notes,
        ..Figure::default()
    })
}

/// Adds a trial's errors to the nominal directions. The estimates then stay together, even if the
/// true directions move or an azimuth wraps round 0°.
fn nominal_plus_errors(nominal_deg: &[f64], trial: &ScatterTrial, angles: Angles) -> Vec<f64> {
    let truth_deg = if trial.truth_deg.is_empty() { nominal_deg } else { &trial.truth_deg };
    let errors = trial
        .directions_deg
        .iter()
        .zip(truth_deg)
        .map(|(&estimate, &truth)| angles.difference(estimate, truth));
    nominal_deg.iter().zip(errors).map(|(nominal, error)| nominal + error).collect()
}

fn is_too_wide(covariance: &BoundCovariance) -> bool {
    covariance.diagonal().iter().any(|variance| is_wider_than_range(variance.sqrt()))
}

impl PointEstimates {
    /// The estimates and the true value of the angle that has this `index` in a list of directions.
    fn of_angle(&self, index: usize) -> impl Iterator<Item = f64> {
        let estimates = self
            .estimates
            .iter()
            .flat_map(|(_, trials)| trials)
            .map(move |directions| directions[index]);
        estimates.chain([self.truth_deg[index]])
    }

    /// Returns the panels of two sources. The source that comes first in the spec is on the x axis.
    fn two_sources(&self, one: usize, other: usize) -> Vec<Panel> {
        let sources = [one.min(other), one.max(other)];
        self.scatter(sources, sources.map(|source| format!("Direction {} (°)", source + 1)))
    }

    /// Returns the panels of the azimuth and the elevation of one source.
    fn both_angles(&self, source: usize) -> Vec<Panel> {
        let labels = ["Azimuth", "Elevation"].map(|angle| format!("{angle} {} (°)", source + 1));
        self.scatter([2 * source, 2 * source + 1], labels)
    }

    /// Returns a scatter panel of the angles `u` and `v` for each estimator, with common plot axes.
    fn scatter(&self, [u, v]: [usize; 2], [x_label, y_label]: [String; 2]) -> Vec<Panel> {
        let truth = (self.truth_deg[u], self.truth_deg[v]);
        let outline = |bound: &BoundCovariance| {
            let along = bound[(u, u)].sqrt();
            let shear = bound[(u, v)] / bound[(u, u)].sqrt();
            let across = (bound[(v, v)] - shear * shear).max(0.0).sqrt();
            let circle = (0..=72).map(|k| libm::sincos(TAU * f64::from(k) / 72.0));
            circle
                .map(|(s, c)| {
                    (
                        truth.0 + ELLIPSE_RADIUS * along * c,
                        truth.1 + ELLIPSE_RADIUS * (shear * c + across * s),
                    )
                })
                .collect()
        };
        // At or near a pole, the bound on the azimuth is NaN or is wider than the range of angles.
        let is_drawable = |bound: &&BoundCovariance| {
            [u, v]
                .map(|i| bound[(i, i)].sqrt())
                .iter()
                .all(|&deviation| deviation.is_finite() && !is_wider_than_range(deviation))
        };
        let ellipse: Vec<(f64, f64)> =
            self.bound.as_ref().filter(is_drawable).map_or(Vec::new(), outline);
        let x =
            Scale::new(x_label, false, self.of_angle(u).chain(ellipse.iter().map(|point| point.0)));
        let y =
            Scale::new(y_label, false, self.of_angle(v).chain(ellipse.iter().map(|point| point.1)));
        let panel = |(title, trials): &(String, Vec<Vec<f64>>)| {
            let layers = vec![
                Layer::Series(
                    trials.iter().map(|directions| (directions[u], directions[v])).collect(),
                    Style::scatter(),
                ),
                Layer::Series(ellipse.clone(), Style::bound(0)),
                Layer::Series(vec![truth], Style::TRUTH),
            ];
            Panel { title: title.clone(), x: x.clone(), y: y.clone(), layers }
        };
        self.estimates.iter().map(panel).collect()
    }

    /// Returns a histogram for each estimator, with common plot axes.
    fn histograms(&self) -> Vec<Panel> {
        let truth = self.truth_deg[0];
        let deviation = self.bound.as_ref().map(|bound| bound[(0, 0)].sqrt());
        let reach = deviation
            .into_iter()
            .flat_map(|deviation| [truth - 3.0 * deviation, truth + 3.0 * deviation]);
        let x = Scale::new("Direction (°)", false, self.of_angle(0).chain(reach));
        let (low, high) = x.ends();
        let step = (high - low) / BINS as f64;

        let columns_of = |trials: &[Vec<f64>]| -> Vec<(f64, f64, f64)> {
            let mut counts = [0.0; BINS];
            for directions in trials.iter() {
                counts[(((directions[0] - low) / step) as usize).min(BINS - 1)] += 1.0;
            }
            let column = |(bin, count)| {
                (
                    low + bin as f64 * step,
                    low + (bin + 1) as f64 * step,
                    count / trials.len() as f64 / step,
                )
            };
            counts.into_iter().enumerate().filter(|&(_, count)| count > 0.0).map(column).collect()
        };
        let gaussian = |deviation: f64| {
            let density = |z: f64| {
                (truth + z * deviation, libm::exp(-z * z / 2.0) / (deviation * TAU.sqrt()))
            };
            (-30..=30).map(|k| density(f64::from(k) / 10.0)).collect()
        };
        let gaussian: Vec<(f64, f64)> = deviation.map_or(Vec::new(), gaussian);
        let histograms: Vec<_> =
            self.estimates.iter().map(|(_, trials)| columns_of(trials)).collect();
        let heights = histograms
            .iter()
            .flatten()
            .map(|column| column.2)
            .chain(gaussian.iter().map(|point| point.1));
        let y = Scale::new("Density (1/°)", false, heights.chain([0.0]));
        let panel = |((title, _), columns): (&(String, _), _)| {
            let layers = vec![
                Layer::Bars(columns, Style::scatter()),
                Layer::Series(gaussian.clone(), Style::bound(0)),
                Layer::Series(vec![(truth, 0.0)], Style::TRUTH),
            ];
            Panel { title: title.clone(), x: x.clone(), y: y.clone(), layers }
        };
        self.estimates.iter().zip(histograms).map(panel).collect()
    }
}
