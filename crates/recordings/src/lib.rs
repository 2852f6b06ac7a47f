//! From a user's file to a sample covariance.

#![allow(missing_docs)]

mod encoding;
mod limits;
mod mat4;
mod mat5;
mod moments;
pub mod npy;
mod sheet;
mod stream;
mod variables;
mod written;

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::Path;

use anyhow::{Context, Result, anyhow, bail, ensure};
use ecme_core::{Matrix, SampleCovariance};
use sheet::Sheet;

const REAL_VALUED: &str = "the data is real-valued, but directions need complex baseband (I/Q) samples; demodulate it, or take its analytic signal";

/// What the user says of the file.
pub struct Request<'a> {
    pub variable: Option<&'a str>,
    pub sensors: Option<usize>,
    pub covariance: bool,
    pub snapshots: Option<u64>,
    pub conjugate: bool,
    pub remove_mean: bool,
}

pub struct Recording {
    pub sample: SampleCovariance,
    pub snapshots: Option<u64>,
    pub variable: Option<String>,
    /// How the numbers in the file were taken, in words.
    pub layout: String,
    pub warnings: Vec<String>,
}

/// Reads any of the formats. Those with a signature are known by it, whatever the file's name.
pub fn read(path: &Path, request: &Request) -> Result<Recording> {
    let extension = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
    let mut file = BufReader::new(File::open(path).context("cannot open the file")?);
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
        _ => written::read(path)?.interpret(request)?,
    };
    ensure!(
        request.variable.is_none() || recording.variable.is_some(),
        "only .mat and .npz files have variables; leave out --variable"
    );
    Ok(recording)
}

/// The covariance as the model takes it.
fn checked(matrix: Matrix, request: &Request) -> Result<SampleCovariance> {
    if let Some(w) = matrix.diagonal().iter().position(|power| power.norm() == 0.0) {
        bail!(
            "sensor {} is dead: it has no power. Leave it out of the file, and give the others' --positions",
            w + 1
        );
    }
    let matrix = if request.conjugate { matrix.conjugate() } else { matrix };
    SampleCovariance::new(&matrix)
        .map_err(|error| anyhow!("{error}; check the scale and the content of the file"))
}
