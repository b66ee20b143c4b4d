//! The result of reading a table: the table itself, a summary, and any warnings.

use super::plan::Pass;
use crate::error::Message;
use crate::table::Table;

/// A table that has been read, with an account of how its input was interpreted.
#[derive(Debug)]
#[non_exhaustive]
pub struct Reading<'a> {
    /// The table, ready to build.
    pub table: Table<'a>,
    /// One line to show to the user. It gives the form of the input, the number of states, the
    /// range of the ids and the number of roots that were made, with the options that change them.
    pub summary: String,
    /// The summary as a [`Message`], for a front end that has its own names for the options.
    pub description: Message,
    /// Signs that the user may have meant another table. Each names the option that settles the
    /// question and silences the warning. An unambiguous input has none. Show them to the user.
    pub warnings: Vec<Message>,
}

/// The result of one [`Pass`] over an input.
#[expect(clippy::large_enum_variant, reason = "there is one for each pass")]
pub(super) enum Outcome {
    /// The table is complete.
    Done(Reading<'static>),
    /// The input must be read again from its start, in this pass.
    ReadAgain(Pass),
}
