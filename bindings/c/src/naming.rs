//! Converts between ids and the other ways to identify a state: names and map coordinates.

use std::ffi::c_char;

use crate::handle::{Handle, with_index};
use crate::pointers::{RawArray, borrow, write_out};
use crate::status::{Failure, Status, ffi_call};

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
/// terminated by a zero byte. It points into the index, and is valid until ffidx_close.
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
