//! The exchange with one worker.
//!
//! The worker is sent a line that says what to load, and then [requests](super::request).
//!
//! The loading and each trial get a line in reply: a token, then `ok` and the directions, or `error`
//! and the cause. The token is random, so whatever else the worker prints is the user's own.
//!
//! Before a reply, lines with the token may name a file that it has `read` or `wrote`, or a folder
//! that it `searches`.

use std::hash::{BuildHasher, RandomState};
use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, bail};
use serde_json::json;

use super::TRIALS_PY;
use super::process::{Event, Process};
use super::request::Answer;
use super::watch::Watch;
use crate::methods::{Language, Options, UserFile};
use crate::{Error, Reporter};

/// How often a waiting thread looks at the clock, and asks whether it should stop.
const TICK: Duration = Duration::from_millis(50);
/// Loading may take this long, or as long as a trial if that is more.
const LOADING_SECONDS: f64 = 60.0;

pub enum Reply {
    Answer(Answer),
    /// Why the worker is gone.
    Lost(String),
}

pub struct Worker {
    process: Process,
    token: String,
}

/// Those who hear what a worker says besides its replies.
#[derive(Clone, Copy)]
pub struct Listeners<'a> {
    pub reporter: &'a dyn Reporter,
    pub watch: &'a Watch,
}

impl Worker {
    /// A worker that has loaded `file` from `path`.
    pub fn start(
        file: &UserFile,
        path: &Path,
        options: &Options,
        listeners: Listeners,
    ) -> Result<Self> {
        let (process, interpreter) = file.language.start()?;
        let token = format!("{:016x}", RandomState::new().hash_one(()));
        let path = std::path::absolute(path)?;
        let path = path.to_str().context("its path is not Unicode; rename its folder")?;
        let mut setup =
            json!({ "token": token, "path": path, "name": file.function, "options": options });
        if file.language == Language::Python {
            setup["trials"] = TRIALS_PY.into();
            setup["watch"] = include_str!("watch.py").into();
        }
        process.send(file.language.literal(&setup));

        let mut worker = Self { process, token };
        match worker.reply(file.timeout_s.max(LOADING_SECONDS), listeners)? {
            Reply::Answer(Ok(_)) => Ok(worker),
            Reply::Answer(Err(cause)) => Err(anyhow!(cause)),
            Reply::Lost(cause) => bail!("it does not load in `{interpreter}`: {cause}"),
        }
    }

    /// Sends a request, each of whose trials then gets a [`reply`](Self::reply).
    pub fn ask(&self, request: Vec<u8>) {
        self.process.send(request);
    }

    /// Waits for the next reply, and meanwhile passes on what the user's code prints.
    pub fn reply(&mut self, timeout_s: f64, listeners: Listeners) -> Result<Reply> {
        let mut waited = Duration::ZERO;
        while waited.as_secs_f64() < timeout_s {
            let began = Instant::now();
            match self.process.next(TICK)? {
                Event::Line(line) => {
                    if let Some(answer) = self.hear(&line, listeners)? {
                        return Ok(Reply::Answer(answer));
                    }
                }
                Event::Ended(status) => return Ok(Reply::Lost(format!("it crashed ({status})"))),
                Event::Nothing => {}
            }
            // A long gap means that this process was suspended, which is not the worker's fault.
            waited += began.elapsed().min(2 * TICK);
            if listeners.reporter.is_cancelled() {
                self.process.kill();
                bail!(Error::Cancelled);
            }
        }
        self.process.kill();
        Ok(Reply::Lost(format!("it timed out after {timeout_s} s, which is its `timeout_s`")))
    }

    /// The answer in `line`, if it has one. Whatever else it has is passed on.
    fn hear(&self, line: &str, listeners: Listeners) -> Result<Option<Answer>> {
        let Listeners { reporter, watch } = listeners;
        let Some((printed, message)) = line.split_once(&self.token) else {
            reporter.note(line);
            return Ok(None);
        };
        if !printed.is_empty() {
            reporter.note(printed);
        }
        let message = message.trim_start();
        let (kind, text) = message.split_once(' ').unwrap_or((message, ""));
        let text = text.replace('\x1e', "\n");
        match kind {
            "ok" => return Ok(Some(Ok(text))),
            "read" => watch.reads(text.as_ref())?,
            "wrote" => watch.writes(text.as_ref()),
            "searches" => watch.searches(text.as_ref()),
            _ => return Ok(Some(Err(text))),
        }
        Ok(None)
    }
}
