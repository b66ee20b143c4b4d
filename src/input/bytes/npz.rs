//! Reads one array from NumPy's `.npz`, which is a zip archive of `.npy` files.

use std::io::{self, Read, Seek, SeekFrom};
use std::path::Path;

use flate2::CrcReader;
use flate2::read::DeflateDecoder;
use zip::result::ZipError;
use zip::{CompressionMethod, ZipArchive};

use super::input_stream::{InputStream, OnProgress, ProgressReader};
use super::stream::{Stream, failure};
use crate::error::{Error, Result, Setting};
use crate::input::errors::bad_input;

/// Whether an input that begins with `start` is a zip archive. An array that was declared `raw` may
/// begin with zip's four bytes by chance, so it must also contain the text `.npy`.
pub fn is_zip(start: &[u8], raw: bool) -> bool {
    (start.starts_with(b"PK\x03\x04") || start.starts_with(b"PK\x05\x06"))
        && (!raw || memchr::memmem::find(start, b".npy").is_some())
}

/// The name of the wanted array, if any, and whether to accept an archive's only array under
/// another name.
type Wanted<'a> = (Option<&'a str>, bool);

/// Replaces `input` by the bytes of the `wanted` array, or of the only one, and returns its name.
pub fn open(
    input: &mut InputStream<'_>,
    wanted: Wanted<'_>,
    progress: Option<OnProgress>,
    scratch: &Path,
) -> Result<String> {
    let name = &input.name();
    let (stream, array) = if let Some(file) = input.file.take() {
        open_member(ProgressReader::new(file, name, progress), name, wanted)?
    } else {
        // An archive's directory is at its end, so a pipe must be copied. Up to 1 MiB stays in
        // memory.
        let mut copy = tempfile::spooled_tempfile_in(1 << 20, scratch);
        io::copy(&mut input.stream, &mut copy).map_err(|error| {
            error.downcast().unwrap_or_else(|error| Error::io("write to", scratch, error))
        })?;
        open_member(copy, name, wanted)?
    };
    input.stream = stream;
    Ok(array)
}

fn open_member(
    reader: impl Read + Seek + 'static,
    name: &str,
    wanted: Wanted<'_>,
) -> Result<(Stream<'static>, String)> {
    let damaged = |error| match error {
        ZipError::Io(error) => failure(name, error),
        other => failure(name, io::Error::other(other)),
    };
    let mut archive = ZipArchive::new(reader).map_err(damaged)?;
    let members = archive.file_names_raw().map(String::from_utf8_lossy).enumerate();
    let arrays = members.filter_map(|(at, file)| Some((at, file.strip_suffix(".npy")?.to_owned())));
    let (at, array) = choose(arrays.collect(), name, wanted)?;

    // The member is decompressed here, because the reader of the `zip` crate borrows the archive
    // and so could not be returned.
    let member = archive.by_index_raw(at).map_err(damaged)?;
    let method = member.compression();
    let length = member.compressed_size();
    let crc = member.crc32();
    let start = member.data_start().filter(|_| !member.encrypted());
    drop(member);
    let unreadable = || bad_input(name, "is encrypted or packed in a way that NumPy does not use");
    let mut reader = archive.into_inner();
    let start = SeekFrom::Start(start.ok_or_else(unreadable)?);
    reader.seek(start).map_err(|error| failure(name, error))?;
    let bytes: Box<dyn Read> = match method {
        CompressionMethod::STORE => Box::new(reader.take(length)),
        CompressionMethod::DEFLATE => Box::new(DeflateDecoder::new(reader.take(length))),
        _ => return Err(unreadable()),
    };
    Ok((Stream::new(CrcChecked { bytes: CrcReader::new(bytes), crc }, name), array))
}

/// Picks one of `arrays`, each of which is the index of a member and the name of its array.
fn choose(
    mut arrays: Vec<(usize, String)>,
    name: &str,
    (wanted, takes_only): Wanted<'_>,
) -> Result<(usize, String)> {
    let is_wanted = |array: &str| {
        wanted.is_some_and(|wanted| wanted == array || wanted.strip_suffix(".npy") == Some(array))
    };
    if let Some(at) = arrays.iter().position(|(_, array)| is_wanted(array)) {
        return Ok(arrays.swap_remove(at));
    }
    let names: Vec<_> = arrays.iter().take(20).map(|(_, array)| format!("{array:?}")).collect();
    let names = names.join(", ");
    let option = Setting::Array.with_value("NAME");
    let problem = match (wanted, arrays.len()) {
        (_, 0) => {
            "is a zip archive with no .npy array; unpack it, or save an Excel workbook as CSV"
                .into()
        }
        (_, 1) if wanted.is_none() || takes_only => return Ok(arrays.swap_remove(0)),
        (None, _) if arrays.iter().any(|(_, array)| array.eq_ignore_ascii_case("nextx")) => {
            format!(
                "holds the arrays {names}; if two are the column x and the row y of the next cell, \
             counted from 1 as in CaMa-Flood's nextxy, save `np.where(x > 0, (y - 1) * x.shape[1] \
             + x - 1, -1).ravel()` as .npy; otherwise choose one with {option}"
            )
        }
        (None, count) => format!("holds {count} arrays ({names}); choose one with {option}"),
        (Some(wanted), _) => format!("has no array {wanted:?}; {option} takes one of {names}"),
    };
    Err(bad_input(name, problem))
}

/// A reader that fails at its end unless the bytes had the checksum `crc`.
struct CrcChecked {
    bytes: CrcReader<Box<dyn Read>>,
    crc: u32,
}

impl Read for CrcChecked {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        match self.bytes.read(out)? {
            0 if self.bytes.crc().sum() != self.crc => Err(io::Error::other("wrong checksum")),
            count => Ok(count),
        }
    }
}
