//! Lines, markers and text on an SVG, in pixels of 1/300 inch.

use std::sync::Once;

use anyhow::Result;
use plotters::coord::Shift;
use plotters::element::DashedPathElement;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::style::{Line, Marker, Style};

/// PNG and PDF use the built-in font. A browser that lacks it falls back on one of like width.
const FAMILY: &str = "DejaVu Sans, Verdana, sans-serif";
/// plotters' font size for each pixel of an SVG's.
const SVG_FONT_SCALE: f64 = 1.24;
const LINE_WIDTH: u32 = 4;
const MARKER_RADIUS: f64 = 11.0;

pub type Pixel = (i32, i32);

fn font(size: i32) -> FontDesc<'static> {
    static REGISTERED: Once = Once::new();
    REGISTERED.call_once(|| {
        let registered =
            plotters::style::register_font(FAMILY, FontStyle::Normal, dejavu::sans::regular());
        assert!(registered.is_ok(), "the built-in font is valid");
    });
    FontDesc::new(FontFamily::Name(FAMILY), f64::from(size) * SVG_FONT_SCALE, FontStyle::Normal)
}

/// The width of `text`, slightly overstated.
pub fn width(text: &str, size: i32) -> i32 {
    font(size).box_size(text).map_or(0, |(width, _)| width as i32)
}

/// `text` in lines no wider than `room`, broken between words where it can be.
pub fn wrap(text: &str, size: i32, room: i32) -> Vec<String> {
    let (mut lines, mut line) = (Vec::new(), String::new());
    for character in text.chars() {
        line.push(character);
        if width(line.trim_end(), size) > room && line.chars().count() > 1 {
            let cut = line.rfind(' ').map_or(line.len() - character.len_utf8(), |space| space + 1);
            let rest = line.split_off(cut);
            lines.push(std::mem::replace(&mut line, rest).trim_end().into());
        }
    }
    lines.extend(Some(line).filter(|line| !line.is_empty()));
    lines
}

pub struct Canvas<'a>(DrawingArea<SVGBackend<'a>, Shift>);

impl Canvas<'_> {
    /// The SVG that `draw` makes on a white page.
    pub fn svg(
        width: i32,
        height: i32,
        draw: impl FnOnce(&Canvas) -> Result<()>,
    ) -> Result<String> {
        let mut svg = String::new();
        let canvas = Canvas(
            SVGBackend::with_string(&mut svg, (width as u32, height as u32)).into_drawing_area(),
        );
        canvas.0.fill(&WHITE)?;
        draw(&canvas)?;
        canvas.0.present()?;
        drop(canvas);
        Ok(svg)
    }

    /// Text whose middle height is at `at`.
    pub fn text(&self, text: &str, at: Pixel, size: i32, anchor: HPos) -> Result<()> {
        let style = font(size).color(&BLACK).pos(Pos::new(anchor, VPos::Center));
        Ok(self.0.draw_text(text, &style, at)?)
    }

    /// Text that reads upwards, centred on `at`.
    pub fn upright_text(&self, text: &str, at: Pixel, size: i32) -> Result<()> {
        let style = font(size).transform(FontTransform::Rotate270).color(&BLACK);
        Ok(self.0.draw_text(text, &style.pos(Pos::new(HPos::Center, VPos::Center)), at)?)
    }

    pub fn rule(&self, points: &[Pixel], colour: RGBColor, width: u32) -> Result<()> {
        Ok(self.0.draw(&PathElement::new(points, colour.stroke_width(width)))?)
    }

    pub fn frame(&self, corners: [Pixel; 2], colour: RGBColor, tint: f64) -> Result<()> {
        if tint > 0.0 {
            self.0.draw(&Rectangle::new(corners, colour.mix(tint).filled()))?;
        }
        let [(left, top), (right, bottom)] = corners;
        self.rule(
            &[
                (left, top),
                (right, top),
                (right, bottom),
                (left, bottom),
                (left, top),
                (right, top),
            ],
            colour,
            3,
        )
    }

    /// The style's line through `points`, if it has one.
    pub fn line(&self, points: &[Pixel], style: Style) -> Result<()> {
        let stroke = style.colour.stroke_width(LINE_WIDTH);
        match style.line {
            Some(Line::Solid) => self.0.draw(&PathElement::new(points, stroke))?,
            Some(Line::Dashed(dash, gap)) => {
                self.0.draw(&DashedPathElement::new(points.to_vec(), dash, gap, stroke))?
            }
            None => {}
        }
        Ok(())
    }

    /// The style's marker, if it has one. Markers are open, so that one does not hide another.
    pub fn marker(&self, (x, y): Pixel, style: Style) -> Result<()> {
        let outline = |corners: &[(f64, f64)]| {
            let pixel = |&(dx, dy): &(f64, f64)| {
                (x + (dx * MARKER_RADIUS).round() as i32, y + (dy * MARKER_RADIUS).round() as i32)
            };
            // Going on past the start closes the last corner.
            let closed: Vec<Pixel> = corners.iter().chain(&corners[..2]).map(pixel).collect();
            self.rule(&closed, style.colour, LINE_WIDTH)
        };
        match style.marker {
            None => Ok(()),
            Some(Marker::Dot) => {
                Ok(self.0.draw(&Circle::new((x, y), 6, style.colour.mix(0.6).filled()))?)
            }
            Some(Marker::Circle) => Ok(self.0.draw(&Circle::new(
                (x, y),
                MARKER_RADIUS,
                style.colour.stroke_width(LINE_WIDTH),
            ))?),
            Some(Marker::Square) => outline(&[(-0.9, -0.9), (0.9, -0.9), (0.9, 0.9), (-0.9, 0.9)]),
            Some(Marker::Triangle) => outline(&[(0.0, -1.2), (1.1, 0.7), (-1.1, 0.7)]),
            Some(Marker::Diamond) => outline(&[(0.0, -1.3), (1.0, 0.0), (0.0, 1.3), (-1.0, 0.0)]),
            Some(Marker::Wedge) => outline(&[(0.0, 1.2), (1.1, -0.7), (-1.1, -0.7)]),
            Some(Marker::Saltire) => {
                outline(&[(-1.0, -1.0), (1.0, 1.0)]).and(outline(&[(-1.0, 1.0), (1.0, -1.0)]))
            }
            Some(Marker::Plus) => {
                outline(&[(-1.6, 0.0), (1.6, 0.0)]).and(outline(&[(0.0, -1.6), (0.0, 1.6)]))
            }
        }
    }
}
