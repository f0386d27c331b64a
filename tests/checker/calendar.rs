//! Searches with a real clock: they end, they still get to what lies far ahead, and their findings replay.

use serde_json::{Value, json};
use statewright::verify::FindingKind as Kind;

use crate::kit::*;

#[track_caller]
fn assert_sound(definition: &Value) {
    let result = checker(definition).max_configurations(10_000).verify().unwrap();
    assert!(result.is_complete() && result.is_sound(), "{result}");
}

#[test]
fn a_loop_through_the_clock_or_the_calendar_gives_a_search_that_ends() {
    let assign = |field: &str, value: &str| json!([{"assign": {field: value}}]);
    for mut timer in [
        json!({"after": {"expr": "3600000 - event.time % 3600000"}}),
        json!({"after": "1month"}),
        json!({"cron": "*/5 * * * *", "actions": assign("last", "event.data.scheduled")}),
        json!({"cron": "0 9 * * MON-FRI", "timezone": "Europe/Berlin"}),
        json!({"at": "memory.due", "actions": assign("due", "addPeriod(memory.due, '1 month')")}),
        json!({"at": "memory.due", "actions": assign("due", "event.time + 1000")}),
    ] {
        (timer["from"], timer["to"]) = ("A".into(), "A".into());
        let transitions = json!([
            timer,
            {"from": "A", "event": "pause", "to": "B"},
            {"from": "B", "after": "1234ms", "to": "A"},
            {"from": ["A", "B"], "event": "cancel", "to": "End"},
        ]);
        assert_sound(&with(flat(&["A", "B", "End"], transitions), "memory", json!({"due": 1000})));
    }
}

#[test]
fn a_deadline_behind_thousands_of_ticks_is_reached_and_cannot_be_put_off() {
    let ticking = flat(
        &["A", "End"],
        json!([
            {"from": "A", "cron": "*/5 * * * *", "to": null},
            {"from": "A", "event": "ping", "to": null},
            {"from": "A", "after": "7d", "to": "End"},
        ]),
    );
    assert!(way_to(&ticking, "End").is_some());
    let result = checker(&ticking).eventually("End").verify().unwrap();
    assert!(result.is_sound(), "{result}");
}

#[test]
fn an_event_that_moves_a_deadline_can_put_it_off_for_ever_unless_another_stands() {
    let extend = json!({"from": "A", "event": "extend", "to": null, "actions": [{"assign": {"due": "event.time + 1000"}}]});
    let expiry = json!({"from": "A", "at": "memory.due", "to": "End"});
    let findings = |transitions: Value| {
        let definition = with(flat(&["A", "End"], transitions), "memory", json!({"due": 1000}));
        kinds(&checker(&definition).eventually("End").verify().unwrap())
    };
    assert_eq!(findings(json!([extend, expiry])), ["eventually"]);
    assert!(findings(json!([extend, expiry, {"from": "A", "after": "5s", "to": "End"}])).is_empty());
}

#[test]
fn a_guard_that_waits_for_a_day_is_followed_there_or_leaves_the_search_incomplete() {
    let waiting = |guard: &str| {
        flat(&["A", "End"], json!([{"from": "A", "cron": "@daily", "guard": guard, "to": "End"}]))
    };
    assert!(way_to(&waiting("event.time.getMonth() == 11"), "End").is_some());
    let result = checker(&waiting("event.time.getFullYear() == 2030")).verify().unwrap();
    assert!(!result.is_complete() && result.findings().is_empty(), "{result}");
}

#[test]
fn a_deadlock_behind_a_deadline_that_an_event_sets_is_found() {
    let booked = flat(
        &["A", "B", "Stuck", "End"],
        json!([
            {"from": "A", "event": "book", "to": "B", "actions": [{"assign": {"due": "event.data.due"}}]},
            {"from": "B", "at": "memory.due", "to": "Stuck"},
            {"from": "B", "event": "pay", "to": "End"},
        ]),
    );
    let schema = json!({"type": "object", "required": ["due"], "properties": {"due": {"type": "integer"}}});
    let booked = with(booked, "events", json!({"book": {"schema": schema}}));
    let result = checker(&booked).verify().unwrap();
    assert_eq!(kinds(&result), ["deadlock"], "{result}");
    assert_eq!(replay(&load(&booked), first(&result, Kind::Deadlock)).1.states(), ["Stuck"]);
}
