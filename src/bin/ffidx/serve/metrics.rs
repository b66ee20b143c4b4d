//! What `/metrics` reports. Every label is a route, a status or a name that the operator gave, so
//! no client can add a series of its own choosing.

use std::sync::OnceLock;
use std::time::Duration;

use axum::http::StatusCode;
use prometheus::core::Collector;
use prometheus::{
    Histogram, HistogramOpts, HistogramVec, IntCounter, IntCounterVec, IntGauge, IntGaugeVec, Opts,
    Registry, TextEncoder,
};

use super::questions::QUESTIONS;

/// The bounds of the histogram of durations, in seconds.
const DURATIONS: [f64; 10] = [0.0001, 0.0003, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1.0, 10.0];

/// The series of one route. They are kept once they exist, since a lookup by labels takes a lock.
pub struct Route {
    pub label: &'static str,
    successes: OnceLock<IntCounter>,
    durations: OnceLock<Histogram>,
}

impl Route {
    fn new(label: &'static str) -> Self {
        Self { label, successes: OnceLock::new(), durations: OnceLock::new() }
    }
}

pub struct Metrics {
    registry: Registry,
    questions: Vec<Route>,
    other_routes: [Route; 6],
    requests: IntCounterVec,
    durations: HistogramVec,
    pub queries: IntCounterVec,
    pub reloads: IntCounterVec,
    pub stale: IntGaugeVec,
    pub states: IntGaugeVec,
    pub connections: IntGauge,
    pub closed_connections: IntCounterVec,
    pub reserved_bytes: IntGauge,
}

/// Adds a metric to `registry`, and returns it.
fn register<M: Collector + Clone + 'static>(
    registry: &Registry,
    metric: prometheus::Result<M>,
) -> M {
    let metric = metric.expect("its name and labels are fixed");
    registry.register(Box::new(metric.clone())).expect("each name is used once");
    metric
}

impl Metrics {
    pub fn new() -> Self {
        let registry = Registry::new();
        let counters = |name, help, labels: &[&str]| {
            register(&registry, IntCounterVec::new(Opts::new(name, help), labels))
        };
        let gauge = |name, help| register(&registry, IntGauge::new(name, help));
        let index_gauges =
            |name, help| register(&registry, IntGaugeVec::new(Opts::new(name, help), &["index"]));
        let durations = HistogramOpts::new(
            "ffidx_request_duration_seconds",
            "The time from the head of a request to the start of its response.",
        );
        let durations = HistogramVec::new(durations.buckets(DURATIONS.into()), &["route"]);
        Self {
            questions: QUESTIONS.iter().map(|question| Route::new(question.name)).collect(),
            other_routes: ["info", "health", "metrics", "openapi", "indexes", "other"]
                .map(Route::new),
            requests: counters("ffidx_requests_total", "Responses.", &["route", "status"]),
            durations: register(&registry, durations),
            queries: counters("ffidx_queries_total", "Queries that were answered.", &["index"]),
            reloads: counters(
                "ffidx_reloads_total",
                "Changes of an index's file, by whether the server moved to it or failed to.",
                &["index", "result"],
            ),
            stale: index_gauges(
                "ffidx_index_stale",
                "1 while the file is missing or damaged, and an older version is served.",
            ),
            states: index_gauges("ffidx_index_states", "The states of the version being served."),
            connections: gauge("ffidx_connections", "Open connections."),
            closed_connections: counters(
                "ffidx_connections_dropped_total",
                "Connections that the server closed or refused, by the limit that caused it.",
                &["limit"],
            ),
            reserved_bytes: gauge("ffidx_memory_bytes", "The part of --memory that is in use."),
            registry,
        }
    }

    /// The route that a request counts for. It is one of a fixed few, whatever the client sent.
    pub fn route(&self, path: &str) -> &Route {
        let [info, health, metrics, openapi, indexes, other] = &self.other_routes;
        match path.strip_prefix("/v1/indexes/").map(|rest| rest.split_once('/')) {
            Some(None) => info,
            Some(Some((_, name))) => {
                self.questions.iter().find(|route| route.label == name).unwrap_or(other)
            }
            None => match path {
                "/health" => health,
                "/metrics" => metrics,
                "/openapi.json" => openapi,
                "/v1/indexes" => indexes,
                _ => other,
            },
        }
    }

    pub fn record_request(&self, route: &Route, status: StatusCode, duration: Duration) {
        let responses = || self.requests.with_label_values(&[route.label, status.as_str()]);
        if status == StatusCode::OK {
            route.successes.get_or_init(responses).inc();
        } else {
            responses().inc();
        }
        let durations = || self.durations.with_label_values(&[route.label]);
        route.durations.get_or_init(durations).observe(duration.as_secs_f64());
    }

    /// All metrics in Prometheus's text format.
    pub fn to_text(&self) -> String {
        TextEncoder::new().encode_to_string(&self.registry.gather()).expect("writes to memory")
    }
}
