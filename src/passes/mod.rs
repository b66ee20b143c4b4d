//! Passes over all the orbits of a table, shared by the two builders and the sweeps.
//!
//! `upward` has the order of work: from the last orbit to the first, with each orbit passing a
//! total on to the orbit that it descends into. `metrics` has the arithmetic by which the builders
//! find weights, depths and descents in such a pass.
//!
//! `verify` uses neither. It proves an index with code of its own, so that a mistake here cannot
//! hide itself.

#[cfg(feature = "build")]
mod metrics;
mod upward;

#[cfg(feature = "build")]
pub(crate) use metrics::{Depth, Descents, Metric, PathTotals, Weight};
pub(crate) use upward::{UpwardPass, run_upward};
