//! One file of an input that comes in parts. It is opened anew for each pass, so that thousands of
//! parts do not take a file descriptor each.

use std::fs::File;
use std::io::Seek;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::input_stream::InputStream;
use crate::error::{Error, Result};

/// A file that can be read many times.
#[derive(Clone)]
pub struct Part {
    /// What messages call it.
    pub name: String,
    path: PathBuf,
    /// The open file, if the path cannot give the same bytes again.
    held: Option<Arc<File>>,
}

impl Part {
    /// The file at `path`. A pipe is copied into the folder `scratch`.
    pub fn of(path: &Path, input: InputStream<'_>, scratch: &Path) -> Result<Self> {
        let name = input.name();
        let held = match input.file {
            Some(_) => None,
            None => Some(Arc::new(input.into_file(scratch)?)),
        };
        Ok(Self { name, path: path.to_owned(), held })
    }

    /// The regular file at `path`.
    #[cfg(feature = "parquet")]
    pub fn at(path: &Path) -> Self {
        Self { name: path.to_string_lossy().into_owned(), path: path.to_owned(), held: None }
    }

    /// A part that stays open.
    #[cfg(feature = "parquet")]
    pub fn holding(file: File, name: &str) -> Self {
        Self { name: name.to_owned(), path: name.into(), held: Some(Arc::new(file)) }
    }

    /// Opens the file at its start.
    pub fn open(&self) -> Result<File> {
        let file = match &self.held {
            Some(file) => file.try_clone().and_then(|mut file| file.rewind().map(|()| file)),
            None => File::open(&self.path),
        };
        file.map_err(|error| self.read_failed(error))
    }

    /// What another machine needs to open the file, unless it is held.
    #[cfg(feature = "parquet")]
    pub fn version(&self) -> Option<crate::os::FileVersion> {
        crate::os::FileVersion::of(&self.path).filter(|_| self.held.is_none())
    }

    /// The size of the file in bytes.
    pub fn size(&self) -> Result<u64> {
        Ok(self.open()?.metadata().map_err(|error| self.read_failed(error))?.len())
    }

    /// The columns that the names of its folders give, as `day=3/a.parquet` gives `day`. Each comes
    /// with its value, in which `%XX` stands for a byte.
    pub fn partitions(&self) -> impl Iterator<Item = (&str, &str)> {
        let folders = self.path.parent().into_iter().flatten();
        folders.filter_map(|folder| folder.to_str()?.split_once('='))
    }

    /// The value that its folders give to the column `key`, or `None` for a null.
    pub fn partition_value(&self, key: &str) -> Option<Vec<u8>> {
        let (_, value) = self.partitions().filter(|&(name, _)| name == key).last()?;
        if matches!(value, "__HIVE_DEFAULT_PARTITION__" | "NULL") {
            return None;
        }
        let mut pieces = value.split('%');
        let mut bytes = Vec::from(pieces.next()?);
        for piece in pieces {
            match piece.get(..2).and_then(|digits| u8::from_str_radix(digits, 16).ok()) {
                Some(byte) => bytes.extend([byte].into_iter().chain(piece[2..].bytes())),
                None => bytes.extend([b'%'].into_iter().chain(piece.bytes())),
            }
        }
        Some(bytes)
    }

    fn read_failed(&self, error: std::io::Error) -> Error {
        Error::io("read", &self.path, error)
    }
}
