//! Interleaved I/Q captures, raw or with SigMF metadata. Memory does not grow with the file.

use std::fs::File;
use std::io::{Seek, SeekFrom};
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use ecme_core::Complex64;
use serde::Deserialize;

use super::encoding::{Encoding, Kind};
use super::moments::Moments;
use super::{REAL_VALUED, Recording, Request};
use crate::limits;
use ecme_text as text;

const METADATA_MIB: u64 = 256;

#[derive(Deserialize)]
struct Metadata {
    global: Global,
    #[serde(default)]
    captures: Vec<Capture>,
}

#[derive(Deserialize)]
struct Global {
    #[serde(rename = "core:datatype")]
    datatype: String,
    #[serde(rename = "core:num_channels")]
    channels: Option<f64>,
    #[serde(rename = "core:dataset")]
    dataset: Option<String>,
    #[serde(rename = "core:trailing_bytes", default)]
    trailing_bytes: u64,
}

#[derive(Deserialize)]
struct Capture {
    #[serde(rename = "core:header_bytes", default)]
    header_bytes: u64,
}

/// How the samples lie in a data file.
struct Interleaving {
    encoding: Encoding,
    sensors: usize,
    header_bytes: u64,
    trailing_bytes: u64,
}

pub fn read_cf32(path: &Path, request: &Request) -> Result<Recording> {
    let sensors = request.sensors.context(
        "a raw capture does not say how many sensors are interleaved in it; give --sensors",
    )?;
    let encoding = Encoding { kind: Kind::Float, size: 4, big_endian: false };
    Interleaving { encoding, sensors, header_bytes: 0, trailing_bytes: 0 }
        .read(path, request, "cf32")
}

/// Reads the recording that either of its two files names.
pub fn read_sigmf(path: &Path, request: &Request) -> Result<Recording> {
    let metadata_path = path.with_extension("sigmf-meta");
    let metadata = text::read(&metadata_path, METADATA_MIB)
        .and_then(|(text, _)| Ok(serde_json::from_str(&text)?));
    let Metadata { global, captures } = metadata.with_context(|| {
        format!("cannot read the SigMF metadata in {}", metadata_path.display())
    })?;

    let sensors = match (global.channels, request.sensors) {
        (Some(channels), Some(sensors)) if channels != sensors as f64 => {
            bail!("`core:num_channels` is {channels}, which does not match --sensors or --positions")
        }
        (Some(channels), _) if channels.fract() != 0.0 || !(2.0..=limits::SENSORS as f64).contains(&channels) => {
            bail!("`core:num_channels` is {channels}, but directions need 2 to {} channels", limits::SENSORS)
        }
        (Some(channels), _) => channels as usize,
        (None, sensors) => sensors.context("it has no `core:num_channels`, which means one channel; add that key, or give --sensors")?,
    };
    ensure!(
        captures.iter().skip(1).all(|capture| capture.header_bytes == 0),
        "`core:header_bytes` after the first capture is not supported; strip those headers"
    );
    let header_bytes = captures.first().map_or(0, |capture| capture.header_bytes);
    let interleaving = Interleaving {
        encoding: sigmf_encoding(&global.datatype)?,
        sensors,
        header_bytes,
        trailing_bytes: global.trailing_bytes,
    };

    let data_path = match global.dataset.as_deref().map(Path::new) {
        Some(name) => {
            path.with_file_name(name.file_name().context("`core:dataset` names no file")?)
        }
        None => path.with_extension("sigmf-data"),
    };
    interleaving
        .read(&data_path, request, &format!("SigMF {}", global.datatype))
        .with_context(|| format!("its data in {}", data_path.display()))
}

fn sigmf_encoding(datatype: &str) -> Result<Encoding> {
    let datatype = datatype.trim().to_lowercase();
    ensure!(!datatype.starts_with('r'), REAL_VALUED);
    let (kind, size, order) = match datatype.split_once('_').unwrap_or((&datatype, "")) {
        ("cf32", order) => (Kind::Float, 4, order),
        ("cf64", order) => (Kind::Float, 8, order),
        ("ci32", order) => (Kind::Signed, 4, order),
        ("ci16", order) => (Kind::Signed, 2, order),
        ("ci8", _) => (Kind::Signed, 1, "le"),
        ("cu32", order) => (Kind::Unsigned, 4, order),
        ("cu16", order) => (Kind::Unsigned, 2, order),
        ("cu8", _) => (Kind::Unsigned, 1, "le"),
        _ => (Kind::Float, 0, ""),
    };
    ensure!(
        ["le", "be"].contains(&order),
        "`core:datatype` is `{}`; write one such as cf32_le or ci16_le",
        text::excerpt(&datatype)
    );
    Ok(Encoding { kind, size, big_endian: order == "be" })
}

impl Interleaving {
    fn read(&self, path: &Path, request: &Request, format: &str) -> Result<Recording> {
        ensure!(!request.covariance, "a capture holds snapshots; leave out --covariance");
        let mut file = File::open(path).context("cannot open the file")?;
        let length = file
            .metadata()?
            .len()
            .saturating_sub(self.header_bytes)
            .saturating_sub(self.trailing_bytes);
        let (sensors, size) = (self.sensors, self.encoding.size as u64);
        let frame = 2 * size * sensors as u64;
        ensure!(
            length % frame == 0,
            "it ends {} bytes into snapshot {} of {sensors} sensors: it is truncated, or has another number of sensors. Check --sensors, or cut it to a multiple of {frame} bytes",
            length % frame,
            length / frame + 1
        );
        file.seek(SeekFrom::Start(self.header_bytes))?;

        // Unsigned samples swing about the middle of their range.
        let zero = if self.encoding.kind == Kind::Unsigned {
            (256f64.powi(size as i32) - 1.0) / 2.0
        } else {
            0.0
        };
        let mut moments = Moments::new(sensors);
        self.encoding.read(&mut file, length / size, 2 * sensors, |parts| {
            let sample = |pair: &[f64]| Complex64::new(pair[0] - zero, pair[1] - zero);
            parts
                .chunks_exact(2 * sensors)
                .try_for_each(|snapshot| moments.add(snapshot.chunks_exact(2).map(sample)))
        })?;
        moments.finish(request, format!("{format}, {sensors} interleaved channels"))
    }
}
