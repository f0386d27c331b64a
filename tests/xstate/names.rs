//! What the names in a file stand for, and which of its machines is meant.

use serde_json::{Value, json};
use statewright::convert::xstate::import_named;

use crate::trace::{as_json, assert_warnings, import};

fn guard(before: &str, function: &str) -> Value {
    let source = format!(
        "{before}; createMachine({{initial: 'a', states: {{a: {{on: {{go: {{guard: {function}}}}}}}}}}})"
    );
    as_json(&import(&source))["transitions"][0]["guard"].take()
}

#[test]
fn a_name_means_its_nearest_declaration() {
    let hidden = "const limit = 3; function make(limit) { return createMachine({initial: 'a', states: {a: {after: {5: {guard: () => limit > 1}}}}}); }";
    assert_eq!(as_json(&import(hidden))["transitions"][0]["guard"], json!({"name": "inline:a#5#guard"}));
    assert_eq!(guard("const n = 3", "({ event: { n } }) => n > 1"), "js(event.data.n > 1)");
    assert_eq!(guard("const n = 3; { const n = 4; }", "({ event }) => event.n > n"), "js(event.data.n > 3)");
    assert_eq!(
        guard("import Math from 'mine'", "() => Math.abs(1) > 0"),
        json!({"name": "inline:a#go#guard"})
    );
    assert_eq!(guard("let n = 3; later(() => n++)", "() => n > 1"), json!({"name": "inline:a#go#guard"}));
    assert_eq!(guard("const a = b, b = a", "() => a"), json!({"name": "inline:a#go#guard"}));
}

#[test]
fn constants_are_worked_out_as_javascript_does() {
    let imported = import(
        "enum Level { Low = 2, High }
        const { size, missing = 7 } = { size: 1 << 10 }, [first] = ['a', 'b'];
        createMachine({ initial: 'a', states: { a: {} }, context: {
          size, missing, label: `${first}-${Level.High}`, holes: [1, , 2], id: 9007199254740993,
          ...(false && { never: 1 }), mask: ~0 >>> 28, sum: '1' + 2 * '3' } });",
    );
    let expected = json!({"size": 1024, "missing": 7, "label": "a-3", "holes": [1, null, 2], "id": 9_007_199_254_740_993_u64,
        "mask": 15, "sum": "16"});
    assert_eq!(as_json(&imported)["memory"], expected);
}

#[test]
fn a_hole_in_a_list_is_no_transition() {
    let imported = import("{initial: 'a', states: {a: {on: {go: [{guard: 'g', target: 'b'}, , ]}}, b: {}}}");
    assert_warnings(&imported, &[]);
    assert_eq!(
        as_json(&imported)["transitions"],
        json!([{"from": "a", "event": "go", "guard": {"name": "g"}, "to": "b"}])
    );
}

#[test]
fn the_files_own_functions_are_written_out() {
    let helpers = "function isAdult(user) { return user.age >= 18; }
        const hasRole = (role) => ({ context }) => context.role === role";
    assert_eq!(guard(helpers, "({ event }) => isAdult(event.user)"), "js(event.data.user.age >= 18)");
    assert_eq!(guard(helpers, "hasRole('admin')"), "js(memory.role == 'admin')");

    let definition = as_json(&import(
        "const page = (next) => ({ entry: () => show(next), on: { next } });
        createMachine({ initial: 'one', states: { one: page('two'), two: page('one') } });",
    ));
    assert_eq!([0, 1].map(|each| &definition["transitions"][each]["to"]), ["two", "one"]);
    let actions = [0, 1].map(|each| &definition["states"][each]["on_enter_actions"][0]["action_type"]);
    assert_eq!(actions, ["inline:one#entry#action", "inline:two#entry#action"]);
}

#[test]
fn helpers_that_multiply_come_to_an_end() {
    let doubling: String =
        (1..40).map(|n| format!("const f{n} = (x) => f{0}(x) + f{0}(x);", n - 1)).collect();
    let found = guard(&format!("const f0 = (x) => x; {doubling}"), "({ event }) => f39(event.n)");
    assert_eq!(found, json!({"name": "inline:a#go#guard"}));
}

#[test]
fn one_of_several_machines_can_be_chosen() {
    let source = "const base = setup({ guards: { always: () => true } });
        export const door = base.createMachine({ initial: 'shut', states: { shut: { on: { go: { guard: 'always' } } } } });
        export function makeLamp() { return createMachine({ id: 'lamp', initial: 'off', states: { off: {} } }); }";
    let last = import(source);
    assert_warnings(&last, &[("createMachine", "the file has 2 machines")]);
    assert!(last.warnings()[0].suggestion().contains("`door`"));
    for name in ["lamp", "makeLamp"] {
        assert_eq!(import_named(source, name).unwrap().text(), last.text());
    }
    let door = import_named(source, "door").unwrap();
    assert_warnings(&door, &[]);
    assert_eq!(as_json(&door)["transitions"][0]["guard"], "true");
    assert_eq!(
        import_named(source, "dor").unwrap_err().diagnostics()[0].suggestion(),
        "did you mean `door`?"
    );
}

#[test]
fn a_warning_is_true_of_the_version_that_the_file_is_for() {
    let config =
        "{initial: 'a', states: {a: {invoke: {src: 'job'}, always: {actions: 'x'}, on: {'ui.*': {}}}}}";
    let five = import(&format!("createMachine({config})"));
    assert_warnings(
        &five,
        &[("{src", "stops the machine in XState 5"), ("always", "XState 5 stops repeating")],
    );
    for four in ["Machine(CONFIG)", "createMachine<Context, Event>(CONFIG)"] {
        assert_warnings(&import(&four.replace("CONFIG", config)), &[("'ui.*'", "XState 4 takes only")]);
    }
}
