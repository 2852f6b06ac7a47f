//! A method's options: what each accepts, and the values that a user chose.

use std::collections::BTreeMap;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use ecme_text::{choose, rounded};

/// One option of a method.
pub struct Knob {
    pub key: &'static str,
    pub default: Option<Value>,
    pub help: String,
    kind: Kind,
}

enum Kind {
    Positive,
    Count { most: u64 },
    Word(&'static [&'static str]),
}

impl Knob {
    pub fn positive(key: &'static str, default: f64, help: &str) -> Self {
        Self {
            key,
            default: Some(rounded(default, 12).into()),
            help: help.into(),
            kind: Kind::Positive,
        }
    }

    pub fn count(key: &'static str, default: Option<usize>, most: u64, help: &str) -> Self {
        Self {
            key,
            default: default.map(Value::from),
            help: help.into(),
            kind: Kind::Count { most },
        }
    }

    /// One of `words`, the first by default.
    pub fn word(key: &'static str, words: &'static [&'static str], help: &str) -> Self {
        let help = format!("{help}: {}", words.join(" or "));
        Self { key, default: Some(words[0].into()), help, kind: Kind::Word(words) }
    }

    /// The value that `text` stands for, or what to write instead.
    pub fn parse(&self, text: &str) -> Result<Value, String> {
        let number = text.trim().parse::<f64>().ok().filter(|x| x.is_finite() && *x > 0.0);
        match self.kind {
            Kind::Positive => number.map(Value::from).ok_or("write a number above 0".into()),
            Kind::Count { most } => number
                .filter(|x| x.fract() == 0.0 && *x <= most as f64)
                .map(|x| Value::from(x as u64))
                .ok_or(format!("write a whole number from 1 to {most}")),
            Kind::Word(words) => choose(text, words.iter().copied()).map(Value::from),
        }
    }
}

/// A value for each option that has one, defaults included.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Options(BTreeMap<String, Value>);

impl Options {
    pub fn defaults(knobs: &[Knob]) -> Self {
        Self(
            knobs
                .iter()
                .filter_map(|knob| Some((knob.key.into(), knob.default.clone()?)))
                .collect(),
        )
    }

    pub fn set(&mut self, knob: &Knob, text: &str) -> Result<(), String> {
        self.0.insert(knob.key.into(), knob.parse(text)?);
        Ok(())
    }

    pub fn get<T: DeserializeOwned>(&self, key: &str) -> Option<T> {
        T::deserialize(self.0.get(key)?).ok()
    }

    /// Overwrites `target` if the option has a value.
    pub fn apply<T: DeserializeOwned>(&self, key: &str, target: &mut T) {
        if let Some(value) = self.get(key) {
            *target = value;
        }
    }

    /// A value as a user would type it.
    pub fn show(value: &Value) -> String {
        value
            .as_f64()
            .map_or_else(|| value.as_str().unwrap_or_default().into(), |number| number.to_string())
    }
}
