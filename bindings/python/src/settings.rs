//! The options that say how an index is built.

use std::path::{Path, PathBuf};

use ffidx::human::Size;
use ffidx::{BuildOptions, ReadOptions};
use pyo3::prelude::*;

use crate::errors::OrRaise;

/// The building options of `ffidx.build` and `ffidx.annotate`, parsed.
#[pyclass(frozen, module = "ffidx._native")]
pub struct BuildSettings {
    pub options: BuildOptions<'static>,
    pub memory: Option<u64>,
    scratch: Option<PathBuf>,
}

#[pymethods]
impl BuildSettings {
    #[new]
    #[expect(clippy::too_many_arguments, reason = "one for each option of the command line")]
    fn new(
        decomposition: &str,
        layout: &str,
        word: Option<u8>,
        upstream: bool,
        forest: bool,
        threads: usize,
        memory: Option<&str>,
        scratch: Option<PathBuf>,
    ) -> PyResult<Self> {
        let mut options = BuildOptions::new()
            .decomposition(decomposition.parse().or_raise()?)
            .layout(layout.parse().or_raise()?)
            .upstream(upstream)
            .forest(forest)
            .threads(threads);
        if let Some(word) = word {
            options = options.word_bytes(word);
        }
        let memory = memory.map(str::parse).transpose().or_raise()?.map(|Size(bytes)| bytes);
        if let Some(bytes) = memory {
            options = options.memory(bytes);
        }
        if let Some(folder) = &scratch {
            options = options.scratch(folder);
        }
        Ok(Self { options, memory, scratch })
    }
}

impl BuildSettings {
    /// The folder for scratch files, which is `default` unless the caller chose one.
    pub fn scratch<'a>(&'a self, default: &'a Path) -> &'a Path {
        self.scratch.as_deref().unwrap_or(default)
    }

    /// Makes the reading of a table keep to the limits of the build.
    pub fn limit_reading(&self, options: ReadOptions, default_folder: &Path) -> ReadOptions {
        let options = options.scratch(self.scratch(default_folder));
        match self.memory {
            Some(bytes) => options.memory(bytes).max_states(self.options.max_states()),
            None => options,
        }
    }
}
