//! Tells the binary forms apart, and from text.

mod array;
pub(super) mod npy;
mod npz;

pub(super) use array::Array;

use super::options::Flag;
use super::stream::{Input, Stream};
use super::{Origin, ReadOptions, bad};
use crate::error::Result;

pub(super) enum Content<'r> {
    Array(Array<'r>),
    Text(Stream<'r>),
}

const INDEX_MAGIC: &[u8] = b"\x89FFX\r\n\x1A\n";

/// Files that people try, and what to do with them.
const FOREIGN: [(&[u8], &str); 7] = [
    (b"\xFD7zXZ\0", "is compressed with xz; pipe it in through `xz -dc`"),
    (b"BZh91AY", "is compressed with bzip2; pipe it in through `bzip2 -dc`"),
    (b"PAR1\x15", "is a Parquet file; save the table as .npy or CSV"),
    (b"\x89HDF\r\n", "is an HDF5 file; save the table as .npy or CSV"),
    (b"\xD0\xCF\x11\xE0\xA1\xB1", "is an Excel workbook; save the sheet as CSV"),
    (b"SQLite format 3", "is an SQLite database; export the two columns as CSV"),
    (b"MATLAB 5.0", "is a MATLAB file; save the table as .npy or CSV"),
];

pub(super) fn recognise<'r>(input: Input<'r>, options: &ReadOptions) -> Result<Content<'r>> {
    let mut input = input.decompressed(options.raw.is_some())?;
    let name = &input.name();
    let start = input.stream.peek(512)?;
    if start.starts_with(INDEX_MAGIC) {
        return Err(bad(name, "is an ffidx index, not a table or a list of numbers"));
    }
    if let Some((_, problem)) = FOREIGN.iter().find(|(magic, _)| start.starts_with(magic)) {
        return Err(bad(name, problem));
    }
    let array = if start.starts_with(npy::MAGIC) {
        options.allow_only(&[Flag::List], &Origin::new(name, "a .npy array"))?;
        npy::open(input)?
    } else if npz::recognise(start, options.raw.is_some()) {
        options.allow_only(&[Flag::List, Flag::Array], &Origin::new(name, "a .npz archive"))?;
        npz::open(input, options)?
    } else if let Some(raw) = options.raw {
        options.allow_only(&[Flag::List, Flag::Raw], &Origin::new(name, "a raw array"))?;
        Array::raw(input, raw)
    } else {
        return Ok(Content::Text(input.stream));
    };
    Ok(Content::Array(array))
}
