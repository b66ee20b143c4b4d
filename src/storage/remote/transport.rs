//! Makes HTTP requests, with TLS, timeouts, redirects and retries.
//!
//! The clients of `object_store` send their requests through this too. So all stores share one
//! policy for retries and one wording of errors, and no request escapes the check for metadata
//! addresses.

use std::hash::{BuildHasher, RandomState};
use std::io::ErrorKind;
use std::net::IpAddr;
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use bytes::Bytes;
use http::{HeaderMap, Method, StatusCode};
use reqwest::{Client, Url};
use rustls_platform_verifier::BuilderVerifierExt;
use tokio::sync::Semaphore;

use super::responses::{Failure, check_range, requested_range, text_of};
use super::runtime::Fetched;
use crate::error::Setting;
use crate::storage::source::FetchError;

const MAX_REDIRECTS: usize = 10;
const FIRST_BACKOFF: Duration = Duration::from_millis(100);
/// No attempt starts after a request has taken this many timeouts, and the time to send its body.
const TIMEOUTS_PER_REQUEST: u32 = 3;
/// A transfer that is slower than this counts as stalled, even if it never pauses.
const MIN_BYTES_PER_SECOND: u64 = 16 << 10;
/// The most bytes of a response that is not a range of an object, such as a list of objects.
const MAX_REPLY_BYTES: u64 = 16 << 20;
/// The most connections to one object. A batch uses 64, and the usual limit on files is 1,024.
const MAX_CONNECTIONS: usize = 256;

/// The choices that hold for all requests to one object.
#[derive(Clone, Copy, Debug)]
pub(super) struct Policy {
    /// The longest time without progress.
    pub timeout: Duration,
    pub retries: u32,
    /// Whether the requests go to an object store. Those are not redirected, since their headers
    /// hold secrets.
    pub is_store: bool,
    pub allows_metadata_service: bool,
}

pub(super) struct Request {
    pub method: Method,
    pub url: Url,
    pub headers: HeaderMap,
    pub body: Bytes,
}

impl Request {
    pub fn get(url: &Url) -> Self {
        Self {
            method: Method::GET,
            url: url.clone(),
            headers: HeaderMap::new(),
            body: Bytes::new(),
        }
    }

    /// Whether it reads or writes an object without a signature or a token. A request for a token
    /// is a POST, and carries its keys in its body.
    fn is_anonymous(&self) -> bool {
        let asks_for_token = self.method == Method::POST && !self.body.is_empty();
        !asks_for_token
            && !self.headers.contains_key(http::header::AUTHORIZATION)
            && !self.url.query_pairs().any(|(key, _)| key == "sig" || key == "WebIdentityToken")
    }
}

/// A pool of connections. Its clients are made on first use, since loading the system's
/// certificates takes milliseconds, and fails on a system that has none.
#[derive(Debug)]
pub(super) struct Transport {
    policy: Policy,
    plain: OnceLock<Result<Client, String>>,
    secure: OnceLock<Result<Client, String>>,
    connections: Semaphore,
}

impl Transport {
    pub fn new(policy: Policy) -> Self {
        let connections = Semaphore::new(MAX_CONNECTIONS);
        Self { policy, plain: OnceLock::new(), secure: OnceLock::new(), connections }
    }

    /// Returns the whole of a successful response, which is the range that was asked for, if any.
    pub async fn exchange(&self, request: &Request) -> Fetched<http::Response<Bytes>> {
        let _connection = self.connections.acquire().await;
        let mut retries = self.retries();
        retries.deadline += transfer_time(request.body.len() as u64);
        loop {
            match self.attempt(request).await {
                Ok(response) => return Ok(response),
                Err(failure) => retries.back_off(failure).await?,
            }
        }
    }

    /// Starts counting the attempts at one request.
    pub fn retries(&self) -> Retries {
        let deadline = Instant::now() + self.policy.timeout * TIMEOUTS_PER_REQUEST;
        Retries { policy: self.policy, deadline, attempts: 0 }
    }

    async fn attempt(&self, request: &Request) -> Result<http::Response<Bytes>, Failure> {
        let mut response = self.send(request).await?;
        let status = response.status();
        let headers = response.headers().clone();
        let range = requested_range(&request.headers);
        let expected = range.map(|range| check_range(&range, status, &headers)).transpose()?;
        let limit = expected.unwrap_or(MAX_REPLY_BYTES);
        let mut body = Vec::with_capacity(expected.unwrap_or(0) as usize);
        let receive = async {
            while let Some(chunk) = self.next_chunk(&mut response).await? {
                if (body.len() + chunk.len()) as u64 > limit {
                    let cause = "the server sent more bytes than were asked for";
                    return Err(Failure::passing(ErrorKind::InvalidData, cause));
                }
                body.extend_from_slice(&chunk);
            }
            Ok(())
        };
        self.in_time(limit, receive).await??;
        if let Some(expected) = expected.filter(|&expected| expected != body.len() as u64) {
            let cause =
                format!("the response was cut short, at {} of {expected} bytes", body.len());
            return Err(Failure::passing(ErrorKind::UnexpectedEof, cause));
        }
        let mut whole = http::Response::new(Bytes::from(body));
        *whole.status_mut() = status;
        *whole.headers_mut() = headers;
        Ok(whole)
    }

    /// Makes one attempt, and returns a successful response before its body has been read.
    pub async fn send(&self, request: &Request) -> Result<reqwest::Response, Failure> {
        let mut url = request.url.clone();
        for _ in 0..=MAX_REDIRECTS {
            if is_metadata_service(&url) && !self.policy.allows_metadata_service {
                let flag = Setting::Credentials.with_value("instance");
                let cause =
                    format!("that would contact the cloud's metadata service, which needs {flag}");
                return Err(Failure::lasting(ErrorKind::PermissionDenied, cause));
            }
            let sending = (self.client_for(&url)?.request(request.method.clone(), url.clone()))
                .headers(request.headers.clone())
                .body(request.body.clone())
                .send();
            let sent = self.in_time(request.body.len() as u64, sending).await?;
            let mut response = sent.map_err(Failure::of_network)?;
            let status = response.status();
            if status.is_success() {
                return Ok(response);
            }
            match self.redirect_target(&url, status, response.headers())? {
                Some(target) => url = target,
                None => {
                    let start = self.next_chunk(&mut response).await.ok().flatten();
                    let start = start.unwrap_or_default();
                    let lacks_keys = self.policy.is_store && request.is_anonymous();
                    return Err(Failure::of_status(status, response.headers(), &start, lacks_keys));
                }
            }
        }
        let cause = format!("the server redirects it more than {MAX_REDIRECTS} times");
        Err(Failure::lasting(ErrorKind::Other, cause))
    }

    /// The next bytes of a body, or `None` at its end.
    pub async fn next_chunk(
        &self,
        response: &mut reqwest::Response,
    ) -> Result<Option<Bytes>, Failure> {
        let chunk = self.in_time(0, response.chunk()).await?;
        chunk.map_err(|error| {
            let cause = std::iter::successors(Some(&error as &dyn std::error::Error), |&cause| {
                cause.source()
            });
            let cause = cause.skip(1).last().map(ToString::to_string).unwrap_or_default();
            Failure::passing(
                ErrorKind::UnexpectedEof,
                format!("the response was cut short: {cause}"),
            )
        })
    }

    /// Gives `work` the timeout, and the time to transfer so many `bytes`.
    async fn in_time<T>(&self, bytes: u64, work: impl Future<Output = T>) -> Result<T, Failure> {
        let limit = self.policy.timeout + transfer_time(bytes);
        tokio::time::timeout(limit, work).await.map_err(|_| {
            let option = Setting::StorageOption.with_value("timeout=SECONDS");
            let seconds = limit.as_secs_f64();
            let cause = format!("the server timed out after {seconds} s; {option} allows longer");
            Failure::passing(ErrorKind::TimedOut, cause)
        })
    }

    fn redirect_target(
        &self,
        from: &Url,
        status: StatusCode,
        headers: &HeaderMap,
    ) -> Result<Option<Url>, Failure> {
        let is_redirect = status.is_redirection() && !self.policy.is_store;
        let Some(location) = text_of(headers, "location").filter(|_| is_redirect) else {
            return Ok(None);
        };
        let refuse = |cause| Err(Failure::lasting(ErrorKind::Other, cause));
        let Ok(target) = from.join(location) else {
            return refuse("the server redirects it to something that is not a URL");
        };
        match (from.scheme(), target.scheme()) {
            (_, "https") | ("http", "http") => Ok(Some(target)),
            _ => refuse("the server redirects it to a URL that is not https://, which is not safe"),
        }
    }

    fn client_for(&self, url: &Url) -> Result<&Client, Failure> {
        let is_secure = url.scheme() == "https";
        let client = if is_secure { &self.secure } else { &self.plain };
        let client =
            client.get_or_init(|| new_client(is_secure).map_err(|error| error.to_string()));
        client.as_ref().map_err(|cause| {
            Failure::lasting(ErrorKind::Other, format!("cannot set up connections: {cause}"))
        })
    }
}

/// The longest that so many bytes may take, apart from the timeout.
fn transfer_time(bytes: u64) -> Duration {
    Duration::from_secs(bytes / MIN_BYTES_PER_SECOND)
}

/// A client that verifies servers against the system's certificates, or one that trusts none.
fn new_client(is_secure: bool) -> Result<Client, Box<dyn std::error::Error>> {
    // The provider is given here so that the program's own default is neither needed nor set.
    #[allow(deprecated, reason = "the other provider is a C library that takes minutes to build")]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let tls = rustls::ClientConfig::builder_with_provider(provider);
    let tls = tls.with_safe_default_protocol_versions()?;
    let tls = if is_secure {
        tls.with_platform_verifier()?
    } else {
        tls.with_root_certificates(rustls::RootCertStore::empty())
    };
    let client = Client::builder()
        .tls_backend_preconfigured(tls.with_no_client_auth())
        .redirect(reqwest::redirect::Policy::none())
        .user_agent(concat!("ffidx/", env!("CARGO_PKG_VERSION")))
        // S3 closes a connection that has been idle for about 20 s.
        .pool_idle_timeout(Duration::from_secs(15));
    Ok(client.build()?)
}

/// Whether the host is one at which a cloud hands out the keys of its machines and containers.
fn is_metadata_service(url: &Url) -> bool {
    let host = url.host_str().unwrap_or_default();
    match host.trim_matches(['[', ']']).parse::<IpAddr>().map(|address| address.to_canonical()) {
        Ok(IpAddr::V4(address)) => address.is_link_local(),
        Ok(IpAddr::V6(address)) => address.segments()[..2] == [0xfd00, 0xec2],
        Err(_) => host.trim_end_matches('.') == "metadata.google.internal",
    }
}

/// Counts the attempts at one request.
pub(super) struct Retries {
    policy: Policy,
    /// No attempt starts after this.
    deadline: Instant,
    attempts: u32,
}

impl Retries {
    /// Gives the remaining attempts the whole time of a request again.
    #[cfg(feature = "build")]
    pub fn restart_clock(&mut self) {
        self.deadline = Instant::now() + self.policy.timeout * TIMEOUTS_PER_REQUEST;
    }

    /// Waits until the next attempt is due, or returns the error if there should be none.
    pub async fn back_off(&mut self, Failure { error, retry_after }: Failure) -> Fetched<()> {
        let Policy { timeout, retries, .. } = self.policy;
        let Some(least_wait) = retry_after else { return Err(error) };
        // A random share keeps the 64 requests of a batch from all coming back at once.
        let share = 0.5 + (RandomState::new().hash_one(0) % 512) as f64 / 1024.0;
        let backoff = (FIRST_BACKOFF * (1 << self.attempts.min(6))).mul_f64(share);
        self.attempts += 1;
        if self.attempts <= retries && Instant::now() < self.deadline {
            tokio::time::sleep(backoff.max(least_wait.min(timeout))).await;
            return Ok(());
        }
        Err(match error {
            FetchError::Io(kind, cause) if self.attempts > 1 => {
                FetchError::Io(kind, format!("{cause} (tried {} times)", self.attempts))
            }
            error => error,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// This only parses the URLs, and contacts nothing.
    #[test]
    fn metadata_addresses_are_recognised_in_any_spelling() {
        let is_metadata = |host| is_metadata_service(&format!("http://{host}/").parse().unwrap());
        for host in [
            "169.254.169.254",
            "0xa9feaa02",
            "[::ffff:169.254.169.254]",
            "[fd00:ec2::254]",
            "Metadata.Google.Internal.",
        ] {
            assert!(is_metadata(host), "{host}");
        }
        for host in ["127.0.0.1:9000", "[::1]", "example.org"] {
            assert!(!is_metadata(host), "{host}");
        }
    }
}
