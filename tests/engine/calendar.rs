//! Dates and zones: `cron`, `at`, delays in months, and the functions of the calendar. `tests/drivers` has the rest.

use serde_json::{Value, json};
use statewright::{Chart, Instance, Snapshot, Timestamp};

use crate::kit::*;

fn time(text: &str) -> Timestamp {
    text.parse().unwrap()
}

/// A state with one timer, which notes the data of its event. `keys` are laid over that transition.
fn definition(keys: Value) -> String {
    let mut transition = json!({"from": "A", "to": null, "actions": [
        {"action_type": "flaky", "if": "has(memory.fails)"}, {"assign": {"seen": "memory.seen + [event.data]"}}]});
    transition.as_object_mut().unwrap().extend(keys.as_object().unwrap().clone());
    json!({"memory": {"seen": [], "zone": "UTC", "due": 0}, "states": [{"name": "A"}], "transitions": [transition]})
        .to_string()
}

fn start_at(definition: &str, start: &str) -> Instance<Recorder> {
    Instance::builder(&chart(definition)).handler(Recorder::default()).start(time(start)).unwrap()
}

fn next(machine: &Instance<Recorder>) -> String {
    machine.next_deadline().unwrap().to_string()
}

#[track_caller]
fn assert_fires(keys: Value, start: &str, expected: &[&str]) {
    let mut machine = start_at(&definition(keys), start);
    for due in expected {
        assert_eq!(next(&machine), *due);
        machine.advance(time(due));
    }
    assert_eq!(machine.memory()["seen"].as_array().unwrap().len(), expected.len());
}

fn in_berlin(cron: &str) -> Value {
    json!({"cron": cron, "timezone": "Europe/Berlin"})
}

fn load_error(definition: &str) -> String {
    Chart::load(definition).unwrap_err().to_string()
}

#[test]
fn a_fixed_time_that_daylight_saving_skips_or_repeats_fires_once() {
    let spring = ["2030-03-30T01:30:00Z", "2030-03-31T01:00:00Z", "2030-04-01T00:30:00Z"];
    assert_fires(in_berlin("30 2 * * *"), "2030-03-30T00:00:00Z", &spring);
    let autumn = ["2030-10-27T00:30:00Z", "2030-10-28T01:30:00Z"];
    assert_fires(in_berlin("30 2 * * *"), "2030-10-27T00:00:00Z", &autumn);
    assert_fires(
        in_berlin("0,30 2,3 * * *"),
        "2030-03-31T00:00:00Z",
        &["2030-03-31T01:00:00Z", "2030-03-31T01:30:00Z"],
    );
    assert_fires(
        in_berlin("0 2-6/4 * * *"),
        "2030-10-26T23:00:00Z",
        &["2030-10-27T00:00:00Z", "2030-10-27T05:00:00Z"],
    );
    // The first 02:30 was before the start.
    assert_fires(in_berlin("30 2 * * *"), "2030-10-27T01:10:00Z", &["2030-10-28T01:30:00Z"]);
}

#[test]
fn an_interval_runs_on_through_both_changes_of_the_clocks() {
    for day in ["2030-03-31", "2030-10-27"] {
        let times: Vec<_> =
            (1..36).map(|each| format!("{day}T{:02}:{:02}:00Z", each / 12, each % 12 * 5)).collect();
        let times: Vec<_> = times.iter().map(String::as_str).collect();
        assert_fires(in_berlin("*/5 * * * *"), &format!("{day}T00:00:00Z"), &times);
    }
}

#[test]
fn days_of_the_month_and_of_the_week_mean_what_they_do_in_a_crontab() {
    let (cron, start) = (|text: &str| json!({"cron": text}), "2030-01-04T09:00:00.001Z");
    assert_fires(cron("0 9 * * mon-fri"), start, &["2030-01-07T09:00:00Z", "2030-01-08T09:00:00Z"]);
    assert_fires(cron("0 9 13 * FRI"), start, &["2030-01-11T09:00:00Z", "2030-01-13T09:00:00Z"]);
    assert_fires(cron("0 9 * * 7"), start, &["2030-01-06T09:00:00Z"]);
    assert_fires(cron("0 9 31 * *"), start, &["2030-01-31T09:00:00Z", "2030-03-31T09:00:00Z"]);
    assert_fires(cron("0 9 L * *"), start, &["2030-01-31T09:00:00Z", "2030-02-28T09:00:00Z"]);
    assert_fires(cron("0 9 29 2 *"), start, &["2032-02-29T09:00:00Z"]);
    assert_fires(cron("@monthly"), start, &["2030-02-01T00:00:00Z"]);
}

#[test]
fn years_of_missed_times_fire_once_and_the_schedule_does_not_drift() {
    let mut machine = start_at(&definition(in_berlin("* * * * *")), "2030-01-01T00:00:00Z");
    machine.advance(time("2040-01-01T00:00:17Z"));
    let first = time("2030-01-01T00:01:00Z").as_millis();
    assert_eq!(machine.memory()["seen"], json!([{"scheduled": first, "missed": 3652 * 1440 - 1}]));
    assert_eq!(next(&machine), "2040-01-01T00:01:00Z");
}

#[test]
fn a_time_keeps_its_key_while_later_ones_pass() {
    let mut machine = start_at(&definition(json!({"cron": "0 * * * *"})), "2030-01-01T00:00:00Z");
    machine.update(json!({"fails": true}), time("2030-01-01T00:00:00Z")).unwrap();
    machine.advance(time("2030-01-01T01:00:00Z"));
    let first = machine.handler().take_keys();
    let mut machine = reopen(&machine);
    machine.advance(time("2030-01-01T05:00:00Z"));
    assert_eq!((first.len(), machine.handler().take_keys()), (1, first));
}

#[test]
fn a_clock_that_goes_back_repeats_no_time() {
    let mut machine = start_at(&definition(json!({"cron": "0 9 * * *", "to": "A"})), "2030-01-01T00:00:00Z");
    machine.advance(time("2030-01-01T09:00:00Z"));
    machine.update(json!({"other": 1}), time("2030-01-01T08:00:00Z")).unwrap();
    assert_eq!(next(&machine), "2030-01-02T09:00:00Z");
}

#[test]
fn a_schedule_follows_its_zone() {
    let keys = json!({"cron": "0 9 * * *", "timezone": {"expr": "memory.zone"}});
    let mut machine = start_at(&definition(keys), "2030-01-01T00:00:00Z");
    machine.update(json!({"zone": "America/New_York"}), time("2030-01-01T08:00:00Z")).unwrap();
    assert_eq!(next(&machine), "2030-01-01T14:00:00Z");
}

#[test]
fn a_restore_under_an_edit_follows_the_zone_and_keeps_what_has_fired() {
    let daily = definition(json!({"cron": "0 9 * * *"}));
    let saved = start_at(&daily, "2030-01-01T00:00:00Z").snapshot().unwrap();
    let moved = daily.replacen('{', r#"{"timezone": "Europe/Berlin", "#, 1);
    assert_eq!(next(&restore(&chart(&moved), &saved).unwrap()), "2030-01-01T08:00:00Z");
    assert_eq!(next(&restore(&chart(daily.replace("0 9", "0 7")), &saved).unwrap()), "2030-01-01T07:00:00Z");

    let once = definition(json!({"at": "memory.due"}));
    let mut machine = restore(&chart(&once), &saved).unwrap();
    machine.advance(saved.time());
    assert_eq!(machine.memory()["seen"], json!([null]));
    let edited = chart(once.replacen('{', r#"{"version": 2, "#, 1));
    assert_eq!(restore(&edited, &machine.snapshot().unwrap()).unwrap().next_deadline(), None);
}

#[test]
fn a_placed_machine_gets_its_timers() {
    for (keys, due) in [
        (json!({"cron": "0 9 * * *"}), "2030-01-31T09:00:00Z"),
        (json!({"at": "2030-06-01T12:00:00+02:00"}), "2030-06-01T10:00:00Z"),
        (json!({"after": "1month"}), "2030-02-28T00:00:00Z"),
    ] {
        let builder = Instance::builder(&chart(definition(keys))).handler(Recorder::default());
        assert_eq!(next(&builder.place(["A"], time("2030-01-31T00:00:00Z")).unwrap()), due);
    }
}

#[test]
fn an_at_that_keeps_moving_itself_into_the_past_is_stopped() {
    let keys = json!({"at": "memory.due", "actions": [{"assign": {"due": "memory.due + 1"}}]});
    let mut machine = start_at(&definition(keys), "2030-01-01T00:00:00Z");
    machine.advance(time("2030-01-01T00:00:00Z"));
    assert_eq!(machine.snapshot().unwrap().parked()[0].error().unwrap()["code"], "limit_exceeded");
}

#[test]
fn months_and_years_follow_the_calendar() {
    let after = |delay: &str| json!({"after": delay});
    assert_fires(after("1month"), "2030-01-31T09:00:00Z", &["2030-02-28T09:00:00Z"]);
    assert_fires(after("P1M"), "2032-01-31T09:00:00Z", &["2032-02-29T09:00:00Z"]);
    assert_fires(after("1y"), "2032-02-29T09:00:00Z", &["2033-02-28T09:00:00Z"]);
    assert_fires(after("0.5y 1d 2h"), "2030-01-01T09:00:00Z", &["2030-07-02T11:00:00Z"]);
    let local = json!({"after": "1month", "timezone": "Europe/Berlin"});
    assert_fires(local.clone(), "2030-03-15T08:00:00Z", &["2030-04-15T07:00:00Z"]);
    assert!(chart(definition(local)).warnings().is_empty());
    assert_eq!(chart(definition(after("1.5months"))).warnings().len(), 1);
}

#[test]
fn a_timer_of_a_month_that_format_1_stored_keeps_its_deadline() {
    let monthly = definition(json!({"after": "1month"}));
    let mut saved = json!(start_at(&monthly, "1970-01-01T00:00:00Z").snapshot().unwrap());
    saved["format"] = 1.into();
    saved["agenda"]["queue"] = json!([{"id": 1, "due": 2_630_016_000_u64, "work": {"timer": {"state": "A", "after": "30d 10h 33m 36s"}}}]);
    let machine = restore(&chart(&monthly), &Snapshot::from_json(saved.to_string()).unwrap()).unwrap();
    assert_eq!(next(&reopen(&machine)), "1970-01-31T10:33:36Z");
}

#[test]
fn timers_that_format_1_grouped_by_their_average_length_keep_their_deadlines_and_fire_once() {
    let timer = |id: u64, after: &str| json!({"id": id, "due": 1000 * id, "work": {"timer": {"state": "A", "after": after}}});
    for (delays, list, stored, calls) in [
        (["1y", "365.25d"], "queue", vec![timer(1, "365d 6h")], 2),
        (["1y", "365.25d"], "spent", vec![timer(1, "365d 6h")], 0),
        (["1month 2d", "1month 1d 24h"], "queue", vec![timer(1, "32d 10h 33m 36s")], 2),
        (["1.5y", "1y 6months"], "queue", vec![timer(1, "547d 21h"), timer(2, "547d 21h 21m 36s")], 1),
    ] {
        let transitions = delays.map(
            |after| json!({"from": "A", "after": after, "to": null, "actions": [{"action_type": "bill"}]}),
        );
        let text = json!({"states": [{"name": "A"}], "transitions": transitions}).to_string();
        let mut saved = json!(start_at(&text, "1970-01-01T00:00:00Z").snapshot().unwrap());
        (saved["format"], saved["agenda"]) = (1.into(), json!({"last_id": stored.len(), list: stored}));
        let machine = restore(&chart(&text), &Snapshot::from_json(saved.to_string()).unwrap()).unwrap();
        let mut machine = reopen(&machine);
        machine.advance(at(2000));
        assert_eq!((machine.handler().take().len(), machine.next_deadline()), (calls, None), "{delays:?}");
    }
}

#[test]
fn a_deadline_in_seconds_is_refused_and_does_not_fire_at_once() {
    let (mut machine, now) = (
        start_at(&definition(json!({"at": "memory.due"})), "2027-01-01T00:00:00Z"),
        time("2027-01-01T00:00:00Z"),
    );
    let error = machine.update(json!({"due": 1_900_000_000}), now).unwrap_err();
    assert!(error.to_string().contains("looks like seconds"), "{error}");
    machine.update(json!({"due": 1_900_000_000_000_u64}), now).unwrap();
    assert_eq!(next(&machine), "2030-03-17T17:46:40Z");
}

fn calculate(expression: &str) -> Value {
    let keys = json!({"at": 0, "actions": [{"assign": {"seen": expression}}]});
    let mut machine = start_at(&definition(keys), "2030-03-30T23:04:05.006Z");
    machine.advance(time("2030-03-30T23:04:05.006Z"));
    machine.memory()["seen"].clone()
}

#[test]
fn expressions_know_the_calendar() {
    for (expression, expected) in [
        ("addPeriod(event.time, '3 months', 'Europe/Berlin')", "2030-06-29T22:04:05.006Z"),
        ("addPeriod(event.time, '1 day', 'Europe/Berlin')", "2030-03-31T22:04:05.006Z"),
        ("addPeriod(event.time, '24h', 'Europe/Berlin')", "2030-03-31T23:04:05.006Z"),
        ("addPeriod(event.time, '-1 month')", "2030-02-28T23:04:05.006Z"),
        ("addPeriod('2030-01-31T00:00:00Z', 'P1Y1M1W', memory.zone)", "2031-03-07T00:00:00Z"),
        ("nextCron(event.time, '0 9 * * MON-FRI', 'Europe/Berlin')", "2030-04-01T07:00:00Z"),
        ("nextCron('2030-01-01T09:00:00Z', '0 9 * * *')", "2030-01-02T09:00:00Z"),
    ] {
        assert_eq!(calculate(expression), time(expected).as_millis(), "{expression}");
    }
    let parts =
        ["FullYear", "Month", "Date", "DayOfMonth", "DayOfWeek", "DayOfYear", "Hours", "Minutes", "Seconds"];
    let all = |zone: &str| {
        calculate(&format!("[{}]", parts.map(|part| format!("event.time.get{part}({zone})")).join(",")))
    };
    assert_eq!(all(""), json!([2030, 2, 30, 29, 6, 88, 23, 4, 5]));
    assert_eq!(all("'Europe/Berlin'"), json!([2030, 2, 31, 30, 0, 89, 0, 4, 5]));
    assert_eq!(calculate("[event.time.getMinutes('-02:30'), event.time.getMilliseconds()]"), json!([34, 6]));
}

#[test]
fn a_mistake_in_a_schedule_or_a_zone_is_an_error_at_load() {
    for (keys, expected) in [
        (json!({"cron": "0 9 30 2 *"}), "never comes"),
        (json!({"cron": "0 0 9 * * *"}), "needs 5 fields"),
        (json!({"cron": "61 * * * *"}), "not a cron schedule"),
        (json!({"cron": "*/0 * * * *"}), "not a cron schedule"),
        (json!({"cron": "@reboot"}), "not a cron schedule"),
        (json!({"cron": "@daily", "timezone": "Berlin"}), "did you mean `Europe/Berlin`"),
        (json!({"cron": "@daily", "timezone": "Etc/Unknown"}), "no time zone"),
        (json!({"cron": "@daily", "event": "go"}), "both `cron` and `event`"),
        (json!({"at": "event.data.due"}), "`assign` the value"),
        (json!({"at": "nextCron(memory.due, '0 9 31 4 *')"}), "never comes"),
        (json!({"at": "addPeriod(memory.due, '1.5 months')"}), "fractions of a month"),
        (json!({"at": "memory.due.getHours('Europe/Berlim')"}), "did you mean `Europe/Berlin`"),
    ] {
        let error = load_error(&definition(keys));
        assert!(error.contains(expected), "{error}");
    }
}
