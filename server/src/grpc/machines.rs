//! The methods of `statewright.v1.Machines`.

use std::time::Duration;

use futures_util::stream::{BoxStream, StreamExt};
use serde::de::DeserializeOwned;
use statewright::Event;
use tonic::{Request, Response, Status};

use super::proto::machines_server::Machines;
use super::proto::{
    CreateRequest, DefineRequest, GetRequest, Instance, ListRequest, ListResponse, Machine, Step,
    TriggerRequest, TriggerResponse, WatchRequest,
};
use crate::problem::Problem;
use crate::service::{Conditions, Filter, NewInstance, Service, given, read_json};

type Reply<T> = Result<Response<T>, Status>;

fn json_field<T: DeserializeOwned>(name: &str, text: String) -> Result<Option<T>, Problem> {
    given(text).map(|text| read_json(name, text.as_bytes())).transpose()
}

#[tonic::async_trait]
impl Machines for Service {
    async fn define(&self, request: Request<DefineRequest>) -> Reply<Machine> {
        let DefineRequest { machine, definition_json } = request.into_inner();
        Ok(Machine::from(&self.define(machine, definition_json.into()).await?).into())
    }

    async fn create(&self, request: Request<CreateRequest>) -> Reply<Instance> {
        let CreateRequest { machine, id, memory_json, by } = request.into_inner();
        let new =
            NewInstance { id: given(id), memory: json_field("`memory_json`", memory_json)?, by: given(by) };
        Ok(Instance::from(&self.create(machine, new).await?).into())
    }

    async fn trigger(&self, request: Request<TriggerRequest>) -> Reply<TriggerResponse> {
        let TriggerRequest { id, event, data_json, event_id, if_revision, by, dry_run } =
            request.into_inner();
        let data = json_field::<serde_json::Value>("`data_json`", data_json)?;
        let event = given(event_id).into_iter().fold(Event::new(event).data(data), Event::id);
        if dry_run {
            self.dry_run(id, event, if_revision).await?;
            return Ok(TriggerResponse::default().into());
        }
        let receipt = self.trigger(id, event, Conditions { by: given(by), if_revision }).await?;
        Ok(TriggerResponse::from(&receipt).into())
    }

    async fn get(&self, request: Request<GetRequest>) -> Reply<Instance> {
        let GetRequest { id, revision } = request.into_inner();
        Ok(Instance::from(&self.get(id, revision).await?).into())
    }

    async fn list(&self, request: Request<ListRequest>) -> Reply<ListResponse> {
        let ListRequest { machine, state, idle_ms, parked, cursor, limit } = request.into_inner();
        let idle = idle_ms.map(Duration::from_millis);
        let page = self.list(Filter { machine, state, idle, parked, cursor, limit: limit as usize }).await?;
        let items = page.items().iter().map(Instance::from).collect();
        Ok(ListResponse { items, next: page.next().unwrap_or_default().into() }.into())
    }

    type WatchStream = BoxStream<'static, Result<Step, Status>>;

    async fn watch(&self, request: Request<WatchRequest>) -> Reply<Self::WatchStream> {
        let WatchRequest { id, after } = request.into_inner();
        Ok(self.watch(id, after).await?.map(|entry| Ok(Step::from(&entry?))).boxed().into())
    }
}
