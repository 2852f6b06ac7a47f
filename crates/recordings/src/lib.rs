//! From a user's file to a sample covariance: NumPy, MATLAB, SigMF, raw I/Q and text.
//!
//! ```no_run
//! let recording = ecme_recordings::read("capture.mat", &Default::default())?;
//! println!("{} sensors: {}", recording.sample.matrix().nrows(), recording.layout);
//! # Ok::<(), ecme_recordings::Error>(())
//! ```

mod encoding;
mod formats;
mod limits;
mod moments;
mod stored;
mod stream;
mod variables;

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, bail, ensure};
use ecme_core::{Complex64, Matrix, SampleCovariance};
use formats::{mat4, mat5, npy, text_table};
use stored::StoredMatrix;

const REAL_VALUED: &str = "the data is real-valued, but directions need complex baseband (I/Q) samples; demodulate it, or take its analytic signal";
const NO_VARIABLES: &str = "only .mat and .npz files have variables; leave out --variable";

/// What this crate shares with `runner`. It is not part of the public interface, and changes
/// without notice.
#[doc(hidden)]
pub mod internal {
    pub use crate::formats::npy::encode as encode_npy;
    pub use crate::stored::from_memory;
}

/// What the user says of the file. By default, nothing.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Request<'a> {
    /// Which variable of a .mat or .npz file to read.
    pub variable: Option<&'a str>,
    /// How many sensors there are. A raw file needs this.
    pub sensors: Option<usize>,
    /// Whether the file must be a covariance, and not snapshots.
    pub covariance: bool,
    /// How many snapshots a covariance is from.
    pub snapshots: Option<u64>,
    /// Whether to conjugate the data, which mirrors the directions.
    pub conjugate: bool,
    /// Whether to take each sensor's mean out.
    pub remove_mean: bool,
}

/// What a file holds.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Recording {
    /// R.
    pub sample: SampleCovariance,
    /// L, unless the file is a covariance and the request did not say.
    pub snapshots: Option<u64>,
    /// The variable that was read, if the format has them.
    pub variable: Option<String>,
    /// How the numbers in the file were taken, in words.
    pub layout: String,
    /// What is doubtful about them.
    pub warnings: Vec<String>,
}

/// Why a file gave no recording. The cause names the place and a remedy, in `runner`'s words.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the fields say it")]
pub enum Error {
    /// The file cannot be opened.
    #[error("{}: cannot open the file: {cause}", path.display())]
    Unopened { path: PathBuf, cause: std::io::Error },
    /// It is damaged, of an unknown format, or not what the request says.
    #[error("{}: {cause}", path.display())]
    Refused { path: PathBuf, cause: String },
}

/// Reads any of the formats. Those with a signature are known by it, whatever the file's name.
pub fn read(path: impl AsRef<Path>, request: &Request) -> Result<Recording, Error> {
    let path = path.as_ref();
    let file = File::open(path).map_err(|cause| Error::Unopened { path: path.into(), cause })?;
    read_any(path, BufReader::new(file), request)
        .map_err(|error| Error::Refused { path: path.into(), cause: format!("{error:#}") })
}

fn read_any(path: &Path, mut file: BufReader<File>, request: &Request) -> Result<Recording> {
    ensure!(
        request.sensors.is_none_or(|sensors| (2..=limits::SENSORS).contains(&(sensors as u64))),
        "ask for 2 to {} sensors",
        limits::SENSORS
    );
    let extension = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
    let length = file.get_ref().metadata()?.len();
    ensure!(file.get_ref().metadata()?.is_file(), "this is not an ordinary file");
    ensure!(length > 0, "the file is empty");

    let head = file.fill_buf()?;
    let (is_zip, is_npy, is_mat5) =
        (head.starts_with(b"PK\x03\x04"), head.starts_with(npy::MAGIC), mat5::is_header(head));
    let recording = match extension.as_str() {
        "xlsx" | "xls" | "ods" => bail!("a spreadsheet cannot be read as it is; save it as CSV"),
        "sigmf" => bail!(
            "this is a SigMF archive; unpack it with `tar -xf`, and name the .sigmf-meta file"
        ),
        "sigmf-meta" | "sigmf-data" => stream::read_sigmf(path, request)?,
        _ if is_npy => npy::read(file, length)?.interpret(request)?,
        "cf32" | "fc32" | "cfile" => stream::read_cf32(path, request)?,
        _ if is_zip => npy::read_archive(file, request)?.interpret(request)?,
        _ if is_mat5 => mat5::read(file, length, request)?.interpret(request)?,
        "mat" => mat4::read(file, length, request)?.interpret(request)?,
        "npy" | "npz" => bail!(
            "the file does not begin as a .{extension} file does, so it is damaged or of another format"
        ),
        _ => {
            let (text, warning) = ecme_text::read(path, limits::TEXT_MIB).context("the formats are .npy, .npz, .mat, CSV or text, .cf32 and SigMF, and this was tried as text")?;
            let mut recording = text_table::read(&text)?.interpret(request)?;
            recording.warnings.extend(warning);
            recording
        }
    };
    ensure!(request.variable.is_none() || recording.variable.is_some(), NO_VARIABLES);
    Ok(recording)
}

/// The covariance as the model takes it.
fn checked(matrix: Matrix, request: &Request) -> Result<SampleCovariance> {
    if let Some(w) = matrix.diagonal().iter().position(|power| *power == Complex64::ZERO) {
        bail!(
            "sensor {} is dead: it has no power. Leave it out of the file, and give the others' --positions",
            w + 1
        );
    }
    let matrix = if request.conjugate { matrix.conjugate() } else { matrix };
    SampleCovariance::new(&matrix)
        .map_err(|error| anyhow!("{error}; check the scale and the content of the file"))
}
