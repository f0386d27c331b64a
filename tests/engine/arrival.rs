//! Arriving in states without a step: by `place`, or by a restore under an edited definition.

use serde_json::{Map, Value, json};
use statewright::{Instance, ReportKind, StateMachine};

use crate::kit::*;

fn account(guard: Value) -> Value {
    json!({
        "memory": {"balance": 0},
        "invariants": {"no debt": "memory.balance >= 0"},
        "states": [{"name": "Open"}, {"name": "Settled"}],
        "transitions": [
            {"from": "Open", "always": true, "guard": guard, "to": "Settled", "actions": [{"action_type": "close"}]},
            {"from": "Open", "event": "spend", "to": null}
        ]
    })
}

fn placed(guard: Value, memory: Value) -> statewright::Result<Instance<Recorder>> {
    Instance::builder(&chart(account(guard)))
        .handler(Recorder::default())
        .keep_reports()
        .memory(memory)
        .place(["Open"], T0)
}

#[tokio::test]
async fn memory_that_breaks_an_invariant_is_refused_on_every_way_in() {
    let (strict, debt) = (chart(account("false".into())), json!({"balance": -1}));
    assert_eq!(code(placed("false".into(), debt.clone())), "invariant_failed");
    assert_eq!(code(StateMachine::builder(&strict).memory(debt.clone()).place(["Open"])), "invariant_failed");
    let memory: Map<_, _> = serde_json::from_value(debt.clone()).unwrap();
    assert_eq!(
        code(StateMachine::new(strict.text(), None, |_, _, ()| Box::pin(async {}), memory, ())),
        "invariant_failed"
    );

    let lax = start(json!({"memory": debt, "states": [{"name": "Open"}]}));
    assert_eq!(code(restore(&strict, &lax.snapshot().unwrap())), "invariant_failed");
}

#[test]
fn a_snapshot_always_restores_under_the_definition_that_made_it() {
    let mut machine = start(account("memory.balance == -1".into()));
    machine.memory_mut().insert("balance".into(), json!(-1));
    assert_eq!(reopen(&machine).snapshot().unwrap(), machine.snapshot().unwrap());
}

#[test]
fn an_always_that_holds_is_a_step_of_its_own_before_any_caller() {
    let old = start(json!({"states": [{"name": "Open"}]})).snapshot().unwrap();
    let restored = restore(&chart(account("memory.balance == 0".into())), &old).unwrap();
    for machine in [placed("memory.balance == 0".into(), json!({})).unwrap(), restored] {
        let mut machine = reopen(&machine);
        assert_eq!(
            (machine.state(), pending(&machine), machine.next_deadline()),
            ("Open", vec!["always".to_owned()], Some(T0))
        );
        assert_eq!(code(machine.can("spend", T0)), "no_transition");
        assert_eq!(code(machine.trigger("spend", T0)), "no_transition");
        assert_eq!((machine.state(), machine.handler().take()), ("Settled", vec!["close".to_owned()]));
        let report = machine.take_reports().pop().unwrap();
        assert_eq!((report.kind(), report.event()), (ReportKind::Taken, Some("always")));
    }
    assert_eq!(placed("memory.balance == 1".into(), json!({})).unwrap().next_deadline(), None);
}

#[test]
fn a_named_guard_is_left_to_the_handler_and_its_no_makes_no_revision() {
    for (is_paid, state, revision) in [(true, "Settled", 1), (false, "Open", 0)] {
        let mut machine = placed(json!({"name": "paid"}), json!({"paid": is_paid})).unwrap();
        assert_eq!(machine.advance(T0), 1);
        assert_eq!((machine.state(), machine.revision(), machine.next_deadline()), (state, revision, None));
    }
}

#[tokio::test(start_paused = true)]
async fn a_shared_machine_takes_an_always_that_holds_with_no_caller() {
    let builder = StateMachine::builder(&chart(account("true".into()))).handler(Recorder::default());
    let machine = builder.place(["Open"]).unwrap();
    pass(1).await;
    assert_eq!(machine.state(), "Settled");
}
