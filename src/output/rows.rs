//! A table as rows of CSV, which keep its ids.

use std::io::Write;
use std::path::Path;

use crate::error::Result;
use crate::os::AtomicFile;

/// A CSV file with the columns `id` and `next`, which builds again into the same ids. It takes the
/// place of `path` on [`commit`](Self::commit), and vanishes if dropped.
#[derive(Debug)]
pub struct RowsFile {
    file: AtomicFile,
    buffer: Vec<u8>,
}

impl RowsFile {
    /// Fails as [`AtomicFile::create`] does.
    pub fn create(path: &Path, inputs: &[&Path]) -> Result<Self> {
        Ok(Self { file: AtomicFile::create(path, inputs)?, buffer: b"id,next\n".to_vec() })
    }

    /// Appends a row. Fails with [`Io`](crate::ErrorKind::Io).
    pub fn push(&mut self, id: u64, next: u64) -> Result<()> {
        writeln!(self.buffer, "{id},{next}").expect("a vector takes any write");
        if self.buffer.len() >= 1 << 20 {
            self.file.write(&self.buffer)?;
            self.buffer.clear();
        }
        Ok(())
    }

    /// Puts the file on the disk, then in its place. Fails with [`Io`](crate::ErrorKind::Io).
    pub fn commit(self) -> Result<()> {
        self.file.write(&self.buffer)?;
        self.file.commit()
    }
}
