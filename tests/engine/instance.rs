//! The synchronous machine, and what its handler can see and do.

use std::error::Error as _;
use std::panic::{AssertUnwindSafe, catch_unwind};

use serde_json::json;
use statewright::{Action, Error, Event, HandlerError, Instance, Scope};

use crate::kit::*;

const SHOP: &str = r#"{
    "id": "shop", "memory": {"total": 40, "user": {"name": "Ada", "tags": ["new"]}},
    "states": [{"name": "Cart", "on_enter_actions": [{"action_type": "greet"}]},
               {"name": "Paying", "states": [{"name": "Card"}, {"name": "Cash"}, {"name": "Last", "type": "history"}]},
               {"name": "Free", "renamed_from": ["Gratis"]}],
    "transitions": [
        {"from": "Cart", "event": "pay", "to": "Paying", "guard": "memory.total > 0",
         "actions": [{"action_type": "charge", "command": "card", "params": {"fee": 2}}, {"emit": "paid", "data": {"sum": "memory.total"}}]},
        {"from": "Cart", "always": true, "guard": "memory.total == 0", "to": "Free"}]
}"#;

fn shop_with<F>(handler: F) -> Instance<F>
where
    F: FnMut(&Action, &mut Scope<'_>) -> Result<(), HandlerError>,
{
    Instance::builder(&chart(SHOP)).handler(handler).place(["Cart"], T0).unwrap()
}

#[test]
fn the_handler_sees_the_action_the_event_the_time_and_memory() {
    let mut shop = shop_with(|action, scope| {
        let event = scope.event();
        let seen = json!([action, scope.params(), event.name(), event.data(), event.id(), scope.time()]);
        scope.set("seen", seen)?;
        scope.set("by", json!([scope.instance_id(), scope.get("user.tags.0")]))
    });
    let outcome = shop.trigger(Event::new("pay").data(1).id("e1"), at(5)).unwrap();
    let action = json!({"action_type": "charge", "command": "card"});
    assert_eq!(shop.memory()["seen"], json!([action, {"fee": 2}, "pay", 1, "e1", 5]));
    assert_eq!(shop.memory()["by"], json!(["shop", "new"]));
    assert_eq!(json!(outcome.notices()), json!([{"name": "paid", "data": {"sum": 40}}]));
}

#[test]
fn a_failed_action_takes_back_every_kind_of_write_and_keeps_its_cause() {
    let mut shop = shop_with(|_, scope| {
        scope.set("total", 1)?;
        scope.set("fresh.deep.path", 1)?;
        scope.set("user.tags.0", "old")?;
        assert_eq!(scope.remove("user.name")?, Some(json!("Ada")));
        scope.remove("user")?;
        scope.set("user.name", "Eve")?;
        Ok("forty".parse::<u32>().map(drop)?)
    });
    let before = shop.snapshot().unwrap();
    let error = shop.trigger("pay", T0).unwrap_err();
    assert!(matches!(&error, Error::ActionFailed { action, .. } if action == "charge"));
    assert!(error.source().unwrap().is::<std::num::ParseIntError>());
    assert_eq!(shop.snapshot().unwrap(), before);
}

#[test]
fn remove_takes_a_top_level_key_or_else_a_path_but_no_item_of_a_list() {
    let mut shop = shop_with(|_, scope| {
        assert_eq!(scope.remove("user.name")?, Some(json!("at the top")));
        assert_eq!(scope.remove("user.name")?, Some(json!("Ada")));
        assert_eq!([scope.remove("user.name")?, scope.remove("user.tags.0")?], [None, None]);
        Ok(())
    });
    shop.memory_mut().insert("user.name".into(), "at the top".into());
    shop.trigger("pay", T0).unwrap();
    assert_eq!(json!(shop.memory()), json!({"total": 40, "user": {"tags": ["new"]}}));
}

#[test]
fn a_panic_passes_through_and_leaves_the_instance_whole() {
    let mut shop = shop_with(|_, scope| {
        scope.set("total", 1)?;
        assert!(scope.event().data().is_null(), "the handler panics");
        Ok(())
    });
    let before = shop.snapshot().unwrap();
    catch_unwind(AssertUnwindSafe(|| shop.trigger(Event::new("pay").data(1), T0))).unwrap_err();
    assert_eq!(shop.snapshot().unwrap(), before);
    assert_eq!(shop.trigger("pay", T0).unwrap().state(), "Card");
}

#[test]
fn a_step_that_needs_a_missing_handler_is_refused() {
    assert_eq!(code(Instance::builder(&chart(SHOP)).start(T0)), "handler_required");
}

#[test]
fn starting_runs_entry_actions_and_placing_does_not() {
    let started = start(SHOP);
    assert_eq!((started.handler().take(), started.revision()), (vec!["greet".to_owned()], 1));
    let place = |state| Instance::builder(&chart(SHOP)).memory(json!({"total": 0})).place([state], T0);
    for (named, state) in [("Cart", "Cart"), ("Paying", "Card"), ("Cash", "Cash"), ("Gratis", "Free")] {
        let placed = place(named).unwrap();
        assert_eq!((placed.state(), placed.revision()), (state, 0));
        assert_eq!(json!([placed.memory()["total"], placed.memory()["user"]["name"]]), json!([0, "Ada"]));
    }
}

#[test]
fn a_machine_cannot_be_placed_where_it_could_never_be() {
    for (states, advice) in [
        (&["Crat"][..], "did you mean `Cart`?"),
        (&["Last"], "name its parent"),
        (&["Card", "Cash"], "cannot both"),
    ] {
        let error = Instance::builder(&chart(SHOP)).place(states, T0).unwrap_err();
        assert_eq!(error.code(), "unknown_state");
        assert_says(error, advice);
    }
}

#[test]
fn an_update_is_a_step_and_a_direct_write_is_not() {
    let mut shop = start(SHOP);
    shop.memory_mut()["total"] = 0.into();
    assert_eq!((shop.state(), shop.revision()), ("Cart", 1));
    let outcome = shop.update(json!({"user.name": "Eve"}), T0).unwrap();
    assert_eq!((outcome.state(), outcome.revision()), ("Free", 2));
    assert_eq!(shop.memory()["user"], json!({"name": "Eve", "tags": ["new"]}));

    assert_says(shop.update(json!({"a": 1, "total.x": 1}), T0).unwrap_err(), "`total` is of type number");
    assert_says(shop.update(json!([1]), T0).unwrap_err(), "must be an object");
    assert!(!shop.memory().contains_key("a"));
}

#[test]
fn a_dry_run_says_why_not_and_changes_nothing() {
    let mut machine = start(
        r#"{"memory": {"n": 0}, "invariants": {"small": "memory.n < 5"}, "states": [{"name": "A"}], "transitions": [
            {"from": "A", "event": "fine", "to": "A", "actions": [{"assign": {"n": 1}}, {"action_type": "fail"}]},
            {"from": "A", "event": "asked", "to": "A", "guard": {"name": "ready"}},
            {"from": "A", "event": "large", "to": "A", "actions": [{"action_type": "mail", "after_commit": true}, {"assign": {"n": 9}}]},
            {"from": "A", "event": "needs", "to": "A", "actions": [{"action_type": "set", "params": {"x": 1}}, {"assign": {"n": "memory.x"}}]}]}"#,
    );
    let before = machine.snapshot().unwrap();
    let answers = ["fine", "needs", "asked", "large", "other"]
        .map(|event| machine.can(event, T0).err().map(|no| no.code()));
    assert_eq!(answers, [None, None, Some("guard_failed"), Some("invariant_failed"), Some("no_transition")]);
    assert_eq!((machine.snapshot().unwrap(), machine.handler().take()), (before, vec![]));
}

#[test]
fn it_displays_as_an_outline_with_an_arrow_at_the_active_state() {
    let expected = "   shop
->   Cart
       -[pay if memory.total > 0]-> Paying
       -[always if memory.total == 0]-> Free
     Paying
       Card
       Cash
       Last (history)
     Free
";
    assert_eq!(start(SHOP).to_string(), expected);
}

#[test]
fn its_owner_carries_messages_between_instances() {
    let player = chart(
        r#"{"states": [{"name": "Waiting"}, {"name": "HasBall"}, {"name": "Alone"}], "transitions": [
            {"from": "Waiting", "event": "pass", "to": null, "actions": [{"send": "ball", "to": "'right'", "data": {"from": "instance.id"}}]},
            {"from": "Waiting", "event": "ball", "guard": "event.data.from == 'left'", "to": "HasBall"},
            {"from": "Waiting", "event": "error.execution", "guard": "event.data.code == 'not_found'", "to": "Alone"}]}"#,
    );
    let [mut left, mut right] =
        ["left", "right"].map(|id| Instance::builder(&player).id(id).start(T0).unwrap());
    left.trigger("pass", T0).unwrap();
    let [message] = &left.take_messages(T0)[..] else { panic!() };
    assert_eq!((message.from(), message.to(), message.event().name()), ("left", "right", "ball"));
    assert!(left.take_messages(T0).is_empty());

    right.receive(message, T0).unwrap();
    left.bounce(message.clone(), T0);
    assert_eq!((left.advance(T0), right.advance(T0)), (1, 1));
    assert_eq!((left.state(), right.state()), ("Alone", "HasBall"));
}
