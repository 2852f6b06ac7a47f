//! Builds the contents of each figure from the results. The `ecme-figures` crate renders them.

mod abscissa;
mod curve;
mod heatmap;
mod scatter;
mod spectrum_map;
mod traces;
mod view;

use anyhow::{Context, Result};
use ecme_figures::{Corner, Figure, Layer, LegendEntry, LegendPosition, Panel, Scale, Style};
use view::View;

use crate::metrics::Needs;
use crate::present::notes::{self, describe};
use crate::results::trials_csv::TrialsCsv;
use crate::results::{FigureTruth, Summary, Traces};
use crate::spec::{FigureSpec, FigureStyle, LegendPlace, Plot, ReferenceCurve, Spec};

/// The data from which figures are drawn. Only scatter plots read the text of `trials`, but its
/// estimator labels are also used to look up `traces`.
#[derive(Clone, Copy)]
pub struct FigureData<'a> {
    pub summary: &'a Summary,
    pub traces: &'a Traces,
    pub truth: &'a FigureTruth,
    pub trials: TrialsCsv<'a>,
}

/// Builds `figure` from the results of `spec`.
pub fn of_results(figure: &FigureSpec, spec: &Spec, data: FigureData) -> Result<Figure> {
    let draw = || {
        let view = &View::new(figure, spec, data.summary)?;
        match &figure.plot {
            Plot::Curve { metric, x, series, source } => {
                curve::Curve { view, metric, x, series: series.as_ref(), source: *source }.figure()
            }
            Plot::Heatmap { metric, x, y, source } => {
                heatmap::figure(view, metric, [x, y], *source)
            }
            Plot::Scatter => scatter::figure(view, data),
            Plot::Spectrum { is_map: true, trial } => spectrum_map::figure(view, data, *trial),
            Plot::Cdf { .. } | Plot::Spectrum { .. } | Plot::Convergence { .. } => {
                traces::figure(view, data)
            }
        }
    };
    let mut drawn = draw().with_context(|| format!("cannot draw the figure `{}`", figure.name))?;
    drawn.title = figure.title.clone().unwrap_or_else(|| spec.presentation.title.clone());
    let is_per_angle_metric =
        figure.plot.metric().is_some_and(|metric| metric.properties().needs == Needs::Elevation);
    drawn.notes.extend(
        notes::on_pairing(spec).filter(|_| figure.plot.shows_errors() && !is_per_angle_metric),
    );
    drawn.notes.extend(notes::on_oracles(&spec.simulation));
    add_references(&mut drawn, &figure.style.curves);
    apply_style(&mut drawn, &figure.style);
    Ok(drawn)
}

/// Adds the reference `curves` to every panel, behind the panel's own curves.
fn add_references(figure: &mut Figure, curves: &[ReferenceCurve]) {
    for (index, ReferenceCurve { label, points }) in curves.iter().enumerate() {
        let style = Style::reference(index);
        let points: Vec<_> = points.iter().map(|&(x, y)| (x, y.unwrap_or(f64::NAN))).collect();
        for panel in &mut figure.panels {
            panel.x = panel.x.clone().including(points.iter().map(|point| point.0));
            panel.y = panel.y.clone().including(points.iter().map(|point| point.1));
            panel.layers.insert(0, Layer::Series(points.clone(), style));
        }
        figure.legend.push(LegendEntry::new(label, style));
    }
}

fn apply_style(figure: &mut Figure, style: &FigureStyle) {
    figure.width_in = style.width_in;
    figure.height_in = style.height_in;
    if style.hides_title {
        figure.title.clear();
    }
    if style.hides_note {
        figure.notes.clear();
    }
    if style.legend == LegendPlace::Nowhere {
        figure.legend.clear();
    }
    figure.legend_position = match style.legend {
        LegendPlace::Below | LegendPlace::Nowhere => LegendPosition::Below,
        LegendPlace::Inside => LegendPosition::Inside,
        LegendPlace::UpperRight => LegendPosition::Corner(Corner::UPPER_RIGHT),
        LegendPlace::UpperLeft => LegendPosition::Corner(Corner::UPPER_LEFT),
        LegendPlace::LowerLeft => LegendPosition::Corner(Corner::LOWER_LEFT),
        LegendPlace::LowerRight => LegendPosition::Corner(Corner::LOWER_RIGHT),
    };
    for Panel { x, y, .. } in &mut figure.panels {
        x.latex_label.clone_from(&style.latex_x_label);
        y.latex_label.clone_from(&style.latex_y_label);
        for (scale, range, label) in
            [(x, style.x_range, &style.x_label), (y, style.y_range, &style.y_label)]
        {
            if let Some(range) = range {
                *scale = scale.clone().cropped(range);
            }
            if let Some(label) = label {
                scale.label.clone_from(label);
            }
        }
    }
}

/// Returns the number of columns in a grid of `panels` panels: at most three, and two for four
/// panels.
fn columns_for(panels: usize) -> usize {
    if panels == 4 { 2 } else { panels.clamp(1, 3) }
}
