//! Each limit lets through what is at it, and refuses what is past it, however far, by name.

use serde_json::{Value, json};
use statewright::{Chart, Event, Instance, Limit, Loader, Result, Snapshot, parse_json};

use crate::kit::*;

const FAR: usize = 200_000;

const ECHO: &str =
    r#"{"states": [{"name": "A"}], "transitions": [{"from": "A", "event": "go", "to": null}]}"#;

#[track_caller]
fn assert_past<T: std::fmt::Debug>(result: Result<T>, limit: Limit) {
    let error = result.unwrap_err();
    assert_eq!(error.code(), "limit_exceeded", "{error}");
    assert_says(error, &format!("`{limit}`"));
}

fn with_guard(guard: &str) -> String {
    json!({"states": [{"name": "A"}], "transitions": [{"from": "A", "event": "go", "to": null, "guard": guard}]})
        .to_string()
}

#[test]
fn a_definition_that_would_swell_in_memory_is_refused_before_it_is_parsed() {
    let with_list = |key: &str, items: usize| {
        format!(
            r#"{{"{key}": {{"rows": [{}]}}, "states": [{{"name": "A"}}]}}"#,
            vec![r#"{"a":0}"#; items].join(",")
        )
    };
    assert_past(Chart::load(with_list("memory", 1_000_000)), Limit::ParsedBytes);

    let small = Loader::new().limit(Limit::ParsedBytes, 1 << 20);
    small.load(with_list("memory", 350)).unwrap();
    assert_past(small.load(with_list("memory", 360)), Limit::ParsedBytes);
    small.load(with_list("meta", 1400)).unwrap();
    assert_past(small.load(format!("// Bulky.\n{}", with_list("meta", 1440))), Limit::ParsedBytes);
}

#[test]
fn a_definition_has_at_most_16_mib() {
    let padded = |bytes: usize| ECHO.to_owned() + &" ".repeat(bytes - ECHO.len());
    Chart::load(padded(16 << 20)).unwrap();
    assert_past(Chart::load(padded((16 << 20) + 1)), Limit::DefinitionBytes);
    assert_past(Loader::new().load_from("endless", std::io::repeat(b' ')), Limit::DefinitionBytes);
}

#[test]
fn lists_that_multiply_count_as_written_out() {
    let names: Vec<_> = (0..10_000).map(|n| n.to_string()).collect();
    let states: Vec<_> = names.iter().map(|name| json!({"name": name})).collect();
    let definition = json!({"states": states, "transitions": [{"from": names, "event": names, "to": null}]});
    assert_past(Chart::load(definition.to_string()), Limit::DefinitionBytes);
}

#[test]
fn what_a_list_or_a_default_repeats_counts_each_time() {
    let names: Vec<_> = (0..100).map(|n| n.to_string()).collect();
    let states = || names.iter().map(|name| json!({"name": name}));
    let loader = Loader::new().limit(Limit::DefinitionBytes, 20_000);
    let with_command = |bytes: usize| {
        let action = json!({"action_type": "log", "command": "x".repeat(bytes)});
        let transition = json!({"from": names, "event": "go", "to": null, "actions": [action]});
        loader.load(json!({"states": Value::from_iter(states()), "transitions": [transition]}).to_string())
    };
    with_command(100).unwrap();
    assert_past(with_command(200), Limit::DefinitionBytes);

    let histories = names.iter().map(|name| json!({"name": format!("H{name}"), "type": "history"}));
    let inside: Value = states().chain(histories).collect();
    let parent = json!({"name": "P", "type": "parallel", "initial": names, "states": inside});
    assert_past(loader.load(json!({"states": [parent]}).to_string()), Limit::DefinitionBytes);
}

#[test]
fn a_definition_has_at_most_100_000_states() {
    let flat = |count: usize| {
        let states: Vec<_> = (0..count).map(|n| format!(r#"{{"name": "{n}"}}"#)).collect();
        format!(r#"{{"states": [{}]}}"#, states.join(","))
    };
    assert_eq!(chart(flat(100_000)).states().len(), 100_000);
    assert_past(Chart::load(flat(100_001)), Limit::States);
    assert_past(Loader::new().limit(Limit::States, 10).load(flat(10_000)), Limit::States);
}

#[test]
fn a_limit_can_be_raised_unless_it_is_fixed_and_the_cache_keeps_them_apart() {
    let long = with_guard(&format!("true{}", " ".repeat(5000)));
    let loader = Loader::new().limit(Limit::ExpressionBytes, 6000).limit(Limit::JsonDepth, 500);
    assert_eq!(loader.load(&long).unwrap().limit_of(Limit::JsonDepth), 64);
    assert_past(Chart::load(&long), Limit::ExpressionBytes);
}

#[test]
fn json_in_a_definition_nests_at_most_64_deep() {
    let deep = |depth: usize| {
        format!(
            r#"{{"states": [{{"name": "A"}}], "meta": {}{}}}"#,
            "[".repeat(depth - 1),
            "]".repeat(depth - 1)
        )
    };
    chart(deep(64));
    assert_past(Chart::load(deep(65)), Limit::JsonDepth);
    assert_past(Chart::load(deep(FAR)), Limit::JsonDepth);
}

#[test]
fn two_hundred_thousand_brackets_overflow_no_stack() {
    for opening in ["[", r#"{"a":"#] {
        let text = opening.repeat(FAR);
        assert_past(Chart::load(&text), Limit::JsonDepth);
        assert_past(parse_json(&text), Limit::JsonDepth);
        assert_past(Snapshot::from_json(&text), Limit::JsonDepth);
    }
    for opening in ["(", "[", "{1:", "size("] {
        let loader = Loader::new().limit(Limit::ExpressionBytes, usize::MAX);
        assert_past(loader.load(with_guard(&opening.repeat(FAR))), Limit::ExpressionDepth);
    }
}

#[test]
fn an_expression_has_at_most_4096_bytes() {
    let padded = |bytes: usize| with_guard(&format!("true{}", " ".repeat(bytes - 4)));
    chart(padded(4096));
    assert_past(Chart::load(padded(4097)), Limit::ExpressionBytes);
    assert_past(Chart::load(with_guard(&"(".repeat(FAR))), Limit::ExpressionBytes);
}

#[test]
fn an_expression_nests_at_most_32_deep() {
    let deep = |depth: usize| with_guard(&format!("{}1{}", "[".repeat(depth), "]".repeat(depth)));
    chart(deep(32));
    assert_past(Chart::load(deep(33)), Limit::ExpressionDepth);
    assert_past(Chart::load(deep(2000)), Limit::ExpressionDepth);
}

#[test]
fn a_long_expression_is_not_a_deep_one() {
    for guard in [
        format!("{}0 == 2000", "1+".repeat(2000)),
        format!("{}true", "true&&".repeat(600)),
        format!("!has(memory{})", ".a".repeat(2000)),
    ] {
        start(with_guard(&guard)).trigger("go", T0).unwrap();
    }
}

#[test]
fn no_expression_of_any_length_overflows_the_stack() {
    let loader = Loader::new().limit(Limit::ExpressionBytes, usize::MAX);
    for part in ["1?1:", "a.", "a[0].", "1+", "1<", "!", "-", "-!", "("] {
        for bytes in [500, 4000, 40_000] {
            let guard = format!("({}a).size()", part.repeat(bytes / part.len()));
            assert!(!loader.load(with_guard(&guard)).unwrap_err().diagnostics().is_empty());
        }
    }
}

#[test]
fn expressions_have_a_budget_of_work() {
    let mut machine = start(with_guard("event.data.all(x, event.data.all(y, x + y >= 0))"));
    let list = |length: u32| Event::new("go").data(Value::from_iter(0..length));
    machine.trigger(list(300), T0).unwrap();
    assert_past(machine.trigger(list(100_000), T0), Limit::ExpressionWork);

    let doubling = format!("size(['0123456789abcdef']{}) > 0", ".map(x, x + x)".repeat(28));
    assert_past(start(with_guard(&doubling)).trigger("go", T0), Limit::ExpressionWork);
}

#[test]
fn a_step_has_at_most_1000_microsteps() {
    let mut machine = start(
        r#"{"memory": {"left": 0}, "states": [{"name": "A"}], "transitions": [
            {"from": "A", "always": true, "guard": "memory.left > 0", "to": "A",
             "actions": [{"assign": {"left": "memory.left - 1"}}]}]}"#,
    );
    machine.update(json!({"left": 1000}), T0).unwrap();
    assert_eq!(code(machine.update(json!({"left": 1001}), T0)), "unsettled");
    assert_eq!(code(machine.update(json!({"left": i64::MAX}), T0)), "unsettled");
    assert_eq!(machine.memory()["left"], 0);
}

#[test]
fn a_chain_has_at_most_1000_sends() {
    for (sends, given_up) in [(1000, 0), (1001, 1), (i64::MAX, 1)] {
        let mut machine =
            start(json!({"memory": {"left": sends}, "states": [{"name": "A"}], "transitions": [
            {"from": "A", "event": "go", "guard": "memory.left > 0", "to": null,
             "actions": [{"assign": {"left": "memory.left - 1"}}, {"send": "go"}]}]}));
        machine.trigger("go", T0).unwrap();
        machine.advance(T0);
        let parked = machine.snapshot().unwrap().parked();
        assert_eq!((machine.memory()["left"].as_i64().unwrap(), parked.len()), (sends - 1000, given_up));
        parked.iter().for_each(|input| assert_says(&input.error().unwrap()["message"], "`send_chain`"));
    }
}

#[test]
fn sends_that_double_come_to_an_end() {
    let definition = r#"{"states": [{"name": "A"}], "transitions": [
        {"from": "A", "event": "go", "to": null, "actions": [{"send": "go"}, {"send": "go"}]}]}"#;
    let mut machine = start_chart(&Loader::new().limit(Limit::PendingWork, 100).load(definition).unwrap());
    machine.trigger("go", T0).unwrap();
    machine.advance(T0);
    assert_eq!(machine.next_deadline(), None);
    assert_says(&machine.snapshot().unwrap().parked()[0].error().unwrap()["message"], "`pending_work`");
}

#[test]
fn a_machine_keeps_at_most_10_000_pieces_of_work() {
    let sends = vec![json!({"send": "later", "after": "1d"}); 1000];
    let mut machine = start(json!({"states": [{"name": "A"}], "transitions": [
        {"from": "A", "event": "many", "to": null, "actions": sends},
        {"from": "A", "event": "one", "to": null, "actions": [sends[0]]}]}));
    drive(&mut machine, &["many"; 10]);
    assert_past(machine.trigger("one", T0), Limit::PendingWork);
}

#[test]
fn a_machine_keeps_at_most_1000_deferred_events() {
    let mut machine = start(r#"{"states": [{"name": "A", "defer": ["go"]}]}"#);
    drive(&mut machine, &["go"; 1000]);
    assert_past(machine.trigger("go", T0), Limit::DeferredEvents);
    assert_eq!(machine.snapshot().unwrap().pending().len(), 1000);
}

#[test]
fn an_event_has_at_most_1_mib() {
    let mut machine = start(ECHO);
    let sized = |bytes: usize| Event::new("go").data("x".repeat(bytes - r#"go"""#.len()));
    machine.trigger(sized(1 << 20), T0).unwrap();
    assert_past(machine.trigger(sized((1 << 20) + 1), T0), Limit::EventBytes);
    let long_name = machine.trigger("x".repeat(8 << 20), T0);
    assert!(long_name.as_ref().unwrap_err().to_string().len() < 1000);
    assert_past(long_name, Limit::EventBytes);
}

#[test]
fn event_data_and_memory_nest_at_most_64_deep() {
    let memory = |depth: usize| Value::from_iter([("deep", nested(depth - 1))]);
    let mut machine = start(ECHO);
    machine.trigger(Event::new("go").data(nested(64)), T0).unwrap();
    machine.update(memory(64), T0).unwrap();
    assert_eq!(reopen(&machine).memory(), machine.memory());
    for depth in [65, FAR] {
        assert_past(machine.trigger(Event::new("go").data(nested(depth)), T0), Limit::JsonDepth);
        assert_past(machine.update(memory(depth), T0), Limit::JsonDepth);
        assert_past(
            machine.update(Value::from_iter([(vec!["a"; depth].join("."), 1)]), T0),
            Limit::JsonDepth,
        );
        assert_past(Instance::builder(&chart(ECHO)).memory(memory(depth)).start(T0), Limit::JsonDepth);
    }
    machine.memory_mut().insert("unchecked".into(), nested(64));
    assert_past(machine.snapshot(), Limit::JsonDepth);
}

#[test]
fn memory_cannot_grow_past_that_depth_one_step_at_a_time() {
    let mut machine = start(
        r#"{"memory": {"x": 0}, "states": [{"name": "A"}], "transitions": [
            {"from": "A", "event": "wrap", "to": null, "actions": [{"assign": {"x": "[memory.x]"}}]}]}"#,
    );
    drive(&mut machine, &["wrap"; 63]);
    assert_past(machine.trigger("wrap", T0), Limit::JsonDepth);
}

#[test]
fn an_id_has_at_most_255_bytes_and_no_control_character() {
    let instance = |id: &str| Instance::builder(&chart(ECHO)).id(id).start(T0);
    let event = |id: &str| start(ECHO).trigger(Event::new("go").id(id), T0);
    instance(&"x".repeat(255)).unwrap();
    event(&"x".repeat(255)).unwrap();
    for length in [256, FAR] {
        assert_past(instance(&"x".repeat(length)), Limit::IdBytes);
        assert_past(event(&"x".repeat(length)), Limit::IdBytes);
    }
    for id in ["", "a\nb"] {
        assert_eq!((code(instance(id)), code(event(id))), ("invalid_input", "invalid_event"));
    }
}

#[test]
fn a_key_that_serde_json_could_not_read_back_is_refused() {
    let poison = json!({"$serde_json::private::RawValue": 1});
    let mut instance = start(ECHO);
    let refusals = [
        instance.trigger(Event::new("go").data(poison.clone()), T0).unwrap_err(),
        instance.update(poison.clone(), T0).unwrap_err(),
        parse_json(poison.to_string()).unwrap_err(),
    ];
    assert!(refusals.iter().all(|error| error.to_string().contains("$serde_json::private")), "{refusals:?}");
}

fn with_schema(schema: &Value) -> Value {
    json!({"events": {"go": {"schema": schema}}, "states": [{"name": "A"}],
           "transitions": [{"from": "A", "event": "go", "to": null}]})
}

fn refusal(schema: &Value, data: Value) -> String {
    let error = start(with_schema(schema)).trigger(Event::new("go").data(data), T0).unwrap_err();
    assert_eq!(error.code(), "invalid_event");
    error.to_string()
}

/// Each of `levels` definitions applies the next one `width` times, and the last asks for text.
fn references(levels: usize, width: usize) -> Value {
    let next = |level: usize| json!({"$ref": format!("#/$defs/{level}")});
    let all = (0..levels).map(|level| (level.to_string(), json!({"allOf": vec![next(level + 1); width]})));
    let last = (levels.to_string(), json!({"type": "string"}));
    json!({"$defs": Value::from_iter(all.chain([last])), "$ref": "#/$defs/0"})
}

#[test]
fn data_is_refused_without_a_list_of_misfits_where_that_would_have_no_end() {
    let either = json!({"anyOf": vec![json!({"type": "array", "items": {"$ref": "#"}}); 2]});
    let anchored =
        json!({"$anchor": "list", "allOf": vec![json!({"type": "array", "items": {"$ref": "#list"}}); 2]});
    let rows = json!({"items": {"required": Value::from_iter((0..1000).map(|n| n.to_string()))}});
    let keyed = json!({"additionalProperties": {"items": {"type": "string"}}});
    for (schema, small, misfit, large) in [
        (&either, nested(3), "anyOf", nested(60)),
        (&anchored, nested(3), "at `/0/0/0`", nested(60)),
        (&rows, json!([{}]), "required", json!(vec![json!({}); 1000])),
        (&keyed, json!({"k": [1]}), "at `/k/0`", json!({"k".repeat(500_000): vec![1; 1000]})),
    ] {
        assert_says(refusal(schema, small), misfit);
        assert_says(refusal(schema, large), "would take too long");
    }
    assert_says(refusal(&references(3, 2), json!(1)), "is not of type");
    assert_says(refusal(&references(30, 2), json!(1)), "would take too long");
}

#[test]
fn references_in_a_schema_lead_at_most_64_deep() {
    assert_says(refusal(&references(31, 1), json!(1)), "is not of type");
    for schema in [references(32, 1), references(500, 1), json!({"$ref": "#"})] {
        assert_past(Chart::load(with_schema(&schema).to_string()), Limit::JsonDepth);
    }
}

#[test]
fn a_pattern_in_a_schema_cannot_backtrack() {
    assert_says(refusal(&json!({"pattern": r"^(\w+)+\d$"}), json!("a".repeat(100))), "does not match");
    let error = Chart::load(with_schema(&json!({"pattern": r"^(a+)+\1$"})).to_string()).unwrap_err();
    assert_says(error.diagnostics()[0].suggestion(), "no look-around or back-references");
}

#[test]
fn the_patterns_of_a_definition_share_a_limit_wherever_they_stand() {
    let in_rules = |pattern: &str, count: usize| {
        let rules = vec![json!({"type": "pattern", "value": pattern}); count];
        json!({"states": [{"name": "A", "validations": [{"field": "a", "rules": rules}]}]}).to_string()
    };
    let in_guard =
        |pattern: &str, count| with_guard(&vec![format!("'a'.matches('{pattern}')"); count].join("&&"));
    let in_schema = |pattern: &str, count| {
        with_schema(&json!({"allOf": vec![json!({"pattern": pattern}); count]})).to_string()
    };
    let loader = Loader::new().limit(Limit::PatternBytes, 40 << 10);
    for definition in [in_rules, in_guard, in_schema] {
        loader.load(definition("a+", 10)).unwrap();
        assert_past(loader.load(definition("a+", 11)), Limit::PatternBytes);
        assert_past(loader.load(definition("[ab]{9999}", 1)), Limit::PatternBytes);
        assert_past(loader.load(definition(&"a".repeat(4097), 1)), Limit::ExpressionBytes);
    }
}

#[test]
fn a_pattern_or_a_key_from_an_event_is_paid_for_by_its_size() {
    let run = |guard: &str, data: Value| {
        let chart = Loader::new().limit(Limit::ExpressionWork, 30_000).load(with_guard(guard)).unwrap();
        start_chart(&chart).trigger(Event::new("go").data(data), T0)
    };
    let matches = "'a'.matches(event.data)";
    run(matches, json!("a+")).unwrap();
    assert_past(run(matches, json!("[ab]{9999}")), Limit::ExpressionWork);
    assert_past(run(matches, json!("a".repeat(4097))), Limit::ExpressionBytes);

    for test in
        ["event.data.key in event.data", "event.data[event.data.key]", "!has(event.data[event.data.key].x)"]
    {
        let data = |key: &str| json!({"key": key, key: true, "list": vec![0; 100]});
        let guard = format!("event.data.list.all(x, {test})");
        run(&guard, data("short")).unwrap();
        assert_past(run(&guard, data(&"k".repeat(16_000))), Limit::ExpressionWork);
    }
}

#[test]
fn what_a_loop_copies_counts_as_work() {
    let list = vec![0; 100];
    for (action, data) in [
        (json!({"assign": {"x": list}}), Value::Null),
        (json!({"emit": "e", "data": list}), Value::Null),
        (json!({"raise": "e", "data": {"k".repeat(1600): 0}}), Value::Null),
        (json!({"action_type": "a", "after_commit": true, "params": list}), Value::Null),
        (json!({"action_type": "a", "after_commit": true}), json!(list)),
    ] {
        let run = |count: usize| {
            let transition = json!({"from": "A", "event": "go", "to": null, "actions": vec![&action; count]});
            let definition = json!({"states": [{"name": "A"}], "transitions": [transition]}).to_string();
            let chart = Loader::new().limit(Limit::ExpressionWork, 1000).load(definition).unwrap();
            start_chart(&chart).trigger(Event::new("go").data(data.clone()), T0)
        };
        run(9).unwrap();
        assert_past(run(11), Limit::ExpressionWork);
    }
}

#[test]
fn violations_cannot_copy_memory_without_end() {
    let rules = vec![json!({"type": "max_value", "value": 1}); 100];
    let mut machine = start(json!({
        "memory": {"x": "x".repeat(400_000)},
        "states": [{"name": "A", "validations": [{"field": "x", "rules": rules}]}],
        "transitions": [{"from": "A", "event": "go", "to": "A"}],
    }));
    assert_past(machine.trigger("go", T0), Limit::ExpressionWork);
}

#[test]
fn diagnostics_stay_few_and_small_however_much_is_wrong() {
    let errors = |count: usize| Chart::load(json!({"states": vec![1; count]}).to_string()).unwrap_err();
    assert_eq!((errors(1000).diagnostics().len(), errors(250_000).diagnostics().len()), (201, 1));

    let long_key = chart(json!({"states": [{"name": "A"}], "events": {"k".repeat(5000): {"note": 1}}}));
    let pointers: Vec<_> = long_key.warnings().iter().map(|warning| warning.pointer()).collect();
    assert_eq!(pointers, ["/events"; 2]);
}
