//! The OpenAPI document: what each route says of itself, and what holds for them all.

use serde_json::{Value, json};
use utoipa::PartialSchema;
use utoipa::openapi::OpenApi;

use crate::problem::{MEDIA_TYPE, ProblemDocument};

/// The tag of the routes that may change in any release.
const INSPECTOR: &str = "inspector";

pub fn document(routes: OpenApi, has_token: bool) -> Value {
    let mut document = json!(routes);
    document["info"] = json!({
        "title": "statewright",
        "description": "Durable state machines. Times are milliseconds since 1970. Percent-encode ids and names in paths.",
        "version": env!("CARGO_PKG_VERSION"),
    });
    document["tags"] = json!([{"name": INSPECTOR, "description": "These serve the inspector's page, and may change in any release."}]);
    // Relative to the document, so that it holds wherever the router is mounted.
    document["servers"] = json!([{"url": "."}]);
    document["components"]["schemas"]["Problem"] = json!(ProblemDocument::schema());
    document["components"]["securitySchemes"] = json!({"token": {"type": "http", "scheme": "bearer"}});
    document["security"] = if has_token { json!([{"token": []}]) } else { json!([{}, {"token": []}]) };

    for operation in members(&mut document["paths"]).flat_map(members) {
        // utoipa takes the name of a handler's module for its tag.
        let tags = operation.as_object_mut().and_then(|fields| fields.remove("tags"));
        if tags.is_some_and(|tags| tags[0] == INSPECTOR) {
            operation["tags"] = json!([INSPECTOR]);
        }
        let responses = &mut operation["responses"];
        responses["4XX"]["description"] = "The request was refused, and `code` says why".into();
        responses["503"]["description"] =
            "The database is away, the server is full or stopping, or a step is held up by an `overdue` deadline".into();
        for (status, response) in responses.as_object_mut().into_iter().flatten() {
            if matches!(status.as_str(), "502" | "503") {
                response["headers"]["Retry-After"] = json!({"description": "How many seconds to wait", "schema": {"type": "integer", "minimum": 1}});
            }
            if status.starts_with(['4', '5']) {
                response["content"] =
                    json!({MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}});
            }
        }
    }
    document
}

fn members(object: &mut Value) -> impl Iterator<Item = &mut Value> {
    object.as_object_mut().into_iter().flat_map(|fields| fields.values_mut())
}
