//! Who may answer for a machine's handler. Nothing fakes a real one.

use std::sync::mpsc;

use serde_json::{Value, json};
use statewright::durable::{Runtime, RuntimeBuilder};
use statewright::{Action, Handler, HandlerError, Invocation, NoHandler, Scope, async_trait};

use crate::jobs::{after_commit, invoking};
use crate::kit::*;

async fn without_machines(rig: &Rig, builder: RuntimeBuilder, db: &Db) -> Runtime {
    builder.without_worker().clock(&rig.clock).open(&db.location).await.unwrap()
}

async fn only_the_real_handler_takes_a_step_that_needs_it(db: &Db) {
    let (rig, shop) = (Rig::one(db, order()).await, Shop::default());
    for builder in [patient(), patient().stand_in(), patient().default_handler(shop.clone(), ())] {
        let other = without_machines(&rig, builder, db).await;
        // Storing the definition again must not open the machine up.
        other.define("m", &chart(&order())).await.unwrap();
        assert_refused(other.trigger("a", "pay").await, "handler_required", "`charge`");
        other.trigger("a", "note").await.unwrap();
        assert!(other.machines().await.unwrap()[0].has_handler());
    }
    assert!(shop.calls().is_empty());
    assert_eq!(rig.trigger("a", "pay").await.unwrap().revision(), 5);
}

async fn work_for_a_real_handler_is_left_unclaimed(db: &Db) {
    let mut timed = order();
    timed["transitions"][2]["actions"] = json!([{"action_type": "refund"}]);
    let rig = Rig::new(db, &[("m", timed), ("mail", after_commit("mail"))]).await;
    let other = without_machines(&rig, patient().stand_in(), db).await;
    other.create("m", "a").await.unwrap();
    other.create("mail", "b").await.unwrap();
    other.trigger("b", "go").await.unwrap();
    rig.clock.advance(HOUR);
    other.work_until_idle().await.unwrap();
    assert_refused(other.trigger("a", "note").await, "handler_required", "`refund`");
    assert_eq!(db.count(&format!("instances WHERE wake <= {}", rig.now().as_millis())).await, 2);

    rig.settle().await;
    let mut calls = rig.shop.calls();
    calls.sort();
    assert_eq!(calls, ["mail", "refund"]);
}

async fn a_stand_in_says_so_and_gives_way_to_a_service(db: &Db) {
    let rig = Rig::with(patient().without_worker().stand_in(), db, &[]).await;
    let mut definition = order();
    definition["transitions"][0]["guard"] = json!({"name": "ready"});
    rig.define("m", &chart(&definition)).await.unwrap();
    assert!(!rig.machines().await.unwrap()[0].has_handler());
    for id in ["a", "b"] {
        rig.create("m", id).await.unwrap();
        assert_eq!(code(rig.trigger(id, "pay").await), "guard_failed");
        assert!(!rig.update(id, json!({"ready": true})).await.unwrap().entry().had_stand_in());
    }
    rig.trigger("a", "pay").await.unwrap();
    let entry = journal(&rig, "a").await.remove(2);
    assert!(entry.had_stand_in() && entry.report().actions()[0].action_type == "charge");

    rig.peer().await.register("m", &chart(&definition), Shop::default(), ()).await.unwrap();
    assert_eq!(code(rig.trigger("b", "pay").await), "handler_required");
    assert_eq!(code(rig.can("b", "pay").await), "handler_required");
}

async fn a_stand_in_leaves_services_to_a_real_handler(db: &Db) {
    let rig = Rig::with(patient().without_worker().stand_in(), db, &[]).await;
    rig.define("m", &chart(&invoking("work"))).await.unwrap();
    rig.create("m", "a").await.unwrap();
    rig.settle().await;
    assert_eq!(rig.revision("a").await, 1);
    rig.register("m", &chart(&invoking("work")), Shop::default(), ()).await.unwrap();
    rig.pass(HOUR).await;
    assert_eq!(rig.state("a").await, "Done");
}

async fn a_default_handler_counts_as_a_real_one(db: &Db) {
    let (rig, shop) = (Rig::with(patient().without_worker().stand_in(), db, &[]).await, Shop::default());
    rig.define("m", &chart(&order())).await.unwrap();
    let server = without_machines(&rig, patient().default_handler(shop.clone(), ()), db).await;
    for id in ["a", "b"] {
        rig.create("m", id).await.unwrap();
    }
    assert!(!server.trigger("a", "pay").await.unwrap().entry().had_stand_in());
    assert_eq!(shop.calls(), ["charge"]);
    assert_eq!(code(rig.trigger("b", "pay").await), "handler_required");
}

async fn a_runtime_works_only_on_its_own_machines(db: &Db) {
    let rig = Rig::one(db, order()).await;
    let other = without_machines(&rig, patient(), db).await;
    other.register("other", &chart(&order()), NoHandler, ()).await.unwrap();
    other.create("other", "b").await.unwrap();
    assert_eq!(code(other.trigger("b", "pay").await), "handler_required");
    rig.clock.advance(HOUR);
    other.work_until_idle().await.unwrap();
    assert_eq!([rig.state("a").await, rig.state("b").await], ["Unpaid", "Expired"]);
}

async fn every_call_names_the_machine_that_the_instance_is_stored_under(db: &Db) {
    #[derive(Clone)]
    struct Recorder(mpsc::Sender<String>);

    #[async_trait]
    impl Handler for Recorder {
        async fn act(&self, _: &Action, scope: &mut Scope<'_>) -> Result<(), HandlerError> {
            Ok(self.0.send(scope.machine().to_owned())?)
        }

        async fn service(&self, invocation: &Invocation, (): ()) -> Result<Value, HandlerError> {
            self.0.send(invocation.machine().to_owned())?;
            Ok(Value::Null)
        }
    }

    let (recorder, heard) = mpsc::channel();
    let rig = Rig::with(patient().without_worker().default_handler(Recorder(recorder), ()), db, &[]).await;
    let actions = json!([{"action_type": "now"}, {"action_type": "later", "after_commit": true}]);
    let state = json!({"name": "A", "on_enter_actions": actions, "invoke": [{"id": "job", "src": "work"}]});
    rig.define("stored", &chart(&json!({"id": "written", "states": [state]}))).await.unwrap();
    rig.create("stored", "a").await.unwrap();
    rig.settle().await;
    assert_eq!(Vec::from_iter(heard.try_iter()), ["stored"; 3]);
}

async fn typed_handlers_are_checked_when_they_are_registered_and_every_account_knows_its_ancestors(db: &Db) {
    let definition = chart(&json!({
        "states": [{"name": "Open"}, {"name": "Closed", "states": [{"name": "Paid"}]}],
        "transitions": [{"from": "Open", "event": "pay", "to": "Paid", "actions": [{"action_type": "charge"}]}]
    }));
    let (rig, handlers) = (Rig::new(db, &[]).await, statewright::Handlers::new());
    assert_refused(
        rig.register("m", &definition, handlers.clone(), ()).await,
        "handler_required",
        "`charge`",
    );
    assert_eq!(rig.machines().await.unwrap().len(), 0);

    let charge = async |scope: &mut statewright::Scope<'_>| scope.set("cents", 40);
    rig.register("m", &definition, handlers.action("charge", charge), ()).await.unwrap();
    rig.create("m", "a").await.unwrap();
    let mut steps = rig.subscribe("a", None).await.unwrap();
    for _ in 0..2 {
        let receipt = rig.trigger("a", statewright::Event::new("pay").id("once")).await.unwrap();
        assert_eq!(
            (receipt.state(), receipt.matches("Closed"), receipt.matches("Open")),
            ("Paid", true, false)
        );
        assert_eq!(receipt.memory_as::<std::collections::BTreeMap<&str, u8>>().unwrap()["cents"], 40);
    }
    assert!(steps.next().await.unwrap().unwrap().report().matches("Closed"));
    assert!(journal(&rig, "a").await[1].report().matches("Closed"));
}

async fn a_stand_in_answers_a_guard_with_params_from_a_list_in_memory(db: &Db) {
    let guarded = |event, params: Value| json!({"from": "A", "event": event, "guard": {"name": "may", "params": params}, "to": null});
    let transitions =
        [guarded("read", json!("read")), guarded("write", json!("write")), guarded("any", Value::Null)];
    let rig = Rig::with(patient().without_worker().stand_in(), db, &[]).await;
    rig.define("m", &chart(&json!({"states": [{"name": "A"}], "transitions": transitions}))).await.unwrap();
    rig.create("m", "a").memory(json!({"may": ["read", null]})).await.unwrap();
    rig.trigger("a", "read").await.unwrap();
    for event in ["write", "any"] {
        assert_eq!(code(rig.trigger("a", event).await), "guard_failed");
    }
}

on_both_stores!(
    typed_handlers_are_checked_when_they_are_registered_and_every_account_knows_its_ancestors,
    every_call_names_the_machine_that_the_instance_is_stored_under,
    only_the_real_handler_takes_a_step_that_needs_it,
    work_for_a_real_handler_is_left_unclaimed,
    a_stand_in_says_so_and_gives_way_to_a_service,
    a_stand_in_leaves_services_to_a_real_handler,
    a_default_handler_counts_as_a_real_one,
    a_runtime_works_only_on_its_own_machines,
    a_stand_in_answers_a_guard_with_params_from_a_list_in_memory,
);
