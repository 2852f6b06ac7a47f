//! The legend, in as many columns as fit. Lengths are in pixels.

use anyhow::Result;
use plotters::style::text_anchor::HPos;

use crate::font::{LABEL, height, leading, width, wrap};
use crate::marks::Pen;
use crate::page::{Page, Point};
use crate::style::Style;
use crate::svg::units;

/// The length of a sample of a line, and the room from its start to its label.
const KEY: f64 = 110.0;
const INDENT: f64 = KEY + 15.0;
/// From the start of a key to a marker that has no line, and so stands near its label.
const LONE_MARKER_INSET: f64 = KEY - 20.0;
const COLUMN_GAP: f64 = 40.0;
const ROW_GAP: f64 = 6.0;

pub struct Legend {
    entries: Vec<Entry>,
    pub height: f64,
}

struct Entry {
    /// From the legend's upper left corner.
    offset: Point,
    lines: Vec<String>,
    style: Style,
}

impl Legend {
    /// Centred in `room`.
    pub fn new(labels: &[(String, Style)], room: f64) -> Self {
        let wrapped: Vec<Vec<String>> =
            labels.iter().map(|(label, _)| wrap(label, LABEL, room - INDENT)).collect();
        let entry_widths: Vec<f64> =
            wrapped.iter().map(|lines| INDENT + widest(lines) + COLUMN_GAP).collect();
        let spare_room = |columns: &[f64]| room + COLUMN_GAP - columns.iter().sum::<f64>();
        let count = (2..=labels.len())
            .rev()
            .find(|&count| spare_room(&column_widths(&entry_widths, count)) >= 0.0)
            .unwrap_or(1);
        let columns = column_widths(&entry_widths, count);

        let mut entries = Vec::new();
        let mut top = 0.0;
        for (row, labels) in wrapped.chunks(count).zip(labels.chunks(count)) {
            let mut left = spare_room(&columns) / 2.0;
            for ((lines, &(_, style)), column) in row.iter().zip(labels).zip(&columns) {
                entries.push(Entry { offset: (left, top), lines: lines.clone(), style });
                left += column;
            }
            top += row.iter().map(|lines| height(lines, LABEL)).fold(0.0, f64::max) + ROW_GAP;
        }
        Self { entries, height: top }
    }

    pub fn draw(&self, page: &Page, corner: Point) -> Result<()> {
        for Entry { offset, lines, style } in &self.entries {
            let (left, top) = (corner.0 + offset.0, corner.1 + offset.1);
            let along_key = |inset: f64| (units(left + inset), units(top + leading(LABEL) / 2.0));
            let pen = Pen { svg: &page.svg, area: &page.area, style: *style };
            pen.line(&[along_key(0.0), along_key(KEY)])?;
            let inset = if style.line.is_some() { KEY / 2.0 } else { LONE_MARKER_INSET };
            pen.marker(along_key(inset))?;
            page.write(lines, (left + INDENT, top), LABEL, HPos::Left)?;
        }
        Ok(())
    }
}

fn widest(lines: &[String]) -> f64 {
    lines.iter().map(|line| width(line, LABEL)).fold(0.0, f64::max)
}

/// The width of each of `count` columns, which the entries fill row by row.
fn column_widths(entry_widths: &[f64], count: usize) -> Vec<f64> {
    let members = |column: usize| entry_widths.iter().copied().skip(column).step_by(count);
    (0..count).map(|column| members(column).fold(0.0, f64::max)).collect()
}
