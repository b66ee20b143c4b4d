//! Decides what an input is, once, from its first megabyte and the options.
//!
//! Binary forms say what they are. Text is known by a header with usual names, by the declaration
//! of a literal, or else by its shape. Where two readings fit, the error names the option that
//! decides.

mod columns;
mod evidence;
mod headings;
mod npy;
mod sample;
mod shape;
mod text;

use super::bytes::{Inlet, decoded, decompressed, npz};
use super::options::{Choice, ReadOptions};
use super::plan::{ArrayPlan, Decoding, Origin, Plan, Purpose};
use super::refusal::bad;
use crate::error::Result;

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

/// The plan, and the input unpacked and standing at its data.
pub fn detect<'r>(
    input: Inlet<'r>,
    options: &ReadOptions,
    purpose: Purpose,
) -> Result<(Inlet<'r>, Plan)> {
    let mut input = decompressed(input, options.raw.is_some())?;
    let name = &input.name();
    let start = input.stream.peek(512)?;
    if start.starts_with(INDEX_MAGIC) {
        return Err(bad(name, "is an ffidx index, not a table or a list of numbers"));
    }
    if let Some((_, problem)) = FOREIGN.iter().find(|(magic, _)| start.starts_with(magic)) {
        return Err(bad(name, problem));
    }
    let plan = if start.starts_with(npy::MAGIC) {
        options.allow_only(&[Choice::List], name, "a .npy array")?;
        npy::plan(&mut input.stream)?
    } else if npz::recognise(start, options.raw.is_some()) {
        options.allow_only(&[Choice::List, Choice::Array], name, "a .npz archive")?;
        let (stream, array) = npz::open(input, options.array.as_deref(), options.progress.clone())?;
        input = Inlet { stream, file: None };
        if !input.stream.starts_with(npy::MAGIC)? {
            return Err(bad(name, format!("is damaged: its member {array:?} is not a .npy array")));
        }
        let mut plan = npy::plan(&mut input.stream)?;
        plan.origin.form = format!(".npz member {array:?}, a {}", plan.origin.form);
        plan
    } else if let Some(raw) = options.raw {
        options.allow_only(&[Choice::List, Choice::Raw], name, "a raw array")?;
        let decoding = Decoding::Array(ArrayPlan { raw, shape: None, fortran: false });
        let origin = Origin::new(name, format!("raw array of {raw}"));
        Plan { decoding, origin, offset: 0, line: 1 }
    } else {
        input = Inlet { stream: decoded(input.stream)?, file: None };
        text::plan(&mut input.stream, options, purpose)?
    };
    input.stream.advance(plan.offset);
    Ok((input, plan))
}
