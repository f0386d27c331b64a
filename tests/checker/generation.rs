//! Generated cases.

use serde_json::{Value, json};
use statewright::verify::{Case, Cover, Coverage, Paths};

use crate::kit::{EXAMPLES, checker, example, flat, load, with};

fn inputs(paths: &Paths) -> Vec<String> {
    let line = |case: &Case| case.inputs().map(ToString::to_string).collect::<Vec<_>>().join(" ");
    paths.cases().iter().map(line).collect()
}

fn edges(list: &[(&str, &str, &str)]) -> Value {
    list.iter().map(|(from, event, to)| json!({"from": from, "event": event, "to": to})).collect()
}

#[test]
fn the_cases_of_each_example_cover_all_of_it_and_pass_once_written_and_read() {
    for (name, cover) in EXAMPLES
        .into_iter()
        .flat_map(|name| [Cover::States, Cover::Transitions, Cover::Loops].map(|cover| (name, cover)))
    {
        let (chart, paths) = (load(&example(name)), checker(&example(name)).paths(cover).unwrap());
        assert!(paths.is_complete() && paths.missed().is_empty(), "{name} {cover:?}");
        let mut coverage = Coverage::new(&chart);
        for case in Case::read_all(json!(paths.cases()).to_string()).unwrap() {
            case.run_covering(&chart, &mut coverage).unwrap_or_else(|mismatch| panic!("{name}: {mismatch}"));
        }
        assert!(cover == Cover::Loops || coverage.state_percent() == 100.0, "{name}: {coverage}");
        assert!(cover != Cover::Transitions || coverage.transition_percent() == 100.0, "{name}: {coverage}");
    }
}

#[test]
fn a_case_goes_on_for_as_long_as_it_can_cover_more() {
    let ring = flat(
        &["A", "B", "C"],
        edges(&[("A", "ab", "B"), ("B", "bc", "C"), ("C", "ca", "A"), ("A", "ac", "C")]),
    );
    assert_eq!(inputs(&checker(&ring).paths(Cover::States).unwrap()), ["ab bc"]);
    assert_eq!(inputs(&checker(&ring).paths(Cover::Transitions).unwrap()), ["ab bc ca ac"]);
    assert_eq!(checker(&example("order")).paths(Cover::States).unwrap().cases().len(), 2);
}

#[test]
fn each_simple_loop_gets_one_case() {
    let list = [
        ("S", "in", "A"),
        ("A", "ab", "B"),
        ("B", "ba", "A"),
        ("B", "bc", "C"),
        ("C", "ca", "A"),
        ("C", "cc", "C"),
    ];
    let mut found = inputs(&checker(&flat(&["S", "A", "B", "C"], edges(&list))).paths(Cover::Loops).unwrap());
    found.sort_unstable();
    assert_eq!(found, ["in ab ba", "in ab bc ca", "in ab bc cc"]);
}

#[test]
fn a_loop_is_gone_round_where_memory_allows_it_and_dropped_where_it_never_does() {
    let transitions = json!([
        {"from": "A", "event": "arm", "to": null, "actions": [{"assign": {"armed": true}}]},
        {"from": "A", "event": "out", "to": "B"},
        {"from": "B", "event": "back", "to": "A", "guard": "memory.armed"},
        {"from": "B", "event": "never", "to": "A", "guard": "false"},
    ]);
    let chart = with(flat(&["A", "B"], transitions), "memory", json!({"armed": false}));
    assert_eq!(inputs(&checker(&chart).paths(Cover::Loops).unwrap()), ["arm", "arm out back"]);
    let paths = checker(&chart).paths(Cover::Transitions).unwrap();
    assert_eq!(paths.missed(), ["the transition from `B` to `A` on `never if false`"]);
}

#[test]
fn a_machine_that_counts_for_ever_is_still_covered() {
    let count =
        json!([{"from": "A", "event": "count", "to": "A", "actions": [{"assign": {"n": "memory.n + 1"}}]}]);
    let paths =
        checker(&with(flat(&["A"], count), "memory", json!({"n": 0}))).paths(Cover::Transitions).unwrap();
    assert!(paths.is_complete() && inputs(&paths) == ["count"]);
}

#[test]
fn a_generated_case_fails_once_the_machine_changes() {
    let cases = checker(&example("invoice")).paths(Cover::Transitions).unwrap();
    let mut edited = example("invoice");
    edited["transitions"][1]["actions"] = json!([]);
    assert!(!cases.cases().is_empty());
    assert!(
        cases
            .cases()
            .iter()
            .all(|case| case.run(&load(&edited)).is_err_and(|mismatch| mismatch.key() == "actions"))
    );
}

#[cfg(feature = "proptest")]
#[test]
fn the_strategy_gives_valid_cases_and_shrinks_a_failure_to_its_core() {
    use proptest::test_runner::{TestCaseError, TestError, TestRunner};

    let chart = load(&example("approval"));
    let strategy = checker(&example("approval")).strategy(25).unwrap();
    let run = |test: &dyn Fn(&Case) -> bool| {
        let check = |case: Case| if test(&case) { Ok(()) } else { Err(TestCaseError::fail("no")) };
        TestRunner::new(crate::dice::seeded(60)).run(&strategy, check).err()
    };
    assert_eq!(
        run(&|case| case.run(&chart).is_ok() && !json!(case).to_string().contains(r#""ok":false"#)),
        None
    );

    let Some(TestError::Fail(_, smallest)) = run(&|case| !format!("{case:?}").contains("reject")) else {
        panic!("it rejects")
    };
    assert_eq!(smallest.inputs().len(), 2, "{smallest:?}");
}

#[test]
fn many_regions_with_branches_are_covered_without_searching_their_product() {
    let name = |region: usize, place: &str| format!("R{region}{place}");
    let region = |at: usize| json!({"name": name(at, ""), "states": (["a", "b", "c", "d"].map(|it| json!({"name": name(at, it)})))});
    let hop = |at, from, to| json!({"from": name(at, from), "event": name(at, to), "to": name(at, to)});
    let hops = (0..40).flat_map(|at| [hop(at, "a", "b"), hop(at, "b", "c"), hop(at, "b", "d")]);
    let open = json!({"from": "Shut", "event": "open", "to": "Open"});
    let mut definition = flat(&["Shut", "Open"], hops.chain([open]).collect());
    definition["states"][1] =
        json!({"name": "Open", "type": "parallel", "states": Value::from_iter((0..40).map(region))});
    for cover in [Cover::States, Cover::Transitions] {
        let (paths, chart) =
            (checker(&definition).max_configurations(10).paths(cover).unwrap(), load(&definition));
        let mut coverage = Coverage::new(&chart);
        paths.cases().iter().for_each(|case| case.run_covering(&chart, &mut coverage).unwrap());
        assert_eq!((paths.is_complete(), coverage.transition_percent()), (true, 100.0));
    }
}
