//! One object behind a URL, on a web server or in a store.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use http::{HeaderValue, header};
use object_store::path::Path as Key;
use object_store::{GetOptions, ObjectStore};
use reqwest::Url;

use super::options::{Credentials, RemoteOptions};
use super::responses::{content_range, text_of};
use super::runtime::{Fetched, Task};
use super::stores::{StoreSettings, from_store, is_store_key, unknown_key};
use super::transport::{Policy, Request, Transport};
use crate::error::{Error, ErrorKind, Result, Setting};
use crate::storage::source::{FetchError, StopCheck};
use crate::storage::url::without_secrets;

const DEFAULT_TIMEOUT: Duration = Duration::from_secs(10);
const MAX_TIMEOUT_SECONDS: f64 = 1e6;
const DEFAULT_RETRIES: u32 = 5;

#[derive(Clone)]
pub(super) enum Object {
    /// `object_store` has a client for HTTP too, but it cannot keep the query of a signed URL.
    Web {
        transport: Arc<Transport>,
        url: Url,
    },
    Stored {
        store: Arc<dyn ObjectStore>,
        key: Key,
    },
}

/// A range of an object.
pub(super) struct Piece {
    pub bytes: Bytes,
    /// The length of the whole object.
    pub total: u64,
    /// The object's ETag, unless it has none that `If-Match` can use.
    pub etag: Option<String>,
}

impl Object {
    /// Checks the URL and the options, and makes no request. `action` is a verb for the error.
    pub fn at(url: &str, options: &RemoteOptions, action: &str) -> Result<Self> {
        Self::parse(url, options).map_err(|cause| {
            let message = format!("cannot {action} {}: {cause}", without_secrets(url));
            Error::new(ErrorKind::BadArgument, message)
        })
    }

    fn parse(url: &str, options: &RemoteOptions) -> std::result::Result<Self, String> {
        let (scheme, rest) = url.trim_start().split_once("://").ok_or("it is not a URL")?;
        let scheme = scheme.to_ascii_lowercase();
        let is_web = scheme.starts_with("http");
        let (policy, store_options) = split_options(options, is_web)?;
        let transport = Arc::new(Transport::new(policy));
        if is_web {
            // The options of a store are ignored, since one command may name a web server and a store.
            let url = url.parse().map_err(|error| format!("it is not a valid URL: {error}"))?;
            return Ok(Self::Web { transport, url });
        }
        let (bucket, key) = rest.split_once('/').unwrap_or((rest, ""));
        if rest.contains('?') || bucket.contains(['@', ':']) {
            let option = Setting::StorageOption.mention();
            return Err(format!(
                "this URL takes no keys and no query; give those in the environment or with {option}"
            ));
        }
        let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"-._$".contains(&byte);
        if bucket.is_empty() || !bucket.bytes().all(is_plain) {
            return Err(format!("it names no bucket; write it as {scheme}://BUCKET/KEY"));
        }
        let key = Key::parse(key).map_err(|_| "its key has a part that is empty, . or ..")?;
        let credentials = options.credentials;
        let settings = StoreSettings { bucket, options: &store_options, credentials, transport };
        Ok(Self::Stored { store: settings.connect(&scheme)?, key })
    }

    /// Fetches `range`, or as much of it as the object has. With an `etag`, it fails with
    /// [`FetchError::Changed`] if the object has another. So it does if no byte is in the range.
    pub async fn read(&self, range: Range<u64>, etag: Option<&str>) -> Fetched<Piece> {
        let mut piece = match self {
            Self::Web { transport, url } => {
                let mut request = Request::get(url);
                let span = format!("bytes={}-{}", range.start, range.end - 1);
                request.headers.insert(header::RANGE, span.try_into().expect("ASCII"));
                request
                    .headers
                    .insert(header::ACCEPT_ENCODING, HeaderValue::from_static("identity"));
                if let Some(etag) = etag {
                    request
                        .headers
                        .insert(header::IF_MATCH, etag.try_into().expect("from a header"));
                }
                let (head, bytes) = transport.exchange(&request).await?.into_parts();
                let (_, total) =
                    content_range(&head.headers).expect("the transport has checked it");
                Piece { bytes, total, etag: text_of(&head.headers, "etag").map(Into::into) }
            }
            Self::Stored { store, key } => {
                let options = GetOptions::new().with_range(Some(range)).with_if_match(etag);
                let found = from_store(store.get_opts(key, options).await)?;
                let total = found.meta.size;
                let etag = found.meta.e_tag.clone();
                Piece { bytes: from_store(found.bytes().await)?, total, etag }
            }
        };
        // Some servers ignore `If-Match`.
        if etag.is_some() && piece.etag.as_deref() != etag {
            return Err(FetchError::Changed);
        }
        piece.etag.take_if(|etag| etag.starts_with("W/"));
        Ok(piece)
    }
}

/// Separates the storage options that the transport uses from those of the store.
fn split_options(
    options: &RemoteOptions,
    is_web: bool,
) -> std::result::Result<(Policy, Vec<(String, String)>), String> {
    let mut policy = Policy {
        timeout: DEFAULT_TIMEOUT,
        retries: DEFAULT_RETRIES,
        is_store: !is_web,
        allows_metadata_service: options.credentials == Credentials::Instance,
    };
    let mut for_store = Vec::new();
    let option = Setting::StorageOption.mention();
    for (key, value) in &options.storage_options {
        match key.as_str() {
            "timeout" => {
                let seconds = value.strip_suffix('s').unwrap_or(value).trim().parse().ok();
                let seconds =
                    seconds.filter(|&seconds| 0.0 < seconds && seconds <= MAX_TIMEOUT_SECONDS);
                let problem = || format!("the timeout in {option} must be seconds, such as 30");
                policy.timeout = Duration::from_secs_f64(seconds.ok_or_else(problem)?);
            }
            "retries" | "max_retries" => {
                let problem = |_| format!("the retries in {option} must be a whole number");
                policy.retries = value.parse().map_err(problem)?;
            }
            // An endpoint is used with the scheme that it has.
            "allow_http" => {}
            // These configure an HTTP client that is not used, so they would silently do nothing.
            _ if key.parse::<object_store::ClientConfigKey>().is_ok() => {
                return Err(format!(
                    "{option} does not support {key:?}; proxies are set by HTTPS_PROXY, and \
                     certificates by SSL_CERT_FILE"
                ));
            }
            _ if !is_store_key(key) => return Err(unknown_key(key)),
            _ => for_store.push((key.clone(), value.clone())),
        }
    }
    Ok((policy, for_store))
}

/// Copies the bytes `0..len` of an object, with several requests in flight.
pub(super) struct PiecewiseCopy<'a> {
    pub len: u64,
    /// Starts the request for a range.
    pub request: &'a dyn Fn(Range<u64>) -> Fetched<Task<Bytes>>,
    /// The most memory for the pieces that are on their way.
    pub memory: u64,
    pub should_stop: &'a StopCheck<'a>,
}

impl PiecewiseCopy<'_> {
    /// Passes the pieces to `write` in order. Their size is a power of two, so they hold whole blocks.
    pub fn run(&self, write: &mut dyn FnMut(&[u8]) -> Fetched<()>) -> Fetched<()> {
        const IN_FLIGHT: usize = 16;
        let piece_bytes =
            1_u64 << (self.memory / IN_FLIGHT as u64).clamp(256 << 10, 4 << 20).ilog2();
        let mut starts = (0..self.len).step_by(piece_bytes as usize);
        let mut tasks = VecDeque::new();
        loop {
            for start in starts.by_ref().take(IN_FLIGHT - tasks.len()) {
                tasks.push_back((self.request)(start..self.len.min(start + piece_bytes))?);
            }
            let Some(task) = tasks.pop_front() else { return Ok(()) };
            write(&task.wait(self.should_stop)?)?;
        }
    }
}
