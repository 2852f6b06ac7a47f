//! The rows of summary.csv: the statistics of each sweep point, estimator and source.

use std::sync::Arc;

use crate::metrics::{PointTally, RowBounds, Statistics, Tally, Trials};
use crate::plan::{Experiment, Plan};
use crate::scene::Variances;
use crate::spec::{
    BoundChoice, Coordinates, Dimension, EstimatorSpec, Simulation, Spec, Value,
    each_source_and_all,
};

/// The content of summary.csv. The rows are ordered by sweep point, estimator and source.
pub struct Summary {
    pub dimensions: Vec<Dimension>,
    pub rows: Vec<Row>,
}

/// The error statistics of one estimator at one sweep point: a row of summary.csv.
#[derive(Clone, Debug)]
pub struct Row {
    pub(crate) coordinates: Arc<Coordinates>,
    /// The estimator's label. It is empty if the spec has only bounds and no estimators.
    pub estimator: Arc<str>,
    /// The source's index in the spec's order, from 0, or `None` for all sources pooled.
    pub source: Option<usize>,
    /// The statistics, which are the remaining columns of summary.csv.
    pub statistics: Statistics,
}

impl Row {
    /// Whether the row has every parameter value in `part`.
    pub(crate) fn is_at(&self, part: &Coordinates) -> bool {
        part.0.iter().all(|value| self.coordinates.0.contains(value))
    }

    /// Returns the value of the swept parameter `name` in this row, or `None` if that parameter is
    /// not swept or its value is not a number.
    pub fn at(&self, name: &str) -> Option<f64> {
        self.value(name)?.number()
    }

    /// Returns the value of the swept parameter `name` in this row, if the value is text. Examples
    /// are the label of the `case` and an option whose values are strings.
    pub fn text_at(&self, name: &str) -> Option<&str> {
        self.value(name)?.text()
    }

    fn value(&self, name: &str) -> Option<&Value> {
        self.coordinates.value(&Dimension::try_from(name.to_owned()).ok()?)
    }
}

/// Formats the `source` column: the source's number, counted from 1, or "all".
pub fn source_name(source: Option<usize>) -> String {
    source.map_or("all".into(), |source| (source + 1).to_string())
}

impl Summary {
    /// Creates an empty summary with capacity for all the rows of `simulation`.
    pub fn new(simulation: &Simulation) -> Self {
        let rows = simulation.sweep.points()
            * simulation.estimators.len().max(1)
            * (simulation.most_sources() + 1);
        Self { dimensions: simulation.sweep.dimensions(), rows: Vec::with_capacity(rows) }
    }

    /// Adds the rows of the experiment's point `index`, which is at `coordinates`, without their caveats.
    pub fn add(
        &mut self,
        experiment: &Experiment,
        plan: &Plan,
        index: usize,
        coordinates: Arc<Coordinates>,
        point: &PointTally,
    ) {
        let spec = &experiment.spec;
        let sources = spec.simulation.scene_at(&coordinates).sources();
        let mut add = |label: &str, trials: Trials, reference: Option<&Tally>| {
            let earlier = self.rows.iter().find(|row| *row.estimator == *label);
            let estimator = earlier.map_or_else(|| label.into(), |row| row.estimator.clone());
            for source in each_source_and_all(sources) {
                let mut statistics =
                    Statistics::new(trials, source, &bounds_of(experiment, index, source));
                if let (None, Some(other)) = (source, reference) {
                    statistics.compare(trials.tally, other);
                }
                self.rows.push(Row {
                    coordinates: coordinates.clone(),
                    estimator: estimator.clone(),
                    source,
                    statistics,
                });
            }
        };
        let estimators = || spec.simulation.estimators.iter().zip(&point.estimators);
        let reference = estimators().find(|(estimator, _)| estimator.label == spec.reference());
        for (estimator, tally) in estimators() {
            let trials = trials_of(spec, estimator, &coordinates, tally, point.trials);
            let trials = Trials { keeps_error_counts: plan.keeps_error_counts, ..trials };
            add(&estimator.label, trials, reference.map(|(_, tally)| tally));
        }
        if spec.simulation.estimators.is_empty() {
            let tally = &Tally::default();
            add(
                "",
                Trials {
                    tally,
                    count: 0,
                    sources,
                    outlier_deg: None,
                    counts_sources: false,
                    keeps_error_counts: false,
                },
                None,
            );
        }
    }

    /// Removes the asymptotic RMSE from the rows of each estimator that does not ask for it in `simulation`.
    pub fn keep_requested_asymptotic_rmse(&mut self, simulation: &Simulation) {
        for estimator in simulation.estimators.iter().filter(|estimator| !estimator.asymptotic) {
            for row in self.rows.iter_mut().filter(|row| *row.estimator == estimator.label) {
                row.statistics.appended.remove_asymptotic_rmse();
            }
        }
    }

    /// Returns the estimators' labels, in the spec's order.
    pub fn estimators(&self) -> Vec<&str> {
        let mut labels = Vec::new();
        for row in &self.rows {
            if !labels.contains(&&*row.estimator) {
                labels.push(&row.estimator);
            }
        }
        labels
    }

    /// The rows of each estimator at each sweep point. The last row of each group pools the sources.
    pub fn groups(&self) -> impl Iterator<Item = &[Row]> {
        self.rows.split_inclusive(|row| row.source.is_none())
    }

    /// The rows that pool all sources.
    pub fn pooled(&self) -> impl Iterator<Item = &Row> {
        self.rows.iter().filter(|row| row.source.is_none())
    }
}

/// The bounds of `experiment` at the point `index`, for one `source` or for all sources pooled.
pub fn bounds_of(experiment: &Experiment, index: usize, source: Option<usize>) -> RowBounds {
    let Spec { simulation, analysis, .. } = &experiment.spec;
    let column = |(bound, variances): (&BoundChoice, &Variances)| {
        (
            bound.column().into(),
            variances.as_ref().and_then(|all| deviation(&all.of_sources, source)),
        )
    };
    let parts = simulation.angles.part_names().len();
    let of_angle = |angle: usize| {
        let first = experiment.bounds_at(index).next()?.as_ref()?;
        deviation(
            &Vec::from_iter(first.of_angles.iter().copied().skip(angle).step_by(parts)),
            source,
        )
    };
    RowBounds {
        columns: analysis.bounds.iter().zip(experiment.bounds_at(index)).map(column).collect(),
        of_angles: (0..parts).map(of_angle).collect(),
    }
}

/// Returns the standard deviation of one source. If `source` is `None`, returns the square root of the
/// mean variance over all sources.
pub fn deviation(variances: &[f64], source: Option<usize>) -> Option<f64> {
    let variances = source.map_or(variances.get(..), |v| variances.get(v..=v))?;
    Some((variances.iter().sum::<f64>() / variances.len() as f64).sqrt())
}

/// Bundles `tally`, the sums of `count` trials of `estimator`, with the settings that
/// [`Statistics::new`] needs.
pub fn trials_of<'a>(
    spec: &Spec,
    estimator: &EstimatorSpec,
    at: &Coordinates,
    tally: &'a Tally,
    count: u64,
) -> Trials<'a> {
    Trials {
        tally,
        count,
        sources: spec.simulation.scene_at(at).sources(),
        outlier_deg: spec.analysis.outlier_deg,
        counts_sources: estimator.count.is_some(),
        keeps_error_counts: true,
    }
}
