//! The flag `--unknown`, which says whether an id that is not a state is an error or has the
//! answer none.

use ffidx::Batch;

use crate::failure::{CliResult, Failure};

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum UnknownPolicy {
    Error,
    None,
}

#[derive(Clone, Copy, clap::Args)]
pub struct UnknownIds {
    /// What to do with an id that is not a state, or a null such as "none" or "NA": stop with an
    /// error, or go on without an answer for it
    #[arg(
        long = "unknown",
        value_name = "error|none",
        default_value = "error",
        hide_possible_values = true
    )]
    policy: UnknownPolicy,
}

impl UnknownIds {
    /// Whether the user gave `--unknown none`.
    pub fn is_allowed(self) -> bool {
        self.policy == UnknownPolicy::None
    }

    /// Under `--unknown none`, turns the failure for an unknown id into `Ok(None)`.
    #[inline]
    pub fn none_if_unknown<T>(self, result: CliResult<T>) -> CliResult<Option<T>> {
        match result {
            Err(Failure::Unknown(_) | Failure::NullArgument(_)) if self.is_allowed() => Ok(None),
            result => result.map(Some),
        }
    }
}

/// Returns for each of `ids` whether it is a state.
pub fn are_known(batch: Batch<'_>, ids: &[u64]) -> CliResult<Vec<bool>> {
    let mut states = vec![None; ids.len()];
    batch.states_of(ids, &mut states)?;
    Ok(states.iter().map(Option::is_some).collect())
}

/// Keeps the items whose entry in `flags` is true.
pub fn retain_flagged<T>(items: &mut Vec<T>, flags: &[bool]) {
    let mut flags = flags.iter();
    items.retain(|_| flags.next() == Some(&true));
}
