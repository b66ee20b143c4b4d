//! The responses that carry an error, as `{"error": "…"}`.

use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use ffidx::ErrorKind;

use crate::print::escape_control_characters;
use crate::terminal::with_flags;

/// A message repeats at most this many characters of what the client sent.
const MAX_QUOTED_CHARACTERS: usize = 60;

/// Why a request gets no answer.
#[derive(Debug)]
pub struct Refusal {
    pub status: StatusCode,
    pub message: String,
    /// Whether the cause is that the version of a URL is gone, so that the next may give an answer.
    pub is_replaced: bool,
}

impl Refusal {
    pub fn new(status: StatusCode, message: impl Into<String>) -> Self {
        Self { status, message: message.into(), is_replaced: false }
    }

    pub fn bad_request(message: impl Into<String>) -> Self {
        Self::new(StatusCode::BAD_REQUEST, message)
    }

    /// Says which query of a batch was refused, counting from 0.
    pub fn in_query(self, number: impl std::fmt::Display) -> Self {
        Self { message: format!("query {number}: {}", self.message), ..self }
    }

    pub fn body(&self) -> String {
        escape_control_characters(&serde_json::json!({ "error": self.message }).to_string())
    }

    pub fn of(error: &ffidx::Error) -> Self {
        let status = match error.kind() {
            ErrorKind::UnknownState => StatusCode::NOT_FOUND,
            ErrorKind::BadArgument | ErrorKind::OffCycle | ErrorKind::Overflow => {
                StatusCode::BAD_REQUEST
            }
            ErrorKind::NoRoom | ErrorKind::Cancelled => StatusCode::SERVICE_UNAVAILABLE,
            ErrorKind::Io | ErrorKind::Replaced => StatusCode::BAD_GATEWAY,
            _ => StatusCode::INTERNAL_SERVER_ERROR,
        };
        let is_replaced = error.kind() == ErrorKind::Replaced;
        Self { is_replaced, ..Self::new(status, with_flags(error.message())) }
    }
}

impl From<ffidx::Error> for Refusal {
    fn from(error: ffidx::Error) -> Self {
        Self::of(&error)
    }
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        let json = [(header::CONTENT_TYPE, "application/json")];
        let mut response = (self.status, json, self.body()).into_response();
        let headers = response.headers_mut();
        if self.status == StatusCode::UNAUTHORIZED {
            headers.insert(header::WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
        }
        if self.status == StatusCode::SERVICE_UNAVAILABLE {
            headers.insert(header::RETRY_AFTER, HeaderValue::from_static("1"));
        }
        response
    }
}

/// Quotes the start of a client's text for a message.
pub fn quoted(text: &str) -> String {
    match text.char_indices().nth(MAX_QUOTED_CHARACTERS) {
        Some((end, _)) => format!("{:?}…", &text[..end]),
        None => format!("{text:?}"),
    }
}
