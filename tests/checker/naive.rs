//! On small random charts, the checker agrees with a search that simply tries every input at every millisecond.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use proptest::prelude::*;
use serde_json::{Value, json};
use statewright::verify::{Checker, Cover, Coverage, FindingKind as Kind, Input, Simulation, Turn};
use statewright::{Chart, Event, Limit, Loader, PendingKind};

use crate::dice::{Dice, dice, seeded};
use crate::kit::replay;

const EVENTS: [&str; 3] = ["a", "b", "c"];
const STATES: [&str; 8] = ["P", "L", "L1", "L2", "R1", "R2", "Q", "End"];
const NEVER: &str = "active('Q') && memory.n == 1";

fn definition(mut dice: Dice) -> Value {
    let left =
        json!({"name": "L", "states": [{"name": "L1"}, {"name": "L2"}, {"name": "H", "type": "history"}]});
    let right = json!({"name": "R", "states": [{"name": "R1"}, {"name": "R2"}]});
    let mut outer = json!({"name": "P", "states": [left, right]});
    if dice.one_in(2) {
        outer["type"] = "parallel".into();
    }
    let mut other = json!({"name": "Q"});
    match dice.below(4) {
        1 => other["defer"] = json!(["a"]),
        2 => other["invoke"] = json!([{"src": "work", "timeout": 3, "retry": {"attempts": 2, "backoff": 1}}]),
        _ => {}
    }
    let transitions: Value = (0..4 + dice.below(7)).map(|_| transition(&mut dice)).collect();
    json!({
        "memory": {"n": 0},
        "invariants": {"not two in L2": "!(active('L2') && memory.n == 2)"},
        "states": [outer, other, {"name": "End", "type": "final"}],
        "transitions": transitions,
    })
}

fn transition(dice: &mut Dice) -> Value {
    let to = dice.pick(&[
        json!("L2"),
        json!("R2"),
        json!("Q"),
        json!("H"),
        json!("L1"),
        json!("R1"),
        json!("P"),
        json!(null),
        json!("End"),
    ]);
    let mut transition = json!({"from": dice.pick(&STATES[..7]), "to": to});
    let (key, trigger) = match dice.below(10) {
        5..=7 => ("after", json!(1 + dice.below(4))),
        8 => ("event", json!(dice.pick(&["done.invoke.work", "error.invoke.work"]))),
        _ => ("event", json!(dice.pick(&EVENTS))),
    };
    transition[key] = trigger;
    if dice.one_in(3) {
        transition["guard"] =
            dice.pick(&[json!("memory.n == 1"), json!({"name": "ready"}), json!("active('R2')")]);
    }
    transition["actions"] = match dice.below(8) {
        4 | 5 => json!([{"assign": {"n": "(memory.n + 1) % 3"}}]),
        6 => json!([{"cancel": "s"}, {"send": dice.pick(&EVENTS), "after": 2, "id": "s"}]),
        7 => json!([{"send": dice.pick(&EVENTS)}]),
        _ => json!([]),
    };
    transition
}

/// All that can make a difference to the future, with deadlines counted from now.
fn key(simulation: &Simulation) -> String {
    let snapshot = simulation.snapshot().unwrap();
    let pending = snapshot
        .pending()
        .into_iter()
        .map(|each| json!([each.kind(), each.name(), each.failures(), each.due().since(snapshot.time())]));
    let parked: BTreeSet<_> = snapshot.parked().iter().map(|each| each.name().to_owned()).collect();
    json!([
        snapshot.states(),
        snapshot.memory()["n"],
        json!(snapshot)["history"],
        pending.collect::<Value>(),
        parked
    ])
    .to_string()
}

struct Explored {
    coverage: Coverage,
    kinds: BTreeSet<Kind>,
    has_timers: bool,
}

fn inputs(simulation: &Simulation, chart: &Chart) -> Vec<Input> {
    let snapshot = simulation.snapshot().unwrap();
    let (pending, now) = (snapshot.pending(), snapshot.time());
    let waiting = || {
        pending.iter().filter(|each| {
            each.kind() != PendingKind::Deferred
                && !each.is_blocked()
                && (each.kind() != PendingKind::Invoke || each.due() > now)
        })
    };
    if waiting().any(|each| each.due() <= now) {
        return vec![Input::Wait(Duration::ZERO)];
    }
    let is_full = |event: &&str| {
        *event == "a" && pending.iter().filter(|each| each.kind() == PendingKind::Deferred).count() == 3
    };
    let is_deferring = |event: &&str| {
        is_full(event)
            && simulation
                .clone()
                .play(&Input::Event(Event::new(event)))
                .reports()
                .iter()
                .all(|report| report.transitions().len() == 0)
    };
    let unreserved =
        ["done.invoke.work", "error.invoke.work"].into_iter().filter(|_| !chart.text().contains("\"src\""));
    let mut inputs: Vec<_> = EVENTS
        .into_iter()
        .filter(|event| !is_deferring(event))
        .chain(unreserved)
        .map(|name| Input::Event(Event::new(name)))
        .collect();
    inputs.extend(waiting().next().map(|_| Input::Wait(Duration::from_millis(1))));
    if pending.iter().any(|each| each.kind() == PendingKind::Invoke && each.due() <= now)
        || is_parked(simulation)
    {
        inputs.extend([
            Input::Finish("work".into(), Value::Null),
            Input::Fail("work".into(), Value::Null),
            Input::Fail("work".into(), json!({"permanent": true})),
        ]);
    }
    inputs
}

fn is_parked(simulation: &Simulation) -> bool {
    simulation.snapshot().unwrap().parked().iter().any(|each| each.kind() == PendingKind::Invoke)
}

/// `None` for a failure that heals. A service that is parked is retried by hand, and that attempt ends it.
fn play(simulation: &mut Simulation, input: &Input) -> Option<Turn> {
    let is_ending = matches!(input, Input::Finish(..) | Input::Fail(..));
    let was_parked = is_ending && is_parked(simulation);
    if was_parked {
        simulation.play(&Input::Retry(Some("work".into())));
    }
    let turn = simulation.play(input);
    let heals = is_ending && (is_parked(simulation) || was_parked && turn.reports().is_empty());
    (!heals).then_some(turn)
}

fn faults(turn: &Turn) -> impl Iterator<Item = Kind> {
    let parked = turn.reports().iter().filter_map(|report| report.error()?["code"].as_str());
    turn.error().map(|error| error.code()).into_iter().chain(parked).filter_map(|code| match code {
        "invariant_failed" => Some(Kind::Invariant),
        "limit_exceeded" | "unsettled" => Some(Kind::Unsettled),
        _ => None,
    })
}

fn explore(chart: &Chart) -> Option<Explored> {
    let (start, turn) = Simulation::start(chart, json!({})).unwrap();
    let mut found = Explored { coverage: Coverage::new(chart), kinds: BTreeSet::new(), has_timers: false };
    found.coverage.add_turn(&turn);
    let mut numbers = BTreeMap::from([(key(&start), 0)]);
    let (mut nodes, mut edges, mut lively) = (vec![start], Vec::<Vec<usize>>::new(), Vec::new());
    while let Some(from) = nodes.get(edges.len()).cloned() {
        let (mut targets, mut is_lively) = (Vec::new(), false);
        for (input, ready) in inputs(&from, chart).iter().flat_map(|input| [(input, false), (input, true)]) {
            let mut next = from.clone();
            next.play(&Input::from_json(&json!({"set": {"ready": ready}})).unwrap());
            let Some(turn) = play(&mut next, input) else { continue };
            found.kinds.extend(faults(&turn));
            found.has_timers |= matches!(input, Input::Wait(length) if !length.is_zero());
            if turn.error().is_none() {
                found.coverage.add_turn(&turn);
                is_lively |= !matches!(input, Input::Event(_))
                    || turn.reports().iter().any(|report| report.transitions().len() > 0);
                found
                    .kinds
                    .extend((turn.states() == ["Q"] && turn.memory()["n"] == 1).then_some(Kind::Never));
                let number = numbers.entry(key(&next)).or_insert_with(|| {
                    nodes.push(next);
                    nodes.len() - 1
                });
                targets.push(*number);
            }
        }
        edges.push(targets);
        lively.push(is_lively);
        if nodes.len() > 250 {
            return None;
        }
    }

    let reachable_from = |node: usize| {
        let (mut seen, mut open) = (BTreeSet::new(), edges[node].clone());
        while let Some(next) = open.pop() {
            open.extend(edges[next].iter().filter(|_| !seen.contains(&next)));
            seen.insert(next);
        }
        seen
    };
    let is_done: Vec<_> = nodes.iter().map(|node| node.snapshot().unwrap().is_done()).collect();
    for node in (0..nodes.len()).filter(|&node| !is_done[node]) {
        let onward = reachable_from(node);
        if !lively[node] && !onward.iter().any(|&each| lively[each]) {
            found.kinds.insert(Kind::Deadlock);
        } else if onward.contains(&node) && !onward.iter().any(|&each| is_done[each]) {
            found.kinds.insert(Kind::Livelock);
        }
    }
    Some(found)
}

fn touched(coverage: &Coverage) -> (Vec<bool>, Vec<bool>) {
    (
        coverage.states().map(|(_, count)| count > 0).collect(),
        coverage.transitions().map(|(_, count)| count > 0).collect(),
    )
}

proptest! {
    #![proptest_config(seeded(120))]

    #[test]
    fn the_checker_agrees_with_a_naive_search_and_its_cases_cover_the_same(dice in dice(120)) {
        let definition = definition(dice);
        let chart = Loader::new().limit(Limit::SendChain, 4).load(definition.to_string()).unwrap();
        let naive = explore(&chart);
        prop_assume!(naive.is_some());
        let (naive, result) = (naive.unwrap(), Checker::new(&chart).never(NEVER).verify().unwrap());
        let context = format!("{definition}\n{result}");
        prop_assert!(result.is_complete(), "{context}");

        let has = |kind| result.findings().iter().any(|finding| finding.kind() == kind);
        for kind in [Kind::Invariant, Kind::Unsettled, Kind::Deadlock] {
            prop_assert_eq!(has(kind), naive.kinds.contains(&kind), "{}: {}", kind, context);
        }
        // The naive search sees only where a wait ends, and the checker each step on the way.
        prop_assert!(has(Kind::Never) || !naive.kinds.contains(&Kind::Never), "{context}");
        // A livelock that only some timings of one order of deadlines lead to can be missed, but none is invented.
        let has_livelock = naive.kinds.contains(&Kind::Livelock);
        prop_assert!(has(Kind::Livelock) == has_livelock || (has_livelock && naive.has_timers), "{context}");
        prop_assert_eq!(has(Kind::UnreachableState), naive.coverage.state_percent() < 100.0, "{}", context);

        for finding in result.findings() {
            let (simulation, last) = replay(&chart, finding);
            let is_shown = match finding.kind() {
                Kind::Invariant | Kind::Unsettled => faults(&last).any(|kind| kind == finding.kind()),
                Kind::Never => last.reports().iter().any(|report| report.to() == ["Q"]),
                Kind::Deadlock => simulation.snapshot().unwrap().pending().iter().all(|each| each.kind() == PendingKind::Deferred || each.is_blocked()),
                _ => last.error().is_none(),
            };
            prop_assert!(is_shown, "{finding}\n{definition}");
        }

        for cover in [Cover::States, Cover::Transitions, Cover::Loops] {
            let mut coverage = Coverage::new(&chart);
            for case in Checker::new(&chart).paths(cover).unwrap().cases().iter().take(30) {
                prop_assert!(case.run_covering(&chart, &mut coverage).is_ok(), "{case:?}\n{definition}");
            }
            match cover {
                Cover::States => prop_assert_eq!(touched(&coverage).0, touched(&naive.coverage).0, "{}", context),
                Cover::Transitions => prop_assert_eq!(touched(&coverage).1, touched(&naive.coverage).1, "{}", context),
                _ => {}
            }
        }
    }
}
