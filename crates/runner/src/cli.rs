//! Defines the command-line arguments. clap turns the doc comments into the text of `--help`.

use std::ops::RangeInclusive;
use std::path::PathBuf;

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use clap::{Args, Parser, Subcommand, ValueEnum};
use ecme_core::{CountRule, InstructionSet};
use ecme_harness::internal::{PaperFigure, Shard, limits};
use ecme_methods::{Angles, counting};
use ecme_text::{choose_from, list};

/// A Monte Carlo simulator for direction-of-arrival (DOA) estimation in nonuniform noise. It compares
/// estimators with each other and with the Cramér-Rao lower bound, and estimates directions from
/// recordings.
#[derive(Parser)]
#[command(
    name = "runner",
    version,
    after_help = "A spec is a TOML file that describes an experiment. To write your first spec, run `runner init`.\n\
                  `runner COMMAND --help` lists the options of a command.\n\n\
                  Exit status: 0 on success, 1 if `check` found a difference, 2 for any error."
)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,

    /// The vector instruction set: avx512, avx2, neon or scalar. You do not normally need this [default: the best that the CPU supports]
    #[arg(long, global = true, env = "RUNNER_SIMD", value_name = "SET", value_parser = instruction_set, display_order = 100)]
    pub simd: Option<InstructionSet>,
}

#[derive(Subcommand)]
pub enum Command {
    /// Reproduce both figures of Gong and Lyu's paper (arXiv 2302.04609) from built-in specs
    Reproduce {
        #[command(flatten)]
        out: OutArgs,
        #[command(flatten)]
        threads: ThreadArgs,
        #[command(flatten)]
        fresh: FreshArgs,
    },
    /// Run the trials of one or more specs and write the results. Cached trials are reused
    Run {
        /// The spec files to run
        #[arg(required = true, value_name = "SPEC")]
        specs: Vec<PathBuf>,
        #[command(flatten)]
        out: OutArgs,
        #[command(flatten)]
        threads: ThreadArgs,
        #[command(flatten)]
        overrides: SpecOverrides,
        #[command(flatten)]
        fresh: FreshArgs,
        /// Split the trials into N shards and run only shard I, counting from 0. `merge` combines the shards
        #[arg(long, value_name = "I/N")]
        shard: Option<Shard>,
    },
    /// Combine the shards of a run and write the results
    Merge {
        /// The spec file that the shards were run from
        spec: PathBuf,
        #[command(flatten)]
        out: OutArgs,
        #[command(flatten)]
        overrides: SpecOverrides,
        /// Do not merge. List the missing shards, separated by commas. N is the total number of shards
        #[arg(long, value_name = "N", value_parser = whole_number(1..=limits::SHARDS))]
        missing: Option<u64>,
    },
    /// Rerun specs and compare the new results with the stored results (a regression check)
    Check {
        /// The spec files to check
        #[arg(required = true, value_name = "SPEC")]
        specs: Vec<PathBuf>,
        /// The parent folder of the stored results. The results of NAME.toml are read from DIR/NAME
        #[arg(long, value_name = "DIR", default_value = "results")]
        against: PathBuf,
        #[command(flatten)]
        threads: ThreadArgs,
        #[command(flatten)]
        overrides: SpecOverrides,
        /// Also write the outcome of the check to this file, as JUnit XML
        #[arg(long, value_name = "FILE")]
        junit: Option<PathBuf>,
    },
    /// Redraw the figures and rewrite the report from stored results
    Plot {
        /// The spec file whose results are plotted
        spec: PathBuf,
        #[command(flatten)]
        out: OutArgs,
    },
    /// Rerun one trial and show each estimator's iterations
    Replay(ReplayArgs),
    /// Estimate the directions of arrival in a recording
    Estimate(Box<EstimateArgs>),
    /// Write a short example spec that you can edit and run
    Init {
        /// The spec file to create
        #[arg(default_value = "experiment.toml")]
        file: PathBuf,
        /// Write the spec of this figure of Gong and Lyu's paper, instead of the example
        #[arg(long = "from", value_name = "FIGURE", ignore_case = true, value_parser = paper_figure())]
        figure: Option<PaperFigure>,
        /// Also write a template for your own estimator, mine.py or mine.m, in the spec's folder
        #[arg(long = "own", value_enum, ignore_case = true, value_name = "LANGUAGE")]
        language: Option<TemplateLanguage>,
    },
    /// List the estimation methods with their options and default values
    Methods {
        /// Describe only this method, and give its citation
        name: Option<String>,
    },
    /// Print a JSON Schema of the spec, with which an editor can complete and check the keys
    Schema,
    /// Print a tab-completion script for a shell
    Completions {
        /// The shell that will read the script
        shell: clap_complete::Shell,
    },
}

#[derive(Clone, Copy, ValueEnum)]
pub enum TemplateLanguage {
    Python,
    #[value(alias = "octave")]
    Matlab,
}

#[derive(Args)]
pub struct OutArgs {
    /// The parent folder of the results. The results of NAME.toml are in DIR/NAME
    #[arg(long = "out", value_name = "DIR", default_value = "results")]
    pub parent: PathBuf,
}

#[derive(Args)]
pub struct ThreadArgs {
    /// The number of threads [default: one per core]
    #[arg(long = "threads", value_name = "N", value_parser = whole_number(1..=limits::THREADS))]
    pub count: Option<u64>,
}

#[derive(Args)]
pub struct FreshArgs {
    /// Run every trial again and replace the cached trials
    #[arg(long = "fresh")]
    pub is_set: bool,
}

#[derive(Args, Clone, Copy)]
pub struct SpecOverrides {
    /// The number of trials at each sweep point. Overrides `trials` in the spec
    #[arg(long, value_name = "N", value_parser = whole_number(1..=limits::TRIALS))]
    pub trials: Option<u64>,
    /// The random seed. Overrides `seed` in the spec
    #[arg(long, value_name = "N")]
    pub seed: Option<u64>,
}

#[derive(Args)]
pub struct ReplayArgs {
    /// The spec file that the trial belongs to
    pub spec: PathBuf,
    /// The number of the trial, counting from 0
    #[arg(long, value_name = "N", value_parser = whole_number(0..=limits::TRIALS - 1))]
    pub trial: u64,
    /// The sweep point, such as `--at snr_db=10`. Repeat this flag for each swept parameter
    #[arg(long, value_name = "PARAMETER=VALUE", value_parser = assignment)]
    pub at: Vec<(String, String)>,
    /// The random seed. Overrides `seed` in the spec
    #[arg(long, value_name = "N")]
    pub seed: Option<u64>,
    /// Run only the estimator that has this label
    #[arg(long, value_name = "LABEL")]
    pub estimator: Option<String>,
    /// Run your Python code with the terminal attached, so that it stops at `breakpoint()` and at an exception
    #[arg(long)]
    pub debug: bool,
    /// Save the trial. A .mat or .npz file gets R, X, positions and the true directions. A .npy file gets only the sample covariance R
    #[arg(long, value_name = "FILE")]
    pub save: Option<PathBuf>,
}

#[derive(Args)]
pub struct EstimateArgs {
    /// The recording: a NumPy, MATLAB, HDF5, CSV, text, WAV, SigMF or raw I/Q file, or one file per sensor
    #[arg(value_name = "FILE", required_unless_present = "calibration")]
    pub files: Vec<PathBuf>,
    /// The number of sources [default: estimated from the data]
    #[arg(long, value_name = "N", value_parser = whole_number(1..=limits::SOURCES))]
    pub sources: Option<u64>,
    /// The rule that estimates the number of sources: likelihood, mdl or aic [default: likelihood]
    #[arg(long, value_name = "RULE", value_parser = counting::parse)]
    pub count: Option<CountRule>,
    /// The estimation method. `runner methods` lists the methods
    #[arg(long, value_name = "NAME", default_value = "sml")]
    pub method: String,
    #[command(flatten)]
    pub geometry: GeometryArgs,
    /// Read the file as a covariance matrix instead of as snapshots
    #[arg(long)]
    pub covariance: bool,
    /// The number of snapshots from which the covariance matrix was computed. Source counting and standard errors need it
    #[arg(long, value_name = "N", value_parser = whole_number(1..=limits::SNAPSHOTS))]
    pub snapshots: Option<u64>,
    /// The initial point: directions in degrees (AZ:EL,... with --elevation), or the name of a method that supplies them [default: search]
    #[arg(long, value_name = "DEG,...", allow_hyphen_values = true)]
    pub start: Option<String>,
    /// Set an option of the method, such as max_iterations=100. Repeat this flag for each option
    #[arg(long = "option", value_name = "KEY=VALUE", value_parser = assignment)]
    pub options: Vec<(String, String)>,
    /// The variable to read from the file. Write a.b for a field of a struct, or I,Q for a pair of real variables
    #[arg(long, value_name = "NAME")]
    pub variable: Option<String>,
    /// The number of sensors [default: the smaller dimension of the data matrix]
    #[arg(long, value_name = "N", value_parser = whole_number(2..=limits::SENSORS))]
    pub sensors: Option<u64>,
    /// The dimension of the data that indexes the sensors, counting from 0. All other dimensions index snapshots
    #[arg(long, value_name = "N")]
    pub sensor_axis: Option<usize>,
    /// The sample type of a raw or WAV file, as a SigMF datatype such as ci16_le (complex little-endian int16) or cu8
    #[arg(long, value_name = "TYPE")]
    pub format: Option<String>,
    /// Exclude these sensors. Sensors are numbered from 1
    #[arg(long, value_name = "SENSOR,...", value_delimiter = ',')]
    pub drop: Vec<usize>,
    /// A file with the complex gain of each sensor. The data is divided by these gains
    #[arg(long, value_name = "FILE", num_args = 1..)]
    pub calibration: Vec<PathBuf>,
    /// The --calibration file is a recording of one source at this direction (AZ:EL with --elevation). The gains are estimated from that recording
    #[arg(long, value_name = "DEG", allow_hyphen_values = true, value_parser = coordinates)]
    pub calibration_at: Option<Coordinates>,
    /// The angle convention of the input and the output [default: axis, or azimuth on a planar array]
    #[arg(long, ignore_case = true, value_parser = angles())]
    pub angles: Option<Angles>,
    /// Conjugate the data. Use this if the data has the opposite phase sign, which mirrors the directions
    #[arg(long)]
    pub conjugate: bool,
    /// Subtract each sensor's mean (DC offset) from its samples
    #[arg(long)]
    pub remove_mean: bool,
    /// Skip the snapshots that contain a NaN
    #[arg(long)]
    pub skip_nan: bool,
    /// Print the result as JSON
    #[arg(long)]
    pub json: bool,
    /// Plot the spatial spectrum and the noise powers to this .svg, .png or .pdf file
    #[arg(long, value_name = "FILE")]
    pub plot: Option<PathBuf>,
}

#[derive(Args)]
pub struct GeometryArgs {
    /// The sensor spacing of a uniform linear array (ULA), in wavelengths [default: 0.5]
    #[arg(long, value_name = "SPACING", allow_negative_numbers = true)]
    pub spacing: Option<f64>,
    /// The radius of a uniform circular array, in wavelengths. The first sensor is on the +x axis
    #[arg(long, value_name = "RADIUS", allow_negative_numbers = true)]
    pub radius: Option<f64>,
    /// Number the sensors of the circular array clockwise instead of counterclockwise
    #[arg(long)]
    pub clockwise: bool,
    /// The sensor positions in wavelengths: X,... for a linear array, X:Y,... for a planar array, or X:Y:Z,...
    #[arg(long, value_name = "X,...", value_delimiter = ',', allow_hyphen_values = true, value_parser = coordinates)]
    pub positions: Option<Vec<Coordinates>>,
    /// Estimate the elevation as well as the azimuth. This needs --sources, and sensors that are not on one line
    #[arg(long)]
    pub elevation: bool,
    /// With --elevation, the sources are known to be above the x-y plane [default: true if all sensors have the same z]
    #[arg(long)]
    pub hemisphere: bool,
    /// The carrier frequency. With this flag, --spacing, --radius and --positions are in metres
    #[arg(long, value_name = "HZ", allow_negative_numbers = true)]
    pub frequency: Option<f64>,
    /// The propagation speed, used with --frequency [default: the speed of light]
    #[arg(long, value_name = "M_PER_S", allow_negative_numbers = true)]
    pub speed: Option<f64>,
}

/// The coordinates of one position, or the angles of one direction.
pub type Coordinates = Vec<f64>;

fn coordinates(text: &str) -> Result<Coordinates, &'static str> {
    let number = |text: &str| {
        text.trim().parse().or(Err("write a number, or numbers with `:` between them"))
    };
    text.split(':').map(number).collect()
}

/// Returns a parser for whole numbers in `range`. It also accepts forms such as `1e6` and `1_000`.
fn whole_number(range: RangeInclusive<u64>) -> impl Fn(&str) -> Result<u64, String> + Clone {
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
        PossibleValue::new("broadside").help("θ = β − 90° from broadside, −90° to 90°"),
        PossibleValue::new("azimuth").help("from +x towards +y, 0° to 360°, on a planar array"),
    ];
    PossibleValuesParser::new(choices).try_map(|name| choose_from(&name, Angles::ALL, Angles::name))
}

fn paper_figure() -> impl TypedValueParser<Value = PaperFigure> {
    PossibleValuesParser::new(PaperFigure::ALL.map(|figure| figure.name))
        .try_map(|name| choose_from(&name, PaperFigure::ALL, |figure| figure.name))
}

fn assignment(text: &str) -> Result<(String, String), String> {
    let (key, value) =
        text.split_once('=').ok_or("write a name, `=` and a value, as in NAME=VALUE")?;
    Ok((key.trim().into(), value.trim().into()))
}

fn instruction_set(text: &str) -> Result<InstructionSet, String> {
    InstructionSet::available()
        .find(|set| set.name().eq_ignore_ascii_case(&text.replace('-', "")))
        .ok_or_else(|| {
            format!(
                "this CPU supports {}",
                list(InstructionSet::available().map(InstructionSet::name))
            )
        })
}
