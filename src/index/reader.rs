//! An index without the type of its bytes, so that each question is compiled once.

use std::sync::atomic::AtomicU64;

use super::contents::Contents;
use super::fault::Found;
use super::paging::Pager;
use super::{Cycle, Fate, Meeting, Steps};
use crate::format::Section;

#[derive(Clone, Copy)]
pub(super) struct Reader<'a> {
    pub bytes: &'a [u8],
    pub contents: &'a Contents,
    /// For checked reading.
    pub passed: Option<&'a [AtomicU64]>,
    pub pager: Option<&'a Pager>,
}

/// Evaluates `$body` with the `View` of the reader's word size and checking.
macro_rules! with_view {
    ($reader:expr, |$view:ident| $body:expr) => {{
        use $crate::format::{U32, U64};
        use $crate::index::guard::{Checked, Unchecked};
        let $crate::index::reader::Reader { bytes, contents, passed, .. } = $reader;
        match (contents.info.word_bytes, passed) {
            (4, None) => with_view!(@ U32, Unchecked, bytes, contents, $view, $body),
            (_, None) => with_view!(@ U64, Unchecked, bytes, contents, $view, $body),
            (4, Some(passed)) => with_view!(@ U32, Checked { bytes, contents, passed }, bytes, contents, $view, $body),
            (_, Some(passed)) => with_view!(@ U64, Checked { bytes, contents, passed }, bytes, contents, $view, $body),
        }
    }};
    (@ $word:ty, $guard:expr, $bytes:ident, $contents:ident, $view:ident, $body:expr) => {{
        let $view = &$crate::index::view::View::<$word, _>::new($bytes, $contents, $guard);
        $body
    }};
}
pub(super) use with_view;

impl<'a> Reader<'a> {
    #[inline(always)]
    pub fn report<T>(self, found: Found<T>) -> crate::error::Result<T> {
        found.map_err(|fault| self.explain(fault))
    }

    /// Announces about `pages` reads, so that a cold file can get read-ahead.
    #[inline]
    pub fn expect_reads(self, pages: u64) {
        self.pager.inspect(|pager| pager.expect_reads(pages));
    }

    pub fn iterate(self, x: u64, m: u64) -> Found<u64> {
        self.expect_reads(1);
        with_view!(self, |view| view.iterate(x, m))
    }

    pub fn iterate_by(self, x: u64, m: &Steps) -> Found<u64> {
        self.expect_reads(1);
        with_view!(self, |view| view.iterate(x, m))
    }

    pub fn fate(self, x: u64) -> Found<Fate> {
        self.expect_reads(1);
        with_view!(self, |view| view.fate(x))
    }

    pub fn distance(self, x: u64, y: u64) -> Found<Option<u64>> {
        self.expect_reads(1);
        with_view!(self, |view| view.distance(x, y))
    }

    pub fn meet(self, x: u64, y: u64) -> Found<Option<Meeting>> {
        self.expect_reads(1);
        with_view!(self, |view| view.meet(x, y))
    }

    pub fn cycle(self, number: u64) -> Found<Cycle> {
        with_view!(self, |view| view.cycle(number).map(|(_, cycle)| cycle))
    }

    pub fn state_of(self, id: u64) -> Found<u64> {
        with_view!(self, |view| view.state_of(id))
    }

    pub fn id_of(self, state: u64) -> Found<u64> {
        with_view!(self, |view| view.id_of(state))
    }

    /// The bytes of a section. Checked reading verifies them all first.
    pub fn section(self, section: Section) -> Found<&'a [u8]> {
        use super::guard::Guard;
        with_view!(self, |view| {
            let bytes = view.section::<u8>(section);
            // The checksums are the one section that no block holds.
            if section == Section::Checksums {
                Ok(bytes)
            } else {
                view.guard.admit_all(bytes).map(|()| bytes)
            }
        })
    }
}
