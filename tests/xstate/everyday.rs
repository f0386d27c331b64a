//! Everyday code does here what it does in XState.

use serde_json::{Value, json};

use crate::trace::{assert_warnings, here, import, load};

/// What the machine is like after the last input.
#[track_caller]
fn run(config: &str, memory: Value, inputs: &[Value]) -> Value {
    let imported = import(&format!("createMachine({config})"));
    assert_warnings(&imported, &[]);
    here(&load(imported.text()), &memory, inputs)[inputs.len()].take()
}

fn go(data: Value) -> Value {
    json!({"event": "go", "data": data})
}

#[test]
fn a_function_gives_the_value_that_it_has_in_javascript() {
    let data = json!({"box": {"length": 7, "width": 2}, "zero": 0, "digits": "12", "smile": "😀", "none": null,
        "items": [{"id": 1, "done": true}, {"id": 2}], "id": 9_007_199_254_740_993_u64});
    let cases = [
        ("event.box.length", json!(7)),
        ("event.smile.length", json!(2)),
        ("event.id", data["id"].clone()),
        ("event.zero || 'default'", json!("default")),
        ("event.zero ?? 'default'", json!(0)),
        ("event.items && !event.missing", json!(true)),
        ("event.missing?.a.b ?? event.box?.width", json!(2)),
        (
            "[event.missing === undefined, event.none === undefined, event.none == undefined]",
            json!([true, false, true]),
        ),
        (
            "[event.missing > 0, event.missing <= 0, event.none <= 0, event.digits > 5]",
            json!([false, false, true, true]),
        ),
        (
            "`${event.zero} of ${event.digits}, ${event.none} ${event.missing}`",
            json!("0 of 12, null undefined"),
        ),
        ("[event.digits + 1, event.digits - 1]", json!(["121", 11])),
        (
            "event.items.filter((item) => !item.done).map(({ id }) => ({ id, n: event.zero }))",
            json!([{"id": 2, "n": 0}]),
        ),
        (
            "{ ...event.box, length: undefined, [event.digits]: typeof event.box }",
            json!({"width": 2, "12": "object"}),
        ),
        ("(({ size = 5, box }) => { if (!box) return 0; return size * box.width; })(event)", json!(10)),
    ];
    for (code, expected) in cases {
        let config = format!(
            "{{initial: 'a', states: {{a: {{}}}}, on: {{go: {{actions: assign({{x: ({{ event }}) => ({code})}})}}}}}}"
        );
        assert_eq!(run(&config, json!({}), &[go(data.clone())])["memory"]["x"], expected, "{code}");
    }
}

#[test]
fn a_field_that_is_not_set_is_undefined() {
    let config = "{context: {user: undefined}, initial: 'checking', states: {
        checking: {always: [{guard: ({ context }) => context.user === undefined && context.role !== 'admin', target: 'out'}, 'in']},
        in: {}, out: {}},
        on: {go: {target: '.checking', actions: assign({user: ({ event }) => event.user})}}}";
    let state = |inputs: &[Value]| run(config, json!({}), inputs)["state"].take();
    assert_eq!(state(&[]), json!(["out"]));
    assert_eq!(state(&[go(json!({"user": "kim"}))]), json!(["in"]));
    assert_eq!(state(&[go(json!({"user": "kim"})), go(Value::Null)]), json!(["out"]));
}

#[test]
fn a_field_that_holds_both_null_and_undefined_is_compared_by_the_handler() {
    let imported = import(
        "{context: {user: null}, initial: 'a', states: {a: {on: {
            clear: {actions: assign({user: undefined})}, go: {guard: ({ context }) => context.user === null}}}}}",
    );
    assert_warnings(&imported, &[("({ context })", "the code of the guard")]);
}

#[test]
fn infinity_is_above_every_number_and_stays_so() {
    let config = "{context: {left: Infinity}, initial: 'a', states: {a: {on: {go: [
        {guard: ({ context, event }) => event.last && context.left === Infinity && context.left > 1e308, target: 'b'},
        {actions: assign({left: ({ context }) => context.left / 2})}]}}, b: {}}}";
    assert_eq!(run(config, json!({}), &[go(json!({})), go(json!({"last": true}))])["state"], json!(["b"]));
}

#[test]
fn a_failure_is_an_error_with_a_message() {
    let config = "{initial: 'busy', states: {
        busy: {invoke: {src: 'save', onError: {target: 'failed', actions: assign({
            text: ({ event }) => `Not saved. ${event.error}`,
            message: ({ event }) => event.error instanceof Error ? event.error.message : 'unknown'})}}},
        failed: {entry: assign({onEntry: ({ event }) => event.error.message})}}}";
    let memory =
        run(config, json!({}), &[json!({"fail": "save", "data": {"message": "full"}})])["memory"].take();
    assert_eq!(memory, json!({"text": "Not saved. Error: full", "message": "full", "onEntry": "full"}));
}

#[test]
fn the_callers_memory_is_the_input() {
    let config = "{context: ({ input }) => ({ id: input.id, tries: 0, most: input.tries ?? 3, label: `#${input.id}` }),
        initial: 'a', states: {a: {entry: assign({first: ({ event }) => event.input?.id})}}}";
    let memory = |input| run(config, input, &[])["memory"].take();
    assert_eq!(memory(json!({"id": 7})), json!({"id": 7, "tries": 0, "most": 3, "label": "#7", "first": 7}));
    assert_eq!(
        memory(json!({"id": 7, "tries": 5})),
        json!({"id": 7, "tries": 0, "most": 5, "label": "#7", "first": 7})
    );

    let spread = "{context: ({ input }) => ({ a: 1, b: 1, ...input, c: 1 }), initial: 'a', states: {a: {}}}";
    assert_eq!(run(spread, json!({"b": 2, "c": 2}), &[])["memory"], json!({"a": 1, "b": 2, "c": 1}));
}

#[test]
fn an_assign_may_spread_the_context_and_choose_what_it_sets() {
    let config = "{context: {ok: 0, bad: 0}, initial: 'a', states: {a: {}}, on: {go: {actions: assign(({ context, event }) => {
        assertEvent(event, 'go');
        const { ok, bad } = context;
        if (event.isOk) return { ...context, ok: ok + 1 };
        return { bad: bad + 1 };
    })}}}";
    let inputs = [go(json!({"isOk": true})), go(json!({})), go(json!({"isOk": 1}))];
    assert_eq!(run(config, json!({}), &inputs)["memory"], json!({"ok": 2, "bad": 1}));
}
