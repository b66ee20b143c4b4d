//! Matches values to states: by their order, their cell, their id or their name.
//!
//! Rows of values are sorted by id or name, and so are the states, so one merge matches them. Rows
//! with names are first turned into rows with ids.

use std::fmt::Display;
use std::sync::atomic::Ordering;

use super::values::{MISSING, ValueList, ValueSource, Values};
use crate::error::human::{Counted, Grouped, quoted};
use crate::error::{Error, ErrorKind, Result, Setting};
use crate::exec::{Spool, TextSpool};
use crate::format::{Raster, parse_uuid};

/// Writes the name of a state into the buffer.
type NameOf<'a> = &'a mut dyn FnMut(u64, &mut Vec<u8>) -> Result<()>;

/// The states of a table or an index. `id_of` and `name_of` are called for increasing states.
pub(crate) struct StateIds<'a> {
    /// The name of the table or the index, for messages.
    pub owner: &'a str,
    pub states: u64,
    /// The height and width, if the states are cells of a raster.
    pub shape: Option<[u64; 2]>,
    pub id_of: &'a mut dyn FnMut(u64) -> Result<u64>,
    /// `None` unless the ids are names.
    pub name_of: Option<NameOf<'a>>,
    /// Whether the names are UUIDs, which the file of values may then have in upper or lower case.
    pub has_uuids: bool,
    /// Formats an id for a message.
    pub format_id: &'a dyn Fn(u64) -> Result<String>,
    /// Whether the values come from the table's own file. A state without a row is then a root
    /// that was added for a successor, and its value is 0.
    pub has_same_rows: bool,
}

/// Exactly one value for each state, in the order of the states.
pub(crate) enum AlignedValues<'a> {
    /// The values were given in that order, and need no copy.
    Borrowed(&'a dyn ValueList),
    Copied(Spool<u64>),
}

impl AlignedValues<'_> {
    /// Fills `out` with the values of the states from `first` on.
    pub fn read(&self, first: u64, out: &mut [u64]) -> Result<()> {
        match self {
            Self::Borrowed(listed) => listed.read(first, out),
            Self::Copied(copy) => copy.read(first, out),
        }
    }

    /// The memory that this takes in addition to the [`Values`] that it was made from.
    pub fn memory_bytes(&self) -> u64 {
        if let Self::Copied(copy) = self { copy.memory_bytes() } else { 0 }
    }
}

impl Values<'_> {
    /// Puts the values in the order of the states, and records how many rows were skipped.
    pub(crate) fn aligned(&self, mut state_ids: StateIds<'_>) -> Result<AlignedValues<'_>> {
        let owner = state_ids.owner;
        let in_lines = match &self.source {
            ValueSource::Listed(listed) => return self.align_list(&**listed, state_ids),
            ValueSource::Keyed { in_lines, .. } | ValueSource::Named { in_lines, .. } => *in_lines,
        };
        let mut join = Join { values: self, in_lines, owner, skipped: 0 };
        let converted;
        let rows = match (&self.source, state_ids.shape, state_ids.name_of.take()) {
            // A caller may give the ranks of names as ids, but the numbers in a file are no ranks.
            (ValueSource::Keyed { .. }, _, Some(_)) if self.path.is_some() => {
                let names = Setting::Ids.with_value("names");
                let problem = format!("has numbers for ids, but {owner} has names; give {names}");
                return Err(self.error(problem));
            }
            (ValueSource::Keyed { rows, .. }, ..) => rows,
            (ValueSource::Named { rows, .. }, Some(shape), _) => {
                converted = join.cells_to_ids(rows, shape)?;
                &converted
            }
            (ValueSource::Named { rows, .. }, None, Some(name_of)) => {
                let lower_case =
                    if state_ids.has_uuids { uuids_in_lower_case(rows)? } else { None };
                let rows = lower_case.as_ref().unwrap_or(rows);
                converted = join.names_to_ranks(rows, state_ids.states, name_of)?;
                &converted
            }
            _ => return Err(self.error(format!("has names for ids, but {owner} has numbers"))),
        };
        let joined = join.by_id(rows, &mut state_ids)?;
        self.skipped.store(join.skipped, Ordering::Relaxed);
        Ok(AlignedValues::Copied(joined))
    }

    /// Aligns a list that has a value for each state, or for each cell of a raster.
    fn align_list<'v>(
        &self,
        listed: &'v dyn ValueList,
        state_ids: StateIds<'_>,
    ) -> Result<AlignedValues<'v>> {
        let StateIds { owner, states, shape, id_of, .. } = state_ids;
        if let Some([height, width]) = shape
            && let Some([rows, columns]) = self.shape
        {
            // One value for each state may be a plain list that was wrapped into lines.
            let is_wrapped_list = listed.len() == states && height * width > states;
            let is_grid = rows > 1 && columns > 1 && !is_wrapped_list;
            if is_grid && [rows, columns] != [height, width] {
                return Err(self.error(format!(
                    "has {rows} x {columns} cells, but {owner} has {height} x {width}; \
                     give a raster of the same shape"
                )));
            }
        }
        // A grid in a file is taken as a list, since the table may have been flattened likewise.
        if shape.is_none() && self.shape.is_some() && self.path.is_none() {
            return Err(self.error(format!("must have one dimension, since {owner} is no raster")));
        }
        if listed.len() == states {
            return Ok(AlignedValues::Borrowed(listed));
        }
        if shape.is_some_and(|[height, width]| height * width == listed.len()) {
            return select_cells(listed, states, id_of).map(AlignedValues::Copied);
        }
        let found = Counted(listed.len(), "value");
        let states = Grouped(states);
        let advice = match (shape, &self.path) {
            (Some([height, width]), _) => format!(", or a grid of {height} x {width}"),
            (None, None) => String::new(),
            (None, Some(_)) => format!(
                ", with NA where one is missing, or rows of id and value with {}",
                Setting::Column.with_value("NAME")
            ),
        };
        Err(self.error(format!(
            "has {found}, but {owner} has {states} states; \
             give one for each, in the order of the ids{advice}"
        )))
    }
}

/// The rows with their UUIDs in lower case and sorted again, unless they are in lower case already.
fn uuids_in_lower_case(rows: &TextSpool<2>) -> Result<Option<TextSpool<2>>> {
    let has_capitals =
        |name: &[u8]| name.iter().any(u8::is_ascii_uppercase) && parse_uuid(name).is_some();
    let mut cursor = rows.cursor();
    while cursor.advance()? {
        if has_capitals(cursor.record().0) {
            return rows.sorted_in_lower_case(has_capitals).map(Some);
        }
    }
    Ok(None)
}

/// From a value for each cell of a raster, selects those of the cells that are states.
fn select_cells(
    listed: &dyn ValueList,
    states: u64,
    id_of: &mut dyn FnMut(u64) -> Result<u64>,
) -> Result<Spool<u64>> {
    const CHUNK: u64 = 1 << 13;
    let mut selected = listed.spool();
    let mut chunk_start = 0;
    let mut chunk = Vec::new();
    for state in 0..states {
        // Only a damaged index has an id past its cells.
        let id = id_of(state)?.min(listed.len() - 1);
        if id.wrapping_sub(chunk_start) >= chunk.len() as u64 {
            chunk_start = id;
            chunk.resize(CHUNK.min(listed.len() - id) as usize, 0);
            listed.read(chunk_start, &mut chunk)?;
        }
        selected.push(chunk[(id - chunk_start) as usize])?;
    }
    Ok(selected)
}

/// A merge join of sorted rows of values with the sorted states.
struct Join<'a> {
    values: &'a Values<'a>,
    /// Whether the position of a row is a line number, as opposed to the number of an entry.
    in_lines: bool,
    /// The name of the table or the index, for messages.
    owner: &'a str,
    /// The rows that were left out so far because their id is no state.
    skipped: u64,
}

impl Join<'_> {
    /// The value of each state, from rows of `[id, position, value]`. A state with no row gets
    /// [`MISSING`], or 0 if the rows are the table's own. An id may have several rows if they
    /// agree.
    fn by_id(
        &mut self,
        rows: &Spool<[u64; 3]>,
        state_ids: &mut StateIds<'_>,
    ) -> Result<Spool<u64>> {
        let mut joined = rows.empty_like();
        let mut cursor = rows.cursor();
        let mut next_row = 0;
        for state in 0..state_ids.states {
            let id = (state_ids.id_of)(state)?;
            let mut found = None;
            while let Some([row_id, position, bits]) = cursor.get(next_row)?
                && row_id <= id
            {
                next_row += 1;
                if row_id < id {
                    self.unknown_id(&row_id, position).map_err(|error| error.about_id(row_id))?;
                } else if *found.get_or_insert(bits) != bits {
                    let shown = (state_ids.format_id)(id)?;
                    let problem = format!("{shown} has had another value before; keep one");
                    return Err(self.error(ErrorKind::BadTable, position, &problem).about_id(id));
                }
            }
            joined.push(found.unwrap_or(if state_ids.has_same_rows { 0 } else { MISSING }))?;
        }
        // The remaining rows have ids above that of the last state.
        for row in next_row..rows.len() {
            let [id, position, _] = cursor.at(row)?;
            self.unknown_id(&id, position).map_err(|error| error.about_id(id))?;
        }
        Ok(joined)
    }

    /// Replaces each row's name by its rank among the names of the states.
    fn names_to_ranks(
        &mut self,
        rows: &TextSpool<2>,
        states: u64,
        name_of: NameOf<'_>,
    ) -> Result<Spool<[u64; 3]>> {
        let mut ranked = rows.bytes().empty_like();
        let mut cursor = rows.cursor();
        let mut state = 0;
        let mut state_name = Vec::new();
        name_of(state, &mut state_name)?;
        while cursor.advance()? {
            let (name, [position, bits]) = cursor.record();
            while state_name[..] < *name && state + 1 < states {
                state += 1;
                name_of(state, &mut state_name)?;
            }
            if state_name == name {
                ranked.push([state, position, bits])?;
            } else {
                self.unknown_id(&quoted(name), position)?;
            }
        }
        Ok(ranked)
    }

    /// Replaces each row's cell, such as `r21c57` or a plain number, by its id. The result is
    /// sorted in memory.
    fn cells_to_ids(
        &mut self,
        rows: &TextSpool<2>,
        [height, width]: [u64; 2],
    ) -> Result<Spool<[u64; 3]>> {
        let mut numbered = Vec::new();
        let mut cursor = rows.cursor();
        while cursor.advance()? {
            let (text, [position, bits]) = cursor.record();
            let id = match Raster::parse_cell(text) {
                Some([row, column]) if row < height && column < width => Some(row * width + column),
                _ => str::from_utf8(text).ok().and_then(|text| text.parse().ok()),
            };
            match id {
                Some(id) => numbered.push([id, position, bits]),
                None => self.unknown_id(&quoted(text), position)?,
            }
        }
        numbered.sort_unstable();
        Ok(numbered.into())
    }

    /// Handles a row whose id is no state: it is a header, is skipped, or is an error.
    fn unknown_id(&mut self, id: &dyn Display, position: u64) -> Result<()> {
        if self.values.header_line == Some(position) {
            return Ok(());
        }
        if self.values.skips_unknown {
            self.skipped += 1;
            return Ok(());
        }
        let problem = format!("{id} is not a state of {}; leave it out", self.owner);
        Err(self.error(ErrorKind::UnknownState, position, &problem))
    }

    /// An error about the row at `position`.
    fn error(&self, kind: ErrorKind, position: u64, problem: &str) -> Error {
        let name = &self.values.name;
        let unit = if self.in_lines { "line" } else { "entry" };
        let error = Error::new(kind, format!("{name}, {unit} {position}: {problem}"));
        let error = if self.in_lines { error.at_line(position) } else { error.at_entry(position) };
        self.values.places.relocate(name, error)
    }
}
