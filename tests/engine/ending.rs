//! What becomes of a machine's pending work when it ends.

use statewright::{Instance, ReportKind};

use crate::kit::*;

const SHOP: &str = r#"{
    "states": [{"name": "Open", "defer": ["kept"]}, {"name": "Closed", "type": "final"}],
    "transitions": [
        {"from": "Open", "event": "close", "to": "Closed"},
        {"from": "Open", "event": "last", "to": "Closed", "actions": [{"send": "ring"}]},
        {"from": "Open", "event": "later", "to": null, "actions": [{"send": "ring", "after": 10}]},
        {"from": "Open", "event": "post", "to": null, "actions": [{"send": "letter", "to": "'ada'", "after": 10}]},
        {"from": "Open", "event": "botch", "to": null, "actions": [{"send": "break", "after": 10}]},
        {"from": "*", "event": "break", "to": null, "actions": [{"action_type": "give_up"}]},
        {"from": "*", "event": "ring", "to": null, "actions": [{"action_type": "ring"}]}]
}"#;

#[test]
fn its_reminders_end_with_it_and_its_messages_still_leave() {
    let mut shop = start(SHOP);
    drive(&mut shop, &["later", "post", "close"]);
    assert_eq!(pending(&shop), ["letter to ada"]);
    assert_eq!(shop.take_messages(at(10)).len(), 1);
}

#[test]
fn events_that_have_arrived_are_reported_as_dropped_and_run_nothing() {
    let mut shop = start(SHOP);
    drive(&mut shop, &["last"]);
    shop.receive(&message("ada", "ring"), T0).unwrap();
    shop.take_reports();
    shop.advance(T0);
    assert_eq!(reported(&mut shop), [ReportKind::Dropped; 2]);
    assert_eq!(shop.handler().take(), [""; 0]);
}

#[test]
fn a_parked_event_stays_parked() {
    let mut shop = start(SHOP);
    drive(&mut shop, &["botch"]);
    shop.advance(at(10));
    shop.trigger("close", at(10)).unwrap();
    assert_eq!(parked(shop.snapshot()), ["break"]);
}

#[tokio::test(start_paused = true)]
async fn a_subscriber_hears_of_each_dropped_event_before_the_end() {
    let (shop, _) = spawn(SHOP).await;
    for event in ["kept", "kept"] {
        shop.trigger(event).await.unwrap();
    }
    let (mut reports, mut heard) = (shop.subscribe(), Vec::new());
    shop.trigger("close").await.unwrap();
    while let Some(report) = reports.next().await.unwrap() {
        heard.push(report.kind());
    }
    assert_eq!(heard, [ReportKind::Taken, ReportKind::Dropped, ReportKind::Dropped]);
}

#[test]
fn a_machine_that_is_placed_at_its_end_works_out_no_timer() {
    let chart = chart(
        r#"{"states": [{"name": "Open"}, {"name": "Closed", "type": "final"}],
            "transitions": [{"from": "*", "after": {"expr": "memory.patience"}, "to": "Closed"}]}"#,
    );
    assert_eq!(code(Instance::builder(&chart).place(["Open"], T0)), "expression_failed");
    let closed = Instance::builder(&chart).place(["Closed"], T0).unwrap();
    assert_eq!((closed.is_done(), closed.next_deadline()), (true, None));
}
