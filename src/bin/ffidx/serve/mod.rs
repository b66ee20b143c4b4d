//! `ffidx serve` answers questions over HTTP. It holds no algorithm: it decodes a request, calls a
//! batch of the library, and encodes the answers.
//!
//! A request passes through these files:
//!
//! 1. `connections` accepts it within the limits on connections and time, and gives it to one of
//!    the `network` threads.
//! 2. `routes` checks its token, and `tasks` takes one `version` of its index from the `catalog`.
//! 3. `lanes` chooses the thread that answers it, and counts its memory.
//! 4. `decode` turns it into `queries`, one of the `questions` answers them, and `encode` writes
//!    the body of the response.
//!
//! The table in `questions` also generates the routes and the document in `openapi`.

mod activity;
mod catalog;
mod connections;
mod decode;
mod encode;
mod lanes;
mod limits;
mod metrics;
mod network;
mod openapi;
mod parameters;
mod queries;
mod questions;
mod refusal;
mod routes;
mod tasks;
mod token;
mod version;

use std::io::{self, IsTerminal, Write};
use std::net::SocketAddr;
use std::path::PathBuf;

use ffidx::Access;
use tokio::net::TcpListener;

use crate::arguments::{Threads, choice_parser};
use crate::failure::{CliResult, Failure};
use crate::terminal::Output;
use catalog::Catalog;
use lanes::Lanes;
use limits::Limits;
use metrics::Metrics;
use network::NetworkThreads;
use routes::Server;
use token::Token;

/// Answer questions about indexes over HTTP, and move to each new build of them
#[derive(clap::Args)]
#[command(after_help = "Example:\n  ffidx serve map.ffidx\n  \
    curl 'http://127.0.0.1:7070/v1/indexes/map/query?x=42&m=1e18'")]
pub struct Args {
    /// The indexes: files or URLs. Each is served under its file name without the extension
    #[arg(value_name = "INDEX", required = true)]
    indexes: Vec<PathBuf>,
    /// The address and the port to listen on. Port 0 picks a free one
    #[arg(long, value_name = "HOST:PORT", default_value = "127.0.0.1:7070")]
    listen: String,
    /// A file that holds a secret. Every route but /health then needs the header
    /// "Authorization: Bearer SECRET"
    #[arg(long, value_name = "FILE")]
    token_file: Option<PathBuf>,
    /// How to bring the index files into memory. With auto, a file of up to 256 MiB is copied
    #[arg(long, default_value_t, value_parser = choice_parser(Access::ALL))]
    access: Access,
    /// The least severe messages to log on stderr: error, warn, info, or debug for every request
    #[arg(long, value_name = "LEVEL", default_value = "info")]
    log: tracing::Level,
    #[command(flatten)]
    threads: Threads,
    #[command(flatten)]
    limits: Limits,
}

pub fn run(args: Args, out: &mut Output) -> CliResult {
    tracing_subscriber::fmt()
        .with_max_level(args.log)
        .with_target(false)
        .with_ansi(io::stderr().is_terminal())
        .log_internal_errors(false)
        .with_writer(io::stderr)
        .init();
    let cannot_start = |error| Failure::Error(format!("cannot start the server: {error}"));
    let token = args.token_file.as_deref().map(Token::read).transpose()?;
    let metrics = Metrics::new();
    // The server lives as long as the process, so requests need not count references to it.
    let server: &Server = Box::leak(Box::new(Server {
        catalog: Catalog::open(&args.indexes, args.access, &metrics)?,
        lanes: Lanes::new(args.threads.count, args.limits.memory.0).map_err(cannot_start)?,
        limits: args.limits,
        metrics,
        token,
    }));
    server.catalog.watch().map_err(cannot_start)?;

    let threads = NetworkThreads::start(args.threads.count).map_err(cannot_start)?;
    let mut builder = tokio::runtime::Builder::new_current_thread();
    let runtime = builder.enable_all().build().map_err(cannot_start)?;
    runtime.block_on(async {
        let stop = stop_signal().map_err(cannot_start)?;
        let listener = listen(&args.listen).await?;
        let address = listener.local_addr().map_err(cannot_start)?;
        if let Some(warning) = exposure_warning(address, server.token.is_some()) {
            tracing::warn!("{warning}");
        }
        writeln!(out, "listening on http://{address}")?;
        out.flush()?;
        connections::serve(listener, server, threads, stop).await;
        Ok(())
    })
}

/// The warning for a server that other machines may be able to use without a token.
fn exposure_warning(address: SocketAddr, has_token: bool) -> Option<String> {
    if has_token || address.ip().to_canonical().is_loopback() {
        return None;
    }
    Some(format!(
        "anyone who can reach {address} can read the indexes; give --token-file to require a token"
    ))
}

async fn listen(address: &str) -> CliResult<TcpListener> {
    TcpListener::bind(address).await.map_err(|error| match error.kind() {
        io::ErrorKind::InvalidInput => Failure::Usage(format!(
            "--listen {address:?} is not an address; write a host and a port, as in 127.0.0.1:7070"
        )),
        _ => Failure::Error(format!(
            "cannot listen on {address}: {error}; choose another address with --listen"
        )),
    })
}

/// Returns a future that ends at the first SIGTERM or Ctrl-C. The signals are caught from this
/// call on, so none is lost before the future is awaited.
#[cfg(unix)]
fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};
    let mut terminate = signal(SignalKind::terminate())?;
    let mut interrupt = signal(SignalKind::interrupt())?;
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    })
}

#[cfg(windows)]
fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    let mut interrupt = tokio::signal::windows::ctrl_c()?;
    Ok(async move {
        interrupt.recv().await;
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_an_address_beyond_the_loopback_without_a_token_gets_a_warning() {
        let warning = |address: &str, token| exposure_warning(address.parse().unwrap(), token);
        for local in ["127.0.0.1:7070", "127.8.0.1:80", "[::1]:7070", "[::ffff:127.0.0.1]:7070"] {
            assert_eq!(warning(local, false), None);
        }
        for exposed in ["0.0.0.0:7070", "[::]:7070", "192.0.2.1:80", "[::ffff:192.0.2.1]:80"] {
            let text = warning(exposed, false).unwrap();
            assert!(text.contains(exposed) && text.contains("--token-file"), "{text}");
            assert_eq!(warning(exposed, true), None);
        }
    }
}
