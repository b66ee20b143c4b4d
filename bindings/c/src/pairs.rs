//! Queries about two states, for one pair and for batches of pairs.

use ffidx::Batch;

use crate::handle::{Handle, with_index};
use crate::pointers::{RawArray, borrow, write_out};
use crate::queries::{batch, query_in_chunks};
use crate::status::{Failure, Status, ffi_call};

/// Stands for "no answer" where a number of steps or the id of a name is expected.
pub const FFIDX_NONE: u64 = 0xFFFF_FFFF_FFFF_FFFF;

/// Where the paths of two states x and y join. If they never do, all four fields are FFIDX_NONE.
#[repr(C)]
pub struct Meeting {
    /// The first state on the path of x that y also reaches.
    pub state: u64,
    /// The smallest number of steps from x to `state`. To see whether the paths join, compare this
    /// field with FFIDX_NONE and not `state`, since any number may be an id.
    pub steps_x: u64,
    /// The smallest number of steps from y to `state`.
    pub steps_y: u64,
    /// The smallest t with f^t(x) = f^t(y), or FFIDX_NONE if there is no such t.
    pub together_at: u64,
}

fn meeting(found: Option<ffidx::Meeting>) -> Meeting {
    let field = |get: fn(ffidx::Meeting) -> u64| found.map_or(FFIDX_NONE, get);
    Meeting {
        state: field(|meeting| meeting.state),
        steps_x: field(|meeting| meeting.steps_x),
        steps_y: field(|meeting| meeting.steps_y),
        together_at: field(|meeting| steps(meeting.together_at)),
    }
}

fn steps(found: Option<u64>) -> u64 {
    found.unwrap_or(FFIDX_NONE)
}

/// Sets `*out` to the smallest m with f^m(x) = y, or to FFIDX_NONE if x never reaches y.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ffidx_distance(
    index: *const Handle,
    x: u64,
    y: u64,
    out: *mut u64,
) -> Status {
    // SAFETY: the header's contract.
    ffi_call(|| unsafe {
        write_out(out, steps(with_index!(borrow("index", index)?, |index| index.distance(x, y))?))
    })
}

/// Sets `*out` to 1 if y is on the path of x, and otherwise to 0. In a hierarchy, that is whether x
/// lies under y or is y.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ffidx_reaches(
    index: *const Handle,
    x: u64,
    y: u64,
    out: *mut u8,
) -> Status {
    // SAFETY: the header's contract.
    ffi_call(|| unsafe {
        write_out(out, with_index!(borrow("index", index)?, |index| index.reaches(x, y))?.into())
    })
}

/// Sets `*out` to where the paths of x and y join.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ffidx_meet(
    index: *const Handle,
    x: u64,
    y: u64,
    out: *mut Meeting,
) -> Status {
    // SAFETY: the header's contract.
    ffi_call(|| unsafe {
        write_out(out, meeting(with_index!(borrow("index", index)?, |index| index.meet(x, y))?))
    })
}

/// Sets `out[k]` to the ffidx_distance from `xs[k]` to `ys[k]`, for each k below `count`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ffidx_batch_distance(
    index: *const Handle,
    xs: *const u64,
    ys: *const u64,
    out: *mut u64,
    count: u64,
    threads: u32,
) -> Status {
    // SAFETY: the header's contract.
    ffi_call(|| unsafe {
        query_pairs(
            batch(index, threads)?,
            [xs, ys],
            RawArray::new("out", out, count)?,
            count,
            steps,
            Batch::distance,
        )
    })
}

/// Sets `out[k]` to 1 if `xs[k]` reaches `ys[k]` and otherwise to 0, for each k below `count`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ffidx_batch_reaches(
    index: *const Handle,
    xs: *const u64,
    ys: *const u64,
    out: *mut u8,
    count: u64,
    threads: u32,
) -> Status {
    // SAFETY: the header's contract.
    ffi_call(|| unsafe {
        let out = RawArray::new("out", out, count)?;
        query_pairs(batch(index, threads)?, [xs, ys], out, count, u8::from, Batch::reaches)
    })
}

/// Sets `out[k]` to where the paths of `xs[k]` and `ys[k]` join, for each k below `count`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ffidx_batch_meet(
    index: *const Handle,
    xs: *const u64,
    ys: *const u64,
    out: *mut Meeting,
    count: u64,
    threads: u32,
) -> Status {
    // SAFETY: the header's contract.
    ffi_call(|| unsafe {
        query_pairs(
            batch(index, threads)?,
            [xs, ys],
            RawArray::new("out", out, count)?,
            count,
            meeting,
            Batch::meet,
        )
    })
}

/// Answers `count` pairs with `ask`, and writes the answers to `out` as `to_c` converts them.
///
/// The pointers must be null or valid for `count`. An input that overlaps `out` is copied first.
unsafe fn query_pairs<'a, A: Copy + Default, T>(
    batch: Batch<'a>,
    [xs, ys]: [*const u64; 2],
    out: RawArray<T>,
    count: u64,
    to_c: fn(A) -> T,
    ask: impl Fn(&Batch<'a>, &[u64], &[u64], &mut [A]) -> ffidx::Result<()>,
) -> Result<(), Failure> {
    let xs = RawArray::new("xs", xs, count)?;
    let ys = RawArray::new("ys", ys, count)?;
    // SAFETY: the caller guarantees that the memory is valid.
    let xs = unsafe { xs.copy_if_overlapping(&out)? };
    // SAFETY: as for `xs`.
    let ys = unsafe { ys.copy_if_overlapping(&out)? };
    // SAFETY: the memory is valid, and neither input refers to it.
    let out = unsafe { out.into_mut_slice() };
    query_in_chunks(batch, out, to_c, |part, answers| {
        ask(&batch, &xs[part.clone()], &ys[part], answers)
    })
}
