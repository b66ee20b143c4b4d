//! `--unknown`: whether an id that is no state ends the run, or only has no answer.

use ffidx::Batch;

use crate::failure::{CliResult, Failure};

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum UnknownPolicy {
    Error,
    None,
}

#[derive(Clone, Copy, clap::Args)]
pub struct UnknownIds {
    /// What an id that is no state gives: an error, or the answer none
    #[arg(
        long = "unknown",
        value_name = "error|none",
        default_value = "error",
        hide_possible_values = true
    )]
    policy: UnknownPolicy,
}

impl UnknownIds {
    pub fn is_allowed(self) -> bool {
        self.policy == UnknownPolicy::None
    }

    /// `None` in the place of a failure that is excused.
    pub fn none_if_unknown<T>(self, outcome: CliResult<T>) -> CliResult<Option<T>> {
        match outcome {
            Err(Failure::Unknown(_)) if self.is_allowed() => Ok(None),
            outcome => outcome.map(Some),
        }
    }
}

/// Whether each of `ids` is a state.
pub fn are_known(batch: Batch<'_>, ids: &[u64]) -> CliResult<impl Iterator<Item = bool> + use<>> {
    let mut states = vec![None; ids.len()];
    batch.states_of(ids, &mut states)?;
    Ok(states.into_iter().map(|state| state.is_some()))
}

/// Keeps the items whose flag is set.
pub fn retain<T>(items: &mut Vec<T>, flags: &[bool]) {
    let mut flags = flags.iter();
    items.retain(|_| flags.next() == Some(&true));
}
