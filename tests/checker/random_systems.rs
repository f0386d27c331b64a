//! On random systems, the search that leaves out orders of steps agrees with the one that tries them all.

use std::collections::BTreeSet;

use proptest::prelude::*;
use serde_json::{Value, json};
use statewright::verify::{Cover, FindingKind as Kind, Input, Verification};

use crate::dice::{Dice, dice, seeded};
use crate::kit::*;

fn transitions(dice: &mut Dice, states: [&str; 4], events: &[&str], actions: &[Value]) -> Vec<Value> {
    let transition = |number: usize| {
        let (from, to) = if number < 3 { (number, number + 1) } else { (dice.below(3), dice.below(4)) };
        let mut transition = json!({"from": states[from], "to": states[to], "actions": dice.pick(actions)});
        match dice.below(8) {
            7 => transition["after"] = json!(1 + dice.below(3)),
            _ => transition["event"] = dice.pick(events).into(),
        }
        if dice.one_in(6) {
            transition["guard"] = "memory.n == 1".into();
        }
        transition
    };
    (0..5).map(transition).collect()
}

/// A parent with two children. Some talk, and some defer, so that each reduction has its turn and its exceptions.
fn definitions(dice: &mut Dice) -> [Value; 2] {
    let count = json!([{"assign": {"n": "(memory.n + 1) % 2"}}]);
    let (talks_down, up) = (dice.one_in(2), json!([{"send": "up", "to": "parent()"}]));
    let down =
        |name: &str| if talks_down { json!([{"send": name, "to": "children('child')"}]) } else { json!([]) };
    let events = if talks_down { ["down", "a", "aside", "b"] } else { ["a", "b", "a", "done.invoke.work"] };
    let own =
        transitions(dice, ["C0", "C1", "C2", "End"], &events, &[json!([]), json!([]), count.clone(), up]);
    let mut child = flat(&["C0", "C1", "C2", "End"], own.into());
    child["states"][dice.below(3)]["defer"] =
        dice.pick(&[json!([]), json!(["a"]), json!(["down", "aside", "b"]), json!(["down"])]);
    if dice.one_in(3) {
        child["states"][1]["invoke"] = json!([{"src": "work"}]);
    }
    child["invariants"] = json!({"even in C2": "!(active('C2') && memory.n == 1)"});
    child["properties"] = json!({"even in C1": {"never": "active('C1') && memory.n == 1"}});
    let events = ["up", "x", "done.invoke.child", "each.invoke.child"];
    let own = transitions(
        dice,
        ["P0", "P1", "P2", "End"],
        &events,
        &[json!([]), down("down"), down("aside"), count],
    );
    let children = json!([{"machine": "child", "each": "[1, 2]", "concurrency": dice.pick(&[2, 2, 1])}]);
    let running = json!({"name": "Running", "invoke": children, "states": [{"name": "P0"}, {"name": "P1"}, {"name": "P2"}]});
    let parent = json!({"states": [running, {"name": "End", "type": "final"}], "transitions": own});
    [("parent", parent), ("child", child)].map(|(id, definition)| {
        let private = json!({"up": {"private": true}, "down": {"private": true}, "aside": {"private": true}});
        with(with(with(definition, "id", id.into()), "memory", json!({"n": 0})), "events", private)
    })
}

/// Where a deadlock or a livelock is first seen depends on the order, so of those only the kind counts.
fn verdicts(result: &Verification, is_cut: bool) -> BTreeSet<String> {
    let findings = result.findings().iter().filter(|finding| !(is_cut && finding.kind() == Kind::Livelock));
    let verdict = |kind, message: &str| match kind {
        Kind::Deadlock | Kind::Livelock => kind.to_string(),
        _ => message.to_owned(),
    };
    findings.map(|finding| verdict(finding.kind(), finding.message())).collect()
}

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn the_reduced_search_has_the_verdicts_of_the_naive_one_and_its_paths_replay(mut dice in dice(200)) {
        let definitions = definitions(&mut dice);
        let (definitions, context) = (definitions.each_ref(), json!(definitions));
        let checker = system(&definitions).backlog(2).never("active('P2') && memory.n == 1").reach("C2").max_configurations(600);
        let naive = checker.clone().without_reduction().verify().unwrap();
        prop_assume!(naive.is_complete());
        let (reduced, is_cut) = (checker.verify().unwrap(), !naive.is_exhaustive());
        prop_assert_eq!(verdicts(&reduced, is_cut), verdicts(&naive, is_cut), "{}", context);

        for finding in reduced.findings().iter().chain(reduced.witnesses()).filter(|it| !it.steps().is_empty()) {
            let last = json!(replay_system(&definitions, finding).pop()).to_string();
            let shown = match finding.kind() {
                Kind::Invariant => "invariant_failed",
                Kind::Reach if finding.message().contains("can be") => "C2",
                _ => "",
            };
            prop_assert!(last.contains(shown) && !last.contains("not_found"), "{finding}\n{last}\n{context}");
        }
        for case in checker.paths(Cover::Transitions).unwrap().cases() {
            prop_assert!(case.run(&load(definitions[0])).is_ok() && !json!(case).to_string().contains(r#""ok":false"#), "{case:?}\n{context}");
        }

        // Nothing that a simulation gets to by chance, with no search behind it, is called unreachable.
        let (mut simulation, mut turn) = simulation(&definitions).start().unwrap();
        for _ in 0..40 {
            let ids = Vec::from_iter([&turn].into_iter().chain(turn.instances()).map(|each| each.id().to_owned()));
            let input = dice.pick(&[json!({"event": "a"}), json!({"event": "b"}), json!({"event": "x"}), json!({"wait": 1}), json!({"finish": "work"})]);
            turn = simulation.play(&Input::from_json(&with(input, "instance", dice.pick(&ids).into())).unwrap());
            for each in [&turn].into_iter().chain(turn.instances()).filter(|_| !is_cut) {
                let unreachable = format!("no inputs lead to the state `{}` in `{}`", each.states()[0], each.machine());
                prop_assert!(!verdicts(&reduced, false).contains(&unreachable), "{unreachable}\n{context}");
            }
        }
    }
}
