//! The table of all metrics. The spec parser, the results table, the figures and `check` use it.

use ecme_methods::is_wider_than_range;
use ecme_text::significant_digits;
use serde::de::Error as _;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::Statistics;
use super::angle_errors::{AZIMUTH, ELEVATION};
use super::metric::{
    Column, Metric, Needs, Panels, Shown, Tolerance, Uncertainty, UseOfBound, YAxis, Z,
};
use super::statistics::{MEDIAN, P95};

/// The relative change in a result that `check` accepts between versions.
pub const TOLERANCE: f64 = 1e-3;
/// The wider tolerance for the fractions of singular and indefinite source covariances. When two
/// estimated directions merge, rounding decides the rank of the covariance.
const RANK_TOLERANCE: f64 = 1e-2;
/// The wider tolerance for quantiles, because rounding can move an error into the next histogram
/// bin.
const QUANTILE_TOLERANCE: f64 = 2e-2;

/// The values of the fields that a row of [`METRICS`] leaves out. Every row must set `name`,
/// `display_name`, `label` and `value`. A new row must also set `since_format`.
const DEFAULT: Metric = Metric {
    name: "",
    display_name: "",
    label: "",
    value: |_| None,
    needs: Needs::Nothing,
    uncertainty: Uncertainty::Unknown,
    tolerance: Tolerance::Unchecked,
    quantile: None,
    columns: &[],
    shown: Shown::Always,
    y_axis: YAxis::Log,
    panels: Panels::Shared,
    bound: UseOfBound::None,
    is_relative: false,
    excludes_failures: true,
    has_caveats: false,
    since_format: 1,
};

/// The properties of every user's metric. Its name, its label and its value come from elsewhere.
pub(super) static USER_METRIC: Metric = Metric {
    y_axis: YAxis::LogIfWide(0.0),
    panels: Panels::Pooled,
    excludes_failures: false,
    since_format: 4,
    ..DEFAULT
};

/// All built-in metrics, in the order of the results table. The first is the default metric of a figure.
pub static METRICS: &[Metric] = &[
    Metric {
        name: "rmse",
        display_name: "RMSE",
        value: |row| row.rmse_deg,
        uncertainty: Uncertainty::Interval(rmse_interval),
        tolerance: Tolerance::Relative(TOLERANCE),
        columns: &[
            Column { heading: "RMSE (°)", cell: |row| number(row.rmse_deg, 4) },
            Column { heading: "± (°)", cell: |row| number(row.rmse_se_deg, 2) },
            Column { heading: "CRLB (°)", cell: |row| number(row.crlb_deg, 4) },
        ],
        label: "RMSE (°)",
        panels: Panels::EachOfFewSources,
        bound: UseOfBound::Drawn,
        has_caveats: true,
        ..DEFAULT
    },
    Metric {
        name: "azimuth_rmse",
        display_name: "azimuth RMSE",
        value: |row| row.appended.cell(AZIMUTH.rmse)?,
        needs: Needs::Elevation,
        tolerance: Tolerance::RelativeIfAlone(TOLERANCE),
        columns: &[
            Column {
                heading: "azimuth RMSE (°)",
                cell: |row| number(row.appended.cell(AZIMUTH.rmse)?, 4),
            },
            Column {
                heading: "CRLB (°)", cell: |row| number(row.appended.cell(AZIMUTH.crlb)?, 4)
            },
        ],
        label: "Azimuth RMSE (°)",
        panels: Panels::EachOfFewSources,
        bound: UseOfBound::DrawnFrom(AZIMUTH.crlb),
        has_caveats: true,
        since_format: 4,
        ..DEFAULT
    },
    Metric {
        name: "elevation_rmse",
        display_name: "elevation RMSE",
        value: |row| row.appended.cell(ELEVATION.rmse)?,
        needs: Needs::Elevation,
        tolerance: Tolerance::RelativeIfAlone(TOLERANCE),
        columns: &[
            Column {
                heading: "elevation RMSE (°)",
                cell: |row| number(row.appended.cell(ELEVATION.rmse)?, 4),
            },
            Column {
                heading: "CRLB (°)",
                cell: |row| number(row.appended.cell(ELEVATION.crlb)?, 4),
            },
        ],
        label: "Elevation RMSE (°)",
        panels: Panels::EachOfFewSources,
        bound: UseOfBound::DrawnFrom(ELEVATION.crlb),
        has_caveats: true,
        since_format: 4,
        ..DEFAULT
    },
    Metric {
        name: "bias",
        display_name: "bias",
        value: |row| row.bias_deg,
        uncertainty: Uncertainty::Interval(bias_interval),
        tolerance: Tolerance::OfRmse(TOLERANCE),
        label: "Bias (°)",
        y_axis: YAxis::Linear(&[0.0]),
        // Pooling the sources would hide the sign of the bias.
        panels: Panels::EachSource,
        has_caveats: true,
        ..DEFAULT
    },
    Metric {
        name: "efficiency",
        display_name: "efficiency",
        value: |row| {
            if row.crlb_deg.is_some_and(is_wider_than_range) { None } else { row.efficiency }
        },
        uncertainty: Uncertainty::Interval(efficiency_interval),
        columns: &[Column { heading: "efficiency", cell: |row| number(row.efficiency, 3) }],
        shown: Shown::IfSpaceAllows,
        label: "Efficiency (CRLB / RMSE)²",
        y_axis: YAxis::Linear(&[0.0, 1.0]),
        panels: Panels::EachOfFewSources,
        bound: UseOfBound::Derived,
        has_caveats: true,
        ..DEFAULT
    },
    Metric {
        name: "resolved",
        display_name: "resolved",
        value: |row| Some(row.resolved),
        uncertainty: Uncertainty::ProportionOf(|row| row.trials),
        tolerance: Tolerance::Absolute(TOLERANCE),
        columns: &[Column { heading: "resolved", cell: |row| percent(Some(row.resolved)) }],
        label: "Resolved (%)",
        y_axis: YAxis::Linear(&[0.0, 100.0]),
        ..DEFAULT
    },
    Metric {
        name: "iterations",
        display_name: "mean iterations",
        value: |row| row.mean_iterations,
        columns: &[Column {
            heading: "iterations",
            cell: |row| row.mean_iterations.map(|mean| format!("{mean:.1}")),
        }],
        shown: Shown::IfSpaceAllows,
        label: "Mean number of iterations",
        y_axis: YAxis::LogIfWide(0.0),
        ..DEFAULT
    },
    Metric {
        name: "failures",
        display_name: "failures",
        value: |row| Some(row.failures as f64 / row.trials as f64),
        uncertainty: Uncertainty::ProportionOf(|row| row.trials),
        tolerance: Tolerance::Absolute(TOLERANCE),
        columns: &[Column { heading: "failures", cell: |row| Some(row.failures.to_string()) }],
        label: "Failures (%)",
        y_axis: YAxis::Linear(&[0.0, 1.0]),
        excludes_failures: false,
        ..DEFAULT
    },
    Metric {
        name: "unconverged",
        display_name: "unconverged",
        value: |row| Some(row.unconverged as f64 / row.trials as f64),
        uncertainty: Uncertainty::ProportionOf(|row| row.trials),
        tolerance: Tolerance::Absolute(TOLERANCE),
        columns: &[Column {
            heading: "unconverged",
            cell: |row| Some(row.unconverged.to_string()),
        }],
        shown: Shown::IfSpaceAllows,
        label: "Unconverged (%)",
        y_axis: YAxis::Linear(&[0.0, 1.0]),
        ..DEFAULT
    },
    Metric {
        name: "singular",
        display_name: "singular",
        value: |row| row.singular,
        uncertainty: Uncertainty::ProportionOf(Statistics::successes),
        tolerance: Tolerance::Absolute(RANK_TOLERANCE),
        columns: &[Column { heading: "singular", cell: |row| percent(row.singular) }],
        shown: Shown::WithFigureOf(&["singular", "indefinite"]),
        label: "Singular source covariance (%)",
        y_axis: YAxis::Linear(&[0.0, 100.0]),
        ..DEFAULT
    },
    Metric {
        name: "indefinite",
        display_name: "indefinite",
        value: |row| row.indefinite,
        uncertainty: Uncertainty::ProportionOf(Statistics::successes),
        tolerance: Tolerance::Absolute(RANK_TOLERANCE),
        columns: &[Column { heading: "indefinite", cell: |row| percent(row.indefinite) }],
        shown: Shown::WithFigureOf(&["singular", "indefinite"]),
        label: "Indefinite source covariance (%)",
        y_axis: YAxis::Linear(&[0.0, 100.0]),
        ..DEFAULT
    },
    Metric {
        name: "resolved_rmse",
        display_name: "resolved RMSE",
        value: |row| row.resolved_rmse_deg,
        tolerance: Tolerance::RelativeIfAlone(TOLERANCE),
        columns: &[Column {
            heading: "resolved RMSE (°)",
            cell: |row| number(row.resolved_rmse_deg, 4),
        }],
        shown: Shown::WithFigureOf(&[]),
        label: "RMSE of resolved trials (°)",
        panels: Panels::EachOfFewSources,
        bound: UseOfBound::Drawn,
        since_format: 2,
        ..DEFAULT
    },
    Metric {
        name: "right_count",
        display_name: "right count",
        value: |row| row.right_count,
        needs: Needs::Count,
        uncertainty: Uncertainty::ProportionOf(|row| row.trials),
        tolerance: Tolerance::Absolute(TOLERANCE),
        columns: &[Column { heading: "right count", cell: |row| percent(row.right_count) }],
        label: "Correct source count (%)",
        y_axis: YAxis::Linear(&[0.0, 100.0]),
        excludes_failures: false,
        since_format: 2,
        ..DEFAULT
    },
    Metric {
        name: "median_error",
        display_name: "median error",
        value: |row| row.median_error_deg,
        quantile: Some(MEDIAN),
        tolerance: Tolerance::RelativeIfAlone(QUANTILE_TOLERANCE),
        columns: &[Column { heading: "median (°)", cell: |row| number(row.median_error_deg, 3) }],
        shown: Shown::WithCaveats,
        label: "Median error (°)",
        panels: Panels::EachOfFewSources,
        excludes_failures: false,
        since_format: 3,
        ..DEFAULT
    },
    Metric {
        name: "p95_error",
        display_name: "95th percentile",
        value: |row| row.p95_error_deg,
        quantile: Some(P95),
        tolerance: Tolerance::RelativeIfAlone(QUANTILE_TOLERANCE),
        columns: &[Column { heading: "95% (°)", cell: |row| number(row.p95_error_deg, 3) }],
        shown: Shown::WithCaveats,
        label: "95th percentile of the error (°)",
        panels: Panels::EachOfFewSources,
        excludes_failures: false,
        since_format: 3,
        ..DEFAULT
    },
    Metric {
        name: "outliers",
        display_name: "outliers",
        value: |row| row.outliers,
        needs: Needs::OutlierLimit,
        uncertainty: Uncertainty::ProportionOf(|row| row.trials),
        tolerance: Tolerance::Absolute(TOLERANCE),
        columns: &[Column { heading: "outliers", cell: |row| fine_percent(row.outliers) }],
        label: "Outliers (%)",
        y_axis: YAxis::Linear(&[0.0, 1.0]),
        panels: Panels::EachOfFewSources,
        excludes_failures: false,
        since_format: 3,
        ..DEFAULT
    },
    Metric {
        name: "capped_rmse",
        display_name: "capped RMSE",
        value: |row| row.capped_rmse_deg,
        needs: Needs::OutlierLimit,
        tolerance: Tolerance::RelativeIfAlone(TOLERANCE),
        columns: &[Column { heading: "capped (°)", cell: |row| number(row.capped_rmse_deg, 4) }],
        label: "Capped RMSE (°)",
        panels: Panels::EachOfFewSources,
        bound: UseOfBound::Drawn,
        excludes_failures: false,
        since_format: 3,
        ..DEFAULT
    },
    Metric {
        name: "nearest_rmse",
        display_name: "RMSE of the nearest estimates",
        value: |row| row.nearest_rmse_deg,
        tolerance: Tolerance::RelativeIfAlone(TOLERANCE),
        columns: &[Column { heading: "nearest (°)", cell: |row| number(row.nearest_rmse_deg, 4) }],
        shown: Shown::WithFigureOf(&[]),
        label: "RMSE of the nearest estimate (°)",
        panels: Panels::EachOfFewSources,
        bound: UseOfBound::Drawn,
        has_caveats: true,
        since_format: 3,
        ..DEFAULT
    },
    Metric {
        name: "bias_se",
        display_name: "standard error of the bias",
        value: |row| row.bias_se_deg,
        label: "Standard error of the bias (°)",
        panels: Panels::EachSource,
        has_caveats: true,
        since_format: 3,
        ..DEFAULT
    },
    Metric {
        name: "rmse_ratio",
        display_name: "RMSE ratio",
        value: |row| row.rmse_ratio,
        uncertainty: Uncertainty::Interval(ratio_interval),
        columns: &[
            Column { heading: "ratio", cell: |row| number(row.rmse_ratio, 4) },
            Column { heading: "±", cell: |row| number(row.rmse_ratio_se, 2) },
        ],
        shown: Shown::WhenComparing,
        label: "RMSE ratio",
        y_axis: YAxis::LogIfWide(1.0),
        panels: Panels::Pooled,
        is_relative: true,
        has_caveats: true,
        since_format: 3,
        ..DEFAULT
    },
    Metric {
        name: "rmse_ratio_se",
        display_name: "standard error of the RMSE ratio",
        value: |row| row.rmse_ratio_se,
        label: "Standard error of the RMSE ratio",
        y_axis: YAxis::LogIfWide(0.0),
        panels: Panels::Pooled,
        is_relative: true,
        has_caveats: true,
        since_format: 3,
        ..DEFAULT
    },
    Metric {
        name: "time",
        display_name: "time",
        value: |row| row.microseconds.map(f64::from),
        needs: Needs::Timings,
        label: "Time per trial (µs)",
        excludes_failures: false,
        since_format: 3,
        ..DEFAULT
    },
];

fn number(value: Option<f64>, digits: usize) -> Option<String> {
    Some(significant_digits(value?, digits))
}

fn percent(fraction: Option<f64>) -> Option<String> {
    Some(format!("{:.1}%", 100.0 * fraction?))
}

/// Formats a fraction as a percentage with three significant digits, so that tiny values are
/// visible.
fn fine_percent(fraction: Option<f64>) -> Option<String> {
    Some(significant_digits(100.0 * fraction?, 3) + "%")
}

fn ratio_interval(row: &Statistics) -> Option<(f64, f64)> {
    let ratio = row.rmse_ratio?;
    let factor = libm::exp(Z * row.rmse_ratio_se? / ratio);
    Some((ratio / factor, ratio * factor))
}

/// The factor between the RMSE and each end of its 95% confidence interval. The interval is
/// symmetric on a logarithmic scale, so it never reaches zero.
fn rmse_factor(row: &Statistics) -> Option<f64> {
    Some(libm::exp(Z * row.rmse_se_deg? / row.rmse_deg?))
}

fn rmse_interval(row: &Statistics) -> Option<(f64, f64)> {
    let factor = rmse_factor(row)?;
    row.rmse_deg.map(|rmse| (rmse / factor, rmse * factor))
}

fn efficiency_interval(row: &Statistics) -> Option<(f64, f64)> {
    let factor = rmse_factor(row)?;
    row.efficiency.map(|efficiency| (efficiency / (factor * factor), efficiency * factor * factor))
}

fn bias_interval(row: &Statistics) -> Option<(f64, f64)> {
    let half = Z * (row.error_variance()? / (row.successes() as f64 - 1.0)).sqrt();
    row.bias_deg.map(|bias| (bias - half, bias + half))
}

/// A manifest stores a metric by its name.
impl Serialize for Metric {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.name)
    }
}

impl<'de> Deserialize<'de> for &'static Metric {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let name = String::deserialize(deserializer)?;
        let metric = METRICS.iter().find(|metric| metric.name == name);
        metric.ok_or_else(|| D::Error::custom(format!("there is no metric `{name}`")))
    }
}
