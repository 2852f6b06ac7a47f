//! What `estimate` found, for a script and for a person.

use anyhow::Result;
use ecme_core::Termination;
use ecme_core::internal::polar::{magnitude, phase};
use ecme_harness::internal::{Diagnosis, FitTest, Format, Parts, spectrum, write_atomically};
use ecme_recordings::Recording;
use ecme_text::{Table, excerpt, list, short};
use serde::Serialize;

use super::Finder;

/// A recording, and what a method made of it.
pub struct Answer<'a> {
    pub(super) finder: &'a Finder,
    pub(super) recording: &'a Recording,
    pub(super) diagnosis: Diagnosis,
}

/// What `--json` prints.
#[derive(Serialize)]
struct Fields<'a> {
    method: &'a str,
    sensors: usize,
    snapshots: Option<u64>,
    directions_deg: Vec<f64>,
    std_errors_deg: Option<&'a [f64]>,
    source_covariance: Option<Parts>,
    noise_powers: Option<&'a [f64]>,
    cost: Option<f64>,
    iterations: Option<usize>,
    converged: bool,
    angles: &'a str,
    variable: Option<&'a str>,
    fit: Option<&'a FitTest>,
    warnings: Vec<&'a String>,
}

impl Answer<'_> {
    /// What is doubtful about the recording, and then about the estimate.
    pub fn warnings(&self) -> impl Iterator<Item = &String> {
        self.recording.warnings.iter().chain(&self.diagnosis.warnings)
    }

    /// Draws it, if that was asked for.
    pub fn plot(&self) -> Result<()> {
        let Finder { arguments, choice, .. } = self.finder;
        let Some(path) = &arguments.plot else { return Ok(()) };
        let name = excerpt(&arguments.file.file_name().unwrap_or_default().to_string_lossy());
        let (title, problem) =
            (format!("{name}: {}", choice.method), self.finder.problem(self.recording)?);
        let figure = spectrum::figure(title, &problem, &self.diagnosis.estimate, arguments.angles)?;
        write_atomically(path, &Format::of(path)?.encode(&figure.to_svg()?)?)
    }

    /// What `--json` prints.
    pub fn json(&self) -> serde_json::Result<String> {
        serde_json::to_string_pretty(&self.fields())
    }

    fn fields(&self) -> Fields<'_> {
        let Self { finder, recording, diagnosis } = self;
        let estimate = &diagnosis.estimate;
        Fields {
            method: &finder.choice.method,
            sensors: finder.array.sensors(),
            snapshots: recording.snapshots,
            directions_deg: finder.directions_deg(estimate),
            std_errors_deg: diagnosis.std_errors_deg.as_deref().ok(),
            source_covariance: estimate.source_covariance.as_ref().map(Parts::from),
            noise_powers: estimate.noise_powers.as_deref(),
            cost: diagnosis.cost,
            iterations: finder.choice.start.is_some().then_some(estimate.iterations),
            converged: estimate.termination == Termination::Converged,
            angles: finder.arguments.angles.name(),
            variable: recording.variable.as_deref(),
            fit: diagnosis.fit.as_ref(),
            warnings: self.warnings().collect(),
        }
    }

    /// What was read, and how it was understood.
    pub fn reading(&self) -> String {
        let (Finder { arguments, array, .. }, recording) = (self.finder, self.recording);
        let variable = recording
            .variable
            .as_ref()
            .map_or(String::new(), |name| format!(", variable `{name}`"));
        let snapshots = recording
            .snapshots
            .map_or("snapshots not known".into(), |count| format!("{count} snapshots"));
        let layout = match arguments.positions {
            Some(_) => format!("at {} wavelengths", list(array.positions())),
            None => format!("{} wavelengths apart", array.positions()[1]),
        };
        let (low, high) = arguments.angles.limits_deg();
        let (symbol, phase) =
            if low == 0.0 { ("β", "exp(−j2πx cos β)") } else { ("θ", "exp(+j2πx sin θ)") };
        let sign = if arguments.conjugate {
            ", after conjugating the data"
        } else {
            "; if that is mirrored, use --conjugate"
        };
        format!(
            "File     {}{variable}: {}\nData     {} sensors {layout}, {snapshots}\n\
         Angles   {symbol} from {}, {low}° to {high}°: a sensor at x has {phase}{sign}",
            arguments.file.display(),
            recording.layout,
            array.sensors(),
            arguments.angles.origin(),
        )
    }

    /// What was found, in words and tables.
    pub fn findings(&self) -> String {
        let (fields, diagnosis) = (self.fields(), &self.diagnosis);
        let ending = if fields.converged { "converged" } else { "did not converge" };
        let progress = fields
            .iterations
            .map_or(String::new(), |count| format!(", {ending} in {count} iterations"));
        let cost = fields.cost.map_or(String::new(), |cost| format!(", cost {cost:.6}"));
        let mut text = format!("Method   {}{progress}{cost}\n", fields.method);
        if let Some(FitTest { statistic, degrees_of_freedom, p_value }) = fields.fit {
            text += &format!(
                "Fit      χ² = {} on {degrees_of_freedom} degrees of freedom, p = {}\n",
                short(*statistic, 4),
                short(*p_value, 2)
            );
        }

        let covariance = diagnosis.estimate.source_covariance.as_ref();
        let mut sources = Table::new(["source", "direction (°)", "std error (°)", "power"]);
        for (v, angle) in fields.directions_deg.iter().enumerate() {
            let error = fields.std_errors_deg.map_or(String::new(), |errors| short(errors[v], 3));
            let power =
                covariance.map_or(String::new(), |covariance| short(covariance[(v, v)].re, 4));
            sources.push([(v + 1).to_string(), format!("{angle:.4}"), error, power]);
        }
        text += &format!("\n{}", sources.plain());
        if let Err(why) = diagnosis.std_errors_deg {
            text += &format!("\nNo standard errors: {why}.");
        }

        if let Some(covariance) = covariance.filter(|covariance| covariance.nrows() > 1) {
            let mut pairs = Table::new(["sources", "correlation", "phase (°)"]);
            for (u, v) in (0..covariance.nrows())
                .flat_map(|u| (u + 1..covariance.nrows()).map(move |v| (u, v)))
            {
                let coefficient = covariance[(u, v)]
                    / covariance[(u, u)].re.sqrt()
                    / covariance[(v, v)].re.sqrt();
                let show = |value: f64, digits: usize| {
                    if coefficient.is_finite() {
                        format!("{value:.digits$}")
                    } else {
                        String::new()
                    }
                };
                pairs.push([
                    format!("{} and {}", u + 1, v + 1),
                    show(magnitude(coefficient), 3),
                    show(phase(coefficient).to_degrees(), 1),
                ]);
            }
            text += &format!("\n\n{}", pairs.plain());
        }
        if let Some(powers) = fields.noise_powers {
            let mut noise = Table::new(["sensor", "noise power"]);
            powers.iter().zip(1..).for_each(|(&power, sensor): (_, u32)| {
                noise.push([sensor.to_string(), short(power, 4)])
            });
            text += &format!("\n\n{}", noise.plain());
        }
        text
    }
}
