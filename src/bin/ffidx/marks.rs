//! The marked states of `along` and `first`, streamed from a file.

use std::ops::Range;
use std::path::Path;

use ffidx::Index;

use crate::failure::{CliResult, Failure};
use crate::ids::StateList;
use crate::unknown::UnknownIds;

/// The ids in a file, each checked where its line is still known. They end early at a failure.
pub struct MarkReader<'a> {
    path: &'a Path,
    list: StateList<'a>,
    index: &'a Index,
    unknown: UnknownIds,
    /// The last values read, and those of them that are not yet given out.
    values: Vec<i128>,
    unread: Range<usize>,
    /// All that were read, and how many of them were no states.
    count: u64,
    skipped: u64,
    failure: Option<Failure>,
}

impl<'a> MarkReader<'a> {
    pub fn open(path: &'a Path, index: &'a Index, unknown: UnknownIds) -> CliResult<Self> {
        let list = StateList::open(path, None, index)?;
        let values = vec![0; 1 << 12];
        Ok(Self {
            path,
            list,
            index,
            unknown,
            values,
            unread: 0..0,
            count: 0,
            skipped: 0,
            failure: None,
        })
    }

    fn read(&mut self) -> CliResult<Option<u64>> {
        loop {
            if self.unread.is_empty() {
                self.unread = 0..self.list.fill(&mut self.values)?;
            }
            let Some(k) = self.unread.next() else { return Ok(None) };
            self.count += 1;
            let placed = |error| Failure::from(error).at(self.list.numbers.place(k));
            let id = self.list.id(k, self.values[k]);
            let id = id.and_then(|id| self.index.state_of(id).map(|_| id).map_err(placed));
            match self.unknown.none_if_unknown(id)? {
                Some(id) => return Ok(Some(id)),
                None => self.skipped += 1,
            }
        }
    }

    /// Its failure, or else a warning if there is cause for one.
    pub fn finish(self) -> CliResult<Option<String>> {
        let warning = match (self.path.display(), self.count, self.skipped) {
            (path, 0, _) => Some(format!("{path} holds no ids, so every answer is none")),
            (_, _, 0) => None,
            (path, count, skipped) => {
                Some(format!("{path}: skipped {skipped} of {count} ids as no states"))
            }
        };
        self.failure.map_or(Ok(warning), Err)
    }
}

impl Iterator for MarkReader<'_> {
    type Item = u64;

    fn next(&mut self) -> Option<u64> {
        self.read().map_err(|failure| self.failure = Some(failure)).ok().flatten()
    }
}
