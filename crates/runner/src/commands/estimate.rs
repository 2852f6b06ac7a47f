//! The `estimate` command, which estimates the directions of arrival in a recording.

use anyhow::{Result, ensure};
use ecme_core::InstructionSet;
use ecme_estimate::{DataSource, EstimateOptions, EstimateRequest, GeometryOptions};
use ecme_harness::Registry;
use ecme_harness::internal::{outputs, write_atomically};
use ecme_methods::Start;
use ecme_recordings::Progress;

use crate::cli::{self, EstimateArgs};
use crate::console::{self, ReadProgressBar};

pub fn estimate(
    arguments: EstimateArgs,
    registry: &Registry,
    instruction_set: InstructionSet,
) -> Result<()> {
    let prints_json = arguments.json;
    let bar = ReadProgressBar::new();
    let progress = Progress(&|fraction| {
        bar.show(fraction);
        true
    });
    let request = to_request(arguments)?;
    if let Some(path) = request.plot_path()? {
        outputs::check("--plot", path, &request.input_files())?;
    }
    let run = request.read(registry, instruction_set, progress)?;
    drop(bar);

    let report = run.diagnose(&run.solve()?)?;
    if let Some((path, picture)) = run.plot(&report)? {
        write_atomically(path, &picture)?;
    }
    if prints_json {
        console::note(run.input_summary());
        console::print(serde_json::to_string_pretty(&report)?)?;
    } else {
        console::print(format_args!("{}\n{report}", run.input_summary()))?;
    }
    for warning in &report.warnings {
        console::warn(warning);
    }
    Ok(())
}

fn to_request(mut arguments: EstimateArgs) -> Result<EstimateRequest<'static>> {
    if arguments.files.is_empty() {
        // In `--calibration gains.npy capture.npy`, clap assigns both files to the flag.
        arguments.files = arguments.calibration.split_off(1);
        ensure!(
            !arguments.files.is_empty(),
            "no recording was given; add the path of the recording's file"
        );
    }
    let cli::GeometryArgs {
        spacing,
        radius,
        clockwise,
        positions,
        frequency,
        speed,
        elevation,
        hemisphere,
    } = arguments.geometry;
    let options = EstimateOptions {
        sources: arguments.sources,
        count: arguments.count,
        method: arguments.method,
        start: arguments.start.as_deref().map(|text| Start::from_text(text, elevation)),
        method_options: arguments.options,
        geometry: GeometryOptions {
            spacing,
            radius,
            clockwise,
            positions,
            frequency,
            speed,
            elevation,
            hemisphere,
        },
        angles: arguments.angles,
        covariance: arguments.covariance,
        snapshots: arguments.snapshots,
        variable: arguments.variable,
        sensors: arguments.sensors,
        sensor_axis: arguments.sensor_axis,
        format: arguments.format,
        drop: arguments.drop,
        conjugate: arguments.conjugate,
        remove_mean: arguments.remove_mean,
        skip_nan: arguments.skip_nan,
        calibration_at_deg: arguments.calibration_at,
        plot: arguments.plot,
    };
    let has_calibration = !arguments.calibration.is_empty();
    let calibration = has_calibration.then_some(DataSource::Files(arguments.calibration));
    Ok(EstimateRequest { data: DataSource::Files(arguments.files), calibration, options })
}
