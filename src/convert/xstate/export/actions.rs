//! Actions, guards and delays: as code in a module, and by name in JSON.

use serde_json::Value;

use super::javascript::Module;
use super::{Exporter, KEPT_ADVICE, NO_KEYS};
use crate::chart::action::{ActionDef, CallDef, Effect};
use crate::chart::schedule::{Delay, Schedule};
use crate::chart::tables::Guard;
use crate::convert::xstate::{EXPRESSION_GUARD, OURS};
use crate::json::layout::{Json, Object};
use crate::text::quoted;
use crate::time::millis;

impl Exporter<'_> {
    pub(super) fn actions(&mut self, actions: &[ActionDef], written: &[Value]) -> Vec<Json> {
        actions.iter().zip(written).map(|(action, written)| self.action(action, written)).collect()
    }

    fn action(&mut self, action: &ActionDef, written: &Value) -> Json {
        let (form, call) = match action.effect {
            Effect::Call(call) | Effect::AfterCommit(call) => {
                ("if", Some(self.call(&self.tables[call], written)))
            }
            Effect::Assign(_) => ("assign", None),
            Effect::Raise(_) => ("raise", None),
            Effect::Send(_) => ("send", None),
            Effect::Spawn(_) => ("spawn", None),
            Effect::Cancel(_) => ("cancel", None),
            Effect::Emit(_) => ("emit", None),
        };
        if let (Some(call), None) = (&call, &action.condition) {
            return call.clone();
        }
        let name = format!("{OURS}.{form}");
        let effect = format!("XState skips this action until you provide {}", quoted(&name));
        let code = self.code(written, &effect, |module| module.action(action, call.as_ref()));
        code.unwrap_or_else(|| Object::of("type", name).with("params", written).into())
    }

    /// XState hands an action only its `params`, so a `command` goes there.
    fn call(&mut self, call: &CallDef, written: &Value) -> Json {
        let (name, command) = (call.action.action_type.as_str(), call.action.command.as_str());
        let is_after_commit = written["after_commit"] == true;
        if is_after_commit {
            let message =
                "XState has no `after_commit`, so it runs this in its place among the other actions";
            self.problems.warn_on_key(&written["after_commit"], message, "move it last if the order matters");
        }
        if call.key.is_some() {
            self.problems.warn_on_key(
                &written["key"],
                format!("XState has no `key`, so {NO_KEYS}"),
                KEPT_ADVICE,
            );
        }
        let own = (!call.params.is_null()).then(|| Json::from(&call.params));
        let params = match command {
            "" => own,
            _ => Some(Object::of("command", command).with_some("params", own).into()),
        };
        let is_reserved = [OURS, "xstate"].contains(&name.split('.').next().unwrap_or_default());
        let kept =
            (is_after_commit || call.key.is_some() || is_reserved || !command.is_empty()).then_some(written);
        let rest =
            Object::default().with_some("params", params).with_some(OURS, kept.filter(|_| !call.is_guard));
        if rest.0.is_empty() { name.into() } else { Object::of("type", name).overlaid(rest).into() }
    }

    pub(super) fn guard(&mut self, guard: &Guard, written: &Value) -> Json {
        let expr = match guard {
            Guard::Named(call) => return self.call(&self.tables[*call], written),
            Guard::Expr(expr) => expr,
        };
        let effect = format!("XState fails at this guard until you provide `{EXPRESSION_GUARD}`");
        self.code(written, &effect, |module| module.guard(expr.tree())).unwrap_or_else(|| {
            Object::of("type", EXPRESSION_GUARD).with("params", Object::of("expression", expr.text())).into()
        })
    }

    /// Milliseconds, or the name of a delay: an expression in brackets, or a timer of the calendar as it is labelled.
    pub(super) fn delay_key(&mut self, schedule: &Schedule, written: &Value) -> String {
        let expr = match schedule {
            Schedule::After(Delay::Fixed(length)) => {
                if i32::try_from(millis(*length)).is_err() {
                    let message =
                        "JavaScript's timers fire at once if they are longer than 24 days and 20 hours";
                    self.problems.warn(written, message, "give the actor a `clock` that can wait longer");
                }
                return millis(*length).to_string();
            }
            Schedule::After(Delay::Computed(expr)) => expr,
            Schedule::After(Delay::Calendar(_)) | Schedule::At(_) | Schedule::Cron(..) => {
                let name = schedule.label();
                let message = format!(
                    "XState has no calendar, so it does not wait here until you provide the delay {}",
                    quoted(&name)
                );
                self.problems.warn(written, message, "write it by hand; XState works it out once, on entry");
                return name;
            }
        };
        let name = schedule.text();
        let effect = format!("XState does not wait here until you provide the delay {}", quoted(&name));
        self.code(written, &effect, |module| module.add_delay(&name, expr.tree()));
        name
    }

    /// JavaScript for what stands at `written`, or else a warning that says `effect`.
    pub(super) fn code(
        &mut self,
        written: &Value,
        effect: &str,
        write: impl FnOnce(&mut Module) -> Option<String>,
    ) -> Option<Json> {
        let (reason, advice) = match self.module.as_mut().map(write) {
            Some(Some(code)) => return Some(Json::Code(code)),
            Some(None) => ("XState has no way to say this", "write it by hand"),
            None => {
                ("JSON holds no code", "export a JavaScript module, which has the code: `--to xstate-js`")
            }
        };
        self.problems.warn(written, format!("{reason}, so {effect}"), advice);
        None
    }
}
