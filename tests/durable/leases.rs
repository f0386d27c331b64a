//! One step at a time, and what happens when its holder is slow, stalls, gives up or panics.

use serde_json::json;
use statewright::durable::Runtime;
use statewright::{Action, Error, Event, Handler, HandlerError, Scope, async_trait};

use crate::kit::*;

async fn contenders_wait_only_so_long_and_readers_not_at_all(db: &Db) {
    let impatient = || patient().without_worker().patience(MOMENT);
    let rig = Rig::one_with(impatient(), db, order()).await;
    let peer = rig.peer_with(impatient()).await;
    let meanwhile = async {
        rig.shop.has_waiting(1).await;
        for (host, other) in [(&rig, "b"), (&peer, "c")] {
            for event in ["pay", "note"] {
                assert!(matches!(host.trigger("a", event).await, Err(Error::Busy { .. })));
            }
            assert_eq!(host.state("a").await, "Unpaid");
            host.can("a", "pay").await.unwrap();
            host.create("m", other).await.unwrap();
        }
        rig.shop.release();
    };
    assert_eq!(tokio::join!(rig.trigger("a", "dawdle").into_future(), meanwhile).0.unwrap().revision(), 2);
    assert_eq!([rig.shop.calls(), peer.shop.calls()].concat(), ["wait"]);
}

async fn a_holder_that_stalls_is_replaced_and_its_commit_refused(db: &Db) {
    let rig = Rig::one_with(patient().without_worker().lease(MINUTE * 20), db, order()).await;
    let (peer, event) = (rig.peer().await, Event::new("dawdle").id("1"));
    let meanwhile = async {
        rig.shop.has_waiting(1).await;
        rig.clock.advance(MINUTE * 20);
        peer.shop.release();
        peer.trigger("a", &event).by("second").await.unwrap();
        rig.shop.release();
    };
    let late = tokio::join!(rig.trigger("a", &event).by("first").into_future(), meanwhile).0.unwrap();
    assert_eq!((late.is_repeat(), late.entry().by()), (true, Some("second")));
    assert_eq!((rig.revision("a").await, rig.shop.keys()), (2, peer.shop.keys()));
}

async fn a_lease_that_has_run_out_commits_nothing_even_with_no_rival(db: &Db) {
    let rig =
        Rig::one_with(patient().without_worker().lease(HOUR), db, doing(json!([{"action_type": "wait"}])))
            .await;
    let meanwhile = async {
        rig.shop.has_waiting(1).await;
        rig.clock.advance(HOUR);
        rig.shop.release();
    };
    let receipt = tokio::join!(rig.trigger("a", "go").into_future(), meanwhile).0.unwrap();
    assert_eq!((receipt.revision(), receipt.entry().report().time()), (2, T0 + HOUR));
    assert_eq!(rig.shop.keys(), vec![rig.shop.keys()[0].clone(); 2]);
}

async fn a_slow_holder_renews_its_lease(db: &Db) {
    let rig = Rig::one_with(patient().without_worker().lease(6 * MOMENT), db, order()).await;
    let meanwhile = async {
        rig.shop.has_waiting(1).await;
        for _ in 0..3 {
            rig.clock.advance(4 * MOMENT);
            let renewed = format!("instances WHERE lease_until = {}", (rig.now() + 6 * MOMENT).as_millis());
            while db.count(&renewed).await == 0 {
                tokio::time::sleep(MOMENT).await;
            }
        }
        rig.shop.release();
    };
    tokio::join!(rig.trigger("a", "dawdle").into_future(), meanwhile).0.unwrap();
    assert_eq!(rig.shop.calls(), ["wait"]);
}

async fn a_handler_that_never_ends_is_dropped(db: &Db) {
    let rig = Rig::one_with(patient().without_worker().handler_timeout(MOMENT), db, order()).await;
    assert_refused(rig.trigger("a", "dawdle").await, "action_failed", "handler_timeout");
    rig.shop.has_waiting(0).await;
    assert_eq!(rig.peer().await.trigger("a", "pay").await.unwrap().revision(), 2);
}

/// The clock stands still, so a lease that was left behind would never run out.
async fn a_caller_who_gives_up_in_the_handler_frees_the_instance(db: &Db) {
    let rig = Rig::one(db, order()).await;
    tokio::select! {
        result = rig.trigger("a", "dawdle") => panic!("{result:?}"),
        () = rig.shop.has_waiting(1) => {}
    }
    assert_eq!(rig.peer().await.trigger("a", "note").await.unwrap().revision(), 2);
    assert_eq!(rig.trigger("a", "pay").await.unwrap().revision(), 3);
}

async fn wherever_a_future_is_dropped_its_event_id_resolves_it(db: &Db) {
    let mut definition = order();
    definition["transitions"][0]["actions"][0] = json!({"assign": {"notes": "memory.notes + 1"}});
    let rig = Rig::new(db, &[("plain", definition), ("leased", order())]).await;
    let pay = Event::new("pay").id("1");
    for machine in ["plain", "leased"] {
        for polls in 1.. {
            let id = format!("{machine} {polls}");
            rig.create(machine, &id).await.unwrap();
            let has_ended = ends_within_polls(polls, rig.trigger(&id, &pay)).await;
            assert_eq!(rig.trigger(&id, &pay).await.unwrap().revision(), 2);
            assert_eq!(rig.revision(&id).await, 2);
            assert_matches_its_journal(&rig, &id).await;
            if has_ended {
                break;
            }
        }
    }
}

async fn a_panic_reaches_its_caller_and_frees_the_instance(db: &Db) {
    let rig = Rig::one(db, doing(json!([{"assign": {"seen": true}}, {"action_type": "panic"}]))).await;
    let runtime = rig.runtime.clone();
    assert!(tokio::spawn(async move { runtime.trigger("a", "go").await }).await.unwrap_err().is_panic());
    let receipt = rig.update("a", json!({"n": 1})).await.unwrap();
    assert_eq!((json!(receipt.memory()), receipt.revision()), (json!({"n": 1}), 2));
}

struct ReentrantHandler;

#[async_trait]
impl Handler<Runtime> for ReentrantHandler {
    async fn act(&self, _: &Action, scope: &mut Scope<'_, Runtime>) -> Result<(), HandlerError> {
        let runtime = scope.context();
        let own = [code(runtime.trigger("a", "go").await), code(runtime.delete("a").await)];
        runtime.update("b", json!({"saw": runtime.get("a").await?.state()})).await?;
        scope.set("own", json!(own))
    }
}

async fn a_handler_may_call_any_instance_but_its_own(db: &Db) {
    let definition = doing(json!([{"action_type": "meddle"}]));
    let rig = Rig::one(db, definition.clone()).await;
    rig.create("m", "b").await.unwrap();
    rig.register("m", &chart(&definition), ReentrantHandler, rig.runtime.clone()).await.unwrap();
    assert_eq!(rig.trigger("a", "go").await.unwrap().memory()["own"], json!(["reentrant", "reentrant"]));
    assert_eq!(rig.field("b", "saw").await, "A");
}

on_both_stores!(
    contenders_wait_only_so_long_and_readers_not_at_all,
    a_holder_that_stalls_is_replaced_and_its_commit_refused,
    a_lease_that_has_run_out_commits_nothing_even_with_no_rival,
    a_slow_holder_renews_its_lease,
    a_handler_that_never_ends_is_dropped,
    a_caller_who_gives_up_in_the_handler_frees_the_instance,
    wherever_a_future_is_dropped_its_event_id_resolves_it,
    a_panic_reaches_its_caller_and_frees_the_instance,
    a_handler_may_call_any_instance_but_its_own,
);
