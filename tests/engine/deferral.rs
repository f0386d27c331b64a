//! Events that are kept for a later state.

use serde_json::json;
use statewright::{Action, Event, HandlerError, Instance, Limit, ReportKind, Scope, SyncHandler};

use crate::kit::*;

const PRINTER: &str = r#"{
    "states": [{"name": "Busy", "defer": ["print.*"]}, {"name": "Jammed", "defer": ["print.*"]}, {"name": "Idle"}, {"name": "Off"}],
    "transitions": [
        {"from": "Busy", "event": "jam", "to": "Jammed"},
        {"from": "Busy", "event": "print.urgent", "to": null, "actions": [{"action_type": "urgent"}]},
        {"from": "Idle", "event": "print.*", "to": "Busy", "actions": [{"assign": {"page": "event.data"}}]},
        {"from": "*", "event": "ready", "to": "Idle"},
        {"from": "*", "event": "off", "to": "Off"}]
}"#;

#[test]
fn deferred_events_are_tried_again_oldest_first_after_each_change_of_state() {
    let mut printer = start(PRINTER);
    for page in [1, 2] {
        assert!(printer.trigger(Event::new("print").data(page), T0).unwrap().is_deferred());
    }
    assert_eq!(drive(&mut printer, &["print.urgent", "jam"]), ["urgent"]);
    for page in [1, 2] {
        assert_eq!(printer.trigger("ready", T0).unwrap().state(), "Idle");
        assert_eq!((printer.state(), &printer.memory()["page"]), ("Busy", &json!(page)));
    }
    assert_eq!(printer.snapshot().unwrap().pending(), []);
}

#[test]
fn a_deferred_event_that_nothing_takes_or_keeps_is_reported_as_dropped() {
    let mut printer = start(PRINTER);
    drive(&mut printer, &["print", "off"]);
    let reports = printer.take_reports();
    let seen: Vec<_> =
        reports.iter().map(|report| (report.revision(), report.kind(), report.event())).collect();
    let expected = [
        (1, ReportKind::Started, None),
        (2, ReportKind::Deferred, Some("print")),
        (3, ReportKind::Taken, Some("off")),
        (4, ReportKind::Dropped, Some("print")),
    ];
    assert_eq!(seen, expected);
}

#[test]
fn an_event_that_is_kept_again_makes_no_revision_and_no_report() {
    let mut printer = start(PRINTER);
    drive(&mut printer, &["print", "jam"]);
    assert_eq!(reported(&mut printer), [ReportKind::Started, ReportKind::Deferred, ReportKind::Taken]);
    assert_eq!(printer.revision(), 3);
}

#[test]
fn a_kept_event_is_not_tried_again_until_the_state_changes() {
    #[derive(Default)]
    struct Doorman {
        times_asked: usize,
    }
    impl SyncHandler for Doorman {
        fn act(&mut self, _: &Action, _: &mut Scope<'_>) -> Result<(), HandlerError> {
            unreachable!("there is no action")
        }

        fn guard(&mut self, _: &str, _: &Scope<'_>) -> Result<bool, HandlerError> {
            self.times_asked += 1;
            Ok(false)
        }
    }
    let door = chart(
        r#"{"states": [{"name": "Shut", "defer": ["knock"]}], "transitions": [
            {"from": "Shut", "event": "knock", "guard": {"name": "isKnown"}, "to": null},
            {"from": "Shut", "event": "stay", "to": null}, {"from": "Shut", "event": "slam", "to": "Shut"}]}"#,
    );
    let mut door = Instance::builder(&door).handler(Doorman::default()).start(T0).unwrap();
    for (event, times_asked) in [("knock", 1), ("knock", 2), ("stay", 2), ("slam", 4), ("stay", 4)] {
        door.trigger(event, T0).unwrap();
        assert_eq!((door.handler().times_asked, door.next_deadline()), (times_asked, None), "{event}");
    }
}

#[test]
fn two_kept_events_that_are_alike_get_different_keys() {
    let mut till = start(
        r#"{"states": [{"name": "Shut", "defer": ["pay"]}, {"name": "Open"}], "transitions": [
            {"from": "Shut", "event": "open", "to": "Open"},
            {"from": "Open", "event": "pay", "to": null, "actions": [{"action_type": "charge"}]}]}"#,
    );
    drive(&mut till, &["pay", "pay", "open"]);
    let [first, second] = till.handler().take_keys().try_into().unwrap();
    assert_ne!(first, second);
}

#[test]
fn at_the_limit_kept_events_stay_kept_and_raised_ones_count_too() {
    let definition = r#"{"states": [{"name": "A", "defer": ["job"]}], "transitions": [
        {"from": "A", "event": "two", "to": null, "actions": [{"raise": "job"}, {"raise": "job"}]},
        {"from": "A", "event": "again", "to": "A"}]}"#;
    let mut machine = start_chart(&limited(Limit::DeferredEvents, 3, definition));
    drive(&mut machine, &["two"]);
    assert_says(machine.trigger("two", T0).unwrap_err(), "`deferred_events`");
    drive(&mut machine, &["job", "again"]);
    machine.advance(T0);
    assert_eq!(pending(&machine), ["job"; 3]);
}

#[test]
fn a_raised_event_that_is_kept_and_raised_anew_cannot_spin() {
    let definition = r#"{"memory": {"laps": 0}, "states": [{"name": "Rest"}, {"name": "Run", "defer": ["lap"]}],
        "transitions": [
            {"from": "Rest", "event": "lap", "to": "Run",
             "actions": [{"assign": {"laps": "memory.laps + 1"}}, {"raise": "lap"}, {"raise": "stop"}]},
            {"from": "Run", "event": "stop", "to": "Rest"}]}"#;
    let mut machine = start_chart(&limited(Limit::SendChain, 5, definition));
    drive(&mut machine, &["lap"]);
    machine.advance(T0);
    assert_eq!(machine.memory()["laps"], 5);
    assert_says(&machine.snapshot().unwrap().parked()[0].error().unwrap()["message"], "`send_chain`");
}

#[test]
fn a_new_run_of_an_invoke_leaves_all_but_its_old_result_in_place() {
    let mut machine = start(
        r#"{"states": [{"name": "Job", "invoke": [{"src": "work"}], "defer": ["done.*", "kept"]}], "transitions": [
            {"from": "Job", "event": "plan", "to": null, "actions": [
                {"send": "later", "after": "1h"}, {"action_type": "give_up", "after_commit": true}]},
            {"from": "Job", "event": "restart", "to": "Job"}]}"#,
    );
    let work = machine.take_invocations(T0).remove(0);
    machine.finish(&work, Ok(json!(1)), T0);
    drive(&mut machine, &["kept", "plan"]);
    machine.advance(T0);
    assert_eq!(pending(&machine), ["later", "done.invoke.work", "kept"]);

    drive(&mut machine, &["restart"]);
    assert_eq!(pending(&machine), ["work", "later", "kept"]);
    assert_eq!(parked(machine.snapshot()), ["give_up"]);
}
