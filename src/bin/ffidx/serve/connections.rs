//! Accepts connections, closes those that are too slow, and drains them when the server stops.
//!
//! One task does this for all connections, so that a request pays for no timer of its connection.

use std::collections::HashMap;
use std::convert::Infallible;
use std::io::Write;
use std::pin::pin;
use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::Router;
use axum::http::StatusCode;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::TokioIo;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::oneshot;
use tokio::task::{self, AbortHandle, JoinSet};
use tokio::time::{Interval, MissedTickBehavior};

use super::activity::Activity;
use super::network::NetworkThreads;
use super::refusal::Refusal;
use super::routes::{self, Server};

/// The most bytes that a connection buffers. The head of a request must fit.
const BUFFER_BYTES: usize = 128 << 10;
/// At the limit on connections, one that has waited this long for its client may be closed to make
/// room.
const MIN_WAIT_TO_EVICT: Duration = Duration::from_secs(1);
/// How often all connections are checked for a client that has taken too long.
const CHECK_INTERVAL: Duration = Duration::from_millis(250);
/// How long a connection that is being closed goes on reading what its client still sends.
const LINGER: Duration = Duration::from_secs(1);
/// The most refused connections that linger at once. More could use up the file descriptors, and
/// then no connection could be accepted and no new version opened.
const MAX_LINGERING: usize = 32;
/// The number of file descriptors that the process needs besides those of its connections.
#[cfg(unix)]
const SPARE_FILES: u64 = 128;

/// Serves connections until `stop` ends, and then until their running requests have been answered.
pub async fn serve(
    listener: TcpListener,
    server: &'static Server,
    threads: NetworkThreads,
    stop: impl Future<Output = ()>,
) {
    let mut connections = Connections::new(server, threads);
    let mut stop = pin!(stop);
    loop {
        let accepted = tokio::select! {
            biased;
            () = &mut stop => break,
            () = connections.maintain() => continue,
            accepted = listener.accept() => accepted,
        };
        match accepted.and_then(|(stream, _)| stream.into_std()) {
            Ok(stream) => connections.admit(stream),
            Err(error) => {
                // The usual cause is a lack of file descriptors, which a pause may cure.
                tracing::warn!(%error, "cannot accept a connection");
                tokio::time::sleep(Duration::from_millis(50)).await;
            }
        }
    }
    drop(listener);
    connections.drain().await;
}

/// What the accepting task knows of an open connection.
struct OpenConnection {
    activity: Arc<Activity>,
    task: AbortHandle,
    /// Dropping this tells the connection to close once its running request has been answered.
    keep_alive: Option<oneshot::Sender<Infallible>>,
}

struct Connections {
    server: &'static Server,
    router: Router,
    threads: NetworkThreads,
    limit: usize,
    tasks: JoinSet<()>,
    /// The tasks that serve a connection. The others are closing one.
    open: HashMap<task::Id, OpenConnection>,
    checks: Interval,
}

impl Connections {
    fn new(server: &'static Server, threads: NetworkThreads) -> Self {
        let mut checks = tokio::time::interval(CHECK_INTERVAL);
        checks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        Self {
            server,
            router: routes::router(server),
            threads,
            limit: affordable_connections(server.limits.max_connections),
            tasks: JoinSet::new(),
            open: HashMap::new(),
            checks,
        }
    }

    /// Waits until a connection has ended or it is time to check them all, and deals with that.
    async fn maintain(&mut self) {
        self.server.metrics.connections.set(self.open.len() as i64);
        tokio::select! {
            Some(ended) = self.tasks.join_next_with_id() => {
                self.open.remove(&ended.map_or_else(|error| error.id(), |(id, ())| id));
            }
            _ = self.checks.tick(), if !self.open.is_empty() => self.close_timed_out(),
            else => std::future::pending().await,
        }
    }

    fn admit(&mut self, stream: std::net::TcpStream) {
        if self.open.len() >= self.limit {
            self.server.metrics.closed_connections.with_label_values(&["max-connections"]).inc();
            if !self.evict_slowest() {
                return self.refuse(stream);
            }
        }
        let activity = Arc::new(Activity::new());
        let (keep_alive, stopping) = oneshot::channel();
        let connection = Connection {
            server: self.server,
            router: self.router.clone(),
            activity: Arc::clone(&activity),
        };
        let runtime = self.threads.least_busy();
        let counted = Arc::clone(&runtime);
        let serve = async move {
            if let Ok(stream) = TcpStream::from_std(stream) {
                connection.serve(stream, stopping).await;
            }
            drop(counted);
        };
        let task = self.tasks.spawn_on(serve, &runtime);
        self.open
            .insert(task.id(), OpenConnection { activity, task, keep_alive: Some(keep_alive) });
    }

    fn close_timed_out(&mut self) {
        let now = Instant::now();
        let timeout = self.server.limits.timeout();
        let late = self.open.extract_if(|_, open| open.activity.has_timed_out(now, timeout));
        for (_, open) in late {
            open.task.abort();
            self.server.metrics.closed_connections.with_label_values(&["timeout"]).inc();
        }
    }

    /// Closes the connection that has waited longest for its client, so that slow clients cannot
    /// use up the limit. Returns false if none has waited long enough.
    fn evict_slowest(&mut self) -> bool {
        let waits = self
            .open
            .iter()
            .filter_map(|(&id, open)| open.activity.waiting_since().map(|since| (id, since)));
        let slowest = waits.min_by_key(|&(_, since)| since);
        let Some((id, _)) = slowest.filter(|(_, since)| since.elapsed() >= MIN_WAIT_TO_EVICT)
        else {
            return false;
        };
        if let Some(open) = self.open.remove(&id) {
            open.task.abort();
        }
        true
    }

    /// Answers 503 without reading the request.
    fn refuse(&mut self, mut stream: std::net::TcpStream) {
        let status = StatusCode::SERVICE_UNAVAILABLE;
        let limit = self.limit;
        let message = format!("all {limit} connections that --max-connections allows are in use");
        let body = Refusal::new(status, message).body();
        let response = format!(
            "HTTP/1.1 {status}\r\ncontent-type: application/json\r\ncontent-length: {}\r\n\
             retry-after: 1\r\nconnection: close\r\n\r\n{body}",
            body.len()
        );
        // A new socket has room for so few bytes, so the write need not wait.
        if stream.write_all(response.as_bytes()).is_ok()
            && self.tasks.len() < self.open.len() + MAX_LINGERING
            && let Ok(stream) = TcpStream::from_std(stream)
        {
            self.tasks.spawn(close(stream));
        }
    }

    async fn drain(mut self) {
        let connections = self.open.len();
        tracing::info!(connections, "stopping, once the running requests have ended");
        for open in self.open.values_mut() {
            open.keep_alive = None;
        }
        while !self.tasks.is_empty() {
            self.maintain().await;
        }
    }
}

/// Raises the process's limit on open files to fit `wanted` connections. Returns how many fit.
#[cfg(unix)]
fn affordable_connections(wanted: u32) -> usize {
    use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
    let needed = u64::from(wanted) + SPARE_FILES;
    let Rlimit { current, maximum } = getrlimit(Resource::Nofile);
    if current.is_some_and(|current| current < needed) {
        let raised = Some(needed.min(maximum.unwrap_or(needed)));
        let _ = setrlimit(Resource::Nofile, Rlimit { current: raised, maximum });
    }
    let files = getrlimit(Resource::Nofile).current.unwrap_or(needed);
    if files >= needed {
        return wanted as usize;
    }
    let affordable = files.saturating_sub(SPARE_FILES).max(files / 2).min(wanted.into());
    tracing::warn!("the limit on open files allows {affordable} connections; raise `ulimit -n`");
    affordable as usize
}

#[cfg(not(unix))]
fn affordable_connections(wanted: u32) -> usize {
    wanted as usize
}

/// Closes a connection after its last response. Closing with unread input would reset it, and the
/// client could lose a refusal that came while it was still sending. So that input is read first.
async fn close(mut stream: TcpStream) {
    let discard_input = async {
        let mut buffer = vec![0; 16 << 10];
        stream.shutdown().await?;
        while stream.read(&mut buffer).await? > 0 {}
        Ok::<(), std::io::Error>(())
    };
    let _ = tokio::time::timeout(LINGER, discard_input).await;
}

struct Connection {
    server: &'static Server,
    router: Router,
    activity: Arc<Activity>,
}

impl Connection {
    async fn serve(self, mut stream: TcpStream, stopping: oneshot::Receiver<Infallible>) {
        let _ = stream.set_nodelay(true);
        let Self { server, router, activity } = &self;
        let service = service_fn(|request| server.respond(router, request, activity));
        let mut connection = http1::Builder::new()
            .max_buf_size(BUFFER_BYTES)
            .serve_connection(TokioIo::new(&mut stream), service);
        tokio::select! {
            biased;
            _ = &mut connection => {}
            _ = stopping => {
                std::pin::Pin::new(&mut connection).graceful_shutdown();
                let _ = (&mut connection).await;
            }
        }
        drop(connection);
        close(stream).await;
    }
}
