//! Finds different texts that were read as the same numeric id, such as `7` and `007`.
//!
//! The check is exact, and has two steps so that the usual file pays almost nothing for it:
//!
//! 1. While the rows are read, each column tracks whether it keeps to one [`Notation`]. If both
//!    do, no two texts in a column share a number. The columns may differ from each other, as
//!    when pandas writes the id `7` and the successor `7.0`.
//! 2. Otherwise every cell is sorted by its number, on disk if necessary, and the spellings of
//!    each number are compared.
//!
//! The second step needs a log of the cells. A file is read again to make it. A pipe cannot be
//! read again, so its cells are logged from the start, at 8 bytes for each plain number.

use crate::error::human::quoted;
use crate::error::{Result, Setting};
use crate::exec::{MemoryBudget, Spool, TextSorter, TextSpool};
use crate::input::options::{AS_NAMES, IdKind, ReadOptions};
use crate::input::plan::{InputInfo, Pass};
use crate::input::syntax::names::decode_text;
use crate::input::syntax::notation::{Notation, is_compound_code};
use crate::input::syntax::value::MAX_VALUE_BYTES;
use crate::table::Places;

/// The column that a cell belongs to.
#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Id,
    Successor,
}

const ROLES: [Role; 2] = [Role::Id, Role::Successor];

/// Tracks how the ids and the successors of one table are written.
pub struct SpellingCheck {
    pass: Pass,
    /// False if the options say that the ids are numbers, however they are written.
    is_enabled: bool,
    /// False if the options rule out names, as a base does.
    allows_names: bool,
    /// Whether ids with leading zeros get a warning. They do unless the user chose the form.
    warns_of_zeros: bool,
    /// What the position of a cell is called in a message: "line" or "entry".
    unit: &'static str,
    places: Places,
    budget: MemoryBudget,
    /// One for each [`Role`].
    columns: [Column; 2],
}

/// A number, with the text and the position (line or entry) of one cell that holds it.
#[derive(Clone)]
struct Spelling {
    number: u64,
    text: Vec<u8>,
    position: u64,
}

/// What is known about the notations in one column.
#[derive(Default)]
struct Column {
    /// The least number that was written as plain digits.
    least_plain: Option<u64>,
    /// The first cell that was not plain digits. The others are compared with its notation.
    example: Option<Spelling>,
    /// Whether some cell has an irregular notation, or a different one from `example`.
    has_other_notation: bool,
    /// The first cell such as `1_2`.
    first_code: Option<Spelling>,
    /// The first cell such as `007`.
    first_padded: Option<Spelling>,
    /// The number of cells that are not plain digits, and the greatest of their numbers.
    others: u64,
    greatest_other: u64,
    /// It is `None` in a pass that only tracks notations.
    log: Option<CellLog>,
}

/// All cells of one column.
struct CellLog {
    /// The cells that are plain digits.
    plain: Spool<u64>,
    /// `[index into plain, position]` for each cell whose position is not the previous one plus 1.
    jumps: Spool<[u64; 2]>,
    /// The position after that of the last plain cell.
    next_position: u64,
    /// The text, number and position of each other cell.
    others: TextSpool<2>,
}

/// Two different spellings of one number.
type Collision = [Spelling; 2];

/// The collision with the least number, of each kind.
#[derive(Default)]
struct Collisions {
    /// Both spellings are ids.
    among_ids: Option<Collision>,
    /// At least one of the spellings is a successor.
    with_successor: Option<Collision>,
}

impl SpellingCheck {
    /// Starts a check of the input `name`. Messages call the position of a cell a `unit`.
    pub fn new(name: &str, unit: &'static str, pass: Pass, options: &ReadOptions) -> Self {
        let is_enabled = options.ids != Some(IdKind::Numbers);
        let budget = options.budget(name);
        let keeps_log = is_enabled && pass != Pass::First;
        let columns = ROLES
            .map(|_| Column { log: keeps_log.then(|| CellLog::new(&budget)), ..Column::default() });
        let allows_names = options.may_choose_names();
        let places = options.places.clone();
        let warns_of_zeros = is_enabled && allows_names && options.form.is_none();
        Self { pass, is_enabled, allows_names, warns_of_zeros, unit, places, budget, columns }
    }

    /// A check of the ids in a file of values. The index has decided that they are numbers.
    pub fn for_values(unit: &'static str, places: &Places, budget: &MemoryBudget) -> Self {
        let ids = Column { log: Some(CellLog::new(budget)), ..Column::default() };
        let columns = [ids, Column::default()];
        let budget = budget.clone();
        let places = places.clone();
        Self {
            pass: Pass::Only,
            is_enabled: true,
            allows_names: false,
            warns_of_zeros: false,
            unit,
            places,
            budget,
            columns,
        }
    }

    /// Notes a cell that is plain digits, or a typed number that has no spelling.
    #[inline]
    pub fn add_plain(&mut self, role: Role, number: u64, position: u64) -> Result<()> {
        let column = &mut self.columns[role as usize];
        column.least_plain = Some(column.least_plain.map_or(number, |least| least.min(number)));
        match &mut column.log {
            Some(log) => log.push_plain(number, position),
            None => Ok(()),
        }
    }

    /// Notes a cell whose `text`, without its quotes, was read as `number`.
    #[inline]
    pub fn add(&mut self, role: Role, number: u64, text: &[u8], position: u64) -> Result<()> {
        let text = if role == Role::Successor { without_point_zero(text) } else { text };
        if !matches!(text, [b'0', _, ..]) && text.iter().all(u8::is_ascii_digit) {
            return self.add_plain(role, number, position);
        }
        // Only padding can make a number longer than this.
        let text = &text[..text.len().min(2 * MAX_VALUE_BYTES)];
        self.columns[role as usize].add_other(number, text, position)
    }

    /// Returns the pass that must follow, if any. Otherwise the ids stay numbers, and `info` gets
    /// a doubt if different texts became the same number. Fails only if the scratch files do.
    pub fn finish(self, info: &mut InputInfo) -> Result<Option<Pass>> {
        let [ids, successors] = &self.columns;
        if !self.is_enabled || ids.is_unambiguous() && successors.is_unambiguous() {
            info.warnings.extend(self.zeros_warning());
            return Ok(None);
        }
        if self.pass == Pass::First {
            return Ok(Some(Pass::Compare));
        }
        let collisions = self.find_collisions()?;
        let are_names = collisions.among_ids.is_some() || ids.first_code.is_some();
        if are_names && self.allows_names && self.pass == Pass::Compare {
            return Ok(Some(Pass::Names));
        }
        if let Some(problem) = self.describe(collisions) {
            let numbers = Setting::Ids.with_value("numbers");
            let warning =
                format!("{problem}; give {AS_NAMES} to keep ids as written, or {numbers}");
            // As advice, it also explains the error if the merged id has two successors.
            info.advice = Some(warning.clone());
            info.warnings.insert(0, warning);
        } else {
            info.warnings.extend(self.zeros_warning());
        }
        Ok(None)
    }

    /// A warning if the ids are codes such as `03170021`, which lose their zeros as numbers. Zeros
    /// are only padding if the ids count the rows, or if the successors are written without them.
    fn zeros_warning(&self) -> Option<String> {
        let [ids, successors] = &self.columns;
        let code = ids.first_padded.as_ref().filter(|_| self.warns_of_zeros)?;
        let is_short = |least: u64| !code.notation().is_plain_for(least);
        let lacks_zeros =
            successors.first_padded.is_none() && successors.least_plain.is_some_and(is_short);
        let numbers = Setting::Ids.with_value("numbers");
        let before_plain = ids.least_plain.unwrap_or(0).saturating_sub(1);
        let count_rows = ids.greatest_other.max(before_plain) <= ids.others;
        (!count_rows && !lacks_zeros).then(|| {
            format!(
                "ids such as {} were read as decimal numbers, and lose their leading zeros; \
                 give {AS_NAMES} if they are codes or strings of bits, or {numbers}",
                code.shown()
            )
        })
    }

    /// Ends a check of values, and returns the warning for the file `name`, if there is one.
    pub fn warning(self, name: &str) -> Result<Option<crate::error::Message>> {
        if self.columns.iter().all(Column::is_unambiguous) {
            return Ok(None);
        }
        let advice = "write the ids as the index has them, or build it with names for ids";
        let problem = self.describe(self.find_collisions()?);
        Ok(problem
            .map(|problem| crate::error::Message::new(&format!("{name}: {problem}; {advice}"))))
    }

    /// Describes a collision, or else a compound code that was read as a number.
    fn describe(&self, collisions: Collisions) -> Option<String> {
        let place = |cell: &Spelling| self.places.describe(self.unit, cell.position);
        if let Some(mut pair) = collisions.among_ids.or(collisions.with_successor) {
            pair.sort_by_key(|spelling| spelling.text.len());
            let [a, b] = pair;
            return Some(format!(
                "the ids {} and {} were read as one number ({} and {})",
                a.shown(),
                b.shown(),
                place(&a),
                place(&b)
            ));
        }
        let code = self.columns.iter().find_map(|column| column.first_code.as_ref())?;
        let number = code.number;
        Some(format!("the id {} was read as the number {number} ({})", code.shown(), place(code)))
    }

    /// Sorts the logged cells, so that all spellings of a number are adjacent, and compares them.
    fn find_collisions(&self) -> Result<Collisions> {
        // The sort key is the number in big-endian order, followed by its text.
        let mut sorter = TextSorter::<2>::new(&self.budget)?;
        let mut key = Vec::new();
        for role in ROLES {
            let Some(log) = &self.columns[role as usize].log else { continue };
            log.for_each(|number, text, position| {
                key.clear();
                key.extend(number.to_be_bytes());
                key.extend(text);
                sorter.push(&key, [role as u64, position])
            })?;
        }

        // If each column keeps to one notation, the two may differ without being a collision.
        let compares_columns = !self.columns.iter().all(Column::has_one_notation);
        let mut collisions = Collisions::default();
        // For each role, the first spelling of the most recent number.
        let mut firsts: [Option<Spelling>; 2] = [None, None];
        sorter.drain(&mut |key, [role, position]| {
            let Some((number, text)) = key.split_first_chunk() else { return Ok(()) };
            let number = u64::from_be_bytes(*number);
            let cell = Spelling { number, text: text.to_vec(), position };
            let first_of =
                |role: u64| firsts[role as usize].as_ref().filter(|s| s.number == number);
            let (other, found) = match (first_of(role), first_of(1 - role)) {
                (Some(first), _) if first.text == text => return Ok(()),
                (Some(first), _) if role == Role::Id as u64 => (first, &mut collisions.among_ids),
                (Some(first), _) => (first, &mut collisions.with_successor),
                (None, across) => {
                    if let Some(across) = across
                        && compares_columns
                        && without_point_zero(&across.text) != without_point_zero(text)
                    {
                        collisions.with_successor.get_or_insert([across.clone(), cell.clone()]);
                    }
                    firsts[role as usize] = Some(cell);
                    return Ok(());
                }
            };
            found.get_or_insert([other.clone(), cell]);
            Ok(())
        })?;
        Ok(collisions)
    }
}

/// A data frame turns successors into floats where some are missing, so `7.0` there means `7`.
#[inline]
fn without_point_zero(text: &[u8]) -> &[u8] {
    text.strip_suffix(b".0").unwrap_or(text)
}

impl Spelling {
    /// The text for a message, in quotes if it holds a blank.
    fn shown(&self) -> String {
        let is_visible = self.text.iter().all(u8::is_ascii_graphic);
        if is_visible { decode_text(&self.text) } else { quoted(&self.text) }
    }

    fn notation(&self) -> Notation<'_> {
        Notation::of(&self.text, self.number)
    }
}

impl Column {
    fn add_other(&mut self, number: u64, text: &[u8], position: u64) -> Result<()> {
        let cell = || Spelling { number, text: text.to_vec(), position };
        let example = self.example.get_or_insert_with(cell);
        let notation = Notation::of(text, number);
        self.has_other_notation |=
            notation == Notation::Irregular || notation != example.notation();
        if self.first_code.is_none() && is_compound_code(text) {
            self.first_code = Some(cell());
            self.has_other_notation = true;
        }
        if matches!(text, [b'0', b'0'..=b'9', ..]) {
            self.first_padded.get_or_insert_with(cell);
        }
        self.others += 1;
        self.greatest_other = self.greatest_other.max(number);
        match &mut self.log {
            Some(log) => log.others.push(text, [number, position]),
            None => Ok(()),
        }
    }

    /// Whether all cells fit one notation. `007` and `123` do, because 123 needs no padding.
    fn has_one_notation(&self) -> bool {
        match (&self.example, self.least_plain) {
            _ if self.has_other_notation => false,
            (Some(example), Some(least)) => example.notation().is_plain_for(least),
            _ => true,
        }
    }

    /// Whether the notation alone proves that different texts are different numbers.
    fn is_unambiguous(&self) -> bool {
        self.has_one_notation()
            && self.example.as_ref().is_none_or(|cell| cell.notation() != Notation::Hexadecimal)
    }
}

impl CellLog {
    fn new(budget: &MemoryBudget) -> Self {
        Self {
            plain: budget.spool(8),
            jumps: budget.spool(16),
            next_position: 0,
            others: TextSpool::new(budget.spool(16)),
        }
    }

    #[inline]
    fn push_plain(&mut self, number: u64, position: u64) -> Result<()> {
        if position != self.next_position {
            self.jumps.push([self.plain.len() as u64, position])?;
        }
        self.next_position = position + 1;
        self.plain.push(number)
    }

    /// Visits the number, text and position of each cell.
    fn for_each(&self, mut visit: impl FnMut(u64, &[u8], u64) -> Result<()>) -> Result<()> {
        let mut plain = self.plain.cursor();
        let mut jumps = self.jumps.cursor();
        let mut jumps_taken = 0;
        let mut position = 0;
        for index in 0..self.plain.len() {
            if let Some([at, target]) = jumps.get(jumps_taken)?
                && at == index as u64
            {
                position = target;
                jumps_taken += 1;
            }
            let number = plain.at(index)?;
            visit(number, number.to_string().as_bytes(), position)?;
            position += 1;
        }
        let mut others = self.others.cursor();
        while others.advance()? {
            let (text, [number, position]) = others.record();
            visit(number, text, position)?;
        }
        Ok(())
    }
}
