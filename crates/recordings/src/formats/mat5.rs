//! MATLAB's Level 5 MAT-file, as `-v6` and `-v7` save it.
//!
//! The crates for this format inflate and parse every variable with no limit. This reads only the
//! headers, and then the one variable that is wanted.

use std::io::{self, Read, Seek, SeekFrom};

use anyhow::{Context, Result, bail, ensure};
use flate2::read::ZlibDecoder;

use crate::encoding::{Encoding, Kind};
use crate::variables::{MAX_INFLATION, MAX_VARIABLES, Variable, read_chosen};
use crate::{Request, StoredMatrix};

const HEADER: usize = 128;
const MATRIX: u32 = 14;
const COMPRESSED: u32 = 15;
/// From double to uint64.
const NUMERIC_CLASSES: std::ops::RangeInclusive<u32> = 6..=15;
/// An object such as a string or a table, whose header has no dimensions.
const OPAQUE_CLASS: u32 = 17;
const COMPLEX_FLAG: u32 = 0x800;
/// The longest list of dimensions, or name, in bytes.
const MAX_FIELD: u32 = 4096;

pub fn is_header(head: &[u8]) -> bool {
    head.starts_with(b"MATLAB 5")
        || head.starts_with(b"MATLAB 7")
        || matches!(head.get(124..HEADER), Some(b"\x00\x01IM" | b"\x01\x00MI"))
}

pub fn read(mut file: impl Read + Seek, length: u64, request: &Request) -> Result<StoredMatrix> {
    let mut header = [0; HEADER];
    file.read_exact(&mut header).context("the file is truncated within its header")?;
    let big_endian = match &header[124..] {
        b"\x00\x01IM" => false,
        b"\x01\x00MI" => true,
        b"\x00\x02IM" | b"\x02\x00MI" => {
            bail!("this is a MAT v7.3 file, which is HDF5; in MATLAB, save it with -v7")
        }
        _ => bail!("its header is damaged; save it again with -v7"),
    };
    let (mut variables, mut location) = (Vec::new(), HEADER as u64);
    while location < length {
        ensure!(variables.len() < MAX_VARIABLES, "it has over {MAX_VARIABLES} variables");
        let describe = |(mut element, end): (Element, u64)| Ok((element.variable(location)?, end));
        let (variable, end) = (Element::open(&mut file, location, length, big_endian)
            .and_then(describe))
        .with_context(|| format!("the variable at byte {location} is truncated or damaged"))?;
        // MATLAB keeps the insides of objects in a variable with no name.
        variables.extend(Some(variable).filter(|variable| !variable.name.is_empty()));
        location = end;
    }
    read_chosen(&variables, request, |variable| {
        let (mut element, _) = Element::open(&mut file, variable.location, length, big_endian)?;
        element.variable(variable.location)?;
        element.samples(StoredMatrix::with_shape(&variable.shape, variable.is_complex, false)?)
    })
}

/// The fields of one variable, inflated if need be.
struct Element<'a> {
    source: Box<dyn Read + 'a>,
    big_endian: bool,
    /// The most bytes that it could hold.
    capacity: u64,
}

impl<'a> Element<'a> {
    /// The element at `location`, and where it ends.
    fn open(
        file: &'a mut (impl Read + Seek),
        location: u64,
        length: u64,
        big_endian: bool,
    ) -> Result<(Self, u64)> {
        file.seek(SeekFrom::Start(location))?;
        let mut element = Self { source: Box::new(file), big_endian, capacity: 0 };
        let (mut kind, size) = (element.word()?, u64::from(element.word()?));
        let end = location + 8 + size;
        ensure!(end <= length, "it claims to end at byte {end} of {length}");
        (element.source, element.capacity) = (Box::new(element.source.take(size)), size);
        if kind == COMPRESSED {
            element.source = Box::new(ZlibDecoder::new(element.source));
            kind = element.word()?;
            element.capacity = u64::from(element.word()?).min(size * MAX_INFLATION);
        }
        ensure!(kind == MATRIX, "it is not an array");
        Ok((element, end))
    }

    fn word(&mut self) -> Result<u32> {
        let mut bytes = [0; 4];
        self.source.read_exact(&mut bytes)?;
        Ok(self.to_word(bytes))
    }

    fn to_word(&self, bytes: [u8; 4]) -> u32 {
        if self.big_endian { u32::from_be_bytes(bytes) } else { u32::from_le_bytes(bytes) }
    }

    /// The next field's type, its size, and the padding after it. A small field has its type and
    /// size in one word.
    fn tag(&mut self) -> Result<(u32, u32, u32)> {
        match self.word()? {
            kind @ ..=0xffff => self.word().map(|size| (kind, size, size.wrapping_neg() % 8)),
            both => Ok((both & 0xffff, both >> 16, 4u32.saturating_sub(both >> 16))),
        }
    }

    fn skip(&mut self, bytes: u32) -> Result<()> {
        io::copy(&mut (&mut self.source).take(bytes.into()), &mut io::sink())
            .map(drop)
            .context("the data is damaged")
    }

    fn field(&mut self) -> Result<Vec<u8>> {
        let (_, size, padding) = self.tag()?;
        ensure!(size <= MAX_FIELD, "a field of its header claims {size} bytes");
        let mut bytes = vec![0; size as usize];
        self.source.read_exact(&mut bytes)?;
        self.skip(padding)?;
        Ok(bytes)
    }

    fn words(&mut self) -> Result<Vec<u32>> {
        Ok(self.field()?.as_chunks().0.iter().map(|&bytes| self.to_word(bytes)).collect())
    }

    /// Reads the flags, the dimensions and the name.
    fn variable(&mut self, location: u64) -> Result<Variable> {
        let flags = *self.words()?.first().context("it has no flags")?;
        let class = flags & 0xff;
        let sides = if class == OPAQUE_CLASS { Vec::new() } else { self.words()? };
        Ok(Variable {
            name: String::from_utf8_lossy(&self.field()?).into(),
            shape: sides
                .into_iter()
                .filter(|_| NUMERIC_CLASSES.contains(&class))
                .map(u64::from)
                .collect(),
            is_complex: flags & COMPLEX_FLAG != 0,
            location,
        })
    }

    /// Reads the real and imaginary parts. Each may be stored in a narrower type than its class.
    fn samples(mut self, mut stored: StoredMatrix) -> Result<StoredMatrix> {
        for read_part in [StoredMatrix::read_real_part, StoredMatrix::read_imaginary_part] {
            let (code, bytes, padding) = self.tag().context("the file is truncated or damaged")?;
            let (kind, size) = match code {
                1 | 3 | 5 => (Kind::Signed, 1 << (code / 2)),
                2 | 4 | 6 => (Kind::Unsigned, 1 << (code / 2 - 1)),
                7 => (Kind::Float, 4),
                9 => (Kind::Float, 8),
                12 => (Kind::Signed, 8),
                13 => (Kind::Unsigned, 8),
                _ => bail!("its numbers have the unknown type {code}, so the file is damaged"),
            };
            stored.check_claim(size, self.capacity.min(bytes.into()))?;
            ensure!(
                u64::from(bytes) == stored.samples() * size as u64,
                "its data does not match its shape, so the file is damaged"
            );
            read_part(
                &mut stored,
                Encoding { kind, size, big_endian: self.big_endian },
                &mut self.source,
            )?;
            self.skip(padding)?;
        }
        // Reaching the end makes a compressed stream check its checksum.
        self.skip(8).map(|()| stored)
    }
}
