//! Queries about one state, singly and in batches.

use std::ops::Range;

use ffidx::Batch;

use crate::handle::{Handle, with_index};
use crate::pointers::{RawArray, borrow, write_out};
use crate::status::{Failure, Status, ffi_call};

/// Where the path of a state x ends up.
#[repr(C)]
pub struct Fate {
    /// The number of steps from x to its cycle.
    pub depth: u64,
    /// The first state of that cycle on the path.
    pub entry: u64,
    /// The length of the cycle.
    pub period: u64,
    /// The smallest state of the cycle, which identifies it.
    pub cycle: u64,
    /// The number of states that end in the cycle, including those on it.
    pub basin: u64,
}

impl From<ffidx::Fate> for Fate {
    fn from(ffidx::Fate { depth, entry, period, cycle, basin, .. }: ffidx::Fate) -> Self {
        Self { depth, entry, period, cycle, basin }
    }
}

/// Starts a batch on up to `threads` threads. `index` must be null or stay open during `'a`.
pub(crate) unsafe fn batch<'a>(index: *const Handle, threads: u32) -> Result<Batch<'a>, Failure> {
    // SAFETY: the caller guarantees that the handle is valid.
    let handle = unsafe { borrow("index", index)? };
    Ok(with_index!(handle, |index| index.batch()).threads(threads as usize))
}

/// Sets `*out` to f^m(x), the state m steps after x.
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

/// Sets `*out` to the depth, entry, period, cycle and basin of x.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ffidx_fate(index: *const Handle, x: u64, out: *mut Fate) -> Status {
    // SAFETY: the header's contract.
    ffi_call(|| unsafe {
        write_out(out, with_index!(borrow("index", index)?, |index| index.fate(x))?.into())
    })
}

/// Sets `out[k]` to f^m(`xs[k]`), for each k below `count`.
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

/// Sets `out[k]` to the state `ms[k]` steps after `xs[k]`, for each k below `count`.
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

/// Sets `out[k]` to the ffidx_fate of `xs[k]`, for each k below `count`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ffidx_batch_fate(
    index: *const Handle,
    xs: *const u64,
    out: *mut Fate,
    count: u64,
    threads: u32,
) -> Status {
    // SAFETY: the header's contract; an input that overlaps `out` is copied first.
    ffi_call(|| unsafe {
        let xs = RawArray::new("xs", xs, count)?;
        let out = RawArray::new("out", out, count)?;
        let batch = batch(index, threads)?;
        let xs = xs.copy_if_overlapping(&out)?;
        let out = out.into_mut_slice();
        query_in_chunks(batch, out, Fate::from, |part, fates| batch.fate(&xs[part], fates))
    })
}

/// Fills `out` with the answers of `ask`, converted by `to_c`.
///
/// The library's types have no fixed layout, so it cannot write to `out` directly. `ask` answers
/// one range of the queries at a time into a buffer, which bounds the extra memory.
pub(crate) fn query_in_chunks<A: Copy + Default, T>(
    batch: Batch<'_>,
    out: &mut [T],
    to_c: impl Fn(A) -> T,
    ask: impl Fn(Range<usize>, &mut [A]) -> ffidx::Result<()>,
) -> Result<(), Failure> {
    Ok(batch.in_stretches(out.len(), |part, answers| {
        ask(part.clone(), answers)?;
        for (slot, answer) in out[part].iter_mut().zip(answers) {
            *slot = to_c(*answer);
        }
        Ok(())
    })?)
}
