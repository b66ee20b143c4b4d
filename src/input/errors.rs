//! Builds the errors about an input. Each names the input, and records its line or entry if any.

use std::fmt::Display;

use crate::error::{Error, ErrorKind, Result};

/// An error about the whole input. `problem` goes on from the name, as in "is empty".
pub fn bad_input(name: &str, problem: impl Display) -> Error {
    Error::new(ErrorKind::BadTable, format!("{name} {problem}"))
}

/// An error about one line of a text. Lines count from 1.
pub fn bad_line(name: &str, line: u64, problem: impl Display) -> Error {
    Error::new(ErrorKind::BadTable, format!("{name}, line {line}: {problem}")).at_line(line)
}

/// An error about one entry of an array, or one row of a Parquet file. Entries count from 0.
pub fn bad_entry(name: &str, entry: u64, problem: impl Display) -> Error {
    Error::new(ErrorKind::BadTable, format!("{name}, entry {entry}: {problem}")).at_entry(entry)
}

/// The error for a `part` that has `found` where the `first` part has `expected`.
pub fn columns_disagree(part: &str, found: &str, first: &str, expected: &str) -> Error {
    let advice = "all parts of a table need the same columns, so save them alike or leave one out";
    bad_input(part, format!("has {found}, but {first} has {expected}; {advice}"))
}

/// The error for an array of strings where a table or values are wanted.
pub fn holds_text(name: &str) -> Error {
    bad_input(name, "holds values of type text; save numbers as integers, and rows of names as CSV")
}

/// A count with its noun in the singular or the plural: `1 root`, `2 roots`.
pub fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// The one of `choices` that displays as `text`, ignoring case. The error lists them all.
pub fn parse_choice<T: Copy + Display>(text: &str, choices: &[T]) -> Result<T> {
    let names: Vec<String> = choices.iter().map(T::to_string).collect();
    let at = names.iter().position(|name| name.eq_ignore_ascii_case(text));
    at.map(|at| choices[at]).ok_or_else(|| {
        Error::new(ErrorKind::BadArgument, format!("{text:?} is not one of {}", names.join(", ")))
    })
}
