//! A JSON Schema of the spec, for completion and checks in editors.
//!
//! The schema describes each key alone. It requires no key, because a base spec may supply it, and it
//! leaves the rules that connect keys to the parser. The tests compare its keys with the parser's.

use ecme_figures::{LineStyle, Marker};
use ecme_methods::{Angles, BOUNDS, PairingRule, Registry, TRUE_START};
use serde_json::{Map, Value, json};

use super::appearance::COLOURS;
use super::figures::KINDS;
use super::scene::SIGNALS;
use crate::metrics::{METRICS, Reduce};
use crate::spec::{Aspect, Axis, Counting, LegendPlace, SnrScales};

/// The name, the schema and the description of a key.
type Key = (&'static str, Value, &'static str);

/// The schema of a spec that may name the methods of `registry`. It follows draft 4, which is the
/// newest draft that all common editors of TOML support.
pub fn schema(registry: &Registry) -> Value {
    let mut keys = vec![
        (
            "extends",
            text(),
            "A base spec. This spec inherits each top-level key and table that it does not set.",
        ),
        ("title", text(), "The title of the figures and of the report."),
        ("description", text(), "A paragraph for the report."),
        ("trials", number(), "The number of Monte Carlo trials at each sweep point."),
        ("seed", number(), "The seed of the random numbers."),
        ("snr_scales", names(&SnrScales::NAMES), "The powers that are scaled to reach each SNR."),
        ("snr_db", one_or_list(number()), "A fixed signal-to-noise ratio, in dB."),
        (
            "angles",
            one_of(Angles::ALL.map(Angles::name)),
            "The angle convention of all input and output.",
        ),
        (
            "bounds",
            one_or_list(any_of([
                one_of(BOUNDS.iter().map(|bound| bound.name)),
                table(named_function()),
            ])),
            "The bounds to compute.",
        ),
        ("keep_trials", flag(), "Whether to write every trial to trials.csv."),
        ("outlier_deg", number(), "An error above this angle is an outlier."),
        ("pairing", names(&PairingRule::NAMES), "How the estimates are paired with the sources."),
        ("compare_with", text(), "The label of the reference estimator of the RMSE ratio."),
        ("latex", flag(), "Whether to write the results table and the figures for LaTeX."),
        ("sweep", sweep(), "The swept parameters. Every combination of their values is run."),
        ("cases", one_or_list(case()), "The variants of the scene."),
        ("estimators", one_or_list(estimator(registry)), "The estimators to compare."),
        ("metrics", one_or_list(metric()), "Your own metrics."),
        ("figures", one_or_list(figure()), "The figures to draw."),
        (
            "tables",
            one_or_list(table(selection())),
            "Tables of one metric, for LaTeX and the report.",
        ),
    ];
    keys.extend(scene());
    let mut schema = table(keys);
    schema["$schema"] = "http://json-schema.org/draft-04/schema#".into();
    schema["title"] = "A spec of an ecme experiment".into();
    schema
}

/// The keys that a case shares with the top level.
fn scene() -> [Key; 6] {
    let array = table([
        ("sensors", number(), "The number of sensors of a uniform linear or circular array."),
        ("spacing", number(), "The distance between adjacent sensors, in wavelengths."),
        ("radius", number(), "The radius of a uniform circular array, in wavelengths."),
        ("clockwise", flag(), "Whether the sensors of a circular array are numbered clockwise."),
        (
            "positions",
            list(one_or_list(number())),
            "Each sensor's position in wavelengths: x, [x, y] or [x, y, z].",
        ),
        (
            "nested",
            list(number()),
            "The number of sensors in each of the two levels of a nested array.",
        ),
        ("coprime", list(number()), "The numbers [M, N] of an extended coprime array."),
        ("indices", list(number()), "Each sensor's position, as a multiple of the spacing."),
        ("grid", list(number()), "The numbers of sensors along x and y of a rectangular array."),
        ("hemisphere", flag(), "Whether the sources are known to be above the x-y plane."),
    ]);
    let random = table([
        ("count", number(), "The number of sources, whose directions are drawn in each trial."),
        ("from", number(), "The lower end of the range."),
        ("to", number(), "The upper end of the range."),
        ("min_gap", number(), "The smallest allowed angle between two sources."),
        ("elevation", list(number()), "The lowest and the highest elevation."),
    ]);
    let sources = table([
        (
            "directions",
            any_of([directions(), random, range()]),
            "The true directions in degrees. Each is one angle, or a pair [azimuth, elevation].",
        ),
        ("powers", one_or_list(number()), "One power for all sources, or one for each source."),
        ("correlation", complex(), "The correlation coefficient of every pair of sources."),
        ("covariance", matrix(), "The source covariance matrix, as a list of rows."),
        ("jitter_deg", number(), "The largest random shift of each source in a trial."),
        ("signal", names(&SIGNALS), "The distribution of the signals."),
    ]);
    let noise = table([
        (
            "powers",
            one_or_list(number()),
            "One noise power for all sensors, or one for each sensor.",
        ),
        ("covariance", matrix(), "The noise covariance matrix, as a list of rows."),
    ]);
    let errors = Axis::all().filter(|axis| axis.changes(Aspect::Errors));
    let errors = errors.map(|axis| (axis.name(), one_or_list(number()), axis.definition().label));
    let fixed_errors = [
        (
            "coupling",
            matrix(),
            "The mutual coupling: a coefficient for each distance, or a matrix.",
        ),
        ("sensor_gain_db", list(number()), "A fixed gain error for each sensor, in dB."),
        ("sensor_phase_deg", list(number()), "A fixed phase error for each sensor, in degrees."),
    ];
    [
        ("snapshots", one_or_list(number()), "The number of snapshots in each trial."),
        ("array", array, "The geometry of the array."),
        ("sources", sources, "The sources."),
        ("noise", noise, "The noise."),
        (
            "errors",
            table(errors.chain(fixed_errors)),
            "Model errors, which the estimators do not know.",
        ),
        ("data", table(user_file()), "Your own generator of the snapshots."),
    ]
}

fn case() -> Value {
    let keys = [
        ("label", text(), "The name of the case."),
        ("value", number(), "The position of the case on a figure's x axis."),
    ];
    table(keys.into_iter().chain(scene()))
}

fn sweep() -> Value {
    let values = any_of([one_or_list(number()), range()]);
    let axes = Axis::all().map(|axis| (axis.name(), values.clone(), axis.definition().label));
    table(axes.chain([(
        "options",
        any_table(),
        "The values of options of the estimators or of [data].",
    )]))
}

fn range() -> Value {
    table([
        ("from", number(), "The first value."),
        ("to", number(), "The last value."),
        ("step", number(), "The difference between consecutive values."),
        ("points", number(), "The number of values."),
        ("log", flag(), "Whether the values are equally spaced on a logarithmic scale."),
    ])
}

fn user_file() -> [Key; 5] {
    [
        ("file", text(), "Your Python (.py) or MATLAB (.m) file."),
        ("function", text(), "The function to call."),
        ("options", any_table(), "The values that are passed to the function."),
        ("timeout_s", number(), "The time limit for one call, in seconds."),
        (
            "depends_on",
            one_or_list(text()),
            "Further files whose changes make the trials run again.",
        ),
    ]
}

/// The keys of a user's bound or metric.
fn named_function() -> impl Iterator<Item = Key> {
    let keys = [
        ("name", text(), "The name in the columns of summary.csv."),
        ("label", text(), "The name in figures and tables."),
    ];
    keys.into_iter().chain(user_file())
}

fn metric() -> Value {
    let reduce = ("reduce", names(&Reduce::NAMES), "How the scores of the trials are combined.");
    table(named_function().chain([reduce]))
}

fn estimator(registry: &Registry) -> Value {
    let offset = table([("offset", directions(), "The offset from the true directions.")]);
    let start = any_of([one_of(registry.start_names().chain([TRUE_START])), directions(), offset]);
    let colour = any_of([names(&COLOURS), json!({ "type": "string", "pattern": "^#" })]);
    let keys = [
        ("method", one_of(registry.names()), "The name of a built-in method."),
        ("label", text(), "The name of the estimator in the results and the figures."),
        ("start", start, "The initial point of an iterative method."),
        ("count", names(&Counting::names()), "How the number of sources is estimated."),
        ("asymptotic", flag(), "Whether the results also give the asymptotic RMSE."),
        ("samples", flag(), "Whether your function also gets the snapshots."),
        ("oracle", flag(), "Whether your function also gets the true parameters."),
        ("colour", colour.clone(), "The colour of the curve."),
        ("color", colour, "The colour of the curve."),
        ("marker", names(&Marker::NAMES), "The marker of the curve."),
        ("line", names(&LineStyle::NAMES), "The line style of the curve."),
        ("latex_label", text(), "The label in the LaTeX files. It may contain mathematics."),
    ];
    let mut schema = table(keys.into_iter().chain(user_file()));
    for option in registry.methods().flat_map(|method| &method.options) {
        // Two methods may give one key different values.
        let (known, new) = (&mut schema["properties"][option.key], option.schema());
        *known = if known.is_null() || *known == new {
            new
        } else {
            json!({ "description": "An option of the method. `runner methods` describes it." })
        };
    }
    schema
}

/// The keys that figures share with tables.
fn selection() -> [Key; 5] {
    [
        ("name", text(), "The name of the file, without its extension."),
        (
            "metric",
            any_of([one_of(METRICS.iter().map(|metric| metric.name)), text()]),
            "The quantity to show: a built-in metric, or the name of your own.",
        ),
        ("x", text(), "The swept parameter of the x axis, or of the rows of a table."),
        ("at", any_table(), "The swept parameters to fix, with their values."),
        ("estimators", one_or_list(text()), "The labels of the estimators to show, in order."),
    ]
}

fn figure() -> Value {
    let keys = [
        ("kind", names(&KINDS), "The kind of figure."),
        ("y", text(), "The swept parameter of a heat map's y axis."),
        ("series", text(), "A swept parameter that gets a curve for each of its values."),
        (
            "source",
            any_of([one_of(["each", "all"]), number()]),
            "Each source, all sources pooled, or the number of one source.",
        ),
        ("trial", number(), "The trial that a spectrum or a convergence plot shows."),
        ("curves", text(), "A CSV file with extra curves."),
        ("title", any_of([text(), flag()]), "The title, or false for no title."),
        ("note", flag(), "Whether to print the note under the legend."),
        ("width_in", number(), "The width, in inches."),
        ("height_in", number(), "The height, in inches."),
        (
            "legend",
            any_of([names(&LegendPlace::NAMES), flag()]),
            "The place of the legend, or false for no legend.",
        ),
        ("x_label", text(), "The label of the x axis, as plain text."),
        ("y_label", text(), "The label of the y axis, as plain text."),
        ("latex_x_label", text(), "The label of the x axis in the LaTeX file."),
        ("latex_y_label", text(), "The label of the y axis in the LaTeX file."),
        ("x_range", list(number()), "The limits of the x axis."),
        ("y_range", list(number()), "The limits of the y axis."),
        ("error_bars", flag(), "Whether a curve shows its 95% confidence intervals."),
        ("caveat_marks", flag(), "Whether a dot marks each point with a caveat."),
    ];
    table(keys.into_iter().chain(selection()))
}

fn table(keys: impl IntoIterator<Item = Key>) -> Value {
    let property = |(name, mut schema, description): Key| {
        schema["description"] = description.into();
        (name.to_owned(), schema)
    };
    let properties = Map::from_iter(keys.into_iter().map(property));
    json!({ "type": "object", "properties": properties, "additionalProperties": false })
}

fn any_table() -> Value {
    json!({ "type": "object" })
}

fn text() -> Value {
    json!({ "type": "string" })
}

/// A whole number is a number too, because a spec may write it as `2e3`.
fn number() -> Value {
    json!({ "type": "number" })
}

fn flag() -> Value {
    json!({ "type": "boolean" })
}

fn complex() -> Value {
    json!({ "type": ["number", "string"] })
}

fn directions() -> Value {
    any_of([one_or_list(number()), list(list(number()))])
}

fn matrix() -> Value {
    one_or_list(one_or_list(complex()))
}

fn list(item: Value) -> Value {
    json!({ "type": "array", "items": item })
}

/// The parser takes a single item for a list of one.
fn one_or_list(item: Value) -> Value {
    any_of([list(item.clone()), item])
}

fn any_of(schemas: impl IntoIterator<Item = Value>) -> Value {
    json!({ "anyOf": Vec::from_iter(schemas) })
}

fn one_of<'a>(words: impl IntoIterator<Item = &'a str>) -> Value {
    json!({ "enum": Vec::from_iter(words) })
}

fn names<T>(choices: &[(&str, T)]) -> Value {
    one_of(choices.iter().map(|(name, _)| *name))
}
