//! One panel at its place on the page: its axes, and its marks.

use super::canvas::{Anchor, Canvas, Point};
use super::font::{LABEL, SMALL, leading, width};
use super::style::{BLACK, Colour, Style};
use super::{Layer, Panel, Scale};

/// The room under a panel for its ticks and label.
pub const FOOT: f64 = 125.0;
/// Half the width of an interval's caps, which show beside a marker that hides the bar.
const CAP: f64 = 19.0;
const GRID: Colour = Colour(0xdedede);
/// A trace with more points than this shows only some of its markers.
const MAX_MARKERS: usize = 40;
/// No mark is placed more than this many panels away, where a renderer would lose its digits.
const FARTHEST: f64 = 100.0;

/// The room to the left of `panel` for its ticks and label.
pub fn gutter(panel: &Panel) -> f64 {
    let ticks = panel.y.ticks(|ticks| ticks.len() <= 8);
    let widest = ticks.iter().map(|(_, label)| width(label, SMALL)).fold(0.0, f64::max);
    (widest + leading(LABEL) + 26.0).ceil()
}

pub struct Frame<'a> {
    pub panel: &'a Panel,
    pub left: f64,
    pub top: f64,
    pub width: f64,
    pub height: f64,
}

fn along(scale: &Scale, value: f64, length: f64) -> Option<f64> {
    Some(scale.fraction(value)?.clamp(-FARTHEST, FARTHEST) * length)
}

impl Frame<'_> {
    fn column(&self, x: f64) -> Option<f64> {
        Some(self.left + along(&self.panel.x, x, self.width)?)
    }

    fn row(&self, y: f64) -> Option<f64> {
        Some(self.top + self.height - along(&self.panel.y, y, self.height)?)
    }

    fn point(&self, x: f64, y: f64) -> Option<Point> {
        self.column(x).zip(self.row(y))
    }

    pub fn draw(&self, canvas: &mut Canvas, gutter: f64) {
        let corners = [(self.left, self.top), (self.left + self.width, self.top + self.height)];
        self.draw_x_axis(canvas);
        self.draw_y_axis(canvas, gutter);
        let draw_layers = |canvas: &mut Canvas| {
            self.panel.layers.iter().for_each(|layer| self.draw_layer(canvas, layer));
        };
        if self.panel.y.is_cropped() {
            canvas.clipped(corners, draw_layers)
        } else {
            draw_layers(canvas)
        }
        canvas.frame(corners, BLACK, 0.0);
    }

    fn draw_x_axis(&self, canvas: &mut Canvas) {
        let (scale, bottom) = (&self.panel.x, self.top + self.height);
        let are_clear = |[(one, left), (other, right)]: &[(f64, String); 2]| {
            let distance = self.column(*other).zip(self.column(*one)).map_or(0.0, |(b, a)| b - a);
            distance >= (width(left, SMALL) + width(right, SMALL)) / 2.0 + 22.0
        };
        for (value, label) in
            scale.ticks(|ticks| ticks.len() <= 9 && ticks.array_windows().all(are_clear))
        {
            let Some(x) = self.column(value) else { continue };
            canvas.rule(&[(x, self.top), (x, bottom)], GRID, 2.0);
            canvas.rule(&[(x, bottom), (x, bottom - 16.0)], BLACK, 3.0);
            canvas.text(&label, (x, bottom + 32.0), SMALL, Anchor::Middle);
        }
        for x in scale.minor_ticks().into_iter().filter_map(|value| self.column(value)) {
            canvas.rule(&[(x, bottom), (x, bottom - 9.0)], BLACK, 2.0);
        }
        canvas.text(
            &scale.label,
            (self.left + self.width / 2.0, bottom + 80.0),
            LABEL,
            Anchor::Middle,
        );
    }

    fn draw_y_axis(&self, canvas: &mut Canvas, gutter: f64) {
        let (scale, left) = (&self.panel.y, self.left);
        let are_clear = |[(one, _), (other, _)]: &[(f64, String); 2]| {
            self.row(*one)
                .zip(self.row(*other))
                .is_some_and(|(low, high)| low - high >= leading(SMALL))
        };
        for (value, label) in
            scale.ticks(|ticks| ticks.len() <= 8 && ticks.array_windows().all(are_clear))
        {
            let Some(y) = self.row(value) else { continue };
            canvas.rule(&[(left, y), (left + self.width, y)], GRID, 2.0);
            canvas.rule(&[(left, y), (left + 16.0, y)], BLACK, 3.0);
            canvas.text(&label, (left - 12.0, y), SMALL, Anchor::End);
        }
        for y in scale.minor_ticks().into_iter().filter_map(|value| self.row(value)) {
            canvas.rule(&[(left, y), (left + 9.0, y)], BLACK, 2.0);
        }
        let beside = (left - gutter + leading(LABEL) / 2.0, self.top + self.height / 2.0);
        canvas.upright_text(&scale.label, beside, LABEL);
    }

    fn draw_layer(&self, canvas: &mut Canvas, layer: &Layer) {
        match layer {
            Layer::Trace(points, style) => self.draw_trace(canvas, points, *style),
            Layer::Intervals(bars, style) => {
                for &(x, low, high) in bars.iter().step_by(bars.len().div_ceil(MAX_MARKERS).max(1))
                {
                    let Some(((x, low), high)) = self.point(x, low).zip(self.row(high)) else {
                        continue;
                    };
                    let (left, right) = (x - CAP, x + CAP);
                    let capped = [
                        (left, low),
                        (right, low),
                        (x, low),
                        (x, high),
                        (left, high),
                        (right, high),
                    ];
                    canvas.rule(&capped, style.colour, 3.0);
                }
            }
            Layer::Columns(columns, style) => {
                for &(left, right, height) in columns {
                    if let Some(corners) = self.point(left, height).zip(self.point(right, 0.0)) {
                        canvas.frame(corners.into(), style.colour, 0.35);
                    }
                }
            }
        }
    }

    fn draw_trace(&self, canvas: &mut Canvas, values: &[(f64, f64)], style: Style) {
        // A point that does not exist breaks the line.
        let points: Vec<Option<Point>> = values.iter().map(|&(x, y)| self.point(x, y)).collect();
        for stretch in points.split(Option::is_none) {
            let mut stretch: Vec<Point> = stretch.iter().flatten().copied().collect();
            stretch.dedup_by(|a, b| (a.0 - b.0).abs() < 0.25 && (a.1 - b.1).abs() < 0.25);
            match stretch[..] {
                [(x, y)] if style.marker.is_none() => {
                    canvas.line(&[(x - 25.0, y), (x + 25.0, y)], style)
                }
                [] | [_] => {}
                _ => canvas.line(&stretch, style),
            }
        }
        let stride =
            if style.line.is_some() { values.len().div_ceil(MAX_MARKERS).max(1) } else { 1 };
        points.into_iter().flatten().step_by(stride).for_each(|point| canvas.marker(point, style));
    }
}
