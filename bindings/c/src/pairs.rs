//! Questions about two states, one pair at a time and in batches.

use ffidx::Batch;

use crate::handle::{Handle, with_index};
use crate::pointers::{RawArray, borrow, write_out};
use crate::queries::{batch, query_in_chunks};
use crate::status::{Failure, Status, ffi_call};

/// In the place of a number of steps where there is none.
pub const FFIDX_NONE: u64 = 0xFFFF_FFFF_FFFF_FFFF;

/// Where the ways of two states join. If they end in different cycles, all four are FFIDX_NONE.
#[repr(C)]
pub struct Meeting {
    /// The first state on x's way that y also reaches.
    pub state: u64,
    /// The least steps from x to it. Test this for FFIDX_NONE, since any number may be an id.
    pub steps_x: u64,
    /// The least steps from y to it.
    pub steps_y: u64,
    /// The least t with f^t(x) = f^t(y); FFIDX_NONE if they circle for ever out of step.
    pub together_at: u64,
}

fn meeting(found: Option<ffidx::Meeting>) -> Meeting {
    let part = |part: fn(ffidx::Meeting) -> u64| found.map_or(FFIDX_NONE, part);
    Meeting {
        state: part(|at| at.state),
        steps_x: part(|at| at.steps_x),
        steps_y: part(|at| at.steps_y),
        together_at: part(|at| steps(at.together_at)),
    }
}

fn steps(found: Option<u64>) -> u64 {
    found.unwrap_or(FFIDX_NONE)
}

/// *out = the least m with f^m(x) = y, or FFIDX_NONE.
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

/// *out = where the ways of x and y join.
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

/// `out[k]` = the distance from `xs[k]` to `ys[k]`, for each k below `count`.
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

/// `out[k]` = where the ways of `xs[k]` and `ys[k]` join, for each k below `count`.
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
    // SAFETY: the caller vouches for the memory.
    let (xs, ys, out) =
        unsafe { (xs.copy_if_overlapping(&out)?, ys.copy_if_overlapping(&out)?, out.into_mut_slice()) };
    query_in_chunks(batch, out, to_c, |part, answers| ask(&batch, &xs[part.clone()], &ys[part], answers))
}
