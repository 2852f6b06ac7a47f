//! Lays a figure out on the page. Text is measured and wrapped, and the page grows to hold it.

use super::canvas::{Anchor, Canvas, Point};
use super::font::{LABEL, SMALL, TITLE, height, leading, width, wrap};
use super::frame::{self, FOOT, Frame};
use super::legend::Legend;
use super::{DOTS_PER_INCH, Figure};

/// Seven inches, which is two columns of a journal.
const PAGE_WIDTH: f64 = 2100.0;
/// For a figure of one panel.
const NARROW_PAGE_WIDTH: f64 = 1400.0;
const MARGIN: f64 = 20.0;
/// To the right of a panel, into which its heading and its last tick may reach.
const OVERHANG: f64 = 30.0;

pub fn draw_lines(
    canvas: &mut Canvas,
    lines: &[String],
    (x, top): Point,
    size: f64,
    anchor: Anchor,
) {
    for (row, line) in lines.iter().enumerate() {
        canvas.text(line, (x, top + leading(size) * (row as f64 + 0.5)), size, anchor);
    }
}

/// The sizes that all the panels share.
struct Grid {
    columns: usize,
    cell_width: f64,
    gutter: f64,
    frame_width: f64,
    frame_height: f64,
}

impl Figure {
    pub fn to_svg(&self) -> String {
        let usual = if self.columns == 1 { NARROW_PAGE_WIDTH } else { PAGE_WIDTH };
        let page = self.width_in.map_or(usual, |inches| (inches * DOTS_PER_INCH).round());
        let room = page - 2.0 * MARGIN;
        let (title, notes) =
            (wrap(&self.title, TITLE, room), wrap(&self.notes.join(" "), SMALL, room));
        let (legend, grid) = (Legend::new(&self.legend, room), self.grid(room));

        let heading_room = grid.frame_width + 2.0 * OVERHANG;
        let headings: Vec<_> =
            self.panels.iter().map(|own| wrap(&own.title, LABEL, heading_room)).collect();
        let head = headings.iter().map(|lines| height(lines, LABEL)).fold(0.0, f64::max) + 20.0;
        let cell_height = head + grid.frame_height + FOOT;
        let grid_top = MARGIN + height(&title, TITLE);
        let legend_top = grid_top + self.panels.len().div_ceil(grid.columns) as f64 * cell_height;
        let notes_top = legend_top + legend.height;

        let mut canvas = Canvas::new(page, notes_top + height(&notes, SMALL) + MARGIN);
        draw_lines(&mut canvas, &title, (page / 2.0, MARGIN), TITLE, Anchor::Middle);
        for (index, (panel, heading)) in self.panels.iter().zip(&headings).enumerate() {
            let left = MARGIN + (index % grid.columns) as f64 * grid.cell_width + grid.gutter;
            let top = grid_top + (index / grid.columns) as f64 * cell_height + head;
            let above = (left + grid.frame_width / 2.0, top - 10.0 - height(heading, LABEL));
            draw_lines(&mut canvas, heading, above, LABEL, Anchor::Middle);
            let (width, height) = (grid.frame_width, grid.frame_height);
            Frame { panel, left, top, width, height }.draw(&mut canvas, grid.gutter);
        }
        legend.draw(&mut canvas, (MARGIN, legend_top));
        draw_lines(&mut canvas, &notes, (page / 2.0, notes_top), SMALL, Anchor::Middle);
        canvas.finish()
    }

    /// A page of a given width may hold fewer columns than the figure asks for. Its panels are then
    /// wider, but no higher than the narrowest would be.
    fn grid(&self, room: f64) -> Grid {
        let gutter = self.panels.iter().map(frame::gutter).fold(0.0, f64::max);
        let cell_width = |columns: usize| (room / columns as f64).floor();
        let frame_width = |columns| (cell_width(columns) - gutter - OVERHANG).max(100.0);
        let least = if self.width_in.is_some() { self.least_panel_in * DOTS_PER_INCH } else { 0.0 };
        let columns = (1..=self.columns).rev().find(|&own| frame_width(own) >= least).unwrap_or(1);

        let label = self.panels.iter().map(|own| width(&own.y.label, LABEL)).fold(0.0, f64::max);
        let shaped = self.aspect * frame_width(self.columns).max(least).min(frame_width(columns));
        Grid {
            columns,
            cell_width: cell_width(columns),
            gutter,
            frame_width: frame_width(columns),
            frame_height: shaped.max(label - 2.0 * OVERHANG).round(),
        }
    }
}
