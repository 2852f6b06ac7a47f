//! The exchange with one worker.
//!
//! The worker is sent a line that says what to load, and then requests. A request is six blocks of
//! numbers: a header, the positions, and for all its trials the seeds, the starts, R and X. The
//! matrices go by rows, with each real part before its imaginary one.
//!
//! The loading and each trial get a line in reply: a token, then `ok` and the directions, or `error`
//! and the cause. The token is random, so whatever else the worker prints is the user's own.

use std::hash::{BuildHasher, RandomState};
use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, bail};
use ecme_core::Matrix;
use serde_json::json;

use super::process::{Event, Process};
use crate::methods::{Language, Options, OwnFile};
use crate::point::Point;
use crate::{Error, Reporter};

/// How often a waiting thread looks at the clock, and asks whether it should stop.
const TICK: Duration = Duration::from_millis(50);
/// Loading may take this long, or as long as a trial if that is more.
const LOADING_SECONDS: f64 = 60.0;

/// What the user's function is given, besides what all trials of a point share.
pub struct Question<'a> {
    pub covariance: &'a Matrix,
    pub samples: Option<Matrix>,
    pub start_deg: Option<Vec<f64>>,
    pub seed: u32,
}

pub enum Reply {
    /// The directions, as text.
    Answer(String),
    /// What it raised.
    Raised(String),
    /// Why the worker is gone.
    Lost(String),
}

pub struct Worker {
    process: Process,
    language: Language,
    token: String,
    pub interpreter: String,
}

impl Worker {
    /// A worker that has loaded `file` from `path`.
    pub fn start(
        file: &OwnFile,
        path: &Path,
        options: &Options,
        reporter: &dyn Reporter,
    ) -> Result<Self> {
        let (process, interpreter) = file.language.start()?;
        let token = format!("{:016x}", RandomState::new().hash_one(()));
        let path = std::path::absolute(path)?;
        let path = path.to_str().context("its path is not Unicode; rename its folder")?;
        let setup =
            json!({ "token": token, "path": path, "name": file.function, "options": options });
        process.send(file.language.literal(&setup));

        let mut worker = Self { process, language: file.language, token, interpreter };
        match worker.reply(file.timeout_s.max(LOADING_SECONDS), reporter)? {
            Reply::Answer(_) => Ok(worker),
            Reply::Raised(cause) => Err(anyhow!(cause)),
            Reply::Lost(cause) => bail!("it does not load in `{}`: {cause}", worker.interpreter),
        }
    }

    /// Sends `questions`, each of which then gets a [`reply`](Self::reply).
    pub fn ask(&self, point: &Point, questions: &[Question]) {
        let (positions, first) = (point.scene.array().positions(), &questions[0]);
        let header = [
            questions.len() as f64,
            positions.len() as f64,
            point.sources() as f64,
            point.snapshots as f64,
            first.start_deg.is_some().into(),
            first.samples.is_some().into(),
            point.angles.to_degrees(0.0),
        ];
        let [mut seeds, mut starts, mut covariances, mut samples] = [const { Vec::new() }; 4];
        for question in questions {
            seeds.push(question.seed.into());
            starts.extend(question.start_deg.iter().flatten());
            add_by_rows(&mut covariances, question.covariance);
            question.samples.iter().for_each(|own| add_by_rows(&mut samples, own));
        }
        let mut request = Vec::new();
        for block in [&header, positions, &seeds, &starts, &covariances, &samples] {
            self.language.add_block(&mut request, block);
        }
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
                        return Ok(parse(reply));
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

fn parse(reply: &str) -> Reply {
    match reply.strip_prefix(" ok") {
        Some(directions) => Reply::Answer(directions.into()),
        None => Reply::Raised(reply.trim_start_matches(" error ").replace('\x1e', "\n")),
    }
}

fn add_by_rows(block: &mut Vec<f64>, matrix: &Matrix) {
    for row in matrix.row_iter() {
        block.extend(row.iter().flat_map(|entry| [entry.re, entry.im]));
    }
}
