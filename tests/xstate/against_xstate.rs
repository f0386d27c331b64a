//! The same machine, run here and in the real xstate.

use serde_json::{Value, json};
use statewright::convert::{Conversion, xstate};

use crate::random::Random;
use crate::trace::{Job, assert_same, here, import, in_xstate, load};

/// A machine may run differently only if its conversion said so. The counts keep a flood of warnings from
/// passing for agreement.
fn assert_alike_unless_warned(jobs: &[Job], natives: &[String], conversions: &[Conversion]) {
    let (mut unwarned, mut alike) = (0, 0);
    for (((job, native), conversion), theirs) in
        jobs.iter().zip(natives).zip(conversions).zip(in_xstate(jobs))
    {
        let ours = here(&load(native), &job.guards, &job.inputs);
        alike += usize::from(ours == theirs && !ours.is_null());
        let is_harmless = |message: &str| message.starts_with("an earlier candidate");
        if conversion.warnings().iter().all(|warning| is_harmless(warning.message())) {
            assert_same(&ours, &theirs, job, native);
            unwarned += usize::from(!ours.is_null());
        }
    }
    println!(
        "of {} machines, {alike} settle and run alike, and {unwarned} of those have no warning",
        jobs.len()
    );
    assert!(unwarned > jobs.len() / 5 && alike > jobs.len() / 2);
}

#[test]
#[ignore = "needs Node and xstate"]
fn an_imported_config_runs_as_in_xstate_unless_a_warning_says_otherwise() {
    let jobs = Random::machines(600).map(|mut random| Job {
        source: random.config().to_string(),
        guards: random.guards(),
        inputs: random.inputs(),
        names: "paths",
    });
    let jobs: Vec<_> = jobs.collect();
    let imported: Vec<_> = jobs.iter().map(|job| import(&job.source)).collect();
    let natives: Vec<_> = imported.iter().map(|each| each.text().to_owned()).collect();
    assert_alike_unless_warned(&jobs, &natives, &imported);
}

fn assert_random_exports_run_alike(has_code: bool) {
    let (mut jobs, mut natives, mut exported) = (Vec::new(), Vec::new(), Vec::new());
    for mut random in Random::machines(600) {
        let native = random.definition(has_code).to_string();
        let export = if has_code { xstate::export_module } else { xstate::export }(&load(&native));
        let source = export.text().to_owned();
        jobs.push(Job { source, guards: random.guards(), inputs: random.inputs(), names: "ids" });
        natives.push(native);
        exported.push(export);
    }
    assert_alike_unless_warned(&jobs, &natives, &exported);
}

#[test]
#[ignore = "needs Node and xstate"]
fn exported_json_runs_alike_in_xstate_unless_a_warning_says_otherwise() {
    assert_random_exports_run_alike(false);
}

#[test]
#[ignore = "needs Node and xstate"]
fn an_exported_module_runs_alike_in_xstate_unless_a_warning_says_otherwise() {
    assert_random_exports_run_alike(true);
}

#[track_caller]
fn assert_module_runs_alike(native: &str, inputs: &[Value]) -> Value {
    let chart = load(native);
    let export = xstate::export_module(&chart);
    assert_eq!(export.warnings(), []);
    let job =
        Job { source: export.text().to_owned(), guards: json!({}), inputs: inputs.to_vec(), names: "ids" };
    let mut ours = here(&chart, &job.guards, inputs);
    assert_same(&ours, &in_xstate(std::slice::from_ref(&job))[0], &job, native);
    ours[inputs.len()].take()
}

#[test]
#[ignore = "needs Node and xstate"]
fn services_timers_and_results_behave_alike_in_xstate() {
    let inputs = [
        json!({"event": "pay", "data": {"amount": 0}}),
        json!({"event": "pay", "data": {"amount": 40}}),
        json!({"fail": "charge", "data": {"code": "declined", "message": "no"}}),
        json!({"wait": 1999}),
        json!({"wait": 1}),
        json!({"finish": "charge", "data": {"receipt": "r-1"}}),
    ];
    let last = assert_module_runs_alike(crate::export::CHECKOUT, &inputs);
    assert_eq!(last["output"], json!({"receipt": "r-1"}));
    assert_eq!(last["memory"]["order"], json!({"amount": 40, "why": "declined"}));
}

#[test]
#[ignore = "needs Node and xstate"]
fn expressions_give_the_same_values_in_javascript() {
    let expressions = [
        "1 + 2 * 3 - -4 / 8 - (1 - 2) + 7 % 4",
        "memory.list + [4] == [1, 2, 3, 4] && memory.map != {'b': 1} && [] != {}",
        "'a' + memory.text + string(1.5)",
        "[size(memory.text), memory.list.size(), size(memory.map)]",
        "[2 in memory.list, 'b' in memory.map, 'toString' in memory.map, memory.text.contains('😀')]",
        "[has(memory.map.b.c), has(memory.map.z.c), has(event.data.n)]",
        "[min(3, 1, 2), max(memory.list), abs(-2), pow(2, 10), int(-2.7), int('12')]",
        "memory.list.filter(x, x > 1).map(x, memory.list.map(y, {'sum': x * 10 + y}))",
        "memory.map.map(key, key) + [memory.list.all(x, x > 0), memory.list.exists(x, x > 3)]",
        "!(event.data.n > 1) ? event.name : memory['odd key'][0]",
        "[memory.text.startsWith('h'), memory.text.endsWith('x'), memory.text.matches('^h/?é+')]",
        "[round(2.5), round(-2.5), round(-0.4), round(1.005, 2), round(1250, -2), round(0.5, 400), floor(-2.1), ceil(2.1)]",
        "[sum(memory.list), sum([]), double('1.5'), !memory.list.exists_one(x, x > 1), memory.list.exists_one(x, x > 2)]",
        "[null, true, 1, 0.5, 'a', [], {}].map(x, type(x)) + [type(memory.text) == string]",
        r"['\u0085 a b\ufeff\n'.trim(), 'ÀbC'.lowerAscii(), 'àbC'.upperAscii(), ['a', 'b'].join(), ['a', 'b'].join('-')]",
        "[memory.text.split(''), memory.text.split('', 2), 'a,b,c'.split(',', 2), 'a,b'.split(',', 0), ''.split(',')]",
        "[memory.text.replace('', '-'), 'aaa'.replace('a', '$&', 2), ''.replace('', 'x'), 'ab'.replace('', '-', 1)]",
        "[memory.text.substring(2), ('a' + memory.text).substring(1, 3)]",
        r"['λ', 'A', '7', '😀', '\r'].map(x, [x.matches(r'\pL'), x.matches(r'\PN'), x.matches(r'\p{Greek}'), x.matches(r'\x{41}'), x.matches('^.$')])",
        r"['A-b', 'a\nb', 'a b', '[^]'].map(x, [x.matches('(?i)^a[+-]B'), x.matches('(?m)a$'), x.matches(r'\A[[:alpha:]]\b'), x.matches(r'(\^|a ){1,2}[]b]\z')])",
        r"[' ', '\v', '\u00a0', 'é'].map(x, [x.matches(r'\s'), x.matches(r'[a\s]'), x.matches(r'\S'), x.matches(r'[\S]')])",
        "duration('1m') + timestamp(memory.when)",
        r#"'"); throw 1; // \u2028 ${x} `'"#,
    ];
    let assign: serde_json::Map<_, _> =
        expressions.iter().enumerate().map(|(index, text)| (format!("v{index}"), json!(text))).collect();
    let native = json!({
        "memory": {
            "list": [1, 2, 3], "map": {"b": {"c": 1}, "a": null}, "text": "hé😀", "odd key": ["first"],
            "when": "2030-01-01T00:00:00+01:00", "inner": {"__proto__": {"own": true}},
        },
        "states": [{"name": "Idle"}],
        "transitions": [{"from": "Idle", "event": "go", "to": null, "actions": [{"assign": assign}]}],
    });
    let last = assert_module_runs_alike(&native.to_string(), &[json!({"event": "go", "data": {"n": 2}})]);
    assert_eq!(last["memory"]["v0"], 11.5);
}

#[test]
#[ignore = "needs Node and xstate"]
fn translated_functions_do_what_they_did_in_xstate() {
    let add = |price: u32| json!({"event": "add", "data": {"price": price, "name": "tea"}});
    let inputs =
        [add(30), add(0), json!({"event": "pay"}), add(25), json!({"event": "pay"}), json!({"wait": 2000})];
    let job = Job {
        source: crate::code::CART.to_owned(),
        guards: json!({}),
        inputs: inputs.to_vec(),
        names: "paths",
    };
    let imported = import(&job.source);
    let ours = here(&load(imported.text()), &job.guards, &inputs);
    assert_same(&ours, &in_xstate(std::slice::from_ref(&job))[0], &job, imported.text());
    assert_eq!(ours[inputs.len()]["state"], json!(["closed"]));
}

#[test]
#[ignore = "needs Node and xstate"]
fn every_example_loads_in_xstate_and_starts_alike() {
    let examples = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/examples")).unwrap();
    let paths = examples
        .map(|entry| entry.unwrap().path())
        .filter(|path| path.extension().is_some_and(|it| it == "json"));
    let charts: Vec<_> = paths.map(|path| statewright::Chart::load_file(path).unwrap()).collect();
    let job = |chart| Job {
        source: xstate::export_module(chart).text().to_owned(),
        guards: json!({}),
        inputs: Vec::new(),
        names: "ids",
    };
    let jobs: Vec<_> = charts.iter().map(job).collect();
    assert!(!jobs.is_empty());
    for ((chart, job), theirs) in charts.iter().zip(&jobs).zip(in_xstate(&jobs)) {
        assert_eq!(here(chart, &job.guards, &[])[0]["state"], theirs[0]["state"], "{}\n{theirs}", job.source);
    }
}
