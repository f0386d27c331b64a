//! An error as JSON: its code, its message, and the details of its kind.

use serde::{Serialize, Serializer};
use serde_json::{Value, json};

use super::Error;
use crate::json::described_by;
use crate::time::millis;

/// An error within an answer. Other members give the details of some codes.
#[derive(Serialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
struct SerializedError {
    code: &'static str,
    message: String,
    #[serde(flatten)]
    #[cfg_attr(feature = "openapi", schema(ignore))]
    details: Value,
}

described_by!(Error, SerializedError, "Failure");

impl Serialize for Error {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        SerializedError { code: self.code(), message: self.to_string(), details: self.details() }
            .serialize(serializer)
    }
}

impl Error {
    fn details(&self) -> Value {
        match self {
            Self::InvalidDefinition { file, diagnostics } => {
                json!({"file": file, "diagnostics": diagnostics})
            }
            Self::UnknownState { name, .. } => json!({"state": name}),
            Self::NoTransition { offered, .. } => json!({"offered": offered}),
            Self::GuardFailed { guards, .. } => json!({"guards": guards}),
            Self::ValidationFailed { violations } => json!({"violations": violations}),
            Self::InvalidEvent { problems, .. } => json!({"problems": problems}),
            Self::ExpressionFailed { expression, .. } => json!({"expression": expression}),
            Self::InvariantFailed { name, .. } => json!({"invariant": name}),
            Self::ActionFailed { action, cause } => json!({"action": action, "cause": cause.code()}),
            Self::Unsettled { states, .. } => json!({"states": states}),
            Self::Overdue { deadline, number, retry_after, .. } => {
                json!({"deadline": deadline, "input": number, "retry_after": retry_after.map(millis)})
            }
            Self::LimitExceeded { limit, max, .. } => json!({"limit": limit, "max": max}),
            Self::InvalidSnapshot { unknown_states, .. } => json!({"unknown_states": unknown_states}),
            Self::HistoryPruned { oldest, .. } => json!({"oldest": oldest}),
            Self::StaleRevision { actual, .. } => json!({"revision": actual}),
            Self::Ambiguous { ids, .. } => json!({"instances": ids}),
            _ => json!({}),
        }
    }
}
