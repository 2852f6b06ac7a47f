//! The exchange with one worker.
//!
//! The worker is sent a line that says what to load, and then [requests](super::request).
//!
//! The loading and each trial get a line in reply: a token, then `ok` and the directions, or `error`
//! and the cause. The token is random, so whatever else the worker prints is the user's own.

use std::hash::{BuildHasher, RandomState};
use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, bail};
use serde_json::json;

use super::TRIALS_PY;
use super::process::{Event, Process};
use super::request::Answer;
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

impl Worker {
    /// A worker that has loaded `file` from `path`.
    pub fn start(
        file: &UserFile,
        path: &Path,
        options: &Options,
        reporter: &dyn Reporter,
    ) -> Result<Self> {
        let (process, interpreter) = file.language.start()?;
        let token = format!("{:016x}", RandomState::new().hash_one(()));
        let path = std::path::absolute(path)?;
        let path = path.to_str().context("its path is not Unicode; rename its folder")?;
        let mut setup =
            json!({ "token": token, "path": path, "name": file.function, "options": options });
        if file.language == Language::Python {
            setup["trials"] = TRIALS_PY.into();
        }
        process.send(file.language.literal(&setup));

        let mut worker = Self { process, token };
        match worker.reply(file.timeout_s.max(LOADING_SECONDS), reporter)? {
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
    pub fn reply(&mut self, timeout_s: f64, reporter: &dyn Reporter) -> Result<Reply> {
        let mut waited = Duration::ZERO;
        while waited.as_secs_f64() < timeout_s {
            let began = Instant::now();
            match self.process.next(TICK)? {
                Event::Line(line) => match line.split_once(&self.token) {
                    Some((printed, reply)) => {
                        if !printed.is_empty() {
                            reporter.note(printed);
                        }
                        return Ok(Reply::Answer(parse(reply)));
                    }
                    None => reporter.note(&line),
                },
                Event::Ended(status) => return Ok(Reply::Lost(format!("it crashed ({status})"))),
                Event::Nothing => {}
            }
            // A long gap means that this process was suspended, which is not the worker's fault.
            waited += began.elapsed().min(2 * TICK);
            if reporter.is_cancelled() {
                self.process.kill();
                bail!(Error::Cancelled);
            }
        }
        self.process.kill();
        Ok(Reply::Lost(format!("it timed out after {timeout_s} s, which is its `timeout_s`")))
    }
}

fn parse(reply: &str) -> Answer {
    match reply.strip_prefix(" ok") {
        Some(directions) => Ok(directions.into()),
        None => Err(reply.trim_start_matches(" error ").replace('\x1e', "\n")),
    }
}
