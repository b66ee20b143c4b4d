//! Leaves the queries about unknown ids out of a batch, so that they do not fail the others.

use std::borrow::Cow;

use super::calls::Batch;
use crate::error::{Error, Result};

/// The queries of a batch that can be answered.
///
/// A batch fails as a whole if one of its ids is not a state. To answer all the others, exclude
/// those queries, run the batch on what is [kept](Self::keep), and put the answers
/// [back in place](Self::answer_numbers). If nothing is excluded, nothing is copied.
///
/// ```
/// # use ffidx::{BuildOptions, Index, Table, query::Selection};
/// # let index = Index::from_bytes(BuildOptions::new().to_bytes(&Table::from_slice(&[1, 2, 0]))?)?;
/// let xs = [0, 99, 2];
/// let mut selection = Selection::all(xs.len());
/// index.batch().exclude_unknown(&xs, &mut selection)?;
/// let mut answers = vec![0; selection.kept()];
/// index.batch().iterate(&selection.keep(&xs), 1, &mut answers)?;
/// let in_place = selection.answer_numbers().map(|number| number.map(|number| answers[number]));
/// assert!(in_place.eq([Some(1), None, Some(0)]));
/// # Ok::<(), ffidx::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Selection {
    queries: usize,
    kept: usize,
    /// Whether each query is excluded. It stays empty until one is.
    excluded: Vec<bool>,
}

impl Selection {
    /// Selects all of this many queries.
    pub fn all(queries: usize) -> Self {
        Self { queries, kept: queries, excluded: Vec::new() }
    }

    /// Leaves out the query with this number. Panics if there is no such query.
    pub fn exclude(&mut self, query: usize) {
        self.excluded.resize(self.queries, false);
        if !std::mem::replace(&mut self.excluded[query], true) {
            self.kept -= 1;
        }
    }

    /// The number of queries that are not excluded.
    pub fn kept(&self) -> usize {
        self.kept
    }

    /// Of `items`, which has one for each query, those whose queries are not excluded.
    pub fn keep<'a, T: Clone>(&self, items: &'a [T]) -> Cow<'a, [T]> {
        if self.excluded.is_empty() {
            return Cow::Borrowed(items);
        }
        let kept = items.iter().zip(&self.excluded).filter(|&(_, &is_excluded)| !is_excluded);
        kept.map(|(item, _)| item.clone()).collect()
    }

    /// For each query, the number of its answer among those of the kept queries, or `None` if it
    /// is excluded.
    #[inline]
    pub fn answer_numbers(&self) -> impl ExactSizeIterator<Item = Option<usize>> {
        let mut numbers = 0..;
        (0..self.queries).map(move |query| match self.excluded.get(query) {
            Some(true) => None,
            _ => numbers.next(),
        })
    }

    /// Changes the [entry](Error::entry) of an error from the batch of kept queries, so that it
    /// counts all queries.
    pub fn renumber(&self, error: Error) -> Error {
        let Some(entry) = error.entry() else { return error };
        match self.answer_numbers().position(|number| number == Some(entry as usize)) {
            Some(query) => error.at_entry(query as u64),
            None => error,
        }
    }
}

impl Batch<'_> {
    /// Excludes query k from `selection` wherever `xs[k]` is not a state. For ids without gaps
    /// this reads nothing from the file. Panics if `xs` has more ids than there are queries.
    pub fn exclude_unknown(&self, xs: &[u64], selection: &mut Selection) -> Result<()> {
        let contents = self.reader.contents;
        if !contents.info.sparse_ids {
            let is_unknown = |x: u64| x.wrapping_sub(contents.id_base) >= contents.info.states;
            let unknown = (0..xs.len()).filter(|&query| is_unknown(xs[query]));
            unknown.for_each(|query| selection.exclude(query));
            return Ok(());
        }
        self.in_stretches(xs.len(), |queries, states| {
            self.states_of(&xs[queries.clone()], states)?;
            let unknown = queries.zip(states).filter(|(_, state)| state.is_none());
            unknown.for_each(|(query, _)| selection.exclude(query));
            Ok(())
        })
    }
}
