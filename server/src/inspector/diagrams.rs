//! The diagrams of stored definitions. Each is laid out once, however many pages ask for it.

use std::collections::VecDeque;
use std::sync::Arc;

use axum::extract::State;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use axum::{Extension, Json};
use parking_lot::Mutex;
use serde::Deserialize;
use statewright::Chart;
use tokio::sync::OnceCell;
use utoipa::IntoParams;

use super::limits::with_timeout;
use super::sketch::{Sketch, digest_of};
use crate::http::extract::{Name, Parameters};
use crate::http::instances::AsOf;
use crate::http::parameters::{InstanceId, MachineName};
use crate::problem::Result;
use crate::service::Service;

/// The cache's limits. The latest diagram is kept whatever its size.
const MOST_KEPT: usize = 32;
const MOST_BYTES_OF_DEFINITIONS: usize = 1 << 20;

type Slot = Arc<OnceCell<Arc<Sketch>>>;

/// An LRU cache of diagrams by their definitions. The least recently used comes first.
#[derive(Default)]
pub struct DiagramCache(Mutex<VecDeque<(Chart, Slot)>>);

impl DiagramCache {
    fn slot(&self, chart: &Chart) -> Slot {
        let mut kept = self.0.lock();
        let position = kept.iter().position(|(known, _)| known.text() == chart.text());
        let slot =
            position.and_then(|position| kept.remove(position)).map(|(_, slot)| slot).unwrap_or_default();
        while kept.len() >= MOST_KEPT
            || kept.iter().map(|(known, _)| known.text().len()).sum::<usize>() > MOST_BYTES_OF_DEFINITIONS
        {
            kept.pop_front();
        }
        kept.push_back((chart.clone(), slot.clone()));
        slot
    }

    async fn answer(&self, service: &Service, chart: Chart) -> Result<Response> {
        let slot = self.slot(&chart);
        let sketch = service.run("diagram", |service| async move {
            let draw = async || service.compute(move || Sketch::of(&chart).map(Arc::new)).await?;
            slot.get_or_try_init(draw).await.cloned()
        });
        Ok(Json(with_timeout(sketch).await?).into_response())
    }
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
#[serde(deny_unknown_fields)]
pub struct Known {
    /// The `digest` of the diagram that the caller has.
    unless: Option<String>,
}

/// Draw the definition that new instances get
#[utoipa::path(get, path = "/v1/machines/{machine}/diagram", tag = "inspector",
    operation_id = "draw_machine", params(MachineName, Known),
    responses(
        (status = 200, description = "The diagram", body = Sketch),
        (status = 204, description = "It is the one that the caller has"),
    ))]
pub async fn of_machine(
    State(service): State<Service>,
    Extension(cache): Extension<Arc<DiagramCache>>,
    Name(machine): Name,
    Parameters(Known { unless }): Parameters<Known>,
) -> Result<Response> {
    let chart = service.chart(machine).await?;
    if unless.is_some_and(|known| known == digest_of(&chart)) {
        return Ok(StatusCode::NO_CONTENT.into_response());
    }
    cache.answer(&service, chart).await
}

/// Draw the definition that an instance is pinned to
#[utoipa::path(get, path = "/v1/instances/{id}/diagram", tag = "inspector",
    operation_id = "draw_instance", params(InstanceId, AsOf),
    responses((status = 200, description = "The diagram, with nothing highlighted", body = Sketch)))]
pub async fn of_instance(
    State(service): State<Service>,
    Extension(cache): Extension<Arc<DiagramCache>>,
    Name(id): Name,
    Parameters(AsOf { revision }): Parameters<AsOf>,
) -> Result<Response> {
    let chart = service.get(id, revision).await?.chart().clone();
    cache.answer(&service, chart).await
}
