//! The index that an annotator asks, and the conversions between the ids of rows and its own.
//!
//! A *key* is what the index's calls take for a state: its id, or the rank of its name.

use std::fmt::Write;

use super::columns::{Cells, IdForm, RowIds};
use super::options::AnnotateOptions;
use crate::error::human::quoted;
use crate::error::{Error, ErrorKind, Result, Setting};
use crate::exec::ScratchFolder;
use crate::format::{Raster, format_uuid, parse_uuid};
use crate::index::{Batch, Index, Info, NameBuffer, OpenOptions, Sweeper};
use crate::input::parse_integer;
use crate::os::available_memory;
use crate::table::Table;
use crate::writer::BuildOptions;

/// The caller's index, or one that is built for a single annotation.
pub(super) enum Hierarchy<'a> {
    Kept(&'a Index),
    InMemory(Box<Index<Vec<u8>>>),
    OnDisk {
        index: Box<Index>,
        /// Holds the file, and removes it once the index is closed.
        _folder: ScratchFolder,
    },
}

/// Evaluates `$body` with `$index` bound to the index, whichever type its bytes have.
macro_rules! with_index {
    ($hierarchy:expr, |$index:ident| $body:expr) => {
        match $hierarchy {
            Hierarchy::Kept($index) => $body,
            Hierarchy::InMemory($index) => $body,
            Hierarchy::OnDisk { index: $index, .. } => $body,
        }
    };
}

/// The rows of a chunk that have a state.
#[derive(Default)]
pub(super) struct FoundRows {
    /// The key of each row that has a state.
    pub keys: Vec<u64>,
    /// The state of each of those rows.
    pub states: Vec<u64>,
    /// For every row, whether it has no state.
    pub is_null: Vec<bool>,
}

impl Hierarchy<'_> {
    /// Builds a temporary index. It stays in memory only if there is plenty and no limit is set.
    pub fn build(
        table: &Table<'_>,
        build: BuildOptions<'_>,
        options: &AnnotateOptions<'_>,
    ) -> Result<Self> {
        /// Several times what the builder and the index together take for a state.
        const AMPLE_BYTES_PER_STATE: u64 = 256;
        let folder = options.scratch_folder();
        let mut build = build.threads(options.threads).scratch(&folder).keep_cached(true);
        build = build.progress(options.reporter());
        let open = OpenOptions::new().names(true);
        let ample = table.states().saturating_mul(AMPLE_BYTES_PER_STATE) + 4 * table.memory_bytes();
        match options.memory {
            Some(bytes) => build = build.memory(bytes),
            None if available_memory().is_none_or(|free| ample <= free) => {
                let index = open.open_bytes_as("the table", build.to_bytes(table)?)?;
                return Ok(Self::InMemory(index.into()));
            }
            None => {}
        }
        let folder = ScratchFolder::create(&folder)?;
        let path = folder.path().join("rows.ffidx");
        build.build(table, &path)?;
        Ok(Self::OnDisk { index: open.open(&path)?.into(), _folder: folder })
    }

    pub fn info(&self) -> &Info {
        with_index!(self, |index| index.info())
    }

    pub fn batch(&self) -> Batch<'_> {
        with_index!(self, |index| index.batch())
    }

    pub fn sweeper(&self) -> Sweeper<'_> {
        with_index!(self, |index| index.sweeper())
    }

    pub fn has_upstream(&self) -> bool {
        with_index!(self, |index| index.has_upstream())
    }

    /// The key of the last state.
    #[cfg(feature = "parquet")]
    pub fn greatest_id(&self) -> Result<u64> {
        with_index!(self, |index| index.id_of(index.info().states - 1))
    }

    /// Looks up the states of `ids`.
    pub fn find(&self, ids: RowIds<'_>, threads: usize) -> Result<FoundRows> {
        let batch = self.batch().threads(threads);
        let mut states = vec![None; ids.len()];
        let keys = if self.info().has_names {
            rank_names(batch, ids, &mut states)?;
            states.clone()
        } else {
            let numbers = self.numbers_of(ids)?;
            let asked = Vec::from_iter(numbers.iter().map(|number| number.unwrap_or(0)));
            batch.states_of(&asked, &mut states)?;
            numbers
        };
        let mut found = FoundRows::default();
        for (key, state) in keys.into_iter().zip(states) {
            let known = key.zip(state);
            found.is_null.push(known.is_none());
            found.keys.extend(known.map(|(key, _)| key));
            found.states.extend(known.map(|(_, state)| state));
        }
        Ok(found)
    }

    /// Reads each id as a number, or on a raster also as a cell such as `r21c57`.
    fn numbers_of(&self, ids: RowIds<'_>) -> Result<Vec<Option<u64>>> {
        Ok(match ids {
            RowIds::Integers(ids) => ids.iter().map(|&id| id?.try_into().ok()).collect(),
            RowIds::Text(ids) => {
                let raster = with_index!(self, |index| index.raster())?;
                let cell = |text| {
                    let Raster { height, width, .. } = *raster.as_ref()?;
                    let [row, column] = Raster::parse_cell(text)?;
                    (row < height && column < width).then(|| row * width + column)
                };
                let number = |text| parse_integer(text)?.try_into().ok();
                ids.iter().map(|&id| number(id?).or_else(|| cell(id?))).collect()
            }
            RowIds::Uuids(ids) => vec![None; ids.len()],
        })
    }

    /// The error for the id of row number `row`, which is null or no state.
    pub fn unknown_id(&self, ids: RowIds<'_>, row: usize) -> Error {
        let shown = match ids {
            RowIds::Integers(ids) => ids[row].map(|id| id.to_string()),
            RowIds::Text(ids) => ids[row].map(quoted),
            RowIds::Uuids(ids) => ids[row].map(|id| quoted(&format_uuid(&id))),
        };
        let index = match self {
            Self::Kept(index) => index.path().file_name().unwrap_or_default().to_string_lossy(),
            _ => "the table".into(),
        };
        let problem = match shown {
            Some(id) => format!("{id} is not a state of {index}"),
            None => "the id is null, which is not a state".into(),
        };
        let none = Setting::Unknown.with_value("none");
        let message = format!("{problem}; give {none} to leave the new columns of such rows empty");
        Error::new(ErrorKind::UnknownState, message).at_entry(row as u64)
    }

    /// The ids of `keys`, for rows whose own ids have this `form`.
    pub fn ids_of(&self, keys: Vec<u64>, form: IdForm, threads: usize) -> Result<Cells> {
        if !self.info().has_names {
            return Ok(if form == IdForm::Text {
                numbers_as_text(&keys)
            } else {
                Cells::Ids(keys)
            });
        }
        let mut names = NameBuffer::new();
        self.batch().threads(threads).names_of(&keys, &mut names)?;
        if form != IdForm::Uuids {
            let (text, offsets) = names.into_parts();
            return Ok(Cells::Text { text, offsets });
        }
        let uuid_of = |name: &str| {
            parse_uuid(name.as_bytes()).ok_or_else(|| {
                let name = quoted(name.as_bytes());
                let message = format!("the state {name} is no UUID; give the rows' ids as text");
                Error::new(ErrorKind::BadArgument, message)
            })
        };
        names.iter().map(uuid_of).collect::<Result<_>>().map(Cells::Uuids)
    }
}

/// Sets `ranks[k]` to the rank of the name that `ids[k]` spells. A null is looked up as the empty
/// name, which no state has.
fn rank_names(batch: Batch<'_>, ids: RowIds<'_>, ranks: &mut [Option<u64>]) -> Result<()> {
    match ids {
        RowIds::Text(ids) => {
            batch.ranks_of(&Vec::from_iter(ids.iter().map(|id| id.unwrap_or_default())), ranks)
        }
        RowIds::Integers(ids) => {
            let spell = |id: &Option<i128>| id.map(|id| id.to_string()).unwrap_or_default();
            let texts = Vec::from_iter(ids.iter().map(spell));
            batch.ranks_of(&Vec::from_iter(texts.iter().map(String::as_bytes)), ranks)
        }
        RowIds::Uuids(ids) => {
            // An index from before UUIDs were a type of id finds them only as text.
            let texts = Vec::from_iter(ids.iter().map(|id| id.as_ref().map(format_uuid)));
            let names = texts.iter().map(|text| text.as_ref().map_or(&[][..], |text| text));
            batch.ranks_of(&Vec::from_iter(names), ranks)
        }
    }
}

fn numbers_as_text(numbers: &[u64]) -> Cells {
    let mut text = String::new();
    let mut offsets = vec![0];
    for number in numbers {
        write!(text, "{number}").expect("writing to a string cannot fail");
        offsets.push(text.len());
    }
    Cells::Text { text, offsets }
}
