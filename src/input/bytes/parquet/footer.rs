//! Opens one Parquet file, and finds its columns in the metadata at its end.

use std::fs::File;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;

use parquet::errors::ParquetError;
use parquet::file::metadata::FileMetaData;
use parquet::file::reader::{FileReader, SerializedFileReader};

use super::cell::Interpretation;
use crate::error::Result;
use crate::format::NAMES_METADATA_KEY;
use crate::input::bytes::part::Part;
use crate::input::errors::bad_input;

/// An open file with its metadata.
pub struct Footer {
    pub reader: SerializedFileReader<File>,
    /// The name of each column, and where its cells come from.
    pub sources: Vec<(String, Source)>,
}

impl Footer {
    pub fn read(part: &Part) -> Result<Self> {
        let file = part.open()?;
        let reader = guarded(&part.name, || SerializedFileReader::new(file))?;
        let sources = sources_of(reader.metadata().file_metadata());
        Ok(Self { reader, sources })
    }

    pub fn metadata(&self) -> &FileMetaData {
        self.reader.metadata().file_metadata()
    }

    pub fn rows(&self) -> u64 {
        self.metadata().num_rows().try_into().unwrap_or(0)
    }

    /// Whether the metadata says that the ids are names, as it does in files that ffidx writes.
    pub fn has_names(&self) -> bool {
        let notes = self.metadata().key_value_metadata();
        notes.into_iter().flatten().any(|note| note.key == NAMES_METADATA_KEY)
    }

    /// Finds the column `name`, which is at `number` unless this file has another order.
    pub fn source(&self, name: &str, number: usize) -> Option<Source> {
        let mut candidates = self.sources.get(number).into_iter().chain(&self.sources);
        let found = candidates.find(|(other, _)| other == name).map(|&(_, source)| source);
        // pandas stores no index that only numbers the rows from 0.
        found.or(name.is_empty().then_some(Source::Counted { start: 0, step: 1 }))
    }

    /// The type of a column. If it cannot be read, the error says what it holds.
    pub fn interpretation(
        &self,
        source: Source,
    ) -> std::result::Result<Interpretation, &'static str> {
        match source {
            Source::Stored(at) => Interpretation::of(&self.metadata().schema_descr().column(at)),
            Source::Counted { .. } => Ok(Interpretation::AsStored),
        }
    }
}

/// Where the cells of a column come from.
#[derive(Clone, Copy)]
pub enum Source {
    /// The index of a column in the file's schema.
    Stored(usize),
    /// A `RangeIndex` of pandas, which is stored only as its start and step in the metadata.
    Counted { start: i64, step: i64 },
}

/// The columns and their names. A field of a struct is named by its path, as in `node.id`.
///
/// An index of pandas comes first if it is a range or has no name, as it does in a CSV file.
pub fn sources_of(file: &FileMetaData) -> Vec<(String, Source)> {
    let names = file.schema_descr().columns().iter().map(|column| column.path().string());
    let names = names.map(|name| if name == "__index_level_0__" { String::new() } else { name });
    let mut sources = Vec::from_iter(names.zip((0..).map(Source::Stored)));
    sources.sort_by_key(|(name, _)| !name.is_empty());
    if let Some(index) = range_index(file)
        && sources.iter().all(|(name, _)| *name != index.0)
    {
        sources.insert(0, index);
    }
    sources
}

/// The `RangeIndex` that pandas has recorded, unless it is the default one, which only numbers the
/// rows from 0.
fn range_index(file: &FileMetaData) -> Option<(String, Source)> {
    let entry = file.key_value_metadata()?.iter().find(|entry| entry.key == "pandas")?;
    let metadata: serde_json::Value = serde_json::from_str(entry.value.as_ref()?).ok()?;
    let index = metadata.get("index_columns")?.get(0)?;
    let name = index["name"].as_str().unwrap_or_default();
    let start = index["start"].as_i64()?;
    let stop = index["stop"].as_i64()?;
    let step = index["step"].as_i64()?;
    // A program that drops rows may copy the metadata unchanged, and the range is then wrong.
    let end = start.checked_add(step.checked_mul(file.num_rows())?)?;
    let matches_rows = end.abs_diff(stop) < step.unsigned_abs();
    let is_default = name.is_empty() && start == 0 && step == 1;
    (matches_rows && !is_default).then(|| (name.to_owned(), Source::Counted { start, step }))
}

thread_local! {
    /// Whether this thread is inside [`guarded`].
    static IS_GUARDED: std::cell::Cell<bool> = const { std::cell::Cell::new(false) };
}

/// Runs a call into the `parquet` crate, which panics at some kinds of damage. Such a panic becomes
/// an error, and is not printed. Other panics still reach the previous panic hook.
pub fn guarded<T>(name: &str, read: impl FnOnce() -> parquet::errors::Result<T>) -> Result<T> {
    static INSTALL_HOOK: Once = Once::new();
    INSTALL_HOOK.call_once(|| {
        let report = panic::take_hook();
        panic::set_hook(Box::new(move |panic| {
            if !IS_GUARDED.get() {
                report(panic);
            }
        }));
    });
    IS_GUARDED.set(true);
    let outcome = panic::catch_unwind(AssertUnwindSafe(read));
    IS_GUARDED.set(false);
    let problem = match outcome {
        Ok(Ok(read)) => return Ok(read),
        Ok(Err(ParquetError::NYI(what))) => {
            return Err(bad_input(
                name,
                format!(
                    "uses a part of Parquet that is not read ({what}); \
                     save it with the usual settings"
                ),
            ));
        }
        Ok(Err(error)) => error.to_string().replace(char::is_control, " "),
        Err(_) => "its pages contradict each other".into(),
    };
    Err(bad_input(name, format!("is cut short or damaged ({problem}); copy it again")))
}
