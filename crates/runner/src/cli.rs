//! The command line.

use std::ops::RangeInclusive;
use std::path::PathBuf;

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use clap::{Args, Parser, Subcommand, ValueEnum};
use ecme_core::InstructionSet;

use ecme_estimate::Position;
use ecme_harness::internal::{Angles, Counting, Share, limits};
use ecme_text::{choose_from, list};

/// Direction finding in nonuniform noise: Monte Carlo sweeps, regression checks, and estimates
/// from recordings.
#[derive(Parser)]
#[command(
    name = "runner",
    version,
    after_help = "Exit status: 0 done, 1 `check` found a difference, 2 bad input."
)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,

    /// Instruction set: avx512, avx2, neon or scalar [default: the best that the CPU has]
    #[arg(long, global = true, env = "RUNNER_SIMD", value_name = "SET", value_parser = instruction_set, display_order = 100)]
    pub simd: Option<InstructionSet>,
}

#[derive(Subcommand)]
pub enum Command {
    /// Regenerate both figures of the letter, from specs built into the program
    Reproduce {
        #[command(flatten)]
        out: Out,
        #[command(flatten)]
        threads: Threads,
        #[command(flatten)]
        fresh: Fresh,
    },
    /// Run specs and write their results, reusing every trial that is saved already
    Run {
        #[arg(required = true, value_name = "SPEC")]
        specs: Vec<PathBuf>,
        #[command(flatten)]
        out: Out,
        #[command(flatten)]
        threads: Threads,
        #[command(flatten)]
        overrides: Overrides,
        #[command(flatten)]
        fresh: Fresh,
        /// Run only part I of N, counting from 0, for `merge` to join
        #[arg(long, value_name = "I/N")]
        shard: Option<Share>,
    },
    /// Join the shards of a run
    Merge {
        spec: PathBuf,
        #[command(flatten)]
        out: Out,
        #[command(flatten)]
        overrides: Overrides,
        /// Only list which of N shards are still to be run, with commas between them
        #[arg(long, value_name = "N", value_parser = whole(1..=limits::SHARDS))]
        missing: Option<u64>,
    },
    /// Rerun specs and compare them with their stored results
    Check {
        #[arg(required = true, value_name = "SPEC")]
        specs: Vec<PathBuf>,
        /// The parent folder of the stored results
        #[arg(long, value_name = "DIR", default_value = "results")]
        against: PathBuf,
        #[command(flatten)]
        threads: Threads,
        #[command(flatten)]
        overrides: Overrides,
        /// Also write the verdicts as JUnit XML
        #[arg(long, value_name = "FILE")]
        junit: Option<PathBuf>,
    },
    /// Draw the figures and the report again from stored results
    Plot {
        spec: PathBuf,
        #[command(flatten)]
        out: Out,
    },
    /// Rerun one trial and show each estimator's iterations
    Replay(Replay),
    /// Find directions in a recording
    Estimate(Box<Estimate>),
    /// Write a short spec to start from
    Init {
        #[arg(default_value = "experiment.toml")]
        file: PathBuf,
        /// Also write an estimator of your own beside it, as mine.py or mine.m
        #[arg(long = "own", value_enum, ignore_case = true, value_name = "LANGUAGE")]
        language: Option<Language>,
    },
    /// List the methods, their options and their defaults
    Methods,
    /// Print a completion script for a shell
    Completions { shell: clap_complete::Shell },
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Language {
    Python,
    #[value(alias = "octave")]
    Matlab,
}

#[derive(Args)]
pub struct Out {
    /// The parent folder of the results: NAME.toml has DIR/NAME
    #[arg(long = "out", value_name = "DIR", default_value = "results")]
    pub parent: PathBuf,
}

#[derive(Args)]
pub struct Threads {
    /// Threads to use [default: one for each core]
    #[arg(long = "threads", value_name = "N", value_parser = whole(1..=limits::THREADS))]
    pub count: Option<u64>,
}

#[derive(Args)]
pub struct Fresh {
    /// Run every trial again, and replace those that are saved
    #[arg(long = "fresh")]
    pub is_asked: bool,
}

#[derive(Args, Clone, Copy)]
pub struct Overrides {
    /// Trials at each point, in place of the spec's
    #[arg(long, value_name = "N", value_parser = whole(1..=limits::TRIALS))]
    pub trials: Option<u64>,
    /// The seed, in place of the spec's
    #[arg(long, value_name = "N")]
    pub seed: Option<u64>,
}

#[derive(Args)]
pub struct Replay {
    pub spec: PathBuf,
    /// The trial, counting from 0
    #[arg(long, value_name = "N", value_parser = whole(0..=limits::TRIALS - 1))]
    pub trial: u64,
    /// The point: one for each swept axis
    #[arg(long, value_name = "AXIS=VALUE", value_parser = assignment)]
    pub at: Vec<(String, String)>,
    /// The seed, in place of the spec's
    #[arg(long, value_name = "N")]
    pub seed: Option<u64>,
    /// Save the trial's sample covariance R
    #[arg(long, value_name = "FILE.npy")]
    pub save: Option<PathBuf>,
}

#[derive(Args)]
pub struct Estimate {
    /// NumPy, MATLAB, HDF5, CSV or text, SigMF or raw I/Q. Of several, each holds one sensor
    #[arg(value_name = "FILE", required_unless_present = "calibration")]
    pub files: Vec<PathBuf>,
    /// How many sources to find [default: count them]
    #[arg(long, value_name = "V", value_parser = whole(1..=limits::SOURCES))]
    pub sources: Option<u64>,
    /// The rule that counts them: likelihood, mdl or aic [default: likelihood]
    #[arg(long, value_name = "RULE", value_parser = counting)]
    pub count: Option<Counting>,
    /// One of `runner methods`
    #[arg(long, value_name = "M", default_value = "sml")]
    pub method: String,
    #[command(flatten)]
    pub geometry: Geometry,
    /// The file holds a covariance matrix, not snapshots
    #[arg(long)]
    pub covariance: bool,
    /// How many snapshots that covariance is from, for a count and standard errors
    #[arg(long, value_name = "L", value_parser = whole(1..=limits::SNAPSHOTS))]
    pub snapshots: Option<u64>,
    /// Starting directions in degrees, or the name of a method [default: search]
    #[arg(long, value_name = "B,...", allow_hyphen_values = true)]
    pub start: Option<String>,
    /// An option of the method
    #[arg(long = "option", value_name = "KEY=VALUE", value_parser = assignment)]
    pub options: Vec<(String, String)>,
    /// Which variable to read: also a.b for a field of a struct, and I,Q for two real ones
    #[arg(long, value_name = "NAME")]
    pub variable: Option<String>,
    /// How many sensors there are [default: the shorter side of the matrix]
    #[arg(long, value_name = "W", value_parser = whole(2..=limits::SENSORS))]
    pub sensors: Option<u64>,
    /// The axis that holds the sensors, from 0; all the others are snapshots
    #[arg(long, value_name = "N")]
    pub sensor_axis: Option<usize>,
    /// The SigMF datatype of a raw or WAV file, such as ci16_le or cu8
    #[arg(long, value_name = "TYPE")]
    pub format: Option<String>,
    /// Leave these sensors out, by their numbers from 1
    #[arg(long, value_name = "W,...", value_delimiter = ',')]
    pub drop: Vec<usize>,
    /// Each sensor's complex gain, which is divided out
    #[arg(long, value_name = "FILE", num_args = 1..)]
    pub calibration: Vec<PathBuf>,
    /// The calibration is instead a recording of one source at this direction
    #[arg(long, value_name = "DEG", allow_negative_numbers = true)]
    pub calibration_at: Option<f64>,
    /// Where angles are measured from, in and out [default: axis, or azimuth on a planar array]
    #[arg(long, ignore_case = true, value_parser = angles())]
    pub angles: Option<Angles>,
    /// Conjugate the data, if the other sign convention mirrors the directions
    #[arg(long)]
    pub conjugate: bool,
    /// Take each sensor's mean out first
    #[arg(long)]
    pub remove_mean: bool,
    /// Leave out the snapshots that hold a NaN
    #[arg(long)]
    pub skip_nan: bool,
    /// Print JSON, for scripts
    #[arg(long)]
    pub json: bool,
    /// Draw the spatial spectrum and the noise powers, as .svg, .png or .pdf
    #[arg(long, value_name = "FILE")]
    pub plot: Option<PathBuf>,
}

#[derive(Args)]
pub struct Geometry {
    /// The distance between the sensors of a line, in wavelengths [default: 0.5]
    #[arg(long, value_name = "D", allow_negative_numbers = true)]
    pub spacing: Option<f64>,
    /// The radius of a circle of sensors, in wavelengths; the first is on +x
    #[arg(long, value_name = "R", allow_negative_numbers = true)]
    pub radius: Option<f64>,
    /// The circle's sensors are numbered clockwise
    #[arg(long)]
    pub clockwise: bool,
    /// The sensors' positions, in wavelengths: X,... on a line, or X:Y,... in a plane
    #[arg(long, value_name = "X,...", value_delimiter = ',', allow_hyphen_values = true, value_parser = position)]
    pub positions: Option<Vec<Position>>,
    /// The carrier; lengths are then in metres
    #[arg(long, value_name = "HZ", allow_negative_numbers = true)]
    pub frequency: Option<f64>,
    /// The speed of the waves [default: that of light]
    #[arg(long, value_name = "M_PER_S", allow_negative_numbers = true)]
    pub speed: Option<f64>,
}

fn position(text: &str) -> Result<Position, &'static str> {
    let number = |text: &str| text.trim().parse().map_err(|_| "write a number, or X:Y");
    match text.split_once(':') {
        Some((x, y)) => Ok((number(x)?, Some(number(y)?))),
        None => Ok((number(text)?, None)),
    }
}

/// A parser of whole numbers in `range`, also when written like `1e6`.
fn whole(range: RangeInclusive<u64>) -> impl Fn(&str) -> Result<u64, String> + Clone {
    move |text| {
        text.replace('_', "")
            .parse()
            .ok()
            .filter(|number: &f64| {
                number.fract() == 0.0 && *number >= 0.0 && range.contains(&(*number as u64))
            })
            .map(|number| number as u64)
            .ok_or(format!("write a whole number from {} to {}", range.start(), range.end()))
    }
}

fn angles() -> impl TypedValueParser<Value = Angles> {
    let choices = [
        PossibleValue::new("axis").help("β from the array axis, 0° to 180°"),
        PossibleValue::new("broadside").help("β − 90°, −90° to 90°"),
        PossibleValue::new("azimuth").help("from +x towards +y, 0° to 360°, on a planar array"),
    ];
    PossibleValuesParser::new(choices).try_map(|name| choose_from(&name, Angles::ALL, Angles::name))
}

fn counting(text: &str) -> Result<Counting, String> {
    choose_from(text, Counting::ALL, Counting::name)
}

fn assignment(text: &str) -> Result<(String, String), String> {
    let (key, value) = text.split_once('=').ok_or("write a name, `=` and a value")?;
    Ok((key.trim().into(), value.trim().into()))
}

fn instruction_set(text: &str) -> Result<InstructionSet, String> {
    InstructionSet::available()
        .find(|set| set.name().eq_ignore_ascii_case(&text.replace('-', "")))
        .ok_or_else(|| {
            format!("this CPU has {}", list(InstructionSet::available().map(InstructionSet::name)))
        })
}
