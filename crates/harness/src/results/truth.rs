//! The true directions and the bound that a figure of single trials draws beside the estimates.
//!
//! The result files do not store these, because they follow from the stored spec.

use std::collections::HashMap;

use anyhow::{Context, Result};

use crate::plan::{ScatterPanels, trace_panels};
use crate::scene::{BoundCovariance, MeanBounds, Point};
use crate::spec::{Coordinates, FigureSpec, Plot, Spec};

/// The true directions and the bound at each sweep point that one figure shows. It is empty if the
/// figure draws neither.
#[derive(Default)]
pub struct FigureTruth(HashMap<Coordinates, PointTruth>);

/// The true directions and the bound at one sweep point.
pub struct PointTruth {
    /// The nominal directions for a scatter plot, or the directions in the trial of a spectrum.
    pub directions_deg: Vec<f64>,
    /// The spec's first built-in bound, for a scatter plot.
    pub bound: Option<BoundCovariance>,
}

impl FigureTruth {
    /// Computes the true directions and the bounds that `figure` needs.
    pub fn new(figure: &FigureSpec, spec: &Spec, mean_bounds: &MeanBounds) -> Result<Self> {
        let narrowed = || spec.simulation.narrowed(&figure.at);
        let points = match figure.plot {
            Plot::Scatter => ScatterPanels::new(figure, &narrowed(), &mut Vec::new()).points,
            Plot::Spectrum { .. } => {
                let panels = trace_panels(figure, &narrowed(), &mut Vec::new());
                panels.into_iter().map(|panel| panel.at).collect()
            }
            _ => return Ok(Self::default()),
        };
        let truth_at = |at: Coordinates| {
            let point = Point::new(&spec.simulation, at.clone())?;
            let truth = match figure.plot {
                Plot::Spectrum { trial, .. } => {
                    PointTruth { directions_deg: point.truth_deg_of(trial), bound: None }
                }
                _ => {
                    let bound = spec
                        .analysis
                        .built_in_bounds()
                        .next()
                        .and_then(|bound| point.angle_covariance(bound, mean_bounds));
                    PointTruth { directions_deg: point.truth_deg, bound }
                }
            };
            Ok((at, truth))
        };
        points.into_iter().map(truth_at).collect::<Result<_>>().map(Self)
    }

    /// The values at the sweep point `at`. Returns an error if the figure does not show that point.
    pub fn at(&self, at: &Coordinates) -> Result<&PointTruth> {
        self.0.get(at).with_context(|| format!("there are no true directions{}", at.suffix()))
    }
}
