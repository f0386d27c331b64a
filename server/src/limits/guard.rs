//! Authentication by bearer token, and the checks of `Host` and `Origin` against DNS rebinding and cross-site requests.

use std::net::IpAddr;

use axum::extract::Request;
use axum::http::StatusCode;
use axum::http::header::{AUTHORIZATION, HOST, ORIGIN};
use axum::http::uri::Authority;
use ring::digest::{Digest, SHA256, digest};
use statewright::printable;
use subtle::ConstantTimeEq;

use crate::SetupError;
use crate::problem::{Problem, Result};

pub struct Guard {
    /// Only a hash is kept, so the token cannot be logged, and comparing does not even tell its length.
    token: Option<Digest>,
    hosts: Vec<String>,
}

impl Guard {
    pub fn new(token: Option<&str>, hosts: Vec<String>) -> Result<Self, SetupError> {
        if token.is_some_and(|token| token.is_empty() || !token.bytes().all(|byte| byte.is_ascii_graphic())) {
            return Err(SetupError::Token);
        }
        let is_name = |host: &str| host.parse::<Authority>().is_ok_and(|parsed| parsed.host() == host);
        if let Some(host) = hosts.iter().find(|host| !is_name(host)) {
            return Err(SetupError::Host { host: host.clone() });
        }
        Ok(Self { token: token.map(|token| digest(&SHA256, token.as_bytes())), hosts })
    }

    pub fn has_token(&self) -> bool {
        self.token.is_some()
    }

    /// For whatever reads or changes data.
    pub fn check_all(&self, request: &Request) -> Result<()> {
        self.check_host(request)?;
        check_origin(request)?;
        self.check_token(request)
    }

    /// A page whose name has been rebound to our address counts as our origin, so only that name gives it away.
    /// It cannot have the token, so with one and no list of names, any name will do.
    pub fn check_host(&self, request: &Request) -> Result<()> {
        if self.has_token() && self.hosts.is_empty() {
            return Ok(());
        }
        let written = authority(request);
        if written.parse::<Authority>().is_ok_and(|authority| self.answers_to(authority.host())) {
            return Ok(());
        }
        Err(forbidden(format!(
            "this server does not answer to the host `{}`; use its address, or allow that name (--allow-host)",
            printable(written)
        )))
    }

    fn answers_to(&self, host: &str) -> bool {
        let is_address = host.trim_matches(['[', ']']).parse::<IpAddr>().is_ok();
        let mut names = self.hosts.iter().map(String::as_str).chain(["localhost"]);
        is_address || names.any(|name| name.eq_ignore_ascii_case(host))
    }

    fn check_token(&self, request: &Request) -> Result<()> {
        let Some(expected) = &self.token else { return Ok(()) };
        let credentials = header(request, AUTHORIZATION.as_str()).and_then(|value| value.split_once(' '));
        let message = match credentials.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer")) {
            Some((_, token)) => {
                if digest(&SHA256, token.trim().as_bytes()).as_ref().ct_eq(expected.as_ref()).into() {
                    return Ok(());
                }
                "that is not this server's token"
            }
            None => "this server needs its token; send `Authorization: Bearer TOKEN`",
        };
        Err(Problem::new(StatusCode::UNAUTHORIZED, "unauthorized", message))
    }
}

/// A page cannot forge or drop either header. `Sec-Fetch-Site` comes first, since it holds behind a proxy that
/// rewrites `Host`, and is sent with images and scripts too.
fn check_origin(request: &Request) -> Result<()> {
    let is_ours = match (header(request, "sec-fetch-site"), header(request, ORIGIN.as_str())) {
        (Some(site), _) => matches!(site, "same-origin" | "none"),
        (None, Some(origin)) => {
            origin.split_once("://").is_some_and(|(_, host)| host.eq_ignore_ascii_case(authority(request)))
        }
        (None, None) => true,
    };
    if is_ours { Ok(()) } else { Err(forbidden("a page from another origin may not use this server".into())) }
}

/// A value that is not text counts as empty, not as absent.
fn header<'r>(request: &'r Request, name: &str) -> Option<&'r str> {
    request.headers().get(name).map(|value| value.to_str().unwrap_or_default())
}

/// HTTP/2 has it in the URI. Only a request that was made within this process can lack it, so that counts as local.
fn authority(request: &Request) -> &str {
    let in_uri = request.uri().authority().map(Authority::as_str);
    in_uri.or_else(|| header(request, HOST.as_str())).unwrap_or("localhost")
}

fn forbidden(message: String) -> Problem {
    Problem::new(StatusCode::FORBIDDEN, "forbidden", message)
}
