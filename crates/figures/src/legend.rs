//! The legend, in as many columns as fit.

use super::canvas::{Anchor, Canvas, Point};
use super::font::{LABEL, height, leading, width, wrap};
use super::layout::draw_lines;
use super::style::Style;

/// The length of a sample of a line, and the room from its start to its label.
const KEY: f64 = 110.0;
const INDENT: f64 = KEY + 15.0;
/// Between columns, and between rows.
const GAP: f64 = 40.0;
const ROW_GAP: f64 = 6.0;

pub struct Legend {
    /// Each with its corner, from the legend's own.
    entries: Vec<(Point, Vec<String>, Style)>,
    pub height: f64,
}

impl Legend {
    /// Centred in `room`.
    pub fn new(labels: &[(String, Style)], room: f64) -> Self {
        let wrapped: Vec<_> =
            labels.iter().map(|(label, _)| wrap(label, LABEL, room - INDENT)).collect();
        let widest =
            |lines: &Vec<String>| lines.iter().map(|line| width(line, LABEL)).fold(0.0, f64::max);
        let lengths: Vec<f64> = wrapped.iter().map(|lines| INDENT + widest(lines) + GAP).collect();
        let columns_of = |count: usize| -> Vec<f64> {
            let column =
                |first: usize| lengths[first..].iter().step_by(count).copied().fold(0.0, f64::max);
            (0..count).map(column).collect()
        };
        let spare = |columns: &[f64]| room + GAP - columns.iter().sum::<f64>();
        let most = (2..=labels.len()).rev().find(|&count| spare(&columns_of(count)) >= 0.0);
        let columns = columns_of(most.unwrap_or(1));

        let (mut entries, mut top, mut bottom, mut left) = (Vec::new(), 0.0, 0.0, 0.0);
        for (index, (lines, &(_, style))) in wrapped.into_iter().zip(labels).enumerate() {
            if index % columns.len() == 0 {
                (left, top) = (spare(&columns) / 2.0, bottom);
            }
            bottom = f64::max(bottom, top + height(&lines, LABEL) + ROW_GAP);
            entries.push(((left, top), lines, style));
            left += columns[index % columns.len()];
        }
        Self { entries, height: bottom }
    }

    pub fn draw(&self, canvas: &mut Canvas, corner: Point) {
        for ((x, y), lines, style) in &self.entries {
            let (left, top) = (corner.0 + x, corner.1 + y);
            let middle = top + leading(LABEL) / 2.0;
            canvas.line(&[(left, middle), (left + KEY, middle)], *style);
            let inset = if style.line.is_some() { KEY / 2.0 } else { KEY - 20.0 };
            canvas.marker((left + inset, middle), *style);
            draw_lines(canvas, lines, (left + INDENT, top), LABEL, Anchor::Start);
        }
    }
}
