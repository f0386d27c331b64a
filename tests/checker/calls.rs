//! Properties about calls, and properties that a definition holds.

use serde_json::{Value, json};
use statewright::Chart;
use statewright::builder::{Definition, Property};
use statewright::verify::FindingKind as Kind;

use crate::kit::*;

/// `pay` enters `Paid`, which has the given keys, and `undo` refunds and goes back.
fn payment(paid: Value) -> Value {
    let mut definition = flat(
        &["New", "Paid", "End"],
        json!([
            {"from": "New", "event": "pay", "to": "Paid"},
            {"from": "Paid", "event": "undo", "to": "New", "actions": [{"action_type": "refund"}]},
            {"from": "Paid", "event": "ship", "to": "End"},
        ]),
    );
    definition["states"][1].as_object_mut().unwrap().extend(paid.as_object().unwrap().clone());
    with(definition, "memory", json!({"lines": ["a"]}))
}

#[test]
fn every_kind_of_call_is_counted_and_calls_with_one_key_count_as_one() {
    for (list, call) in [
        ("on_enter_actions", json!({"action_type": "charge"})),
        ("on_enter_actions", json!({"action_type": "charge", "after_commit": true})),
        ("invoke", json!({"src": "charge", "retry": {"attempts": 3}})),
        ("invoke", json!({"src": "charge", "each": "memory.lines"})),
    ] {
        for never in ["calls('charge') > 1", "calledAfter('charge', 'refund')"] {
            let result = checker(&payment(json!({list: [call]}))).never(never).verify().unwrap();
            assert_eq!(steps(first(&result, Kind::Never)), ["pay", "undo", "pay"], "{call}");
            assert!(result.is_exhaustive(), "{result}");
            let keyed = payment(json!({list: [with(call.clone(), "key", "instance.id".into())]}));
            let result = checker(&keyed).never(never).verify().unwrap();
            assert!(result.is_sound() && result.is_exhaustive(), "{call}: {result}");
        }
    }
}

#[test]
fn a_key_that_changes_makes_another_call_and_order_counts_within_a_step() {
    let actions = json!([{"assign": {"try": "(memory.try + 1) % 2"}}, {"action_type": "charge", "key": "memory.try"}, {"action_type": "mail"}]);
    let definition = with(payment(json!({"on_enter_actions": actions})), "memory", json!({"try": 0}));
    let finds = |never: &str| {
        checker(&definition).never(never).verify().unwrap().findings().first().map(|it| it.steps().len())
    };
    assert_eq!(finds("calls('charge') >= 2"), Some(3));
    assert_eq!(finds("calls('charge') > 2"), None);
    assert_eq!(finds("calledAfter('mail', 'charge')"), Some(1));
    assert_eq!(finds("calledAfter('charge', 'mail')"), Some(3));
    assert_eq!(finds("calls('refund') > 0 && calls('charge') == 0"), None);
}

#[test]
fn the_calls_of_a_step_that_fails_and_is_given_up_have_been_made() {
    let definition = flat(
        &["A", "B", "End"],
        json!([
            {"from": "A", "after": "1h", "to": "End", "actions": [{"action_type": "charge"}, {"action_type": "mail"}]},
            {"from": "A", "event": "error.execution", "to": "B"},
            {"from": "B", "event": "again", "to": "A"},
        ]),
    );
    let result = checker(&definition).never("calls('charge') > 1").verify().unwrap();
    assert_eq!(steps(first(&result, Kind::Never))[1..], ["wait 1h", "again", "wait 1h"]);
}

#[test]
fn a_definition_holds_its_properties() {
    let properties = json!({
        "charged once": {"never": "calls('charge') > 1"},
        "ships": {"eventually": "End"},
        "can ship": {"eventually": "End", "fair": true},
        "can be paid": {"reach": "Paid"},
    });
    let definition =
        with(payment(json!({"on_enter_actions": [{"action_type": "charge"}]})), "properties", properties);
    assert!(load(&definition).warnings().is_empty());
    let result = checker(&definition).verify().unwrap();
    assert_eq!(
        (kinds(&result), result.witnesses().len()),
        (vec!["never".to_owned(), "eventually".to_owned()], 1)
    );
    assert!(result.findings()[0].message().ends_with("against the property `charged once`"));
    assert!(result.findings()[1].message().ends_with("against the property `ships`"));
    let built =
        Definition::new("m").state("A").property("leaves", Property::never("active('A')")).build().unwrap();
    assert_eq!(kinds(&statewright::verify::Checker::new(&built).verify().unwrap())[0], "never");
}

#[test]
fn a_property_that_could_never_fail_is_refused_with_the_fix() {
    let definition = payment(json!({}));
    for (property, advice) in [
        (json!({"never": "calls('refnd') > 1"}), "did you mean `refund`?"),
        (json!({"never": "calls(memory.name) > 1"}), "calls('charge')"),
        (json!({"reach": "Payd"}), "did you mean `Paid`?"),
        (json!({"nevr": "true"}), "did you mean `never`?"),
        (json!({"never": "true", "reach": "Paid"}), "exactly one"),
        (json!({"never": "true", "fair": true}), "only applies to `eventually`"),
    ] {
        let error = Chart::load(with(definition.clone(), "properties", json!({"it": property})).to_string())
            .unwrap_err();
        assert!(error.to_string().contains(advice), "{error}");
    }
    let error = checker(&definition).never("calledAfter('refund', 'charge')").verify().unwrap_err();
    assert!(error.to_string().contains("no action or service `charge`"), "{error}");
    let error = Chart::load(with(definition, "invariants", json!({"it": "calls('refund') < 2"})).to_string())
        .unwrap_err();
    assert!(error.to_string().contains("only a property can use `calls`"), "{error}");
}
