//! `--unknown`: whether an id that is no state ends the run, or only has no answer.

use ffidx::Batch;

use crate::failure::{Failure, Outcome};

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Treatment {
    Error,
    None,
}

#[derive(Clone, Copy, clap::Args)]
pub struct Unknown {
    /// What an id that is no state gives: an error, or the answer none
    #[arg(
        long = "unknown",
        value_name = "error|none",
        default_value = "error",
        hide_possible_values = true
    )]
    treatment: Treatment,
}

impl Unknown {
    pub fn is_allowed(self) -> bool {
        self.treatment == Treatment::None
    }

    /// `None` in the place of a failure that is excused.
    pub fn excuse<T>(self, outcome: Outcome<T>) -> Outcome<Option<T>> {
        match outcome {
            Err(Failure::Unknown(_)) if self.is_allowed() => Ok(None),
            outcome => outcome.map(Some),
        }
    }
}

/// Whether each of `ids` is a state.
pub fn are_known(batch: Batch<'_>, ids: &[u64]) -> Outcome<impl Iterator<Item = bool> + use<>> {
    let mut states = vec![None; ids.len()];
    batch.states_of(ids, &mut states)?;
    Ok(states.into_iter().map(|state| state.is_some()))
}

/// Keeps the items whose flag is set.
pub fn retain<T>(items: &mut Vec<T>, flags: &[bool]) {
    let mut flags = flags.iter();
    items.retain(|_| flags.next() == Some(&true));
}
