//! Seeded random functions on random data, translated here and run in Node.

use proptest::strategy::{Strategy, ValueTree};
use proptest::test_runner::TestRunner;
use serde_json::{Value, json};
use statewright::convert::xstate::export_module;
use statewright::verify::{Input, Simulation};

use crate::dice::{Dice, dice, seeded};
use crate::trace::{Job, import, in_node, in_xstate, load};

const FUNCTIONS: usize = 2000;
const DATA_FOR_EACH: usize = 8;

const LEAVES: [&str; 22] = [
    "event.a",
    "context.a",
    "event.b",
    "context.b",
    "event.list",
    "context.text",
    "event.a",
    "context.missing",
    "0",
    "1",
    "-2",
    "0.5",
    "''",
    "'a'",
    "'10'",
    "null",
    "undefined",
    "true",
    "Infinity",
    "[]",
    "event.type",
    "context.list",
];

/// Each `#` is an operand, and each `@` one that can also read a loop's item.
const FORMS: [&str; 65] = [
    "# + #",
    "# - #",
    "# * #",
    "# / #",
    "# % #",
    "# ** 2",
    "# < #",
    "# <= #",
    "# > #",
    "# >= #",
    "# === #",
    "# !== #",
    "# == #",
    "# != #",
    "# && #",
    "# || #",
    "# ?? #",
    "# ? # : #",
    "!#",
    "!!#",
    "-#",
    "+#",
    "typeof #",
    "#.length",
    "#?.length",
    "#.a",
    "#?.a",
    "#?.a.length",
    "#?.[#]",
    "#[0]",
    "'a' in #",
    "`${#}:${#}`",
    "[#, #]",
    "[...#, #]",
    "{ a: #, b: # }",
    "{ ...#, a: # }",
    "{ a: 1, [#]: #, ...# }",
    "Number(#)",
    "isNaN(#)",
    "Number.isInteger(#)",
    "Number.isFinite(#)",
    "String(#)",
    "Array.isArray(#)",
    "Object.keys(#).length",
    "Math.min(#, #)",
    "Math.max(#, #)",
    "Math.abs(#)",
    "Math.round(#)",
    "Math.floor(#)",
    "#.includes(#)",
    "#?.includes(#)",
    "#.indexOf(#)",
    "#.concat(#)",
    "#.slice(#)",
    "#.slice(0, #)",
    "#.join(#)",
    "#.startsWith(#)",
    "#?.trim()",
    "#.toUpperCase()",
    "event.list.some((x) => @)",
    "#?.every((x) => @)",
    "context.list.find((x) => @)",
    "event.list.filter((x) => @)",
    "context.list.map((x) => @)",
    "(({ a = # }) => a)(# ?? {})",
];

fn code(dice: &mut Dice, depth: usize, has_item: bool) -> String {
    if depth == 0 || dice.one_in(5) {
        return if has_item && dice.one_in(2) { "x" } else { dice.pick(&LEAVES) }.to_owned();
    }
    let parts = dice.pick(&FORMS).chars().map(|c| match c {
        '#' | '@' => format!("({})", code(dice, depth - 1, has_item || c == '@')),
        _ => c.to_string(),
    });
    parts.collect()
}

fn value(dice: &mut Dice, depth: usize) -> Value {
    let texts = ["", "a", "10", "9", " 2 ", "0x1f", "1e3", "é", "straße", "length", "-Infinity", "inf"];
    match dice.below(if depth == 0 { 4 } else { 6 }) {
        0 => dice.pick(&[json!(0), json!(1), json!(-3), json!(2.5), json!(-0.5), json!(1e21), json!(1e-7)]),
        1 | 2 => dice.pick(&texts).into(),
        3 => dice.pick(&[json!(null), json!(true), json!(false)]),
        4 => dice.up_to(3, |dice| value(dice, depth - 1)).into(),
        _ => {
            dice.up_to(2, |dice| (dice.pick(&["a", "length"]), value(dice, depth - 1))).into_iter().collect()
        }
    }
}

fn fields(dice: &mut Dice) -> Value {
    let mut fields =
        json!({"list": dice.up_to(3, |dice| value(dice, 1)), "text": dice.pick(&["", "ab10", " é "])});
    for key in ["a", "b"] {
        if !dice.one_in(6) {
            fields[key] = value(dice, 2);
        }
    }
    fields
}

/// Whether the two are the same, however their numbers are spelt.
fn is_same(left: &Value, right: &Value) -> bool {
    match (left, right) {
        (Value::Number(left), Value::Number(right)) => left.as_f64() == right.as_f64(),
        (Value::Array(left), Value::Array(right)) => {
            left.len() == right.len() && left.iter().zip(right).all(|(left, right)| is_same(left, right))
        }
        (Value::Object(left), Value::Object(right)) => {
            left.keys().eq(right.keys()) && left.iter().all(|(key, value)| is_same(value, &right[key]))
        }
        _ => left == right,
    }
}

/// A function that is translated, and the definition in which the event `go` assigns its result to `x`.
struct Case {
    function: String,
    definition: String,
    dice: Dice,
}

fn translated_cases(count: usize) -> Vec<Case> {
    let mut runner = TestRunner::new(seeded(1));
    let cases = (0..count).filter_map(|_| {
        let mut dice = dice(600).new_tree(&mut runner).unwrap().current();
        let function = format!("({{ context, event }}) => ({})", code(&mut dice, 3, false));
        let config = format!(
            "{{initial: 'a', states: {{a: {{}}}}, on: {{go: {{actions: assign({{x: {function}}})}}}}}}"
        );
        let imported = import(&config);
        imported.warnings().is_empty().then(|| Case {
            function,
            definition: imported.text().to_owned(),
            dice,
        })
    });
    let cases: Vec<_> = cases.collect();
    assert!(cases.len() > count * 95 / 100, "only {} of {count} were translated", cases.len());
    cases
}

#[test]
#[ignore = "needs Node"]
fn a_translated_function_gives_the_value_that_node_gives() {
    let (mut calls, mut ours) = (Vec::new(), Vec::new());
    for Case { function, definition, mut dice } in translated_cases(FUNCTIONS) {
        let chart = load(&definition);
        for _ in 0..DATA_FOR_EACH {
            let (context, event) = (fields(&mut dice), fields(&mut dice));
            let (mut simulation, _) = Simulation::start(&chart, context.clone()).unwrap();
            let turn = simulation.play(&Input::from_json(&json!({"event": "go", "data": event})).unwrap());
            ours.push(Value::from_iter(turn.memory().get("x").cloned()));
            calls.push(json!({"code": function, "context": context, "event": event}));
        }
    }
    let theirs = in_node("evaluate.js", &calls);
    let results = calls.iter().zip(&ours).zip(&theirs);
    let (thrown, values): (Vec<_>, Vec<_>) = results.partition(|(_, theirs)| **theirs == json!([]));
    let wrong = values.iter().filter(|((_, ours), theirs)| !is_same(ours, theirs));
    let wrong: Vec<_> =
        wrong.map(|((call, ours), theirs)| format!("{call}\n  {ours} here, {theirs} in Node")).collect();
    assert!(wrong.is_empty(), "{} differ:\n{}", wrong.len(), wrong[..wrong.len().min(10)].join("\n"));
    // A part that the result does not need may be dropped, along with its `TypeError`.
    let failed = thrown.iter().filter(|((_, ours), theirs)| ours == theirs).count();
    println!(
        "{} calls give Node's value, and {failed} of the {} that throw there fail here",
        values.len(),
        thrown.len()
    );
    assert!(values.len() > thrown.len() && failed > thrown.len() * 95 / 100);
}

#[test]
#[ignore = "needs Node and xstate"]
fn a_translated_function_is_exported_as_code_that_does_the_same() {
    let (mut originals, mut exports) = (Vec::new(), Vec::new());
    for Case { function, definition, mut dice } in translated_cases(FUNCTIONS / 5) {
        let (context, inputs) = (fields(&mut dice), vec![json!({"event": "go", "data": fields(&mut dice)})]);
        let mut definition: Value = serde_json::from_str(&definition).unwrap();
        definition["memory"] = context.clone();
        let original = format!(
            "import {{ assign, createMachine }} from \"xstate\"; export const machine = createMachine({{context: {context},
             initial: 'a', states: {{a: {{}}}}, on: {{go: {{actions: assign({{x: {function}}})}}}}}});"
        );
        let job = |source| Job { source, guards: json!({}), inputs: inputs.clone(), names: "paths" };
        originals.push(job(original));
        exports.push(job(export_module(&load(&definition.to_string())).text().to_owned()));
    }
    let results = exports.iter().zip(in_xstate(&originals)).zip(in_xstate(&exports));
    let results: Vec<_> = results.filter(|((_, theirs), _)| theirs[1].get("error").is_none()).collect();
    assert!(results.len() > exports.len() / 2);
    for ((export, theirs), ours) in results {
        // A constant infinity is exported as the largest number, which Node does not print as null.
        let ours = ours[1]["memory"]["x"]
            .to_string()
            .replace(&json!(f64::MAX).to_string(), "null")
            .replace("-null", "null");
        assert_eq!(ours, theirs[1]["memory"]["x"].to_string(), "{}", export.source);
    }
}
