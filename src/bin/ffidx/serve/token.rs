//! The bearer token. Its type implements neither `Display` nor `Debug`, so it cannot reach a log.

use std::path::Path;

use axum::http::{HeaderMap, header};
use subtle::ConstantTimeEq;

use super::catalog::shown;
use crate::failure::{CliResult, Failure};

pub struct Token(Vec<u8>);

impl Token {
    /// Reads the token from a file. White space around it is not a part of it.
    pub fn read(path: &Path) -> CliResult<Self> {
        let name = shown(path);
        let contents = std::fs::read(path)
            .map_err(|error| Failure::Error(format!("cannot read {name}: {error}")))?;
        let secret = contents.strip_prefix(b"\xEF\xBB\xBF").unwrap_or(&contents).trim_ascii();
        if secret.is_empty() || !secret.iter().all(u8::is_ascii_graphic) {
            return Err(Failure::Error(format!(
                "{name} must hold one token of printable ASCII without spaces; \
                 make one with `openssl rand -hex 32`"
            )));
        }
        Ok(Self(secret.into()))
    }

    /// Whether the request carries this token. The time that it takes depends on the lengths of
    /// the tokens, but not on their contents.
    pub fn is_in(&self, headers: &HeaderMap) -> bool {
        let value = headers.get(header::AUTHORIZATION).map_or(&[][..], |value| value.as_bytes());
        value.split_at_checked("Bearer ".len()).is_some_and(|(scheme, given)| {
            scheme.eq_ignore_ascii_case(b"Bearer ") && given.trim_ascii().ct_eq(&self.0).into()
        })
    }
}
