//! The commands for stored instances.

mod database;
mod definitions;
mod failures;
mod fleet;
mod instances;
mod rows;
mod services;
mod worker;

use serde_json::Value;

use crate::shell::{Ran, Shell};

/// It rings at once. While `divisor` is 0 that fails, and the timer is parked.
const ALARM: &str = r#"{
  "memory": {"divisor": 1},
  "states": [{"name": "Set"}, {"name": "Rung", "type": "final"}],
  "transitions": [
    {"from": "Set", "after": 0, "to": "Rung", "actions": [{"assign": {"volume": "10 % memory.divisor"}}, {"action_type": "ring"}]},
    {"from": "Set", "event": "snooze", "to": null}
  ]
}"#;

impl Shell {
    /// It also has `alarm.json`, and a database with these orders in it.
    fn with_orders(ids: &[&str]) -> Self {
        let shell = Self::new();
        shell.write("alarm.json", ALARM);
        for id in ids {
            shell.run(&["create", "order.json", id]).exits(0);
        }
        shell
    }

    /// Runs a command whose arguments have no spaces in them.
    fn sh(&self, line: &str) -> Ran {
        self.run(&line.split(' ').collect::<Vec<_>>())
    }

    fn show(&self, id: &str) -> Value {
        self.run(&["show", id, "--json"]).exits(0).last()
    }
}

impl Ran {
    /// What each line of JSON has under the key.
    fn column(&self, key: &str) -> Vec<Value> {
        self.lines().iter().map(|line| line[key].clone()).collect()
    }
}

/// Later releases may add keys, so only those that are expected are compared.
#[track_caller]
fn assert_has(actual: &Value, expected: Value) {
    for (key, value) in expected.as_object().unwrap() {
        assert_eq!(actual.get(key), Some(value), "`{key}` of {actual}");
    }
}
