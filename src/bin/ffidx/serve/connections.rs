//! Accepts connections, closes those that are too slow, and drains them when the server stops.

use std::collections::HashMap;
use std::convert::Infallible;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::http::StatusCode;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::TokioIo;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;
use tokio::task::JoinSet;

use super::activity::Activity;
use super::refusal::Refusal;
use super::routes::{self, Server};

/// The most bytes that a connection buffers. The head of a request must fit.
const BUFFER_BYTES: usize = 128 << 10;
/// At the limit on connections, one that has waited this long for its client may be closed to make
/// room.
const MIN_WAIT_TO_EVICT: Duration = Duration::from_secs(1);
/// How long a connection that is being closed goes on reading what its client still sends.
const LINGER: Duration = Duration::from_secs(1);
/// The number of file descriptors that the process needs besides those of its connections.
#[cfg(unix)]
const SPARE_FILES: u64 = 128;

/// Serves connections until `stop` ends, and then until their running requests have been answered.
pub async fn serve(listener: TcpListener, server: Arc<Server>, stop: impl Future<Output = ()>) {
    let router = routes::router(Arc::clone(&server));
    let max_connections = affordable_connections(server.limits.max_connections);
    let (stop_sender, stopping) = watch::channel(());
    let mut tasks = JoinSet::new();
    let mut open = HashMap::<tokio::task::Id, Arc<Activity>>::new();
    let mut stop = pin!(stop);
    loop {
        server.metrics.connections.set(open.len() as i64);
        let accepted = tokio::select! {
            biased;
            () = &mut stop => break,
            Some(ended) = tasks.join_next_with_id() => {
                open.remove(&ended.map_or_else(|error| error.id(), |(id, ())| id));
                continue;
            }
            accepted = listener.accept() => accepted,
        };
        let stream = match accepted {
            Ok((stream, _)) => stream,
            Err(error) => {
                // The usual cause is a lack of file descriptors, which a pause may cure.
                tracing::warn!(%error, "cannot accept a connection");
                tokio::time::sleep(Duration::from_millis(50)).await;
                continue;
            }
        };
        if open.len() >= max_connections {
            server.metrics.closed_connections.with_label_values(&["max-connections"]).inc();
            if !evict_slowest(&mut open) {
                tasks.spawn(refuse(stream, max_connections));
                continue;
            }
        }
        let activity = Arc::new(Activity::new());
        let connection = Connection {
            server: Arc::clone(&server),
            router: router.clone(),
            activity: Arc::clone(&activity),
        };
        open.insert(tasks.spawn(connection.serve(stream, stopping.clone())).id(), activity);
    }
    drop(listener);
    tracing::info!(connections = open.len(), "stopping, once the running requests have ended");
    stop_sender.send_replace(());
    while tasks.join_next().await.is_some() {}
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

/// Closes the connection that has waited longest for its client, so that slow clients cannot use
/// up the limit. Returns false if none has waited long enough.
fn evict_slowest(open: &mut HashMap<tokio::task::Id, Arc<Activity>>) -> bool {
    let waits = open.iter().filter_map(|(&id, activity)| Some((id, activity.waited()?)));
    let slowest = waits.max_by_key(|&(_, waited)| waited);
    let Some((id, _)) = slowest.filter(|&(_, waited)| waited >= MIN_WAIT_TO_EVICT) else {
        return false;
    };
    if let Some(activity) = open.remove(&id) {
        activity.evicted.notify_one();
    }
    true
}

/// Answers 503 without reading the request.
async fn refuse(mut stream: TcpStream, max_connections: usize) {
    let status = StatusCode::SERVICE_UNAVAILABLE;
    let message =
        format!("all {max_connections} connections that --max-connections allows are in use");
    let body = Refusal::new(status, message).body();
    let response = format!(
        "HTTP/1.1 {status}\r\ncontent-type: application/json\r\ncontent-length: {}\r\n\
         retry-after: 1\r\nconnection: close\r\n\r\n{body}",
        body.len()
    );
    if stream.write_all(response.as_bytes()).await.is_ok() {
        close(stream).await;
    }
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
    server: Arc<Server>,
    router: Router,
    activity: Arc<Activity>,
}

impl Connection {
    async fn serve(self, mut stream: TcpStream, mut stopping: watch::Receiver<()>) {
        let _ = stream.set_nodelay(true);
        let Self { server, router, activity } = &self;
        let service = service_fn(|request| async move {
            activity.begin_receiving();
            let response = server.respond(router.clone(), request, activity).await;
            activity.begin_waiting();
            Ok::<_, Infallible>(response)
        });
        let mut connection = http1::Builder::new()
            .max_buf_size(BUFFER_BYTES)
            .serve_connection(TokioIo::new(&mut stream), service);
        let finish_requests = async {
            tokio::select! {
                biased;
                _ = &mut connection => return,
                _ = stopping.changed() => {}
            }
            std::pin::Pin::new(&mut connection).graceful_shutdown();
            let _ = (&mut connection).await;
        };
        tokio::select! {
            biased;
            () = finish_requests => {}
            () = activity.evicted.notified() => return,
            () = activity.timed_out(server.limits.timeout()) => {
                return server.metrics.closed_connections.with_label_values(&["timeout"]).inc();
            }
        }
        drop(connection);
        close(stream).await;
    }
}
