//! Tests of reading tables, and the helpers that they share.
//!
//! Most tests write [`TABLE`] or [`TREE`] in some form, and expect to read the same table back.
//! Tables are compared as lists of `(id, successor)`, in increasing order of id.

mod binary;
mod collected_rows;
mod compressed;
mod failed_reads;
mod ids;
mod languages;
mod late_rows;
mod look_alikes;
mod merged_ids;
mod names;
mod notations;
#[path = "../../../tests/common/npy.rs"]
mod npy_bytes;
mod on_cluster;
mod on_disk;
mod parts;
mod printed;
mod queries;
#[cfg(feature = "raster")]
mod rasters;
mod row_order;
mod rows;
#[cfg(feature = "raster")]
mod schemes;
mod state_limits;
mod stray_rows;
mod text;
mod value_limits;
mod waiting;
#[cfg(feature = "raster")]
mod wide_rasters;

use std::io::{self, Read, Write};

use npy_bytes::npy_header;
use proptest::test_runner::{Config, RngSeed};

use super::*;
use crate::error::{Error, ErrorKind, Message};

/// The successors of the states 0 to 5: a cycle of three, a leaf that leads into it, and a tree.
const TABLE: [u64; 6] = [1, 2, 0, 2, 5, 5];

fn options() -> ReadOptions {
    ReadOptions::new()
}

/// Returns a configuration under which proptest tries the same `cases` on every run.
fn proptest_config(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(30), failure_persistence: None, ..Config::default() }
}

/// Spells `message` as the command line does, with its options as flags.
fn with_flags(message: &Message) -> String {
    message.spelled(|hint| {
        let value = hint.value.as_ref().map_or(String::new(), |value| format!(" {value}"));
        format!("--{}{value}", hint.setting.name())
    })
}

/// Returns each id with the id of its successor. It reads the table in two halves, to test reading
/// from the middle too.
fn pairs(table: &Table<'_>) -> Vec<(u64, u64)> {
    let mut successors = vec![0; table.states as usize];
    let (front, back) = successors.split_at_mut(table.states as usize / 2);
    table.read(0, front).unwrap();
    table.read(front.len() as u64, back).unwrap();
    let ids: Vec<u64> = (0..table.states).map(table.ids.reader()).map(Result::unwrap).collect();
    let id = |state: u64| ids[state as usize];
    (0..).zip(successors).map(|(state, next)| (id(state), id(next))).collect()
}

/// Returns the pairs of [`TABLE`] with ids that start at `base`.
fn expected(base: u64) -> Vec<(u64, u64)> {
    (base..).zip(TABLE.map(|next| next + base)).collect()
}

/// A reader that returns one byte at a time, as a slow pipe may.
struct OneByteReader<'a>(&'a [u8]);

impl Read for OneByteReader<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.0.read(&mut out[..1])
    }
}

/// Writes `bytes` to a temporary file.
fn temp_file(bytes: &[u8]) -> tempfile::NamedTempFile {
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all(bytes).unwrap();
    file
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn utf16(text: &str, to_bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(to_bytes).collect()
}

/// Returns the table in `bytes`. Asserts that it is the same when read from a file, from a slow
/// pipe, through scratch files, and compressed with gzip or zstd.
#[track_caller]
fn read(options: &ReadOptions, bytes: impl AsRef<[u8]>) -> Vec<(u64, u64)> {
    let bytes = bytes.as_ref();
    let label = String::from_utf8_lossy(&bytes[..bytes.len().min(200)]);
    let file = temp_file(bytes);
    let (front, back) = bytes.split_at(bytes.len() / 2);
    let readings = [
        options.open(file.path()),
        options.read(OneByteReader(bytes), "t"),
        options.clone().memory(0).read(bytes, "t"),
        options.read(&[gzip(front), gzip(back)].concat()[..], "t"),
        options.read(&zstd::encode_all(bytes, 1).unwrap()[..], "t"),
    ];
    let [first, others @ ..] =
        readings.map(|reading| pairs(&reading.unwrap_or_else(|e| panic!("{label:?}: {e}")).table));
    assert!(others.iter().all(|other| *other == first), "{label:?}");
    first
}

/// Asserts that reading `bytes` fails with a `BadTable` error that contains `message`.
#[track_caller]
fn assert_bad_table(options: &ReadOptions, bytes: impl AsRef<[u8]>, message: &str) {
    let bytes = bytes.as_ref();
    let label = String::from_utf8_lossy(&bytes[..bytes.len().min(200)]);
    match options.read(bytes, "t") {
        Ok(reading) => panic!("{label:?} was read as {}", reading.summary),
        Err(error) => {
            assert_eq!(error.kind(), ErrorKind::BadTable, "{label:?}: {error}");
            assert!(with_flags(error.message()).contains(message), "{label:?}: {error}");
        }
    }
}

/// The tree that most tests of rows use, as pairs of id and parent. State 1 is its root.
const TREE: [(u64, u64); 5] = [(1, 1), (2, 1), (3, 2), (4, 2), (5, 4)];

/// Returns the pairs of a list of successors whose ids start at `base`.
fn pairs_from(base: u64, successors: &[u64]) -> Vec<(u64, u64)> {
    (base..).zip(successors.iter().copied()).collect()
}

/// Returns a permutation of 0 to 255, like the S-box of a cipher.
fn substitution() -> Vec<u64> {
    (0..256).map(|x| (167 * x + 99) % 256).collect()
}

/// Formats each value with `write`, and returns lines of `width` values, without line ends.
fn format_lines(values: &[u64], width: usize, write: impl Fn(u64) -> String) -> Vec<String> {
    values.chunks(width).map(|line| line.iter().map(|&value| write(value)).collect()).collect()
}

/// Asserts that `bytes`, read as a file called `name`, give `table` with no warning. Text is also
/// read as Windows saves it, with a byte-order mark and CRLF.
#[track_caller]
fn assert_reads_with(options: ReadOptions, name: &str, bytes: &[u8], table: &[(u64, u64)]) {
    let windows =
        str::from_utf8(bytes).map(|text| format!("\u{FEFF}{}", text.replace('\n', "\r\n")));
    for bytes in [bytes].into_iter().chain(windows.iter().map(String::as_bytes)) {
        let label = String::from_utf8_lossy(&bytes[..bytes.len().min(300)]);
        let reading = options.clone().strict(true).read(OneByteReader(bytes), name);
        let reading = reading.unwrap_or_else(|error| panic!("{label:?}: {error}"));
        assert_eq!(pairs(&reading.table), table, "{label:?}: {}", reading.summary);
    }
}

/// Calls [`assert_reads_with`] with the default options.
#[track_caller]
fn assert_reads(name: &str, bytes: impl AsRef<[u8]>, table: &[(u64, u64)]) {
    assert_reads_with(options(), name, bytes.as_ref(), table);
}

/// Returns the table in `bytes`. Asserts that a warning contains `words`, and that a strict reading
/// fails with the same words.
#[track_caller]
fn read_with_warning(bytes: impl AsRef<[u8]>, words: &str) -> Vec<(u64, u64)> {
    let bytes = bytes.as_ref();
    let strict = options().strict(true);
    let label = String::from_utf8_lossy(&bytes[..bytes.len().min(300)]);
    let reading = options().read(bytes, "t").unwrap_or_else(|error| panic!("{label:?}: {error}"));
    let has_words = |warning: &Message| with_flags(warning).contains(words);
    assert!(reading.warnings.iter().any(has_words), "{label:?}: {reading:?}");
    assert_bad_table(&strict, bytes, words);
    pairs(&reading.table)
}

/// Returns a `.npy` file whose data are the bytes `entries`.
fn npy(dtype: &str, shape: &[u64], entries: impl IntoIterator<Item = u8>) -> Vec<u8> {
    npy_header(dtype, shape).into_iter().chain(entries).collect()
}

/// Returns a zip archive of `members`, each a file name and its content.
fn npz(members: &[(&str, &[u8])], method: zip::CompressionMethod) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(io::Cursor::new(Vec::new()));
    for (name, bytes) in members {
        let settings = zip::write::SimpleFileOptions::default().compression_method(method);
        archive.start_file(*name, settings).unwrap();
        archive.write_all(bytes).unwrap();
    }
    archive.finish().unwrap().into_inner()
}
