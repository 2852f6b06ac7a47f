//! What `estimate` found, for a script and for a person.

use anyhow::Result;
use ecme_core::internal::polar::{magnitude, phase};
use ecme_core::{Count, Matrix, Termination};
use ecme_harness::internal::{
    Angles, Diagnosis, Format, GoodnessOfFit, Parts, evidence, spectrum, write_atomically,
};
use ecme_recordings::Recording;
use ecme_text::{Table, excerpt, list, short};
use serde::Serialize;

use super::{Finder, name_of};

/// A recording, and what a method made of it.
pub struct Answer<'a> {
    pub(super) finder: &'a Finder,
    pub(super) recording: &'a Recording,
    pub(super) count: Option<Count>,
    pub(super) diagnosis: Diagnosis,
}

/// What `--json` prints.
#[derive(Serialize)]
struct Fields<'a> {
    method: &'a str,
    sensors: usize,
    snapshots: Option<u64>,
    sources: usize,
    count: Option<CountFields>,
    directions_deg: Vec<f64>,
    std_errors_deg: Option<&'a [f64]>,
    source_covariance: Option<Parts>,
    noise_powers: Option<&'a [f64]>,
    cost: Option<f64>,
    iterations: Option<usize>,
    converged: bool,
    angles: &'a str,
    variable: Option<&'a str>,
    fit: Option<&'a GoodnessOfFit>,
    warnings: Vec<&'a String>,
}

/// The evidence for a count: of the first source, the second, and so on.
#[derive(Serialize)]
struct CountFields {
    rule: &'static str,
    gains: Vec<f64>,
    thresholds: Vec<f64>,
    misfit: bool,
}

impl Answer<'_> {
    /// What is doubtful about the recording, the array, and then the estimate.
    pub fn warnings(&self) -> impl Iterator<Item = &String> {
        self.recording.warnings.iter().chain(self.finder.warnings()).chain(&self.diagnosis.warnings)
    }

    /// Draws it, if that was asked for.
    pub fn plot(&self) -> Result<()> {
        let Finder { arguments, choice, angles, .. } = self.finder;
        let Some(path) = &arguments.plot else { return Ok(()) };
        let name = excerpt(&arguments.files[0].file_name().unwrap_or_default().to_string_lossy());
        let (title, problem) =
            (format!("{name}: {}", choice.method), self.finder.problem(self.recording)?);
        let figure = spectrum::figure(
            title,
            &problem,
            &self.diagnosis.estimate,
            *angles,
            &self.recording.sensor_numbers,
        )?;
        write_atomically(path, &Format::of(path)?.encode(&figure.to_svg()?)?)
    }

    /// What `--json` prints.
    pub fn json(&self) -> serde_json::Result<String> {
        serde_json::to_string_pretty(&self.fields())
    }

    fn fields(&self) -> Fields<'_> {
        let Self { finder, recording, count, diagnosis } = self;
        let estimate = &diagnosis.estimate;
        let count_fields = |count: &Count| CountFields {
            rule: finder.counting().name(),
            gains: count.evidence.iter().map(|own| own.gain).collect(),
            thresholds: count.evidence.iter().map(|own| own.threshold).collect(),
            misfit: count.is_misfit,
        };
        let has_iterated = estimate.iterations > 0 || finder.choice.start.is_some();
        Fields {
            method: &finder.choice.method,
            sensors: finder.placement.array.sensors(),
            snapshots: recording.snapshots,
            sources: estimate.directions.len(),
            count: count.as_ref().map(count_fields),
            directions_deg: finder.directions_deg(estimate),
            std_errors_deg: diagnosis.std_errors_deg.as_deref().ok(),
            source_covariance: estimate.source_covariance.as_ref().map(Parts::from),
            noise_powers: estimate.noise_powers.as_deref(),
            cost: diagnosis.cost,
            iterations: (has_iterated && !estimate.directions.is_empty())
                .then_some(estimate.iterations),
            converged: estimate.termination == Termination::Converged,
            angles: finder.angles.name(),
            variable: recording.variable.as_deref(),
            fit: diagnosis.fit.as_ref(),
            warnings: self.warnings().collect(),
        }
    }

    /// What was read, and how it was understood.
    pub fn reading(&self) -> String {
        let (Finder { arguments, placement, angles, .. }, recording) =
            (self.finder, self.recording);
        let variable = recording
            .variable
            .as_ref()
            .map_or(String::new(), |name| format!(", variable `{name}`"));
        let snapshots = recording
            .snapshots
            .map_or("snapshots not known".into(), |count| format!("{count} snapshots"));
        let gains = match (&arguments.calibration[..], arguments.calibration_at) {
            ([], _) => String::new(),
            (files, None) => format!("\nGains    divided out, from {}", name_of(files)),
            (files, Some(angle)) => {
                format!("\nGains    divided out, from the source at {angle}° in {}", name_of(files))
            }
        };
        let (layout, (low, high)) = (&placement.words, angles.limits_deg());
        let (symbol, phase) = match angles {
            Angles::Axis => ("β", "x has exp(−j2πx cos β)"),
            Angles::Broadside => ("θ", "x has exp(+j2πx sin θ)"),
            Angles::Azimuth => ("azimuth β", "(x, y) has exp(+j2π(x cos β + y sin β))"),
        };
        let sign = match (arguments.conjugate, angles) {
            (true, _) => ", after conjugating the data",
            (false, Angles::Azimuth) => "; if that is 180° off, use --conjugate",
            (false, _) => "; if that is mirrored, use --conjugate",
        };
        format!(
            "File     {}{variable}: {}\nData     {} sensors {layout}, {snapshots}{gains}\n\
         Angles   {symbol} from {}, {low}° to {high}°: a sensor at {phase}{sign}",
            arguments.name(),
            recording.layout,
            placement.array.sensors(),
            angles.origin(),
        )
    }

    /// What was found, in words and tables.
    pub fn findings(&self) -> String {
        let fields = self.fields();
        let tables = [
            self.count.as_ref().map(evidence),
            (fields.sources > 0).then(|| self.sources_table(&fields)),
            self.diagnosis.estimate.source_covariance.as_ref().and_then(correlations_table),
            fields.noise_powers.map(|powers| noise_table(powers, &self.recording.sensor_numbers)),
        ];
        let parts: Vec<String> =
            [self.outline(&fields)].into_iter().chain(tables.into_iter().flatten()).collect();
        parts.join("\n\n")
    }

    /// The count, how the method ended, and how well it fits.
    fn outline(&self, fields: &Fields) -> String {
        let verdict = |count| format!("Count    {}", self.finder.counting().verdict(count));
        let mut lines = Vec::from_iter(self.count.as_ref().map(verdict));
        if fields.sources > 0 {
            let ending = if fields.converged { "converged" } else { "did not converge" };
            let progress = fields.iterations.map(|count| format!("{ending} in {count} iterations"));
            let cost = fields.cost.map(|cost| format!("cost {cost:.6}"));
            let parts = [Some(fields.method.to_owned()), progress, cost];
            lines.push(format!("Method   {}", list(parts.into_iter().flatten())));
        }
        if let Some(GoodnessOfFit { statistic, degrees_of_freedom, p_value }) = fields.fit {
            lines.push(format!(
                "Fit      χ² = {} on {degrees_of_freedom} degrees of freedom, p = {}",
                short(*statistic, 4),
                short(*p_value, 2)
            ));
        }
        lines.join("\n")
    }

    fn sources_table(&self, fields: &Fields) -> String {
        let covariance = self.diagnosis.estimate.source_covariance.as_ref();
        let mut table = Table::new(["source", "direction (°)", "std error (°)", "power"]);
        for (v, angle) in fields.directions_deg.iter().enumerate() {
            let error = fields.std_errors_deg.map_or(String::new(), |errors| short(errors[v], 3));
            let power = covariance.map_or(String::new(), |own| short(own[(v, v)].re, 4));
            table.push([(v + 1).to_string(), format!("{angle:.4}"), error, power]);
        }
        match self.diagnosis.std_errors_deg {
            Ok(_) => table.to_string(),
            Err(why) => format!("{table}\nNo standard errors: {why}."),
        }
    }
}

fn correlations_table(covariance: &Matrix) -> Option<String> {
    let (sources, mut table) =
        (covariance.nrows(), Table::new(["sources", "correlation", "phase (°)"]));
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
    (sources > 1).then(|| table.to_string())
}

fn noise_table(powers: &[f64], sensor_numbers: &[usize]) -> String {
    let mut table = Table::new(["sensor", "noise power"]);
    for (number, &power) in sensor_numbers.iter().zip(powers) {
        table.push([number.to_string(), short(power, 4)]);
    }
    table.to_string()
}
