//! What a webhook answers.

use axum::http::StatusCode;
use serde::Deserialize;
use serde_json::Value;
use statewright::{HandlerError, Memory, Scope};

use super::{bad_gateway, failed};
use crate::fields::read_object;

/// A misspelt key is refused, since passing over an `eror` would mark an order paid.
#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Reply {
    #[serde(default)]
    set: Memory,
    #[serde(default)]
    remove: Vec<String>,
    #[serde(default)]
    result: Value,
    error: Option<Refusal>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = r#"an object such as {"message": "no funds"}"#)]
struct Refusal {
    message: String,
    code: Option<String>,
    #[serde(default)]
    permanent: bool,
}

impl Reply {
    pub fn read(status: StatusCode, body: &[u8]) -> Result<Self, HandlerError> {
        let reply =
            if body.trim_ascii().is_empty() { Ok(Self::default()) } else { read_object("its reply", body) };
        match reply {
            _ if status.is_redirection() => {
                Err(failed(format!("replied {status}, and no redirect is followed")))
            }
            Ok(Self { error: Some(refusal), .. }) => Err(refusal.into_error(status)),
            _ if !status.is_success() => Err(match Refusal::among_other_keys(body) {
                Some(refusal) => refusal.into_error(status),
                None => failed(format!("replied {status}")),
            }),
            reply => reply.map_err(|problem| failed(format!("was not understood: {}", problem.message()))),
        }
    }

    /// For an action.
    pub fn write_to<C>(self, scope: &mut Scope<'_, C>) -> Result<(), HandlerError> {
        if !self.result.is_null() {
            return Err(failed("gave an action a `result`; use `set` to change memory, or `error` to fail"));
        }
        self.remove.iter().try_for_each(|field| scope.remove(field).map(drop))?;
        self.set.into_iter().try_for_each(|(field, value)| scope.set(&field, value))
    }

    /// For a guard or a service.
    pub fn into_result(self) -> Result<Value, HandlerError> {
        if self.set.is_empty() && self.remove.is_empty() {
            return Ok(self.result);
        }
        Err(failed("may change memory only in an action; give a `result`"))
    }
}

impl Refusal {
    /// Where the status says that the call has failed, no key can turn it into a success. So a `request_id` or a numeric
    /// `code`, as many services give, does not hide that the failure is `permanent`.
    fn among_other_keys(body: &[u8]) -> Option<Self> {
        let error = &serde_json::from_slice::<Value>(body).ok()?["error"];
        let code = &error["code"];
        Some(Self {
            message: error["message"].as_str()?.to_owned(),
            code: code.as_str().map(str::to_owned).or_else(|| code.as_number().map(ToString::to_string)),
            permanent: error["permanent"] == true,
        })
    }

    /// The machine gets the receiver's own code and message whatever the status, since its guards may match on them.
    fn into_error(self, status: StatusCode) -> HandlerError {
        let Self { message, code, permanent } = self;
        let is_unavailable = match status {
            StatusCode::TOO_MANY_REQUESTS | StatusCode::SERVICE_UNAVAILABLE => true,
            _ => !permanent && (status.is_server_error() || status == StatusCode::REQUEST_TIMEOUT),
        };
        let error = if is_unavailable { bad_gateway(message) } else { HandlerError::new(message) };
        let error = code.into_iter().fold(error, HandlerError::with_code);
        if permanent { error.permanent() } else { error }
    }
}
