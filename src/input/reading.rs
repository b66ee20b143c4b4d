//! What a reading gives: the table, and an account of how its input was understood.

use super::plan::Pass;
use crate::error::Message;
use crate::table::Table;

/// A table, and how its input was understood.
#[derive(Debug)]
#[non_exhaustive]
pub struct Reading<'a> {
    /// The table, ready to build.
    pub table: Table<'a>,
    /// One line for the user: the form, the number of states, the ids and the roots that were
    /// made, with the options that would change them.
    pub summary: String,
    /// The summary, for a front end that has its own names for the options.
    pub description: Message,
    /// Signs that another table was meant, each with the option that decides and so silences it.
    /// A clear input has none. Show them to whoever chose the input.
    pub warnings: Vec<Message>,
}

/// The result of one [`Pass`] over an input.
#[expect(clippy::large_enum_variant, reason = "there is one for each pass")]
pub(super) enum Outcome {
    Done(Reading<'static>),
    ReadAgain(Pass),
}
