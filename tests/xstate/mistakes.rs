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
        (
            "const cfg = {states: {a: {}}}; cfg.states.b = {}; createMachine(cfg)",
            "cfg",
            "changes `cfg` later",
            "into the object",
        ),
        ("{states: {a: {}}", "", "ends in the middle", "cut short"),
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
fn endless_nesting_is_refused() {
    let ways_down = [
        ("[", "]"),
        ("{a: ", "}"),
        ("(", ")"),
        ("f(", ")"),
        ("`${", "}`"),
        ("[']', ", "]"),
        ("[/]/, ", "]"),
        ("!", ""),
        ("1 + x + ", ""),
        ("x => ", ""),
        ("(a = ", ") => 1"),
        ("new ", ""),
        ("a ? b : ", ""),
        ("", " .a"),
        ("f<a, ", ""),
        ("<a>,", "</a>"),
    ];
    for (open, close) in ways_down {
        let nested = |levels| format!("{{context: {{a: {}1{}}}}}", open.repeat(levels), close.repeat(levels));
        assert_eq!(import(nested(20_000)).unwrap_err().code(), "limit_exceeded", "{open}");
    }
    let type_arguments = format!("x = {}1{}", "f<(a = ".repeat(100), ")".repeat(100));
    assert_eq!(import(type_arguments).unwrap_err().code(), "limit_exceeded");
    let branches = format!("{} createMachine({{}})", "if (a) b; else ".repeat(20_000));
    assert_eq!(import(branches).unwrap_err().code(), "limit_exceeded");
}

#[test]
fn the_deepest_nesting_that_is_allowed_fits_the_stack() {
    for (open, levels) in
        [("!", 16_000), ("new ", 16_000), ("x => ", 5_000), ("a = ", 8_000), ("do ", 16_000)]
    {
        let end = if open == "do " { "; while (a)".repeat(levels) } else { String::new() };
        let source =
            format!("{}x{end}; createMachine({{initial: 'a', states: {{a: {{}}}}}})", open.repeat(levels));
        assert!(import(source).is_ok(), "{open}");
    }
}

#[test]
fn a_file_of_another_format_is_named() {
    let files = [
        ("<?xml version=\"1.0\"?>\n<scxml initial=\"a\"><state id=\"a\"/></scxml>", "SCXML"),
        ("<scxml initial=\"a\"><state id=\"a\"/></scxml>", "SCXML"),
        (r#"{"StartAt": "A", "States": {"A": {"Type": "Succeed"}}}"#, "Amazon States Language"),
        ("Comment: hello\nStartAt: A\nStates:\n  A:\n    Type: Succeed", "Amazon States Language"),
        ("%% doors\nstateDiagram-v2\n  [*] --> Shut\n  Shut --> Open: push", "Mermaid"),
        ("---\ntitle: Door\n---\nstateDiagram\n  [*] --> Shut", "Mermaid"),
        ("# a door\ninitial: shut\nstates:\n  shut: {}\n", "YAML"),
        ("id: door\ninitial: shut", "YAML"),
        ("<script setup>\nconst m = createMachine({});\n</script>\n<template></template>", "a component"),
    ];
    for (file, format) in files {
        let error = import(file).unwrap_err();
        assert!(error.diagnostics()[0].message().contains(format), "{error}");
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
