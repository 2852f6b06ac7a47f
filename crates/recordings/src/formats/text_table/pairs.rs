//! Headers that name real and imaginary parts: `re1,im1`, `I0,Q0`, `ch1_real,ch1_imag`, `Re(x),Im(x)`.

use std::collections::{HashMap, VecDeque};

use anyhow::{Result, bail};

use super::Layout;
use super::cells::Row;
use ecme_text::excerpt;

const REAL: [&str; 3] = ["re", "real", "i"];
const IMAGINARY: [&str; 4] = ["im", "imag", "imaginary", "q"];

/// The pairs that `row` names, in the order of their real parts, if it is such a header.
pub fn from_header(row: &Row) -> Result<Option<Layout>> {
    let mut reals = Vec::new();
    let mut imaginaries: HashMap<String, VecDeque<usize>> = HashMap::new();
    for (column, cell) in row.cells.iter().enumerate() {
        if let Some(sensor) = without(cell, &IMAGINARY) {
            imaginaries.entry(sensor).or_default().push_back(column);
        } else if let Some(sensor) = without(cell, &REAL) {
            reals.push((column, sensor));
        }
    }
    let samples: Vec<_> = reals
        .iter()
        .map(|(re, sensor)| (*re, imaginaries.get_mut(sensor).and_then(VecDeque::pop_front)))
        .collect();
    if samples.iter().all(|(_, im)| im.is_none()) {
        return Ok(None);
    }
    // A lone `i` is a counter.
    let is_counter = |column: &usize| {
        row.cells[*column].eq_ignore_ascii_case("i") && samples.len() > 1 && *column == 0
    };
    let widowed =
        samples.iter().filter(|(re, im)| im.is_none() && !is_counter(re)).map(|&(re, _)| re);
    if let Some(column) = widowed.chain(imaginaries.into_values().flatten()).min() {
        bail!(
            "line {}: the column `{}` has no other part to pair with; name both alike, as in re1,im1",
            row.line,
            excerpt(&row.cells[column])
        );
    }
    Ok(Some(Layout {
        samples: samples.into_iter().filter(|(_, im)| im.is_some()).collect(),
        width: row.width,
    }))
}

/// The rest of a column's name, if one of its words is among `parts`.
fn without(name: &str, parts: &[&str]) -> Option<String> {
    let mut words: Vec<String> = Vec::new();
    let mut previous = ' ';
    for character in name.chars() {
        let continues = (previous.is_alphabetic()
            && character.is_alphabetic()
            && !(previous.is_lowercase() && character.is_uppercase()))
            || (previous.is_numeric() && character.is_numeric());
        match words.last_mut() {
            Some(word) if continues => word.extend(character.to_lowercase()),
            _ if character.is_alphanumeric() => words.push(character.to_lowercase().collect()),
            _ => {}
        }
        previous = character;
    }
    words.remove(words.iter().rposition(|word| parts.contains(&word.as_str()))?);
    Some(words.join(" "))
}
