//! Sums of stored values over m steps, as integers or as floats.

use std::ffi::{CStr, c_char};

use ffidx::Sum;

use crate::handle::{Handle, with_index};
use crate::pointers::{RawArray, borrow, write_out};
use crate::queries::batch;
use crate::status::{Failure, Status, ffi_call};

/// Borrows the name of an array of stored values. `name` must be null, or end in a zero byte and
/// stay unchanged during `'a`.
unsafe fn text<'a>(name: *const c_char) -> Result<&'a str, Failure> {
    RawArray::new("name", name, 1)?;
    // SAFETY: the caller guarantees that the memory is valid.
    let name = unsafe { CStr::from_ptr(name) };
    name.to_str().map_err(|_| Failure::bad_argument("name is not UTF-8".into()))
}

/// Returns the exact sum for one state. The pointers must be null or valid.
unsafe fn sum(index: *const Handle, name: *const c_char, x: u64, m: u64) -> Result<Sum, Failure> {
    // SAFETY: the caller guarantees that the handle is valid.
    let handle = unsafe { borrow("index", index)? };
    // SAFETY: the caller guarantees that the string is valid.
    let name = unsafe { text(name)? };
    Ok(with_index!(handle, |index| index.sum(name, x, m))?)
}

/// Sets `*out` to the exact sum of the stored integers called `name` over the states x, f(x), ...
/// f^(m-1)(x). Fails with FFIDX_OVERFLOW if the sum does not fit.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ffidx_sum_i64(
    index: *const Handle,
    name: *const c_char,
    x: u64,
    m: u64,
    out: *mut i64,
) -> Status {
    // SAFETY: the header's contract, under which `name` ends in a zero byte.
    ffi_call(|| unsafe { write_out(out, sum(index, name, x, m)?.to_i64()?) })
}

/// As ffidx_sum_i64, for stored floats or integers. Gives the double nearest the exact sum.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ffidx_sum_f64(
    index: *const Handle,
    name: *const c_char,
    x: u64,
    m: u64,
    out: *mut f64,
) -> Status {
    // SAFETY: the header's contract, under which `name` ends in a zero byte.
    ffi_call(|| unsafe { write_out(out, sum(index, name, x, m)?.to_f64()?) })
}

/// Sets `out[k]` to the ffidx_sum_i64 over `ms[k]` steps from `xs[k]`, for each k below `count`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ffidx_batch_sum_i64(
    index: *const Handle,
    name: *const c_char,
    xs: *const u64,
    ms: *const u64,
    out: *mut i64,
    count: u64,
    threads: u32,
) -> Status {
    // SAFETY: the header's contract, under which `name` ends in a zero byte.
    ffi_call(|| unsafe { sums(index, name, [xs, ms], out, count, threads, Sum::all_to_i64) })
}

/// As ffidx_batch_sum_i64, with the sums of ffidx_sum_f64.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ffidx_batch_sum_f64(
    index: *const Handle,
    name: *const c_char,
    xs: *const u64,
    ms: *const u64,
    out: *mut f64,
    count: u64,
    threads: u32,
) -> Status {
    // SAFETY: the header's contract, under which `name` ends in a zero byte.
    ffi_call(|| unsafe { sums(index, name, [xs, ms], out, count, threads, Sum::all_to_f64) })
}

/// Writes a sum for each state to `out`, as `convert` rounds or narrows the exact sums.
///
/// The pointers must be null or valid for `count`. An input that overlaps `out` is copied first.
unsafe fn sums<T>(
    index: *const Handle,
    name: *const c_char,
    [xs, ms]: [*const u64; 2],
    out: *mut T,
    count: u64,
    threads: u32,
    convert: fn(&[Sum], &mut [T]) -> ffidx::Result<()>,
) -> Result<(), Failure> {
    let out = RawArray::new("out", out, count)?;
    let xs = RawArray::new("xs", xs, count)?;
    let ms = RawArray::new("ms", ms, count)?;
    // SAFETY: the caller guarantees that the memory is valid. The name is copied, and so is an
    // array that overlaps `out`, so nothing else refers to `out`.
    unsafe {
        let batch = batch(index, threads)?;
        let name = text(name)?.to_owned();
        let xs = xs.copy_if_overlapping(&out)?;
        let ms = ms.copy_if_overlapping(&out)?;
        let out = out.into_mut_slice();
        Ok(batch.in_stretches(out.len(), |part, sums| {
            batch.sum_each(&name, &xs[part.clone()], &ms[part.clone()], sums)?;
            convert(sums, &mut out[part])
        })?)
    }
}
