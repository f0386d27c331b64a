//! A parallel state of three regions, each three deep, beside xstate 5 under Node. One event moves every leaf
//! through a guard and an entry action.

#[path = "../support/mod.rs"]
mod support;
#[path = "../support/workloads.rs"]
mod workloads;

use std::hint::black_box;
use std::io::{BufRead, BufReader, Write};
use std::process::{Command, ExitCode, Stdio};

use serde_json::{Value, json};
use statewright::{Chart, Instance, StateMachine, Timestamp};

use self::support::{Contestant, heading, is_chosen, race, ratio_row, repeat, repeat_async, runtime};
use self::workloads::Counter;

const STEPS: u32 = 500;
const REGIONS: [&str; 3] = ["X", "Y", "Z"];
const ROWS: [&str; 2] = ["Instance, three regions", "StateMachine, three regions"];

fn chart() -> Chart {
    let regions = REGIONS.map(|region| {
        let leaves = ["A", "B"]
            .map(|leaf| json!({"name": format!("{region}.{leaf}"), "on_enter_actions": [{"action_type": "count"}]}));
        json!({"name": region, "states": [{"name": format!("{region}.Middle"), "states": leaves}]})
    });
    let transitions = REGIONS.into_iter().flat_map(|region| {
        [("A", "B"), ("B", "A")].map(|(from, to)| {
            json!({"from": format!("{region}.{from}"), "event": "next", "to": format!("{region}.{to}"),
                "guard": "memory.total > 0"})
        })
    });
    let definition = json!({
        "memory": {"total": 40},
        "states": [{"name": "Running", "type": "parallel", "states": regions}],
        "transitions": Value::from_iter(transitions),
    });
    Chart::load(definition.to_string()).unwrap()
}

fn main() -> ExitCode {
    if !ROWS.into_iter().any(is_chosen) {
        return ExitCode::SUCCESS;
    }
    let mut command = Command::new("node");
    command.arg(concat!(env!("CARGO_MANIFEST_DIR"), "/benches/xstate/peer.js")).env("NODE_ENV", "production");
    let Ok(mut node) = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn() else {
        eprintln!("This benchmark needs Node: install it, then run `npm ci`.");
        return ExitCode::FAILURE;
    };
    let (mut orders, mut answers) =
        (node.stdin.take().unwrap(), BufReader::new(node.stdout.take().unwrap()).lines());
    let mut answer = move || answers.next().expect("xstate has stopped; has `npm ci` been run?").unwrap();
    answer();
    let mut xstate: Contestant<'_> = Box::new(move || {
        writeln!(orders, "{STEPS}").unwrap();
        answer().parse().unwrap()
    });
    // So that V8 has optimised all that it is going to.
    (0..200).for_each(|_| _ = xstate());

    let mut instance =
        Instance::builder(&chart()).handler(Counter::default()).start(Timestamp::ZERO).unwrap();
    let machine =
        runtime().block_on(StateMachine::builder(&chart()).handler(Counter::default()).start()).unwrap();
    assert_eq!(instance.trigger("next", Timestamp::ZERO).unwrap().states(), ["X.B", "Y.B", "Z.B"]);
    let [owned, shared, xstate] = race([
        repeat(STEPS, || instance.trigger(black_box("next"), Timestamp::ZERO).unwrap()),
        repeat_async(STEPS, async || machine.trigger(black_box("next")).await.unwrap()),
        xstate,
    ]);
    node.wait().unwrap();

    heading(&["", "statewright", "xstate", "times faster", "target"]);
    ratio_row(ROWS[0], owned, xstate, 20.0, &[]);
    ratio_row(ROWS[1], shared, xstate, 15.0, &[]);
    ExitCode::SUCCESS
}
