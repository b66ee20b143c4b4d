//! The jobs that only convert between ids, states and names.

use super::chunks::ChunkScheduler;
use super::disk::{READ_BYTES, Rounds};
use super::jobs::Job;
use crate::index::dictionary::{
    Dictionary, EqualNames, Lookup, NAME_SEARCH_BYTES, Place, Prefetching, ReadOrder,
};
use crate::index::fault::{Fault, QueryResult};
use crate::index::reader::Reader;

/// A call of the dictionary for a whole batch. It runs on either path, in that path's order.
pub(super) trait Conversion: Sync {
    type Answer: Send;

    /// Answers the queries from number `first` on.
    fn convert(
        &self,
        dictionary: Dictionary<'_>,
        order: impl ReadOrder,
        first: usize,
        out: &mut [Self::Answer],
    ) -> QueryResult<()>;
}

/// Makes a [`Job`] of a [`Conversion`].
pub(super) struct Converting<C>(pub C);

impl<C: Conversion> Job for Converting<C> {
    type Answer = C::Answer;

    fn in_cache(
        &self,
        reader: Reader<'_>,
        first: usize,
        out: &mut [C::Answer],
        chunks: &mut ChunkScheduler<'_>,
    ) -> QueryResult<()> {
        let order = Prefetching { bytes: reader.bytes };
        while let Some(chunk) = chunks.next()? {
            self.0.convert(reader.dictionary(), order, first + chunk.start, &mut out[chunk])?;
        }
        Ok(())
    }

    fn on_disk(&self, rounds: Rounds<'_>, first: usize, out: &mut [C::Answer]) -> QueryResult<()> {
        self.0.convert(rounds.reader.dictionary(), rounds, first, out)
    }

    fn memory_per_query(&self) -> usize {
        NAME_SEARCH_BYTES + READ_BYTES
    }

    fn failed_query(&self, _: Fault) -> Option<usize> {
        None
    }
}

/// Finds the state of each of these ids, or `None` for an unknown one.
pub(super) struct StatesOf<'a>(pub &'a [u64]);

impl Conversion for StatesOf<'_> {
    type Answer = Option<u64>;

    fn convert(
        &self,
        dictionary: Dictionary<'_>,
        order: impl ReadOrder,
        first: usize,
        out: &mut [Option<u64>],
    ) -> QueryResult<()> {
        order.in_groups(out.len(), &mut |group, lookups| {
            for (lookup, &id) in lookups.iter_mut().zip(&self.0[first + group.start..]) {
                *lookup = Lookup::of(id);
            }
            dictionary.find_states(order, lookups)?;
            for (state, lookup) in out[group].iter_mut().zip(lookups) {
                *state = lookup.state().ok();
            }
            Ok(())
        })
    }
}

/// Finds the id of each of these states.
pub(super) struct IdsOf<'a>(pub &'a [u64]);

impl Conversion for IdsOf<'_> {
    type Answer = u64;

    fn convert(
        &self,
        dictionary: Dictionary<'_>,
        order: impl ReadOrder,
        first: usize,
        out: &mut [u64],
    ) -> QueryResult<()> {
        out.copy_from_slice(&self.0[first..][..out.len()]);
        dictionary.find_ids(order, out)
    }
}

/// Finds the state of each of these names, or `None` for an unknown one.
pub(super) struct RanksOf<'a>(pub &'a [&'a [u8]]);

impl Conversion for RanksOf<'_> {
    type Answer = Option<u64>;

    fn convert(
        &self,
        dictionary: Dictionary<'_>,
        order: impl ReadOrder,
        first: usize,
        out: &mut [Option<u64>],
    ) -> QueryResult<()> {
        dictionary.find_named(order, &self.0[first..][..out.len()], out)
    }
}

/// Finds where the name of each of these states is.
pub(super) struct PlacesOf<'a>(pub &'a [u64]);

impl Conversion for PlacesOf<'_> {
    type Answer = Place;

    fn convert(
        &self,
        dictionary: Dictionary<'_>,
        order: impl ReadOrder,
        first: usize,
        out: &mut [Place],
    ) -> QueryResult<()> {
        dictionary.find_places(order, &self.0[first..][..out.len()], out)
    }
}

/// Copies names out of the file. Each query's answer is the slice that its name is copied into.
#[derive(Clone, Copy)]
pub(super) enum NamesAt<'a> {
    /// The names of these states, which all have one length.
    States(EqualNames, &'a [u64]),
    Places(&'a [Place]),
}

impl NamesAt<'_> {
    /// Where the name of query `k` is.
    #[inline(always)]
    pub fn place(self, k: usize) -> Place {
        match self {
            Self::States(names, states) => names.place(states[k]),
            Self::Places(places) => places[k],
        }
    }

    /// Drops the queries before number `first`.
    pub fn skip(self, first: usize) -> Self {
        match self {
            Self::States(names, states) => Self::States(names, &states[first..]),
            Self::Places(places) => Self::Places(&places[first..]),
        }
    }
}

impl<'a> Conversion for NamesAt<'a> {
    type Answer = &'a mut [u8];

    fn convert(
        &self,
        dictionary: Dictionary<'_>,
        order: impl ReadOrder,
        first: usize,
        out: &mut [&'a mut [u8]],
    ) -> QueryResult<()> {
        let names = self.skip(first);
        dictionary.copy_names(order, |k| names.place(k), out)
    }
}

#[cfg(all(test, feature = "build"))]
mod tests;
