//! Timers and delayed sends, on a virtual clock and on tokio's.

use std::time::Duration;

use serde_json::json;
use statewright::{Instance, Report, ReportKind, Snapshot, StateMachine, Timestamp};

use crate::kit::*;

const INVOICE: &str = r#"{
    "states": [{"name": "Unpaid", "on_enter_actions": [{"action_type": "bill"}]}, {"name": "Paid"}, {"name": "Late"}],
    "transitions": [
        {"from": "Unpaid", "after": "10s", "to": null, "actions": [{"action_type": "remind"}]},
        {"from": "Unpaid", "after": "1m", "to": "Late"},
        {"from": "Unpaid", "event": "pay", "to": "Paid"},
        {"from": "Paid", "event": "*", "to": "Unpaid"}]
}"#;

#[test]
fn a_delay_is_milliseconds_text_or_an_expression() {
    for (after, due) in [
        (json!(250), 250),
        (json!(0.2), 1),
        (json!("250ms"), 250),
        (json!("1h 30m"), 5_400_000),
        (json!("7d"), 604_800_000),
        (json!({"expr": "memory.deadline - event.time"}), 900),
        (json!({"expr": "-5"}), 0),
    ] {
        let machine = start(json!({"memory": {"deadline": 900}, "states": [{"name": "A"}],
            "transitions": [{"from": "A", "after": after, "to": null}]}));
        assert_eq!(machine.next_deadline(), Some(at(due)), "{after}");
    }
    for absurd in ["1e30", "'soon'"] {
        let chart = chart(json!({"states": [{"name": "A"}],
            "transitions": [{"from": "A", "after": {"expr": absurd}, "to": null}]}));
        assert_eq!(code(Instance::builder(&chart).start(T0)), "expression_failed");
    }
}

#[test]
fn timers_fire_once_in_order_of_due_time_then_of_creation() {
    let note = |after: u32, name: &str| json!({"from": name, "after": after, "to": null, "actions": [{"action_type": name}]});
    let mut machine =
        start(json!({"type": "parallel", "states": [{"name": "A"}, {"name": "B"}, {"name": "C"}],
        "transitions": [note(20, "B"), note(20, "A"), note(10, "C")]}));
    assert_eq!([9, 500, 900].map(|now| machine.advance(at(now))), [0, 3, 0]);
    assert_eq!(machine.handler().take(), ["C", "A", "B"]);
    assert_eq!(
        machine.take_reports().iter().map(Report::time).collect::<Vec<_>>(),
        [T0, at(500), at(500), at(500)]
    );
}

#[test]
fn missed_periods_are_not_replayed_but_a_virtual_clock_stops_at_each() {
    let ticker = r#"{"states": [{"name": "A"}],
        "transitions": [{"from": "A", "after": 10, "to": "A", "actions": [{"action_type": "tick"}]}]}"#;
    let (mut late, mut simulated) = (start(ticker), start(ticker));
    late.advance(at(55));
    run_between(&mut simulated, T0, at(55));
    assert_eq!((late.handler().take().len(), late.next_deadline()), (1, Some(at(65))));
    assert_eq!((simulated.handler().take().len(), simulated.next_deadline()), (5, Some(at(60))));
}

#[test]
fn transitions_with_the_same_delay_share_a_timer_that_is_spent_if_no_guard_holds() {
    let mut machine = start(
        r#"{"memory": {"n": 0}, "states": [{"name": "A"}, {"name": "B"}, {"name": "C"}], "transitions": [
            {"from": "A", "after": 1000, "guard": "memory.n == 1", "to": "B"},
            {"from": "A", "after": "1s", "guard": "memory.n >= 1", "to": "C"},
            {"from": "A", "event": "*", "to": "C"}]}"#,
    );
    let mut second = machine.clone();
    second.update(json!({"n": 2}), T0).unwrap();
    assert_eq!((second.advance(at(1000)), second.state()), (1, "C"));

    machine.advance(at(1000));
    assert_eq!((machine.state(), reopen(&machine).next_deadline()), ("A", None));
    assert_eq!(machine.take_reports()[1].kind(), ReportKind::Dropped);
}

#[test]
fn a_timer_from_an_earlier_visit_does_not_move_the_machine() {
    let mut invoice = start(INVOICE);
    invoice.trigger("pay", at(5_000)).unwrap();
    assert_eq!(invoice.next_deadline(), None);
    invoice.trigger("refund", at(30_000)).unwrap();
    run_between(&mut invoice, at(30_000), at(89_999));
    assert_eq!(invoice.time_in_state("Unpaid", at(89_999)), Some(Duration::from_millis(59_999)));
    invoice.advance(at(90_000));
    assert_eq!((invoice.state(), invoice.time_in_state("Unpaid", at(90_000))), ("Late", None));
}

#[test]
fn a_late_event_cannot_slip_past_a_deadline() {
    let mut invoice = start(INVOICE);
    assert_eq!(code(invoice.trigger("pay", at(60_001))), "no_transition");
    assert_eq!(invoice.state(), "Late");
}

#[test]
fn after_a_restore_a_timer_is_not_lost_does_not_start_from_zero_and_does_not_fire_twice() {
    let mut invoice = start(INVOICE);
    invoice.advance(at(45_000));
    let mut invoice = reopen(&invoice);
    assert_eq!(invoice.next_deadline(), Some(at(60_000)));
    assert_eq!(invoice.advance(at(1_000_000)), 1);
    assert_eq!((invoice.state(), invoice.handler().take()), ("Late", vec![]));
}

#[test]
fn a_send_is_a_later_step_and_a_delayed_one_can_be_cancelled() {
    let mut machine = start(
        r#"{"states": [{"name": "A"}], "transitions": [
            {"from": "A", "event": "plan", "to": null, "actions": [
                {"send": "ring", "after": "1s", "id": "bell", "data": {"n": "1"}},
                {"send": "ring", "after": {"expr": "2000"}, "id": "other", "data": {"n": "2"}}]},
            {"from": "A", "event": "hush", "to": null, "actions": [{"cancel": "bell"}]},
            {"from": "A", "event": "botch", "to": null, "actions": [{"cancel": "other"}, {"send": "ring"}, {"action_type": "fail"}]},
            {"from": "A", "event": "ring", "to": null, "actions": [{"action_type": "ring"}, {"assign": {"n": "event.data.n"}}]}]}"#,
    );
    drive(&mut machine, &["plan", "hush"]);
    machine.trigger("botch", T0).unwrap_err();
    let mut machine = reopen(&machine);
    assert_eq!(machine.next_deadline(), Some(at(2000)));
    run_between(&mut machine, T0, at(9000));
    assert_eq!((machine.handler().take().len(), &machine.memory()["n"]), (1, &json!(2)));
}

#[test]
fn a_cancel_withdraws_only_the_delayed_sends_with_its_id_that_came_before_it() {
    let mut machine = start(
        r#"{"states": [{"name": "A"}], "transitions": [
            {"from": "A", "event": "plan", "to": null, "actions": [{"send": "earlier", "to": "'ada'", "after": 1, "id": "bell"}]},
            {"from": "A", "event": "replan", "to": null, "actions": [
                {"send": "before", "after": 1, "id": "bell"}, {"send": "other", "after": 1, "id": "horn"},
                {"cancel": "bell"}, {"send": "after", "after": 1, "id": "bell"}]}]}"#,
    );
    drive(&mut machine, &["plan", "replan"]);
    assert_eq!(pending(&machine), ["other", "after"]);
}

#[test]
fn a_state_that_a_step_only_passes_through_starts_no_timer_and_no_service() {
    let machine = start(
        r#"{"states": [{"name": "Passing", "invoke": [{"src": "work"}], "on_enter_actions": [{"send": "note", "after": 1}]},
                       {"name": "Resting"}],
            "transitions": [{"from": ["Passing", "Resting"], "after": 5, "to": null},
                            {"from": "Passing", "always": true, "to": "Resting"}]}"#,
    );
    assert_eq!(pending(&machine), ["note", "after 5ms in Resting"]);
}

#[test]
fn a_machine_that_is_placed_in_a_state_starts_its_timers() {
    let invoice = Instance::builder(&chart(INVOICE)).place(["Unpaid"], at(500)).unwrap();
    assert_eq!(invoice.next_deadline(), Some(at(10_500)));
}

#[tokio::test(start_paused = true)]
async fn a_shared_machine_follows_paused_time() {
    let (invoice, recorder) = spawn(INVOICE).await;
    pass(59_999).await;
    assert_eq!(recorder.take(), ["bill", "remind"]);
    assert_eq!(invoice.time_in_state("Unpaid"), Some(Duration::from_millis(59_999)));
    pass(1).await;
    assert_eq!((invoice.state().as_str(), tasks_alive()), ("Late", 0));
}

#[tokio::test(start_paused = true)]
async fn an_earlier_deadline_or_one_a_year_away_is_met_exactly() {
    let (machine, _) = spawn(
        r#"{"states": [{"name": "Slow"}, {"name": "Quick"}, {"name": "Next"}, {"name": "Old"}], "transitions": [
            {"from": ["Slow", "Next"], "after": "365d", "to": "Old"}, {"from": "Quick", "after": 5, "to": "Next"},
            {"from": "Slow", "event": "hurry", "to": "Quick"}]}"#,
    )
    .await;
    pass(10).await;
    let began = tokio::time::Instant::now();
    machine.trigger("hurry").await.unwrap();
    machine.wait_for("Old").await.unwrap();
    assert_eq!(began.elapsed(), Duration::from_millis(365 * 86_400_000 + 5));
}

#[tokio::test(start_paused = true)]
async fn a_shared_machine_keeps_deadlines_as_wall_clock_times() {
    let (invoice, _) = spawn(INVOICE).await;
    let saved = invoice.snapshot().await.unwrap();
    assert!(saved.time().as_millis().abs_diff(Timestamp::now().as_millis()) < 600_000);
    assert_eq!(saved.pending()[1].due(), saved.time() + Duration::from_secs(60));
    drop(invoice);

    for (downtime, calls, state) in [(9_000, &[][..], "Unpaid"), (3_600_000, &["remind"], "Late")] {
        pass(downtime).await;
        let recorder = Recorder::default();
        let builder = StateMachine::builder(&chart(INVOICE)).handler(recorder.clone());
        let invoice = builder.restore(Snapshot::from_json(saved.to_json()).unwrap()).unwrap();
        invoice.idle().await.unwrap();
        assert_eq!(recorder.take(), calls);
        assert_eq!(invoice.state(), state);
    }
}

#[test]
fn a_delay_may_be_in_iso_8601_and_warns_only_if_it_has_a_fraction_of_a_month() {
    let waiting = |delay: &str| {
        chart(
            json!({"states": [{"name": "A"}, {"name": "B"}], "transitions": [{"from": "A", "after": delay, "to": "B"}]}),
        )
    };
    assert_eq!(start_chart(&waiting("PT15M")).next_deadline(), Some(at(900_000)));
    for (delay, warnings) in [("PT1M", 0), ("P0Y0M3DT1M", 0), ("P1M", 0), ("P0.5M", 1), ("P0.1Y", 1)] {
        assert_eq!(waiting(delay).warnings().len(), warnings, "{delay}");
    }
}
