//! Lays a figure out on the page. Text is measured and wrapped, and the page grows to hold it.

use anyhow::Result;
use plotters::style::text_anchor::HPos;
use plotters::style::{BLACK, RGBColor};

use super::canvas::{Canvas, Pixel, width, wrap};
use super::{Figure, Layer, Panel};

/// Seven inches, which is two columns of a journal.
const PAGE_WIDTH: i32 = 2100;
/// For a figure of one panel.
const NARROW_PAGE_WIDTH: i32 = 1400;
const MARGIN: i32 = 30;
/// Font sizes: 10, 8.4 and 7.4 points.
const TITLE: i32 = 42;
const LABEL: i32 = 35;
const SMALL: i32 = 31;
/// The room under a panel for its ticks and label.
const FOOT: i32 = 135;
/// The length of a line in the legend.
const KEY: i32 = 110;
/// Half the width of an interval's caps, which show beside a marker that hides the bar.
const CAP: i32 = 19;
const GRID: RGBColor = RGBColor(222, 222, 222);
/// A trace with more points than this shows only some of its markers.
const MAX_MARKERS: usize = 40;

fn leading(size: i32) -> i32 {
    size * 4 / 3
}

fn height(lines: &[String], size: i32) -> i32 {
    lines.len() as i32 * leading(size)
}

fn draw_lines(
    canvas: &Canvas,
    lines: &[String],
    (x, top): Pixel,
    size: i32,
    anchor: HPos,
) -> Result<()> {
    (lines.iter().zip(0..)).try_for_each(|(line, row)| {
        canvas.text(line, (x, top + leading(size) * (2 * row + 1) / 2), size, anchor)
    })
}

impl Figure {
    pub fn to_svg(&self) -> Result<String> {
        let page = if self.columns == 1 { NARROW_PAGE_WIDTH } else { PAGE_WIDTH };
        let room = page - 2 * MARGIN;
        let (title, notes) =
            (wrap(&self.title, TITLE, room), wrap(&self.notes.join(" "), SMALL, room));
        let (legend, legend_height) = self.arrange_legend(room);

        let cell_width = room / self.columns as i32;
        let tick_labels =
            self.panels.iter().flat_map(y_ticks).map(|(_, label)| width(&label, SMALL));
        let gutter = tick_labels.max().unwrap_or(0) + leading(LABEL) + 30;
        let frame_width = (cell_width - gutter - 30).max(100);
        let frame_height = (f64::from(frame_width) * self.aspect) as i32;
        let headings: Vec<_> =
            self.panels.iter().map(|panel| wrap(&panel.title, LABEL, frame_width + 50)).collect();
        let head = headings.iter().map(|lines| height(lines, LABEL)).max().unwrap_or(0) + 20;
        let cell_height = head + frame_height + FOOT;

        let grid_top = MARGIN + height(&title, TITLE) + 10;
        let legend_top = grid_top + self.panels.len().div_ceil(self.columns) as i32 * cell_height;
        let notes_top = legend_top + legend_height;
        Canvas::svg(page, notes_top + height(&notes, SMALL) + MARGIN, |canvas| {
            draw_lines(canvas, &title, (page / 2, MARGIN), TITLE, HPos::Center)?;
            for (index, (panel, heading)) in self.panels.iter().zip(&headings).enumerate() {
                let left = MARGIN + (index % self.columns) as i32 * cell_width + gutter;
                let top = grid_top + (index / self.columns) as i32 * cell_height + head;
                let heading_top = top - 10 - height(heading, LABEL);
                draw_lines(
                    canvas,
                    heading,
                    (left + frame_width / 2, heading_top),
                    LABEL,
                    HPos::Center,
                )?;
                Frame { canvas, panel, left, top, width: frame_width, height: frame_height }
                    .draw(gutter)?;
            }
            for (((x, y), lines), (_, style)) in legend.iter().zip(&self.legend) {
                let (left, top) = (MARGIN + x, legend_top + y);
                let middle = top + leading(LABEL) / 2;
                canvas.line(&[(left, middle), (left + KEY, middle)], *style)?;
                let inset = if style.line.is_some() { KEY / 2 } else { KEY - 20 };
                canvas.marker((left + inset, middle), *style)?;
                draw_lines(canvas, lines, (left + KEY + 15, top), LABEL, HPos::Left)?;
            }
            draw_lines(canvas, &notes, (page / 2, notes_top), SMALL, HPos::Center)
        })
    }

    /// Each entry's corner and lines, in centred rows, and the height of them all.
    fn arrange_legend(&self, room: i32) -> (Vec<(Pixel, Vec<String>)>, i32) {
        const GAP: i32 = 40;
        let mut rows: Vec<Vec<(i32, Vec<String>)>> = Vec::new();
        let length = |row: &[(i32, Vec<String>)]| {
            row.iter().map(|(width, _)| width + GAP).sum::<i32>() - GAP
        };
        for (label, _) in &self.legend {
            let lines = wrap(label, LABEL, room - KEY - 15);
            let own = KEY + 15 + lines.iter().map(|line| width(line, LABEL)).max().unwrap_or(0);
            match rows.last_mut() {
                Some(row) if length(row) + GAP + own <= room => row.push((own, lines)),
                _ => rows.push(vec![(own, lines)]),
            }
        }
        let (mut entries, mut y) = (Vec::new(), 0);
        for row in rows {
            let (mut x, top) = ((room - length(&row)) / 2, y);
            for (own, lines) in row {
                y = y.max(top + height(&lines, LABEL) + 8);
                entries.push(((x, top), lines));
                x += own + GAP;
            }
        }
        (entries, y)
    }
}

fn y_ticks(panel: &Panel) -> Vec<(f64, String)> {
    panel.y.ticks(|ticks| ticks.len() <= 8)
}

/// A panel at its place on the page.
struct Frame<'a, 'svg> {
    canvas: &'a Canvas<'svg>,
    panel: &'a Panel,
    left: i32,
    top: i32,
    width: i32,
    height: i32,
}

impl Frame<'_, '_> {
    fn column(&self, x: f64) -> Option<i32> {
        Some(self.left + (self.panel.x.fraction(x)? * f64::from(self.width)).round() as i32)
    }

    fn row(&self, y: f64) -> Option<i32> {
        Some(self.top + ((1.0 - self.panel.y.fraction(y)?) * f64::from(self.height)).round() as i32)
    }

    fn pixel(&self, x: f64, y: f64) -> Option<Pixel> {
        self.column(x).zip(self.row(y))
    }

    fn draw(&self, gutter: i32) -> Result<()> {
        let (canvas, right, bottom) = (self.canvas, self.left + self.width, self.top + self.height);
        let labels_clear_each_other = |ticks: &[(f64, String)]| {
            let clear = |pair: &[(f64, String)]| {
                let distance =
                    self.column(pair[1].0).zip(self.column(pair[0].0)).map_or(0, |(b, a)| b - a);
                distance >= (width(&pair[0].1, SMALL) + width(&pair[1].1, SMALL)) / 2 + 22
            };
            ticks.len() <= 9 && ticks.windows(2).all(clear)
        };
        for (value, label) in self.panel.x.ticks(labels_clear_each_other) {
            let Some(x) = self.column(value) else { continue };
            canvas.rule(&[(x, self.top), (x, bottom)], GRID, 2)?;
            canvas.rule(&[(x, bottom), (x, bottom - 16)], BLACK, 3)?;
            canvas.text(&label, (x, bottom + 32), SMALL, HPos::Center)?;
        }
        for (value, label) in y_ticks(self.panel) {
            let Some(y) = self.row(value) else { continue };
            canvas.rule(&[(self.left, y), (right, y)], GRID, 2)?;
            canvas.rule(&[(self.left, y), (self.left + 16, y)], BLACK, 3)?;
            canvas.text(&label, (self.left - 12, y), SMALL, HPos::Right)?;
        }
        for x in self.panel.x.minor_ticks().into_iter().filter_map(|value| self.column(value)) {
            canvas.rule(&[(x, bottom), (x, bottom - 9)], BLACK, 2)?;
        }
        for y in self.panel.y.minor_ticks().into_iter().filter_map(|value| self.row(value)) {
            canvas.rule(&[(self.left, y), (self.left + 9, y)], BLACK, 2)?;
        }
        canvas.text(
            &self.panel.x.label,
            (self.left + self.width / 2, bottom + 82),
            LABEL,
            HPos::Center,
        )?;
        canvas.upright_text(
            &self.panel.y.label,
            (self.left - gutter + leading(LABEL) / 2 + 4, self.top + self.height / 2),
            LABEL,
        )?;

        self.panel.layers.iter().try_for_each(|layer| self.draw_layer(layer))?;
        canvas.frame([(self.left, self.top), (right, bottom)], BLACK, 0.0)
    }

    fn draw_layer(&self, layer: &Layer) -> Result<()> {
        let canvas = self.canvas;
        match layer {
            Layer::Trace(points, style) => {
                // A point that does not exist breaks the line.
                let pixels: Vec<Option<Pixel>> =
                    points.iter().map(|&(x, y)| self.pixel(x, y)).collect();
                for stretch in pixels.split(Option::is_none) {
                    let mut stretch: Vec<Pixel> = stretch.iter().flatten().copied().collect();
                    stretch.dedup();
                    match stretch[..] {
                        [] => {}
                        [(x, y)] if style.marker.is_none() => {
                            canvas.line(&[(x - 25, y), (x + 25, y)], *style)?
                        }
                        _ => canvas.line(&stretch, *style)?,
                    }
                }
                let stride = if style.line.is_some() {
                    points.len().div_ceil(MAX_MARKERS).max(1)
                } else {
                    1
                };
                pixels
                    .into_iter()
                    .flatten()
                    .step_by(stride)
                    .try_for_each(|pixel| canvas.marker(pixel, *style))
            }
            Layer::Intervals(bars, style) => {
                for &(x, low, high) in bars.iter().step_by(bars.len().div_ceil(MAX_MARKERS).max(1))
                {
                    let Some(((x, low), high)) = self.pixel(x, low).zip(self.row(high)) else {
                        continue;
                    };
                    let capped = [
                        (x - CAP, low),
                        (x + CAP, low),
                        (x, low),
                        (x, high),
                        (x - CAP, high),
                        (x + CAP, high),
                    ];
                    canvas.rule(&capped, style.colour, 3)?;
                }
                Ok(())
            }
            Layer::Columns(columns, style) => (columns.iter())
                .filter_map(|&(left, right, height)| {
                    Some([self.pixel(left, height)?, self.pixel(right, 0.0)?])
                })
                .try_for_each(|corners| canvas.frame(corners, style.colour, 0.35)),
        }
    }
}
