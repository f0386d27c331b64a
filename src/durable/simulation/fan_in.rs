//! How many senders a worker has in hand while they all wait for one addressee.

use std::pin::pin;
use std::time::Duration;

use async_trait::async_trait;
use serde_json::json;

use super::lockstep::Lockstep;
use super::shop::load;
use crate::chart::Action;
use crate::durable::runtime::Runtime;
use crate::error::{HandlerError, Result};
use crate::step::handler::Handler;
use crate::step::handler::scope::Scope;

const CONCURRENCY: usize = 32;
const SENDERS: usize = 8 * CONCURRENCY;

struct Takes(Duration);

#[async_trait]
impl Handler for Takes {
    async fn act(&self, _: &Action, _: &mut Scope<'_>) -> Result<(), HandlerError> {
        tokio::time::sleep(self.0).await;
        Ok(())
    }
}

async fn most_senders_in_hand(each_step: Duration) -> usize {
    let (mut store, runtime) = Lockstep::start(Runtime::builder().concurrency(CONCURRENCY)).await;
    let sender = json!({
        "states": [{"name": "New"}],
        "transitions": [{"from": "New", "event": "tell", "to": null, "actions": [{"send": "note", "to": "'tally'"}]}]
    });
    let tally = json!({
        "states": [{"name": "Open"}],
        "transitions": [{"from": "Open", "event": "note", "to": null, "actions": [{"action_type": "count"}]}]
    });
    let mut working = pin!(async {
        runtime.register("sender", &load(sender), Takes(Duration::ZERO), ()).await?;
        runtime.register("tally", &load(tally), Takes(each_step), ()).await?;
        runtime.create("tally", "tally").await?;
        for id in (0..SENDERS).map(|number| number.to_string()) {
            runtime.trigger(&id, "tell").or_create("sender", ()).await?;
        }
        runtime.work_until_idle().await?;
        runtime.get("tally").await
    });
    let mut most = 0;
    loop {
        if let Some(tally) = store.answer(1, &mut working).await {
            assert_eq!(tally.unwrap().revision(), 1 + SENDERS as u64);
            return most;
        }
        most = most.max(store.database.held_tasks());
    }
}

#[tokio::test(start_paused = true)]
async fn senders_do_not_pile_up_at_an_addressee_that_is_working_off_its_messages() {
    assert_eq!(most_senders_in_hand(Duration::from_millis(45)).await, CONCURRENCY);
}

#[tokio::test(start_paused = true)]
async fn senders_that_wait_for_a_slow_addressee_make_room_for_other_work() {
    assert!(most_senders_in_hand(Duration::from_secs(2)).await > CONCURRENCY);
}
