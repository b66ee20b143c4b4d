//! Turns the fields of lines into questions. It does not look up names, which is faster in a batch.

use ffidx::read::QuestionLines;
use ffidx::{Asking, Index, Questions, Steps, parse_integer};

use super::pending::{PendingQuestions, QuestionShape, place_of};
use crate::blank::BlankArgs;
use crate::failure::{CliResult, Failure};
use crate::ids::parse_id;
use crate::names::NameTest;
use crate::unknown::UnknownIds;

/// The fields of one line.
pub type Fields<'a, 'text> = &'a [&'text [u8]];

/// Finds the id of the one state that the fields of a line stand for.
pub type ParseFn<'a> = &'a (dyn Fn(Fields<'_, '_>) -> CliResult<u64> + Sync);

/// The fields that a command expects on each line, and how it treats missing or unknown ones.
pub struct LineFormat<'a> {
    /// The fields of a line.
    asking: Asking,
    /// What those fields become.
    pub shape: QuestionShape,
    custom: Option<ParseFn<'a>>,
    index: &'a Index,
    /// This is `None` unless the fields are names.
    names: Option<NameTest<'a>>,
    unknown: UnknownIds,
    pub blank: BlankArgs,
}

impl<'a> LineFormat<'a> {
    pub fn new(
        asking: Asking,
        custom: Option<ParseFn<'a>>,
        index: &'a Index,
        unknown: UnknownIds,
        blank: BlankArgs,
    ) -> CliResult<Self> {
        let has_names = index.info().has_names && custom.is_none();
        let may_give_none = unknown.is_allowed() || blank.gives_none();
        let shape = QuestionShape {
            asking: if custom.is_some() { Asking::State } else { asking },
            has_names,
            stand_in: if may_give_none { index.id_of(0)? } else { 0 },
        };
        let names = has_names.then(|| NameTest::new(index));
        Ok(Self { asking, shape, custom, index, names, unknown, blank })
    }

    /// The form of a line, as messages show it.
    pub fn pattern(&self) -> &str {
        match self.asking {
            Asking::State => "X",
            Asking::StateAndSteps => "X M",
            Asking::Pair => "X Y",
            _ => "X Y Z ...",
        }
    }

    /// Checks the number of fields. A line that ends in empty cells has one last empty field, which
    /// is dropped. Returns `None` if a needed value is such a cell and `--unknown none` allows
    /// that.
    #[inline]
    fn check_fields<'f, 't>(&self, fields: Fields<'f, 't>) -> CliResult<Option<Fields<'f, 't>>> {
        let (values, has_empty_cell) = match fields {
            [values @ .., []] => (values, true),
            _ => (fields, false),
        };
        let needed = match self.asking {
            Asking::State => 1,
            Asking::StateAndSteps | Asking::Pair => 2,
            _ => values.len().max(1),
        };
        if values.len() == needed {
            Ok(Some(values))
        } else if values.len() < needed && has_empty_cell && self.unknown.is_allowed() {
            Ok(None)
        } else {
            Err(self.wrong_field_count(values.len()))
        }
    }

    #[cold]
    fn wrong_field_count(&self, found: usize) -> Failure {
        let pattern = self.pattern();
        let noun = if found == 1 { "value" } else { "values" };
        let advice = if self.index.info().has_names {
            "; put a tab between them"
        } else if self.custom.is_some() && found > 2 {
            "; a table of places needs a header row that names its columns of x and y"
        } else {
            ""
        };
        Failure::Error(format!("expected \"{pattern}\", but found {found} {noun}{advice}"))
    }
}

/// Parses one thread's part of the lines.
// The alignment keeps the parsers of two threads out of one cache line.
#[repr(align(128))]
pub struct PartParser<'a> {
    format: &'a LineFormat<'a>,
    pub questions: PendingQuestions<'a>,
    /// The numbers of the part's first skipped blank line, and of its last line with a question.
    pub first_blank: Option<u64>,
    pub last_question: Option<u64>,
    /// The last M that was not plain digits, with its text. It is cached because all lines often
    /// have the same M, such as `1e18`, which is slow to parse.
    last_steps: Option<(Vec<u8>, Steps)>,
}

impl<'a> PartParser<'a> {
    pub fn new(format: &'a LineFormat<'a>) -> Self {
        let questions = PendingQuestions::new(&format.shape);
        Self { format, questions, first_blank: None, last_question: None, last_steps: None }
    }

    /// Adds the questions of `lines`, up to the first bad line.
    pub fn parse(&mut self, lines: &mut QuestionLines<'_>) {
        self.first_blank = None;
        self.last_question = None;
        let format = self.format;
        let parsed = match &format.names {
            Some(names) => {
                let is_name = &|text: &str| names.is_name(text);
                lines
                    .visit_names(format.asking, is_name, |line, fields| self.add_line(line, fields))
            }
            None => self.parse_numbers(lines),
        };
        if let Err(failure) = parsed {
            self.questions.fail_after_last(failure);
        }
    }

    fn parse_numbers(&mut self, lines: &mut QuestionLines<'_>) -> CliResult {
        loop {
            if self.format.custom.is_none()
                && let Some(last) = self.questions.take_plain_lines(lines)
            {
                self.last_question = Some(last);
            }
            if !lines.visit_next(|line, fields| self.add_line(line, fields))? {
                return Ok(());
            }
        }
    }

    fn add_line(&mut self, line: u64, fields: Fields<'_, '_>) -> CliResult {
        let LineFormat { unknown, blank, .. } = *self.format;
        // A row of empty cells, such as `""`, is a null if `--unknown none` allows those.
        let is_null_row = matches!(fields, [[]]);
        if fields.is_empty() || is_null_row && !unknown.is_allowed() {
            if blank.gives_none() {
                self.questions.push_none(line);
            } else {
                self.first_blank.get_or_insert(line);
            }
            return Ok(());
        }
        self.last_question = Some(line);
        let added = self.format.check_fields(fields).and_then(|fields| match fields {
            Some(fields) => unknown.none_if_unknown(self.add_question(line, fields)),
            None => Ok(None),
        });
        if added.map_err(|failure| failure.at(place_of(line)))?.is_none() {
            self.questions.push_none(line);
        }
        Ok(())
    }

    /// Adds the question of a line that has the right number of fields, or fails and adds nothing.
    #[inline]
    fn add_question(&mut self, line: u64, fields: Fields<'_, '_>) -> CliResult {
        let &LineFormat { asking, custom, index, ref shape, .. } = self.format;
        if let Some(parse) = custom {
            self.questions.push_ids(line, &[parse(fields)?]);
            return Ok(());
        }
        // A line that has this many fields may have been cut off.
        if fields.len() >= Questions::MOST_FIELDS {
            return Err(Failure::Error(format!(
                "a line must have fewer than {} states; \
                 split it, and then ask where the answers meet",
                Questions::MOST_FIELDS
            )));
        }
        let id = |field: &[u8]| parse_id(field, index);
        match (asking, fields) {
            (Asking::StateAndSteps, &[x, m]) if shape.has_names => {
                // If both fields are bad, the first decides whether that is an error, and which.
                let steps = self.parse_steps(m).or_else(|failure| id(x).and(Err(failure)))?;
                self.questions.push_names(line, &[x]);
                self.questions.push_steps(steps, m.len());
            }
            (Asking::StateAndSteps, &[x, m]) => {
                let x = id(x)?;
                let steps = self.parse_steps(m)?;
                self.questions.push_ids(line, &[x]);
                self.questions.push_steps(steps, m.len());
            }
            _ if shape.has_names => self.questions.push_names(line, fields),
            (_, &[x]) => self.questions.push_ids(line, &[id(x)?]),
            (_, &[x, y]) => self.questions.push_ids(line, &[id(x)?, id(y)?]),
            _ => {
                let ids = fields.iter().copied().map(id).collect::<CliResult<Vec<u64>>>()?;
                self.questions.push_ids(line, &ids);
            }
        }
        Ok(())
    }

    #[inline]
    fn parse_steps(&mut self, field: &[u8]) -> CliResult<Steps> {
        let has_only_digits = field.iter().all(u8::is_ascii_digit);
        if !has_only_digits
            && let Some((text, steps)) = &self.last_steps
            && text == field
        {
            return Ok(steps.clone());
        }
        let steps = match parse_integer(field) {
            Some(m) => Steps::from(m),
            None if Questions::is_null(field) => {
                return Err(Failure::Unknown(
                    "the number of steps is missing; give --unknown none to answer none for it"
                        .into(),
                ));
            }
            None => String::from_utf8_lossy(field).parse()?,
        };
        if !has_only_digits {
            let (text, kept) = self.last_steps.get_or_insert((Vec::new(), Steps::from(0)));
            field.clone_into(text);
            kept.clone_from(&steps);
        }
        Ok(steps)
    }
}
