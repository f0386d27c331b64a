//! What the page shows of a stored instance, beyond what every client can read.

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use statewright::EachProgress;
use statewright::durable::Record;
use utoipa::{IntoParams, ToSchema};

use crate::http::extract::{Name, Parameters};
use crate::http::parameters::InstanceId;
use crate::problem::Result;
use crate::service::Service;

const CHILDREN_ON_A_PAGE: usize = 10;

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
#[serde(deny_unknown_fields)]
pub struct AfterStep {
    /// As the step of this revision left it, before any later attempt at its work.
    revision: Option<u64>,
}

#[derive(Serialize, ToSchema)]
pub struct Inspection {
    instance: Record,
    /// It differs between two instances that have had the same id.
    creation: String,
    /// For each invoke with `each`: its id as `invoke`, its number of `items`, and how many of those have
    /// `succeeded` or `failed`, or are `stuck` or `running`.
    #[schema(value_type = Vec<HashMap<String, Value>>)]
    progress: Vec<EachProgress>,
    /// Whether it has child machines now. It is false for a past step.
    has_children: bool,
}

/// Inspect an instance
#[utoipa::path(get, path = "/v1/instances/{id}/inspection", tag = "inspector",
    operation_id = "inspect_instance", params(InstanceId, AfterStep),
    responses((status = 200, description = "The instance, and how far its work has got", body = Inspection)))]
pub async fn inspect(
    State(service): State<Service>,
    Name(id): Name,
    Parameters(AfterStep { revision }): Parameters<AfterStep>,
) -> Result<Json<Inspection>> {
    let instance = service.inspect(id.clone(), revision).await?;
    let has_children = revision.is_none() && !service.children(id, None, 1).await?.is_empty();
    let snapshot = instance.snapshot();
    Ok(Json(Inspection {
        instance,
        creation: snapshot.creation(),
        progress: snapshot.progress(),
        has_children,
    }))
}

/// All that a simulation needs to go on from where an instance is.
#[derive(Serialize, ToSchema)]
pub struct Export {
    /// The text of the definition that it is pinned to.
    definition: String,
    /// With no `revision`, its `time` is the present, so its timers have as long left as the instance's have.
    #[schema(value_type = HashMap<String, Value>)]
    snapshot: Value,
}

/// Copy an instance for the playground
#[utoipa::path(get, path = "/v1/instances/{id}/snapshot", tag = "inspector",
    operation_id = "export_instance", params(InstanceId, AfterStep),
    responses((status = 200, description = "Its definition and its snapshot", body = Export)))]
pub async fn export(
    State(service): State<Service>,
    Name(id): Name,
    Parameters(AfterStep { revision }): Parameters<AfterStep>,
) -> Result<Json<Export>> {
    let instance = service.inspect(id, revision).await?;
    let mut snapshot = json!(instance.snapshot());
    if revision.is_none() {
        snapshot["time"] = json!(service.runtime().now().max(instance.time()));
    }
    Ok(Json(Export { definition: instance.chart().text().to_owned(), snapshot }))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
#[serde(deny_unknown_fields)]
pub struct Paging {
    /// The `next` of the last page.
    cursor: Option<String>,
}

#[derive(Serialize, ToSchema)]
pub struct Children {
    items: Vec<Child>,
    /// The `cursor` for the next page, or null on the last.
    #[schema(required)]
    next: Option<String>,
}

#[derive(Serialize, ToSchema)]
#[serde(untagged)]
enum Child {
    Read { id: String, state: Vec<String>, done: bool, stopped: bool, has_parked: bool, is_failing: bool },
    Unreadable { id: String, message: String },
}

impl Child {
    fn of(record: &Record) -> Self {
        let snapshot = record.snapshot();
        Self::Read {
            id: record.id().to_owned(),
            state: record.states().into_iter().map(str::to_owned).collect(),
            done: record.is_done(),
            stopped: record.is_stopped(),
            has_parked: !snapshot.parked().is_empty(),
            is_failing: snapshot.pending().iter().any(|work| work.error().is_some()),
        }
    }
}

/// List an instance's child machines
#[utoipa::path(get, path = "/v1/instances/{id}/children", tag = "inspector",
    operation_id = "list_children", params(InstanceId, Paging),
    responses((status = 200, description = "A page by id, with those that have ended", body = Children)))]
pub async fn children(
    State(service): State<Service>,
    Name(id): Name,
    Parameters(Paging { cursor }): Parameters<Paging>,
) -> Result<Json<Children>> {
    let mut ids = service.children(id, cursor, CHILDREN_ON_A_PAGE + 1).await?;
    let next = (ids.len() > CHILDREN_ON_A_PAGE).then(|| ids[CHILDREN_ON_A_PAGE - 1].clone());
    ids.truncate(CHILDREN_ON_A_PAGE);
    let mut items = Vec::new();
    for id in ids {
        match service.get(id.clone(), None).await {
            Ok(record) => items.push(Child::of(&record)),
            Err(problem) if problem.status() == StatusCode::NOT_FOUND => {}
            Err(problem) => items.push(Child::Unreadable { id, message: problem.message().to_owned() }),
        }
    }
    Ok(Json(Children { items, next }))
}
