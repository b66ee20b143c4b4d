//! Looking upstream, and other questions about a list of states.

use crate::handle::{Handle, with_index};
use crate::pairs::FFIDX_NONE;
use crate::pointers::{RawArray, borrow, write_out};
use crate::queries::{batch, query_in_chunks};
use crate::status::{Status, ffi_call};

/// *out = 1 if the index was built to look upstream, and else 0. Without that, ffidx_preimages,
/// ffidx_upstream and the counts each take a pass over the index.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ffidx_has_upstream(index: *const Handle, out: *mut u32) -> Status {
    // SAFETY: the header's contract.
    ffi_call(|| unsafe {
        write_out(out, with_index!(borrow("index", index)?, |index| index.has_upstream()).into())
    })
}

/// The states y with f(y) = x, rising. *count = how many they are, and `out` gets the first of them
/// up to `capacity`.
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
        out.into_mut_slice().iter_mut().zip(&ids).for_each(|(slot, &id)| *slot = id);
        total.into_mut_slice().fill(ids.len() as u64);
        Ok(())
    })
}

/// As ffidx_preimages, for every state that reaches x, x included, in no set order.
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
        let mut given = 0;
        let ids = with_index!(handle, |index| index.upstream(x))?;
        for (slot, id) in out.into_mut_slice().iter_mut().zip(ids) {
            (*slot, given) = (id?, given + 1);
        }
        if given == capacity {
            given = with_index!(handle, |index| index.upstream_count(x))?;
        }
        total.into_mut_slice().fill(given);
        Ok(())
    })
}

/// *out = how many states reach x, x included.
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

/// `out[k]` = how many states reach `xs[k]`, for each k below `count`.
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

/// *out = the first state on the way of `xs[0]` that all `count` of `xs` reach, and *found = 1. If
/// they end in different cycles, *out = FFIDX_NONE and *found = 0.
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

/// `out[k]` = 1 if `xs[k]` is a state, and else 0, for each k below `count`. It tells which ids
/// another batch can take.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ffidx_batch_contains(
    index: *const Handle,
    xs: *const u64,
    out: *mut u8,
    count: u64,
    threads: u32,
) -> Status {
    ffi_call(|| {
        let xs = RawArray::new("xs", xs, count)?;
        let out = RawArray::new("out", out, count)?;
        // SAFETY: the header's contract; an input that overlaps `out` is copied first.
        let (batch, xs, out) =
            unsafe { (batch(index, threads)?, xs.copy_if_overlapping(&out)?, out.into_mut_slice()) };
        let flag = |state: Option<u64>| state.is_some().into();
        query_in_chunks(batch, out, flag, |part, states| batch.states_of(&xs[part], states))
    })
}
