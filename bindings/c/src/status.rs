//! Status codes, their messages, and the wall that stops a panic.

use std::cell::RefCell;
use std::ffi::{CString, c_char};
use std::panic::{AssertUnwindSafe, catch_unwind};

use ffidx::{ErrorKind, Setting};

/// FFIDX_OK, or why a call failed. Later releases may add codes.
pub type Status = i32;

/// Success.
pub const FFIDX_OK: Status = 0;
/// The operating system refused.
pub const FFIDX_IO: Status = 1;
/// The file is not an index.
pub const FFIDX_NOT_AN_INDEX: Status = 2;
/// The index is cut short, fails a checksum or contradicts itself.
pub const FFIDX_DAMAGED: Status = 3;
/// The index needs a newer library.
pub const FFIDX_NEWER: Status = 4;
/// An id is not a state of the table.
pub const FFIDX_UNKNOWN_STATE: Status = 5;
/// A null or misaligned pointer, an unknown flag or an impossible size.
pub const FFIDX_BAD_ARGUMENT: Status = 6;
/// The work needs more memory than there is.
pub const FFIDX_NO_ROOM: Status = 7;
/// A fault in the library itself.
pub const FFIDX_INTERNAL: Status = 8;
/// A sum does not fit its type.
pub const FFIDX_OVERFLOW: Status = 9;

thread_local! {
    static MESSAGE: RefCell<CString> = RefCell::default();
}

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
            _ => FFIDX_INTERNAL,
        };
        let message = error.message().spelled(|hint| match hint.setting {
            Setting::Build => "`ffidx build`".into(),
            Setting::Store => "`ffidx build --store NAME`".into(),
            Setting::Deep => "ffidx_verify_deep".into(),
            Setting::Access => "FFIDX_ACCESS_AUTO".into(),
            Setting::Names => "FFIDX_NAMES".into(),
            _ => hint.to_string(),
        });
        Self { status, message }
    }
}

/// Runs the body of an exported function, and keeps the message of its failure or panic.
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
    // A thread that is ending may have lost its storage already.
    let _ = MESSAGE.try_with(|kept| kept.replace(message));
    status
}

/// The UTF-8 message of this thread's latest failure, or "". It is never null, and is valid until
/// the thread fails again or ends.
#[unsafe(no_mangle)]
pub extern "C" fn ffidx_error_message() -> *const c_char {
    MESSAGE.try_with(|kept| kept.borrow().as_ptr()).unwrap_or(c"".as_ptr())
}
