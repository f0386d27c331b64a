//! An instance that is fed from an iterator or a stream.

use futures_util::{FutureExt, StreamExt, stream};
use serde_json::{Value, json};
use statewright::{Halt, Instance, Notice, Timestamp};

use crate::{chart, instance};

/// Sums runs of digits. A comma ends a run, and a full stop the machine.
fn adder() -> Instance {
    let flush = json!([{"emit": "sum", "data": "memory.sum"}, {"assign": {"sum": 0}}]);
    instance(json!({
        "memory": {"sum": 0},
        "states": [{"name": "Reading"}, {"name": "Over", "type": "final"}],
        "transitions": [
            {"from": "Reading", "event": "item", "to": null, "guard": "event.data.matches('[0-9]')",
             "actions": [{"assign": {"sum": "memory.sum + int(event.data)"}}]},
            {"from": "Reading", "event": "item", "to": null, "guard": "event.data == ','", "actions": flush},
            {"from": "Reading", "event": "item", "to": "Over", "guard": "event.data == '.'", "actions": flush},
            {"from": "Reading", "event": "end", "to": null, "actions": flush},
        ],
    }))
}

fn timeless() -> Timestamp {
    Timestamp::ZERO
}

fn sums(output: impl IntoIterator<Item = (usize, Notice)>) -> Value {
    output.into_iter().map(|(position, notice)| json!([position, notice.data()])).collect()
}

#[test]
fn it_says_why_it_stopped_and_loses_no_input() {
    for (input, output, halt, position, rest) in [
        ("12,3", json!([[2, 3], [4, 3]]), "Some(InputEnded)", 4, ""),
        ("", json!([[0, 0]]), "Some(InputEnded)", 0, ""),
        ("4.56", json!([[1, 4]]), "Some(MachineEnded)", 2, "56"),
        ("1,x2", json!([[1, 1]]), "Some(NoMatch('x'))", 2, "2"),
    ] {
        let mut adder = adder();
        let mut run = adder.feed(input.chars(), timeless).closing_with("end");
        assert_eq!((sums(&mut run), run.position()), (output, position));
        let (why, unread) = run.into_rest();
        assert_eq!((format!("{why:?}").as_str(), unread.as_str()), (halt, rest));
    }
}

#[test]
fn a_failure_is_told_apart_from_a_mismatch() {
    let mut adder = adder();
    let mut run = adder.feed([5], timeless);
    assert!(run.next().is_none());
    let Some(Halt::Failed { item, error, .. }) = run.halt() else { panic!("{run:?}") };
    assert_eq!((*item, error.code()), (Some(5), "expression_failed"));
}

#[test]
fn endless_input_is_read_only_as_far_as_needed_and_a_later_feed_goes_on() {
    let mut adder = adder();
    assert_eq!(sums(adder.feed("7,".chars().cycle(), timeless).take(2)), json!([[1, 7], [3, 7]]));
    assert_eq!(adder.feed("12".chars(), timeless).count(), 0);
    assert_eq!(sums(adder.feed("3.".chars(), timeless)), json!([[1, 6]]));
    assert!(matches!(adder.feed(['1'], timeless).halt(), Some(Halt::MachineEnded)));
}

#[test]
fn the_notices_of_timers_and_sends_are_output_too() {
    let chart = chart(json!({
        "states": [{"name": "Quiet"}, {"name": "Busy"}],
        "transitions": [
            {"from": "*", "event": "item", "to": "Busy", "actions": [{"send": "echo", "data": "event.data"}]},
            {"from": "Busy", "event": "echo", "to": null, "actions": [{"emit": "echo", "data": "event.data"}]},
            {"from": "Busy", "after": 50, "to": "Quiet", "actions": [{"emit": "gap"}]},
        ],
    }));
    for (builder, reports) in [(Instance::builder(&chart), 0), (Instance::builder(&chart).keep_reports(), 8)]
    {
        let (mut echo, mut times) = (builder.start(Timestamp::ZERO).unwrap(), [0, 10, 90].into_iter());
        let run = echo.feed(["a", "b", "c"], || Timestamp::from_millis(times.next().unwrap()));
        assert_eq!(sums(run), json!([[0, "a"], [1, "b"], [2, null], [2, "c"]]));
        assert_eq!(echo.take_reports().len(), reports);
    }
}

#[tokio::test]
async fn a_stream_loses_nothing_when_a_wait_is_given_up() {
    let (sender, mut receiver) = tokio::sync::mpsc::unbounded_channel();
    let mut adder = adder();
    let mut run = adder.feed_stream(stream::poll_fn(|context| receiver.poll_recv(context)), timeless);
    sender.send('4').unwrap();
    assert!(run.next().now_or_never().is_none());
    "5,?".chars().for_each(|c| sender.send(c).unwrap());
    assert_eq!(sums(run.by_ref().collect::<Vec<_>>().await), json!([[2, 9]]));
    assert!(matches!(run.halt(), Some(Halt::NoMatch('?'))));
}

#[test]
fn a_stream_that_is_always_ready_lets_other_tasks_run() {
    let mut adder = adder();
    let mut run = adder.feed_stream(stream::repeat('0'), timeless);
    assert!(run.next().now_or_never().is_none());
    assert!(run.position() > 0);
}
