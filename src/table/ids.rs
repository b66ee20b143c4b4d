//! The ids of a table: what the user calls each state.

use std::path::Path;

use crate::error::Result;
use crate::error::human::quoted;
use crate::exec::{Numbers, Spool, TextSpool, Wire};
use crate::format::{CellGroup, NameType, Raster};

/// Distinct names, sorted in byte order.
pub(crate) type NameList = TextSpool<0>;

/// Maps the states 0 to N − 1 to the user's ids. A state is always the rank of its id.
pub(crate) enum Ids {
    /// State x has the id `base + x`.
    Dense { base: u64 },
    /// State x has the x-th of these ids, which are distinct and sorted.
    Sparse(Spool<u64>),
    /// State x has the x-th of these names. Where a numeric id is needed, it is x itself. Names
    /// of any type but `Text` must be UUIDs as `format_uuid` writes them.
    Named(NameList, NameType),
    /// State x is the x-th cell of the raster that has data.
    #[cfg_attr(not(feature = "raster"), expect(dead_code))]
    Cells(Box<Raster>, Spool<CellGroup>),
}

impl Ids {
    /// Returns a function from a state to its id. It is fast if the states come in increasing
    /// order.
    pub fn reader(&self) -> Box<dyn FnMut(u64) -> Result<u64> + '_> {
        match self {
            &Self::Dense { base } => Box::new(move |state| Ok(base + state)),
            Self::Named(..) => Box::new(Ok),
            Self::Sparse(ids) => {
                let mut ids = ids.cursor();
                Box::new(move |state| ids.at(state as usize))
            }
            Self::Cells(_, groups) => {
                let mut groups = groups.cursor();
                let mut number = 0;
                Box::new(move |state| {
                    loop {
                        let group = groups.at(number)?;
                        match group.cell_of(state) {
                            Some(cell) => return Ok(number as u64 * CellGroup::CELLS + cell),
                            // A state before the previous one restarts the scan.
                            None if state < group.before.get() => number = 0,
                            None => number += 1,
                        }
                    }
                })
            }
        }
    }

    pub fn names(&self) -> Option<&NameList> {
        if let Self::Named(names, _) = self { Some(names) } else { None }
    }

    /// The list of numbers or names, in a form that can be sent to workers. If they cannot read it
    /// where it is, it is copied to `path`. Other kinds of ids have no list, and give a stand-in.
    pub fn share(&self, path: &Path) -> Result<Self> {
        Ok(match self {
            Self::Sparse(ids) => Self::Sparse(ids.share(path)?),
            Self::Named(names, name_type) => Self::Named(names.share(path)?, *name_type),
            _ => Self::Dense { base: 0 },
        })
    }

    /// Formats an id for a message: a number, or a quoted name.
    pub fn format_id(&self, id: u64) -> Result<String> {
        match self {
            Self::Named(names, _) => names.text(id).map(|name| quoted(&name)),
            _ => Ok(id.to_string()),
        }
    }

    /// The memory that the ids take.
    pub fn memory_bytes(&self) -> u64 {
        match self {
            Self::Dense { .. } => 0,
            Self::Sparse(ids) => ids.memory_bytes(),
            Self::Named(names, _) => names.bytes().memory_bytes(),
            Self::Cells(_, groups) => groups.memory_bytes(),
        }
    }
}

/// Only the list is sent, as [`Ids::share`] has made it.
impl Wire for Ids {
    fn put(&self, out: &mut Vec<u64>) {
        self.names().is_some().put(out);
        match self {
            Self::Named(names, _) => names.put(out),
            Self::Sparse(ids) => ids.put(out),
            _ => Spool::<u64>::from(Vec::new()).put(out),
        }
    }

    fn take(numbers: &mut Numbers<'_>) -> Self {
        match bool::take(numbers) {
            true => Self::Named(Wire::take(numbers), NameType::Text),
            false => Self::Sparse(Wire::take(numbers)),
        }
    }
}
