//! The library's errors as Python exceptions.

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

pub trait OrRaise<T> {
    fn or_raise(self) -> PyResult<T>;
}

impl<T> OrRaise<T> for ffidx::Result<T> {
    fn or_raise(self) -> PyResult<T> {
        self.map_err(exception)
    }
}

/// A message of the library, with its options as keyword arguments.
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

/// The exception, with the error's facts as its attributes `id`, `line` and `entry`.
pub fn exception(error: Error) -> PyErr {
    let exception = exception_of_kind(&error);
    Python::attach(|py| {
        for (name, fact) in [("id", error.id()), ("line", error.line()), ("entry", error.entry())] {
            // Every exception takes attributes.
            let _ = exception.value(py).setattr(name, fact);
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

/// Python picks the subclass, such as `FileNotFoundError`, from the error number.
fn os_error(error: &Error) -> Option<PyErr> {
    let (path, cause) = error.io_error()?;
    let Some(number) = cause.raw_os_error().filter(|_| cfg!(unix)) else {
        return Some(std::io::Error::new(cause.kind(), spelled(error.message())).into());
    };
    let reason = cause.to_string().replace(&format!(" (os error {number})"), "");
    Some(PyOSError::new_err((number, reason, path.as_os_str().to_owned())))
}
