//! Questions about one state, one at a time and in batches.

use std::ops::Range;

use ffidx::Batch;

use crate::handle::{Handle, with_index};
use crate::pointers::{RawArray, borrow, write_out};
use crate::status::{Failure, Status, ffi_call};

/// Where a state ends up.
#[repr(C)]
pub struct Fate {
    /// Steps to its cycle.
    pub depth: u64,
    /// The first state that it meets there.
    pub entry: u64,
    /// The length of the cycle.
    pub period: u64,
    /// The least state of the cycle.
    pub cycle: u64,
    /// How many states end in that cycle, its own included.
    pub basin: u64,
}

impl From<ffidx::Fate> for Fate {
    fn from(ffidx::Fate { depth, entry, period, cycle, basin, .. }: ffidx::Fate) -> Self {
        Self { depth, entry, period, cycle, basin }
    }
}

/// `index` must be null or stay open during `'a`.
pub(crate) unsafe fn batch<'a>(index: *const Handle, threads: u32) -> Result<Batch<'a>, Failure> {
    // SAFETY: the caller vouches for the handle.
    let handle = unsafe { borrow("index", index)? };
    Ok(with_index!(handle, |index| index.batch()).threads(threads as usize))
}

/// *out = f^m(x).
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ffidx_iterate(
    index: *const Handle,
    x: u64,
    m: u64,
    out: *mut u64,
) -> Status {
    // SAFETY: the header's contract.
    ffi_call(|| unsafe {
        write_out(out, with_index!(borrow("index", index)?, |index| index.iterate(x, m))?)
    })
}

/// *out = where x ends up.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ffidx_fate(index: *const Handle, x: u64, out: *mut Fate) -> Status {
    // SAFETY: the header's contract.
    ffi_call(|| unsafe {
        write_out(out, with_index!(borrow("index", index)?, |index| index.fate(x))?.into())
    })
}

/// `out[k]` = f^m(`xs[k]`) for each k below `count`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ffidx_batch_iterate(
    index: *const Handle,
    xs: *const u64,
    m: u64,
    out: *mut u64,
    count: u64,
    threads: u32,
) -> Status {
    // SAFETY: the header's contract; an input that overlaps `out` is copied first.
    ffi_call(|| unsafe {
        let out = RawArray::new("out", out, count)?;
        let xs = RawArray::new("xs", xs, count)?.copy_if_overlapping(&out)?;
        Ok(batch(index, threads)?.iterate(&xs, m, out.into_mut_slice())?)
    })
}

/// `out[k]` = f^`ms[k]`(`xs[k]`) for each k below `count`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ffidx_batch_iterate_each(
    index: *const Handle,
    xs: *const u64,
    ms: *const u64,
    out: *mut u64,
    count: u64,
    threads: u32,
) -> Status {
    // SAFETY: the header's contract; an input that overlaps `out` is copied first.
    ffi_call(|| unsafe {
        let out = RawArray::new("out", out, count)?;
        let xs = RawArray::new("xs", xs, count)?.copy_if_overlapping(&out)?;
        let ms = RawArray::new("ms", ms, count)?.copy_if_overlapping(&out)?;
        Ok(batch(index, threads)?.iterate_each(&xs, &ms, out.into_mut_slice())?)
    })
}

/// `out[k]` = where `xs[k]` ends up, for each k below `count`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ffidx_batch_fate(
    index: *const Handle,
    xs: *const u64,
    out: *mut Fate,
    count: u64,
    threads: u32,
) -> Status {
    ffi_call(|| {
        let xs = RawArray::new("xs", xs, count)?;
        let out = RawArray::new("out", out, count)?;
        // SAFETY: the header's contract; an input that overlaps `out` is copied first.
        let (batch, xs, out) =
            unsafe { (batch(index, threads)?, xs.copy_if_overlapping(&out)?, out.into_mut_slice()) };
        query_in_chunks(batch, out, Fate::from, |part, fates| batch.fate(&xs[part], fates))
    })
}

/// Fills `out` with the answers of `ask` in their C form. The library's own have no fixed layout.
pub(crate) fn query_in_chunks<A: Copy + Default, T>(
    batch: Batch<'_>,
    out: &mut [T],
    to_c: impl Fn(A) -> T,
    ask: impl Fn(Range<usize>, &mut [A]) -> ffidx::Result<()>,
) -> Result<(), Failure> {
    Ok(batch.in_stretches(out.len(), |part, answers| {
        ask(part.clone(), answers)?;
        out[part].iter_mut().zip(answers).for_each(|(slot, answer)| *slot = to_c(*answer));
        Ok(())
    })?)
}
