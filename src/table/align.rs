//! Matching values to states: by their order, their cell, their id or their name.

use super::values::{Listed, MISSING, ValueSource, Values};
use crate::error::human::{Counted, Grouped, quoted};
use crate::error::{Error, ErrorKind, Result, Setting};
use crate::exec::{Spool, TextSpool};
use crate::format::Raster;

/// Puts the name of a state into the buffer.
type NameOf<'a> = &'a mut dyn FnMut(u64, &mut Vec<u8>) -> Result<()>;

/// The states of a table or an index. Its ids and names are asked for states that rise.
pub(crate) struct StateIds<'a> {
    pub owner: &'a str,
    pub states: u64,
    /// The rows and columns of a raster.
    pub shape: Option<[u64; 2]>,
    pub id_of: &'a mut dyn FnMut(u64) -> Result<u64>,
    pub name_of: Option<NameOf<'a>>,
    /// An id as a message shows it.
    pub shown: &'a dyn Fn(u64) -> Result<String>,
}

/// [`Values`] that are known to be one for each state, in order.
pub(crate) enum AlignedValues<'a> {
    Lent(&'a dyn Listed),
    Joined(Spool<u64>),
}

impl AlignedValues<'_> {
    pub fn read(&self, first: u64, out: &mut [u64]) -> Result<()> {
        match self {
            Self::Lent(listed) => listed.read(first, out),
            Self::Joined(joined) => joined.read(first, out),
        }
    }

    /// The memory that it takes beside the values that it was made from.
    pub fn held_bytes(&self) -> u64 {
        if let Self::Joined(joined) = self { joined.held_bytes() } else { 0 }
    }
}

impl Values<'_> {
    pub(crate) fn aligned(&self, mut state_ids: StateIds<'_>) -> Result<AlignedValues<'_>> {
        let owner = state_ids.owner;
        let has_names = state_ids.name_of.is_some();
        let join = |rows, in_lines, state_ids: &mut StateIds<'_>| {
            Join { values: self, in_lines, owner }.by_id(rows, state_ids).map(AlignedValues::Joined)
        };
        match &self.source {
            ValueSource::Listed(listed) => self.in_order(&**listed, state_ids),
            // A caller may give ranks, but the numbers in a file are no ranks.
            ValueSource::Keyed { .. } if has_names && self.path.is_some() => {
                let names = Setting::Ids.at("names");
                Err(self
                    .refusal(format!("has numbers for ids, but {owner} has names; give {names}")))
            }
            ValueSource::Keyed { rows, in_lines } => join(rows, *in_lines, &mut state_ids),
            &ValueSource::Named { ref rows, in_lines } if let Some(shape) = state_ids.shape => {
                let numbered = Join { values: self, in_lines, owner }.number(rows, shape)?;
                join(&numbered, in_lines, &mut state_ids)
            }
            &ValueSource::Named { ref rows, in_lines } => {
                let Some(name_of) = state_ids.name_of.take() else {
                    return Err(self.refusal(format!("has names for ids, but {owner} has numbers")));
                };
                let ranked =
                    Join { values: self, in_lines, owner }.rank(rows, state_ids.states, name_of)?;
                join(&ranked, in_lines, &mut state_ids)
            }
        }
    }

    fn in_order<'v>(
        &self,
        listed: &'v dyn Listed,
        state_ids: StateIds<'_>,
    ) -> Result<AlignedValues<'v>> {
        let StateIds { owner, states, shape, id_of, .. } = state_ids;
        // One value for each state may be a list that is only wrapped.
        let is_list =
            listed.len() == states && shape.is_none_or(|[height, width]| height * width > states);
        let is_grid = |shape: &[u64; 2]| shape.iter().all(|&axis| axis > 1) && !is_list;
        if let Some(([rows, columns], [height, width])) =
            self.shape.filter(is_grid).zip(shape).filter(|(given, due)| given != due)
        {
            return Err(self.refusal(format!(
                "has {rows} x {columns} cells, but {owner} has {height} x {width}; \
                 give a raster of the same shape"
            )));
        }
        // A grid in a file may be a flattened table's, and is taken as a list.
        if shape.is_none() && self.shape.is_some() && self.path.is_none() {
            return Err(
                self.refusal(format!("must have one dimension, since {owner} is no raster"))
            );
        }
        if listed.len() == states {
            return Ok(AlignedValues::Lent(listed));
        }
        if shape.is_some_and(|[height, width]| height * width == listed.len()) {
            return of_cells(listed, states, id_of).map(AlignedValues::Joined);
        }
        let found = Counted(listed.len(), "value");
        let states = Grouped(states);
        let way_out = match (shape, &self.path) {
            (Some([height, width]), _) => format!(", or a grid of {height} x {width}"),
            (None, None) => String::new(),
            (None, Some(_)) => format!(
                ", with NA where one is missing, or rows of id and value with {}",
                Setting::Column.at("NAME")
            ),
        };
        Err(self.refusal(format!(
            "has {found}, but {owner} has {states} states; \
             give one for each, in the order of the ids{way_out}"
        )))
    }
}

/// Of a value for each cell, those of the cells that are states.
fn of_cells(
    listed: &dyn Listed,
    states: u64,
    id_of: &mut dyn FnMut(u64) -> Result<u64>,
) -> Result<Spool<u64>> {
    const RUN: u64 = 1 << 13;
    let mut picked = listed.spool();
    let mut first = 0;
    let mut run = Vec::new();
    for state in 0..states {
        // Only a damaged index has an id past its cells.
        let id = id_of(state)?.min(listed.len() - 1);
        if id.wrapping_sub(first) >= run.len() as u64 {
            first = id;
            run.resize(RUN.min(listed.len() - id) as usize, 0);
            listed.read(first, &mut run)?;
        }
        picked.push(run[(id - first) as usize])?;
    }
    Ok(picked)
}

/// Merges rows of values with the states, both in order.
struct Join<'a> {
    values: &'a Values<'a>,
    in_lines: bool,
    owner: &'a str,
}

impl Join<'_> {
    fn by_id(&self, rows: &Spool<[u64; 3]>, state_ids: &mut StateIds<'_>) -> Result<Spool<u64>> {
        let stray = |[id, place, _]: [u64; 3]| self.stray(&id, place).map_err(|it| it.about_id(id));
        let mut joined = rows.like();
        let mut cursor = rows.cursor();
        let mut next = 0;
        for state in 0..state_ids.states {
            let id = (state_ids.id_of)(state)?;
            let mut found = None;
            while let Some(row @ [_, place, bits]) = cursor.get(next)?.filter(|row| row[0] <= id) {
                next += 1;
                if row[0] < id {
                    stray(row)?;
                } else if *found.get_or_insert(bits) != bits {
                    let shown = (state_ids.shown)(id)?;
                    let problem = format!("{shown} has had another value before; keep one");
                    return Err(self.at(ErrorKind::BadTable, place, &problem).about_id(id));
                }
            }
            joined.push(found.unwrap_or(MISSING))?;
        }
        cursor.get(next)?.map_or(Ok(()), stray).map(|()| joined)
    }

    /// The rows with ranks in the place of names.
    fn rank(
        &self,
        rows: &TextSpool<2>,
        states: u64,
        name_of: NameOf<'_>,
    ) -> Result<Spool<[u64; 3]>> {
        let mut ranked = rows.bytes().like();
        let mut cursor = rows.cursor();
        let mut state = 0;
        let mut known = Vec::new();
        name_of(state, &mut known)?;
        while cursor.advance()? {
            let (name, [place, bits]) = cursor.record();
            while known[..] < *name && state + 1 < states {
                state += 1;
                name_of(state, &mut known)?;
            }
            match known == name {
                true => ranked.push([state, place, bits])?,
                false => self.stray(&quoted(name), place)?,
            }
        }
        Ok(ranked)
    }

    /// The rows with ids in the place of cells such as `r21c57`, sorted in memory.
    fn number(&self, rows: &TextSpool<2>, [height, width]: [u64; 2]) -> Result<Spool<[u64; 3]>> {
        let mut numbered = Vec::new();
        let mut cursor = rows.cursor();
        while cursor.advance()? {
            let (text, [place, bits]) = cursor.record();
            let cell =
                Raster::parse_cell(text).filter(|&[row, column]| row < height && column < width);
            match cell
                .map(|[row, column]| row * width + column)
                .or_else(|| str::from_utf8(text).ok()?.parse().ok())
            {
                Some(id) => numbered.push([id, place, bits]),
                None => self.stray(&quoted(text), place)?,
            }
        }
        numbered.sort_unstable();
        Ok(numbered.into())
    }

    fn stray(&self, id: &dyn std::fmt::Display, place: u64) -> Result<()> {
        if self.values.skips_unknown || self.values.header_line == Some(place) {
            return Ok(());
        }
        let problem = format!("{id} is not a state of {}; leave it out", self.owner);
        Err(self.at(ErrorKind::UnknownState, place, &problem))
    }

    fn at(&self, kind: ErrorKind, place: u64, problem: &str) -> Error {
        let name = &self.values.name;
        let unit = if self.in_lines { "line" } else { "entry" };
        let error = Error::new(kind, format!("{name}, {unit} {place}: {problem}"));
        if self.in_lines { error.at_line(place) } else { error.at_entry(place) }
    }
}
