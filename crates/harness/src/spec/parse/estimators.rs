//! Reads `[[estimators]]`.

use anyhow::Result;

use super::node::Node;
use super::user_file;
use crate::methods::{COMMON_KEYS, Choice, Counting, Registry, Start, TRUE_START};

pub fn read(tables: &[Node], sources: usize, registry: &Registry) -> Result<Vec<Choice>> {
    let mut choices: Vec<Choice> = Vec::new();
    for &table in tables {
        let function = table.get("function").and_then(Node::as_str);
        let mut choice = match (table.get("file"), function) {
            (Some(file), _) => user_file::read(table, file)?,
            (None, Some(name)) if registry.function(name).is_some() => {
                user_file::read_function(table, name)?
            }
            (None, _) => registered(table, registry)?,
        };
        choice.label = table.optional("label", Node::text)?.unwrap_or(choice.label);
        choice.start =
            table.optional("start", |node| start(node, sources, registry))?.or(choice.start);
        choice.count = table.optional("count", |node| count(node, &choice))?;
        if choices.iter().any(|earlier| earlier.label == choice.label) {
            let node =
                table.get("label").or(table.get("method")).or(table.get("file")).unwrap_or(table);
            return Err(node.error(format!(
                "two estimators are called `{}`; give each its own `label`",
                choice.label
            )));
        }
        choices.push(choice);
    }
    Ok(choices)
}

/// An estimator that has a `method`, under its default label and start.
fn registered(table: Node, registry: &Registry) -> Result<Choice> {
    let mut any_methods_keys = [&COMMON_KEYS[..], &user_file::KEYS].concat();
    for option in registry.methods().flat_map(|method| &method.options) {
        if !any_methods_keys.contains(&option.key) {
            any_methods_keys.push(option.key);
        }
    }
    let entries = table.table(&any_methods_keys)?;
    let name = table.require(
        "method",
        "`method = \"ecme\"`; `runner methods` lists them. Or `file = \"mine.py\"`",
    )?;
    let method = registry.find(&name.text()?).map_err(|error| name.error(error))?;

    let mut choice = Choice::new(method);
    for node in entries {
        match (node.key, method.options.iter().find(|option| option.key == node.key)) {
            ("method" | "label" | "count", _) => {}
            ("start", _) if method.takes_start => {}
            (_, Some(option)) => {
                let written =
                    node.text().or_else(|_| node.number().map(|number| number.to_string()))?;
                choice.options.set(option, &written).map_err(|remedy| node.error(remedy))?;
            }
            (_, None) => {
                let remedy = "remove it, or see `runner methods`";
                return Err(node.error(format!("`{}` has no such option; {remedy}", method.name)));
            }
        }
    }
    Ok(choice)
}

fn count(node: Node, choice: &Choice) -> Result<Counting> {
    let counting = node.choice(&Counting::ALL.map(|rule| (rule.name(), rule)))?;
    if choice.is_given_directions() {
        return Err(node.error("a `start` with directions gives the number of sources away; remove one of the two, or start from a method"));
    }
    Ok(counting)
}

fn start(node: Node, sources: usize, registry: &Registry) -> Result<Start> {
    if node.as_str().is_some() {
        let names: Vec<_> =
            registry.start_names().chain([TRUE_START]).map(|name| (name, name)).collect();
        return Ok(Start::Named(node.choice(&names)?.into()));
    }
    let each_source = |values: Vec<f64>| {
        Some(values)
            .filter(|values| values.len() == sources)
            .ok_or_else(|| node.expected(format!("{sources} angles, one for each source")))
    };
    if !node.is_table() {
        return each_source(node.numbers()?).map(Start::Fixed);
    }
    node.table(&["offset"])?;
    let offset = node.require("offset", "`{ offset = [-5, -5] }`")?;
    let values = if offset.is_list() { offset.numbers()? } else { vec![offset.number()?; sources] };
    Ok(Start::Offset { offset: each_source(values)? })
}
