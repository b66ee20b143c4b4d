//! Rows of names. One sort gives each name its rank, and another brings the ranks back to their
//! rows, which are then rows of numbers like any others.

use super::gather::Rows;
use crate::error::human::quoted;
use crate::error::{Error, Result};
use crate::exec::{ExternalSorter, MemoryBudget, Spool, TextSorter};
use crate::format::LONGEST_NAME;
use crate::input::options::{AS_ROWS, FROM_ONE, FROM_ZERO, ReadOptions};
use crate::input::plan::Origin;
use crate::input::reading::Reading;
use crate::input::refusal::{bad, bad_entry, bad_line};
use crate::input::syntax::label::may_mean_none;
use crate::input::syntax::names::{Roles, text_of};
use crate::table::NameList;

/// Set in a mention of a successor, which so comes after those of the same name as an id.
const AS_SUCCESSOR: u64 = 1 << 63;

/// A first row that may only name the columns.
struct Heading {
    cells: [Vec<u8>; 2],
    line: u64,
    recurs: bool,
    /// Another row gives its id another successor.
    is_contradicted: bool,
}

pub struct NamedRows {
    pub origin: Origin,
    budget: MemoryBudget,
    /// Each name with its row.
    mentions: TextSorter<1>,
    len: u64,
    /// That of each row. Empty unless they are text.
    lines: Spool<u64>,
    heading: Option<Heading>,
}

impl NamedRows {
    pub fn new(origin: Origin, options: &ReadOptions) -> Result<Self> {
        if let Some(base) = options.base {
            let base = if base == 0 { FROM_ZERO } else { FROM_ONE };
            return Err(bad(
                &origin.name,
                format!("has names for ids, so {base} does not apply; leave it out"),
            ));
        }
        let budget = options.budget(&origin.name);
        let mentions = TextSorter::new(&budget)?;
        let lines = budget.spool(4);
        Ok(Self { origin, budget, mentions, len: 0, lines, heading: None })
    }

    /// Keeps a row aside. It counts only if one of its cells occurs again.
    pub fn hold_back(&mut self, id: &[u8], next: &[u8], line: u64) {
        let cells = [id.into(), next.into()];
        self.heading = Some(Heading { cells, line, recurs: false, is_contradicted: false });
    }

    /// Both must be UTF-8. An empty successor is none.
    #[inline]
    pub fn push(&mut self, id: &[u8], next: &[u8], line: Option<u64>) -> Result<()> {
        if id.is_empty() || id.len().max(next.len()) > LONGEST_NAME {
            return Err(self.refusal(id, next, line));
        }
        if let Some(heading) = &mut self.heading {
            heading.recurs |= heading.cells.iter().any(|cell| cell == id || cell == next);
            heading.is_contradicted |= heading.cells[0] == id && heading.cells[1] != next;
        }
        line.map_or(Ok(()), |line| self.lines.push(line))?;
        self.mentions.push(id, [self.len])?;
        if !next.is_empty() {
            self.mentions.push(next, [self.len | AS_SUCCESSOR])?;
        }
        self.len += 1;
        Ok(())
    }

    #[cold]
    fn refusal(&self, id: &[u8], next: &[u8], line: Option<u64>) -> Error {
        let problem = match id.is_empty() {
            true => "the id is missing; give every row a name".into(),
            false => {
                let longer = quoted(if id.len() > next.len() { id } else { next });
                format!("{longer} is longer than the limit of {LONGEST_NAME} bytes for a name")
            }
        };
        match line {
            Some(line) => bad_line(&self.origin.name, line, problem),
            None => bad_entry(&self.origin.name, self.len, problem),
        }
    }

    fn settle_heading(&mut self, options: &ReadOptions) -> Result<()> {
        let Some(Heading { cells: [id, next], line, recurs, is_contradicted }) =
            self.heading.take()
        else {
            return Ok(());
        };
        // `word,next` heads a table in which "word" has a row of its own.
        let leads = !Roles::of(&[text_of(&next)]).nexts.is_empty();
        if recurs && !(is_contradicted && leads) {
            return self.push(&id, &next, Some(line));
        }
        let shown = format!("{} and {}", quoted(&id), quoted(&next));
        if !self.origin.form.contains(&quoted(&next)) {
            self.origin.form += &format!(", below the headings {shown}");
        }
        let is_unlike_a_heading = |byte: &u8| byte.is_ascii_digit() || b"./@:".contains(byte);
        if [id, next].iter().all(|cell| cell.iter().any(is_unlike_a_heading))
            && options.form.is_none()
        {
            self.origin.doubts.push(format!(
                "{shown} occur nowhere else, so line {line} was taken as a header; \
                 if it is a row, put a header above it, and otherwise give {AS_ROWS}"
            ));
        }
        Ok(())
    }

    pub fn resolve(mut self, options: &ReadOptions) -> Result<Reading<'static>> {
        self.settle_heading(options)?;
        let Self { origin, budget, mentions, lines, .. } = self;
        let mut names = NameList::new(budget.spool(2));
        let mut ranked = ExternalSorter::<2>::new(&budget)?;
        let mut last = Vec::new();
        let mut is_state = false;
        mentions.drain(&mut |name, [mention]| {
            let row = mention & !AS_SUCCESSOR;
            let is_successor = mention >= AS_SUCCESSOR;
            if name != last {
                name.clone_into(&mut last);
                is_state = !is_successor || !may_mean_none(name);
                if is_state {
                    names.push(name, [])?;
                }
            }
            // Counting from 1 leaves 0, and all that it may mean, out of the way.
            if is_state {
                ranked.push([2 * row + u64::from(is_successor), names.len()])
            } else {
                Ok(())
            }
        })?;

        let mut rows = Rows::new(origin, &[], options);
        let mut lines = lines.cursor();
        let mut open = None;
        let mut push = |id, next| match lines.get(rows.len())? {
            Some(line) => rows.push_line(id, next, line),
            None => rows.push(id, next),
        };
        ranked.drain(|[place, number]| match (place % 2, open.take()) {
            (1, Some(id)) => push(id, Some(number)),
            (_, before) => {
                open = Some(number);
                before.map_or(Ok(()), |id| push(id, None))
            }
        })?;
        open.map_or(Ok(()), |id| push(id, None))?;
        rows.resolve_as(Some(names), options)
    }
}
