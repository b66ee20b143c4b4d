//! Status codes, error messages, and the wrapper that keeps a panic from unwinding into C.

use std::cell::RefCell;
use std::ffi::{CString, c_char};
use std::panic::{AssertUnwindSafe, catch_unwind};

use ffidx::{ErrorKind, Setting};

/// FFIDX_OK, or the reason why a call failed. Later releases may add codes.
pub type Status = i32;

/// Success.
pub const FFIDX_OK: Status = 0;
/// The operating system or a server reported an error, such as a missing file.
pub const FFIDX_IO: Status = 1;
/// The file is not an index.
pub const FFIDX_NOT_AN_INDEX: Status = 2;
/// The index is truncated, fails a checksum or is inconsistent.
pub const FFIDX_DAMAGED: Status = 3;
/// The index has a format that needs a newer version of this library.
pub const FFIDX_NEWER: Status = 4;
/// An id is not a state of the table.
pub const FFIDX_UNKNOWN_STATE: Status = 5;
/// An argument is invalid: a null or misaligned pointer, an unknown flag or an impossible size.
pub const FFIDX_BAD_ARGUMENT: Status = 6;
/// The work needs more memory than is available.
pub const FFIDX_NO_ROOM: Status = 7;
/// A bug in the library, which was caught before it could crash the caller.
pub const FFIDX_INTERNAL: Status = 8;
/// A sum does not fit its type.
pub const FFIDX_OVERFLOW: Status = 9;
/// The object behind a URL is no longer the one that was opened. Open it again.
pub const FFIDX_REPLACED: Status = 10;

thread_local! {
    /// The message of this thread's latest failure.
    static MESSAGE: RefCell<CString> = RefCell::default();
}

/// An error on its way to the C caller, who gets the status and can then ask for the message.
pub(crate) struct Failure {
    pub status: Status,
    pub message: String,
}

impl Failure {
    pub fn bad_argument(message: String) -> Self {
        Self { status: FFIDX_BAD_ARGUMENT, message }
    }
}

impl From<ffidx::Error> for Failure {
    fn from(error: ffidx::Error) -> Self {
        let status = match error.kind() {
            ErrorKind::Io => FFIDX_IO,
            ErrorKind::NotAnIndex => FFIDX_NOT_AN_INDEX,
            ErrorKind::Damaged => FFIDX_DAMAGED,
            ErrorKind::Newer => FFIDX_NEWER,
            ErrorKind::UnknownState => FFIDX_UNKNOWN_STATE,
            ErrorKind::BadArgument => FFIDX_BAD_ARGUMENT,
            ErrorKind::NoRoom => FFIDX_NO_ROOM,
            ErrorKind::Overflow => FFIDX_OVERFLOW,
            ErrorKind::Replaced => FFIDX_REPLACED,
            _ => FFIDX_INTERNAL,
        };
        let message = error.message().spelled(|hint| match hint.setting {
            Setting::Build => "`ffidx build`".into(),
            Setting::Store => "`ffidx build --store NAME`".into(),
            Setting::Deep => "ffidx_verify_deep".into(),
            Setting::Access => "FFIDX_ACCESS_AUTO".into(),
            Setting::Names => "FFIDX_NAMES".into(),
            Setting::StorageOption => hint
                .value
                .as_ref()
                .map_or("the settings".into(), |pair| format!("the setting {pair}")),
            Setting::CacheDir => "the setting cache_dir=FOLDER".into(),
            Setting::Credentials => "the setting credentials=instance".into(),
            _ => hint.to_string(),
        });
        Self { status, message }
    }
}

/// Like `Vec::with_capacity`, but fails instead of aborting if there is no memory.
pub(crate) fn try_with_capacity<T>(count: usize) -> Result<Vec<T>, Failure> {
    let mut items = Vec::new();
    items.try_reserve_exact(count).map_err(|_| Failure {
        status: FFIDX_NO_ROOM,
        message: format!("no memory for a batch of {count}; ask less at a time"),
    })?;
    Ok(items)
}

/// Runs the body of an exported function. An error or a panic becomes a status, and its message is
/// kept for `ffidx_error_message`.
pub(crate) fn ffi_call(body: impl FnOnce() -> Result<(), Failure>) -> Status {
    let Failure { status, message } = match catch_unwind(AssertUnwindSafe(body)) {
        Ok(Ok(())) => return FFIDX_OK,
        Ok(Err(failure)) => failure,
        Err(panic) => {
            let text = panic.downcast_ref::<String>().map(String::as_str);
            let text = text.or(panic.downcast_ref::<&str>().copied()).unwrap_or("a panic");
            Failure { status: FFIDX_INTERNAL, message: format!("a fault in ffidx: {text}") }
        }
    };
    let message = CString::new(message.replace('\0', " ")).unwrap_or_default();
    // This fails only while the thread is exiting, when nobody can read the message any more.
    let _ = MESSAGE.try_with(|kept| kept.replace(message));
    status
}

/// Returns the UTF-8 message of this thread's latest failure, or "" if it has had none. The pointer
/// is never null, and is valid until the thread's next failure or its end.
#[unsafe(no_mangle)]
pub extern "C" fn ffidx_error_message() -> *const c_char {
    MESSAGE.try_with(|kept| kept.borrow().as_ptr()).unwrap_or(c"".as_ptr())
}
