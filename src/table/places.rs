//! Finds the file, and the line or entry in it, for a position in an input that came in parts.
//!
//! The parts are read as one input, whose lines or entries are numbered throughout. Only messages
//! need the true file and line. If `a.csv` has 10 lines and the header row of `b.csv` is skipped,
//! line 11 of the whole is line 2 of `b.csv`.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use crate::error::Error;

/// The paths that were given for an input, and the files that they stand for.
#[derive(PartialEq)]
pub(crate) struct InputPaths(Vec<PathBuf>);

impl InputPaths {
    /// There must be at least one path.
    #[cfg_attr(not(feature = "input"), expect(dead_code))]
    pub fn new(paths: &[&Path], files: Vec<PathBuf>) -> Self {
        Self(paths.iter().map(PathBuf::from).chain(files).collect())
    }

    /// The path by which messages refer to the input.
    pub fn first(&self) -> &Path {
        &self.0[0]
    }

    pub fn all(&self) -> &[PathBuf] {
        &self.0
    }
}

/// Where each part of an input starts. It is empty for an input that is one file. Clones share the
/// list, which grows as the parts are read.
#[derive(Clone, Default)]
pub(crate) struct Places(Arc<Mutex<Vec<PartStart>>>);

struct PartStart {
    name: String,
    /// The position in the whole input of the first line or entry that the part adds to it.
    in_whole: u64,
    /// The position of that line or entry in the part.
    in_part: u64,
}

impl Places {
    /// Records that the position `in_whole` is `in_part` of the part `name`. This replaces what an
    /// earlier pass over the input recorded from there on.
    #[cfg_attr(not(feature = "input"), expect(dead_code))]
    pub fn add(&self, name: &str, in_whole: u64, in_part: u64) {
        let mut starts = self.starts();
        let kept = starts.partition_point(|start| start.in_whole < in_whole);
        starts.truncate(kept);
        starts.push(PartStart { name: name.to_owned(), in_whole, in_part });
    }

    /// The file and the position in it, for a `position` in the input called `whole`.
    pub fn locate(&self, whole: &str, position: u64) -> (String, u64) {
        self.find(position).unwrap_or_else(|| (whole.to_owned(), position))
    }

    /// A position for the middle of a message: `line 5`, or `line 5 of b.csv`.
    #[cfg_attr(not(feature = "input"), expect(dead_code))]
    pub fn describe(&self, unit: &str, position: u64) -> String {
        match self.find(position) {
            Some((part, in_part)) => format!("{unit} {in_part} of {part}"),
            None => format!("{unit} {position}"),
        }
    }

    /// Makes an error about a line or an entry of the input `whole` name the part instead.
    pub fn relocate(&self, whole: &str, error: Error) -> Error {
        let Some(position) = error.line().or(error.entry()) else { return error };
        let (part, in_part) = self.locate(whole, position);
        error.moved(whole, &part, in_part)
    }

    fn find(&self, position: u64) -> Option<(String, u64)> {
        let starts = self.starts();
        let start = starts[..starts.partition_point(|start| start.in_whole <= position)].last()?;
        Some((start.name.clone(), position - start.in_whole + start.in_part))
    }

    fn starts(&self) -> MutexGuard<'_, Vec<PartStart>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
