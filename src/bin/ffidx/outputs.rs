//! Writing a whole table, a stretch at a time and with a bar.

use std::path::Path;

use ffidx::ArrayFile;

use crate::failure::Outcome;
use crate::signals::clean_up_when_stopped;
use crate::terminal::progress;

/// Values computed and written at a time.
const STRETCH: usize = 1 << 19;

pub fn create_array(
    path: &Path,
    inputs: &[&Path],
    greatest: u64,
    shape: Option<&[u64]>,
) -> Outcome<ArrayFile> {
    clean_up_when_stopped(None);
    Ok(ArrayFile::create(path, inputs, greatest, shape)?)
}

/// Writes `count` values, which `fill` gives from the number of the first on, and commits.
pub fn write_array(
    mut file: ArrayFile,
    count: u64,
    fill: impl Fn(u64, &mut [u64]) -> ffidx::Result<()>,
) -> Outcome {
    let bar = progress("writing", Some(count));
    let mut values = Vec::new();
    for first in (0..count).step_by(STRETCH) {
        values.resize((count - first).min(STRETCH as u64) as usize, 0);
        fill(first, &mut values)?;
        file.push(&values)?;
        bar.set_position(first);
    }
    Ok(file.commit()?)
}
