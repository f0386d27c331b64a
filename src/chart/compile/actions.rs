//! Compiling actions, each of which has one of seven forms.

use serde_json::Value;

use super::{Compiler, fields, items};
use crate::chart::action::{Action, ActionDef, CallDef, Dispatch, Effect, EventName, Message, Spawn};
use crate::chart::ids::CallId;
use crate::definition::unknown_keys::{Part, check_keys, has_typo_for};
use crate::text::quoted_list;

const FORMS: [&str; 7] = ["action_type", "assign", "raise", "send", "cancel", "emit", "spawn"];

/// The forms that a key goes with, for the keys that do not go with all.
fn forms_with(key: &str) -> Option<&'static [&'static str]> {
    match key {
        "command" | "params" | "after_commit" | "key" => Some(&["action_type"]),
        "to" | "after" => Some(&["send"]),
        "id" => Some(&["send", "spawn"]),
        "input" => Some(&["spawn"]),
        "data" => Some(&["raise", "send", "emit"]),
        _ => None,
    }
}

impl Compiler<'_> {
    pub(super) fn actions(&mut self, written: &Value) -> Box<[ActionDef]> {
        let mut actions = Vec::with_capacity(items(written).len());
        actions.extend(items(written).iter().filter_map(|action| self.action(action)));
        actions.into()
    }

    fn action(&mut self, written: &Value) -> Option<ActionDef> {
        check_keys(written, Part::Action, self.problems);
        let condition = self.expression(&written["if"]).map(Box::new);
        let (form, value) = self.one_of(written, "the action", &FORMS)?;
        for (key, value) in fields(written) {
            if let Some(forms) = forms_with(key).filter(|forms| !forms.contains(&form)) {
                let advice = format!("it goes with {}; remove it, or call it `x-{key}`", quoted_list(forms));
                let message = format!("`{key}` means nothing beside `{form}`");
                match key.as_str() {
                    // stateflow's files may have one as a note.
                    "input" => self.problems.warn_on_key(value, message, advice),
                    _ => self.problems.error_on_key(value, message, advice),
                }
            }
        }
        let effect = match form {
            "action_type" => {
                let command = written["command"].as_str().unwrap_or_default();
                let call = self.call(value.as_str()?, command, &written["params"], false);
                self.tables.calls[call.index()].key = self.expression(&written["key"]).map(Box::new);
                let after_commit = written["after_commit"] == true;
                self.tables.uses.after_commit |= after_commit;
                if after_commit { Effect::AfterCommit(call) } else { Effect::Call(call) }
            }
            "assign" => Effect::Assign(self.template_fields(value)),
            "raise" => Effect::Raise(self.message(value, written)?),
            "emit" => Effect::Emit(self.message(value, written)?),
            "cancel" => Effect::Cancel(value.as_str()?.into()),
            "spawn" => Effect::Spawn(self.spawn(value, written)?),
            _ => Effect::Send(self.dispatch(value, written)?),
        };
        Some(ActionDef { condition, effect })
    }

    pub(super) fn call(&mut self, name: &str, command: &str, params: &Value, is_guard: bool) -> CallId {
        let action = Action { action_type: name.to_owned(), command: command.to_owned() };
        self.tables.calls.push(CallDef { action, params: params.clone(), is_guard, key: None });
        CallId::new(self.tables.calls.len() - 1)
    }

    fn message(&mut self, name: &Value, written: &Value) -> Option<Box<Message>> {
        let data = self.template(&written["data"]);
        Some(Box::new(Message { name: self.name(name, "the event")?, data }))
    }

    fn spawn(&mut self, machine: &Value, written: &Value) -> Option<Box<Spawn>> {
        self.tables.uses.sends = true;
        if written.get("id").is_none() && !has_typo_for(written, "id") {
            let advice = r#"add an expression that gives the new instance's id, such as "id": "'invoice-' + instance.id""#;
            self.problems.error(written, "a `spawn` needs an `id`", advice);
        }
        let (id, input) = (self.expression(&written["id"]), self.template(&written["input"]));
        Some(Box::new(Spawn { machine: self.name(machine, "the machine")?, id: id?, input }))
    }

    fn dispatch(&mut self, name: &Value, written: &Value) -> Option<Box<Dispatch>> {
        self.tables.uses.sends = true;
        let data = self.template(&written["data"]);
        let to = self.expression(&written["to"]);
        let after = self.delay(&written["after"], self.timezone.clone());
        let event = match name {
            Value::Object(_) => EventName::Computed(self.computed(name)?),
            _ => EventName::Fixed(self.name(name, "the event")?),
        };
        Some(Box::new(Dispatch { event, data, to, after, label: written["id"].as_str().map(Into::into) }))
    }
}
