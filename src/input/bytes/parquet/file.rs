//! The Parquet files of one table, which must have the same columns.

use std::ops::Range;
use std::sync::Arc;

use parquet::file::reader::FileReader;

use super::cell::Interpretation;
use super::footer::Footer;
use crate::error::Result;
use crate::input::bytes::input_stream::{OnProgress, report_progress};
use crate::input::bytes::part::Part;
use crate::input::errors::columns_disagree;
use crate::input::syntax::names::format_names;
use crate::table::Places;

/// Given the parts and their columns, returns the columns to take from the names of their folders.
type Partitions<'a> = &'a dyn Fn(&[Part], &[String]) -> Vec<String>;

/// One or more Parquet files, read as one. Clones share them.
#[derive(Clone)]
pub struct ParquetFile {
    pub name: String,
    pub(super) columns: Arc<[String]>,
    /// The number of columns that the files have. The others come from the names of folders.
    pub(super) stored_columns: usize,
    /// The parts that have rows, or else one that has none.
    pub(super) parts: Arc<[ParquetPart]>,
    /// The first part stays open, because each column that is sampled reads it.
    first: Arc<Footer>,
    has_names: bool,
    /// The row groups of each part that are read. Only a worker leaves any out.
    pub(super) groups: Range<usize>,
    pub(super) progress: Option<OnProgress>,
}

/// What is remembered about a part while it is closed.
pub(super) struct ParquetPart {
    pub part: Part,
    pub rows: u64,
    /// The number of its row groups.
    pub groups: usize,
    /// The size of the file, and that of all parts before it.
    pub bytes: u64,
    pub bytes_before: u64,
    /// The type of each named column, in the order of the first part. It is `None` for a column
    /// that cannot be read.
    pub types: Vec<Option<Interpretation>>,
}

fn names_in(footer: &Footer) -> Vec<String> {
    footer.sources.iter().map(|(name, _)| name.clone()).collect()
}

/// The sorted names of the top-level columns. A list that is null throughout a part may have no
/// nested type there, so the nested fields are not compared.
fn top_level_names(footer: &Footer) -> Vec<&str> {
    let names = footer.sources.iter().filter_map(|(name, _)| name.split('.').next());
    let mut names = Vec::from_iter(names.filter(|name| !name.is_empty()));
    names.sort_unstable();
    names.dedup();
    names
}

impl ParquetFile {
    /// Reads the metadata of `parts`, of which there must be at least one. Messages call all of
    /// them together `name`. Fails if their columns have different names.
    pub fn open(
        parts: Vec<Part>,
        name: &str,
        progress: Option<OnProgress>,
        partitions: Partitions<'_>,
    ) -> Result<Self> {
        // A part without rows is ignored, since its writer may have known no types or columns.
        let mut first = Footer::read(&parts[0])?;
        let mut start = 0;
        while first.rows() == 0 && start + 1 < parts.len() {
            start += 1;
            first = Footer::read(&parts[start])?;
        }
        let first = Arc::new(first);
        let mut columns = names_in(&first);
        let mut has_index = false;
        let mut has_names = false;
        let mut kept = Vec::new();
        let mut bytes_before = 0;
        for (at, part) in parts.iter().enumerate().skip(start) {
            report_progress(progress.as_ref(), name, 0)?;
            let footer = if at == start { first.clone() } else { Arc::new(Footer::read(part)?) };
            if at > start && footer.rows() == 0 {
                continue;
            }
            if top_level_names(&footer) != top_level_names(&first) {
                let list = |footer| format!("the columns {}", format_names(&names_in(footer)));
                let expected = list(&first);
                let first_name = &parts[start].name;
                return Err(columns_disagree(&part.name, &list(&footer), first_name, &expected));
            }
            has_index |= footer.sources.iter().any(|(name, _)| name.is_empty());
            has_names |= footer.has_names();
            let named = columns.iter().enumerate().filter(|(_, name)| !name.is_empty());
            let types = named
                .map(|(number, name)| footer.interpretation(footer.source(name, number)?).ok())
                .collect();
            let bytes = part.size()?;
            let rows = footer.rows();
            let groups = footer.reader.num_row_groups();
            kept.push(ParquetPart { part: part.clone(), rows, groups, bytes, bytes_before, types });
            bytes_before += bytes;
        }
        // The first slice of a pandas frame has the default index, which the file does not store.
        if has_index && !columns.iter().any(String::is_empty) {
            columns.insert(0, String::new());
        }
        let stored_columns = columns.len();
        columns.extend(partitions(&parts[start..], &columns));
        let name = name.to_owned();
        let columns = columns.into();
        Ok(Self {
            name,
            columns,
            stored_columns,
            parts: kept.into(),
            first,
            has_names,
            groups: 0..usize::MAX,
            progress,
        })
    }

    /// Records in `places` at which row each part starts.
    pub fn add_places(&self, places: &Places) {
        let mut start = 0u64;
        for part in self.parts.iter() {
            places.add(&part.part.name, start, 0);
            start = start.saturating_add(part.rows);
        }
    }

    pub fn column_names(&self) -> Vec<String> {
        self.columns.to_vec()
    }

    /// The number of rows, according to the metadata.
    pub fn rows(&self) -> u64 {
        self.parts.iter().fold(0, |rows, part| rows.saturating_add(part.rows))
    }

    /// Whether the metadata says that the ids are names, as it does in files that ffidx writes.
    pub fn has_names(&self) -> bool {
        self.has_names
    }

    /// Opens the part with this index.
    pub(super) fn footer(&self, part: usize) -> Result<Arc<Footer>> {
        if part == 0 {
            return Ok(self.first.clone());
        }
        Footer::read(&self.parts[part].part).map(Arc::new)
    }

    /// The index of each part with the type that column `number` has there. Parts in which it
    /// cannot be read are left out.
    pub(super) fn types(&self, number: usize) -> Vec<(usize, Interpretation)> {
        if self.columns[number].is_empty() {
            let source = self.first.source("", number);
            let kind = source.and_then(|source| self.first.interpretation(source).ok());
            return Vec::from_iter(kind.map(|kind| (0, kind)));
        }
        let at = self.columns[..number].iter().filter(|name| !name.is_empty()).count();
        let parts = self.parts.iter().enumerate();
        parts.filter_map(|(index, part)| Some((index, (*part.types.get(at)?)?))).collect()
    }
}
