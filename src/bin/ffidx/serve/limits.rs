//! The limits that an operator can set. Each refusal names the flag of the limit that caused it.

use std::time::Duration;

use clap::value_parser;
use ffidx::human::Size;

#[derive(Clone, Copy, clap::Args)]
#[command(next_help_heading = "Limits")]
pub struct Limits {
    /// The most memory for all running requests together. The indexes come on top
    #[arg(long, value_name = "SIZE", default_value = "1G")]
    pub memory: Size,
    /// The largest body of a request
    #[arg(long, value_name = "SIZE", default_value = "128M")]
    pub max_body: Size,
    /// The most queries in one request
    #[arg(long, value_name = "N", default_value_t = 1 << 21)]
    pub max_batch: usize,
    /// The most decimal digits of a number of steps, however it is written
    #[arg(long, value_name = "N", default_value_t = 10_000)]
    pub max_digits: u64,
    /// The most states in all lists of one answer together
    #[arg(long, value_name = "N", default_value_t = 1 << 22)]
    pub max_answer: usize,
    /// The most open connections
    #[arg(long, value_name = "N", default_value_t = 4096, value_parser = value_parser!(u32).range(1..))]
    pub max_connections: u32,
    /// The most seconds from the head of a request to its answer, and again for the client to read
    /// that answer and send its next request
    #[arg(long, value_name = "SECONDS", default_value_t = 30, value_parser = value_parser!(u32).range(1..))]
    timeout: u32,
}

impl Limits {
    pub fn timeout(&self) -> Duration {
        Duration::from_secs(self.timeout.into())
    }
}
