//! What differs between Python and Octave: how each is started, and how it takes values.

use std::ffi::OsString;
use std::fmt::Write;
use std::io::ErrorKind;
use std::process::Command;

use anyhow::{Result, bail};
use serde_json::Value;

use super::host::Host;
use super::process::Process;
use crate::methods::{Language, NON_FINITE};

/// Each worker has a core's worth of work, so its linear algebra must not ask for more.
const THREAD_COUNTS: [&str; 6] = [
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMEXPR_NUM_THREADS",
];

impl Language {
    /// The variable that names the interpreter, and what to look for on the `PATH` without it.
    fn interpreters(self) -> (&'static str, [&'static str; 2]) {
        match self {
            // There `python3` is usually a stub that opens the store.
            Self::Python if cfg!(windows) => ("RUNNER_PYTHON", ["python", "python3"]),
            Self::Python => ("RUNNER_PYTHON", ["python3", "python"]),
            Self::Matlab => ("RUNNER_OCTAVE", ["octave-cli", "octave"]),
        }
    }

    /// The arguments of a worker, and of the watcher that guards it on Unix.
    fn arguments(self) -> [&'static [&'static str]; 2] {
        match self {
            Self::Python => [
                &["-B", "-u", "-c", include_str!("worker.py")],
                &["-I", "-S", "-c", "import os; os.read(0, 1); os.kill(0, 9)"],
            ],
            Self::Matlab => [
                &["--no-gui", "--quiet", "--no-history", "--eval", include_str!("worker.m")],
                &["--no-gui", "--norc", "--no-history", "--eval", "fgetl(stdin); kill(0, 9)"],
            ],
        }
    }

    /// A worker, and the name of its interpreter.
    pub(super) fn start(self) -> Result<(Process, String)> {
        let (variable, usual) = self.interpreters();
        let host =
            Host::get().filter(|_| self == Self::Python).map(|host| host.python.clone().into());
        let named =
            std::env::var_os(variable).into_iter().chain(host).find(|name| !name.is_empty());
        for program in named.clone().map_or(usual.map(OsString::from).into(), |name| vec![name]) {
            let [worker, watcher] = self.arguments().map(|arguments| {
                let mut command = Command::new(&program);
                command.args(arguments).envs(THREAD_COUNTS.map(|name| (name, "1")));
                // Otherwise the order of a Python set of strings differs from worker to worker.
                command.env("PYTHONHASHSEED", "0").env("PYTHONIOENCODING", "utf-8:replace");
                command
            });
            match Process::start(worker, watcher) {
                Ok(process) => return Ok((process, program.to_string_lossy().into())),
                Err(error) if named.is_none() && error.kind() == ErrorKind::NotFound => {}
                Err(error) => bail!(
                    "cannot start `{}`: {error}; set {variable} to the interpreter",
                    program.display()
                ),
            }
        }
        let wanted = if self == Self::Python { "Python with NumPy" } else { "Octave" };
        bail!("there is no `{}` on the PATH; install {wanted}, or set {variable} to it", usual[0])
    }

    /// `value` as a line that the worker can read.
    pub(super) fn literal(self, value: &Value) -> Vec<u8> {
        let text = if self == Self::Python { value.to_string() } else { matlab(value) };
        (text + "\n").into()
    }

    /// Adds a list of numbers to a request. MATLAB can read its input only as lines of text.
    pub(super) fn add_block(self, request: &mut Vec<u8>, values: &[f64]) {
        if self == Self::Python {
            return request.extend(values.iter().flat_map(|value| value.to_ne_bytes()));
        }
        let mut line = String::from(" ");
        for value in values {
            let _ = write!(line, "{value:e} ");
        }
        request.extend((line + "\n").bytes());
    }
}

/// A MATLAB expression: a list of numbers is a row, a list of such rows a matrix, any other list a
/// cell array, and a table a struct. Text is spelt as numbers, so that it can never be code.
fn matlab(value: &Value) -> String {
    let join = |items: &[Value], joint| items.iter().map(matlab).collect::<Vec<_>>().join(joint);
    let text = |text: &str| format!("char([{}])", ecme_text::list(text.bytes()));
    let is_scalar =
        |item: &Value| item.is_number() || item.is_boolean() || item.get(NON_FINITE).is_some();
    let row_length =
        |item: &Value| item.as_array().filter(|row| row.iter().all(is_scalar)).map(Vec::len);
    match value {
        Value::String(string) => text(string),
        Value::Array(items) if items.iter().all(is_scalar) => format!("[{}]", join(items, ", ")),
        Value::Array(rows)
            if rows.iter().all(|row| {
                row_length(row).is_some_and(|length| Some(length) == row_length(&rows[0]))
            }) =>
        {
            format!("[{}]", join(rows, "; "))
        }
        Value::Array(items) => format!("{{{}}}", join(items, ", ")),
        Value::Object(table) => match table.get(NON_FINITE).and_then(Value::as_str) {
            Some(number @ ("inf" | "-inf" | "NaN")) => number.into(),
            _ => {
                let field =
                    |(key, item): (&String, _)| format!("{}, {{{}}}", text(key), matlab(item));
                format!("struct({})", ecme_text::list(table.iter().map(field)))
            }
        },
        Value::Null | Value::Bool(_) | Value::Number(_) => value.to_string(),
    }
}
