//! The questions about one state, one pair or the whole file. Each file holds a question's public
//! calls together with its logic, which `batch` shares.

mod cycles;
mod describe;
pub(super) mod fate;
mod iterate;
mod orbit;
mod outline;
pub(super) mod pairs;

pub use describe::Figure;
pub use orbit::{Orbit, Run, Runs};
