//! The values that a file keeps, found by name in its catalogue.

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
    /// As the build was given it.
    pub name: String,
    /// Integers or floats.
    pub kind: ValueKind,
    /// What they take for each state: 8 or 16.
    pub bytes_per_state: u8,
}

impl<B: AsRef<[u8]>> Index<B> {
    /// The values that it keeps, in the order of the build. Costs a read of the catalogue.
    pub fn stored(&self) -> Result<Vec<Stored>> {
        self.reader().stored()
    }
}

/// One array of section `sums`: entry q adds up the units of all positions before q.
#[derive(Clone, Copy)]
pub(in crate::index) struct RunningSums<'a> {
    halves: &'a [U64],
    is_wide: bool,
    /// For floats: a unit is 2 to this power.
    pub exponent: Option<i32>,
}

impl<'a> RunningSums<'a> {
    pub fn of<W: Word, G: Guard>(
        view: &View<'a, W, G>,
        entry: &CatalogueEntry,
    ) -> QueryResult<Self> {
        let kind = entry.kind().ok_or(Fault::Broken)?;
        let all = view.section::<U64>(Section::Sums);
        let count = (view.states() as usize + 1) * usize::from(entry.width / 8);
        let from = usize::try_from(entry.offset.get() / 8).ok().and_then(|first| all.get(first..));
        let halves = from.and_then(|from| from.get(..count)).ok_or(Fault::Broken)?;
        let exponent = (kind == ValueKind::Float).then_some(entry.exponent.get());
        Ok(Self { halves, is_wide: entry.width == 16, exponent })
    }

    #[inline(always)]
    pub fn offset<W: Word, G: Guard>(self, view: &View<'_, W, G>, position: u64) -> usize {
        view.offset(self.halves, position << u8::from(self.is_wide))
    }

    #[inline(always)]
    pub fn before<W: Word, G: Guard>(
        self,
        view: &View<'_, W, G>,
        position: u64,
    ) -> QueryResult<i128> {
        let half = |at| view.word(self.halves, at);
        if !self.is_wide {
            return Ok(half(position)?.cast_signed().into());
        }
        let low = position.saturating_mul(2);
        Ok(i128::from(half(low)?) | i128::from(half(low | 1)?) << 64)
    }
}

impl<'a> Reader<'a> {
    pub(in crate::index) fn catalogue(self) -> QueryResult<&'a [CatalogueEntry]> {
        with_view!(self, |view| {
            let entries = view.section::<CatalogueEntry>(Section::Catalogue);
            view.guard.admit_all(entries).map(|()| entries)
        })
    }

    fn stored(self) -> Result<Vec<Stored>> {
        let stored = |entry: &CatalogueEntry| {
            let name = String::from_utf8_lossy(entry.name()).into();
            let kind = entry.kind();
            Ok(Stored { name, kind: kind.ok_or(Fault::Broken)?, bytes_per_state: entry.width })
        };
        self.report(self.catalogue().and_then(|entries| entries.iter().map(stored).collect()))
    }

    pub(in crate::index) fn running_sums(self, name: &str) -> Result<RunningSums<'a>> {
        let entries = self.report(self.catalogue())?;
        if let Some(entry) = entries.iter().find(|entry| entry.name() == name.as_bytes()) {
            return self.report(with_view!(self, |view| RunningSums::of(view, entry)));
        }
        let names = Vec::from_iter(self.stored()?.iter().map(|it| format!("{:?}", it.name)));
        let others = match names.is_empty() {
            true => String::new(),
            false => format!("choose from {}, or ", names.join(", ")),
        };
        let index = &self.contents.name;
        let store = Setting::Store.at("NAME");
        let message =
            format!("{index} keeps no values called {name:?}; {others}build it again with {store}");
        Err(Error::new(ErrorKind::BadArgument, message))
    }
}
