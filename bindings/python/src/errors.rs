//! The library's errors as Python exceptions.

use ffidx::{Error, ErrorKind};
use pyo3::exceptions::{PyIndexError, PyKeyboardInterrupt, PyOSError, PyValueError};
use pyo3::{PyErr, PyResult, import_exception};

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

pub fn exception(error: Error) -> PyErr {
    let message = error.to_string();
    match error.kind() {
        ErrorKind::Io => os_error(&error).unwrap_or_else(|| PyOSError::new_err(message)),
        ErrorKind::NotAnIndex => NotAnIndexError::new_err(message),
        ErrorKind::Damaged => DamagedError::new_err(message),
        ErrorKind::Newer => NewerError::new_err(message),
        ErrorKind::NoRoom => NoRoomError::new_err(message),
        ErrorKind::UnknownState => PyIndexError::new_err(message),
        ErrorKind::Cancelled => PyKeyboardInterrupt::new_err(message),
        _ => PyValueError::new_err(message),
    }
}

/// Python picks the subclass, such as `FileNotFoundError`, from the error number.
fn os_error(error: &Error) -> Option<PyErr> {
    let (path, cause) = error.io_error()?;
    let Some(number) = cause.raw_os_error().filter(|_| cfg!(unix)) else {
        return Some(std::io::Error::new(cause.kind(), error.to_string()).into());
    };
    let reason = cause.to_string().replace(&format!(" (os error {number})"), "");
    Some(PyOSError::new_err((number, reason, path.as_os_str().to_owned())))
}
