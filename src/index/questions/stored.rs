//! Finds the values that a file stores for `sum`, by their name in section `catalogue`.

use crate::error::{Error, ErrorKind, Result, Setting};
use crate::format::{CatalogueEntry, Section, U64, ValueKind, Word};
use crate::index::fault::{Fault, QueryResult};
use crate::index::guard::Guard;
use crate::index::handle::Index;
use crate::index::reader::{Reader, with_view};
use crate::index::view::View;

/// Values that an index keeps for [`Index::sum`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stored {
    /// The name that the build gave them.
    pub name: String,
    /// Integers or floats.
    pub kind: ValueKind,
    /// The space that they take in the file for each state: 8 or 16 bytes.
    pub bytes_per_state: u8,
}

impl<B: AsRef<[u8]>> Index<B> {
    /// The values that the index stores, in the order in which the build was given them. Costs a
    /// read of the catalogue.
    pub fn stored(&self) -> Result<Vec<Stored>> {
        self.reader().stored()
    }
}

/// One array of prefix sums in section `sums`. Entry q is the sum of the values at all positions
/// before q, so there are N + 1 entries.
#[derive(Clone, Copy)]
pub(in crate::index) struct PrefixSums<'a> {
    words: &'a [U64],
    /// Whether an entry takes two words, with the low one first, instead of one.
    is_wide: bool,
    /// For floats, the entries count units of 2 to this power. It is `None` for integers.
    pub exponent: Option<i32>,
}

impl<'a> PrefixSums<'a> {
    /// The array that an entry of the catalogue describes.
    pub fn of<W: Word, G: Guard>(
        view: &View<'a, W, G>,
        entry: &CatalogueEntry,
    ) -> QueryResult<Self> {
        let kind = entry.kind().ok_or(Fault::Inconsistent)?;
        let all = view.section::<U64>(Section::Sums);
        let count = (view.states() as usize + 1) * usize::from(entry.width / 8);
        let from = usize::try_from(entry.offset.get() / 8).ok().and_then(|first| all.get(first..));
        let words = from.and_then(|from| from.get(..count)).ok_or(Fault::Inconsistent)?;
        let exponent = (kind == ValueKind::Float).then_some(entry.exponent.get());
        Ok(Self { words, is_wide: entry.width == 16, exponent })
    }

    /// Where in the file the entry for `position` is.
    #[inline(always)]
    pub fn offset<W: Word, G: Guard>(self, view: &View<'_, W, G>, position: u64) -> usize {
        view.offset(self.words, position << u8::from(self.is_wide))
    }

    /// The sum of the values at the positions before `position`.
    #[inline(always)]
    pub fn before<W: Word, G: Guard>(
        self,
        view: &View<'_, W, G>,
        position: u64,
    ) -> QueryResult<i128> {
        let word = |at| view.word(self.words, at);
        if !self.is_wide {
            return Ok(word(position)?.cast_signed().into());
        }
        let low = position.saturating_mul(2);
        Ok(i128::from(word(low)?) | i128::from(word(low | 1)?) << 64)
    }
}

impl<'a> Reader<'a> {
    pub(in crate::index) fn catalogue(self) -> QueryResult<&'a [CatalogueEntry]> {
        with_view!(self, |view| {
            let entries = view.section::<CatalogueEntry>(Section::Catalogue);
            view.guard.check_slice(entries).map(|()| entries)
        })
    }

    pub(super) fn stored(self) -> Result<Vec<Stored>> {
        let stored = |entry: &CatalogueEntry| {
            let name = String::from_utf8_lossy(entry.name()).into();
            let kind = entry.kind();
            Ok(Stored {
                name,
                kind: kind.ok_or(Fault::Inconsistent)?,
                bytes_per_state: entry.width,
            })
        };
        self.report(self.catalogue().and_then(|entries| entries.iter().map(stored).collect()))
    }

    /// The prefix sums of the values called `name`. If there are none, the error lists the names
    /// that the index has.
    pub(in crate::index) fn prefix_sums(self, name: &str) -> Result<PrefixSums<'a>> {
        let entries = self.report(self.catalogue())?;
        if let Some(entry) = entries.iter().find(|entry| entry.name() == name.as_bytes()) {
            return self.report(with_view!(self, |view| PrefixSums::of(view, entry)));
        }
        let names = Vec::from_iter(self.stored()?.iter().map(|other| format!("{:?}", other.name)));
        let others = if names.is_empty() {
            String::new()
        } else {
            format!("choose from {}, or ", names.join(", "))
        };
        let index = &self.contents.name;
        let store = Setting::Store.with_value("NAME");
        let message =
            format!("{index} keeps no values called {name:?}; {others}build it again with {store}");
        Err(Error::new(ErrorKind::BadArgument, message))
    }
}
