//! Configs as people keep them: in JavaScript and TypeScript files.

use serde_json::json;

use crate::trace::{as_json, assert_warnings, import};

pub const CART: &str = r#"import { and, assign, not, raise, setup } from "xstate";

const SECOND = 1_000;
const Events = Object.freeze({ Add: "add", Pay: "pay" });
const closing = { on: { timeout: "closed" } };

export const machine = setup({
  guards: { covers: ({ context }, params) => context.total >= params.least },
  actions: { count: assign({ tries: ({ context }) => context.tries + 1 }) },
  delays: { grace: 2 * SECOND },
}).createMachine({
  context: { total: 0, tries: 0, names: [], isLocked: false },
  initial: "open",
  states: {
    open: {
      on: {
        [Events.Add]: {
          guard: ({ event }) => event.price > 0,
          actions: assign(({ context, event: { price, name } }) => ({
            total: context.total + price * (context.names.length < 1 ? 1 : 2),
            names: [...context.names, name],
          })),
        },
        [Events.Pay]: [
          { guard: and([{ type: "covers", params: { least: 50 } }, not(({ context }) => context.isLocked)]), target: "paid" },
          { actions: ["count", "complain"] },
        ],
      },
    },
    paid: { ...closing, entry: raise({ type: "timeout" }, { delay: "grace" }) },
    closed: { type: "final" },
  },
});
"#;

#[test]
fn simple_functions_become_expressions() {
    let imported = import(CART);
    assert_warnings(&imported, &[]);
    let definition = as_json(&imported);
    let add = json!({
        "total": "js(memory.total + event.data.price * (memory.names.length < 1 ? 1 : 2))",
        "names": "js(Array.from(memory.names).concat([event.data.name]))",
    });
    let expected = json!([
        {"from": "open", "event": "add", "guard": "js(event.data.price > 0)", "to": null, "actions": [{"assign": add}]},
        {"from": "open", "event": "pay", "guard": "js(memory.total >= 50) && !js(Boolean(memory.isLocked))", "to": "paid"},
        {"from": "open", "event": "pay", "to": null,
         "actions": [{"assign": {"tries": "js(memory.tries + 1)"}}, {"action_type": "complain"}]},
        {"from": "paid", "event": "timeout", "to": "closed"},
    ]);
    assert_eq!(definition["transitions"], expected);
    assert_eq!(definition["states"][1]["on_enter_actions"], json!([{"send": "timeout", "after": "2s"}]));
}

#[test]
fn a_function_that_could_mean_something_else_goes_to_the_handler() {
    let functions = [
        "(ctx) => ctx.context.count > 1",
        "({ context }) => context.seen.size > 0",
        "({ context }) => context.user.constructor === undefined",
        "({ context }) => context.names.some((name, index) => index > 1)",
        "({ context }) => context.names.includes('a', 1)",
        "({ context }) => Object.keys(context.user)[0] === 'a'",
        "({ context }) => { const unused = save(); return context.count > 1; }",
        "({ context }) => { let n = 1; n += context.count; return n > 1; }",
        "({ event }) => event.type === 'xstate.done.actor.job'",
        "() => Date.now() - LOADED > 5",
        "({ context }) => context.count > imported",
        "({ context }) => context.count >> 1 > 0",
        "({ context: LIMIT }) => LIMIT.x(1) > 0",
        "async ({ context }) => context.count > 1",
        "({ context }) => { log(); return context.count > 1; }",
        "function ({ self }) { return self.id === `${1}`; }",
        "({ event }) => /['{]/.test(event.text)",
    ];
    for function in functions {
        let imported = import(&format!(
            "const LIMIT = 3, LOADED = Date.now(); createMachine({{context: {{count: 1, seen: new Set()}}, initial: 'a', states: {{a: {{on: {{go: {{guard: {function}}}}}}}}}}})"
        ));
        assert_eq!(
            as_json(&imported)["transitions"][0]["guard"],
            json!({"name": "inline:a#go#guard"}),
            "{function}"
        );
        assert_warnings(&imported, &[("new Set", "so it is null"), (function, "the code of the guard")]);
    }
}

#[test]
fn a_config_is_found_however_the_file_wraps_it() {
    let config = "{ initial: 'a', states: { a: {} } }";
    let wrappers = [
        "(CONFIG);",
        "export default CONFIG",
        "module.exports = CONFIG;",
        "export const config = CONFIG as const\nexport const other = 1",
        "const config: MachineConfig<A, any, B<C>> = CONFIG;\nexport const machine = createMachine(config);",
        "const m = xstate.Machine<Context, { states: {} }>(CONFIG)",
        "export function make() {\n  const config = CONFIG satisfies Config;\n  return createMachine({ ...config });\n}",
        "#!/usr/bin/env node\nimport { createMachine as make } from 'xstate';\nmake(<Config>CONFIG)",
        "const same = <T>(value: T) => value, mask = 1 << 10;\nif (a) /['`(]/.test(b);\ncreateMachine(same(CONFIG))",
        "@Injectable() class Service { #machine = createMachine(CONFIG); }",
        "// A comment.\nCONFIG;",
        "const m = createMachine(CONFIG);\nconst App = () => <p a={b}>It's {1 / 2} <br /></p>;",
    ];
    for wrapper in wrappers {
        let imported = import(&wrapper.replace("CONFIG", config));
        assert_eq!(as_json(&imported), json!({"initial": "a", "states": [{"name": "a"}]}), "{wrapper}");
        assert_warnings(&imported, &[]);
    }
}

#[test]
fn typescript_for_version_four_imports_with_its_code_named() {
    let imported = import(
        "enum Step { Load = 'load', Done = 'done' }
        const child = createMachine({ initial: 'x', states: { x: {} } });
        function track(context: Context): void { analytics.send(context); }
        export default createMachine<Context, Event>({
          tsTypes: {} as import('./m.typegen').Typegen0,
          context: { user: undefined as User | undefined, since: Date.now(), tries: 0 },
          initial: Step.Load,
          states: {
            [Step.Load]: {
              entry: [track, send('PING', { to: 'kid' })],
              invoke: { id: 'kid', src: child, onError: {},
                onDone: { target: Step.Done, cond: 'isFresh', actions: ['log', assign({ user: (_, e: any) => e.data.user })] } },
            },
            [Step.Done]: { type: 'final', data: { tries: (context) => context.tries } },
          },
        }, { actions: { log(context) { console.log(context); } } });",
    );
    assert_warnings(
        &imported,
        &[
            ("createMachine", "the file has 2 machines"),
            ("function track", "the action `track`"),
            ("Date.now()", "so it is null"),
            ("assign(", "XState 4 runs this `assign` before"),
            ("(context) {", "the action `log`"),
        ],
    );
    let definition = as_json(&imported);
    assert_eq!(definition["memory"], json!({"since": null, "tries": 0}));
    let states = json!([
        {"name": "load", "on_enter_actions": [{"action_type": "track"}, {"send": "PING", "to": "child('kid')"}],
         "invoke": [{"id": "kid", "machine": "child"}]},
        {"name": "done", "type": "final", "output": {"tries": "js(memory.tries)"}},
    ]);
    assert_eq!(definition["states"], states);
    assert_eq!(
        definition["transitions"][0]["actions"][1],
        json!({"assign": {"user": "js(event.data.user)"}})
    );
}

#[test]
fn what_comes_from_another_file_is_named_in_a_warning() {
    let imported = import(
        "Machine({initial: 'idle', states: {idle: {on: {go: 'auth.started'}}, auth}}, {actions, guards: {...shared}})",
    );
    assert_eq!(as_json(&imported)["transitions"][0]["to"], "auth");
    assert_warnings(
        &imported,
        &[
            ("'auth.started'", "is unknown"),
            ("auth", "left empty"),
            ("actions", "left out"),
            ("...shared", "left out"),
        ],
    );
}

#[test]
fn a_constant_whose_inside_changes_is_not_taken_for_its_first_value() {
    let imported = import(
        "const link = { isUp: false };
        socket.onopen = () => { link.isUp = true; };
        const offline = { initial: 'waiting', states: { waiting: {} }, on: { retry: { guard: () => link.isUp } } };
        export const config = { initial: 'offline', states: { offline } };",
    );
    assert_warnings(&imported, &[("() => link.isUp", "the code of the guard")]);
}
