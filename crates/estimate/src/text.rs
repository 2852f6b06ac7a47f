//! Formats the text output of `runner estimate`.

use std::fmt;

use ecme_core::Matrix;
use ecme_core::internal::order;
use ecme_core::internal::polar::{magnitude, phase};
use ecme_methods::{Angles, counting};
use ecme_text::{Table, list, significant_digits};

use crate::diagnosis::aliases;
use crate::{CountEvidence, Elevations, EstimateReport, EstimatorRun};

/// A smaller p-value is shown as less than this value, because it may have underflowed to 0.
const MIN_P_VALUE: f64 = 1e-100;

impl EstimatorRun {
    /// Describes how the first recording was read: its file, array, calibration and angle convention.
    pub fn input_summary(&self) -> String {
        let recording = &self.recordings[0];
        let variable = match &recording.variable {
            Some(name) => format!(", variable `{name}`"),
            None => String::new(),
        };
        let snapshots = match recording.snapshots {
            Some(count) => format!("{count} snapshots"),
            None => "number of snapshots unknown".into(),
        };
        let sensors = self.geometry.array.sensors();
        let mut lines = vec![
            format!("File     {}{variable}: {}", self.name, recording.layout),
            format!("Data     {sensors} sensors {}, {snapshots}", self.geometry.description),
        ];
        if let Some(name) = &self.calibration_name {
            lines.push(match &self.options.calibration_at_deg {
                Some(direction_deg) => {
                    let direction = self.angles.list(direction_deg, |angle| angle.to_string());
                    format!("Gains    corrected, using the source at {direction} in {name}")
                }
                None => format!("Gains    corrected, using the gains in {name}"),
            });
        }
        lines.push(format!("Angles   {}", self.convention()));
        lines.extend(self.endfire_note());
        lines.join("\n")
    }

    /// Says which end of a linear array corresponds to each end of the range of angles.
    fn endfire_note(&self) -> Option<String> {
        let array = &self.geometry.array;
        let ranking = order::lowest_first(array.positions());
        let [first, last] =
            [ranking.first()?, ranking.last()?].map(|&w| self.recordings[0].sensor_numbers[w]);
        let (low, high) = self.angles.limits_deg();
        (!array.is_planar()).then(|| format!(
            "Endfire  {low}° is on the side of sensor {first}, and {high}° on the side of sensor {last}, assuming that a delay decreases the phase"
        ))
    }

    /// Describes the angle convention and the sign of the phase in the steering vector.
    fn convention(&self) -> String {
        let angles = self.angles;
        let (symbol, phase) = match angles {
            Angles::Axis => ("β", "x has the response exp(−j2πx cos β)"),
            Angles::Broadside => ("θ", "x has the response exp(+j2πx sin θ)"),
            Angles::Azimuth => {
                ("azimuth β", "(x, y) has the response exp(+j2π(x cos β + y sin β))")
            }
            Angles::AzimuthElevation => (
                "azimuth",
                "p has the response exp(+j2π p·u), where u is the unit vector towards the source",
            ),
        };
        let sign = match angles {
            _ if self.options.conjugate => ", after conjugating the data",
            Angles::Azimuth => "; if the directions are 180° off, use --conjugate",
            Angles::AzimuthElevation => {
                "; if the azimuths are 180° off, use --conjugate, which also changes the sign of the elevations on a three-dimensional array"
            }
            Angles::Axis | Angles::Broadside => "; if the directions are mirrored, use --conjugate",
        };
        let (low, high) = angles.limits_deg();
        let range = match self.geometry.array.sphere() {
            Some(sphere) => format!(
                "{}, {low}° to {high}°, and elevation from the x-y plane, {}° to 90°",
                Angles::Azimuth.origin(),
                sphere.lowest_elevation().to_degrees()
            ),
            None => format!("{}, {low}° to {high}°", angles.origin()),
        };
        format!("{symbol} from {range}: a sensor at {phase}{sign}")
    }
}

impl fmt::Display for EstimateReport {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let mut parts = vec![self.summary()];
        if let Some(CountEvidence { count, .. }) = &self.count {
            parts.push(counting::evidence_table(count));
        }
        if self.sources > 0 {
            parts.push(self.sources_table());
        }
        if let Some(covariance) = &self.source_covariance
            && self.sources > 1
        {
            parts.push(correlations_table(covariance));
        }
        if let Some(powers) = &self.noise_powers {
            parts.push(noise_table(powers, &self.sensor_numbers));
        }
        formatter.write_str(&parts.join("\n\n"))
    }
}

impl EstimateReport {
    /// Formats the source count, the convergence of the method, and the goodness of fit.
    fn summary(&self) -> String {
        let mut lines = Vec::new();
        if let Some(CountEvidence { counter, count, .. }) = &self.count {
            lines.push(format!("Count    {}", counter.summary(count)));
        }
        if self.sources > 0 {
            let ending = if self.converged { "converged" } else { "did not converge" };
            let mut parts = vec![self.method.clone()];
            parts.extend(self.iterations.map(|count| format!("{ending} in {count} iterations")));
            parts.extend(self.cost.map(|cost| format!("cost {cost:.6}")));
            lines.push(format!("Method   {}", list(parts)));
        }
        if let Some(fit) = &self.fit {
            let p_value = if fit.p_value < MIN_P_VALUE {
                format!("p < {MIN_P_VALUE:e}")
            } else {
                format!("p = {}", significant_digits(fit.p_value, 2))
            };
            lines.push(format!(
                "Fit      χ² = {} on {} degrees of freedom, {p_value} (the model {})",
                significant_digits(fit.statistic, 4),
                fit.degrees_of_freedom,
                if fit.is_misfit() { "does not fit" } else { "is not rejected" }
            ));
        }
        lines.join("\n")
    }

    fn sources_table(&self) -> String {
        let has_aliases = self.aliases_deg.iter().any(|aliases| !aliases.is_empty());
        let more = [
            has_aliases.then_some("aliases"),
            self.file_azimuths_deg.as_ref().map(|_| "azimuth in the file's coordinates"),
        ];
        let errors_deg = self.std_errors_deg.as_ref().ok();
        let angles = match &self.elevations {
            None => vec![("direction (°)", &self.directions_deg, errors_deg)],
            Some(Elevations { elevations_deg, elevation_std_errors_deg }) => vec![
                ("azimuth (°)", &self.directions_deg, errors_deg),
                ("elevation (°)", elevations_deg, elevation_std_errors_deg.as_ref()),
            ],
        };
        let of_angles = angles.iter().flat_map(|&(heading, ..)| [heading, "std error (°)"]);
        let headings = ["source"].into_iter().chain(of_angles).chain(["power"]);
        let mut table = Table::new(headings.chain(more.into_iter().flatten()));
        for v in 0..self.sources {
            let of_angles = angles.iter().flat_map(|(_, angles_deg, errors_deg)| {
                let error = errors_deg.map(|errors| errors[v]).filter(|error| error.is_finite());
                [
                    format!("{:.4}", angles_deg[v]),
                    error.map_or(String::new(), |error| significant_digits(error, 3)),
                ]
            });
            let power = self
                .source_covariance
                .as_ref()
                .map(|matrix| significant_digits(matrix[(v, v)].re, 4));
            let cells = [(v + 1).to_string()]
                .into_iter()
                .chain(of_angles)
                .chain([power.unwrap_or_default()]);
            let aliases = has_aliases.then(|| aliases::describe(&self.aliases_deg[v]));
            let azimuths = self
                .file_azimuths_deg
                .as_ref()
                .map(|all| format!("{:.2}° or {:.2}°", all[v][0], all[v][1]));
            table.push(cells.chain(aliases).chain(azimuths));
        }
        match self.std_errors_deg {
            Ok(_) => table.to_string(),
            Err(why) => format!("{table}\nNo standard errors: {why}."),
        }
    }
}

fn correlations_table(covariance: &Matrix) -> String {
    let sources = covariance.nrows();
    let mut table = Table::new(["sources", "correlation", "phase (°)"]);
    for (u, v) in (0..sources).flat_map(|u| (u + 1..sources).map(move |v| (u, v))) {
        let coefficient =
            covariance[(u, v)] / covariance[(u, u)].re.sqrt() / covariance[(v, v)].re.sqrt();
        let show = |value: f64, digits: usize| {
            if coefficient.is_finite() { format!("{value:.digits$}") } else { String::new() }
        };
        table.push([
            format!("{} and {}", u + 1, v + 1),
            show(magnitude(coefficient), 3),
            show(phase(coefficient).to_degrees(), 1),
        ]);
    }
    table.to_string()
}

fn noise_table(powers: &[f64], sensor_numbers: &[usize]) -> String {
    let mut table = Table::new(["sensor", "noise power"]);
    for (number, &power) in sensor_numbers.iter().zip(powers) {
        table.push([number.to_string(), significant_digits(power, 4)]);
    }
    table.to_string()
}
