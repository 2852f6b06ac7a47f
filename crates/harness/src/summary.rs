//! The rows of summary.csv: the statistics of each point, estimator and source.

use std::sync::Arc;

use crate::experiment::{Experiment, Variances};
use crate::metrics::{PointTally, Statistics};
use crate::spec::{Axis, Coordinates};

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
    pub fn new(experiment: &Experiment, tallies: &[PointTally]) -> Self {
        let spec = &experiment.spec;
        let labels: Vec<Arc<str>> =
            spec.estimators.iter().map(|estimator| estimator.label.as_str().into()).collect();
        let sources: Vec<Option<usize>> = spec.each_source_and_all().collect();
        let mut rows = Vec::with_capacity(tallies.len() * labels.len() * sources.len());
        for (index, (point, bounds)) in tallies.iter().zip(experiment.bounds()).enumerate() {
            let coordinates = Arc::new(spec.coordinates(index));
            let estimators = labels.iter().zip(&spec.estimators).zip(&point.estimators);
            for ((label, estimator), tally) in estimators {
                for &source in &sources {
                    let deviations = bounds.iter().map(|variances| deviation(variances, source));
                    let bounds_deg: Vec<_> = spec.bounds.iter().copied().zip(deviations).collect();
                    let counts = estimator.count.is_some();
                    rows.push(Row {
                        coordinates: coordinates.clone(),
                        estimator: label.clone(),
                        source,
                        statistics: Statistics::new(
                            tally,
                            point.trials,
                            source,
                            &bounds_deg,
                            counts,
                        ),
                    });
                }
            }
        }
        Self { axes: spec.axes(), rows }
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
