//! Timers fire in every order that their deadlines allow, and in no other.

use serde_json::{Value, json};
use statewright::verify::FindingKind as Kind;

use crate::kit::{checker, first, flat, kinds, load, replay, steps, way_to, with};

/// `go` starts an inner timer, under an outer one that runs from the start.
fn race(outer: u64, inner: u64) -> Value {
    json!({
        "states": [
            {"name": "Outer", "states": [{"name": "Idle"}, {"name": "Running"}]},
            {"name": "InnerWon", "type": "final"}, {"name": "OuterWon", "type": "final"}, {"name": "Expired", "type": "final"},
        ],
        "transitions": [
            {"from": "Idle", "event": "go", "to": "Running"},
            {"from": "Running", "after": inner, "to": "InnerWon"},
            {"from": "Outer", "after": outer, "to": "OuterWon", "guard": "active('Running')"},
            {"from": "Outer", "after": outer, "to": "Expired"},
        ],
    })
}

#[test]
fn a_later_deadline_never_comes_before_an_earlier_one() {
    let chart = flat(
        &["A", "End1", "End2"],
        json!([{"from": "A", "after": 200, "to": "End2"}, {"from": "A", "after": 100, "to": "End1"}]),
    );
    assert_eq!(kinds(&checker(&chart).verify().unwrap()), ["unreachable_state", "dead_transition"]);
    assert_eq!(way_to(&chart, "End2"), None);
    assert_eq!(way_to(&race(1000, 5000), "InnerWon"), None);
}

#[test]
fn an_event_can_come_late_enough_to_change_which_timer_is_first() {
    assert_eq!(way_to(&race(10_000, 8000), "InnerWon").unwrap(), ["go", "wait 8s"]);
    assert_eq!(way_to(&race(10_000, 8000), "OuterWon").unwrap(), ["wait 2s 1ms", "go", "wait 7s 999ms"]);
}

#[test]
fn of_two_timers_with_one_deadline_the_older_is_first() {
    assert_eq!(way_to(&race(1000, 1000), "InnerWon"), None);
    assert_eq!(way_to(&race(1000, 999), "InnerWon").unwrap(), ["go", "wait 999ms"]);
}

#[test]
fn a_window_between_two_deadlines_is_found() {
    // The echo of `go` must land in Middle, which lasts from 100 to 103.
    let chart = flat(
        &["Early", "Middle", "End", "EndHit"],
        json!([
            {"from": "Early", "event": "go", "to": null, "actions": [{"cancel": "e"}, {"send": "echo", "after": 50, "id": "e"}]},
            {"from": "Early", "after": 100, "to": "Middle"}, {"from": "Middle", "after": 3, "to": "End"},
            {"from": "Middle", "event": "echo", "to": "EndHit"},
        ]),
    );
    let result = checker(&chart).without_event("echo").reach("EndHit").verify().unwrap();
    assert_eq!(steps(&result.witnesses()[0]), ["wait 50ms", "go", "wait 50ms"]);
    assert_eq!(replay(&load(&chart), &result.witnesses()[0]).1.states(), ["EndHit"]);
}

#[test]
fn a_timer_that_callers_keep_resetting_does_not_multiply_the_search() {
    let session = json!({
        "states": [{"name": "Session", "states": [{"name": "Active"}, {"name": "Away"}]}, {"name": "End", "type": "final"}],
        "transitions": [
            {"from": ["Active", "Away"], "event": "touch", "to": "Active"},
            {"from": "Active", "after": "1m", "to": "Away"},
            {"from": "Session", "after": "1d", "to": "End"},
        ],
    });
    let result = checker(&session).verify().unwrap();
    assert!(result.is_sound() && result.progress().configurations < 10 * 1440, "{result}");
}

#[test]
fn ticks_under_a_deadline_are_no_endless_cycle() {
    let chart = json!({
        "states": [{"name": "Polling", "states": [{"name": "Tick"}]}, {"name": "End", "type": "final"}],
        "transitions": [{"from": "Tick", "after": "1s", "to": "Tick"}, {"from": "Polling", "after": "1m", "to": "End"}],
    });
    assert!(checker(&chart).eventually("End").verify().unwrap().is_sound());
}

#[test]
fn a_spent_timer_leaves_a_deadlock() {
    let chart =
        flat(&["A", "End"], json!([{"from": "A", "after": "1h", "to": "End", "guard": {"name": "ready"}}]));
    assert_eq!(
        steps(first(&checker(&chart).verify().unwrap(), Kind::Deadlock)),
        [r#"set {"ready":false}"#, "wait 1h"]
    );
}

#[test]
fn a_machine_that_reads_the_clock_is_tried_at_real_times() {
    let offer = flat(
        &["New", "Open", "EndTaken", "EndLate", "EndExpired"],
        json!([
            {"from": "New", "event": "open", "to": "Open", "actions": [{"assign": {"until": "event.time + 1000"}}]},
            {"from": "Open", "event": "take", "to": "EndTaken", "guard": "event.time < memory.until"},
            {"from": "Open", "event": "take", "to": "EndLate"},
            {"from": "Open", "after": {"expr": "memory.until + 500 - event.time"}, "to": "EndExpired"},
        ]),
    );
    assert!(checker(&offer).verify().unwrap().assumptions().iter().any(|each| each.contains("`event.time`")));
    assert_eq!(way_to(&offer, "EndLate").unwrap(), ["open", "wait 1s 499ms", "take"]);
    assert_eq!(way_to(&offer, "EndExpired").unwrap(), ["open", "wait 1s 500ms"]);
}

#[test]
fn a_time_that_is_only_written_down_does_not_make_the_search_endless() {
    let beat =
        json!([{"from": "A", "after": "1s", "to": "A", "actions": [{"assign": {"last": "event.time"}}]}]);
    assert!(checker(&with(flat(&["A"], beat), "memory", json!({"last": 0}))).verify().unwrap().is_sound());
}

#[test]
fn events_cannot_put_a_deadline_off_for_ever_unless_they_reset_it() {
    let pinged = |to: Value| {
        flat(
            &["A", "End"],
            json!([{"from": "A", "event": "ping", "to": to}, {"from": "A", "after": "1s", "to": "End"}]),
        )
    };
    assert!(checker(&pinged(Value::Null)).eventually("End").verify().unwrap().is_sound());
    assert_eq!(
        steps(first(&checker(&pinged("A".into())).eventually("End").verify().unwrap(), Kind::Eventually)),
        ["ping"]
    );
}

#[test]
fn a_failure_for_good_can_come_before_a_timeout_that_retries_cannot() {
    let mut chart = flat(
        &["A", "End", "EndFailed"],
        json!([{"from": "A", "after": "6s", "to": "End"}, {"from": "A", "event": "error.invoke.s", "to": "EndFailed"}]),
    );
    chart["states"][0]["invoke"] = json!([{"src": "s", "retry": {"attempts": 3, "backoff": "10s"}}]);
    assert_eq!(way_to(&chart, "EndFailed").unwrap(), [r#"fail s {"permanent":true}"#]);
}

#[test]
fn a_cooldown_is_no_deadlock() {
    let fire = json!({"from": "A", "event": "go", "to": null, "guard": "event.time - memory.at > 1000", "actions": [{"assign": {"at": "event.time"}}]});
    assert!(
        checker(&with(flat(&["A"], json!([fire])), "memory", json!({"at": 0}))).verify().unwrap().is_sound()
    );
}
