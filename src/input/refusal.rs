//! Errors about an input. Each names it, and carries its line or entry as a fact.

use std::fmt::Display;

use crate::error::{Error, ErrorKind, Result};

pub fn bad(name: &str, problem: impl Display) -> Error {
    Error::new(ErrorKind::BadTable, format!("{name} {problem}"))
}

pub fn bad_line(name: &str, line: u64, problem: impl Display) -> Error {
    Error::new(ErrorKind::BadTable, format!("{name}, line {line}: {problem}")).at_line(line)
}

pub fn bad_entry(name: &str, entry: u64, problem: impl Display) -> Error {
    Error::new(ErrorKind::BadTable, format!("{name}, entry {entry}: {problem}")).at_entry(entry)
}

pub fn only_a_list(name: &str) -> Error {
    bad(name, "holds values of type text; save numbers as integers, and rows of names as CSV")
}

/// `1 root`, `2 roots`.
pub fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// The choice that is spelled `text`.
pub fn choose<T: Copy + Display>(text: &str, choices: &[T]) -> Result<T> {
    let names: Vec<String> = choices.iter().map(T::to_string).collect();
    let at = names.iter().position(|name| name.eq_ignore_ascii_case(text));
    at.map(|at| choices[at]).ok_or_else(|| {
        Error::new(ErrorKind::BadArgument, format!("{text:?} is not one of {}", names.join(", ")))
    })
}
