//! Links the rows of a well-formed hierarchy in memory, without sorting their ids.
//!
//! The rows themselves serve as the states. That gives the same answers as an index only if each id
//! has one row, each successor has a row or plainly means none, and there are no cycles. At the
//! first sign of anything else this gives up, and a real index is built instead. So every error and
//! every warning about a table comes from one place.
//!
//! Roots and depths come from pointer jumping. Each row knows an ancestor and its distance, and in
//! each pass it moves on to that ancestor's ancestor. A tree of depth d takes about log₂ d
//! passes, whose reads are independent and can be prefetched.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, OnceLock};

use zerocopy::{FromBytes, IntoBytes};

use super::row_ids::{Misfit, PackedIds, RowTable, pack};
use crate::annotate::columns::IdForm;
use crate::annotate::options::AnnotateOptions;
use crate::error::Result;
use crate::format::MAX_NAME_BYTES;
use crate::input::whole_rows::{LeafBatch, LeafReader, RowGroup, Value, may_be_total};
use crate::os::{JobContext, PREFETCH_DISTANCE, ZeroedArray, in_parallel, prefetch};

/// The number of rows that are decoded at once. Their values stay in the processor's cache.
const BATCH_ROWS: usize = 1 << 12;

/// What is known of a row's path: an ancestor in the low 32 bits, its distance in the next 31, and
/// in the highest bit whether it is the root.
#[derive(Clone, Copy)]
struct Link(u64);

impl Link {
    const AT_ROOT: u64 = 1 << 63;
    /// With at most so many rows, the sum of two distances fits 31 bits.
    const MAX_ROWS: u64 = 1 << 30;

    fn new(row: usize, parent: usize) -> Self {
        Self(parent as u64 | if row == parent { Self::AT_ROOT } else { 1 << 32 })
    }

    fn ancestor(self) -> usize {
        self.0 as u32 as usize
    }

    fn distance(self) -> u64 {
        (self.0 & !Self::AT_ROOT) >> 32
    }

    fn is_at_root(self) -> bool {
        self.0 >= Self::AT_ROOT
    }

    /// This link, which is not at the root, followed by that of its ancestor.
    fn then(self, onward: Self) -> Self {
        Self(onward.0 + (self.distance() << 32))
    }
}

/// The columns of a table in Parquet.
pub struct Columns<'a> {
    pub groups: &'a [RowGroup<'a>],
    pub id: &'a str,
    pub next: &'a str,
    pub form: IdForm,
    /// Whether the successor 0 may be taken as none without a warning.
    pub may_end_at_zero: bool,
}

/// The rows of a table in which every path ends at a root.
pub struct Forest {
    pub ids: PackedIds,
    links: ZeroedArray<u64>,
}

impl Forest {
    /// Returns `None` if the rows are not such a table, or do not fit in half the memory. With
    /// `keeps_parents` it also returns the row of each row's parent, and otherwise no rows.
    pub fn link(
        columns: &Columns<'_>,
        keeps_parents: bool,
        options: &AnnotateOptions<'_>,
    ) -> Result<Option<(Self, Vec<u32>)>> {
        let rows =
            columns.groups.last().map_or(0, |last| last.first.saturating_add(last.rows as u64));
        if !(2..=Link::MAX_ROWS).contains(&rows) {
            return Ok(None);
        }
        let slots = RowTable::slots_for(rows as usize);
        let free_words = (options.usable_memory() / 16).saturating_sub(slots as u64 + 2 * rows);
        let max_width = (free_words / rows).min(MAX_NAME_BYTES as u64 / 8) as usize;
        let context = &options.stage("linking rows", rows);
        let Some(ids) = read_ids(columns, rows as usize, max_width, context)? else {
            return Ok(None);
        };
        let mut links = ZeroedArray::new(rows as usize)?;
        if !link_parents(columns, &ids, links.items(), context)? {
            return Ok(None);
        }
        let kept = if keeps_parents { links.as_slice() } else { &[] };
        let parents = kept.iter().map(|&link| Link(link).ancestor() as u32).collect();
        Ok(jump_to_roots(links.items(), context)?.then_some((Self { ids, links }, parents)))
    }

    pub fn len(&self) -> usize {
        self.links.as_slice().len()
    }

    pub fn memory_bytes(&self) -> u64 {
        (size_of_val(self.links.as_slice()) + size_of_val(self.ids.words.as_slice())) as u64
    }

    /// The greatest id, if they are numbers.
    pub fn greatest_id(&self) -> u64 {
        let numbers =
            if self.ids.form == IdForm::Integers { self.ids.words.as_slice() } else { &[] };
        numbers.iter().copied().max().unwrap_or(0)
    }

    /// The row of the root of each of `rows`.
    pub fn roots(&self, rows: Range<usize>) -> Vec<u64> {
        self.links.as_slice()[rows].iter().map(|&link| Link(link).ancestor() as u64).collect()
    }

    pub fn depths(&self, rows: Range<usize>) -> Vec<i64> {
        self.links.as_slice()[rows].iter().map(|&link| Link(link).distance() as i64).collect()
    }
}

/// Takes a batch of rows, the number of its first row, and its words of the output. It returns
/// false to give up.
type Visit<'a> = &'a (dyn Fn(&LeafBatch, usize, &mut [u64]) -> bool + Sync);

/// Reads the `column` of all `groups` on the job's threads. `out` has the same number of words for
/// each row. Returns false if `visit` gave up.
fn scan(
    groups: &[RowGroup<'_>],
    column: &str,
    mut out: &mut [u64],
    width: usize,
    context: &JobContext<'_>,
    visit: Visit<'_>,
) -> Result<bool> {
    let rows = out.len() / width;
    let shares = groups.iter().map(|&group| {
        (group, out.split_off_mut(..group.rows * width).expect("the groups have all the rows"))
    });
    let shares = Mutex::new(Vec::from_iter(shares).into_iter());
    let is_going = AtomicBool::new(true);
    let take_share = || shares.lock().expect("nothing panics under this lock").next();
    let work = |_| {
        while let Some((group, out)) = take_share() {
            let mut reader =
                LeafReader::open(group, &group.open()?, group.part.source_of(column)?)?;
            let firsts = (group.first as usize..).step_by(BATCH_ROWS);
            for (out, first) in out.chunks_mut(BATCH_ROWS * width).zip(firsts) {
                context.report_progress(first, rows)?;
                if !is_going.load(Relaxed) || !visit(reader.read(out.len() / width)?, first, out) {
                    is_going.store(false, Relaxed);
                    return Ok(());
                }
            }
        }
        Ok(())
    };
    in_parallel(0..context.threads.min(groups.len()), work).into_iter().collect::<Result<()>>()?;
    Ok(is_going.into_inner())
}

/// Reads the ids into at most `max_width` words each. Text is read again if an id is longer than
/// those before it suggested.
fn read_ids(
    columns: &Columns<'_>,
    rows: usize,
    max_width: usize,
    context: &JobContext<'_>,
) -> Result<Option<PackedIds>> {
    let form = columns.form;
    let mut width = if form == IdForm::Uuids { 2 } else { 1 };
    while width <= max_width {
        let mut words = ZeroedArray::new(rows * width)?;
        let needed_width = AtomicUsize::new(0);
        let pack_batch = |batch: &LeafBatch, _, out: &mut [u64]| {
            let mut needed = 0;
            for (id, words) in batch.values().zip(out.chunks_exact_mut(width)) {
                match pack(id, form, words) {
                    // Only the table's reader decides whether such a row needs a warning.
                    _ if matches!(id, Value::Text(name) if may_be_total(name)) => {
                        needed = usize::MAX;
                    }
                    Ok(()) => {}
                    Err(Misfit::Longer(own)) => needed = needed.max(own),
                    Err(Misfit::Other) => needed = usize::MAX,
                }
            }
            needed_width.fetch_max(needed, Relaxed);
            needed == 0
        };
        if scan(columns.groups, columns.id, words.items(), width, context, &pack_batch)? {
            return Ok(Some(PackedIds { words, width, form }));
        }
        width = needed_width.into_inner().max(width + width / 2);
    }
    Ok(None)
}

/// Sets each row's link to its parent. Returns false if an id repeats, if a parent has no row, or
/// if no row has one.
fn link_parents(
    columns: &Columns<'_>,
    ids: &PackedIds,
    links: &mut [u64],
    context: &JobContext<'_>,
) -> Result<bool> {
    let mut slots = ZeroedArray::<u64>::new(RowTable::slots_for(links.len()))?;
    let table = RowTable::new(as_atomics(slots.items()), ids);
    let insert = |chunks: &mut dyn Iterator<Item = Range<usize>>| {
        for rows in chunks {
            if !table.insert(rows.start, rows.len()) {
                return false;
            }
        }
        true
    };
    if context.run_on_chunks(context.threads, links.len(), insert)?.contains(&false) {
        return Ok(false);
    }
    // Where the ids start at 1, the successor 0 means none.
    let starts_at_one = OnceLock::new();
    let means_none = |parent: Value<'_>| match parent {
        Value::Null | Value::Integer(..0) | Value::Text([]) => true,
        Value::Integer(0) if columns.may_end_at_zero && ids.form == IdForm::Integers => {
            *starts_at_one.get_or_init(|| ids.words.as_slice().iter().min() == Some(&1))
        }
        _ => false,
    };
    let has_parents = AtomicBool::new(false);
    let link_batch = |batch: &LeafBatch, first: usize, links: &mut [u64]| {
        let mut parents = vec![0; links.len() * ids.width];
        let slots = batch.values().zip(parents.chunks_exact_mut(ids.width));
        let fits =
            Vec::from_iter(slots.map(|(parent, words)| pack(parent, ids.form, words).is_ok()));
        let mut rows = vec![None; links.len()];
        table.find(&parents, &mut rows);
        let mut are_all_found = true;
        for (((link, own), row), fits) in links.iter_mut().zip(first..).zip(&mut rows).zip(fits) {
            *row = row.filter(|_| fits);
            are_all_found &= row.is_some();
            *link = Link::new(own, row.map_or(own, |row| row as usize)).0;
        }
        has_parents.fetch_or(rows.iter().any(Option::is_some), Relaxed);
        let is_settled = |(parent, row): (_, Option<u32>)| row.is_some() || means_none(parent);
        are_all_found || batch.values().zip(rows).all(is_settled)
    };
    let are_linked = scan(columns.groups, columns.next, links, 1, context, &link_batch)?;
    Ok(are_linked && has_parents.into_inner())
}

/// Moves every link on to its root. Returns false if there is a cycle.
fn jump_to_roots(links: &mut [u64], context: &JobContext<'_>) -> Result<bool> {
    let count = links.len();
    let links = as_atomics(links);
    // Any link that a thread reads is valid, even if another thread is about to improve it.
    let load = |row: usize| Link(links[row].load(Relaxed));
    // Returns the greatest distance that has not reached a root, or 0 if all have.
    let jump = |rows: Range<usize>| {
        let mut longest_open = 0;
        for row in rows {
            prefetch(links, load((row + PREFETCH_DISTANCE).min(count - 1)).ancestor());
            let link = load(row);
            if link.is_at_root() {
                continue;
            }
            let jumped = link.then(load(link.ancestor()));
            // Only a path round a cycle can be longer than the table.
            if jumped.distance() >= count as u64 {
                return u64::MAX;
            }
            links[row].store(jumped.0, Relaxed);
            longest_open =
                longest_open.max(if jumped.is_at_root() { 0 } else { jumped.distance() });
        }
        longest_open
    };
    loop {
        let shares =
            context.run_on_chunks(context.threads, count, |chunks| chunks.map(jump).max())?;
        match shares.into_iter().flatten().max() {
            None | Some(0) => return Ok(true),
            Some(u64::MAX) => return Ok(false),
            Some(_) => {}
        }
    }
}

fn as_atomics(words: &mut [u64]) -> &[AtomicU64] {
    <[AtomicU64]>::mut_from_bytes(words.as_mut_bytes()).expect("aligned as a page")
}
