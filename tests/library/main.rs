//! The library against plain walking, the paper, and published values.

mod building;
mod decompositions;
mod documents;
mod frozen;
mod large;
mod opening;
mod oracle;
mod published;
mod questions;
mod steps;
mod tables;
