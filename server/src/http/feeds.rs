//! The routes for feeds.

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use serde::{Deserialize, Serialize};
use statewright::durable::{FeedLag, FeedPage};
use utoipa::ToSchema;

use super::extract::{Body, Name, NoBody, NoParameters, Parameters};
use super::headers::Unconditional;
use super::parameters::FeedName;
use crate::problem::Result;
use crate::service::{FeedRead, NewFeed, Service};

#[derive(Serialize, ToSchema)]
pub struct Feeds {
    items: Vec<FeedLag>,
}

/// List the feeds, with their lag
#[utoipa::path(get, path = "/v1/feeds", operation_id = "list_feeds",
    responses((status = 200, description = "All of them, by name", body = Feeds)))]
pub async fn list(State(service): State<Service>, _: NoParameters) -> Result<Json<Feeds>> {
    Ok(Json(Feeds { items: service.feeds().await? }))
}

#[derive(Serialize, ToSchema)]
pub struct Feed {
    name: String,
    #[schema(required)]
    machine: Option<String>,
}

/// Make a feed
///
/// It has every revision from now on, until that is acknowledged.
#[utoipa::path(put, path = "/v1/feeds/{name}", operation_id = "create_feed",
    params(FeedName), request_body(content = Option<NewFeed>),
    responses(
        (status = 200, description = "It was there already", body = Feed),
        (status = 201, description = "It is new", body = Feed),
        (status = 409, description = "One with this name follows another machine"),
    ))]
pub async fn create(
    State(service): State<Service>,
    Name(name): Name,
    _: (NoParameters, Unconditional),
    Body(new): Body<NewFeed>,
) -> Result<(StatusCode, Json<Feed>)> {
    let feed = Feed { name: name.clone(), machine: new.machine.clone() };
    let is_new = service.create_feed(name, new).await?;
    Ok((if is_new { StatusCode::CREATED } else { StatusCode::OK }, Json(feed)))
}

/// Read the first entries that have not been acknowledged
#[utoipa::path(get, path = "/v1/feeds/{name}", operation_id = "read_feed",
    params(FeedName, FeedRead),
    responses((status = 200, description = "A page, in order for each instance", body = FeedPage)))]
pub async fn read(
    State(service): State<Service>,
    Name(name): Name,
    Parameters(read): Parameters<FeedRead>,
) -> Result<Json<FeedPage>> {
    service.read_feed(name, read).await.map(Json)
}

/// A page that has been dealt with.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Acknowledgement {
    /// The page's `cursor`.
    cursor: String,
}

#[derive(Serialize, ToSchema)]
pub struct Acknowledged {
    /// How many of its entries were still in the feed.
    acknowledged: u64,
}

/// Take a page's entries out of a feed
#[utoipa::path(post, path = "/v1/feeds/{name}/ack", operation_id = "acknowledge_feed",
    params(FeedName), request_body = Acknowledgement,
    responses((status = 200, description = "They will not come again", body = Acknowledged)))]
pub async fn acknowledge(
    State(service): State<Service>,
    Name(name): Name,
    _: (NoParameters, Unconditional),
    Body(Acknowledgement { cursor }): Body<Acknowledgement>,
) -> Result<Json<Acknowledged>> {
    Ok(Json(Acknowledged { acknowledged: service.acknowledge(name, cursor).await? }))
}

/// Remove a feed
#[utoipa::path(delete, path = "/v1/feeds/{name}", operation_id = "remove_feed",
    params(FeedName), responses((status = 204, description = "It is gone")))]
pub async fn remove(
    State(service): State<Service>,
    Name(name): Name,
    _: (NoParameters, Unconditional),
    _: NoBody,
) -> Result<StatusCode> {
    service.remove_feed(name).await.map(|()| StatusCode::NO_CONTENT)
}
