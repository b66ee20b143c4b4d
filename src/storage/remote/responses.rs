//! Decides whether a response is what was asked for, and describes one that is not.
//!
//! No text here repeats the server's own message, since S3 quotes the request's keys in it.

use std::error::Error;
use std::io::{self, ErrorKind};
use std::ops::Range;
use std::time::Duration;

use http::{HeaderMap, StatusCode, header};

use crate::error::Setting;
use crate::storage::source::FetchError;

/// A failed attempt at a request.
pub(super) struct Failure {
    pub error: FetchError,
    /// If another attempt may succeed, the least time to wait before it.
    pub retry_after: Option<Duration>,
}

impl Failure {
    pub fn lasting(kind: ErrorKind, cause: impl Into<String>) -> Self {
        Self { error: FetchError::Io(kind, cause.into()), retry_after: None }
    }

    pub fn passing(kind: ErrorKind, cause: impl Into<String>) -> Self {
        Self { error: FetchError::Io(kind, cause.into()), retry_after: Some(Duration::ZERO) }
    }

    /// Describes a failure to connect, to send or to receive.
    pub fn of_network(error: reqwest::Error) -> Self {
        let is_connecting = error.is_connect();
        let error = error.without_url();
        let causes = std::iter::successors(Some(&error as &dyn Error), |&cause| cause.source());
        let kind = causes.clone().find_map(|cause| cause.downcast_ref::<io::Error>());
        let kind = kind.map_or(ErrorKind::Other, io::Error::kind);
        let cause = causes.last().map(ToString::to_string).unwrap_or_default();
        if cause.contains("certificate") {
            let cause = format!(
                "the server's TLS certificate is not trusted ({cause}); for a private authority, \
                 name its certificate in the variable SSL_CERT_FILE"
            );
            Self::lasting(ErrorKind::Other, cause)
        } else if is_connecting {
            Self::passing(kind, format!("cannot connect to the server: {cause}"))
        } else {
            Self::passing(kind, format!("the connection broke: {cause}"))
        }
    }

    /// Describes a response whose status is no success. `body` is the start of its body, and
    /// `lacks_keys` says whether the request went to a store without any.
    pub fn of_status(
        status: StatusCode,
        headers: &HeaderMap,
        body: &[u8],
        lacks_keys: bool,
    ) -> Self {
        let code = store_error_code(body).map(|code| format!(" ({code})")).unwrap_or_default();
        let answer = format!("the server answered {status}{code}");
        let region = text_of(headers, "x-amz-bucket-region").filter(|region| is_word(region));
        match (status.as_u16(), region) {
            (412 | 416, _) => Self { error: FetchError::Changed, retry_after: None },
            (301 | 307 | 400, Some(region)) => Self::lasting(
                ErrorKind::Other,
                format!("{answer}; the bucket is in {region}, so set AWS_REGION={region}"),
            ),
            (301..=303 | 307 | 308, None) => Self::lasting(
                ErrorKind::Other,
                format!(
                    "{answer}, a redirect that cannot be followed; check the URL, and for a store its region and endpoint"
                ),
            ),
            (401 | 403, _) if lacks_keys => Self::lasting(
                ErrorKind::PermissionDenied,
                format!(
                    "{answer} to an anonymous request, since no keys were found; set the store's \
                     variables, such as AWS_ACCESS_KEY_ID (profiles are not read), or give {} for \
                     this machine's role",
                    Setting::Credentials.with_value("instance")
                ),
            ),
            (401 | 403, _) => Self::lasting(
                ErrorKind::PermissionDenied,
                format!("{answer}; check that the keys or the signed URL are valid and allow this"),
            ),
            (404 | 410, _) => {
                Self::lasting(ErrorKind::NotFound, format!("{answer}; check the URL's spelling"))
            }
            (408 | 429 | 500 | 502..=504 | 506.., _) => {
                let seconds = text_of(headers, "retry-after").and_then(|text| text.parse().ok());
                let retry_after = Some(Duration::from_secs(seconds.unwrap_or(0)));
                Self { error: FetchError::other(answer), retry_after }
            }
            _ => Self::lasting(ErrorKind::Other, answer),
        }
    }
}

pub(super) fn text_of<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
    headers.get(name)?.to_str().ok()
}

fn is_word(text: &str) -> bool {
    text.len() <= 64 && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-')
}

/// The name that an object store gives its error, such as `NoSuchBucket`.
fn store_error_code(body: &[u8]) -> Option<String> {
    let body = String::from_utf8_lossy(body);
    let (code, _) = body.split_once("<Code>")?.1.split_once("</Code>")?;
    is_word(code).then(|| code.into())
}

/// Parses `FIRST-LAST` as a range.
fn parse_span(text: &str) -> Option<Range<u64>> {
    let (first, last) = text.split_once('-')?;
    Some(first.parse().ok()?..last.parse::<u64>().ok()?.checked_add(1)?)
}

/// The bytes that a request asks for, unless it wants them all.
pub(super) fn requested_range(headers: &HeaderMap) -> Option<Range<u64>> {
    parse_span(text_of(headers, "range")?.strip_prefix("bytes=")?)
}

/// The bytes that a response holds, and the length of the whole object.
pub(super) fn content_range(headers: &HeaderMap) -> Option<(Range<u64>, u64)> {
    let (span, total) =
        text_of(headers, "content-range")?.strip_prefix("bytes ")?.split_once('/')?;
    Some((parse_span(span)?, total.parse().ok()?))
}

/// Checks that a successful response to a request for a whole object holds that object.
#[cfg(feature = "build")]
pub(super) fn check_whole(status: StatusCode) -> Result<(), Failure> {
    if status == StatusCode::OK {
        return Ok(());
    }
    let cause = format!("the server answered {status}, not 200 with the whole file; check the URL");
    Err(Failure::lasting(ErrorKind::Other, cause))
}

/// Checks the head of a successful response to a request for `wanted`, and returns the length that
/// its body must have. The body is not read if this fails, as it may be the whole file.
pub(super) fn check_range(
    wanted: &Range<u64>,
    status: StatusCode,
    headers: &HeaderMap,
) -> Result<u64, Failure> {
    let unsupported = |cause: &str| Err(Failure::lasting(ErrorKind::Unsupported, cause));
    if headers.get(header::CONTENT_ENCODING).is_some_and(|coding| coding != "identity") {
        return unsupported(
            "the server sends it compressed, which rules out range requests; \
             store and serve it without a Content-Encoding",
        );
    }
    if status != StatusCode::PARTIAL_CONTENT {
        // An empty file has no range to send.
        if text_of(headers, "content-length") == Some("0") {
            return Err(Failure { error: FetchError::Changed, retry_after: None });
        }
        return unsupported(&format!(
            "the server ignores range requests (it answered {status}, not 206); \
             serve the file with one that supports them, such as nginx, or download it"
        ));
    }
    match content_range(headers) {
        Some((sent, total))
            if !sent.is_empty() && sent == (wanted.start..wanted.end.min(total)) =>
        {
            Ok(sent.end - sent.start)
        }
        _ => unsupported(&format!(
            "the server answered a request for the range {}-{} with another range",
            wanted.start,
            wanted.end - 1
        )),
    }
}
