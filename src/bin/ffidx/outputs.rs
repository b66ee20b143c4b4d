//! Writing a whole table, a stretch at a time and with a bar.

use std::path::Path;

use ffidx::ArrayFile;

use crate::failure::CliResult;
use crate::signals::clean_up_on_signal;
use crate::terminal::progress;

/// Values computed and written at a time.
const CHUNK_LEN: usize = 1 << 19;

pub fn create_array(
    path: &Path,
    inputs: &[&Path],
    greatest: u64,
    shape: Option<&[u64]>,
) -> CliResult<ArrayFile> {
    clean_up_on_signal(None);
    Ok(ArrayFile::create(path, inputs, greatest, shape)?)
}

/// Writes `count` values, which `fill` gives from the number of the first on, and commits.
pub fn write_array(
    mut file: ArrayFile,
    count: u64,
    fill: impl Fn(u64, &mut [u64]) -> ffidx::Result<()>,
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
