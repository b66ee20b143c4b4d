//! Lists the orbits that are upstream through the section `tributaries`, a group at a time.
//!
//! The orbits of a group are read together, so their cache misses or their requests overlap.

use std::ops::Range;

use crate::format::{Section, Span, Word};
use crate::index::cancel::CancelCheck;
use crate::index::fault::{Fault, QueryResult};
use crate::index::guard::Guard;
use crate::index::list_order::{LIST_GROUP, ListOrder};
use crate::index::reader::{Reader, with_view};
use crate::index::view::View;

/// An entry of the list on its way through the passes.
struct Tributary {
    /// The orbit that it descends into.
    parent: u64,
    /// Its number in the list.
    entry: u64,
    orbit: u64,
    span: Span,
}

/// A search through the tributaries of an orbit, and theirs in turn.
pub(super) struct ListedOrbits {
    /// Orbits, each with the entries of its tributaries that are still to be visited. The search
    /// takes from the top, so this holds at most one group for each descent of the longest path.
    stack: Vec<(u64, Range<u64>)>,
    is_recursive: bool,
    /// The positions of the orbits that have been read and not yet returned.
    found: Vec<Range<u64>>,
}

impl ListedOrbits {
    /// The orbits at these `entries`, which descend into `orbit`.
    pub fn only(orbit: u64, entries: Range<u64>) -> Self {
        Self { stack: vec![(orbit, entries)], is_recursive: false, found: Vec::new() }
    }

    /// The same orbits, and all that are upstream of them.
    pub fn with_upstream(orbit: u64, entries: Range<u64>) -> Self {
        Self { is_recursive: true, ..Self::only(orbit, entries) }
    }

    /// The positions of the next orbit.
    pub fn next(
        &mut self,
        reader: Reader<'_>,
        cancel: &CancelCheck<'_>,
    ) -> QueryResult<Option<Range<u64>>> {
        if self.found.is_empty() && !self.stack.is_empty() {
            cancel.check()?;
            let group = &mut self.take_group();
            reader.expect_reads(group.len() as u64);
            reader.leased_until(cancel, |reader| {
                with_view!(reader, |view| self.read_group(
                    view,
                    ListOrder::new(reader, cancel),
                    group
                ))
            })?;
        }
        Ok(self.found.pop())
    }

    fn take_group(&mut self) -> Vec<Tributary> {
        let mut group = Vec::new();
        while group.len() < LIST_GROUP
            && let Some((parent, entries)) = self.stack.last_mut()
        {
            match entries.next() {
                Some(entry) => group.push(Tributary {
                    parent: *parent,
                    entry,
                    orbit: 0,
                    span: Span::default(),
                }),
                None => drop(self.stack.pop()),
            }
        }
        group
    }

    fn read_group<W: Word, G: Guard>(
        &mut self,
        view: &View<'_, W, G>,
        order: ListOrder<'_>,
        group: &mut [Tributary],
    ) -> QueryResult<()> {
        let list = view.section::<[W; 2]>(Section::Tributaries);
        order.for_each(
            group,
            |tributary| view.offset(list, tributary.entry),
            |tributary| {
                tributary.orbit = view.tributary(tributary.entry)?;
                // A tributary comes after the orbit that it descends into, which rules out loops.
                if tributary.orbit > tributary.parent { Ok(()) } else { Err(Fault::Inconsistent) }
            },
        )?;
        // A span takes a read of `s` and one of `p`. The first pass only brings in the former.
        order.for_each(group, |tributary| view.offset(view.s, tributary.orbit), |_| Ok(()))?;
        order.for_each(
            group,
            |tributary| view.offset(view.p, tributary.orbit),
            |tributary| view.span(tributary.orbit).map(|span| tributary.span = span),
        )?;
        self.found
            .extend(group.iter().rev().map(|tributary| tributary.span.start..tributary.span.end));
        if !self.is_recursive {
            return Ok(());
        }
        let inflows = view.section::<W>(Section::Inflows);
        let mut entries = Vec::from_iter(group.iter().map(|tributary| (tributary.orbit, 0..0)));
        order.for_each(
            &mut entries,
            |&(orbit, _)| view.offset(inflows, orbit),
            |(orbit, entries)| view.tributaries_of(*orbit).map(|found| *entries = found),
        )?;
        self.stack.extend(entries.into_iter().filter(|(_, entries)| !entries.is_empty()));
        Ok(())
    }
}
