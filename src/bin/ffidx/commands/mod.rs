//! The commands. Each module has an `Args` struct, whose doc comments are the text of `--help`,
//! and a `run` function.

pub mod accumulate;
pub mod along;
pub mod annotate;
pub mod build;
pub mod cycles;
pub mod demo;
pub mod distance;
pub mod draw;
pub mod fate;
pub mod first;
pub mod generate;
pub mod info;
pub mod locate;
pub mod meet;
pub mod orbit;
pub mod power;
pub mod preimages;
pub mod query;
mod query_file;
pub mod sum;
pub mod upstream;
pub mod verify;
