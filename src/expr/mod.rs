//! Expressions: CEL's syntax, checked at load and evaluated over borrowed JSON.

mod arithmetic;
mod decimal;
mod eval;
pub(crate) mod js;
mod lower;
#[cfg_attr(not(feature = "verify"), allow(dead_code, reason = "only the checker needs all of it"))]
mod mentions;
mod mistake;
pub(crate) mod operator;
#[cfg_attr(
    not(any(feature = "sqlite", feature = "postgres")),
    allow(dead_code, reason = "only a store evaluates them")
)]
pub(crate) mod over_memory;
mod parse;
mod pattern;
mod re2;
#[cfg(any(feature = "sqlite", feature = "postgres"))]
pub(crate) mod taint;
pub(crate) mod tree;
mod value;

use std::cell::Cell;

use serde_json::Value;

use self::eval::Evaluator;
pub(crate) use self::eval::calendar::{read_cron, read_zone};
pub(crate) use self::lower::Names;
#[cfg(feature = "verify")]
pub(crate) use self::mentions::Mentions;
pub(crate) use self::mistake::Mistake;
pub(crate) use self::pattern::{Patterns, Re2};
use self::tree::Node;
use self::value::Val;
use crate::error::{Error, Result};
use crate::json::{MAX_DEPTH, Memory, Num, nests_within};
use crate::limits::{Limit, Limits};
use crate::text::{Name, quoted};
use crate::time::Timestamp;

#[derive(Debug)]
pub(crate) struct Expr {
    text: Box<str>,
    root: Node,
}

/// Everything that an expression can see.
pub(crate) struct Env<'a> {
    pub memory: &'a Memory,
    pub event_name: &'a str,
    pub event_data: &'a Value,
    pub time: Timestamp,
    /// In an `each`, the item and its index.
    pub item: Option<&'a (&'a Value, u32)>,
    pub machine: &'a dyn MachineView,
    pub limits: &'a Limits,
    /// Work done so far by all the expressions of the step.
    pub work: &'a Cell<usize>,
}

impl Env<'_> {
    /// Counts the copying of a value as work, since a loop of microsteps can repeat it a thousand times.
    #[inline]
    pub fn pay_for(&self, value: &Value) -> Result<()> {
        self.pay(1 + Val::from(value).weight())
    }

    #[inline]
    pub fn pay_for_text(&self, text: &str) -> Result<()> {
        self.pay(Val::Text(text.into()).weight())
    }

    #[inline]
    fn pay(&self, units: usize) -> Result<()> {
        let past =
            |_| Error::past(Limit::ExpressionWork, self.limits, "the work of copying values in this step");
        Evaluator::new(self).charge(units).map_err(past)
    }
}

/// What an expression can ask about the machine that it runs in.
pub(crate) trait MachineView {
    fn id(&self) -> &str;
    fn parent(&self) -> Option<&str>;
    /// The id of the child instance, while the state that invokes it is active.
    fn child(&self, invoke: &str) -> Option<String>;
    /// The ids of an invoke's children that have not ended.
    fn children(&self, invoke: &str, env: &Env<'_>) -> Result<Vec<Name>>;
    /// `None` if there is no such state.
    fn is_active(&self, state: &str) -> Option<bool>;
    /// How many calls of this name there have been. Only a property can ask.
    fn calls(&self, _name: &str) -> u32 {
        0
    }
    /// Whether a call of the one name has come after a call of the other. Only a property can ask.
    fn called_after(&self, _later: &str, _earlier: &str) -> bool {
        false
    }
}

/// Why an evaluation stopped.
enum Stop {
    Failed(String),
    Past(Limit),
}

impl From<String> for Stop {
    fn from(reason: String) -> Self {
        Self::Failed(reason)
    }
}

impl Expr {
    pub fn parse(
        text: &str,
        names: &dyn Names,
        patterns: &mut Patterns,
        limits: &Limits,
    ) -> Result<Self, Mistake> {
        Ok(Self { text: text.into(), root: parse::parse(text, names, patterns, limits)? })
    }

    pub fn text(&self) -> &str {
        &self.text
    }

    #[cfg(any(feature = "xstate", feature = "verify"))]
    pub fn tree(&self) -> &Node {
        &self.root
    }

    pub fn holds(&self, env: &Env<'_>) -> Result<bool> {
        self.run(env, |value| value.as_bool())
    }

    pub fn number(&self, env: &Env<'_>) -> Result<Num> {
        self.run(env, |value| value.as_number())
    }

    pub fn string(&self, env: &Env<'_>) -> Result<String> {
        self.run(env, |value| value.as_text().map(str::to_owned))
    }

    /// The time that it gives, or `None` for null.
    pub fn time(&self, env: &Env<'_>) -> Result<Option<Timestamp>> {
        self.run(env, |value| if matches!(value, Val::Null) { Ok(None) } else { value.as_time().map(Some) })
    }

    pub fn value(&self, env: &Env<'_>) -> Result<Value> {
        self.run(env, |value| {
            let value = Evaluator::new(env).own(value)?;
            if nests_within(&value, MAX_DEPTH) { Ok(value) } else { Err(Stop::Past(Limit::JsonDepth)) }
        })
    }

    fn run<T>(&self, env: &Env<'_>, convert: impl FnOnce(Val<'_>) -> Result<T, Stop>) -> Result<T> {
        Evaluator::new(env).eval(&self.root).and_then(convert).map_err(|stop| {
            let text = quoted(&self.text);
            match stop {
                Stop::Failed(reason) => self.failure(reason),
                Stop::Past(limit) => {
                    let what = match limit {
                        Limit::ExpressionWork => "the work up to",
                        Limit::JsonDepth => "the nesting of the value of",
                        _ => "the pattern in",
                    };
                    Error::past(limit, env.limits, format!("{what} {text}"))
                }
            }
        })
    }

    pub fn failure(&self, reason: String) -> Error {
        Error::ExpressionFailed { expression: self.text.to_string(), reason }
    }
}
