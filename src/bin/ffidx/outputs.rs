//! Starts output files, and writes a `.npy` array of ids a chunk at a time, with a progress bar.

use std::path::Path;

use ffidx::{ArrayFile, DataKind, Raster, RasterFile};

use crate::failure::CliResult;
use crate::signals::clean_up_on_signal;
use crate::terminal::{progress, warn, with_flags};

/// The number of values that are computed and written at a time.
const CHUNK_LEN: usize = 1 << 19;

/// Starts an array of ids up to `greatest`. The unfinished file is removed if a signal arrives.
pub fn create_array(
    path: &Path,
    inputs: &[&Path],
    greatest: u64,
    shape: Option<&[u64]>,
) -> CliResult<ArrayFile> {
    clean_up_on_signal(None);
    Ok(ArrayFile::create(path, inputs, greatest, shape)?)
}

/// Starts a GeoTIFF, and warns of the files beside it that GDAL will wrongly apply to it.
pub fn create_raster(
    path: &Path,
    inputs: &[&Path],
    raster: &Raster,
    kind: DataKind,
) -> CliResult<RasterFile> {
    let file = RasterFile::create(path, inputs, raster, kind)?;
    file.warnings().iter().map(with_flags).for_each(warn);
    Ok(file)
}

/// Writes `count` values and commits the file. `fill` computes a chunk, given the number of its
/// first value.
pub fn write_array(
    mut file: ArrayFile,
    count: u64,
    fill: &dyn Fn(u64, &mut [u64]) -> ffidx::Result<()>,
) -> CliResult {
    let bar = progress("writing", Some(count));
    let mut values = Vec::new();
    for first in (0..count).step_by(CHUNK_LEN) {
        values.resize((count - first).min(CHUNK_LEN as u64) as usize, 0);
        fill(first, &mut values)?;
        file.push(&values)?;
        bar.set_position(first);
    }
    Ok(file.commit()?)
}
