//! Hides the soft links in groups of HDF5's earliest format.
//!
//! Such a link is an entry with no address, for which the library cannot list its group at all. Here it
//! gets the address of an empty object past the end of the file, which is neither a dataset nor a group.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};

use hdf5_pure::{FormatError, ReadSeekSource, Source};

/// An object header of version 1, with one reference and no messages.
const EMPTY_OBJECT: [u8; 16] = [1, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0];
/// A node of a symbol table has this signature and so many bytes before its entries.
const NODE: &[u8] = b"SNOD";
const NODE_HEADER: usize = 8;
/// An entry, where addresses have 8 bytes: that of its name, that of its object, and the type of its cache.
const ENTRY: usize = 40;
const ADDRESS: std::ops::Range<usize> = 8..16;
const CACHE_TYPE: usize = 16;
const SOFT_LINK: u8 = 2;

pub struct WithoutLinks {
    file: ReadSeekSource<File>,
    /// Addresses count from the signature, which may follow a block of the user's.
    base: u64,
}

impl WithoutLinks {
    pub fn new(mut file: File) -> Result<Self, FormatError> {
        let has_signature = |&offset: &u64| {
            let mut signature = [0; 8];
            file.seek(SeekFrom::Start(offset)).and_then(|_| file.read_exact(&mut signature)).is_ok()
                && signature == super::MAGIC
        };
        let base = std::iter::once(0)
            .chain((9..40).map(|power| 1 << power))
            .find(has_signature)
            .unwrap_or(0);
        Ok(Self { file: ReadSeekSource::new(file)?, base })
    }
}

impl Source for WithoutLinks {
    fn len(&self) -> u64 {
        self.file.len() + EMPTY_OBJECT.len() as u64
    }

    /// Nothing that the file lacks is made up, so that one that is cut short is still seen to be.
    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> Result<(), FormatError> {
        let beyond = offset
            .checked_sub(self.file.len())
            .and_then(|start| EMPTY_OBJECT.get(start as usize..)?.get(..buffer.len()));
        match beyond {
            Some(bytes) => {
                buffer.copy_from_slice(bytes);
                Ok(())
            }
            None => self.file.read_at(offset, buffer),
        }
    }

    fn read_metadata_at(&self, offset: u64, length: usize) -> Result<Vec<u8>, FormatError> {
        let mut bytes = self.read_exact_at(offset, length)?;
        if bytes.starts_with(NODE) && length > NODE_HEADER {
            for entry in bytes[NODE_HEADER..].chunks_exact_mut(ENTRY) {
                if entry[CACHE_TYPE] == SOFT_LINK && entry[ADDRESS] == [0xff; 8] {
                    entry[ADDRESS].copy_from_slice(&(self.file.len() - self.base).to_le_bytes());
                }
            }
        }
        Ok(bytes)
    }
}
