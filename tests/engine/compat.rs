//! One program, compiled against stateflow 0.4.1 and against `compat`.

use proptest::prelude::*;
use serde_json::{Value, json};

use crate::dice::{Dice, dice, seeded};
use crate::kit::assert_says;

mod theirs {
    use stateflow::{Action, StateMachine};
    include!("samples/stateflow_program.rs");
}

mod ours {
    use statewright::compat::{Action, StateMachine};
    include!("samples/stateflow_program.rs");
}

const EVENTS: [&str; 5] = ["a", "b", "c", "done.state.S0", "error.execution"];
const FIELDS: [&str; 3] = ["x", "y", "calls"];

/// Clear of the documented differences: no null, and no whole fraction.
fn value(dice: &mut Dice) -> Value {
    dice.pick(json!([1, 2, 5, -3, 2.5, "a", "", true, [1], {"k": 1}]).as_array().unwrap())
}

fn validations(dice: &mut Dice) -> Vec<Value> {
    let rule = |dice: &mut Dice| match dice.below(6) {
        0 => json!({"type": "nullable", "is_nullable": dice.one_in(2)}),
        1 => json!({"type": "min_value", "value": dice.pick(&[0.0, 2.0, 2.5])}),
        2 => json!({"type": "max_value", "value": dice.pick(&[2, 9])}),
        3 => json!({"type": "enum", "values": dice.up_to(5, value)}),
        4 => json!({"type": "editable", "is_editable": true}),
        _ => {
            json!({"type": "type_check", "expected_type": dice.pick(&["number", "string", "boolean", "array", "object"])})
        }
    };
    let count = dice.pick(&[0, 0, 2]);
    dice.up_to(count, |dice| {
        let mut validation = json!({"field": dice.pick(&FIELDS), "rules": dice.up_to(2, rule)});
        if dice.one_in(2) {
            let operator = dice.pick(&["==", "!=", ">", "<", ">=", "<="]);
            validation["condition"] =
                json!({"field": dice.pick(&FIELDS), "operator": operator, "value": value(dice)});
        }
        validation
    })
}

fn definition(dice: &mut Dice) -> Value {
    let names = &["S0", "S1", "S2", "*"][..1 + dice.below(4)];
    let actions = |dice: &mut Dice| {
        dice.up_to(2, |dice| json!({"action_type": dice.pick(&["log", "assign", "send"]), "command": dice.pick(&FIELDS)}))
    };
    let states = Value::from_iter(names.iter().map(|name| {
        json!({"name": name, "on_enter_actions": actions(dice), "on_exit_actions": actions(dice), "validations": validations(dice)})
    }));
    let transitions = dice.up_to(16, |dice| {
        json!({"from": dice.pick(names), "event": dice.pick(&EVENTS), "to": dice.pick(names),
            "actions": actions(dice), "validations": validations(dice)})
    });
    json!({"states": states, "transitions": transitions})
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn random_machines_behave_the_same_down_to_the_text_of_errors(mut dice in dice(600)) {
        let definition = definition(&mut dice).to_string();
        let memory = json!({"x": value(&mut dice), dice.pick(&["y", "z"]): value(&mut dice)});
        let events = dice.up_to(25, |dice| if dice.one_in(12) { "" } else { dice.pick(&EVENTS) });
        let state = dice.pick(&[None, Some("S0")]);
        prop_assert_eq!(
            ours::run(&definition, state, &memory, &events).unwrap(),
            theirs::run(&definition, state, &memory, &events).unwrap()
        );
    }
}

#[test]
fn an_error_at_load_starts_with_stateflows_sentence() {
    let with =
        |transition: Value| json!({"states": [{"name": "A"}], "transitions": [transition]}).to_string();
    for definition in [
        "{".to_owned(),
        r#"{"states": 1, "transitions": []}"#.to_owned(),
        r#"{"states": [], "transitions": []}"#.to_owned(),
        r#"{"states": [{"name": "A"}, {"name": "A"}], "transitions": []}"#.to_owned(),
        with(json!({"from": "B", "event": "go", "to": "A"})),
        with(json!({"from": "A", "event": "go", "to": "B"})),
        with(json!({"from": "A", "event": " ", "to": "A"})),
    ] {
        let ours = ours::run(&definition, None, &json!({}), &[]).unwrap_err();
        let theirs = theirs::run(&definition, None, &json!({}), &[]).unwrap_err();
        assert!(theirs.starts_with(ours.lines().next().unwrap()), "{theirs}\n{ours}");
    }
}

#[test]
fn what_it_cannot_run_is_refused_at_once() {
    let timed = r#"{"states": [{"name": "A"}], "transitions": [{"from": "A", "after": 5, "to": "A"}]}"#;
    assert_says(ours::run(timed, None, &json!({}), &[]).unwrap_err(), "use `statewright::StateMachine`");
    assert_says(
        ours::run(r#"{"states": [{"name": "A"}]}"#, Some("B"), &json!({}), &[]).unwrap_err(),
        "no such state",
    );
}

#[test]
fn the_context_needs_no_bounds() {
    let shared = std::rc::Rc::new(1);
    assert_eq!(ours::with_any_context(&shared), theirs::with_any_context(&shared));
}
