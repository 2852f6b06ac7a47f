//! NumPy's .npy and .npz.

use std::io::{self, Read, Seek};

use anyhow::{Context, Result, bail, ensure};
use ecme_core::{Complex64, Matrix};
use npyz::{DType, Endianness, NpyHeader, Order, TypeChar, WriterBuilder};

use crate::encoding::{Encoding, Kind};
use crate::variables::{MAX_INFLATION, MAX_VARIABLES, Variable, read_chosen};
use crate::{Request, StoredMatrix};

pub const MAGIC: &[u8] = b"\x93NUMPY";
/// NumPy itself refuses a longer header.
const MAX_HEADER: u64 = 10_000;
/// The header's parser takes exponential time in its depth, and a plain array's has two brackets.
const MAX_BRACKETS: usize = 8;

/// A matrix as a .npy file of complex128.
pub fn encode(matrix: &Matrix) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let shape = [matrix.nrows() as u64, matrix.ncols() as u64];
    let mut writer =
        npyz::WriteOptions::new().default_dtype().shape(&shape).writer(&mut bytes).begin_nd()?;
    writer.extend(matrix.transpose().iter().copied())?;
    writer.finish()?;
    Ok(bytes)
}

/// The header and its length. Its own claims are checked before the parser acts on them.
fn read_header(source: &mut impl Read) -> Result<(NpyHeader, u64)> {
    let mut bytes = vec![0; 12];
    source.read_exact(&mut bytes).context("the file is truncated within its header")?;
    let (start, field) = if bytes[6] == 1 { (10, &bytes[8..10]) } else { (12, &bytes[8..12]) };
    let claimed = Encoding { kind: Kind::Unsigned, size: field.len(), big_endian: false }
        .decode(field) as u64;
    ensure!(
        claimed <= MAX_HEADER,
        "its header claims to be {claimed} bytes long, so the file is damaged"
    );
    source.take((start + claimed).saturating_sub(12)).read_to_end(&mut bytes)?;
    ensure!(bytes.len() as u64 >= start + claimed, "the file is truncated within its header");

    let brackets = bytes[start as usize..].iter().filter(|byte| b"([{".contains(byte)).count();
    ensure!(brackets <= MAX_BRACKETS, "it holds records; save a plain array of complex numbers");
    let header = NpyHeader::from_reader(&bytes[..]).map_err(|error| {
        anyhow::anyhow!("its header is damaged: {}", ecme_text::excerpt(&error.to_string()))
    })?;
    Ok((header, start + claimed))
}

/// How each part of a complex sample is stored, or `None` for real numbers.
fn encoding(header: &NpyHeader) -> Result<Option<Encoding>> {
    let dtype = header.dtype();
    if let DType::Plain(plain) = &dtype {
        let big_endian = plain.endianness() == Endianness::Big;
        match (plain.type_char(), plain.size_field()) {
            (TypeChar::Complex, size @ (8 | 16)) => {
                return Ok(Some(Encoding {
                    kind: Kind::Float,
                    size: size as usize / 2,
                    big_endian,
                }));
            }
            (TypeChar::Float | TypeChar::Int | TypeChar::Uint, _) => return Ok(None),
            _ => {}
        }
    }
    bail!("its type is {}; save it as complex64 or complex128", dtype.descr())
}

/// Reads a .npy stream of at most `length` bytes.
pub fn read(mut source: impl Read, length: u64) -> Result<StoredMatrix> {
    let (header, header_length) = read_header(&mut source)?;
    let encoding = encoding(&header)?;
    let mut stored =
        StoredMatrix::with_shape(header.shape(), encoding.is_some(), header.order() == Order::C)?;
    let encoding = encoding.expect("a real array has been refused");
    stored.check_claim(2 * encoding.size, length.saturating_sub(header_length))?;
    encoding.read(&mut source, 2 * stored.samples(), 2, |parts| {
        stored.values.extend(parts.chunks_exact(2).map(|pair| Complex64::new(pair[0], pair[1])));
        Ok(())
    })?;
    // Reaching the end also makes an archive check its CRC.
    let rest = io::copy(&mut source.take(1), &mut io::sink()).context("the data is damaged")?;
    ensure!(
        rest == 0,
        "there is more in it than the {} × {} samples of its header; save one array to a file",
        stored.rows,
        stored.columns
    );
    Ok(stored)
}

pub fn read_archive(source: impl Read + Seek, request: &Request) -> Result<StoredMatrix> {
    let mut archive =
        zip::ZipArchive::new(source).context("the archive is truncated or damaged")?;
    ensure!(archive.len() <= MAX_VARIABLES, "it has over {MAX_VARIABLES} variables");
    let mut variables = Vec::new();
    for index in 0..archive.len() {
        let mut member = archive.by_index(index).context("the archive is damaged")?;
        let Some(name) =
            String::from_utf8_lossy(member.name_raw()).strip_suffix(".npy").map(String::from)
        else {
            continue;
        };
        // What cannot be made out may still stand beside the recording.
        let described = read_header(&mut member)
            .and_then(|(header, _)| Ok((header.shape().to_vec(), encoding(&header)?.is_some())));
        let (shape, is_complex) = described.unwrap_or_default();
        variables.push(Variable { name, shape, is_complex, location: index as u64 });
    }
    read_chosen(&variables, request, |variable| {
        let member = archive.by_index(variable.location as usize)?;
        let length = member.size().min(member.compressed_size().saturating_mul(MAX_INFLATION));
        read(member, length)
    })
}
