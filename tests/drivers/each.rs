//! Cases for an invoke with `each`.

use proptest::strategy::{Strategy, ValueTree};
use proptest::test_runner::TestRunner;
use serde_json::{Value, json};

use crate::cases::Step::*;
use crate::cases::{Case, MINUTE, case};
use crate::dice::{dice, seeded};

/// `Busy` runs `ship` for three items, and has transitions for those of its events that are `taken`.
fn shipping(options: Value, taken: &[&str]) -> Value {
    let mut invoke =
        json!({"src": "ship", "each": "memory.lines", "input": {"sku": "item", "line": "index"}});
    invoke.as_object_mut().unwrap().extend(options.as_object().unwrap().clone());
    let note =
        |action| json!([{"action_type": action}, {"assign": {"heard": "memory.heard + [event.data]"}}]);
    let transitions = [
        ("done", json!({"from": "Busy", "event": "done.invoke.ship", "to": "Done", "actions": note("done")})),
        (
            "error",
            json!({"from": "Busy", "event": "error.invoke.ship", "to": "Failed", "actions": note("flaky")}),
        ),
        ("stay", json!({"from": "Busy", "event": "error.invoke.ship", "to": null, "actions": note("stay")})),
        ("each", json!({"from": "Busy", "event": "each.invoke.ship", "to": null, "actions": note("flaky")})),
        ("again", json!({"from": "*", "event": "again", "to": "Busy"})),
    ];
    let transitions = transitions.into_iter().filter(|(name, _)| taken.contains(name)).map(|it| it.1);
    json!({
        "memory": {"lines": ["a", "b", "c"], "heard": []},
        "states": [{"name": "Busy", "invoke": [invoke]}, {"name": "Done"}, {"name": "Failed"}],
        "transitions": Vec::from_iter(transitions)
    })
}

pub fn cases() -> Vec<Case> {
    vec![
        case(
            "items end in any order, across restarts",
            shipping(json!({}), &["done"]),
            vec![
                Pending(&["ship[0]", "ship[1]", "ship[2]"]),
                Finish("ship[2]"),
                Restart,
                Finish("ship[0]"),
                Pending(&["ship[1]"]),
                Finish("ship[1]"),
                In(&["Done"]),
                Called(&["done"]),
            ],
        ),
        case(
            "a failure that is taken stops the rest, though the state stays",
            shipping(json!({"concurrency": 2}), &["done", "stay"]),
            vec![Decline("ship[1]"), In(&["Busy"]), Pending(&[]), Parked(&[]), Restart, Pending(&[])],
        ),
        case(
            "a failure that nothing takes is parked, and gives up its place",
            shipping(json!({"concurrency": 1}), &["done"]),
            vec![
                Decline("ship[0]"),
                Parked(&["ship[0]"]),
                Finish("ship[1]"),
                Retry,
                Restart,
                Finish("ship[2]"),
                Finish("ship[0]"),
                In(&["Done"]),
            ],
        ),
        case(
            "an item that is discarded lets the rest be joined",
            shipping(json!({}), &["done"]),
            vec![Decline("ship[0]"), Finish("ship[1]"), Finish("ship[2]"), Discard, Wait(0), In(&["Done"])],
        ),
        case(
            "settle waits for all",
            shipping(json!({"settle": true}), &["done", "error", "each"]),
            vec![
                Decline("ship[0]"),
                Fail("ship[2]"),
                In(&["Busy"]),
                Finish("ship[1]"),
                In(&["Done"]),
                Called(&["flaky", "flaky", "flaky", "done"]),
            ],
        ),
        case(
            "a timeout that nothing takes parks what has not ended",
            shipping(json!({"timeout": "1m", "concurrency": 1}), &["done"]),
            vec![
                Finish("ship[0]"),
                Wait(MINUTE),
                Parked(&["ship[1]", "ship[2]"]),
                Restart,
                Retry,
                Finish("ship[1]"),
                Finish("ship[2]"),
                In(&["Done"]),
            ],
        ),
    ]
}

pub fn random(count: usize) -> impl Iterator<Item = Case> {
    let mut runner = TestRunner::new(seeded(0));
    (0..count).map(move |_| {
        let mut dice = dice(100).new_tree(&mut runner).unwrap().current();
        let mut options = json!({"concurrency": 1 + dice.below(3), "settle": dice.one_in(3)});
        options["retry"] = json!({"attempts": 1 + dice.below(2), "backoff": "1s"});
        if dice.one_in(2) {
            options["timeout"] = "5s".into();
        }
        let mut taken = vec!["done", "again", dice.pick(&["error", "stay", ""])];
        taken.extend(dice.one_in(2).then_some("each"));
        let steps = Vec::from_iter((0..20).map(|_| match dice.below(14) {
            0..=3 => EndFirst { succeeds: true },
            4..=6 => EndFirst { succeeds: false },
            7 | 8 => Wait(dice.pick(&[500, 1000, 4000])),
            9 => Outage(dice.one_in(2)),
            10 => Retry,
            11 => Discard,
            12 => Restart,
            _ => Event("again", ""),
        }));
        // Whether an item has begun shows in the report of the next step, so each driver gets the time to begin it.
        let steps = Vec::from_iter(steps.into_iter().flat_map(|step| [Wait(0), step]));
        case(&format!("{options} {taken:?} {steps:?}"), shipping(options, &taken), steps)
    })
}
