//! Lays a figure out on the page. Text is measured and wrapped, and the page grows to hold it.
//! Lengths are in pixels.

use anyhow::Result;
use plotters::style::text_anchor::HPos;

use crate::chart::{self, Frame};
use crate::font::{LABEL, SMALL, TITLE, height, width, wrap};
use crate::legend::Legend;
use crate::page::Page;
use crate::{DOTS_PER_INCH, Figure};

/// Seven inches, which is two columns of a journal.
const PAGE_WIDTH: f64 = 2100.0;
/// For a figure of one panel.
const NARROW_PAGE_WIDTH: f64 = 1400.0;
const MARGIN: f64 = 20.0;
/// To the right of a panel, into which its heading and its last tick may reach.
const OVERHANG: f64 = 30.0;
/// Above and below a panel's heading.
const HEADING_GAP: f64 = 10.0;
/// Below the label of a panel's x axis.
const ROW_GAP: f64 = 22.0;
const LEAST_FRAME_WIDTH: f64 = 100.0;

/// The sizes that all the panels share.
struct Grid {
    columns: usize,
    cell_width: f64,
    gutter: f64,
    frame_width: f64,
    frame_height: f64,
}

impl Figure {
    pub fn to_svg(&self) -> Result<String> {
        let usual_width = if self.columns == 1 { NARROW_PAGE_WIDTH } else { PAGE_WIDTH };
        let page_width =
            self.width_in.map_or(usual_width, |inches| (inches * DOTS_PER_INCH).round());
        let room = page_width - 2.0 * MARGIN;
        let title = wrap(&self.title, TITLE, room);
        let notes = wrap(&self.notes.join(" "), SMALL, room);
        let legend = Legend::new(&self.legend, room);
        let grid = self.grid(room);

        let heading_room = grid.frame_width + 2.0 * OVERHANG;
        let headings: Vec<_> =
            self.panels.iter().map(|panel| wrap(&panel.title, LABEL, heading_room)).collect();
        let tallest_heading = headings.iter().map(|lines| height(lines, LABEL)).fold(0.0, f64::max);
        let head = tallest_heading + 2.0 * HEADING_GAP;
        let cell_height = head + grid.frame_height + chart::FOOT + ROW_GAP;
        let grid_top = MARGIN + height(&title, TITLE);
        let legend_top = grid_top + self.panels.len().div_ceil(grid.columns) as f64 * cell_height;
        let notes_top = legend_top + legend.height;

        let page = Page::new(page_width, notes_top + height(&notes, SMALL) + MARGIN);
        page.write(&title, (page_width / 2.0, MARGIN), TITLE, HPos::Center)?;
        for (index, (panel, heading)) in self.panels.iter().zip(&headings).enumerate() {
            let (row, column) = (index / grid.columns, index % grid.columns);
            let frame = Frame {
                left: MARGIN + column as f64 * grid.cell_width + grid.gutter,
                top: grid_top + row as f64 * cell_height + head,
                width: grid.frame_width,
                height: grid.frame_height,
                gutter: grid.gutter,
            };
            let centre = frame.left + frame.width / 2.0;
            let heading_top = frame.top - HEADING_GAP - height(heading, LABEL);
            page.write(heading, (centre, heading_top), LABEL, HPos::Center)?;
            chart::draw(&page, panel, frame)?;
        }
        legend.draw(&page, (MARGIN, legend_top))?;
        page.write(&notes, (page_width / 2.0, notes_top), SMALL, HPos::Center)?;
        Ok(page.svg.finish())
    }

    /// A page of a given width may hold fewer columns than the figure asks for. Its panels are then
    /// wider, but no higher than the narrowest would be.
    fn grid(&self, room: f64) -> Grid {
        let gutter = self.panels.iter().map(chart::gutter).fold(0.0, f64::max);
        let cell_width = |columns: usize| (room / columns as f64).floor();
        let frame_width =
            |columns: usize| (cell_width(columns) - gutter - OVERHANG).max(LEAST_FRAME_WIDTH);
        let least = if self.width_in.is_some() { self.least_panel_in * DOTS_PER_INCH } else { 0.0 };
        let columns =
            (1..=self.columns).rev().find(|&columns| frame_width(columns) >= least).unwrap_or(1);

        let longest_y_label =
            self.panels.iter().map(|panel| width(&panel.y.label, LABEL)).fold(0.0, f64::max);
        let narrowest = frame_width(self.columns).max(least).min(frame_width(columns));
        Grid {
            columns,
            cell_width: cell_width(columns),
            gutter,
            frame_width: frame_width(columns),
            frame_height: (self.aspect * narrowest).max(longest_y_label - 2.0 * OVERHANG).round(),
        }
    }
}
