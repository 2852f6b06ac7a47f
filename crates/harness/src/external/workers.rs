//! The workers of one Python or MATLAB file. Each thread keeps one.

use std::path::{Path, PathBuf};
use std::sync::Mutex;

use anyhow::{Result, ensure};

use super::request::{Question, encode};
use super::watch::{EDITED, Watch};
use super::worker::{Listeners, Reply, Worker};
use crate::Reporter;
use crate::error::{Error, typed};
use crate::methods::{Language, Options, UserFile};
use crate::spec::point::Point;

pub struct Workers<'a> {
    file: &'a UserFile,
    options: &'a Options,
    path: PathBuf,
    reporter: &'a dyn Reporter,
    pub watch: Watch,
    idle: Mutex<Vec<Worker>>,
}

impl<'a> Workers<'a> {
    /// Starts the first, so that a file that cannot run is refused before any trial.
    pub fn start(
        file: &'a UserFile,
        path: &Path,
        options: &'a Options,
        reporter: &'a dyn Reporter,
    ) -> Result<Self, Error> {
        let watch = Watch::new(path);
        if file.language == Language::Matlab {
            watch.searches(watch.home());
        }
        let workers =
            Self { file, options, path: path.into(), reporter, watch, idle: Mutex::default() };
        workers.give_back(workers.start_worker()?);
        Ok(workers)
    }

    /// A worker that is lost fails the trial that it was on, and a new one takes the rest.
    pub fn answer(
        &self,
        point: &Point,
        mut questions: &[Question],
        hear: &mut dyn FnMut(Reply) -> Result<()>,
    ) -> Result<()> {
        'workers: while !questions.is_empty() {
            let idle = self.idle.lock().expect("no holder panics").pop();
            let mut worker = idle.map_or_else(|| self.start_worker(), Ok)?;
            worker.ask(encode(self.file.language, point, questions));
            while !questions.is_empty() {
                let reply = self.attempt(|| worker.reply(self.file.timeout_s, self.listeners()))?;
                questions = &questions[1..];
                let is_lost = matches!(reply, Reply::Lost(_));
                hear(reply)?;
                if is_lost {
                    continue 'workers;
                }
            }
            self.give_back(worker);
        }
        // Python has read the file once and for all. Octave reads it again when it changes.
        if self.file.language == Language::Matlab {
            self.attempt(|| self.check_unchanged())?;
        }
        Ok(())
    }

    fn start_worker(&self) -> Result<Worker, Error> {
        self.attempt(|| {
            let worker = Worker::start(self.file, &self.path, self.options, self.listeners());
            self.check_unchanged().and(worker)
        })
    }

    fn listeners(&self) -> Listeners<'_> {
        Listeners { reporter: self.reporter, watch: &self.watch }
    }

    fn give_back(&self, worker: Worker) {
        self.idle.lock().expect("no holder panics").push(worker);
    }

    fn check_unchanged(&self) -> Result<()> {
        ensure!(
            std::fs::read(&self.path).is_ok_and(|code| UserFile::digest(&code) == self.file.sha256),
            "it {EDITED}"
        );
        Ok(())
    }

    fn attempt<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T, Error> {
        typed(Error::Estimator, || {
            work().map_err(|error| error.context(self.path.display().to_string()))
        })
    }
}
