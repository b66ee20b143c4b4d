//! Opening a URL with options, and noticing a new index.

use std::ffi::{CStr, c_char};
use std::ptr;

use ffidx::OpenOptions;

use crate::handle::{Handle, as_path, options};
use crate::pointers::{RawArray, borrow, write_out};
use crate::status::{Failure, Status, ffi_call};

/// As ffidx_open, with `count` settings for a URL. Each is a string "KEY=VALUE". The keys `cache`,
/// `cache_dir`, `cache_dir_size` and `credentials` mean what the flags of the command line do. Any
/// other is an option of the store, such as `endpoint`, `region` or `timeout`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ffidx_open_with(
    path: *const c_char,
    flags: u32,
    settings: *const *const c_char,
    count: u64,
    out: *mut *mut Handle,
) -> Status {
    // SAFETY: the header's contract, under which each string ends in a zero byte.
    ffi_call(|| unsafe {
        write_out(out, ptr::null_mut())?;
        RawArray::new("path", path, 1)?;
        let mut pairs = Vec::new();
        for &setting in RawArray::new("settings", settings, count)?.as_slice() {
            RawArray::new("a setting", setting, 1)?;
            let pair = CStr::from_ptr(setting).to_str().ok().and_then(|text| text.split_once('='));
            pairs.push(
                pair.ok_or_else(|| Failure::bad_argument("a setting is not KEY=VALUE".into()))?,
            );
        }
        let index = with_settings(options(flags)?, &pairs)?.open(as_path(CStr::from_ptr(path))?)?;
        write_out(out, Box::into_raw(Box::new(Handle::File(index))))
    })
}

#[cfg(feature = "remote")]
fn with_settings(options: OpenOptions, pairs: &[(&str, &str)]) -> ffidx::Result<OpenOptions> {
    use ffidx::human::Size;
    let mut remote = ffidx::remote::RemoteOptions::new();
    for &(key, value) in pairs {
        remote = match key {
            "cache" => remote.cache(value.parse::<Size>()?.0),
            "cache_dir" => remote.cache_dir(value),
            "cache_dir_size" => remote.cache_dir_size(value.parse::<Size>()?.0),
            "credentials" => remote.credentials(value.parse()?),
            _ => remote.storage_option(key, value),
        };
    }
    Ok(options.remote(remote))
}

/// The settings affect only URLs, which this build refuses to open.
#[cfg(not(feature = "remote"))]
fn with_settings(options: OpenOptions, _: &[(&str, &str)]) -> ffidx::Result<OpenOptions> {
    Ok(options)
}

/// Sets `*out` to 1 if the path or URL now holds another index, and otherwise to 0. It reads only
/// that file's header. An index that was opened from bytes is never replaced.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ffidx_is_replaced(index: *const Handle, out: *mut u8) -> Status {
    // SAFETY: the header's contract.
    ffi_call(|| unsafe {
        let is_replaced = match borrow("index", index)? {
            Handle::File(index) => index.is_replaced()?,
            Handle::Bytes(_) => false,
        };
        write_out(out, is_replaced.into())
    })
}
