//! Reads `[[estimators]]`.

use anyhow::Result;
use ecme_methods::{Angles, BOUNDS, COMMON_KEYS, Registry, Start, TRUE_START, counting};
use ecme_text::{choose, excerpt, list};

use super::node::Node;
use super::{appearance, user_file};
use crate::spec::{Counting, EstimatorSpec, SweptParameter};

/// Reads the estimators. `sources` is the number of sources, or `None` if it differs between cases.
pub fn read(
    tables: &[Node],
    sources: Option<usize>,
    angles: Angles,
    sweep: &[SweptParameter],
    registry: &Registry,
) -> Result<Vec<EstimatorSpec>> {
    let mut estimators: Vec<EstimatorSpec> = Vec::new();
    for &table in tables {
        let function = table.get("function").and_then(Node::as_str);
        let mut estimator = match (table.get("file"), function) {
            (Some(file), _) => user_file::read(table, file)?,
            (None, Some(name)) if registry.function(name).is_some() => {
                user_file::read_function(table, name)?
            }
            (None, _) => registered(table, registry)?,
        };
        estimator.label = table.optional("label", Node::text)?.unwrap_or(estimator.label);
        estimator.start = table
            .optional("start", |node| start(node, sources, angles, registry))?
            .or(estimator.start);
        estimator.count = table.optional("count", |node| count(node, &estimator))?;
        // A custom method may have an option named like one of the next keys. The option has priority.
        let method = if estimator.is_file_or_function() {
            None
        } else {
            registry.find(&estimator.method).ok()
        };
        let is_an_option = |key: &str| method.is_some_and(|method| method.option(key).is_some());
        let unless_an_option = |key: &str| if is_an_option(key) { None } else { table.get(key) };
        estimator.appearance = appearance::read(&unless_an_option)?;
        estimator.asymptotic = unless_an_option("asymptotic").map_or(Ok(false), Node::flag)?;
        if angles.has_elevation() {
            refuse_keys_for_one_angle(table, &estimator)?;
        }
        let uses_swept_option = |key: &&str| match method {
            Some(_) => is_an_option(key) && table.get(key).is_none(),
            None => estimator.options.contains(key),
        };
        let swept =
            sweep.iter().filter_map(|sweep| sweep.dimension.option()).filter(uses_swept_option);
        estimator.swept = swept.map(String::from).collect();
        if estimators.iter().any(|earlier| earlier.label == estimator.label) {
            let node =
                table.get("label").or(table.get("method")).or(table.get("file")).unwrap_or(table);
            return Err(node.error(format!(
                "two estimators have the label `{}`; give each a different `label`",
                estimator.label
            )));
        }
        estimators.push(estimator);
    }
    Ok(estimators)
}

/// Reads an estimator that has a `method`. Its label and initial point are left at their defaults.
fn registered(table: Node, registry: &Registry) -> Result<EstimatorSpec> {
    if let Some(node) = table.get("method") {
        refuse_other_than_a_method(node, registry)?;
    }
    let mut any_methods_keys =
        [&COMMON_KEYS[..], &["asymptotic"], &user_file::KEYS, &appearance::KEYS].concat();
    for option in registry.methods().flat_map(|method| &method.options) {
        if !any_methods_keys.contains(&option.key) {
            any_methods_keys.push(option.key);
        }
    }
    let entries = table.table(&any_methods_keys)?;
    let name = table.require(
        "method",
        "`method = \"ecme\"` (`runner methods` lists the methods), or `file = \"mine.py\"`",
    )?;
    let method = registry.find(&name.text()?).map_err(|error| name.error(error))?;

    let mut estimator = EstimatorSpec::new(method);
    for node in entries {
        match (node.key, method.option(node.key)) {
            ("method" | "label" | "count", _) => {}
            ("start", _) if method.takes_start => {}
            (_, Some(option)) => {
                let written = if node.is_list() {
                    format!("[{}]", list(node.numbers()?))
                } else {
                    node.text().or_else(|_| node.number().map(|number| number.to_string()))?
                };
                estimator.options.set(option, &written).map_err(|remedy| node.error(remedy))?;
            }
            (key, None) if key == "asymptotic" || appearance::KEYS.contains(&key) => {}
            ("options", None) => {
                return Err(node.error("this table is for your own code; write each option of a built-in method directly beside `method`"));
            }
            (_, None) => {
                let remedy = "remove the option, or run `runner methods` to see the valid options";
                return Err(node.error(format!("`{}` has no such option; {remedy}", method.name)));
            }
        }
    }
    Ok(estimator)
}

/// Refuses the name of a file or of a bound in `method`, and names the key that it belongs to.
fn refuse_other_than_a_method(node: Node, registry: &Registry) -> Result<()> {
    let name = node.text()?;
    if registry.find(&name).is_ok() {
        return Ok(());
    }
    let lower_case = name.to_lowercase();
    if user_file::is_code_file(&name) {
        return Err(node.error(format!(
            "this key names a built-in method; to run your own file, write `file = {}` instead",
            excerpt(node.written())
        )));
    }
    let bounds = BOUNDS.iter().map(|bound| bound.name);
    if ["crlb", "crb", "cramer", "cramér"].iter().any(|word| lower_case.contains(word))
        || choose(&name, bounds.clone()).is_ok()
    {
        return Err(node.error(format!(
            "a bound is not an estimator, and every run already computes the CRLB; remove this estimator. To choose other bounds, write for example `bounds = [\"stochastic\", \"deterministic\"]` above the first [table]. The choices are {}",
            list(bounds)
        )));
    }
    Ok(())
}

fn refuse_keys_for_one_angle(table: Node, estimator: &EstimatorSpec) -> Result<()> {
    let refuse = |key: &str, message: &str| Err(table.get(key).unwrap_or(table).error(message));
    if estimator.count_rule().is_some() {
        return refuse(
            "count",
            "the built-in counting rules are not available for azimuth and elevation; remove this key, or let your own estimator count the sources with `count = \"own\"`",
        );
    }
    if estimator.asymptotic {
        return refuse(
            "asymptotic",
            "the asymptotic RMSE is not available for azimuth and elevation; remove this key, and compare the simulated RMSE with the bound `stochastic`, `uniform-noise` or `deterministic`",
        );
    }
    Ok(())
}

fn count(node: Node, estimator: &EstimatorSpec) -> Result<Counting> {
    let counting = node.choice(&Counting::names())?;
    if counting == Counting::ByEstimator && !estimator.is_file_or_function() {
        return Err(node.error(format!(
            "only your own estimator, in a `file`, can count the sources itself; for a `method`, choose one of {}",
            list(counting::RULES.map(|(name, _)| name))
        )));
    }
    if counting == Counting::ByEstimator && estimator.start.is_some() {
        return Err(node.error("a `start` reveals the number of sources, so it cannot be combined with `count = \"own\"`; remove one of the two keys"));
    }
    if estimator.start.as_ref().is_some_and(|start| start.method().is_none()) {
        return Err(node.error("a `start` with given directions reveals the number of sources, so it cannot be combined with `count`; remove one of the two keys, or set `start` to a method"));
    }
    Ok(counting)
}

fn start(node: Node, sources: Option<usize>, angles: Angles, registry: &Registry) -> Result<Start> {
    if node.as_str().is_some() {
        let names: Vec<_> =
            registry.start_names().chain([TRUE_START]).map(|name| (name, name)).collect();
        return Ok(Start::Named(node.choice(&names)?.into()));
    }
    let (has_elevation, size) = (angles.has_elevation(), angles.per_source());
    let each_source = |list: Node| -> Result<Vec<f64>> {
        let items = list.items();
        let directions: Vec<Vec<f64>> = if has_elevation {
            items.into_iter().map(Node::numbers).collect::<Result<_>>()?
        } else {
            list.numbers()?.into_iter().map(|angle| vec![angle]).collect()
        };
        let count = sources.unwrap_or(directions.len());
        if directions.len() != count || directions.iter().any(|angles| angles.len() != size) {
            let what = if has_elevation { "pairs [azimuth, elevation]" } else { "angles" };
            return Err(node.expected(format!("{count} {what}, one for each source")));
        }
        Ok(directions.concat())
    };
    if !node.is_table() {
        return each_source(node).map(Start::Fixed);
    }
    node.table(&["offset"])?;
    let offset = node.require("offset", "`{ offset = [-5, -5] }`")?;
    let offset = if offset.is_list() {
        each_source(offset)?
    } else {
        vec![offset.number()?; sources.unwrap_or(1) * size]
    };
    Ok(Start::Offset { offset })
}
