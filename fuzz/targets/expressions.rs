//! Any text is refused at load, or evaluates to an error or to a value that can be saved.

#![no_main]

use libfuzzer_sys::fuzz_target;
use serde_json::json;
use statewright::verify::Simulation;
use statewright_fuzz::{loader, save, show};

fuzz_target!(|expression: &str| {
    let definition = json!({
        "memory": {"n": 7, "half": 0.5, "tiny": 5e-324, "huge": f64::MAX, "prices": [19.99, 1e-28, 7.9e28], "words": ["a", ""],
            "least": i64::MIN, "most": u64::MAX, "text": "né", "list": [1, "a", [null]], "map": {"a": {}}},
        "states": [{"name": "A", "on_enter_actions": [{"assign": {"result": expression}}]}],
    });
    let evaluated = loader().load(definition.to_string()).and_then(|chart| {
        let (simulation, _) = Simulation::start(&chart, json!({}))?;
        Ok(save(&chart, &simulation))
    });
    match evaluated {
        Ok(saved) => assert!(saved.memory().contains_key("result")),
        Err(error) => show(&error),
    }
});
