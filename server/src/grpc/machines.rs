//! The methods of `statewright.v1.Machines`.

use futures_util::stream::{BoxStream, StreamExt};
use statewright::Event;
use tonic::{Request, Response, Status};

use super::proto::machines_server::Machines;
use super::proto::{
    CreateRequest, DefineRequest, DiscardRequest, DiscardResponse, Entry, GetRequest, Instance, ListRequest,
    ListResponse, Machine, RetryRequest, RetryResponse, TriggerRequest, TriggerResponse, WatchRequest,
};
use crate::fields::{duration, given, read_json, read_object};
use crate::service::{Conditions, Filter, NewInstance, Service};

type Reply<T> = Result<Response<T>, Status>;

#[tonic::async_trait]
impl Machines for Service {
    async fn define(&self, request: Request<DefineRequest>) -> Reply<Machine> {
        let DefineRequest { machine, definition_json } = request.into_inner();
        Ok(Machine::from(&self.define(machine, definition_json.into()).await?).into())
    }

    async fn create(&self, request: Request<CreateRequest>) -> Reply<Instance> {
        let CreateRequest { machine, id, memory_json, by } = request.into_inner();
        let memory =
            given(memory_json).map(|text| read_object("`memory_json`", text.as_bytes())).transpose()?;
        let new = NewInstance { id: given(id), memory, by: given(by) };
        Ok(Instance::from(&self.create(machine, new).await?).into())
    }

    async fn trigger(&self, request: Request<TriggerRequest>) -> Reply<TriggerResponse> {
        let TriggerRequest { id, event, data_json, event_id, if_revision, by, dry_run } =
            request.into_inner();
        let data = given(data_json).map(|text| read_json("`data_json`", text.as_bytes())).transpose()?;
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
        let ListRequest { machine, state, idle, parked, cursor, limit } = request.into_inner();
        let idle = duration("idle", given(idle))?;
        let filter = Filter { machine, state, idle, parked, cursor, limit: limit as usize };
        Ok(ListResponse::from(&self.list(filter).await?).into())
    }

    async fn retry(&self, request: Request<RetryRequest>) -> Reply<RetryResponse> {
        let RetryRequest { id, input } = request.into_inner();
        Ok(RetryResponse { retried: self.retry(id, input).await? as u64 }.into())
    }

    async fn discard(&self, request: Request<DiscardRequest>) -> Reply<DiscardResponse> {
        let DiscardRequest { id, input, by } = request.into_inner();
        Ok(DiscardResponse { discarded: self.discard(id, input, given(by)).await? as u64 }.into())
    }

    type WatchStream = BoxStream<'static, Result<Entry, Status>>;

    async fn watch(&self, request: Request<WatchRequest>) -> Reply<Self::WatchStream> {
        let WatchRequest { id, after } = request.into_inner();
        Ok(self.watch(id, after).await?.entries.map(|entry| Ok(Entry::from(&entry?))).boxed().into())
    }
}
