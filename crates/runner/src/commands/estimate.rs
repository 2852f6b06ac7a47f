//! `estimate`.

use anyhow::{Context, Result, anyhow, bail, ensure};
use ecme_core::{Array, InstructionSet, Problem, Termination};
use serde::Serialize;

use crate::cli::Estimate as Arguments;
use ecme_harness::diagnosis::{Diagnosis, FitTest};
use ecme_harness::figure::{Format, spectrum};
use ecme_harness::limits;
use ecme_harness::methods::{self, Choice, Method, Start};
use ecme_harness::spec::Parts;
use ecme_harness::store::write_atomically;
use ecme_recordings::{self as recording, Recording, Request};
use ecme_text::console;
use ecme_text::{Table, choose, excerpt, list, short};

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

pub fn estimate(arguments: &Arguments, instruction_set: InstructionSet) -> Result<()> {
    let method = methods::find(&arguments.method).context("--method")?;
    let choice = choice(method, arguments)?;
    let plot = arguments
        .plot
        .as_deref()
        .map(|path| anyhow::Ok((Format::of(path)?, super::check_writable(path)?, path)))
        .transpose()?;

    let file = arguments.file.display();
    let recording =
        recording::read(&arguments.file, &request(arguments)?).with_context(|| file.to_string())?;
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
    let outcome =
        choice.prepare(&array, sources, arguments.angles, &[])?.solve_all(&[problem]).remove(0);
    let estimate = outcome.map_err(|why| {
        anyhow!(
            "{file}: `{}` gave no estimate: {why}; try another --method, or fewer --sources",
            method.name
        )
    })?;

    let mut diagnosis = Diagnosis::new(method.model, &problem, estimate, &recording.sample);
    diagnosis.warnings.splice(..0, recording.warnings.clone());
    let is_the_witness = choice == Choice::new(methods::find("sml")?);
    if let Some(model) = method.model.filter(|_| !is_the_witness) {
        diagnosis.compare_with_optimum(&problem, model, arguments.angles);
    }
    let estimate = &diagnosis.estimate;
    if let Some((format, (), path)) = plot {
        let title = format!(
            "{}: {}",
            excerpt(&arguments.file.file_name().unwrap_or_default().to_string_lossy()),
            method.name
        );
        write_atomically(
            path,
            &format.encode(
                &spectrum::figure(title, &problem, estimate, arguments.angles)?.to_svg()?,
            )?,
        )?;
    }
    let answer = Answer {
        method: method.name,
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
        iterations: method.takes_start.then_some(estimate.iterations),
        converged: estimate.termination == Termination::Converged,
        angles: arguments.angles.name(),
        variable: recording.variable.as_deref(),
        fit: diagnosis.fit.as_ref(),
        warnings: &diagnosis.warnings,
    };
    let reading = reading(arguments, &recording, &array);
    if arguments.json {
        console::note(reading);
        console::print(serde_json::to_string_pretty(&answer)?)?;
    } else {
        console::print(format_args!("{reading}\n{}", answer.describe(&diagnosis)))?;
    }
    diagnosis.warnings.iter().for_each(console::warn);
    Ok(())
}

fn choice(method: &Method, arguments: &Arguments) -> Result<Choice> {
    let mut choice = Choice::new(method);
    let as_option =
        arguments.options.iter().find(|(key, _)| key == "start").map(|(_, value)| value);
    if let Some(text) = arguments.start.as_ref().or(as_option) {
        ensure!(method.takes_start, "--start: `{}` takes no start; leave it out", method.name);
        choice.start = Some(match text.split(',').map(|angle| angle.trim().parse()).collect() {
            Ok(directions) => Start::Fixed(directions),
            Err(_) => {
                choose(text, methods::start_names()).map(|name| Start::Named(name.into())).map_err(
                    |hint| anyhow!("--start: write directions such as 45,95, or a method; {hint}"),
                )?
            }
        });
    }
    for (key, value) in arguments.options.iter().filter(|(key, _)| key != "start") {
        let key = choose(key, method.options.iter().map(|knob| knob.key))
            .map_err(|hint| anyhow!("--option: `{}` has no option `{key}`; {hint}", method.name))?;
        for knob in method.options.iter().filter(|knob| knob.key == key) {
            choice
                .options
                .set(knob, value)
                .map_err(|remedy| anyhow!("--option {key}={value}: {remedy}"))?;
        }
    }
    Ok(choice)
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
    Ok(Request {
        variable: arguments.variable.as_deref(),
        sensors: listed.or(arguments.sensors).map(|sensors| sensors as usize),
        covariance: arguments.covariance,
        snapshots: arguments.snapshots,
        conjugate: arguments.conjugate,
        remove_mean: arguments.remove_mean,
    })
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
                    show(coefficient.norm(), 3),
                    show(coefficient.arg().to_degrees(), 1),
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
