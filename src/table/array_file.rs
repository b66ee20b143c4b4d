//! A table that lies in a file as a plain array, so that other machines can read their own ranges.

use std::io;

use super::{ArrayLayout, Table};
use crate::error::{Error, ErrorKind, Result};
use crate::exec::wire_struct;
use crate::os::{FileVersion, read_exact_at};

/// A table's file, as a worker is told about it.
pub(crate) struct ArrayInFile {
    file: FileVersion,
    layout: ArrayLayout,
    states: u64,
}

wire_struct!(ArrayLayout { offset, entry_bytes, is_signed, base });
wire_struct!(ArrayInFile { file, layout, states });

impl ArrayInFile {
    /// Returns `None` unless `table` is such an array in a regular file.
    pub fn of(table: &Table<'_>) -> Option<Self> {
        const CHECKED_STATES: u64 = 1024;
        let layout = table.successors.array_layout()?;
        let file = FileVersion::of(table.path.as_ref()?.all().last()?)?;
        let array = Self { file, layout, states: table.states };
        // The table was mapped earlier, and its path may lead to another file by now.
        let len = CHECKED_STATES.min(table.states);
        let agrees_from = |first| {
            let mut mapped = vec![0; len as usize];
            let mut read = vec![0; len as usize];
            table.read(first, &mut mapped).is_ok()
                && array.read(first, &mut read).is_ok()
                && mapped == read
        };
        (agrees_from(0) && agrees_from(table.states - len)).then_some(array)
    }

    /// Runs `work`, and fails if the file was written to meanwhile. It may be replaced by a rename,
    /// since this process still has the old one mapped.
    pub fn while_unchanged<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        let opened = self.file.open();
        let result = work()?;
        if opened.is_ok_and(|file| !self.file.describes(&file)) {
            let path = &self.file.path;
            let message = format!("{path} changed while it was being read; build it again");
            return Err(Error::new(ErrorKind::BadTable, message));
        }
        Ok(result)
    }

    /// Fills `out` with the successors of the states from `first` on. Fails if this machine cannot
    /// read the file, or has another file under its path.
    pub fn read(&self, first: u64, out: &mut [u64]) -> io::Result<()> {
        const RUN_LEN: usize = 1 << 15;
        let ArrayLayout { offset, entry_bytes, is_signed, base } = self.layout;
        let file = self.file.open()?;
        let mask = u64::MAX >> (64 - 8 * entry_bytes);
        let greatest = mask >> u32::from(is_signed);
        // Each entry is loaded as 8 bytes.
        let mut bytes = vec![0; RUN_LEN * entry_bytes + 8];
        for (run, first) in out.chunks_mut(RUN_LEN).zip((first..).step_by(RUN_LEN)) {
            let start = offset + first * entry_bytes as u64;
            read_exact_at(&file, &mut bytes[..run.len() * entry_bytes], start)?;
            for (at, next) in run.iter_mut().enumerate() {
                let word = bytes[at * entry_bytes..].first_chunk().expect("the buffer is padded");
                let id = u64::from_le_bytes(*word) & mask;
                let is_id = (id <= greatest) & (id.wrapping_sub(base) < self.states);
                *next = if is_id { id - base } else { first + at as u64 };
            }
        }
        Ok(())
    }
}
