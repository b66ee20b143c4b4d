//! One file for each command: its arguments, and what it prints.

pub mod build;
pub mod cycles;
pub mod demo;
pub mod distance;
pub mod draw;
pub mod fate;
pub mod generate;
pub mod info;
pub mod meet;
pub mod orbit;
pub mod power;
pub mod query;
mod query_file;
pub mod verify;
