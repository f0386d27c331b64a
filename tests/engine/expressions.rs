//! The expression language.

use serde_json::{Value, json};
use statewright::{Chart, Error, Event, Instance, Result};

use crate::kit::*;

fn definition(expression: &str) -> String {
    json!({"states": [{"name": "Open"}, {"name": "Shut"}], "transitions": [
        {"from": "Open", "event": "pay", "to": null, "actions": [{"assign": {"result": expression}}]}]})
    .to_string()
}

fn evaluate(expression: &str) -> Result<Value> {
    let memory = json!({
        "n": 7, "half": 0.5, "big": 9_007_199_254_740_993_u64, "top": u64::MAX, "name": "Zoë", "nothing": null,
        "list": [3, 1, 2], "user": {"tags": ["a"], "age": 30}, "odd key": 1, "pattern": "^Z", "when": "1970-01-02T00:00:00Z",
    });
    let mut machine =
        Instance::builder(&Chart::load(definition(expression))?).id("order-1").memory(memory).start(T0)?;
    machine.trigger(Event::new("pay").data(json!({"amount": 40})), at(1234))?;
    Ok(machine.memory()["result"].clone())
}

/// Each line is `expression => JSON`. The JSON's spelling counts, so `2` is not `2.0`.
#[track_caller]
fn gives(table: &str) {
    check(table, |expression, expected| match evaluate(expression) {
        Ok(value) if value == serde_json::from_str::<Value>(expected).unwrap() => None,
        other => Some(format!("{other:?}")),
    });
}

/// Each line is `expression => part of the message`.
#[track_caller]
fn fails(expected_code: &str, table: &str) {
    check(table, |expression, part| match evaluate(expression) {
        Err(error) if error.code() == expected_code && error.to_string().contains(part) => None,
        other => Some(format!("{:?}", other.map_err(String::from))),
    });
}

#[track_caller]
fn check(table: &str, fault: impl Fn(&str, &str) -> Option<String>) {
    let rows = table.trim().lines().map(|line| line.trim().rsplit_once(" => ").unwrap());
    let faults: Vec<_> = rows
        .filter_map(|(left, right)| Some(format!("{left} => {right}, but {}", fault(left, right)?)))
        .collect();
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

#[test]
fn literals_and_inputs_have_their_values() {
    gives(
        r#"
        null => null
        [true, 1, 2.5, 1e3, 0x10, 5u, 'a', "b", 'é\n', r'\d'] => [true, 1, 2.5, 1000, 16, 5, "a", "b", "é\n", "\\d"]
        {'a': memory.n, 'b' + 'c': {}} => {"a": 7, "bc": {}}
        [event.name, event.data.amount, event.time, instance.id] => ["pay", 40, 1234, "order-1"]
        [memory['odd key'], memory.list[0], memory.user.tags[0], event['name']] => [1, 3, "a", "pay"]
        [[1, 2][1], {'k': 3}.k, memory.list[memory.list[1]], memory.list[2.0]] => [2, 3, 1, 2]
        [active('Open'), active('Shut'), active('Op' + 'en'), parent()] => [true, false, true, null]
        "#,
    );
}

#[test]
fn there_is_one_kind_of_number_and_integers_stay_exact() {
    gives(
        "
        [1 + 2 * 3, (1 + 2) * 3, 10 - 3 - 2, 10 - (3 - 2), -memory.n, - -1] => [7, 9, 5, 9, -7, 1]
        [7 / 2, 8 / 2, -7 / 2, 7 % 4, -7 % 4, 7.5 % 2] => [3.5, 4, -3.5, 3, -3, 1.5]
        [memory.n * memory.half, memory.half * 4, 0.1 + 0.2] => [3.5, 2, 0.30000000000000004]
        [memory.big + 2, memory.big * 3 / 3, memory.top - 1] => [9007199254740995, 9007199254740993, 18446744073709551614]
        -9223372036854775808 => -9223372036854775808
        [1 == 1.0, memory.big == 9007199254740992.0, memory.big > 9007199254740992.0] => [true, false, true]
        [memory.top > 1e19, memory.top < 1e20, -1e300 < -memory.big, 0.0 == -0.0] => [true, true, true, true]
        ",
    );
}

#[test]
fn comparison_and_logic_work_as_in_cel() {
    gives(
        "
        [1 < 2, 2 <= 2, 1 > 2, 2 >= 2.5, 1 != 2, 'a' < 'b'] => [true, true, false, false, true, true]
        [1 == '1', memory.nothing == null, [1, {'a': 2}] == [1.0, {'a': 2.0}]] => [false, true, true]
        [true || false && false, (true || false) && false, !true, !!true] => [true, false, false, true]
        [false && memory.missing, true || memory.missing, true ? 1 : memory.missing] => [false, true, 1]
        memory.n < 5 ? 'low' : memory.n < 9 ? 'middle' : 'high' => \"middle\"
        [2.0 in memory.list, 5 in memory.list, 'age' in memory.user, 'x' in memory] => [true, false, true, false]
        ['a' + 'b', memory.list + [4]] => [\"ab\", [3, 1, 2, 4]]
        ",
    );
}

#[test]
fn every_function_gives_its_value() {
    gives(
        r#"
        [has(memory.n), has(memory.nothing), has(memory.missing), has(memory.missing.deeper)] => [true, true, false, false]
        [has(event.data.amount), has(event.data.note), has(memory.n.x)] => [true, false, false]
        [size(memory.name), memory.list.size(), size(memory.user), size('')] => [3, 3, 2, 0]
        [min(2, 1.5, 3), max(2, 1.5), min(memory.list), max(memory.list), max('a', 'b')] => [1.5, 2, 1, 3, "b"]
        [abs(-3), abs(-0.5), abs(2), pow(2, 62), pow(2, -1), pow(9, 0.5)] => [3, 0.5, 2, 4611686018427387904, 0.5, 3]
        [int(2.9), int(-2.9), int('42'), string(7), string(0.5), string(true), string('a')] => [2, -2, 42, "7", "0.5", "true", "a"]
        [memory.name.contains('oë'), memory.list.contains(9), memory.name.startsWith('Z'), memory.name.endsWith('Z')] => [true, false, true, false]
        [memory.name.matches('^Z..$'), matches('abc', 'b'), memory.name.matches(memory.pattern), 'a'.matches('b')] => [true, true, true, false]
        [timestamp('1970-01-01T01:00:01+01:00'), timestamp(memory.when)] => [1000, 86400000]
        [duration('1h 30m'), duration('1h30m'), duration('1.5s'), duration('-2s'), duration('7' + 'd')] => [5400000, 5400000, 1500, -2000, 604800000]
        "#,
    );
}

#[test]
fn loops_run_over_lists_and_the_keys_of_maps() {
    gives(
        r#"
        [memory.list.all(x, x > 0), memory.list.all(x, x > 1), [].all(x, false)] => [true, false, true]
        [memory.list.exists(x, x == 2), memory.list.exists(x, x == 5), [].exists(x, true)] => [true, false, false]
        [memory.list.filter(x, x > 1), memory.list.map(x, x * 2), memory.list.map(x, x > 1, -x)] => [[3, 2], [6, 2, 4], [-3, -2]]
        [memory.list.map(x, x > 1 ? 'y' : 'n'), memory.list.all(x, x > 2 || x < 3)] => [["y", "n", "y"], true]
        memory.user.map(key, key) => ["age", "tags"]
        [1, 2].map(x, [10, 20].map(y, x + y)) => [[11, 21], [12, 22]]
        [1].map(x, [x + 1].map(x, x * 10)) => [[20]]
        [{'name': 1}].map(event, event.name) => [1]
        "#,
    );
}

#[test]
fn an_expression_that_fails_refuses_the_event_and_says_why() {
    fails(
        "expression_failed",
        "
        memory.nmae => there is no field `nmae`; did you mean `name`?
        memory.missing => test for it with `has`
        memory.n.x => cannot read the field `x` of the number 7
        memory.list[3] => a list of 3 has no index 3
        memory.list[-1] => has no index -1
        1 / 0 => division by zero
        1.5 % 0.0 => division by zero
        9223372036854775807 + 1 => overflows
        -9223372036854775807 - 2 => overflows
        memory.top + 1 => overflows
        memory.top * memory.top => overflows
        pow(2, 63) => overflows
        pow(10, 99999999999) => overflows
        int(1e300) => overflows
        1e308 * 10 => not a finite number
        pow(-1, 0.5) => not a finite number
        'a' + 1 => cannot calculate with the text `a` and the number 1
        'a' < 1 => cannot order
        1 && true => expected true or false, but found the number 1
        !memory.nothing => but found null
        1 in 2 => expected a list or a map
        size(1) => expected text, a list or a map
        int('4x') => a whole number
        min([]) => an empty list
        memory.n.all(x, true) => expected a list or a map
        {'a': 1, 'a': 2} => the key `a` twice
        active(memory.name) => no state is named
        'a'.matches('(' + '') => not a regular expression
        timestamp(memory.name) => not an RFC 3339 time
        ",
    );
}

#[test]
fn names_and_syntax_are_checked_at_load() {
    fails(
        "invalid_definition",
        "
        paid => write `'paid'` for the text, or `memory.paid` for the field
        memroy.n => did you mean `memory`?
        context.n => write `memory`
        event => write `event.name`
        event.amount => `event.data.amount`
        instance.name => only `id`
        [1].map(x, x) + [x] => `x` is not a value here
        active('Opne') => did you mean `Open`?
        sise('a') => did you mean `size`?
        pow(2) => write it like `pow(2, memory.tries)`
        [1].all(x) => write it like `list.all(x, x > 0)`
        [1].exists_one(x, true) => no function `exists_one`
        has(1) => does not parse
        memory.n = 1 => compare with `==`
        memory.n === 1 => compare with `==`
        true and false => write `&&`
        1 + => does not parse
        'é' é => does not parse
        b'a' => not a JSON value
        'a'.matches('(') => not a regular expression
        timestamp('2030-01-01') => not an RFC 3339 time
        duration('5M') => minutes or months
        ",
    );
}

#[test]
fn a_guard_that_fails_never_counts_as_false() {
    for guard in ["memory.missing > 0", "1"] {
        let mut machine = start(json!({"states": [{"name": "A"}, {"name": "B"}], "transitions": [
            {"from": "A", "event": "go", "guard": guard, "to": null}, {"from": "A", "event": "go", "to": "B"}]}));
        let error = machine.trigger("go", T0).unwrap_err();
        assert!(matches!(error, Error::ExpressionFailed { expression, .. } if expression == guard));
        assert_eq!(machine.state(), "A");
    }
}

#[test]
fn an_assign_sees_memory_as_it_was_and_only_its_strings_are_expressions() {
    let machine = start(
        r#"{"memory": {"a": 1, "b": 2, "dotted.key": 0, "items": [{"n": 0}]}, "states": [{"name": "A", "on_enter_actions": [
            {"assign": {"a": "memory.b", "b": "memory.a", "plain": {"text": "memory.a"}, "list": ["memory.a"]}},
            {"assign": {"sum": "memory.a * 10 + memory.b", "dotted.key": 1, "new.path.here": true, "items.0.n": 5}},
            {"assign": {"skipped": true}, "if": "memory.a == 1"}]}]}"#,
    );
    let expected = json!({
        "a": 2, "b": 1, "sum": 21, "plain": {"text": "memory.a"}, "list": ["memory.a"],
        "dotted.key": 1, "new": {"path": {"here": true}}, "items": [{"n": 5}],
    });
    assert_eq!(json!(machine.memory()), expected);
}
