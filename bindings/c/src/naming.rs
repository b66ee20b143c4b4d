//! Between ids and what people call the states: names, and places on a map.

use std::ffi::c_char;

use crate::handle::{Handle, with_index};
use crate::pointers::{RawArray, borrow, write_out};
use crate::status::{Failure, Status, ffi_call};

/// *out = 1 if the states have names, and otherwise 0. Their ids are then the ranks of those in byte order.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ffidx_has_names(index: *const Handle, out: *mut u8) -> Status {
    // SAFETY: the header's contract.
    ffi_call(|| unsafe {
        write_out(out, with_index!(borrow("index", index)?, |index| index.info().has_names.into()))
    })
}

/// *out = the id of the state whose name is these `length` bytes of UTF-8. Fails with
/// FFIDX_UNKNOWN_STATE if none has it.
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

/// `*name` = the name of the state with this id, in `*length` bytes of UTF-8 with no zero behind
/// them. They lie in the index, and are valid until ffidx_close.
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
        write_out(length, found.len() as u64).and_then(|()| write_out(name, found.as_ptr().cast()))
    })
}

/// The rows and the columns of the raster that the index was built from, or 0 for both. A cell's
/// id is row * width + column.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ffidx_raster_shape(
    index: *const Handle,
    height: *mut u64,
    width: *mut u64,
) -> Status {
    // SAFETY: the header's contract.
    ffi_call(|| unsafe {
        let raster = with_index!(borrow("index", index)?, |index| index.raster())?;
        let shape = raster.map_or((0, 0), |raster| (raster.height, raster.width));
        write_out(height, shape.0).and_then(|()| write_out(width, shape.1))
    })
}

/// *out = the id of the cell at these coordinates of the raster's own map. Fails with
/// FFIDX_UNKNOWN_STATE outside it, and on a cell with no data.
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
