//! The methods of [`Batch`] that convert between states, ids and names.

use zerocopy::FromZeros;

use super::calls::{Batch, same_length};
use super::conversions::{Converting, IdsOf, NamesAt, PlacesOf, RanksOf, StatesOf};
use super::disk::try_collect;
use crate::error::{Error, ErrorKind, Result};
use crate::format::{NameType, Section, UUID_TEXT_BYTES};
use crate::index::dictionary::Place;
use crate::index::fault::{Fault, QueryResult};
use crate::index::name_buffer::NameBuffer;
use crate::os::prefer_huge_pages;

impl Batch<'_> {
    /// `out[k]` = the [state](crate::Index::state_of) of `xs[k]`, or `None` if that id is unknown.
    /// Use it to filter out the ids that would make another batch fail.
    pub fn states_of(&self, xs: &[u64], out: &mut [Option<u64>]) -> Result<()> {
        same_length(xs, out, "places for answers")?;
        self.run(&Converting(StatesOf(xs)), out)
    }

    /// `out[k]` = the [id](crate::Index::id_of) of `states[k]`.
    pub fn ids_of(&self, states: &[u64], out: &mut [u64]) -> Result<()> {
        same_length(states, out, "places for answers")?;
        self.require_states(states, |state| self.reader.no_state_numbered(state))?;
        // Sweeps ask for consecutive states, whose cells need no search.
        // Without an early exit, the comparisons can be vectorised.
        let follow = |all, pair: &[u64]| all & (pair[0] + 1 == pair[1]);
        let is_long_run = || states.len() > 64 && states.windows(2).fold(true, follow);
        if self.reader.contents.has(Section::Cells) && is_long_run() {
            let scanned = self.reader.leased(|it| it.dictionary().scan_cells(states[0], out));
            return self.reader.report(scanned);
        }
        self.run(&Converting(IdsOf(states)), out)
    }

    /// `out[k]` = the [rank](crate::Index::rank_of) of `names[k]`, or `None` if no state has that
    /// name. On an index of [UUIDs](crate::query::NameType::is_uuid), a name may be text in either
    /// case, or the 16 bytes.
    pub fn ranks_of(&self, names: &[&[u8]], out: &mut [Option<u64>]) -> Result<()> {
        same_length(names, out, "places for answers")?;
        self.reader.require_names()?;
        self.run(&Converting(RanksOf(names)), out)
    }

    /// Appends the [name](crate::Index::name_of) of each of `ranks` to `out`, which an error leaves
    /// as it was. It is fastest if `out` is empty, and allocates up to 32 more bytes a name.
    pub fn names_of(&self, ranks: &[u64], out: &mut NameBuffer) -> Result<()> {
        let reader = self.reader.require_names()?;
        self.require_states(ranks, |rank| reader.explain(Fault::UnknownId(rank)))?;
        // All lengths are found first, so that threads can then copy each name to its final place.
        let mut places;
        let names = match reader.report(reader.dictionary().equal_names())? {
            Some(equal) => NamesAt::States(equal, ranks),
            None => {
                places = reader.report(try_collect(ranks.iter().map(|_| Place::default())))?;
                self.run(&Converting(PlacesOf(ranks)), &mut places)?;
                NamesAt::Places(&places)
            }
        };
        let lengths = (0..ranks.len()).map(|k| names.place(k).range().len());
        let reusable = if out.is_empty() { std::mem::take(&mut out.text) } else { String::new() };
        let mut bytes = reader.report(zeroed(reusable.into_bytes(), lengths.clone().sum()))?;
        self.copy_names(names, ranks.len(), &mut bytes)?;
        let text = reader.report(String::from_utf8(bytes).map_err(|_| Fault::Inconsistent))?;
        reader.report(out.append(text, lengths))
    }

    /// `out[k]` = the text of the UUID with the rank `ranks[k]`, in ASCII. This saves the copy and
    /// the offsets of [`names_of`](Self::names_of).
    ///
    /// Fails with [`BadArgument`](ErrorKind::BadArgument) unless the ids are
    /// [UUIDs](crate::query::NameType::is_uuid).
    pub fn uuids_of(&self, ranks: &[u64], out: &mut [[u8; UUID_TEXT_BYTES]]) -> Result<()> {
        same_length(ranks, out, "places for answers")?;
        let reader = self.reader;
        if !reader.contents.info.name_type.is_some_and(NameType::is_uuid) {
            let message = format!("{} does not have UUIDs for ids", reader.contents.name);
            return Err(Error::new(ErrorKind::BadArgument, message));
        }
        self.require_states(ranks, |rank| reader.explain(Fault::UnknownId(rank)))?;
        let equal = reader.report(reader.dictionary().equal_names())?;
        let equal = equal.filter(|names| names.length == UUID_TEXT_BYTES);
        let names = NamesAt::States(reader.report(equal.ok_or(Fault::Inconsistent))?, ranks);
        let bytes = out.as_flattened_mut();
        self.copy_names(names, ranks.len(), bytes)?;
        if bytes.is_ascii() { Ok(()) } else { Err(reader.explain(Fault::Inconsistent)) }
    }

    /// Fills `bytes` with `count` names.
    fn copy_names(&self, names: NamesAt<'_>, count: usize, mut bytes: &mut [u8]) -> Result<()> {
        let mut targets = Vec::new();
        let mut first = 0;
        while first < count {
            let end = count.min(first + self.best_len());
            targets.clear();
            targets.extend((first..end).map(|k| {
                let length = names.place(k).range().len();
                bytes.split_off_mut(..length).expect("the lengths add up to that of `bytes`")
            }));
            self.run(&Converting(names.skip(first)), &mut targets)?;
            first = end;
        }
        Ok(())
    }

    /// Fails with the `error` of the first of `states` that is N or more.
    fn require_states(&self, states: &[u64], error: impl Fn(u64) -> Error) -> Result<()> {
        match states.iter().position(|&state| state >= self.reader.contents.info.states) {
            Some(k) => Err(error(states[k]).at_entry(k as u64)),
            None => Ok(()),
        }
    }
}

/// Returns `len` zeros, in `reusable` if that has the capacity. Fresh zeros come from the system
/// page by page, so the threads that fill them share that cost.
fn zeroed(mut reusable: Vec<u8>, len: usize) -> QueryResult<Vec<u8>> {
    if reusable.capacity() >= len {
        reusable.resize(len, 0);
        return Ok(reusable);
    }
    let mut fresh = u8::new_vec_zeroed(len).map_err(|_| Fault::NoMemory(len as u64))?;
    prefer_huge_pages(&mut fresh);
    Ok(fresh)
}
