//! Tables in text. `recognise` looks at a sample and names a [`Layout`]; each layout has a parser.

mod cells;
mod declaration;
mod decode;
mod delimited;
mod header;
mod headings;
mod list;
mod literal;
mod plain;
mod recognise;
pub(super) mod record;
mod sample;
mod shape;

pub(super) use decode::decoded;
pub(super) use header::{ID_NAMES, words_of};

use super::options::Flag;
use super::stream::Stream;
use super::{Origin, ReadOptions, Reading, bad};
use crate::error::Result;

/// How a text is laid out, and where its data start.
struct Layout {
    kind: Kind,
    /// For the summary.
    form: String,
    offset: usize,
    line: u64,
}

enum Kind {
    Literal(declaration::Declaration),
    Plain(plain::Dialect),
    Delimited(delimited::Dialect),
}

/// What the values are for.
#[derive(Clone, Copy, PartialEq)]
enum Purpose {
    Table,
    Query,
}

impl Purpose {
    /// The way out of an ambiguity. A query has no flags for it.
    fn advice(self, flags: &str) -> &str {
        match self {
            Self::Table => flags,
            Self::Query => "write one value a line",
        }
    }
}

/// `None` where a value is missing.
pub(super) type Cell = Option<i128>;

/// A list, a value at a time.
pub(super) trait Values {
    /// `None` at the end.
    fn next(&mut self) -> Result<Option<Cell>>;

    /// The line of the last value.
    fn line(&self) -> u64;
}

fn open<'r>(
    stream: Stream<'r>,
    options: &ReadOptions,
    purpose: Purpose,
) -> Result<(Stream<'r>, Layout)> {
    let mut stream = decoded(stream)?;
    let layout = recognise::recognise(&mut stream, options, purpose)?;
    stream.advance(layout.offset);
    Ok((stream, layout))
}

pub(super) fn read_table(stream: Stream<'_>, options: &ReadOptions) -> Result<Reading<'static>> {
    let purpose = Purpose::Table;
    let (stream, Layout { kind, form, line, .. }) = open(stream, options, purpose)?;
    let origin = Origin::new(&stream.name, form);
    match kind {
        Kind::Literal(declaration) => {
            options.allow_only(&[Flag::List, Flag::Rows], &origin)?;
            let values = literal::Literal::new(stream, line, declaration, options.form, purpose);
            match options.form {
                Some(super::Form::Rows) => list::read_pairs(values, origin, options),
                _ => list::read(values, &plain::Dialect::default(), origin, options),
            }
        }
        Kind::Plain(dialect) => {
            options.allow_only(&[Flag::List, Flag::Column], &origin)?;
            list::read(plain::Plain::new(stream, line, dialect, purpose), &dialect, origin, options)
        }
        Kind::Delimited(dialect) => {
            let allowed: &[Flag] = match dialect.id {
                Some(_) => &[Flag::Columns, Flag::Rows],
                None => &[Flag::List, Flag::Column],
            };
            options.allow_only(allowed, &origin)?;
            delimited::Delimited::new(stream, line, dialect, purpose).into_table(origin, options)
        }
    }
}

/// The values of a list of states or steps, and whether the first could be a count of the rest.
pub(super) fn open_values(stream: Stream<'static>) -> Result<(Box<dyn Values>, bool)> {
    let purpose = Purpose::Query;
    let (stream, Layout { kind, form, line, .. }) = open(stream, &ReadOptions::new(), purpose)?;
    Ok(match kind {
        Kind::Literal(declaration) => {
            (Box::new(literal::Literal::new(stream, line, declaration, None, purpose)), false)
        }
        Kind::Plain(dialect) => {
            (Box::new(plain::Plain::new(stream, line, dialect, purpose)), dialect.counted)
        }
        Kind::Delimited(dialect) if dialect.id.is_none() || dialect.ids_are_index => {
            (Box::new(delimited::Delimited::new(stream, line, dialect, purpose)), false)
        }
        Kind::Delimited(_) => {
            let problem = format!("holds {form}, not a list; write one value a line");
            return Err(bad(&stream.name, problem));
        }
    })
}
