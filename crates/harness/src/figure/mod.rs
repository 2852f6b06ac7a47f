//! What is in each figure. `ecme-figures` draws it.

mod abscissa;
mod curve;
mod scatter;

use anyhow::Result;
pub use ecme_figures::Format;
use ecme_figures::{Figure, Layer, Panel, Scale, Style};

use crate::spec::{Dimension, FigureSpec, Plot, Spec, Value};
use crate::store::trials::Kept;
use crate::summary::Summary;

/// A figure holds at most this many panels, and says so if there would be more.
const MAX_PANELS: usize = 24;

/// A figure of the results of `spec`. Only a scatter reads the `trials`.
pub fn of_results(
    figure: &FigureSpec,
    spec: &Spec,
    summary: &Summary,
    trials: Kept,
) -> Result<Figure> {
    let title = figure.title.clone().unwrap_or_else(|| spec.title.clone());
    let look = figure.look;
    let mut drawn = match &figure.plot {
        Plot::Curve { metric, x, series, source } => {
            let has_bars = !look.hides_error_bars;
            curve::Curve { metric, x, series: series.as_ref(), source: *source, has_bars }
                .figure(title, spec, summary)?
        }
        Plot::Scatter => scatter::figure(title, spec, summary, trials)?,
    };
    drawn.notes.extend(spec.oracle_note());
    drawn.width_in = look.width_in;
    if look.hides_title {
        drawn.title.clear();
    }
    if look.hides_note {
        drawn.notes.clear();
    }
    if let Some(range) = look.y_range {
        for panel in &mut drawn.panels {
            panel.y = panel.y.clone().cropped(range);
        }
    }
    Ok(drawn)
}

/// "SNR = 10 dB".
fn describe((dimension, value): &(Dimension, Value)) -> String {
    let value = value.text().map_or_else(|| value.to_string().replace('-', "−"), String::from);
    match dimension {
        Dimension::Case => value,
        Dimension::Option(key) => format!("{key} = {value}"),
        Dimension::Scene(axis) => {
            let definition = axis.definition();
            format!("{} = {value}{}", definition.symbol, definition.unit)
        }
    }
}

/// At most `most` of `items`, evenly spread from the first to the last. Notes what is left out.
fn thinned<T: Clone>(items: Vec<T>, most: usize, what: &str, notes: &mut Vec<String>) -> Vec<T> {
    let most = most.max(1);
    if items.len() <= most {
        return items;
    }
    notes.push(format!("Shown: {most} of {} {what}.", items.len()));
    (0..most).map(|k| items[k * (items.len() - 1) / (most - 1).max(1)].clone()).collect()
}

/// Columns for `panels` panels that fill their rows where they can.
fn columns_for(panels: usize) -> usize {
    if panels == 4 { 2 } else { panels.clamp(1, 3) }
}
