//! The routes, and what every request passes through: the token, the metrics and the log.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Instant;

use axum::Router;
use axum::body::{Body, Bytes};
use axum::extract::rejection::PathRejection;
use axum::extract::{Path, Request, State};
use axum::http::{HeaderMap, HeaderValue, Method, StatusCode, Uri, header};
use axum::response::{IntoResponse, Response};
use axum::routing::future::RouteFuture;
use axum::routing::get;
use ffidx::human::Size;
use ffidx::service::Reservation;
use http_body_util::BodyExt;
use hyper::body::Incoming;
use serde_json::json;
use tokio::time::timeout_at;
use tower_service::Service;

use super::activity::{Activity, Phase};
use super::catalog::{Catalog, Served};
use super::decode::{Format, Parameters};
use super::lanes::{self, Answer, Lanes};
use super::limits::Limits;
use super::metrics::Metrics;
use super::openapi;
use super::questions::{self, QUESTIONS, Question};
use super::refusal::{Refusal, quoted};
use super::tasks::{Asked, IndexWork, Task};
use super::token::Token;

const JSON: &str = "application/json";
const BINARY: &str = "application/octet-stream";

/// All that the requests share.
pub struct Server {
    pub catalog: Catalog,
    pub lanes: Lanes,
    pub limits: Limits,
    pub metrics: Metrics,
    pub token: Option<Token>,
}

type SharedServer = State<&'static Server>;
type IndexName = Result<Path<String>, PathRejection>;

pub fn router(server: &'static Server) -> Router {
    let document = openapi::document(&server.catalog.names(), server.token.is_some());
    let document = Bytes::from(document.to_string());
    let mut router = Router::new()
        .route("/health", get(async || json_response(json!({ "status": "ok" }).to_string())))
        .route("/metrics", get(metrics))
        .route("/openapi.json", get(async move || json_response(document)))
        .route("/v1/indexes", get(list_indexes))
        .route("/v1/indexes/{index}", get(describe_index));
    for question in QUESTIONS {
        let handler = move |State(server): SharedServer, name: IndexName, request: Request| async move {
            server.ask(question, name, request).await
        };
        router = router.route(&question.path(), get(handler).post(handler));
    }
    let wrong_method = async |method: Method| {
        let message = format!("this route does not take {}", quoted(method.as_str()));
        Refusal::new(StatusCode::METHOD_NOT_ALLOWED, message)
    };
    let no_route = async |uri: Uri| {
        let message = format!("there is no route {}; /openapi.json lists them", quoted(uri.path()));
        Refusal::new(StatusCode::NOT_FOUND, message)
    };
    router.method_not_allowed_fallback(wrong_method).fallback(no_route).with_state(server)
}

fn json_response(body: impl Into<Body>) -> Response {
    ([(header::CONTENT_TYPE, JSON)], body.into()).into_response()
}

async fn metrics(State(server): SharedServer) -> impl IntoResponse {
    server.metrics.reserved_bytes.set(server.lanes.memory.reserved().cast_signed());
    ([(header::CONTENT_TYPE, prometheus::TEXT_FORMAT)], server.metrics.to_text())
}

async fn list_indexes(State(server): SharedServer) -> Response {
    json_response(json!(server.catalog.names()).to_string())
}

async fn describe_index(
    State(server): SharedServer,
    name: IndexName,
    request: Request,
) -> Result<Response, Refusal> {
    let served = server.find(name)?;
    let parameters = Parameters::from_url(request.uri().query().unwrap_or_default(), &[])?;
    let task = Task::Describe { quotes_ids: parameters.quotes_ids };
    let work = Arc::new(IndexWork::new(served, task));
    let answer = server.run_in_time(Arc::clone(&work), server.deadline()).await;
    Ok(finish(answer, JSON, &work, request.headers()))
}

/// A response, or the future in which the router makes it.
enum Reply {
    Ready(Response),
    Routed(Box<RouteFuture<Infallible>>),
}

impl Server {
    /// Answers any request.
    pub fn respond<'a>(
        &'static self,
        router: &Router,
        mut request: Request<Incoming>,
        activity: &'a Arc<Activity>,
    ) -> impl Future<Output = Result<Response, Infallible>> + use<'a> {
        let began = Instant::now();
        let route = self.metrics.route(request.uri().path());
        let is_allowed = |token: &Token| route.label == "health" || token.is_in(request.headers());
        let reply = if !self.token.as_ref().is_none_or(is_allowed) {
            let message = "send the server's token in the header \"Authorization: Bearer TOKEN\"";
            Reply::Ready(Refusal::new(StatusCode::UNAUTHORIZED, message).into_response())
        } else if let Some(response) = self.answer_at_once(&request) {
            Reply::Ready(response)
        } else {
            if request.method() == Method::POST {
                activity.enter(Phase::Receiving(began));
                request.extensions_mut().insert(Arc::clone(activity));
            } else {
                activity.enter(Phase::Answering);
            }
            Reply::Routed(Box::new(router.clone().call(request)))
        };
        async move {
            let response = match reply {
                Reply::Ready(response) => response,
                Reply::Routed(response) => Box::into_pin(response).await?,
            };
            let ended = Instant::now();
            activity.enter(Phase::Waiting(ended));
            let duration = ended - began;
            let status = response.status();
            self.metrics.record_request(route, status, duration);
            // The URL is not logged, since a client may have put a secret into it.
            tracing::debug!(route = route.label, status = status.as_u16(), ?duration, "answered");
            Ok(response)
        }
    }

    /// Answers a valid single query on a warm index, and returns `None` for any other request.
    ///
    /// The router would give the same response, but its allocations and copies take as long as the
    /// query. And while a request waits to be polled, hyper replaces the buffer that holds its head.
    fn answer_at_once(&'static self, request: &Request<Incoming>) -> Option<Response> {
        let (name, question) =
            request.uri().path().strip_prefix("/v1/indexes/")?.split_once('/')?;
        if request.method() != Method::GET || name.contains('%') {
            return None;
        }
        let served = self.catalog.get(name)?;
        let asked = Asked {
            question: questions::named(question)?,
            limits: &self.limits,
            uri: request.uri().clone(),
            format: Format::Single,
            body: Vec::new(),
            body_memory: None,
        };
        let work = IndexWork::new(served, Task::Ask(asked));
        let answer = self.run_if_warm(&work)?.ok()?;
        Some(finish(Ok(answer), JSON, &work, request.headers()))
    }

    /// Tries a single query on this network thread, unless it may wait for a disk or a URL.
    fn run_if_warm(&self, work: &IndexWork) -> Option<Result<Answer, Refusal>> {
        let is_warm = work.version().residency.is_warm();
        if is_warm { self.lanes.run_inline(work) } else { None }
    }

    fn find(&self, name: IndexName) -> Result<&Served, Refusal> {
        let name = name.map_or_else(|_| "\u{fffd}".into(), |Path(name)| name);
        self.catalog.get(&name).ok_or_else(|| {
            let message = format!("there is no index {}; /v1/indexes lists them", quoted(&name));
            Refusal::new(StatusCode::NOT_FOUND, message)
        })
    }

    async fn ask(
        &'static self,
        question: &'static Question,
        name: IndexName,
        request: Request,
    ) -> Result<Response, Refusal> {
        let served = self.find(name)?;
        let deadline = self.deadline();
        let (head, body) = request.into_parts();
        let is_post = head.method == Method::POST;
        let format = if is_post { format_of(&head.headers)? } else { Format::Single };
        if format == Format::Binary && !question.has_binary_form() {
            let message = format!("{} has no binary form; send JSON", question.name);
            return Err(Refusal::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, message));
        }
        let mut body_memory = None;
        let mut bytes = Vec::new();
        if is_post {
            let reservation = body_memory.insert(self.lanes.memory.reserve());
            let reading = timeout_at(deadline, self.read_body(body, reservation)).await;
            bytes =
                reading.map_err(|_| self.too_slow(StatusCode::REQUEST_TIMEOUT, "received"))??;
        }
        if let Some(activity) = head.extensions.get::<Arc<Activity>>() {
            activity.enter(Phase::Answering);
        }

        let asked = Asked {
            question,
            limits: &self.limits,
            uri: head.uri,
            format,
            body: bytes,
            body_memory,
        };
        let work = Arc::new(IndexWork::new(served, Task::Ask(asked)));
        let inline = if is_post { None } else { self.run_if_warm(&work) };
        let answer = match inline {
            Some(answer) => answer,
            None => self.run_in_time(Arc::clone(&work), deadline).await,
        };
        let content_type = if format == Format::Binary { BINARY } else { JSON };
        // A conditional request means something else for a POST, so its headers are not passed.
        let conditions = if is_post { HeaderMap::new() } else { head.headers };
        Ok(finish(answer, content_type, &work, &conditions))
    }

    /// Reads a body. Its memory is reserved as it arrives, so a client that only announces a large
    /// body takes nothing from the others.
    async fn read_body(
        &self,
        mut body: Body,
        memory: &mut Reservation,
    ) -> Result<Vec<u8>, Refusal> {
        let Size(max_bytes) = self.limits.max_body;
        let too_large = || {
            let limit = self.limits.max_body;
            let message = format!("the body is larger than the {limit} that --max-body allows");
            Refusal::new(StatusCode::PAYLOAD_TOO_LARGE, message)
        };
        let announced = hyper::body::Body::size_hint(&body).exact();
        if announced.is_some_and(|bytes| bytes > max_bytes) {
            return Err(too_large());
        }
        let mut bytes = Vec::new();
        while let Some(frame) = body.frame().await {
            let frame = frame.map_err(|error| {
                Refusal::bad_request(format!("the body cannot be read: {error}"))
            })?;
            let Some(data) = frame.data_ref() else { continue };
            let needed = (bytes.len() + data.len()) as u64;
            if needed > max_bytes {
                return Err(too_large());
            }
            if needed > memory.bytes() {
                let capacity = (2 * needed).min(announced.unwrap_or(max_bytes)).max(needed);
                lanes::grow(memory, &self.lanes.memory, capacity - memory.bytes(), 0)?;
                bytes.reserve_exact(capacity as usize - bytes.len());
            }
            bytes.extend_from_slice(data);
        }
        Ok(bytes)
    }

    fn deadline(&self) -> tokio::time::Instant {
        tokio::time::Instant::now() + self.limits.timeout()
    }

    async fn run_in_time(
        &self,
        work: Arc<IndexWork>,
        deadline: tokio::time::Instant,
    ) -> Result<Answer, Refusal> {
        let outcome = timeout_at(deadline, self.lanes.run(work)).await;
        outcome.map_err(|_| self.too_slow(StatusCode::SERVICE_UNAVAILABLE, "answered"))?
    }

    fn too_slow(&self, status: StatusCode, stage: &str) -> Refusal {
        let seconds = self.limits.timeout().as_secs();
        let message = format!(
            "the request was not {stage} in the {seconds} s that --timeout allows; ask less at a time"
        );
        Refusal::new(status, message)
    }
}

/// The format of a POST. Anything but binary is read as JSON, since `curl -d` and `fetch` send
/// other types unless they are told not to.
fn format_of(headers: &HeaderMap) -> Result<Format, Refusal> {
    if headers.get(header::CONTENT_ENCODING).is_some_and(|coding| coding != "identity") {
        let message = "the body must not be compressed";
        return Err(Refusal::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, message));
    }
    let content_type = headers.get(header::CONTENT_TYPE).and_then(|value| value.to_str().ok());
    let media_type = content_type.and_then(|value| value.split(';').next()).unwrap_or_default();
    Ok(if media_type.trim().eq_ignore_ascii_case(BINARY) { Format::Binary } else { Format::Json })
}

/// Whether a value of `If-None-Match` covers `etag`. A cache may list several, and a proxy that
/// compresses marks them as weak.
fn lists_etag(list: &HeaderValue, etag: &HeaderValue) -> bool {
    let mut tags = list.as_bytes().split(|&byte| byte == b',').map(<[u8]>::trim_ascii);
    tags.any(|tag| tag == b"*" || tag.strip_prefix(b"W/").unwrap_or(tag) == etag.as_bytes())
}

/// Makes the response, and marks it with the version that it came from.
fn finish(
    answer: Result<Answer, Refusal>,
    content_type: &'static str,
    work: &IndexWork,
    conditions: &HeaderMap,
) -> Response {
    let served = work.served;
    let etag = work.version().etag.clone();
    let mut known_etags = conditions.get_all(header::IF_NONE_MATCH).iter();
    let is_cached = known_etags.any(|list| lists_etag(list, &etag));
    let mut response = match answer {
        Ok(_) if is_cached => StatusCode::NOT_MODIFIED.into_response(),
        Ok(answer) => {
            let mut response = Response::new(Body::from(Bytes::from_owner(answer)));
            response
                .headers_mut()
                .insert(header::CONTENT_TYPE, HeaderValue::from_static(content_type));
            response
        }
        Err(Refusal { status, message, .. }) => {
            if matches!(status, StatusCode::INTERNAL_SERVER_ERROR | StatusCode::BAD_GATEWAY) {
                tracing::error!(index = served.name, error = message, "a request failed");
            }
            // The library's messages name the index by its path, which clients have no use for.
            let message = message.replace(&served.shown_path, &served.name);
            Refusal::new(status, message).into_response()
        }
    };
    response.headers_mut().insert(header::ETAG, etag);
    response
}
