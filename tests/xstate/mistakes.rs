//! A broken config is an error that names the place, and never a panic or a hang.

use statewright::convert::xstate::import;
use statewright::{Chart, Severity};

#[test]
fn each_mistake_is_named_with_its_place_and_a_fix() {
    let cases = [
        ("", "", "no XState config", "createMachine"),
        (r#"{"name": "package"}"#, "{", "not an XState config", "looks like"),
        (r#"{"states": [{"name": "Idle"}]}"#, "[", "must be an object", "native definition"),
        ("{states: {a: {} b: {}}}", "b", "cannot stand here", "put a comma"),
        (
            "const config = {states: {a: {} b: {}}}; createMachine(config)",
            "b",
            "cannot stand here",
            "put a comma",
        ),
        ("{states: {a: {}}", "{", "never closed", "cut short"),
        ("{states: {a: {}}} {}", "{", "cannot stand here", "remove what follows"),
        ("{initial: “a”}", "“", "cannot stand here", "curly quotes"),
        (
            "{initial: 'idel', states: {idle: {}}}",
            "'idel'",
            "no top-level state `idel`",
            "did you mean `idle`?",
        ),
        (
            "{states: {a: {on: {go: '#tpo'}}, b: {id: 'top'}}}",
            "'#tpo'",
            "no state has the id",
            "did you mean `top`?",
        ),
        ("{states: {a: {on: {go: {target: States.B}}}}}", "States.B", "plain text", "`const`"),
        (
            "{states: {a: {on: {go: {target: ['a', 'b']}}}, b: {}}}",
            "{target",
            "cannot both be",
            "each parallel region",
        ),
        (
            "{states: {a: {initial: '#b', states: {x: {}}}, b: {id: 'b'}}}",
            "'#b'",
            "outside its parent",
            "children",
        ),
        ("{states: {a: {after: {'-5': {}}}}}", "'-5'", "negative", "milliseconds"),
        ("{states: {a: {after: {1e20: {}}}}}", "1e20", "over 100 years", "milliseconds"),
        ("{states: {a: {type: 'finall'}}}", "'finall'", "no type", "did you mean `final`?"),
        ("{states: {a: {entry: 7}}}", "7", "not an action", "its name"),
        ("{states: {a: {invoke: {id: 'x'}}}}", "{id", "no `src`", "name the actor"),
    ];
    for (config, at, message, advice) in cases {
        let error = import(config).expect_err(config);
        let first = error.diagnostics().iter().find(|each| each.severity() == Severity::Error).unwrap();
        let fits = first.text().starts_with(at) && first.message().contains(message);
        assert!(fits && first.suggestion().contains(advice), "{config}\n{error}");
        assert_eq!(error.code(), "invalid_definition");
    }
}

#[test]
fn a_damaged_file_gives_an_error_or_a_definition_that_loads() {
    let whole = crate::code::CART;
    for place in 0..whole.len() {
        let (before, after) = whole.split_at(place);
        for damaged in [before.to_owned(), format!("{before}{}", &after[1..]), format!("{before}.{after}")] {
            match import(&damaged) {
                Ok(imported) => drop(Chart::load(imported.text()).unwrap()),
                Err(error) => assert!(!error.to_string().contains("would not load"), "{error}"),
            }
        }
    }
}

#[test]
fn endless_nesting_is_refused_or_passed_over() {
    let deep = |open: &str, close: &str| format!("{}1{}", open.repeat(20_000), close.repeat(20_000));
    for value in [deep("[", "]"), deep("!", ""), deep("1 + x + ", ""), deep("{a: ", "}"), deep("(", ")")] {
        assert_eq!(import(format!("{{context: {{a: {value}}}}}")).unwrap_err().code(), "limit_exceeded");
    }
    for value in [deep("f(", ")"), deep("x => ", ""), deep("(a = ", ") => 1")] {
        let imported = import(format!("{{context: {{a: {value}}}}}")).unwrap();
        assert!(imported.text().contains(r#""a": null"#));
    }
}

#[test]
fn constants_and_guards_that_multiply_come_to_an_end() {
    let doubling: String = (1..60).map(|n| format!("const c{n} = [c{0}, c{0}];", n - 1)).collect();
    let source = format!(
        "const c0 = 1; {doubling} setup({{guards: {{g: and(['g', 'g'])}}}})
         .createMachine({{context: {{all: c59}}, initial: 'a', states: {{a: {{on: {{go: {{guard: 'g'}}}}}}}}}})"
    );
    assert!(import(source).unwrap().text().contains(r#""guard": {"name": "g"}"#));
}

#[test]
fn a_definition_that_would_nest_too_deep_is_past_a_limit() {
    let config = format!("{}{{}}{}", "{initial: 'a', states: {a: ".repeat(40), "}}".repeat(40));
    assert_eq!(import(config).unwrap_err().code(), "limit_exceeded");
}

#[test]
fn a_long_key_counts_each_time_that_a_name_repeats_it() {
    let many = |each: &str| (0..200).map(|number| format!("k{number}: {each}")).collect::<Vec<_>>().join(",");
    for inside in
        [format!("initial: 'k0', states: {{{}}}", many("{}")), format!("on: {{{}}}", many("'#long'"))]
    {
        let config = format!("{{states: {{{}: {{id: 'long', {inside}}}}}}}", "a".repeat(100_000));
        let error = statewright::convert::xstate::import(config).unwrap_err();
        assert_eq!(error.code(), "limit_exceeded");
        assert!(!error.to_string().contains("would not load"), "it was written out first");
    }
}
