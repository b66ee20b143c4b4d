//! Queries that look upstream, and other queries about a list of states.

use crate::handle::{Handle, with_index};
use crate::pairs::FFIDX_NONE;
use crate::pointers::{RawArray, borrow, write_out};
use crate::queries::{batch, query_in_chunks};
use crate::status::{Status, ffi_call};

/// Sets `*out` to 1 if the index was built with --upstream, and otherwise to 0. Without that, each
/// call of ffidx_preimages, ffidx_upstream or an upstream count makes a pass over the whole index.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ffidx_has_upstream(index: *const Handle, out: *mut u32) -> Status {
    // SAFETY: the header's contract.
    ffi_call(|| unsafe {
        write_out(out, with_index!(borrow("index", index)?, |index| index.has_upstream()).into())
    })
}

/// Lists the states y with f(y) = x, in increasing order. Sets `*count` to their number, and writes
/// the first `capacity` of them to `out`. Call it with a capacity of 0 to learn the size.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ffidx_preimages(
    index: *const Handle,
    x: u64,
    out: *mut u64,
    capacity: u64,
    count: *mut u64,
) -> Status {
    // SAFETY: the header's contract.
    ffi_call(|| unsafe {
        let out = RawArray::new("out", out, capacity)?;
        let total = RawArray::new("count", count, 1)?;
        let ids = with_index!(borrow("index", index)?, |index| index.preimages(x))?;
        for (slot, &id) in out.into_mut_slice().iter_mut().zip(&ids) {
            *slot = id;
        }
        total.into_mut_slice().fill(ids.len() as u64);
        Ok(())
    })
}

/// As ffidx_preimages, for every state that reaches x, including x, in no particular order.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ffidx_upstream(
    index: *const Handle,
    x: u64,
    out: *mut u64,
    capacity: u64,
    count: *mut u64,
) -> Status {
    // SAFETY: the header's contract.
    ffi_call(|| unsafe {
        let out = RawArray::new("out", out, capacity)?;
        let total = RawArray::new("count", count, 1)?;
        let handle = borrow("index", index)?;
        let mut written = 0;
        let ids = with_index!(handle, |index| index.upstream(x))?;
        for (slot, id) in out.into_mut_slice().iter_mut().zip(ids) {
            *slot = id?;
            written += 1;
        }
        // If `out` is full there may be more states, and counting them is faster than listing them.
        let states = if written == capacity {
            with_index!(handle, |index| index.upstream_count(x))?
        } else {
            written
        };
        total.into_mut_slice().fill(states);
        Ok(())
    })
}

/// Sets `*out` to the number of states that reach x, including x.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ffidx_upstream_count(
    index: *const Handle,
    x: u64,
    out: *mut u64,
) -> Status {
    // SAFETY: the header's contract.
    ffi_call(|| unsafe {
        write_out(out, with_index!(borrow("index", index)?, |index| index.upstream_count(x))?)
    })
}

/// Sets `out[k]` to the number of states that reach `xs[k]`, for each k below `count`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ffidx_batch_upstream_count(
    index: *const Handle,
    xs: *const u64,
    out: *mut u64,
    count: u64,
    threads: u32,
) -> Status {
    // SAFETY: the header's contract; an input that overlaps `out` is copied first.
    ffi_call(|| unsafe {
        let out = RawArray::new("out", out, count)?;
        let xs = RawArray::new("xs", xs, count)?.copy_if_overlapping(&out)?;
        Ok(batch(index, threads)?.upstream_count(&xs, out.into_mut_slice())?)
    })
}

/// Sets `*out` to the first state on the path of `xs[0]` that all `count` states of `xs` reach, and
/// `*found` to 1. If they end in different cycles, sets `*out` to FFIDX_NONE and `*found` to 0.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ffidx_meet_all(
    index: *const Handle,
    xs: *const u64,
    count: u64,
    out: *mut u64,
    found: *mut u32,
) -> Status {
    // SAFETY: the header's contract; `xs` is not read once anything is written.
    ffi_call(|| unsafe {
        let xs = RawArray::new("xs", xs, count)?.as_slice();
        let found = RawArray::new("found", found, 1)?;
        let state = with_index!(borrow("index", index)?, |index| index.meet_all(xs))?;
        found.into_mut_slice().fill(state.is_some().into());
        write_out(out, state.unwrap_or(FFIDX_NONE))
    })
}

/// Sets `out[k]` to 1 if `xs[k]` is a state and otherwise to 0, for each k below `count`. Use it to
/// filter the ids for another batch call, which would fail at an id that is not a state.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ffidx_batch_contains(
    index: *const Handle,
    xs: *const u64,
    out: *mut u8,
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
        let flag = |state: Option<u64>| state.is_some().into();
        query_in_chunks(batch, out, flag, |part, states| batch.states_of(&xs[part], states))
    })
}
