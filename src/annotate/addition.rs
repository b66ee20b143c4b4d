//! Parses what a new column is to hold, such as `root`, `level:2` or `spent=total:amount`.

use std::str::FromStr;

use crate::error::{Error, ErrorKind, Result};
use crate::index::Steps;

/// What a new column holds for the state of each row.
#[derive(Clone, Debug)]
pub(super) enum What {
    Root,
    Depth,
    Cycle,
    Period,
    Basin,
    Upstream,
    Step(Steps),
    Level(u64),
    Path,
    Total(String),
    Along(String),
}

/// One column to add. It is parsed from a `WHAT`, or from `NAME=WHAT` to choose its name.
///
/// | `WHAT` | Name | For the row's state |
/// |---|---|---|
/// | `root`, `depth`, `cycle`, `period`, `basin` | the same | its [fate](crate::Fate) |
/// | `upstream` | `upstream` | how many states reach it, itself included |
/// | `step:M` | `step_M` | the state M steps later |
/// | `level:K` | `level_K` | the state on its path that has depth K, or null |
/// | `path` | `path` | the list of the states on its path, from itself on |
/// | `total:COLUMN` | `total_COLUMN` | the sum of COLUMN over all rows upstream of it |
/// | `along:COLUMN` | `along_COLUMN` | the same over its path, before the root |
///
/// The root is the [entry](crate::Fate::entry) of the cycle. Any other text fails with
/// [`BadArgument`](ErrorKind::BadArgument).
#[derive(Clone, Debug)]
pub struct Addition {
    name: String,
    pub(super) what: What,
}

impl Addition {
    /// The name of the new column.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The column that it adds up, if any.
    pub(super) fn summed_column(&self) -> Option<&str> {
        match &self.what {
            What::Total(column) | What::Along(column) => Some(column),
            _ => None,
        }
    }
}

impl FromStr for Addition {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let fail = |problem: &str| {
            Error::new(ErrorKind::BadArgument, format!("cannot add {text:?}: {problem}"))
        };
        // In `total:a=b`, the `=` belongs to the name of the summed column.
        let (name, request) = match text.split_once('=') {
            Some((name, request)) if !name.contains(':') => (Some(name.trim()), request),
            _ => (None, text),
        };
        if name == Some("") {
            return Err(fail("the name before = is empty"));
        }
        let (kind, argument) = match request.split_once(':') {
            Some((kind, argument)) => (kind.trim(), Some(argument.trim())),
            None => (request.trim(), None),
        };
        let what = match (kind, argument) {
            ("root", None) => What::Root,
            ("depth", None) => What::Depth,
            ("cycle", None) => What::Cycle,
            ("period", None) => What::Period,
            ("basin", None) => What::Basin,
            ("upstream", None) => What::Upstream,
            ("path", None) => What::Path,
            ("step", steps) => match steps.map(str::parse) {
                Some(Ok(steps)) => What::Step(steps),
                _ => return Err(fail("give a whole number of steps, as in step:2")),
            },
            ("level", depth) => match depth.map(str::parse) {
                Some(Ok(depth)) => What::Level(depth),
                _ => return Err(fail("give a depth of 0 or more, as in level:1")),
            },
            ("total" | "along", None | Some("")) => {
                return Err(fail(&format!("name the column to add up, as in {kind}:amount")));
            }
            ("total", Some(column)) => What::Total(column.into()),
            ("along", Some(column)) => What::Along(column.into()),
            _ => {
                return Err(fail(
                    "choose from root, depth, cycle, period, basin, upstream, step:M, level:K, \
                     path, total:COLUMN and along:COLUMN",
                ));
            }
        };
        let name = match (name, argument) {
            (Some(name), _) => name.into(),
            (None, Some(argument)) => format!("{kind}_{argument}"),
            (None, None) => kind.into(),
        };
        Ok(Self { name, what })
    }
}
