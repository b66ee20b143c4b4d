//! The flag `--blank`, which says whether a blank line among questions gets an answer.

use crate::terminal::warn;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum BlankPolicy {
    Skip,
    None,
}

#[derive(Clone, Copy, clap::Args)]
pub struct BlankArgs {
    /// What to do with a blank line of input: skip it, or answer "none" so that the answers stay
    /// in step with the lines
    #[arg(long, value_name = "skip|none", default_value = "skip", hide_possible_values = true)]
    blank: BlankPolicy,
}

impl BlankArgs {
    /// Whether the user gave `--blank none`.
    pub fn gives_none(self) -> bool {
        self.blank == BlankPolicy::None
    }
}

/// Applies `--blank` to one input, and warns once if a skipped line shifts later answers.
pub struct BlankLines {
    policy: BlankPolicy,
    /// The input and the line number of the first skipped line, until the warning is printed.
    first_skipped: Option<String>,
    /// The warning has been printed, or is not wanted.
    is_silent: bool,
}

impl BlankLines {
    /// A person who types the questions sees each answer at once, and so gets no warning.
    pub fn new(args: BlankArgs, is_interactive: bool) -> Self {
        Self { policy: args.blank, first_skipped: None, is_silent: is_interactive }
    }

    /// Records a blank line at `place`, and returns whether it is to be answered with none.
    pub fn on_blank(&mut self, place: impl FnOnce() -> String) -> bool {
        if self.policy == BlankPolicy::Skip && !self.is_silent {
            self.first_skipped.get_or_insert_with(place);
        }
        self.policy == BlankPolicy::None
    }

    /// Records a question. The warning waits for one, because blank lines at the end of the input
    /// shift nothing.
    #[inline]
    pub fn on_question(&mut self) {
        if self.first_skipped.is_some() {
            self.warn_of_shift();
        }
    }

    #[cold]
    fn warn_of_shift(&mut self) {
        let place = self.first_skipped.take().unwrap_or_default();
        warn(format_args!(
            "{place} is blank and gets no answer, so later answers do not line up with their \
             questions; give --blank none to answer none for each blank line"
        ));
        self.is_silent = true;
    }
}
