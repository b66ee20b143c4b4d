//! Converts between ids and the other ways to identify a state: names and map coordinates.

use std::ffi::c_char;

use ffidx::query::NameBuffer;

use crate::handle::{Handle, with_index};
use crate::pairs::FFIDX_NONE;
use crate::pointers::{RawArray, borrow, write_out};
use crate::queries::batch;
use crate::status::{Failure, Status, ffi_call, try_with_capacity};

/// Sets `*out` to 1 if the states have names, and otherwise to 0. The id of a name is its rank: its
/// position, from 0, among all names in byte order.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ffidx_has_names(index: *const Handle, out: *mut u8) -> Status {
    // SAFETY: the header's contract.
    ffi_call(|| unsafe {
        write_out(out, with_index!(borrow("index", index)?, |index| index.info().has_names.into()))
    })
}

/// Sets `*out` to the id of the state whose name is the `length` bytes of UTF-8 at `name`. Fails
/// with FFIDX_UNKNOWN_STATE if no state has that name.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ffidx_rank_of(
    index: *const Handle,
    name: *const c_char,
    length: u64,
    out: *mut u64,
) -> Status {
    // SAFETY: the header's contract.
    ffi_call(|| unsafe {
        let name = str::from_utf8(RawArray::new("name", name.cast::<u8>(), length)?.as_slice());
        let name = name.map_err(|_| Failure::bad_argument("name is not UTF-8".into()))?;
        write_out(out, with_index!(borrow("index", index)?, |index| index.rank_of(name))?)
    })
}

/// Sets `*name` and `*length` to the UTF-8 name of the state with this id. The name is not
/// terminated by a zero byte. It points into the index, and is valid until ffidx_close. For a
/// URL, its block therefore stays in memory beyond the cache; ffidx_batch_name_of avoids that.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ffidx_name_of(
    index: *const Handle,
    rank: u64,
    name: *mut *const c_char,
    length: *mut u64,
) -> Status {
    // SAFETY: the header's contract.
    ffi_call(|| unsafe {
        let found = with_index!(borrow("index", index)?, |index| index.name_of(rank))?;
        write_out(length, found.len() as u64)?;
        write_out(name, found.as_ptr().cast())
    })
}

/// Sets `out[k]` to the id of the state whose name is the `lengths[k]` bytes at `names[k]`, or to
/// FFIDX_NONE if there is none, for each k below `count`. If the names are UUIDs, each may be text
/// in either case, or its 16 bytes. The call allocates 32 bytes for each name.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ffidx_batch_rank_of(
    index: *const Handle,
    names: *const *const c_char,
    lengths: *const u64,
    out: *mut u64,
    count: u64,
    threads: u32,
) -> Status {
    // SAFETY: the header's contract; no input is read once anything is written.
    ffi_call(|| unsafe {
        let starts = RawArray::new("names", names, count)?.as_slice();
        let lengths = RawArray::new("lengths", lengths, count)?.as_slice();
        let out = RawArray::new("out", out, count)?;
        let mut names = try_with_capacity(starts.len())?;
        for (&start, &length) in starts.iter().zip(lengths) {
            names.push(RawArray::new("a name", start.cast::<u8>(), length)?.as_slice());
        }
        let mut ranks = try_with_capacity(names.len())?;
        ranks.resize(names.len(), None);
        batch(index, threads)?.ranks_of(&names, &mut ranks)?;
        for (slot, rank) in out.into_mut_slice().iter_mut().zip(ranks) {
            *slot = rank.unwrap_or(FFIDX_NONE);
        }
        Ok(())
    })
}

/// Lays the UTF-8 names of the `count` states in `ranks` end to end, without zero bytes, and writes
/// the first `capacity` bytes of them to `text`. Sets `count` + 1 `offsets`, so that name k runs
/// from `offsets[k]` to `offsets[k + 1]`. If the last offset is above `capacity`, call it again
/// with that many bytes. The call allocates as much as its whole result takes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ffidx_batch_name_of(
    index: *const Handle,
    ranks: *const u64,
    text: *mut c_char,
    capacity: u64,
    offsets: *mut u64,
    count: u64,
    threads: u32,
) -> Status {
    // SAFETY: the header's contract; only one of the arrays is in use at a time.
    ffi_call(|| unsafe {
        let ranks = RawArray::new("ranks", ranks, count)?;
        let text = RawArray::new("text", text.cast::<u8>(), capacity)?;
        let has_no_offsets = count == 0 && offsets.is_null();
        let offsets =
            RawArray::new("offsets", offsets, if has_no_offsets { 0 } else { count + 1 })?;
        let mut names = NameBuffer::new();
        batch(index, threads)?.names_of(ranks.as_slice(), &mut names)?;
        let (all_text, all_offsets) = names.into_parts();
        let text = text.into_mut_slice();
        let fitting = text.len().min(all_text.len());
        text[..fitting].copy_from_slice(&all_text.as_bytes()[..fitting]);
        for (slot, offset) in offsets.into_mut_slice().iter_mut().zip(all_offsets) {
            *slot = offset as u64;
        }
        Ok(())
    })
}

/// Sets `*height` and `*width` to the size in cells of the raster that the index was built from, or
/// both to 0 if it is not the index of a raster. A cell's id is row * width + column.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ffidx_raster_shape(
    index: *const Handle,
    height: *mut u64,
    width: *mut u64,
) -> Status {
    // SAFETY: the header's contract.
    ffi_call(|| unsafe {
        let raster = with_index!(borrow("index", index)?, |index| index.raster())?;
        write_out(height, raster.as_ref().map_or(0, |raster| raster.height))?;
        write_out(width, raster.as_ref().map_or(0, |raster| raster.width))
    })
}

/// Sets `*out` to the id of the cell at these coordinates, in the raster's own reference system.
/// Fails with FFIDX_UNKNOWN_STATE outside the raster, and on a cell with no data.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ffidx_locate(
    index: *const Handle,
    x: f64,
    y: f64,
    out: *mut u64,
) -> Status {
    // SAFETY: the header's contract.
    ffi_call(|| unsafe {
        write_out(out, with_index!(borrow("index", index)?, |index| index.locate(x, y))?)
    })
}
