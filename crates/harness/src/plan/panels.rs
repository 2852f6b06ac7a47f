//! Chooses the points that a figure of single trials shows. The plan keeps the data of just those.

use crate::spec::{Coordinates, FigureSpec, Plot, Simulation, Spec, Sweep};

/// The maximum number of panels in a figure. A footnote reports any panels that are omitted.
pub const MAX_PANELS: usize = 24;
/// A scatter plot shows at most this many trials of a point.
pub const SCATTER_TRIALS: u64 = 2000;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum TraceKind {
    /// The empirical CDF of the absolute error of one source, in degrees. With `None`, the error is
    /// the root mean square over the sources.
    Cdf(Option<usize>),
    /// The spectrum of the given trial against direction in degrees, normalised to its peak.
    Spectrum(u64),
    /// The negative log-likelihood minus its minimum, after each iteration of the given trial.
    Convergence(u64),
}

/// Identifies the traces that one panel shows: one for each estimator.
#[derive(PartialEq)]
pub struct TraceRequest {
    pub at: Coordinates,
    pub kind: TraceKind,
}

/// Lists the traces that the figures of `spec` need, without duplicates.
pub(super) fn traces(spec: &Spec) -> Vec<TraceRequest> {
    let mut all = Vec::new();
    for figure in spec.presentation.figures.iter().filter(|figure| figure.plot.shows_traces()) {
        for request in trace_panels(figure, &spec.simulation.narrowed(&figure.at), &mut Vec::new())
        {
            if !all.contains(&request) {
                all.push(request);
            }
        }
    }
    all
}

/// Lists the traces for each panel of `figure`, and adds a note if some panels are left out.
/// `simulation` must already be narrowed to the figure's `at` key.
pub fn trace_panels(
    figure: &FigureSpec,
    simulation: &Simulation,
    notes: &mut Vec<String>,
) -> Vec<TraceRequest> {
    let kinds = match figure.plot {
        Plot::Cdf { source } => source.of(simulation).into_iter().map(TraceKind::Cdf).collect(),
        Plot::Spectrum { trial, .. } => vec![TraceKind::Spectrum(trial)],
        Plot::Convergence { trial } => vec![TraceKind::Convergence(trial)],
        _ => return Vec::new(),
    };
    let kinds = subsample(kinds, MAX_PANELS, "sources", notes);
    let mut panels = Vec::new();
    for at in shown_points(&simulation.sweep, MAX_PANELS / kinds.len(), notes) {
        let sources = simulation.scene_at(&at).sources();
        let exists =
            |kind: &&TraceKind| !matches!(kind, TraceKind::Cdf(Some(source)) if *source >= sources);
        panels
            .extend(kinds.iter().filter(exists).map(|&kind| TraceRequest { at: at.clone(), kind }));
    }
    panels
}

/// The contents of a scatter plot, which has a panel for each estimator, pair of angles and point.
pub struct ScatterPanels {
    /// Indices into the spec's estimators.
    pub estimators: Vec<usize>,
    /// Each pair of neighbouring sources, given by the rank of the one with the larger direction. With
    /// elevation, a panel shows the two angles of one source, and this is the index of that source.
    pub pairs: Vec<usize>,
    pub points: Vec<Coordinates>,
}

impl ScatterPanels {
    /// Chooses the panels of `figure`, and adds a note if some are left out. `simulation` must already
    /// be narrowed to the figure's `at` key.
    pub fn new(figure: &FigureSpec, simulation: &Simulation, notes: &mut Vec<String>) -> Self {
        let estimators =
            subsample(figure.shown_estimators(simulation), MAX_PANELS, "estimators", notes);
        let rows = MAX_PANELS / estimators.len().max(1);
        let sources = simulation.most_sources();
        let pairs = match simulation.angles.per_source() {
            1 => subsample((1..sources.max(2)).collect(), rows, "pairs of sources", notes),
            _ => subsample((0..sources).collect(), rows, "sources", notes),
        };
        Self {
            points: shown_points(&simulation.sweep, rows / pairs.len(), notes),
            estimators,
            pairs,
        }
    }
}

fn shown_points(sweep: &Sweep, max: usize, notes: &mut Vec<String>) -> Vec<Coordinates> {
    let indices = subsample((0..sweep.points()).collect(), max, "points", notes);
    indices.into_iter().map(|index| sweep.coordinates(index)).collect()
}

/// Selects at most `max` of `items`, evenly spaced from the first to the last. Adds a footnote to
/// `notes` if any items are omitted.
pub fn subsample<T: Clone>(
    items: Vec<T>,
    max: usize,
    what: &str,
    notes: &mut Vec<String>,
) -> Vec<T> {
    let max = max.max(1);
    if items.len() <= max {
        return items;
    }
    notes.push(format!("The figure shows {max} of {} {what}.", items.len()));
    (0..max).map(|k| items[k * (items.len() - 1) / (max - 1).max(1)].clone()).collect()
}
