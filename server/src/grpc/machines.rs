//! The methods of `statewright.v1.Machines`.

use futures_util::stream::{BoxStream, StreamExt};
use statewright::{Event, Memory};
use tonic::{Request, Response, Status};

use super::proto::machines_server::Machines;
use super::proto::*;
use crate::fields::{duration, given, read_json, read_object};
use crate::problem::Result;
use crate::service::{
    EventRequest, FeedRead, Filters, KeyedEvent, NewFeed, NewInstance, OrCreate, Service, StepOptions,
};

type Reply<T> = Result<Response<T>, Status>;

fn new_event(name: String, data_json: String, id: String) -> Result<Event> {
    let data = given(data_json).map(|text| read_json("`data_json`", text.as_bytes())).transpose()?;
    Ok(given(id).into_iter().fold(Event::new(name).data(data), Event::id))
}

fn memory(field: &str, json: String) -> Result<Option<Memory>> {
    given(json).map(|text| read_object(field, text.as_bytes())).transpose()
}

#[tonic::async_trait]
impl Machines for Service {
    async fn define(&self, request: Request<DefineRequest>) -> Reply<Machine> {
        let DefineRequest { machine, definition_json } = request.into_inner();
        Ok(Machine::from(&self.define(machine, definition_json.into()).await?).into())
    }

    async fn create(&self, request: Request<CreateRequest>) -> Reply<Instance> {
        let CreateRequest { machine, id, memory_json, by } = request.into_inner();
        let memory = memory("`memory_json`", memory_json)?;
        let new = NewInstance { id: given(id), memory, by: given(by) };
        Ok(Instance::from(&self.create(machine, new).await?).into())
    }

    async fn trigger(&self, request: Request<TriggerRequest>) -> Reply<TriggerResponse> {
        let TriggerRequest {
            id,
            event,
            data_json,
            event_id,
            if_revision,
            by,
            dry_run,
            until,
            timeout,
            create,
        } = request.into_inner();
        let event = new_event(event, data_json, event_id)?;
        let until = self.until(until, given(timeout))?;
        let create = match create {
            Some(create) => Some(OrCreate {
                machine: create.machine,
                memory: memory("`memory_json`", create.memory_json)?,
            }),
            None => None,
        };
        let request =
            EventRequest { event, options: StepOptions { by: given(by), if_revision }, create, until };
        if dry_run {
            self.dry_run(id, request).await?;
            return Ok(TriggerResponse::default().into());
        }
        let receipt = self.trigger(id, request).await?;
        Ok(TriggerResponse::from(&receipt).into())
    }

    async fn get(&self, request: Request<GetRequest>) -> Reply<Instance> {
        let GetRequest { id, revision } = request.into_inner();
        Ok(Instance::from(&self.get(id, revision).await?).into())
    }

    async fn list(&self, request: Request<ListRequest>) -> Reply<ListResponse> {
        let ListRequest { machine, state, idle, parked, cursor, limit, r#where, in_state, definition } =
            request.into_inner();
        let [state, in_state, idle, definition] = [state, in_state, idle, definition].map(Some);
        let filters =
            Filters { state, in_state, idle, parked: Some(parked), conditions: r#where, definition };
        let page = self.list(filters.into_query(Some(machine))?, Some(cursor), Some(limit as usize)).await?;
        Ok(ListResponse::from(&page).into())
    }

    async fn trigger_where(&self, request: Request<TriggerWhereRequest>) -> Reply<TriggerWhereResponse> {
        let request = request.into_inner();
        let keyed = KeyedEvent {
            machine: request.machine,
            index: request.index,
            value: request.value.into(),
            event: new_event(request.event, request.data_json, request.event_id)?,
            by: given(request.by),
            keep: duration("keep", given(request.keep))?,
            create: memory("`create_memory_json`", request.create_memory_json)?,
        };
        let sent = self.trigger_where(keyed, self.until(request.until, given(request.timeout))?).await?;
        Ok(TriggerWhereResponse::from(&sent).into())
    }

    async fn list_kept(&self, request: Request<ListKeptRequest>) -> Reply<ListKeptResponse> {
        let ListKeptRequest { machine, cursor, limit } = request.into_inner();
        let page = self.kept_events(machine, given(cursor), Some(limit as usize)).await?;
        Ok(ListKeptResponse::from(&page).into())
    }

    async fn wait(&self, request: Request<WaitRequest>) -> Reply<Waited> {
        let WaitRequest { id, until, timeout } = request.into_inner();
        Ok(Waited::from(&self.wait_for(id, until, given(timeout)).await?).into())
    }

    async fn create_feed(&self, request: Request<CreateFeedRequest>) -> Reply<CreateFeedResponse> {
        let CreateFeedRequest { name, machine, initial } = request.into_inner();
        let created = self.create_feed(name, NewFeed { machine: given(machine), initial }).await?;
        Ok(CreateFeedResponse { created }.into())
    }

    async fn read_feed(&self, request: Request<ReadFeedRequest>) -> Reply<ReadFeedResponse> {
        let ReadFeedRequest { name, limit, wait, memory } = request.into_inner();
        let page =
            self.read_feed(name, FeedRead { limit: Some(limit as usize), wait: given(wait), memory }).await?;
        Ok(ReadFeedResponse::from(&page).into())
    }

    async fn ack_feed(&self, request: Request<AckFeedRequest>) -> Reply<AckFeedResponse> {
        let AckFeedRequest { name, cursor } = request.into_inner();
        Ok(AckFeedResponse { acknowledged: self.acknowledge(name, cursor).await? }.into())
    }

    async fn remove_feed(&self, request: Request<RemoveFeedRequest>) -> Reply<RemoveFeedResponse> {
        self.remove_feed(request.into_inner().name).await?;
        Ok(RemoveFeedResponse {}.into())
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
        let watch = self.watch(id, after).await?;
        Ok(watch.entries.map(|entry| Ok(Entry::from(&entry?))).boxed().into())
    }
}
