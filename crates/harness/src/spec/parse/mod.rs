//! Reads a whole spec, section by section.

mod analysis;
mod appearance;
mod array;
mod bases;
mod cases;
mod curves;
mod directions;
mod document;
mod estimators;
mod figures;
mod matlab_syntax;
mod model_errors;
mod node;
mod scene;
mod schema;
mod selection;
mod source;
mod sweep;
mod tables;
#[cfg(test)]
mod tests;
mod user_file;
mod validate;

use anyhow::Result;
use ecme_core::Array;
use ecme_methods::Registry;

pub use self::bases::with_bases;
use self::cases::{Scenes, Tables};
pub use self::document::{Document, Place};
use self::node::Node;
pub use self::schema::schema;
pub use self::source::SpecFile;
use crate::limits;
use crate::spec::{Dimension, Presentation, Simulation, Spec, Sweep, SweptParameter, Value};

/// The top-level keys, which must come before the first table.
pub const TOP_VALUES: [&str; 15] = [
    "extends",
    "title",
    "description",
    "trials",
    "seed",
    "snapshots",
    "snr_db",
    "snr_scales",
    "angles",
    "bounds",
    "keep_trials",
    "outlier_deg",
    "pairing",
    "compare_with",
    "latex",
];
const TABLES: [&str; 11] = [
    "array",
    "sources",
    "noise",
    "errors",
    "data",
    "cases",
    "sweep",
    "estimators",
    "metrics",
    "figures",
    "tables",
];

/// The maximum length of a description, in characters.
const MAX_DESCRIPTION: usize = 4000;

impl Document<'_> {
    /// Reads the spec. Its title is `name` unless the document gives one.
    pub fn spec(&self, name: &str, registry: &Registry) -> Result<Spec> {
        let root = self.root();
        root.table(&[&TOP_VALUES[..], &TABLES[..]].concat())?;

        let scene_tables = Tables::all(root)?;
        let swept = root
            .optional("sweep", |table| sweep::read(table, scene_tables.len()))?
            .unwrap_or_default();
        let mut sweep: Vec<SweptParameter> = swept.iter().map(|(sweep, _)| sweep.clone()).collect();
        let Scenes { first: scene, cases, angles } = cases::read(&scene_tables, &sweep, registry)?;
        if !cases.is_empty() {
            let values = cases.iter().map(|case| Value::Text(case.label.as_str().into())).collect();
            sweep.insert(0, SweptParameter { dimension: Dimension::Case, values });
        }
        let tables = self.estimator_tables()?;
        let sources = Some(scene.sources())
            .filter(|&first| cases.iter().all(|case| case.scene.sources() == first));
        let estimators = estimators::read(&tables, sources, angles, &sweep, registry)?;
        let title = root.optional("title", Node::text)?.unwrap_or_else(|| ecme_text::excerpt(name));
        let simulation = Simulation {
            trials: root
                .optional("trials", |node| node.integer(1..=limits::TRIALS))?
                .unwrap_or(2000),
            seed: root.optional("seed", |node| node.integer(0..=u64::MAX))?.unwrap_or(1),
            angles,
            scene,
            cases,
            sweep: Sweep(sweep),
            estimators,
        };
        let analysis = analysis::read(root, &simulation, registry)?;
        let latex = root.optional("latex", Node::flag)?.unwrap_or(false);
        // The description of a base is about another experiment, so it is not inherited.
        let description = root
            .get("description")
            .filter(|node| !node.is_in_a_base_of(root) && node.as_str() != Some(""))
            .map_or(Ok(String::new()), |node| node.text_up_to(MAX_DESCRIPTION))?;
        let presentation =
            Presentation { title, description, latex, figures: Vec::new(), tables: Vec::new() };
        let mut spec = Spec { simulation, analysis, presentation };
        if self.reads_estimators() {
            spec.analysis.metrics = root
                .optional("metrics", |list| analysis::metrics(list, registry))?
                .unwrap_or_default();
            spec.presentation.figures = figures::read(root.get("figures"), &spec, registry)?;
            spec.presentation.tables = tables::read(root.get("tables"), &spec)?;
            validate::options(&spec, &swept, registry)?;
            validate::metrics(&spec, root)?;
        }
        Ok(spec)
    }
}

/// Builds the array that the table `[array]` in `text` describes. `name` is shown in errors.
pub fn array_from_toml(name: &str, text: &str, has_elevation: bool) -> Result<Array> {
    let file = SpecFile::new(name.as_ref(), text);
    let parsed = [file.parse()?];
    let table = Node::root(&parsed).require("array", "`sensors = 6`")?;
    let layout = array::read(table, array::Swept::default())?;
    let array =
        if has_elevation { layout.to_array_with_elevation(false) } else { layout.to_array() };
    array.map_err(|error| table.error(error))
}
