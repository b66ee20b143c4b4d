//! Reads the marked states of `along --until` and `first --marked` from a file.

use std::ops::Range;
use std::path::Path;

use ffidx::Index;

use crate::failure::{CliResult, Failure};
use crate::state_list::StateList;
use crate::unknown::{UnknownIds, are_known};

/// The number of ids that are read at a time.
const CHUNK_LEN: usize = 1 << 13;

/// An iterator over the ids in a file. It checks each id itself, so that an error can give the
/// line. The iteration ends at the first failure, which [`finish`](Self::finish) then returns.
pub struct MarkReader<'a> {
    path: &'a Path,
    list: StateList<'a>,
    index: &'a Index,
    unknown: UnknownIds,
    /// The last chunk that was read.
    values: Vec<i128>,
    /// Whether each of `values` is the id of a state.
    are_states: Vec<bool>,
    /// The entries of `values` that have not been returned yet.
    unread: Range<usize>,
    /// The number of ids read so far.
    count: u64,
    /// How many of those were not states, and were skipped under `--unknown none`.
    skipped: u64,
    failure: Option<Failure>,
}

impl<'a> MarkReader<'a> {
    pub fn open(path: &'a Path, index: &'a Index, unknown: UnknownIds) -> CliResult<Self> {
        let list = StateList::open(path, None, index, index.batch(), unknown)?;
        let values = vec![0; CHUNK_LEN];
        Ok(Self {
            path,
            list,
            index,
            unknown,
            values,
            are_states: Vec::new(),
            unread: 0..0,
            count: 0,
            skipped: 0,
            failure: None,
        })
    }

    /// Returns the next id that is a state, or `None` at the end of the file.
    fn read(&mut self) -> CliResult<Option<u64>> {
        loop {
            if self.unread.is_empty() {
                self.unread = 0..self.list.fill(&mut self.values)?;
                // A value that is no id at all is noticed below, so any id can stand in for it.
                let ids = self.values[self.unread.clone()].iter().map(|&value| value as u64);
                self.are_states = are_known(self.index.batch(), &Vec::from_iter(ids))?;
            }
            let Some(k) = self.unread.next() else { return Ok(None) };
            self.count += 1;
            match self.list.id(k, self.values[k])? {
                Some(id) if self.are_states[k] => return Ok(Some(id)),
                Some(id) if !self.unknown.is_allowed() => {
                    // The single lookup fails with the message that says which ids there are.
                    let at_line = |error| Failure::from(error).at(self.list.numbers.place(k));
                    return self.index.state_of(id).map(|_| Some(id)).map_err(at_line);
                }
                _ => self.skipped += 1,
            }
        }
    }

    /// Returns the failure that ended the iteration, or else a warning if one is needed.
    pub fn finish(self) -> CliResult<Option<String>> {
        let Self { path, count, skipped, failure, .. } = self;
        if let Some(failure) = failure {
            return Err(failure);
        }
        let path = path.display();
        Ok(if count == 0 {
            Some(format!("{path} holds no ids, so every answer is none"))
        } else if skipped > 0 {
            Some(format!("{path}: skipped {skipped} of {count} ids, because they are not states"))
        } else {
            None
        })
    }
}

impl Iterator for MarkReader<'_> {
    type Item = u64;

    fn next(&mut self) -> Option<u64> {
        self.read().unwrap_or_else(|failure| {
            self.failure = Some(failure);
            None
        })
    }
}
