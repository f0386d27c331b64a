//! The path parameters and headers that several routes share, as the OpenAPI document describes them.

#![allow(dead_code, reason = "they are only described, and extractors read the values")]

use utoipa::IntoParams;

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
