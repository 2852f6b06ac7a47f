//! Rewrites the command-line flags in a message as the keywords of the Python functions.

use std::sync::LazyLock;

use ecme_text::shell_quote;
use regex_lite::{Captures, Regex};

/// The flags whose keyword is `True` or `False`.
const SWITCHES: &str =
    "clockwise|conjugate|covariance|elevation|fresh|hemisphere|remove-mean|skip-nan";
/// The flags that take a value. A message may give a value or only name the flag.
const VALUED: &str = "angles|at|calibration-at|calibration|count|drop|format|frequency|method|option|out|plot|positions|radius|sensor-axis|sensors|snapshots|sources|spacing|speed|start|variable";
/// The values that messages give: an assignment, a number, or the name of a method, a sample type or
/// a variable.
const VALUE: &str = r"[\w.]+=[^\s:,]+|\d+\b|sml\b|[cr][fiu]\d+\w*|a\.b|I,Q";

/// Matches a quoted shell command, which stays as it is, or a flag with any value.
static PATTERN: LazyLock<Regex> = LazyLock::new(|| {
    let flag = format!(r"(^|[\s(])`?--({SWITCHES}|{VALUED})\b(?: ({VALUE}))?`?");
    Regex::new(&format!("`runner [^`]*`|{flag}")).expect("the pattern is valid")
});

/// Rewrites the first line of `message`. Any further lines quote a spec or a traceback.
pub fn with_keywords(message: &str) -> String {
    let (first, rest) = message.split_at(message.find('\n').unwrap_or(message.len()));
    let first = PATTERN.replace_all(first, |found: &Captures| match found.get(2) {
        Some(flag) => {
            format!(
                "{}`{}`",
                &found[1],
                keyword(flag.as_str(), found.get(3).map(|value| value.as_str()))
            )
        }
        None => found[0].into(),
    });
    let first = first.replace("this flag", "this keyword");
    let command = format!("`runner run {}`", shell_quote("<spec>".as_ref()));
    first.replace(&command, "`ecme.run(spec, out=...)`") + rest
}

/// Rewrites every line of a `text` that quotes no spec or traceback.
pub fn with_keywords_in_each_line(text: &str) -> String {
    text.split_inclusive('\n').map(with_keywords).collect()
}

fn keyword(flag: &str, value: Option<&str>) -> String {
    let name = if flag == "option" { "options".into() } else { flag.replace('-', "_") };
    match value {
        None if SWITCHES.split('|').any(|switch| switch == flag) => format!("{name}=True"),
        None => name,
        Some(value) => match value.split_once('=') {
            Some((key, value)) if value == "VALUE" || value.parse::<f64>().is_ok() => {
                format!("{name}={{\"{key}\": {value}}}")
            }
            Some((key, text)) => format!("{name}={{\"{key}\": \"{text}\"}}"),
            None if value.parse::<u64>().is_ok() => format!("{name}={value}"),
            None => format!("{name}=\"{value}\""),
        },
    }
}
