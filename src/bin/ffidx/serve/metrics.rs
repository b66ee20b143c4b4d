//! What `/metrics` reports. Every label is a route, a status or a name that the operator gave, so
//! no client can add a series of its own choosing.

use std::time::Duration;

use axum::http::StatusCode;
use prometheus::core::Collector;
use prometheus::{
    HistogramOpts, HistogramVec, IntCounterVec, IntGauge, IntGaugeVec, Opts, Registry, TextEncoder,
};

/// The bounds of the histogram of durations, in seconds.
const DURATIONS: [f64; 10] = [0.0001, 0.0003, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1.0, 10.0];

pub struct Metrics {
    registry: Registry,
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

    pub fn record_request(&self, route: &str, status: StatusCode, duration: Duration) {
        self.requests.with_label_values(&[route, status.as_str()]).inc();
        self.durations.with_label_values(&[route]).observe(duration.as_secs_f64());
    }

    /// All metrics in Prometheus's text format.
    pub fn to_text(&self) -> String {
        TextEncoder::new().encode_to_string(&self.registry.gather()).expect("writes to memory")
    }
}
