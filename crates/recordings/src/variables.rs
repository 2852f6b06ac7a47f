//! Picks the recording among the variables of a file.

use anyhow::{Context, Result, bail};

use super::stored::describe;
use super::{REAL_VALUED, Request, StoredMatrix};
use ecme_text::{excerpt, hint, list};

/// The cap on the variables of one file.
pub const MAX_VARIABLES: usize = 100_000;
/// Deflate cannot shrink data by more than this factor.
pub const MAX_INFLATION: u64 = 1032;

/// What a variable's header says, and where to find it.
pub struct Variable {
    pub name: String,
    /// Empty if it is not a numeric array.
    pub shape: Vec<u64>,
    pub is_complex: bool,
    pub location: u64,
}

impl Variable {
    /// How many of its sides are longer than 1.
    fn rank(&self) -> usize {
        if self.shape.contains(&0) {
            0
        } else {
            self.shape.iter().filter(|&&side| side > 1).count()
        }
    }
}

/// Has `read` read the variable that was asked for, or else the only complex matrix, or failing
/// that the only complex vector.
pub fn read_chosen(
    variables: &[Variable],
    request: &Request,
    read: impl FnOnce(&Variable) -> Result<StoredMatrix>,
) -> Result<StoredMatrix> {
    let chosen = choose(variables, request)?;
    let name = excerpt(&chosen.name);
    if chosen.shape.is_empty() {
        bail!(
            "variable `{name}` is not a numeric matrix; save the samples as a plain variable, not in a struct, a cell or a sparse matrix"
        );
    }
    let stored = read(chosen).with_context(|| format!("variable `{name}`"))?;
    Ok(StoredMatrix { variable: Some(name), ..stored })
}

fn choose<'a>(variables: &'a [Variable], request: &Request) -> Result<&'a Variable> {
    if let Some(name) = request.variable {
        let names: Vec<&str> =
            variables.iter().take(100).map(|variable| variable.name.as_str()).collect();
        let found = variables.iter().find(|variable| variable.name == name);
        return found
            .with_context(|| format!("there is no variable `{name}`; {}", hint(name, &names)));
    }
    let listing = |variables: &[&Variable]| {
        let shape = |own: &Variable| {
            if own.shape.is_empty() { "no matrix".into() } else { describe(&own.shape) }
        };
        list(
            variables
                .iter()
                .take(100)
                .map(|own| format!("`{}` ({})", excerpt(&own.name), shape(own))),
        )
    };
    for rank in [2, 1] {
        let fitting: Vec<&Variable> =
            variables.iter().filter(|own| own.is_complex && own.rank() == rank).collect();
        match fitting[..] {
            [] => {}
            [only] => return Ok(only),
            _ => bail!(
                "several variables could be the recording: {}; choose one with --variable",
                listing(&fitting)
            ),
        }
    }
    let all: Vec<&Variable> = variables.iter().collect();
    match all[..] {
        [] => bail!("there are no variables in it"),
        [only] => Ok(only),
        _ if all.iter().any(|own| own.rank() == 2) => {
            bail!("it holds {}: {REAL_VALUED}", listing(&all))
        }
        _ => bail!(
            "it holds {}, and none is a complex matrix; save the samples as a plain 2-D variable",
            listing(&all)
        ),
    }
}
