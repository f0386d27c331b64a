//! Races between two operations, in which the second runs whole after each of the first one's calls to the store in turn.
//!
//! A race that the seeds find only rarely gets a test here, since a seed takes another course whenever the code changes.

use super::lockstep::Lockstep;
use super::shop::{MACHINES, Shop};
use crate::durable::runtime::Runtime;

#[tokio::test(start_paused = true)]
async fn an_acknowledgement_that_overtakes_a_read_of_a_deleted_instance_is_no_damage() {
    for head_start in 0.. {
        let (mut store, runtime) = Lockstep::start(Runtime::builder()).await;
        let feed = runtime.feed("audit");
        let earlier = store.finish(async {
            let (name, ledger) = &MACHINES[1];
            runtime.register(name, ledger, Shop::default(), ()).await?;
            feed.create().await?;
            runtime.create("ledger", "ledger").await?;
            runtime.trigger("ledger", "noted").await?;
            runtime.delete("ledger").await?;
            feed.read().await
        });
        let earlier = earlier.await.unwrap();
        let mut reading = feed.read().with_memory().into_future();
        if let Some(page) = store.answer(head_start, &mut reading).await {
            assert_eq!(page.unwrap().items().len(), 3);
            break;
        }
        assert_eq!(store.finish(feed.acknowledge(earlier.cursor())).await.unwrap(), 3);
        let page = store.finish(reading).await.unwrap();
        assert!(page.items().iter().all(|item| item.error().is_none()), "after {head_start} calls: {page:?}");
    }
}
