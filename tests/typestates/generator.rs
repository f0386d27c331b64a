//! What the generator writes for a definition, and what it refuses.

use std::fs;
use std::time::Duration;

use serde_json::{Value, json};
use statewright::convert::rust;
use statewright::{Chart, Loader};

use crate::{compiler, generate};

#[test]
fn the_committed_modules_are_what_the_generator_writes() {
    let pairs =
        [("examples/post", "examples/typestates/post"), ("examples/client", "examples/typestates/client")];
    for (definition, module) in
        pairs.into_iter().chain([("benches/typestates/switch", "benches/typestates/switch")])
    {
        let read = |path: String| fs::read_to_string(path).unwrap().replace("\r\n", "\n");
        assert_eq!(
            generate(read(format!("{definition}.json"))),
            read(format!("{module}.rs")),
            "export {definition}.json again"
        );
    }
}

#[test]
#[ignore = "needs Rust 1.95, whose messages it compares"]
fn a_wrong_call_does_not_compile() {
    trybuild::TestCases::new().compile_fail("tests/typestates/wrong/*.rs");
}

#[test]
fn timers_updates_and_services_move_a_machine_only_through_the_enum_of_all_states() {
    let module = generate(json!({
        "id": "quote",
        "memory": {"withdrawn": false},
        "states": [{"name": "Open"}, {"name": "Expired"}, {"name": "Booking", "invoke": [{"src": "book"}]}, {"name": "Booked"}],
        "transitions": [
            {"from": "Open", "after": "1s", "to": "Expired"},
            {"from": "Open", "always": true, "guard": "memory.withdrawn", "to": "Expired"},
            {"from": "Open", "event": "accept", "to": "Booking"},
            {"from": "Booking", "event": "done.invoke.book", "to": "Booked"},
        ],
    }));
    assert_eq!(
        compiler::run(&format!("{} mod quote {{ {module} }}", include_str!("programs/timers.rs"))),
        "1"
    );
}

fn hostile_definition() -> Value {
    let names = [
        "type",
        "self",
        "Self",
        "gen",
        "crate",
        "Result",
        "Option",
        "Ok",
        "Err",
        "None",
        "Error",
        "Default",
        "Debug",
        "H",
        "State",
        "Definition",
        "payNow",
        "pay_now",
        "pay-now",
        "PayNow",
        "支払い",
        "Prêt",
        "Pret",
        "1st",
        "!!",
        "_",
        "new",
        "builder",
        "next",
        "neg",
        "is_ready",
        "to_text",
        "into_iter",
        "clone",
        "data",
        "ALL",
        "advance",
        "narrow",
        "len",
        "a\"); panic!(\"",
        "*/ x /*",
        "\"#\"## \\",
        "line\nfn evil() {}\r",
        "\u{202e}flip\u{200b}",
        "```\npanic!()\n```",
        "[link] <b> http://a.b",
    ];
    let parallel =
        json!({"name": "Some", "type": "parallel", "states": [{"name": "Left"}, {"name": "Right"}]});
    let states: Value =
        names.iter().map(|name| json!({"name": name, "description": name})).chain([parallel]).collect();
    let transitions: Value =
        names.iter().map(|name| json!({"from": "type", "event": name, "to": name})).collect();
    let properties: Value =
        names.iter().map(|name| (*name, json!({"type": "string", "description": name}))).collect();
    let schema = json!({"properties": {"all": {"properties": properties}, "one": {"enum": names.as_slice()}, "more": {"$ref": "#"},
        "list": {"type": ["array", "null"], "items": {"type": "integer"}}}, "additionalProperties": true});
    let events = json!({"type": {"schema": schema}, "crate": {"schema": {"type": "string"}}, "gen": {"schema": {"type": "array"}}});
    json!({"id": "*/ \"", "states": states, "transitions": transitions, "events": events})
}

#[test]
fn hostile_names_and_text_stay_text() {
    let definition = hostile_definition();
    let module = generate(&definition);
    assert!(
        !module.contains(['\u{202e}', '\r'])
            && !module.lines().any(|line| line.contains("///") && line.contains("``"))
    );
    let main = "fn main() {
        use statewright::typed::Machine;
        assert!(hostile::State::ALL.iter().map(|state| state.name()).eq(hostile::Definition::chart().states()));
        print!(\"{}\", hostile::Definition::chart().text());
    }";
    assert_eq!(compiler::run(&format!("mod hostile {{ {module} }} {main}")), definition.to_string());
}

#[test]
#[ignore = "needs clippy"]
fn generated_code_passes_clippy() {
    let examples = ["approval", "checkout", "device", "order", "sale", "signup"].map(|name| {
        format!("mod {name} {{ {} }}", generate(fs::read_to_string(format!("examples/{name}.json")).unwrap()))
    });
    let regions: Value =
        (0..12).map(|n| json!({"name": format!("R{n}"), "states": [{"name": format!("On{n}")}]})).collect();
    compiler::lint(&format!(
        "mod wide {{ {} }} fn main() {{}}",
        generate(json!({"type": "parallel", "states": regions}))
    ));
    compiler::lint(&format!(
        "mod hostile {{ {} }} {} fn main() {{}}",
        generate(hostile_definition()),
        examples.concat()
    ));
}

#[test]
fn a_typestate_runs_items_and_spawns() {
    let module = generate(json!({
        "id": "job",
        "states": [{"name": "Idle"}, {"name": "Busy", "invoke": [{"src": "work", "each": "event.data"}]}, {"name": "Done"}],
        "transitions": [
            {"from": "Idle", "event": "go", "to": "Busy"},
            {"from": "Busy", "event": "each.invoke.work", "to": null},
            {"from": "Busy", "event": "done.invoke.work", "to": "Done", "actions": [{"spawn": "bill", "id": "'b'", "input": {"all": "event.data"}}]}
        ]
    }));
    assert!(!module.contains("fn each_invoke_work"));
    let main = r#"fn main() {
        use statewright::typed::Typestate;
        let now = statewright::Timestamp::ZERO;
        let busy = job::Job::builder().start(now).unwrap().go(&vec![7, 8].into(), now).unwrap();
        let (mut instance, ()) = busy.into_parts();
        let items = instance.take_invocations(now);
        let mut any = job::Job::builder().restore(instance.snapshot().unwrap()).unwrap();
        for item in items.iter().rev() {
            any = any.finish(item, Ok(item.index().into()), now);
        }
        assert!(matches!(any, job::AnyJob::Done(_)));
        let spawn = any.into_parts().0.take_messages(now).remove(0);
        print!("{:?} {}", spawn.spawns(), spawn.event().data());
    }"#;
    assert_eq!(compiler::run(&format!("mod job {{ {module} }} {main}")), r#"Some("bill") {"all":[0,1]}"#);
}

#[test]
fn identifiers_do_not_depend_on_the_order_of_the_file() {
    let arms = |names: [&str; 3]| {
        let module = generate(json!({"states": names.map(|name| json!({"name": name}))}));
        let mut arms: Vec<_> = module
            .lines()
            .filter(|line| line.contains(" => \""))
            .map(|line| line.trim().to_owned())
            .collect();
        arms.sort();
        arms
    };
    let first = arms(["pay now", "PayNow", "pay-now"]);
    assert_eq!(first, arms(["pay-now", "pay now", "PayNow"]));
    assert_eq!(first[0], "Self::PayNow => \"PayNow\",");
    assert!(
        generate(json!({"states": [{"name": "支払い", "x-rust": "Paying"}]})).contains("pub enum Paying {}")
    );
}

#[test]
fn independent_regions_do_not_multiply_and_too_many_cases_are_refused_in_place() {
    let regions = |event: fn(usize) -> String| {
        let region = |n| json!({"name": format!("R{n}"), "states": [{"name": format!("Off{n}")}, {"name": format!("On{n}")}]});
        let transition = |n| json!({"from": format!("Off{n}"), "event": event(n), "to": format!("On{n}")});
        json!({"type": "parallel", "states": (0..20).map(region).collect::<Value>(), "transitions": (0..20).map(transition).collect::<Value>()})
    };
    assert_eq!(generate(regions(|n| format!("on{n}"))).matches("generated::send").count(), 40);

    let error = rust::export(&Chart::load(regions(|_| "on".to_owned()).to_string()).unwrap()).unwrap_err();
    assert_eq!(error.diagnostics()[0].pointer(), "/transitions/0");
}

#[test]
fn a_method_takes_the_data_and_the_time_wherever_and_however_they_are_read() {
    let method = |expression: &str| {
        let leaf = json!({"name": "Leaf", "on_exit_actions": [{"assign": {"seen": expression}}]});
        let states = json!([{"name": "Parent", "states": [leaf]}, {"name": "Away"}]);
        let module = generate(
            json!({"states": states, "transitions": [{"from": "Parent", "event": "go", "to": "Away"}]}),
        );
        module.split_once("pub fn go(").unwrap().1.split_once("->").unwrap().0.to_owned()
    };
    for field in [".data.x", "['data']", " . data"] {
        assert!(method(&format!("event{field}")).contains("data: &"), "{field}");
    }
    assert!(method("event[\"time\"]").contains("now: Timestamp"));
    assert_eq!(method("1").trim(), "self)");
}

#[test]
fn a_rust_name_that_is_chosen_twice_is_refused_in_place() {
    let chart =
        Chart::load(json!({"states": [{"name": "Paid"}, {"name": "B", "x-rust": "Paid"}]}).to_string());
    assert_eq!(rust::export(&chart.unwrap()).unwrap_err().diagnostics()[0].pointer(), "/states/1/x-rust");
}

#[test]
fn the_last_try_of_an_after_commit_action_cannot_move_a_machine_behind_its_type() {
    let mail = json!({"action_type": "mail", "after_commit": true});
    let definition = json!({
        "id": "job",
        "states": [{"name": "Working", "invoke": [{"src": "work"}]}, {"name": "Stopped"}, {"name": "Failed"}],
        "transitions": [
            {"from": "Working", "event": "mail", "to": null, "actions": [mail]},
            {"from": "Working", "event": "stop", "to": "Stopped"},
            {"from": "Working", "event": "error.execution", "to": "Failed"},
        ],
    });
    let chart = Loader::new().retry(2, Duration::from_secs(5)).load(definition.to_string()).unwrap();
    let module = rust::export(&chart).unwrap();
    let program = format!("{} mod job {{ {} }}", include_str!("programs/last_try.rs"), module.text());
    assert_eq!(compiler::run(&program), "Failed");
}

#[test]
fn generated_code_loads_its_definition_at_the_level_of_its_keys() {
    use statewright::typed::generated::LoadEmbedded as _;

    let plain = json!({"states": [{"name": "A"}], "transitions": []});
    assert!(!generate(&plain).contains("at_level"));
    let indexed = json!({"states": [{"name": "A"}], "indexes": {"n": "memory.n"}}).to_string();
    assert!(generate(&indexed).contains(".at_level(2)"));
    assert_eq!(statewright::Loader::new().at_level(2).load(&indexed).unwrap().indexes(), ["n"]);
    assert!(statewright::Loader::new().load(&indexed).unwrap().indexes().is_empty());
}
