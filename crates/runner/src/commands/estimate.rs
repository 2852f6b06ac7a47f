//! `estimate`.

use std::path::Path;

use anyhow::{Context, Result, anyhow, bail, ensure};
use ecme_core::internal::polar::{magnitude, phase};
use ecme_core::{Array, Estimate, InstructionSet, Problem, Termination};
use ecme_harness::Registry;
use ecme_harness::internal::{
    Choice, Diagnosis, FitTest, Format, Parts, limits, spectrum, write_atomically,
};
use ecme_recordings::{Recording, Request};
use ecme_text::{Table, excerpt, list, short};
use serde::Serialize;

use crate::cli::Estimate as Arguments;
use crate::console;

/// What `--json` prints.
#[derive(Serialize)]
struct Answer<'a> {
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
    warnings: &'a [String],
}

pub fn estimate(
    arguments: &Arguments,
    registry: &Registry,
    instruction_set: InstructionSet,
) -> Result<()> {
    let choice =
        Choice::typed(registry, &arguments.method, arguments.start.as_deref(), &arguments.options)?;
    if let Some(path) = &arguments.plot {
        Format::of(path)?;
        super::check_writable(path)?;
    }

    let file = arguments.file.display();
    let recording = ecme_recordings::read(&arguments.file, &request(arguments)?)?;
    let (sensors, sources) = (recording.sample.matrix().nrows(), arguments.sources as usize);
    let array = match &arguments.positions {
        Some(positions) => Array::new(positions.clone()).context("--positions, in wavelengths")?,
        None => Array::even(sensors, arguments.spacing.unwrap_or(0.5))
            .context("--spacing, in wavelengths")?,
    };
    let problem = Problem::new(&array, &recording.sample, sources)
        .and_then(|own| recording.snapshots.map_or(Ok(own), |count| own.with_snapshots(count)))
        .map_err(|error| anyhow!("{file}: {error}; lower --sources, or check --sensors"))?
        .using(instruction_set);
    let solver = choice.prepare(registry, &array, sources, arguments.angles, &[])?;
    let estimate = solver.solve_all(&[problem]).remove(0).map_err(|why| {
        anyhow!(
            "{file}: `{}` gave no estimate: {why}; try another --method, or fewer --sources",
            choice.method
        )
    })?;

    let diagnosis =
        Diagnosis::new(&solver, &problem, &recording.sample, estimate, arguments.angles);
    let (estimate, warnings) =
        (&diagnosis.estimate, [&recording.warnings[..], &diagnosis.warnings].concat());
    if let Some(path) = &arguments.plot {
        plot(path, arguments, &choice.method, &problem, estimate)?;
    }
    let answer = Answer {
        method: &choice.method,
        sensors,
        snapshots: recording.snapshots,
        directions_deg: estimate
            .directions
            .iter()
            .map(|&direction| arguments.angles.to_degrees(direction))
            .collect(),
        std_errors_deg: diagnosis.std_errors_deg.as_deref().ok(),
        source_covariance: estimate.source_covariance.as_ref().map(Parts::from),
        noise_powers: estimate.noise_powers.as_deref(),
        cost: diagnosis.cost,
        iterations: choice.start.is_some().then_some(estimate.iterations),
        converged: estimate.termination == Termination::Converged,
        angles: arguments.angles.name(),
        variable: recording.variable.as_deref(),
        fit: diagnosis.fit.as_ref(),
        warnings: &warnings,
    };
    let reading = reading(arguments, &recording, &array);
    if arguments.json {
        console::note(reading);
        console::print(serde_json::to_string_pretty(&answer)?)?;
    } else {
        console::print(format_args!("{reading}\n{}", answer.describe(&diagnosis)))?;
    }
    warnings.iter().for_each(console::warn);
    Ok(())
}

fn plot(
    path: &Path,
    arguments: &Arguments,
    method: &str,
    problem: &Problem,
    estimate: &Estimate,
) -> Result<()> {
    let name = excerpt(&arguments.file.file_name().unwrap_or_default().to_string_lossy());
    let figure =
        spectrum::figure(format!("{name}: {method}"), problem, estimate, arguments.angles)?;
    write_atomically(path, &Format::of(path)?.encode(&figure.to_svg()?)?)
}

fn request(arguments: &Arguments) -> Result<Request<'_>> {
    let listed = arguments.positions.as_ref().map(|positions| positions.len() as u64);
    if let Some((listed, sensors)) =
        listed.zip(arguments.sensors).filter(|(listed, sensors)| listed != sensors)
    {
        bail!("--positions has {listed} sensors, but --sensors says {sensors}");
    }
    ensure!(
        listed.is_none_or(|listed| (2..=limits::SENSORS).contains(&listed)),
        "--positions: write 2 to {} of them",
        limits::SENSORS
    );
    ensure!(
        arguments.spacing.is_none_or(|spacing| spacing > 0.0),
        "--spacing: write a number of wavelengths above 0"
    );
    let mut request = Request::default();
    request.variable = arguments.variable.as_deref();
    request.sensors = listed.or(arguments.sensors).map(|sensors| sensors as usize);
    request.covariance = arguments.covariance;
    request.snapshots = arguments.snapshots;
    request.conjugate = arguments.conjugate;
    request.remove_mean = arguments.remove_mean;
    Ok(request)
}

/// What was read, and how it was understood.
fn reading(arguments: &Arguments, recording: &Recording, array: &Array) -> String {
    let variable =
        recording.variable.as_ref().map_or(String::new(), |name| format!(", variable `{name}`"));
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

impl Answer<'_> {
    fn describe(&self, diagnosis: &Diagnosis) -> String {
        let ending = if self.converged { "converged" } else { "did not converge" };
        let progress = self
            .iterations
            .map_or(String::new(), |count| format!(", {ending} in {count} iterations"));
        let cost = self.cost.map_or(String::new(), |cost| format!(", cost {cost:.6}"));
        let mut text = format!("Method   {}{progress}{cost}\n", self.method);
        if let Some(FitTest { statistic, degrees_of_freedom, p_value }) = self.fit {
            text += &format!(
                "Fit      χ² = {} on {degrees_of_freedom} degrees of freedom, p = {}\n",
                short(*statistic, 4),
                short(*p_value, 2)
            );
        }

        let covariance = diagnosis.estimate.source_covariance.as_ref();
        let mut sources = Table::new(["source", "direction (°)", "std error (°)", "power"]);
        for (v, angle) in self.directions_deg.iter().enumerate() {
            let error = self.std_errors_deg.map_or(String::new(), |errors| short(errors[v], 3));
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
        if let Some(powers) = self.noise_powers {
            let mut noise = Table::new(["sensor", "noise power"]);
            powers.iter().zip(1..).for_each(|(&power, sensor): (_, u32)| {
                noise.push([sensor.to_string(), short(power, 4)])
            });
            text += &format!("\n\n{}", noise.plain());
        }
        text
    }
}
