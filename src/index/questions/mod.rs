//! The questions about one state, one pair or the whole file. Each file holds the public methods of
//! a question together with its logic, which `batch` uses too.

mod cycles;
mod describe;
pub(super) mod fate;
mod iterate;
mod listed;
mod lookups;
pub(super) mod meet_all;
mod naming;
mod orbit;
mod outline;
pub(super) mod pairs;
mod scan;
pub(super) mod stored;
pub(super) mod sum;
pub(super) mod tributaries;
pub(super) mod upstream;

pub use describe::Figure;
pub use orbit::{Orbit, Run, Runs};
pub use stored::Stored;
pub use sum::Sum;
pub use upstream::Upstream;
