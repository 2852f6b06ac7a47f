//! The rows of summary.csv: the statistics of each point, estimator and source.

pub mod caveats;

use std::sync::Arc;

use crate::experiment::{Experiment, Variances};
use crate::metrics::{PointTally, Statistics};
use crate::spec::{Axis, Coordinates, Spec};

pub struct Summary {
    pub axes: Vec<Axis>,
    pub rows: Vec<Row>,
}

/// One estimator's errors at one point: a row of summary.csv.
#[derive(Clone, Debug)]
pub struct Row {
    pub(crate) coordinates: Arc<Coordinates>,
    /// Its label.
    pub estimator: Arc<str>,
    /// The source's index in the spec's order, from 0, or `None` for all sources pooled.
    pub source: Option<usize>,
    /// The other columns.
    pub statistics: Statistics,
}

impl Row {
    /// The point's value on the axis `name`, if that is swept.
    pub fn at(&self, name: &str) -> Option<f64> {
        self.coordinates.0.iter().find(|(axis, _)| axis.name() == name).map(|&(_, value)| value)
    }
}

/// The `source` column.
pub fn source_name(source: Option<usize>) -> String {
    source.map_or("all".into(), |source| (source + 1).to_string())
}

impl Summary {
    /// With no point yet, and room for all those of `spec`.
    pub fn new(spec: &Spec) -> Self {
        let rows = spec.points() * spec.estimators.len() * spec.each_source_and_all().count();
        Self { axes: spec.axes(), rows: Vec::with_capacity(rows) }
    }

    /// Adds the rows of the experiment's point `index`. The last point brings the caveats of all.
    pub fn add(&mut self, experiment: &Experiment, index: usize, point: &PointTally) {
        let spec = &experiment.spec;
        let coordinates = Arc::new(spec.coordinates(index));
        let bounds = &experiment.bounds()[index];
        let estimators = || spec.estimators.iter().zip(&point.estimators);
        let reference = estimators().find(|(estimator, _)| estimator.label == spec.reference());
        for (estimator, tally) in estimators() {
            let label: Arc<str> = estimator.label.as_str().into();
            let trials = spec.trials_of(estimator, tally, point.trials);
            for source in spec.each_source_and_all() {
                let deviations = bounds.iter().map(|variances| deviation(variances, source));
                let bounds_deg: Vec<_> = spec.bounds.iter().copied().zip(deviations).collect();
                let mut statistics = Statistics::new(trials, source, &bounds_deg);
                if let (None, Some((_, other))) = (source, reference) {
                    statistics.compare(tally, other);
                }
                let (coordinates, estimator) = (coordinates.clone(), label.clone());
                self.rows.push(Row { coordinates, estimator, source, statistics });
            }
        }
        if index + 1 == spec.points() {
            caveats::flag(spec, &mut self.rows);
        }
    }

    /// The labels, in the spec's order.
    pub fn estimators(&self) -> Vec<&str> {
        let mut labels = Vec::new();
        for row in &self.rows {
            if !labels.contains(&&*row.estimator) {
                labels.push(&row.estimator);
            }
        }
        labels
    }

    /// The rows that pool all sources.
    pub fn pooled(&self) -> impl Iterator<Item = &Row> {
        self.rows.iter().filter(|row| row.source.is_none())
    }
}

/// A bound's standard deviation for one source, or the root of its mean variance over all.
pub fn deviation(variances: &Variances, source: Option<usize>) -> Option<f64> {
    let variances = variances.as_ref()?;
    let mean = || variances.iter().sum::<f64>() / variances.len() as f64;
    Some(source.map_or_else(mean, |v| variances[v]).sqrt())
}
