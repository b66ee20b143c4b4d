//! Opening, describing, verifying and closing an index.

use std::ffi::{CStr, c_char, c_void};
use std::path::Path;
use std::ptr;

use ffidx::{Access, Index, OpenOptions};

use crate::pointers::{RawArray, borrow, write_out};
use crate::status::{Failure, Status, ffi_call};

/// Verifies each block the first time that a query reads it, so damage never gives a wrong answer.
pub const FFIDX_CHECKED: u32 = 0x01;
/// Allows opening an index whose states have names. All calls then identify a name by its rank.
pub const FFIDX_NAMES: u32 = 0x02;
/// Reads single pages at first, and switches to read-ahead once enough queries have come to pay for
/// it. This is the default. Give at most one FFIDX_ACCESS flag.
pub const FFIDX_ACCESS_AUTO: u32 = 0x00;
/// Reads only the pages that a query needs.
pub const FFIDX_ACCESS_RANDOM: u32 = 0x10;
/// Reads megabytes of the file at a time, which suits many queries on a file that is not cached.
pub const FFIDX_ACCESS_READ_AHEAD: u32 = 0x20;
/// Reads the whole file into the page cache while opening.
pub const FFIDX_ACCESS_PRELOAD: u32 = 0x30;
/// Copies the file into the process's own memory.
pub const FFIDX_ACCESS_MEMORY: u32 = 0x40;

/// An open index. Any number of threads may use it at once.
pub enum Handle {
    File(Index),
    Bytes(Index<&'static [u8]>),
}

/// Evaluates `$body` with the index of either kind of handle.
macro_rules! with_index {
    ($handle:expr, |$index:ident| $body:expr) => {
        match $handle {
            Handle::File($index) => $body,
            Handle::Bytes($index) => $body,
        }
    };
}
pub(crate) use with_index;

/// Converts the `flags` of an open call.
pub(crate) fn options(flags: u32) -> Result<OpenOptions, Failure> {
    let access = match flags & !(FFIDX_CHECKED | FFIDX_NAMES) {
        FFIDX_ACCESS_AUTO => Access::Auto,
        FFIDX_ACCESS_RANDOM => Access::Random,
        FFIDX_ACCESS_READ_AHEAD => Access::ReadAhead,
        FFIDX_ACCESS_PRELOAD => Access::Preload,
        FFIDX_ACCESS_MEMORY => Access::Memory,
        _ => return Err(Failure::bad_argument(format!("unknown flags {flags:#x}"))),
    };
    Ok(OpenOptions::new()
        .checked(flags & FFIDX_CHECKED != 0)
        .names(flags & FFIDX_NAMES != 0)
        .access(access))
}

#[cfg(unix)]
pub(crate) fn as_path(text: &CStr) -> Result<&Path, Failure> {
    use std::os::unix::ffi::OsStrExt;
    Ok(Path::new(std::ffi::OsStr::from_bytes(text.to_bytes())))
}

#[cfg(not(unix))]
pub(crate) fn as_path(text: &CStr) -> Result<&Path, Failure> {
    text.to_str().map(Path::new).map_err(|_| Failure::bad_argument("path is not UTF-8".into()))
}

/// Opens the index at `path` by mapping it. Sets `*out` to its handle, or to null after a failure.
/// `path` may be an http, https, s3, gs or az URL, of which queries then fetch what they need.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ffidx_open(
    path: *const c_char,
    flags: u32,
    out: *mut *mut Handle,
) -> Status {
    // SAFETY: the header's contract, under which `path` ends in a zero byte.
    ffi_call(|| unsafe {
        write_out(out, ptr::null_mut())?;
        RawArray::new("path", path, 1)?;
        let index = options(flags)?.open(as_path(CStr::from_ptr(path))?)?;
        write_out(out, Box::into_raw(Box::new(Handle::File(index))))
    })
}

/// As ffidx_open, for an index in `size` bytes of memory at any alignment. They are not copied,
/// and must stay unchanged until ffidx_close. FFIDX_ACCESS flags have no effect.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ffidx_open_bytes(
    bytes: *const c_void,
    size: u64,
    flags: u32,
    out: *mut *mut Handle,
) -> Status {
    // SAFETY: the header's contract, and the promise above that the bytes outlive the handle.
    ffi_call(|| unsafe {
        write_out(out, ptr::null_mut())?;
        let bytes = RawArray::new("bytes", bytes.cast::<u8>(), size)?.as_slice();
        let index = options(flags)?.open_bytes(bytes)?;
        write_out(out, Box::into_raw(Box::new(Handle::Bytes(index))))
    })
}

/// Closes an index, which no other thread may still be using. Like free, it ignores null.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ffidx_close(index: *mut Handle) {
    ffi_call(|| {
        if !index.is_null() {
            // SAFETY: a handle is a `Box` made by an open call, and is closed once.
            drop(unsafe { Box::from_raw(index) });
        }
        Ok(())
    });
}

/// Sets `*out` to the number of states.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ffidx_states(index: *const Handle, out: *mut u64) -> Status {
    // SAFETY: the header's contract.
    ffi_call(|| unsafe {
        write_out(out, with_index!(borrow("index", index)?, |index| index.info().states))
    })
}

/// Sets `*out` to a hash of the contents, which tells two indexes apart.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ffidx_fingerprint(index: *const Handle, out: *mut u64) -> Status {
    // SAFETY: the header's contract.
    ffi_call(|| unsafe {
        write_out(out, with_index!(borrow("index", index)?, |index| index.info().fingerprint))
    })
}

/// Verifies every checksum of the file, on all cores. Fails with FFIDX_DAMAGED if one is wrong.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ffidx_verify(index: *const Handle) -> Status {
    // SAFETY: the header's contract.
    ffi_call(|| Ok(with_index!(unsafe { borrow("index", index)? }, |index| index.verify())?))
}

/// As ffidx_verify, and also checks the structure of the index. Takes about as long as a build.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ffidx_verify_deep(index: *const Handle) -> Status {
    // SAFETY: the header's contract.
    ffi_call(|| Ok(with_index!(unsafe { borrow("index", index)? }, |index| index.verify_deep())?))
}
