//! Selects the results that one figure shows, and the style of each estimator.

use std::collections::HashSet;

use anyhow::{Result, ensure};
use ecme_figures::{LineStyle, Marker};
use ecme_methods::is_wider_than_range;
use ecme_text::{latex, list};

use super::{LegendEntry, Style, describe};
use crate::metrics::{MetricChoice, MetricValue, Statistics, UseOfBound};
use crate::present::notes;
use crate::results::{Row, Summary};
use crate::spec::{
    Aspect, Axis, Coordinates, Dimension, FigureSpec, SceneSpec, Simulation, SourcePanels,
    SourcesSpec, Spec, Value,
};

/// The part of the results that one figure shows.
pub struct View<'a> {
    pub figure: &'a FigureSpec,
    /// The spec, restricted to the sweep points that the figure's `at` key selects.
    pub spec: Spec,
    /// The simulation of all sweep points, which the result files describe.
    pub whole: &'a Simulation,
    pub rows: Vec<&'a Row>,
    /// The spec indices of the estimators to show, in the figure's order.
    pub estimators: Vec<usize>,
}

impl<'a> View<'a> {
    /// Selects the rows of `summary` that `figure` shows. Returns an error if there are none.
    pub fn new(figure: &'a FigureSpec, spec: &'a Spec, summary: &'a Summary) -> Result<Self> {
        let labels = spec.simulation.labels();
        let estimators = figure.shown_estimators(&spec.simulation);
        let at = Coordinates(figure.at.clone());
        let is_shown = |row: &&Row| {
            row.is_at(&at)
                && (labels.is_empty()
                    || estimators.iter().any(|&index| labels[index] == &*row.estimator))
        };
        let rows: Vec<&Row> = summary.rows.iter().filter(is_shown).collect();
        ensure!(
            !rows.is_empty(),
            "the stored results have none of the figure's estimators{}; run the spec to add them",
            at.suffix()
        );
        let whole = &spec.simulation;
        let simulation = whole.narrowed(&figure.at);
        let spec = Spec {
            simulation,
            analysis: spec.analysis.clone(),
            presentation: spec.presentation.clone(),
        };
        Ok(Self { figure, spec, whole, rows, estimators })
    }

    pub fn label(&self, estimator: usize) -> &str {
        &self.spec.simulation.estimators[estimator].label
    }

    /// Returns the legend entry of `estimator`, whose style is the same in every figure.
    ///
    /// `variant` is the index and value of the parameter that distinguishes the series. It selects
    /// the line style. If the spec has only one estimator, it also selects the colour and the
    /// marker, unless the user has set them.
    pub fn key(&self, estimator: usize, variant: Option<(usize, &Coordinates)>) -> LegendEntry {
        let appearance = &self.spec.simulation.estimators[estimator].appearance;
        let is_alone = self.spec.simulation.estimators.len() == 1;
        let mut style = match variant {
            Some((place, _)) if is_alone => Style::series(place),
            _ => Style::series(estimator),
        };
        if let Some(colour) = appearance.colour {
            style = style.coloured(colour);
        }
        style.marker = named(&Marker::NAMES, &appearance.marker).unwrap_or(style.marker);
        style.line = named(&LineStyle::NAMES, &appearance.line).unwrap_or(style.line);
        if let Some((place, _)) = variant
            && (!is_alone || appearance.line.is_some())
        {
            style.line = Some(LineStyle::of_variant(place));
        }
        let values = || variant.into_iter().flat_map(|(_, values)| &values.0).map(describe);
        let in_latex = |label: &String| {
            list([label.clone()].into_iter().chain(values().map(|value| latex(&value))))
        };
        LegendEntry {
            label: list([self.label(estimator).to_owned()].into_iter().chain(values())),
            latex: appearance.latex_label.as_ref().map(in_latex),
            style,
        }
    }

    /// Returns each distinct combination of values of the `wanted` swept parameters, in row order.
    pub fn distinct(&self, wanted: impl Fn(&Dimension) -> bool) -> Vec<Coordinates> {
        let mut seen = HashSet::new();
        let parts = self.rows.iter().map(|row| row.coordinates.only(&wanted));
        parts.filter(|part| seen.insert(part.clone())).collect()
    }

    /// Returns whether the figure shows more than one value of `dimension`.
    pub fn varies(&self, dimension: &Dimension) -> bool {
        self.spec
            .simulation
            .sweep
            .iter()
            .any(|sweep| sweep.dimension == *dimension && sweep.varies())
    }

    /// Returns a note with a fixed SNR and the swept parameters that have only one value, because no
    /// panel heading states them. Parameters for which `is_shown` is true are skipped.
    pub fn note_of_fixed(&self, is_shown: impl Fn(&Dimension) -> bool) -> Option<String> {
        let fixed = self
            .spec
            .simulation
            .sweep
            .iter()
            .filter(|sweep| !sweep.varies() && !is_shown(&sweep.dimension));
        let fixed = fixed.map(|sweep| (sweep.dimension.clone(), sweep.values[0].clone()));
        let snr_db = self.spec.simulation.scene.snr_db;
        let snr = snr_db.map(|snr_db| (Dimension::Scene(Axis::SnrDb), Value::Number(snr_db)));
        let values = list(snr.into_iter().chain(fixed).map(|value| describe(&value)));
        (!values.is_empty()).then(|| format!("At {values}."))
    }

    /// Returns the heading of the panel at `values`, which shows one `source` or all sources
    /// pooled. If `pools` is true, a pooled panel may be headed "All sources".
    pub fn heading(&self, source: Option<usize>, pools: bool, values: &Coordinates) -> String {
        let varying = values.0.iter().filter(|(dimension, _)| self.varies(dimension));
        // A case may have only one source, and its label is a sufficient heading.
        let is_case = values.value(&Dimension::Case).is_some();
        let pools = pools && !is_case && !self.figure.style.hides_title;
        // A figure of one source that has no title gets no heading, because the user's caption names the source.
        let is_alone = matches!(self.figure.plot.sources(), Some(SourcePanels::One(_)));
        let source = source.filter(|_| !(is_alone && self.figure.style.hides_title));
        list(self.source_heading(source, pools).into_iter().chain(varying.map(describe)))
    }

    fn source_heading(&self, source: Option<usize>, pools: bool) -> Option<String> {
        let spec = &self.spec;
        let Some(source) = source else {
            return (pools && spec.simulation.most_sources() > 1).then(|| "All sources".into());
        };
        let direction = |scene: &SceneSpec| {
            let SourcesSpec { directions, elevations, random, .. } = &scene.sources;
            let first_angle = directions.get(source).filter(|_| random.is_none())?;
            Some(Vec::from_iter([first_angle].into_iter().chain(elevations.get(source)).copied()))
        };
        let moves = spec.simulation.sweep.axes().any(|axis| axis.changes(Aspect::Directions))
            || spec
                .simulation
                .scenes()
                .any(|scene| direction(scene) != direction(&spec.simulation.scene));
        let place = match direction(&spec.simulation.scene) {
            Some(angles) if !moves => {
                format!(" at {}", spec.simulation.angles.list(&angles, |angle| angle.to_string()))
            }
            _ => String::new(),
        };
        Some(format!("Source {}{}", source + 1, place.replace('-', "−")))
    }

    /// Returns the footnotes for a figure that shows `metric` for `rows`.
    pub fn notes_on(&self, choice: &MetricChoice, rows: &[&Row]) -> Vec<String> {
        let (spec, metric) = (&self.spec, choice.properties());
        let mut notes = Vec::new();
        let statistics = || rows.iter().map(|row| &row.statistics);
        if metric.excludes_failures && statistics().any(|row| row.failures > 0) {
            notes.push("Some trials failed: see the report.".into());
        }
        if statistics().any(|row| self.has_caveat_mark(choice, row)) {
            notes.push(match choice {
                MetricChoice::BuiltIn(_) => "A dot marks a point with a caveat.".into(),
                MetricChoice::User { .. } => {
                    format!("At a point with a dot, {}.", MetricValue::INCOMPLETE)
                }
            });
        }
        if statistics().any(|row| row.successes() > 0 && metric.is_left_out(row)) {
            notes.push("Points at which most trials failed are omitted.".into());
        }
        notes.extend(notes::on_metric(metric, spec));
        if metric.bound == UseOfBound::Derived {
            notes.extend(notes::on_efficiency(spec));
            notes.extend(self.notes_on_bound(rows));
        }
        notes
    }

    /// Returns whether a point is drawn with a caveat mark.
    pub fn has_caveat_mark(&self, choice: &MetricChoice, statistics: &Statistics) -> bool {
        let metric = choice.properties();
        let has_caveat =
            metric.has_caveats && !statistics.caveats.is_empty() && !metric.is_left_out(statistics);
        !self.figure.style.hides_caveat_marks && (has_caveat || choice.is_incomplete(statistics))
    }

    /// Returns the footnotes on the bounds in a figure that shows `rows`.
    pub fn notes_on_bound(&self, rows: &[&Row]) -> Vec<String> {
        let is_cut = rows.iter().filter_map(|row| row.statistics.crlb_deg).any(is_wider_than_range);
        let cut = is_cut.then(|| "CRLB values above 180° are omitted.".into());
        notes::on_bounds(&self.spec).chain(cut).collect()
    }
}

fn named<T: Copy>(names: &[(&str, T)], name: &Option<String>) -> Option<T> {
    names.iter().find(|(known, _)| Some(*known) == name.as_deref()).map(|&(_, value)| value)
}
