//! Converts the library's errors to Python exceptions, and its messages to Python's terms.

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
    message.spelled(|Hint { setting, value, .. }| {
        let keyword = setting.name().replace('-', "_");
        match (setting, value.as_deref()) {
            (Setting::Build, _) => "ffidx.build".into(),
            (Setting::Deep, _) => "verify(deep=True)".into(),
            (Setting::Ids, Some("numbers")) => "names=False".into(),
            (Setting::Ids, _) => "names=True".into(),
            (Setting::Upstream, _) => "upstream=True".into(),
            (Setting::Store, _) => "store={\"NAME\": values}".into(),
            (_, None) => format!("{keyword}="),
            (_, Some(number)) if number.parse::<u64>().is_ok() => format!("{keyword}={number}"),
            (_, Some(text)) => format!("{keyword}={text:?}"),
        }
    })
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
        ErrorKind::Cancelled => PyKeyboardInterrupt::new_err(message),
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
