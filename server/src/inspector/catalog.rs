//! The routes that list indexes and definitions, by which the page searches and filters.

use axum::Json;
use axum::extract::State;
use serde::Serialize;
use serde_json::{Value, json};
use statewright::Error;
use statewright::durable::StoredDefinition;
use utoipa::ToSchema;

use crate::http::extract::{Name, NoParameters};
use crate::http::parameters::MachineName;
use crate::problem::Result;
use crate::service::Service;

#[derive(Serialize, ToSchema)]
pub struct Indexes {
    items: Vec<IndexesOfMachine>,
}

#[derive(Serialize, ToSchema)]
#[serde(untagged)]
enum IndexesOfMachine {
    Read {
        machine: String,
        indexes: Vec<String>,
    },
    Unreadable {
        machine: String,
        #[schema(value_type = Error)]
        problem: Value,
    },
}

/// List the indexes of every machine
#[utoipa::path(get, path = "/v1/indexes", tag = "inspector", operation_id = "list_indexes",
    responses((status = 200, description = "Those of the definitions that new instances get", body = Indexes)))]
pub async fn indexes(State(service): State<Service>, _: NoParameters) -> Result<Json<Indexes>> {
    let mut items = Vec::new();
    for machine in service.machines().await?.iter().map(|machine| machine.name().to_owned()) {
        items.push(match service.chart(machine.clone()).await {
            Ok(chart) => IndexesOfMachine::Read {
                machine,
                indexes: chart.indexes().into_iter().map(str::to_owned).collect(),
            },
            Err(problem) => {
                let problem = json!({"code": problem.code(), "message": problem.message()});
                IndexesOfMachine::Unreadable { machine, problem }
            }
        });
    }
    Ok(Json(Indexes { items }))
}

#[derive(Serialize, ToSchema)]
pub struct Definitions {
    /// Each has its `id`, its `version` or null, and whether it `is_current`.
    #[schema(value_type = Vec<HashMap<String, Value>>)]
    items: Vec<StoredDefinition>,
}

/// List the definitions that a machine has had
#[utoipa::path(get, path = "/v1/machines/{machine}/definitions", tag = "inspector",
    operation_id = "list_definitions", params(MachineName),
    responses((status = 200, description = "The current one first", body = Definitions)))]
pub async fn definitions(
    State(service): State<Service>,
    Name(machine): Name,
    _: NoParameters,
) -> Result<Json<Definitions>> {
    Ok(Json(Definitions { items: service.definitions(machine).await? }))
}
