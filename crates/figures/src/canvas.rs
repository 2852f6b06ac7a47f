//! Lines, markers and text on an SVG, in pixels of 1/300 inch and fractions of them.

use std::fmt::{self, Display, Write};

use super::style::{Colour, Line, Marker, Style};
use super::{DOTS_PER_INCH, font};

const LINE_WIDTH: f64 = 4.0;
const MARKER_RADIUS: f64 = 11.0;
/// From the middle of a capital letter down to its baseline, as a share of the font's size.
const HALF_CAPITAL: f64 = 0.36;

pub type Point = (f64, f64);

/// Which part of a text is at its point.
#[derive(Clone, Copy)]
pub enum Anchor {
    Start,
    Middle,
    End,
}

/// A hundredth of a pixel is finer than any enlargement shows.
fn fine(length: f64) -> f64 {
    (length * 100.0).round() / 100.0 + 0.0
}

fn listed(points: &[Point]) -> impl Display {
    fmt::from_fn(move |text| {
        points.iter().try_for_each(|&(x, y)| write!(text, "{},{} ", fine(x), fine(y)))
    })
}

fn rectangle([(left, top), (right, bottom)]: [Point; 2]) -> [Point; 4] {
    [(left, top), (right, top), (right, bottom), (left, bottom)]
}

pub struct Canvas {
    svg: String,
    clips: usize,
}

impl Canvas {
    /// A white page.
    pub fn new(width: f64, height: f64) -> Self {
        let (mut canvas, inches) =
            (Self { svg: String::new(), clips: 0 }, |own| own / DOTS_PER_INCH);
        canvas.add(format_args!(
            r#"<svg xmlns="http://www.w3.org/2000/svg" width="{:.5}in" height="{:.5}in" viewBox="0 0 {width} {height}" font-family="{}" stroke-linejoin="round">"#,
            inches(width),
            inches(height),
            font::FAMILY
        ));
        canvas.add(format_args!(r#"<rect width="{width}" height="{height}" fill="white"/>"#));
        canvas
    }

    pub fn finish(self) -> String {
        self.svg + "</svg>\n"
    }

    fn add(&mut self, element: fmt::Arguments) {
        let _ = writeln!(self.svg, "{element}");
    }

    /// Shows only what `draw` puts within the `corners`.
    pub fn clipped(&mut self, corners: [Point; 2], draw: impl FnOnce(&mut Self)) {
        self.clips += 1;
        let (id, outline) = (self.clips, rectangle(corners));
        self.add(format_args!(
            r#"<clipPath id="c{id}"><polygon points="{}"/></clipPath>"#,
            listed(&outline)
        ));
        self.add(format_args!(r#"<g clip-path="url(#c{id})">"#));
        draw(self);
        self.add(format_args!("</g>"));
    }

    /// Text whose middle height is at `at`.
    pub fn text(&mut self, text: &str, at: Point, size: f64, anchor: Anchor) {
        let anchor = match anchor {
            Anchor::Start => "start",
            Anchor::Middle => "middle",
            Anchor::End => "end",
        };
        let (x, y) = (fine(at.0), fine(at.1 + HALF_CAPITAL * size));
        let text = quick_xml::escape::partial_escape(text);
        self.add(format_args!(
            r#"<text x="{x}" y="{y}" font-size="{size}" text-anchor="{anchor}">{text}</text>"#
        ));
    }

    /// Text that reads upwards, centred on `at`.
    pub fn upright_text(&mut self, text: &str, at: Point, size: f64) {
        self.add(format_args!(r#"<g transform="rotate(-90 {} {})">"#, fine(at.0), fine(at.1)));
        self.text(text, at, size, Anchor::Middle);
        self.add(format_args!("</g>"));
    }

    fn stroke(
        &mut self,
        shape: &str,
        points: &[Point],
        colour: Colour,
        width: f64,
        more: impl Display,
    ) {
        let points = listed(points);
        self.add(format_args!(
            r#"<{shape} points="{points}" stroke="{colour}" stroke-width="{width}" {more}/>"#
        ));
    }

    pub fn rule(&mut self, points: &[Point], colour: Colour, width: f64) {
        self.stroke("polyline", points, colour, width, r#"fill="none""#);
    }

    /// A rectangle, filled with this `tint` of its colour.
    pub fn frame(&mut self, corners: [Point; 2], colour: Colour, tint: f64) {
        let fill = match tint {
            0.0 => r#"fill="none""#.into(),
            _ => format!(r#"fill="{colour}" fill-opacity="{tint}""#),
        };
        self.stroke("polygon", &rectangle(corners), colour, 3.0, fill);
    }

    /// The style's line through `points`, if it has one.
    pub fn line(&mut self, points: &[Point], style: Style) {
        match style.line {
            Some(Line::Solid) => self.rule(points, style.colour, LINE_WIDTH),
            Some(Line::Dashed(dash, gap)) => {
                let dashes = format_args!(r#"fill="none" stroke-dasharray="{dash} {gap}""#);
                self.stroke("polyline", points, style.colour, LINE_WIDTH, dashes);
            }
            None => {}
        }
    }

    /// The style's marker, if it has one. Markers are open, so that one does not hide another.
    pub fn marker(&mut self, (x, y): Point, style: Style) {
        let (Some(marker), colour) = (style.marker, style.colour) else { return };
        let circle = format_args!(r#"circle cx="{}" cy="{}""#, fine(x), fine(y));
        let outlines: &[&[Point]] = match marker {
            Marker::Dot => {
                return self
                    .add(format_args!(r#"<{circle} r="6" fill="{colour}" fill-opacity="0.6"/>"#));
            }
            Marker::Circle => {
                return self.add(format_args!(
                    r#"<{circle} r="{MARKER_RADIUS}" stroke="{colour}" stroke-width="{LINE_WIDTH}" fill="none"/>"#
                ));
            }
            Marker::Square => &[&[(-0.9, -0.9), (0.9, -0.9), (0.9, 0.9), (-0.9, 0.9)]],
            Marker::Triangle => &[&[(0.0, -1.2), (1.1, 0.7), (-1.1, 0.7)]],
            Marker::Diamond => &[&[(0.0, -1.3), (1.0, 0.0), (0.0, 1.3), (-1.0, 0.0)]],
            Marker::Wedge => &[&[(0.0, 1.2), (1.1, -0.7), (-1.1, -0.7)]],
            Marker::Left => &[&[(-1.2, 0.0), (0.7, 1.1), (0.7, -1.1)]],
            Marker::Right => &[&[(1.2, 0.0), (-0.7, 1.1), (-0.7, -1.1)]],
            Marker::Saltire => &[&[(-1.0, -1.0), (1.0, 1.0)], &[(-1.0, 1.0), (1.0, -1.0)]],
            Marker::Plus => &[&[(-1.6, 0.0), (1.6, 0.0)], &[(0.0, -1.6), (0.0, 1.6)]],
        };
        for outline in outlines {
            let place = |&(dx, dy): &Point| (x + dx * MARKER_RADIUS, y + dy * MARKER_RADIUS);
            let corners: Vec<Point> = outline.iter().map(place).collect();
            self.stroke("polygon", &corners, colour, LINE_WIDTH, r#"fill="none""#);
        }
    }
}
