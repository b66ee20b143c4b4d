//! Finds out whether several files are the tiles of a raster, and leaves out those beside them.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use super::geotiff::is_tiff;
use crate::error::Result;
use crate::input::bytes::{InputStream, decompressed};

/// The extensions that a tile usually has, before that of any compression.
const TILE_EXTENSIONS: [&str; 4] = ["tif", "tiff", "gtiff", "asc"];
/// The extensions of the side files that GDAL, QGIS and ArcGIS write. Some of them hold a TIFF.
const SIDE_EXTENSIONS: [&str; 14] = [
    "aux", "cpg", "dbf", "msk", "ovr", "prj", "qml", "rrd", "tab", "tfw", "tiffw", "tifw", "wld",
    "xml",
];
/// The extensions of the documents and checksums that come with a download, and of the files that
/// Windows leaves in a folder.
const DOCUMENT_EXTENSIONS: [&str; 12] =
    ["", "db", "html", "ini", "jpg", "json", "md", "md5", "pdf", "png", "sha256", "txt"];

/// Whether there are several `files`, which were listed for `paths`, and they are those of a
/// raster. If so, this removes those that are no tiles. A file of an unknown kind is kept, so that
/// it is an error and not a silent gap.
pub fn keep_tiles(paths: &[&Path], files: &mut Vec<PathBuf>) -> bool {
    let is_side_file = |file: &Path| has_extension(file, &SIDE_EXTENSIONS);
    let first = files.iter().find(|file| !is_side_file(file));
    let named_as_tiles = files.iter().filter(|file| has_extension(file, &TILE_EXTENSIONS));
    if files.len() < 2 || !first.into_iter().chain(named_as_tiles).any(|file| is_raster(file)) {
        return false;
    }
    files.retain(|file| {
        // A VRT in a folder of tiles only lists them again.
        let is_listing = has_extension(file, &["vrt"]) && !paths.contains(&file.as_path());
        let is_document = has_extension(file, &DOCUMENT_EXTENSIONS) && !is_raster(file);
        !(is_listing || is_document || is_side_file(file))
    });
    true
}

fn has_extension(path: &Path, extensions: &[&str]) -> bool {
    let is_packed = path.extension().is_some_and(|last| last == "gz" || last == "zst");
    let unpacked = if is_packed { path.with_extension("") } else { path.to_owned() };
    let own = unpacked.extension().unwrap_or(OsStr::new(""));
    extensions.iter().any(|extension| own.eq_ignore_ascii_case(extension))
}

/// Whether `path` is a regular file that starts as a TIFF or an ASCII grid does.
fn is_raster(path: &Path) -> bool {
    let has_signature = || -> Result<bool> {
        let mut input = decompressed(InputStream::open(path, None)?, false)?;
        let start = input.stream.peek(8)?;
        let word = start[..start.len().min(6)].to_ascii_lowercase();
        Ok(is_tiff(start) || matches!(&word[..], b"ncols " | b"ncols\t" | b"north:"))
    };
    path.is_file() && has_signature().unwrap_or(false)
}
