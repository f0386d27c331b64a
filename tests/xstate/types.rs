//! The TypeScript types of events, as schemas.

use serde_json::{Value, json};

use crate::trace::{as_json, import, load};

const STATES: &str = "initial: 'a', states: { a: { on: { add: {}, clear: {} } } }";

fn events(source: &str) -> Value {
    let imported = import(&source.replace("STATES", STATES));
    assert!(load(imported.text()).warnings().is_empty());
    as_json(&imported)["events"].take()
}

#[test]
fn event_types_are_found_wherever_xstate_takes_them() {
    let declared = "type Event = { type: 'add'; n: number } | { type: 'clear' } | { type: 'unused' };";
    let expected = json!({
        "add": {"schema": {"type": "object", "required": ["n"], "properties": {"n": {"type": "number"}}}},
        "clear": {"schema": {"type": "object"}},
    });
    for machine in [
        "setup({ types: { events: {} as Event } }).createMachine({ STATES })",
        "setup({ types: {} as { context: {}; events: Event } }).createMachine({ STATES })",
        "createMachine({ types: { events: {} as unknown as Event }, STATES })",
        "createMachine({ schema: { events: <Event>{} }, STATES })",
        "createMachine<Context, Event>({ STATES })",
        "Machine<Context, Schema, Event>({ STATES })",
    ] {
        assert_eq!(events(&format!("{declared} {machine}")), expected, "{machine}");
    }
}

#[test]
fn a_schema_asks_for_what_the_type_does_and_no_more() {
    let found = events(
        "import type { User, Others } from './types';
        enum Name { Add = 'add' }
        enum Size { Small = 's', Large = 'l' }
        interface Stamped { at: number }
        interface Tree { children: Tree[] }
        interface Add extends Stamped {
          type: Name.Add; size: Size; note?: string | null; user: User; tags: Array<string>; tree: Tree;
          extra: unknown; onDone: () => void;
        }
        createMachine({ types: {} as { events: Others | Add | (({ type: 'clear' } | { type: 'x' }) & Partial<Stamped>) }, STATES })",
    );
    let add = json!({"type": "object", "required": ["size", "user", "tags", "tree", "at"], "properties": {
        "size": {"enum": ["s", "l"]}, "note": {"anyOf": [{"type": "string"}, {"type": "null"}]}, "user": {},
        "tags": {"type": "array", "items": {"type": "string"}},
        "tree": {"type": "object", "required": ["children"], "properties": {"children": {"type": "array"}}},
        "extra": {}, "onDone": {}, "at": {"type": "number"}}});
    assert_eq!(found["add"]["schema"], add);
    assert_eq!(found["clear"]["schema"], json!({"type": "object", "properties": {"at": {"type": "number"}}}));
}

#[test]
fn types_that_multiply_come_to_an_end() {
    let doubling: String =
        (1..60).map(|n| format!("type T{n} = {{a: T{0}, b: T{0}, c: T{0}}};", n - 1)).collect();
    let found = events(&format!(
        "type T0 = string; {doubling} createMachine<C, {{type: 'add', tree: T59}}>({{ STATES }})"
    ));
    assert_eq!(found["add"]["schema"]["required"], json!(["tree"]));
}
