//! The expression language.

use serde_json::{Value, json};
use statewright::{Chart, Error, Event, Instance, Result, Timestamp};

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
        [memory.n * memory.half, memory.half * 4, 0.1 + 0.2] => [3.5, 2, 0.3]
        [memory.big + 2, memory.big * 3 / 3, memory.top - 1] => [9007199254740995, 9007199254740993, 18446744073709551614]
        -9223372036854775808 => -9223372036854775808
        [1 == 1.0, memory.big == 9007199254740992.0, memory.big > 9007199254740992.0] => [true, false, true]
        [memory.top > 1e19, memory.top < 1e20, -1e300 < -memory.big, 0.0 == -0.0] => [true, true, true, true]
        ",
    );
}

#[test]
fn arithmetic_on_fractions_is_decimal() {
    gives(
        r#"
        [0.7 + 0.1 == 0.8, 0.8 <= 0.7 + 0.1, 0.1 + 0.2 != 0.3, 0.1 + 0.2 in [0.3], 0.1 + 0.2 == 'a'] => [true, true, false, true, false]
        [19.99 * 100, int(19.99 * 100), 1.1 * 1.1, 0.3 - 0.1, 0.3 / 0.1, 0.3 % 0.1, -5.5 % 2] => [1999, 1999, 1.21, 0.2, 3, 0, -1.5]
        [pow(1.1, 2), pow(0.1, 3), pow(10, -5), pow(0.5, -2), pow(1.5, 0), pow(-0.1, 3)] => [1.21, 0.001, 0.00001, 4, 1, -0.001]
        [string(0.1 + 0.2), -(0.1 + 0.2), abs(0.1 - 0.3), {'a': 0.1 * 3}] => ["0.3", -0.3, 0.2, {"a": 0.3}]
        [memory.half * 2 + memory.big, memory.big + 0.5 - memory.big] => [9007199254740994, 0.5]
        [0.30000000000000004 - 0.3, 123456789.123456789 + 0, 1e-10 + 2e-10, 1e-7 * 1e-7] => [4e-17, 123456789.12345679, 3e-10, 1e-14]
        "#,
    );
}

#[test]
fn a_result_becomes_the_nearest_double_when_it_leaves_arithmetic() {
    gives(
        "
        [1 / 3, 2 / 3, 100 / 3, 1 / 7] => [0.3333333333333333, 0.6666666666666666, 33.333333333333336, 0.14285714285714285]
        [int(100 / 3 * 3), floor(1 / 3 * 3), ceil(2 / 3 * 3), round(1 / 3 * 1.5), 1 / 3 * 3 == 1] => [100, 1, 2, 1, true]
        [1 / 3 * 3 - 1, 1 / 3 * 3 % 1, memory.list[1 / 3 * 3], min(100 / 3, 50) * 3, abs(-100 / 3) * 3] => [0, 0, 1, 100, 100]
        ",
    );
}

#[test]
fn doubles_serve_past_the_range_of_decimals() {
    gives(
        "
        [1e300 * 2, 1e28 * 16, 1e28 / 0.0625, 1e-300 * 2, 5e-324 + 0, 1e300 + 0.5] => [2e300, 1.6e29, 1.6e29, 2e-300, 5e-324, 1e300]
        [1e-20 * 1e-20 > 0, 1e-20 / 4e20 > 0, 1e-20 / 3 > 3.33333333333333e-21, pow(0.5, 200) > 0] => [true, true, true, true]
        [pow(1, 99999999999), pow(-1, 9007199254740993), pow(0, 99999999999)] => [1, -1, 0]
        [pow(0.5, 9007199254740992), pow(2.5, 100) > 6.2e39] => [0, true]
        ",
    );
}

#[test]
fn sums_and_products_of_amounts_agree_with_the_same_in_whole_cents() {
    let guard = "event.data.a + event.data.b == event.data.sum && event.data.sum - event.data.b == event.data.a \
                 && event.data.a * event.data.b == event.data.product && int(event.data.a * 100) == event.data.cents";
    let mut machine = start(json!({"states": [{"name": "A"}], "transitions": [
        {"from": "A", "event": "go", "guard": guard, "to": null}]}));
    let amount = |units: i64, places: u32| format!("{units}e-{places}").parse::<f64>().unwrap();
    for (a, b) in (0..3000).map(|index: i64| (index * 7919 - 5_000_000, index * index % 99_991)) {
        let data = json!({
            "a": amount(a, 2), "b": amount(b, 2), "sum": amount(a + b, 2), "product": amount(a * b, 4), "cents": a,
        });
        assert!(machine.trigger(Event::new("go").data(data), T0).is_ok(), "{a} and {b} cents");
    }
}

#[test]
fn rounding_goes_by_the_written_digits_with_halves_away_from_zero() {
    gives(
        "
        [round(2.5), round(-2.5), round(0.5), round(2.4), round(-0.4), round(7), round(0.49999999999999994)] => [3, -3, 1, 2, 0, 7, 0]
        [round(1.005, 2), round(2.675, 2), round(-1.005, 2), round(1.5, 5), round(10 / 3, 2), round(9.999, 2)] => [1.01, 2.68, -1.01, 1.5, 3.33, 10]
        [round(1250, -2), round(-1249.9, -2), round(memory.big, -1), round(memory.top, 2)] => [1300, -1200, 9007199254740990, 18446744073709551615]
        [round(1e300), round(1.5e300, -300), round(1.25e-40, 41), round(1e-300, 2)] => [1e300, 2e300, 1.3e-40, 0]
        [round(1.5, 9223372036854775807), round(1.5, -9223372036854775807), round(5, -38)] => [1.5, 0, 0]
        [floor(2.7), floor(-2.1), ceil(2.1), ceil(-0.5), floor(memory.big), ceil(1e300)] => [2, -3, 3, 0, 9007199254740993, 1e300]
        ",
    );
}

#[test]
fn sums_conversions_and_types_have_their_values() {
    gives(
        r#"
        [sum([]), sum(memory.list), [0.1, 0.2, 0.3].sum(), sum([memory.big, 2])] => [0, 6, 0.6, 9007199254740995]
        [double('19.99'), double('-1e3'), double(7) / 2, double(memory.big)] => [19.99, -1000, 3.5, 9007199254740992]
        [null, true, 1, 0.5, 'a', [], {}].map(x, type(x)) => ["null_type", "bool", "int", "double", "string", "list", "map"]
        [type(1) == int, string == type('a'), type(1 / 2) in [int, double], type([]) != 'map', type(1) == type(2)] => [true, true, true, true, true]
        [type(memory.n) == int && memory.name == 'Zoë', ['int'].all(list, type(1) == list)] => [true, true]
        [[1, 2].exists_one(x, x > 1), [2, 2].exists_one(x, x > 1), [].exists_one(x, true), memory.user.exists_one(k, k == 'age')] => [true, false, false, true]
        "#,
    );
}

#[test]
fn the_string_functions_are_those_of_cel() {
    gives(
        r#"
        [' \t a b\n\u00a0'.trim(), 'ÀbC'.lowerAscii(), 'àbC'.upperAscii()] => ["a b", "Àbc", "àBC"]
        ['a,b,,c'.split(','), ''.split(','), 'a,b,c'.split(',', 2), 'a,b'.split(',', 0), 'a,b'.split(',', -1)] => [["a", "b", "", "c"], [""], ["a", "b,c"], [], ["a", "b"]]
        ['hé😀'.split(''), 'hé😀'.split('', 2), ''.split(''), 'ab'.split('', 0)] => [["h", "é", "😀"], ["h", "é😀"], [], []]
        [['a', 'b'].join(), ['a', 'b'].join(', '), [].join('-')] => ["ab", "a, b", ""]
        ['aaa'.replace('a', 'bb'), 'aaa'.replace('a', 'b', 2), 'aaa'.replace('a', 'b', 0), 'aaa'.replace('a', '', -1), 'hé'.replace('', '-')] => ["bbbbbb", "bba", "aaa", "", "-h-é-"]
        ['hé😀x'.substring(1), 'hé😀x'.substring(1, 3), 'ab'.substring(2), 'ab'.substring(1, 1)] => ["é😀x", "é😀", "", ""]
        "#,
    );
}

#[test]
fn text_that_would_grow_past_the_limit_of_work_is_never_built() {
    let grow = |times: usize| format!("'aaaaaaaaaa'{}", ".replace('a', 'aaaaaaaaaa')".repeat(times));
    let long = grow(4);
    assert_eq!(evaluate(&format!("size({long})")).unwrap(), 100_000);
    for expression in [
        grow(20),
        format!("{long}.replace('', {long})"),
        format!("{long}.split('').join({long})"),
        format!("[{long}].all(text, text.split('a').all(x, size(text.split('')) > 0))"),
    ] {
        assert_eq!(code(evaluate(&expression)), "limit_exceeded", "{expression}");
    }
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
fn the_classes_of_a_pattern_are_those_of_re2() {
    gives(
        r"
        ['1', '٣'].map(x, [x.matches(r'^\d$'), x.matches(r'\D'), x.matches(r'[a\d]'), x.matches(r'[^\D]')]) => [[true, false, true, true], [false, true, false, false]]
        ['_', 'é'].map(x, [x.matches(r'\w'), x.matches(r'^\W$'), x.matches(r'[^\w]'), x.matches('' + r'\w')]) => [[true, false, false, true], [false, true, true, false]]
        [' ', '\f', '\v', '\u00a0'].map(x, [x.matches(r'(?x) \s'), x.matches(r'\S')]) => [[true, false], [true, false], [false, true], [false, true]]
        ['café', 'cafe'].map(x, [x.matches(r'caf\b'), x.matches(r'caf\B')]) => [[true, false], [false, true]]
        ['é'.matches(r'^\pL$'), 'é'.matches('^.$'), 'É'.matches('(?i)é'), r'\d'.matches(r'^\\d$'), '<b>'.matches(r'^\<b\>$')] => [true, true, true, true, true]
        ['a-.', 'é'].map(x, [x.matches(r'^[\w-.]+$'), x.matches(r'^[\w-]+\.$'), x.matches(r'^[.\w-]+'), x.matches(r'\w-\b{0}\.')]) => [[true, true, true, true], [false, false, false, false]]
        ['a'.matches(r'(?-u)^\w\b'), 'a'.matches(r'\w{1,500}')] => [true, true]
        ",
    );
}

#[test]
fn every_rfc_3339_time_parses() {
    gives(
        "
        ['9999-12-31T23:59:59Z', '9999-12-31T23:59:59.999-23:59', '0000-01-01T00:00:00+23:59'].map(x, timestamp(x)) => [253402300799000, 253402387139999, -62167305540000]
        ['1970-01-01t00:00:01z', '1970-01-01 00:00:01-00:00', '1970-01-01T00:00:01.0009999999999999Z'].map(x, timestamp(x)) => [1000, 1000, 1000]
        [timestamp('1969-12-31T23:59:59.9995Z'), timestamp('1972-06-30T23:59:60Z')] => [-1, 78796799000]
        ",
    );
    fails(
        "invalid_definition",
        "
        timestamp('2030-01-01T00:00:00') => it has no offset
        timestamp('2030-02-30T00:00:00Z') => not an RFC 3339 time
        timestamp('2030-01-01T00:00:00.Z') => not an RFC 3339 time
        ",
    );
    for text in ["9999-12-31T23:59:59.999Z", "0000-01-01T00:00:00Z", "1969-12-31T23:59:59.5Z"] {
        assert_eq!(text.parse::<Timestamp>().unwrap().to_string(), text);
    }
}

#[test]
fn iso_8601_durations_parse() {
    gives(
        "
        ['PT15M', 'P1DT2H3M4.5S', 'P2W', 'PT0S', 'pt1h', '-PT1S', '+PT1S'].map(x, duration(x)) => [900000, 93784500, 1209600000, 0, 3600000, -1000, 1000]
        ['P0.5D', 'PT1,5H', 'PT0.0001S', 'PT1.1S', 'PT36H', 'P0Y0M1D'].map(x, duration(x)) => [43200000, 5400000, 1, 1100, 129600000, 86400000]
        [duration('P1M') == duration('1month'), duration('P1Y') == duration('1y')] => [true, true]
        [duration('18446744073709551615s 1000ms') > 0, duration('P99999999999999999999999999999999Y') > 0] => [true, true]
        ",
    );
    let wrong = [
        "P", "PT", "P1DT", "P1H", "PT1D", "PT1S1M", "P1D1D", "PT-1S", "PT1", "PT.S", "P1_0D", "1h 30", "-+1s",
    ];
    for text in wrong {
        assert_says(evaluate(&format!("duration('{text}')")).unwrap_err(), "is not a duration");
    }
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
        1 / (0.1 + 0.2 - 0.3) => division by zero
        1 / (1 / 3 * 3 - 1) => division by zero
        round(9223372036854775807, -1) => overflows
        round(1.7e308, -308) => not a finite number
        round(1.5, 0.5) => expected a whole number, but found the number 0.5
        floor('1') => expected a number
        sum([1, 'a']) => expected a number, but found the text `a`
        sum(1) => expected a list
        sum([9223372036854775807, 1]) => overflows
        double('inf') => a number, or text that is one
        double('NaN') => a number, or text that is one
        double('1e999') => a number, or text that is one
        [1].join() => expected text, but found the number 1
        memory.n.trim() => expected text
        'abc'.substring(4) => a text of 3 characters has no substring from 4 to 3
        'abc'.substring(-1) => no substring
        'abc'.substring(2, 1) => no substring
        'abc'.substring(0, 4) => no substring
        [1, 1, 'a'].exists_one(x, x > 0) => cannot order
        0.1 + 0.2 < 'a' => cannot order the number 0.3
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
        [1].exists_one(x) => write it like `list.exists_one(x, x > 0)`
        round(1, 2, 3) => write it like `round(memory.price, 2)`
        'a'.replace('a') => write it like `text.replace('old', 'new')`
        type(1) == 'number' => write `type(x) in [int, double]`
        strnig != type(1) => did you mean `string`?
        type(1) in [int, 'array'] => there is no type `array`
        memory.n == list => `list` is not a value here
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

#[test]
fn inside_js_the_rules_are_javascripts() {
    gives(
        r#"js(memory.missing || memory.name) => "Zoë"
        js([memory.n + '1', memory.n - '1', 0.1 + 0.2, memory.missing + 1]) => ["71", 6, 0.30000000000000004, null]
        js([optional(memory.nothing).a.b, coalesce(memory.nothing, 1), looselyEqual('7', memory.n)]) => [null, 1, true]
        js([memory.list == memory.list, memory.list == [3, 1, 2]]) => [true, false]
        js(memory.list.filter(x, x > 1).map(x, memory.list.find(y, y < x))) => [1, 1]
        js(merge(memory.user, {'age': undefined, 'big': memory.big})) => {"tags": ["a"], "big": 9007199254740993}
        js([String(1e21), String(1e-7), Number('0x1f'), Math.round(-2.5)]) => ["1e+21", "1e-7", 31, -2]
        js(memory.list.length > 2) && active('Open') => true"#,
    );
    for (expression, reason) in [
        ("js(memory.nothing.a)", "null has no field `a`"),
        ("js(memory.n.trim())", "7 has no method `trim`"),
        ("js(Math.mim(1))", "did you mean `Math.min`?"),
        ("js(memory.list.includes())", "wrong arguments"),
        ("js(memory.list.all(x, x))", "no such loop"),
        ("memory.list.map(x, js(x))", "`x` is not a value inside `js`"),
    ] {
        assert_says(evaluate(expression).unwrap_err(), reason);
    }
}

#[test]
fn inside_js_a_list_that_doubles_is_paid_for_when_it_is_read() {
    let doubled = format!("[1]{}", ".map(x, [x, x, x, x])".repeat(20));
    for expression in [format!("js({doubled})"), format!("js(String({doubled}))")] {
        assert_eq!(evaluate(&expression).unwrap_err().code(), "limit_exceeded");
    }
}

#[test]
fn inside_js_a_computed_key_counts_as_reading_its_inputs() {
    let indexed = |expression: &str| {
        Chart::load(json!({"states": [{"name": "A"}], "indexes": {"keys": expression}}).to_string())
    };
    indexed("js(countKeys({memory.name: 1}))").unwrap();
    assert_says(indexed("js(countKeys({event.name: 1}))").unwrap_err(), "reads more than memory");
}
