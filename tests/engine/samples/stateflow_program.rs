// A stateflow 0.4 program without its `use` line.

use serde_json::{Map, Value, json};

use crate::kit::without_runtime;

struct Shop<'a> {
    machine: StateMachine<'a, Context>,
}

type Context = (Vec<Action>, &'static (dyn std::fmt::Debug + Sync));

async fn handle(action: &Action, memory: &mut Map<String, Value>, (calls, _): &mut Context) {
    let Action { action_type, command } = action.clone();
    if action_type == "assign" {
        memory.insert(command.clone(), calls.len().into());
    }
    calls.push(Action { action_type, command });
}

fn sendable<T: Send>(value: T) -> T {
    value
}

/// Everything that the program can observe, after each event.
pub fn run(definition: &str, state: Option<&str>, memory: &Value, events: &[&str]) -> Result<Vec<Value>, String> {
    let machine = StateMachine::<Context>::new(
        definition,
        state.map(String::from),
        |action, memory, context| Box::pin(handle(action, memory, context)),
        memory.as_object().cloned().unwrap_or_default(),
        (Vec::new(), &0 as _),
    )?;
    let shop = sendable(Shop { machine });
    without_runtime(sendable(async {
        let mut seen = Vec::new();
        for event in events {
            let result: Result<(), String> = shop.machine.trigger(event).await;
            // stateflow draws states and transitions in the order of a hash table.
            let mut diagram: Vec<_> = shop.machine.to_string().lines().map(String::from).collect();
            diagram.sort();
            let state: String = shop.machine.get_current_state().await?;
            let (memory, context) = (shop.machine.memory.read().await, shop.machine.context.read().await);
            seen.push(json!([result, state, *memory, context.0, diagram]));
        }
        Ok(seen)
    }))
}

pub fn with_any_context<C>(context: C) -> Result<String, String> {
    let definition = r#"{"states": [{"name": "A"}, {"name": "B"}], "transitions": [{"from": "A", "event": "go", "to": "B"}]}"#;
    let machine = StateMachine::new(definition, None, |_, _, _| Box::pin(async {}), Map::new(), context)?;
    without_runtime(machine.trigger("go"))?;
    without_runtime(machine.get_current_state())
}
