//! Converts the library's errors to Python exceptions, and its messages to Python's terms.

use std::cell::Cell;
use std::path::Path;
use std::sync::{PoisonError, RwLock};

use arrow_schema::ArrowError;
use ffidx::{Error, ErrorKind, Hint, Message, Setting};
use pyo3::exceptions::{
    PyIndexError, PyKeyboardInterrupt, PyOSError, PyOverflowError, PyValueError,
};
use pyo3::types::PyAnyMethods;
use pyo3::{PyErr, PyResult, Python, import_exception};

import_exception!(ffidx._errors, DamagedError);
import_exception!(ffidx._errors, NewerError);
import_exception!(ffidx._errors, NoRoomError);
import_exception!(ffidx._errors, NotAnIndexError);
import_exception!(ffidx._errors, ReplacedError);

thread_local! {
    /// The exception of the signal handler that has stopped this thread's wait for the network.
    pub static STOPPED_BY: Cell<Option<PyErr>> = const { Cell::new(None) };
}

/// The paths of the local copies of URLs, each with its URL.
static COPIES: RwLock<Vec<(String, String)>> = RwLock::new(Vec::new());

/// While it lives, messages show a URL in place of the path of its copy.
pub struct ShownAs(String);

impl ShownAs {
    pub fn new(path: &Path, url: &str) -> Self {
        let path = path.to_string_lossy().into_owned();
        COPIES.write().unwrap_or_else(PoisonError::into_inner).push((path.clone(), url.into()));
        Self(path)
    }
}

impl Drop for ShownAs {
    fn drop(&mut self) {
        COPIES.write().unwrap_or_else(PoisonError::into_inner).retain(|(path, _)| *path != self.0);
    }
}

/// Converts a result of the library to one that PyO3 raises as the matching exception.
pub trait OrRaise<T> {
    fn or_raise(self) -> PyResult<T>;
}

impl<T> OrRaise<T> for ffidx::Result<T> {
    fn or_raise(self) -> PyResult<T> {
        self.map_err(exception)
    }
}

/// Converts an error of the Arrow crates to a `ValueError`.
pub fn arrow_exception(error: ArrowError) -> PyErr {
    PyValueError::new_err(format!("cannot use the Arrow data: {error}"))
}

/// Returns the text of a message, with each option spelled as a keyword argument: `base=1`.
pub fn spelled(message: &Message) -> String {
    let text = message.spelled(|Hint { setting, value, .. }| {
        let keyword = setting.name().replace('-', "_");
        match (setting, value.as_deref()) {
            (Setting::Build, _) => "ffidx.build".into(),
            (Setting::Deep, _) => "verify(deep=True)".into(),
            (Setting::Ids, Some("numbers")) => "names=False".into(),
            (Setting::Ids, _) => "names=True".into(),
            (Setting::Upstream, _) => "upstream=True".into(),
            (Setting::Store, _) => "store={\"NAME\": values}".into(),
            (Setting::StorageOption, None) => "storage_options=".into(),
            (Setting::StorageOption, Some(pair)) => {
                format!("storage_options={{\"{}}}", pair.replace('=', "\": "))
            }
            (_, None) => format!("{keyword}="),
            (_, Some(number)) if number.parse::<u64>().is_ok() => format!("{keyword}={number}"),
            (_, Some(text)) => format!("{keyword}={text:?}"),
        }
    });
    let copies = COPIES.read().unwrap_or_else(PoisonError::into_inner);
    copies.iter().fold(text, |text, (path, url)| text.replace(path, url))
}

/// Converts an error to an exception that has the attributes `id`, `line` and `entry`.
pub fn exception(error: Error) -> PyErr {
    let attributes = [("id", error.id()), ("line", error.line()), ("entry", error.entry())];
    with_attributes(exception_of_kind(&error), &attributes)
}

/// Sets the attribute `entry` of an exception to the position of the entry that caused it.
pub fn at_entry(exception: PyErr, position: usize) -> PyErr {
    with_attributes(exception, &[("entry", Some(position as u64))])
}

/// Returns an `IndexError` that has the same attributes as one from the library.
pub fn unknown_state(message: String) -> PyErr {
    with_attributes(
        PyIndexError::new_err(message),
        &[("id", None), ("line", None), ("entry", None)],
    )
}

fn with_attributes(exception: PyErr, attributes: &[(&str, Option<u64>)]) -> PyErr {
    Python::attach(|py| {
        for &(name, value) in attributes {
            // This cannot fail, because every exception accepts new attributes.
            let _ = exception.value(py).setattr(name, value);
        }
    });
    exception
}

fn exception_of_kind(error: &Error) -> PyErr {
    let message = spelled(error.message());
    match error.kind() {
        ErrorKind::Io => os_error(error).unwrap_or_else(|| PyOSError::new_err(message)),
        ErrorKind::NotAnIndex => NotAnIndexError::new_err(message),
        ErrorKind::Damaged => DamagedError::new_err(message),
        ErrorKind::Newer => NewerError::new_err(message),
        ErrorKind::NoRoom => NoRoomError::new_err(message),
        ErrorKind::UnknownState => PyIndexError::new_err(message),
        ErrorKind::Overflow => PyOverflowError::new_err(message),
        ErrorKind::Replaced => ReplacedError::new_err(message),
        ErrorKind::Cancelled => {
            STOPPED_BY.take().unwrap_or_else(|| PyKeyboardInterrupt::new_err(message))
        }
        _ => PyValueError::new_err(message),
    }
}

/// Builds an `OSError` from the error number and the path, if the error has an I/O cause. Python
/// picks the subclass, such as `FileNotFoundError`, from that number.
fn os_error(error: &Error) -> Option<PyErr> {
    let (path, cause) = error.io_error()?;
    let Some(number) = cause.raw_os_error().filter(|_| cfg!(unix)) else {
        return Some(std::io::Error::new(cause.kind(), spelled(error.message())).into());
    };
    let reason = cause.to_string().replace(&format!(" (os error {number})"), "");
    Some(PyOSError::new_err((number, reason, path.as_os_str().to_owned())))
}
