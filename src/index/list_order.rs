//! The order of reads for a question whose answer is a long list, such as an orbit or a subtree.

use std::ops::Range;

use super::batch::disk::Rounds;
use super::cancel::CancelCheck;
use super::dictionary::{GroupWork, Prefetching, ReadOrder};
use super::fault::QueryResult;
use super::reader::{Reader, with_view};

/// How many items of a list go through each pass together.
pub(super) const LIST_GROUP: usize = 1024;

/// Prefetches in a local file. For a URL it makes rounds, so that a pass takes one round trip and
/// not one for each item.
#[derive(Clone, Copy)]
pub(super) enum ListOrder<'a> {
    Local(Prefetching<'a>),
    Remote(Rounds<'a>),
}

impl<'a> ListOrder<'a> {
    /// `reader` should be [leased](Reader::leased).
    pub fn new(reader: Reader<'a>, cancel: &'a CancelCheck<'a>) -> Self {
        if reader.is_remote() {
            Self::Remote(Rounds { reader, threads: 1, cancel })
        } else {
            Self::Local(Prefetching { bytes: reader.bytes })
        }
    }

    /// Calls `step` for each item, which reads at the file offset that `offset_of` gives.
    pub fn for_each<T>(
        self,
        items: &mut [T],
        offset_of: impl Fn(&T) -> usize,
        mut step: impl FnMut(&mut T) -> QueryResult<()>,
    ) -> QueryResult<()> {
        let reads = |_, item: &T| Some(offset_of(item)).map(|offset| offset..offset + 1);
        self.pass::<1, T>(items, reads, |_, item| step(item))
    }
}

impl ReadOrder for ListOrder<'_> {
    #[inline(always)]
    fn pass<const LINES: usize, T>(
        self,
        items: &mut [T],
        reads: impl Fn(usize, &T) -> Option<Range<usize>>,
        step: impl FnMut(usize, &mut T) -> QueryResult<()>,
    ) -> QueryResult<()> {
        match self {
            Self::Local(order) => order.pass::<LINES, T>(items, reads, step),
            Self::Remote(order) => order.pass::<LINES, T>(items, reads, step),
        }
    }

    fn in_groups<T: Copy + Default>(
        self,
        len: usize,
        work: &mut GroupWork<'_, T>,
    ) -> QueryResult<()> {
        match self {
            Self::Local(order) => order.in_groups(len, work),
            Self::Remote(order) => order.in_groups(len, work),
        }
    }
}

impl Reader<'_> {
    /// Replaces each state by its id.
    pub(super) fn replace_states_by_ids(
        self,
        states: &mut [u64],
        cancel: &CancelCheck<'_>,
    ) -> QueryResult<()> {
        self.leased_until(cancel, |reader| match ListOrder::new(reader, cancel) {
            // Batches have compiled the dictionary for each of the two orders already.
            ListOrder::Local(order) => reader.dictionary().find_ids(order, states),
            ListOrder::Remote(order) => reader.dictionary().find_ids(order, states),
        })
    }

    /// Replaces each position by the id of the state there.
    pub(super) fn replace_positions_by_ids(
        self,
        positions: &mut [u64],
        cancel: &CancelCheck<'_>,
    ) -> QueryResult<()> {
        self.leased_until(cancel, |reader| {
            with_view!(reader, |view| ListOrder::new(reader, cancel).for_each(
                positions,
                |&position| view.offset(view.sigma, position),
                |position| view.word(view.sigma, *position).map(|state| *position = state),
            ))?;
            reader.replace_states_by_ids(positions, cancel)
        })
    }
}
