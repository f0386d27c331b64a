//! Making, reading and removing feeds.

use serde::Deserialize;
use statewright::durable::{CreateFeed, FeedLag, FeedPage};
use utoipa::{IntoParams, ToSchema};

use super::Service;
use super::filters::page_size;
use super::wait::wait_length;
use crate::problem::Result;

/// What a feed is to follow.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NewFeed {
    /// Only this machine's instances. The default is all.
    pub machine: Option<String>,
    /// Begin with an entry for each instance as it is.
    #[serde(default)]
    pub initial: bool,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
#[serde(deny_unknown_fields)]
pub struct FeedRead {
    /// The default is 100, and a page holds at most 1,000.
    pub limit: Option<usize>,
    /// How long to wait for an entry if there is none, up to 10m.
    #[param(example = "30s")]
    pub wait: Option<String>,
    /// Give each entry the memory that its revision left.
    #[serde(default)]
    pub memory: bool,
}

impl Service {
    /// Says whether it is new.
    pub async fn create_feed(&self, name: String, new: NewFeed) -> Result<bool> {
        self.run("create_feed", |service| async move {
            let create =
                new.machine.into_iter().fold(service.runtime().feed(&name).create(), CreateFeed::machine);
            let create = if new.initial { create.with_initial() } else { create };
            // It may take long, and the next request to create the feed resumes it.
            service.unless_stopping(create).await
        })
        .await
    }

    pub async fn feeds(&self) -> Result<Vec<FeedLag>> {
        self.run("feeds", |service| async move { Ok(service.runtime().feeds().await?) }).await
    }

    pub async fn read_feed(
        &self,
        name: String,
        FeedRead { limit, wait, memory }: FeedRead,
    ) -> Result<FeedPage> {
        let wait = wait_length("wait", wait)?;
        let feed = self.runtime().feed(&name);
        let read = || if memory { feed.read().with_memory() } else { feed.read() }.limit(page_size(limit));
        let first = read();
        let page = self
            .run("read_feed", |service| async move {
                let _permit = service.0.pages.acquire().await?;
                Ok(first.await?)
            })
            .await?;
        // A long poll counts as a stream, so that it does not hold a permit for requests.
        let Some(wait) = wait.filter(|_| page.items().is_empty()) else { return Ok(page) };
        let _permit = self.0.streams.try_acquire()?;
        let later = self.stopping().run_until_cancelled(read().wait(wait).into_future()).await;
        Ok(later.unwrap_or(Ok(page))?)
    }

    pub async fn acknowledge(&self, name: String, cursor: String) -> Result<u64> {
        self.run("acknowledge", |service| async move {
            Ok(service.runtime().feed(&name).acknowledge(&cursor).await?)
        })
        .await
    }

    pub async fn remove_feed(&self, name: String) -> Result<()> {
        self.run("remove_feed", |service| async move { Ok(service.runtime().feed(&name).remove().await?) })
            .await
    }
}
