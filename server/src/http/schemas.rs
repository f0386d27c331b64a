//! What the OpenAPI document says of the parts of a request that have no type of their own, and of a problem.

#![allow(dead_code, reason = "they are only described, and never made")]

use std::collections::HashMap;

use serde_json::Value;
use utoipa::{IntoParams, ToSchema};

#[derive(IntoParams)]
#[into_params(parameter_in = Path)]
pub struct MachineName {
    /// The machine's name.
    #[param(min_length = 1, max_length = 255, example = "order")]
    machine: String,
}

#[derive(IntoParams)]
#[into_params(parameter_in = Path)]
pub struct InstanceId {
    /// The instance's id.
    #[param(min_length = 1, max_length = 255, example = "order-17")]
    id: String,
}

#[derive(IntoParams)]
#[into_params(parameter_in = Path)]
pub struct FeedName {
    /// The feed's name.
    #[param(min_length = 1, max_length = 255, example = "search")]
    name: String,
}

#[derive(IntoParams)]
#[into_params(parameter_in = Header)]
pub struct Precondition {
    /// Refuse it unless the instance is still at the revision in this `ETag`, or in one of these.
    #[param(rename = "If-Match", nullable = false, example = "\"1\"")]
    revision: Option<String>,
}

/// An RFC 9457 problem document. Other members give the details of some codes.
#[derive(ToSchema)]
pub struct Problem {
    r#type: String,
    title: String,
    status: u16,
    /// The place, the cause and the fix, for people.
    detail: String,
    /// The stable name of this kind of error.
    #[schema(example = "no_transition")]
    code: String,
    /// The same as `detail`.
    message: String,
}

/// A machine's definition.
#[derive(ToSchema)]
#[schema(example = json!({
    "states": [{"name": "Unpaid"}, {"name": "Paid"}],
    "transitions": [{"from": "Unpaid", "event": "pay", "to": "Paid"}]
}))]
pub struct Definition(HashMap<String, Value>);

/// A row that is to become an instance.
#[derive(ToSchema)]
pub struct Row {
    id: String,
    state: States,
    memory: Option<HashMap<String, Value>>,
    /// When it entered the state, so that its timers count from then.
    since: Option<Since>,
}

/// A state's name, or one for each parallel region.
#[derive(ToSchema)]
#[serde(untagged)]
pub enum States {
    One(String),
    Several(Vec<String>),
}

/// Milliseconds since 1970, or a date and time such as `2026-01-31T09:30:00Z`.
#[derive(ToSchema)]
#[serde(untagged)]
pub enum Since {
    Millis(i64),
    Text(String),
}
