//! The cases: some written for a promise each, and any number at random.

use proptest::strategy::{Strategy, ValueTree};
use proptest::test_runner::TestRunner;
use serde_json::{Value, json};
use statewright::{Chart, Pending, Snapshot};

use self::Step::*;
use crate::dice::seeded;
use crate::random_chart::{Input, charts, inputs};

pub struct Case {
    pub name: String,
    pub chart: Chart,
    pub steps: Vec<Step>,
}

/// One thing that a case does or expects. A caller's input has the code that it must get, which is `ok` if it is
/// accepted, or `ANY`.
#[derive(Debug)]
pub enum Step {
    Event(&'static str, &'static str),
    Update(Value, &'static str),
    Can(&'static str, &'static str),
    /// Time passes, and the work of each deadline on the way is done.
    Wait(u64),
    /// Time passes at one stroke, and the next input does not wait for the work that has fallen due.
    Jump(u64),
    Finish(&'static str),
    Fail(&'static str),
    /// The service fails for good.
    Decline(&'static str),
    EndFirst {
        succeeds: bool,
    },
    Outage(bool),
    Retry,
    Discard,
    Restart,
    /// The active leaves.
    In(&'static [&'static str]),
    Parked(&'static [&'static str]),
    Pending(&'static [&'static str]),
    /// Every action that the handler has been called for.
    Called(&'static [&'static str]),
}

const ANY: &str = "";
pub const MINUTE: u64 = 60_000;

impl Step {
    pub fn code(&self) -> Option<&'static str> {
        let (Event(_, code) | Update(_, code) | Can(_, code)) = self else { return None };
        Some(*code).filter(|code| *code != ANY)
    }

    /// If it is an expectation, holds the machine to it.
    pub fn check(&self, machine: &Snapshot, calls: Option<Vec<String>>, case: &str) {
        let names = |work: Vec<Pending>| work.iter().map(|each| each.name().to_owned()).collect::<Vec<_>>();
        match (self, calls) {
            (In(states), _) => assert_eq!(machine.states(), *states, "{case}"),
            (Parked(work), _) => assert_eq!(names(machine.parked()), *work, "{case}"),
            (Pending(work), _) => assert_eq!(names(machine.pending()), *work, "{case}"),
            (Called(expected), Some(calls)) => assert_eq!(calls, *expected, "{case}"),
            _ => {}
        }
    }
}

pub fn random(count: usize) -> impl Iterator<Item = Case> {
    let mut runner = TestRunner::new(seeded(0));
    (0..count).map(move |_| {
        let (definition, inputs) = (charts(), inputs()).new_tree(&mut runner).unwrap().current();
        let name = format!("{definition:?} {inputs:?}");
        let steps = inputs.into_iter().map(|input| match input {
            Input::Event(event) => Event(event, ANY),
            Input::Update(fields) => Update(fields, ANY),
            Input::Wait(millis) => Wait(millis),
            Input::Finish { succeeds } => EndFirst { succeeds },
        });
        Case { name, chart: definition.load(), steps: steps.collect() }
    })
}

pub fn written() -> impl Iterator<Item = Case> {
    [order_of_events(), failures(), deadlines(), deferral_after_commit_and_privacy()]
        .into_iter()
        .flatten()
        .chain(crate::calendar::cases())
        .chain(crate::each::cases())
}

pub fn case(name: &str, definition: Value, steps: Vec<Step>) -> Case {
    let chart = Chart::load(definition.to_string()).unwrap_or_else(|error| panic!("{name}: {error}"));
    Case { name: name.to_owned(), chart, steps }
}

fn flat(states: &[&str], transitions: Value) -> Value {
    let states: Vec<_> = states.iter().map(|name| json!({"name": name})).collect();
    json!({"states": states, "transitions": transitions})
}

fn with(mut definition: Value, key: &str, value: Value) -> Value {
    definition[key] = value;
    definition
}

fn call(action: &str) -> Value {
    json!([{"action_type": action}])
}

/// `Unpaid` takes `pay` until, after a minute, a step with these actions takes it to `Expired`.
fn invoice(actions: Value) -> Value {
    flat(
        &["Unpaid", "Paid", "Expired"],
        json!([
            {"from": "Unpaid", "event": "pay", "to": "Paid", "actions": call("charge")},
            {"from": "Unpaid", "after": "1m", "to": "Expired", "actions": actions},
            {"from": "*", "event": "note", "to": null},
            {"from": "*", "event": "reset", "to": "Unpaid", "actions": call("reset")}
        ]),
    )
}

/// `Charging` runs the service `charge`, and has no transition for its failure.
fn charging(mut invoke: Value) -> Value {
    invoke["src"] = "charge".into();
    json!({
        "states": [{"name": "Charging", "invoke": [invoke]}, {"name": "Charged"}],
        "transitions": [{"from": "Charging", "event": "done.invoke.charge", "to": "Charged"}]
    })
}

fn order_of_events() -> Vec<Case> {
    let flagged = flat(
        &["Ready", "Blocked", "Shipped"],
        json!([
            {"from": "Ready", "event": "flag", "to": null, "actions": [{"send": "block"}]},
            {"from": "Ready", "after": 10, "to": null, "actions": [{"send": "block"}]},
            {"from": "Ready", "event": "block", "to": "Blocked"},
            {"from": "Ready", "event": "ship", "to": "Shipped"}
        ]),
    );
    vec![
        case(
            "a caller does not overtake a send",
            flagged.clone(),
            vec![Event("flag", "ok"), Event("ship", "no_transition"), In(&["Blocked"])],
        ),
        case(
            "a caller does not overtake the send of an overdue timer",
            flagged.clone(),
            vec![Jump(10), Event("ship", "no_transition")],
        ),
        case(
            "a dry run sees a send",
            flagged,
            vec![Event("flag", "ok"), Can("ship", "no_transition"), In(&["Ready"])],
        ),
        case(
            "a deadline wins at its very millisecond, in a dry run too",
            invoice(call("expire")),
            vec![
                Jump(MINUTE - 1),
                Can("pay", "ok"),
                Jump(1),
                Can("pay", "no_transition"),
                Called(&[]),
                Event("pay", "no_transition"),
            ],
        ),
        case(
            "a caller wins a millisecond before",
            invoice(json!([])),
            vec![Wait(MINUTE - 1), Event("pay", "ok")],
        ),
    ]
}

fn failures() -> Vec<Case> {
    let impatient = json!({"park_after": "1m"});
    let ordered = flat(
        &["A"],
        json!([
            {"from": "A", "event": "go", "to": null, "actions": [{"send": "first"}, {"send": "second"}]},
            {"from": "A", "event": "first", "to": null, "actions": call("flaky")},
            {"from": "A", "event": "second", "to": null, "actions": call("second")}
        ]),
    );
    let kept = json!({
        "states": [{"name": "Shut", "defer": ["first", "second"]}, {"name": "Open"}],
        "transitions": [
            {"from": "Shut", "event": "open", "to": "Open"},
            {"from": "Open", "event": "first", "to": null, "actions": call("flaky")},
            {"from": "Open", "event": "second", "to": null, "actions": call("second")}
        ]
    });
    let mut rescued = invoice(call("decline"));
    let rescue =
        json!({"from": "Unpaid", "event": "error.execution", "to": "Paid", "actions": call("flaky")});
    rescued["transitions"].as_array_mut().unwrap().push(rescue);
    vec![
        case(
            "a timer outlasts an outage",
            invoice(call("flaky")),
            vec![
                Outage(true),
                Wait(20 * MINUTE),
                Parked(&[]),
                Restart,
                Outage(false),
                Wait(5 * MINUTE),
                In(&["Expired"]),
            ],
        ),
        case(
            "a failing timer is parked in the end, and a retry runs it",
            with(invoice(call("flaky")), "retry", impatient.clone()),
            vec![
                Outage(true),
                Wait(2 * MINUTE - 1),
                Parked(&[]),
                Wait(1),
                Parked(&["after 1m in Unpaid"]),
                Outage(false),
                Retry,
                In(&["Expired"]),
            ],
        ),
        case(
            "the step of an error.execution outlasts an outage too",
            rescued,
            vec![Outage(true), Wait(5 * MINUTE), Parked(&[]), Outage(false), Wait(5 * MINUTE), In(&["Paid"])],
        ),
        case(
            "later sends wait behind one that fails, and a retry runs it at once",
            ordered,
            vec![
                Outage(true),
                Event("go", "ok"),
                Wait(2_000),
                Outage(false),
                Retry,
                Called(&["flaky", "flaky", "flaky", "second"]),
            ],
        ),
        case(
            "later deferred events wait behind one that fails",
            kept,
            vec![
                Event("first", "ok"),
                Event("second", "ok"),
                Outage(true),
                Event("open", "ok"),
                Outage(false),
                Wait(1_000),
                Called(&["flaky", "flaky", "second"]),
            ],
        ),
        case(
            "a service whose failure nothing takes is tried again",
            charging(json!({})),
            vec![
                Fail("charge"),
                Pending(&["charge"]),
                Wait(1_000),
                Fail("charge"),
                Restart,
                Wait(2_000),
                Finish("charge"),
                In(&["Charged"]),
            ],
        ),
        case(
            "a service that keeps failing is parked in the end",
            with(charging(json!({})), "retry", json!({"park_after": 500})),
            vec![
                Fail("charge"),
                Wait(500),
                Fail("charge"),
                Parked(&["charge"]),
                Discard,
                Parked(&[]),
                Pending(&[]),
                Restart,
                Pending(&[]),
            ],
        ),
        case(
            "a permanent error is parked at once",
            charging(json!({})),
            vec![Decline("charge"), Parked(&["charge"]), Restart, Retry, Finish("charge"), In(&["Charged"])],
        ),
        case(
            "the last of the stated attempts is parked at once",
            charging(json!({"retry": {"attempts": 2}})),
            vec![
                Fail("charge"),
                Wait(1_000),
                Fail("charge"),
                Parked(&["charge"]),
                Retry,
                Fail("charge"),
                Parked(&[]),
            ],
        ),
        case(
            "a timeout covers all attempts, is parked at once, and starts again with a retry",
            charging(json!({"timeout": "10s"})),
            vec![
                Fail("charge"),
                Wait(9_999),
                Parked(&[]),
                Wait(1),
                Parked(&["charge"]),
                Retry,
                Wait(9_999),
                Finish("charge"),
                In(&["Charged"]),
            ],
        ),
        case(
            "a state that defers everything does not keep its own service's failure",
            json!({"states": [{"name": "Charging", "defer": ["*"], "invoke": [{"src": "charge"}]}]}),
            vec![Decline("charge"), Parked(&["charge"]), Pending(&[])],
        ),
    ]
}

fn deadlines() -> Vec<Case> {
    let late = |more: Vec<Step>| [Outage(true), Jump(MINUTE)].into_iter().chain(more).collect();
    let held = || late(vec![Event("pay", "overdue"), Outage(false), Wait(MINUTE), In(&["Expired"])]);
    let by = |timer: Value, more: Value| {
        let pay = json!({"from": "Unpaid", "event": "pay", "to": "Paid"});
        with(
            flat(&["Unpaid", "Paid", "Expired"], json!([pay, timer, more])),
            "memory",
            json!({"n": 0, "late": true}),
        )
    };
    let stay = |actions: Value| json!({"from": "Unpaid", "after": "1m", "to": null, "actions": actions});
    let expire = json!({"from": "Unpaid", "event": "expire", "to": "Expired", "actions": call("flaky")});
    let counted = json!([{"action_type": "flaky"}, {"assign": {"n": "memory.n + 1"}}]);
    let at_count = |n: u32| json!({"from": "Unpaid", "always": true, "guard": format!("memory.n == {n}"), "to": "Expired"});
    let sent = |event: &str| json!([{"send": event, "after": "1m"}]);
    let regions = json!({
        "type": "parallel",
        "states": [
            {"name": "Payment", "states": [{"name": "Unpaid"}, {"name": "Paid"}, {"name": "Expired"}]},
            {"name": "Address", "states": [{"name": "Checking", "invoke": [{"src": "check"}]}, {"name": "Checked"}]}
        ],
        "transitions": [
            {"from": "Unpaid", "event": "pay", "to": "Paid"},
            {"from": "Unpaid", "after": "1m", "to": "Expired", "actions": call("flaky")},
            {"from": "Checking", "event": "done.invoke.check", "to": "Checked"},
            {"from": "Checking", "event": "edit", "to": null},
            {"from": "Checking", "event": "sneak", "to": null, "actions": [{"action_type": "charge"}, {"raise": "pay"}]},
            {"from": "Checking", "event": "post", "to": null, "actions": [{"send": "pay"}]}
        ]
    });
    vec![
        case(
            "a failing deadline refuses what its state takes, and any step that would leave it",
            invoice(call("flaky")),
            late(vec![
                Event("pay", "overdue"),
                Event("reset", "overdue"),
                Event("note", "ok"),
                Event("nonsense", "no_transition"),
                Wait(0),
                Can("pay", "overdue"),
                Called(&["flaky"]),
                Restart,
                Event("pay", "overdue"),
            ]),
        ),
        case(
            "a parked deadline refuses events until it is discarded",
            invoice(call("decline")),
            late(vec![
                Wait(0),
                Parked(&["after 1m in Unpaid"]),
                Event("pay", "overdue"),
                Discard,
                Event("pay", "ok"),
            ]),
        ),
        case("a deadline by a raise", by(stay(json!([{"raise": "expire"}])), expire.clone()), held()),
        case("a deadline by an always", by(stay(counted.clone()), at_count(1)), held()),
        case(
            "a deadline by a named guard",
            by(
                json!({"from": "Unpaid", "after": "1m", "guard": {"name": "late"}, "to": "Expired"}),
                expire.clone(),
            ),
            held(),
        ),
        case(
            "a deadline by a delayed send",
            with(by(stay(json!([])), expire.clone()), "on_enter_actions", sent("expire")),
            held(),
        ),
        case(
            "a failing reminder holds up nothing",
            by(stay(counted), at_count(3)),
            late(vec![Event("pay", "ok")]),
        ),
        case(
            "a failing timer that enters its state again holds up nothing",
            by(json!({"from": "Unpaid", "after": "1m", "to": "Unpaid", "actions": call("flaky")}), expire),
            late(vec![Event("pay", "ok")]),
        ),
        case(
            "a failing reminder that was sent holds up no later send",
            with(
                by(
                    json!({"from": "Unpaid", "event": "remind", "to": null, "actions": call("flaky")}),
                    at_count(1),
                ),
                "on_enter_actions",
                json!([{"send": "remind", "after": "1m"}, {"send": "pay", "after": "2m"}]),
            ),
            vec![Outage(true), Wait(2 * MINUTE), In(&["Paid"])],
        ),
        case(
            "an update can repair what a deadline fails on",
            invoice(json!([{"assign": {"fee": "memory.total / 10"}}])),
            vec![
                Wait(MINUTE),
                Event("pay", "overdue"),
                Update(json!({"total": 50}), "ok"),
                Event("pay", "overdue"),
                Retry,
                In(&["Expired"]),
            ],
        ),
        case(
            "another region goes on, but results wait, and nothing gets round the deadline",
            regions,
            late(vec![
                Event("edit", "ok"),
                Event("sneak", "overdue"),
                Event("post", "ok"),
                Finish("check"),
                In(&["Unpaid", "Checking"]),
                Called(&["flaky"]),
                Restart,
                Outage(false),
                Wait(1_000),
                In(&["Expired", "Checked"]),
                Pending(&[]),
            ]),
        ),
    ]
}

fn deferral_after_commit_and_privacy() -> Vec<Case> {
    let guarded = |defer: &str, cancel: &str| {
        json!({
            "states": [
                {"name": "Open", "states": [{"name": "Charging", "defer": [defer], "invoke": [{"src": "charge"}]}, {"name": "Charged"}]},
                {"name": "Cancelled"}, {"name": "Refunding"}
            ],
            "transitions": [
                {"from": "Charging", "event": "done.invoke.charge", "to": "Charged"},
                {"from": "Charged", "event": "order.cancel", "to": "Refunding"},
                {"from": "*", "event": cancel, "to": "Cancelled"}
            ]
        })
    };
    let kept = || vec![Event("order.cancel", "ok"), In(&["Charging"]), Finish("charge"), In(&["Refunding"])];
    let write = |action: &str, command: &str| json!({"action_type": action, "command": command, "after_commit": true});
    let table = |action: &str| {
        let actions = [write(action, "row"), write("mail", "")];
        flat(&["A"], json!([{"from": "A", "event": "go", "to": null, "actions": actions}]))
    };
    let private = flat(
        &["Unpaid", "Expired"],
        json!([
            {"from": "Unpaid", "event": "expire", "to": "Expired"},
            {"from": "Unpaid", "event": "later", "to": null, "actions": [{"send": "expire", "after": 10}]},
            {"from": "Unpaid", "event": "relay", "to": null, "actions": [{"send": {"expr": "event.name == '' ? '' : 'expire'"}}]}
        ]),
    );
    vec![
        case(
            "a deferred name outranks an ancestor's transition",
            guarded("order.cancel", "order.cancel"),
            kept(),
        ),
        case("a deferred name outranks an ancestor's pattern", guarded("order.cancel", "*"), kept()),
        case("a deferred pattern outranks one that is no closer", guarded("order.*", "order.*"), kept()),
        case(
            "a deferred pattern does not outrank a name",
            guarded("order.*", "order.cancel"),
            vec![Wait(0), Event("order.cancel", "ok"), In(&["Cancelled"])],
        ),
        case(
            "an after-commit action that waits for a retry holds back its like, and no other",
            table("flaky"),
            vec![
                Outage(true),
                Event("go", "ok"),
                Event("go", "ok"),
                Outage(false),
                Called(&["flaky:row", "mail", "mail"]),
                Wait(1_000),
                Called(&["flaky:row", "mail", "mail", "flaky:row", "flaky:row"]),
            ],
        ),
        case(
            "a parked after-commit action holds back no other",
            table("decline"),
            vec![
                Outage(true),
                Event("go", "ok"),
                Outage(false),
                Event("go", "ok"),
                Wait(0),
                Parked(&["decline"]),
                Pending(&[]),
            ],
        ),
        case(
            "a private event is for machines",
            with(private, "events", json!({"expire": {"private": true}})),
            vec![
                Event("expire", "reserved_event"),
                Event("relay", "reserved_event"),
                Event("later", "ok"),
                Wait(10),
                In(&["Expired"]),
            ],
        ),
    ]
}
