//! Streaming ids into a `.npy` file that appears whole or not at all.

use std::path::Path;

use ffidx::internal::{AtomicFile, Size, npy_header};

use crate::failure::{Failure, Outcome};
use crate::signals::clean_up_when_stopped;
use crate::terminal::progress;

/// Values computed and written at a time.
pub const STRETCH: usize = 1 << 19;

pub struct NpyFile {
    file: AtomicFile,
    value_bytes: usize,
    /// Without it the array has one axis, whose length is filled in at the end.
    shape: Option<Vec<u64>>,
    count: u64,
    buffer: Vec<u8>,
}

impl NpyFile {
    /// The type is uint32 if `greatest` fits, and uint64 otherwise.
    pub fn create(
        path: &Path,
        inputs: &[&Path],
        greatest: u64,
        shape: Option<&[u64]>,
    ) -> Outcome<Self> {
        clean_up_when_stopped(None);
        let file = AtomicFile::create(path, inputs)?;
        let value_bytes = if u32::try_from(greatest).is_ok() { 4 } else { 8 };
        let needed = shape.map_or(0, |shape| {
            shape.iter().fold(value_bytes as u64, |bytes, &axis| bytes.saturating_mul(axis))
        });
        if let Some(free) = file.free_bytes().filter(|&free| free < needed) {
            let (path, needed, free) = (path.display(), Size(needed), Size(free));
            return Err(Failure::Error(format!(
                "{path} needs {needed} of disk ({free} available); make room or write to another disk"
            )));
        }
        let this = Self {
            file,
            value_bytes,
            shape: shape.map(<[u64]>::to_vec),
            count: 0,
            buffer: Vec::new(),
        };
        this.file.write(&this.header())?;
        Ok(this)
    }

    /// A header of one axis is 128 bytes long, whatever the count.
    fn header(&self) -> Vec<u8> {
        npy_header(
            &format!("<u{}", self.value_bytes),
            self.shape.as_deref().unwrap_or(&[self.count]),
        )
    }

    pub fn push(&mut self, values: &[u64]) -> Outcome {
        self.buffer.clear();
        match self.value_bytes {
            4 => self.buffer.extend(values.iter().flat_map(|&value| (value as u32).to_le_bytes())),
            _ => self.buffer.extend(values.iter().flat_map(|value| value.to_le_bytes())),
        }
        self.count += values.len() as u64;
        Ok(self.file.write(&self.buffer)?)
    }

    /// Writes `count` values, which `fill` gives a stretch at a time, and commits.
    pub fn write_all(
        mut self,
        count: u64,
        fill: impl Fn(u64, &mut [u64]) -> ffidx::Result<()>,
    ) -> Outcome {
        let (bar, mut values) = (progress("writing", Some(count)), Vec::new());
        for first in (0..count).step_by(STRETCH) {
            values.resize((count - first).min(STRETCH as u64) as usize, 0);
            fill(first, &mut values)?;
            self.push(&values)?;
            bar.set_position(first);
        }
        self.commit()
    }

    pub fn commit(self) -> Outcome {
        self.file.rewrite_start(&self.header())?;
        Ok(self.file.commit()?)
    }
}
