//! The options for URLs, and the local copies of tables and outputs behind them.

use std::ffi::OsStr;
use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};

use ffidx::human::Size;
use ffidx::remote::{self, RemoteOptions};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::errors::{OrRaise, ShownAs, spelled};
use crate::interrupt::has_signal_raised;

/// Returns the URL without its secrets, or `None` if `path` is no URL.
#[pyfunction]
pub fn shown_url(path: PathBuf) -> Option<String> {
    remote::as_url(&path).map(remote::without_secrets)
}

/// The options of `ffidx.open` for URLs, parsed.
#[pyclass(frozen, module = "ffidx._native")]
pub struct Remote(pub RemoteOptions);

#[pymethods]
impl Remote {
    #[new]
    fn new(
        cache: Option<&str>,
        cache_dir: Option<PathBuf>,
        cache_dir_size: Option<&str>,
        storage_options: Vec<(String, String)>,
        credentials: &str,
    ) -> PyResult<Self> {
        let log = |message: &ffidx::Message| {
            // A failure to log must not fail the query.
            let _ = Python::attach(|py| {
                py.import("ffidx._errors")?.call_method1("log", (spelled(message),)).map(drop)
            });
        };
        let mut options = RemoteOptions::new()
            .credentials(credentials.parse().or_raise()?)
            .stop_when(has_signal_raised)
            .notices(log);
        if let Some(Size(bytes)) = cache.map(str::parse).transpose().or_raise()? {
            options = options.cache(bytes);
        }
        if let Some(folder) = cache_dir {
            options = options.cache_dir(folder);
        }
        if let Some(Size(bytes)) = cache_dir_size.map(str::parse).transpose().or_raise()? {
            options = options.cache_dir_size(bytes);
        }
        for (key, value) in storage_options {
            options = options.storage_option(&key, value);
        }
        Ok(Self(options))
    }

    fn download(&self, py: Python<'_>, url: &str, scratch: PathBuf) -> PyResult<Download> {
        let copy = py.detach(|| remote::Download::new(url, &self.0, &scratch)).or_raise()?;
        let shown = ShownAs::new(copy.path(), copy.name());
        Ok(Download { path: copy.path().into(), copy: Mutex::new(Some(copy)), _shown: shown })
    }

    fn upload(&self, py: Python<'_>, url: &str, scratch: PathBuf) -> PyResult<Upload> {
        let copy = py.detach(|| remote::Upload::new(url, &self.0, &scratch)).or_raise()?;
        let shown = ShownAs::new(copy.path(), copy.name());
        Ok(Upload { path: copy.path().into(), copy: Mutex::new(Some(copy)), _shown: shown })
    }
}

fn take<T>(value: &Mutex<Option<T>>) -> Option<T> {
    value.lock().unwrap_or_else(PoisonError::into_inner).take()
}

/// A local copy of an input. `close` deletes it, since a traceback may keep this object alive.
#[pyclass(frozen, module = "ffidx._native")]
pub struct Download {
    path: PathBuf,
    copy: Mutex<Option<remote::Download>>,
    _shown: ShownAs,
}

#[pymethods]
impl Download {
    fn path(&self) -> &OsStr {
        self.path.as_os_str()
    }

    fn close(&self) {
        take(&self.copy);
    }
}

/// A local file for an output. `commit` uploads it, and `close` deletes it.
#[pyclass(frozen, module = "ffidx._native")]
pub struct Upload {
    path: PathBuf,
    copy: Mutex<Option<remote::Upload>>,
    _shown: ShownAs,
}

#[pymethods]
impl Upload {
    fn path(&self) -> &OsStr {
        self.path.as_os_str()
    }

    fn commit(&self, py: Python<'_>) -> PyResult<()> {
        let copy = take(&self.copy).ok_or_else(|| PyValueError::new_err("the upload is closed"))?;
        py.detach(|| copy.commit_or_keep()).or_raise()
    }

    fn close(&self) {
        take(&self.copy);
    }
}
