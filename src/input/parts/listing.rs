//! Lists the files of a table that was saved in parts.

use std::cmp::Ordering;
use std::ffi::OsStr;
use std::io;
use std::path::{Path, PathBuf};

use crate::error::{Error, ErrorKind, Result};
use crate::input::errors::bad_input;

/// Lists the files that [`ReadOptions::open_all`](crate::ReadOptions::open_all) reads, in the order
/// in which it reads them.
///
/// Files stay in the order given. A folder stands for the files in it and in its subfolders, sorted
/// by name with numbers compared by value, so `part-10` follows `part-9`. Names in it that start
/// with `.` or `_` are skipped, as are checksum files and indexes.
///
/// Fails with [`ErrorKind::Io`] if a folder cannot be read or has no file, and with
/// [`ErrorKind::BadTable`] for a Delta Lake or Iceberg table, whose files include deleted rows.
pub fn list_parts(paths: &[impl AsRef<Path>]) -> Result<Vec<PathBuf>> {
    list(&Vec::from_iter(paths.iter().map(AsRef::as_ref)))
}

/// What messages call the `files` that were listed for `paths`.
pub fn name_of_parts(paths: &[&Path], files: &[PathBuf]) -> String {
    match (files, paths) {
        ([only], _) => only.to_string_lossy().into_owned(),
        (_, [folder]) => folder.to_string_lossy().into_owned(),
        _ => format!("{} and {} more", files[0].display(), files.len() - 1),
    }
}

fn list(paths: &[&Path]) -> Result<Vec<PathBuf>> {
    let mut parts = Vec::new();
    for &path in paths {
        if path.is_dir() {
            let before = parts.len();
            add_folder(path, &mut Vec::new(), &mut parts)?;
            if parts.len() == before {
                let problem = "it is a directory with no file to read";
                let reason = io::Error::new(io::ErrorKind::IsADirectory, problem);
                return Err(Error::io("read", path, reason));
            }
        // The shell's `parts/*` includes the files that a job writes beside its data.
        } else if paths.len() == 1 || !path.file_name().is_some_and(is_bookkeeping) {
            parts.push(path.to_owned());
        }
    }
    if parts.is_empty() {
        return Err(Error::new(ErrorKind::BadArgument, "no file of a table was given"));
    }
    Ok(parts)
}

/// Appends the parts in `folder`. `ancestors` are the folders that are being listed, with symbolic
/// links resolved, so that a link to one of them is not followed.
fn add_folder(folder: &Path, ancestors: &mut Vec<PathBuf>, parts: &mut Vec<PathBuf>) -> Result<()> {
    let failed = |error| Error::io("read", folder, error);
    let resolved = folder.canonicalize().map_err(failed)?;
    if ancestors.contains(&resolved) {
        return Ok(());
    }
    let entries = folder.read_dir().map_err(failed)?;
    let names = entries.map(|entry| entry.map(|entry| entry.file_name()));
    let mut names = names.collect::<io::Result<Vec<_>>>().map_err(failed)?;
    let is_log = |name: &[u8]| name == b"_delta_log" || name.ends_with(b".metadata.json");
    if names.iter().any(|name| is_log(name.as_encoded_bytes())) {
        let problem = "belongs to a Delta Lake or Iceberg table, whose files may hold deleted \
                       rows; export the table as plain Parquet";
        return Err(bad_input(&folder.to_string_lossy(), problem));
    }
    names.retain(|name| !is_skipped(name));
    names.sort_by(|a, b| natural_order(a.as_encoded_bytes(), b.as_encoded_bytes()));
    ancestors.push(resolved);
    for name in names {
        let path = folder.join(name);
        if path.is_dir() {
            add_folder(&path, ancestors, parts)?;
        } else {
            parts.push(path);
        }
    }
    ancestors.pop();
    Ok(())
}

/// Whether an entry of a folder is no part. `_day=1` is a partition whose column starts with `_`.
fn is_skipped(name: &OsStr) -> bool {
    let bytes = name.as_encoded_bytes();
    bytes.starts_with(b".")
        || bytes.starts_with(b"_") && !bytes.contains(&b'=')
        || bytes.ends_with(b".ffidx")
        || is_bookkeeping(name)
}

/// Whether this is a marker, a summary or a checksum that Spark, Hadoop or Dask writes.
fn is_bookkeeping(name: &OsStr) -> bool {
    const STARTS: [&str; 5] =
        ["_SUCCESS", "_metadata", "_common_metadata", "_started_", "_committed_"];
    let name = name.as_encoded_bytes();
    name.ends_with(b".crc") || STARTS.iter().any(|start| name.starts_with(start.as_bytes()))
}

/// Compares names byte by byte, except that runs of digits are compared by their value.
fn natural_order(a: &[u8], b: &[u8]) -> Ordering {
    /// A run of digits sorts where the digit 0 does, and then by its length without leading zeros.
    fn tokens(name: &[u8]) -> impl Iterator<Item = (u8, usize, &[u8])> {
        name.chunk_by(|a, b| a.is_ascii_digit() && b.is_ascii_digit()).map(|run| {
            if !run[0].is_ascii_digit() {
                return (run[0], 0, run);
            }
            let digits = &run[run.iter().take_while(|&&digit| digit == b'0').count()..];
            (b'0', digits.len(), digits)
        })
    }
    tokens(a).cmp(tokens(b)).then_with(|| a.cmp(b))
}
