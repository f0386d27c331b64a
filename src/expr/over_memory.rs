//! Expressions that read nothing but memory, and so have a value outside any step.

use std::cell::Cell;

use serde_json::Value;

use super::operator::Input;
use super::tree::Node;
use super::{Env, Expr, MachineView, Mistake, Names, Patterns};
use crate::error::{Error, Result};
use crate::json::Memory;
use crate::limits::Limits;
use crate::text::Name;
use crate::time::Timestamp;

/// What never changes about an instance.
pub(crate) struct Constants<'a> {
    pub id: &'a str,
    pub parent: Option<&'a str>,
}

impl MachineView for Constants<'_> {
    fn id(&self) -> &str {
        self.id
    }

    fn parent(&self) -> Option<&str> {
        self.parent
    }

    fn child(&self, _: &str) -> Option<String> {
        None
    }

    fn children(&self, _: &str, _: &Env<'_>) -> Result<Vec<Name>> {
        Ok(Vec::new())
    }

    fn is_active(&self, _: &str) -> Option<bool> {
        None
    }
}

/// What an expression can name outside any definition.
struct NoNames;

const ONLY_MEMORY: &str = "it reads more than memory; compute it from `memory` and `instance.id` alone";

impl Names for NoNames {
    fn check_state(&self, _: &str) -> Result<(), String> {
        Err(ONLY_MEMORY.into())
    }

    fn check_child(&self, _: &str, _: bool) -> Result<(), String> {
        Err(ONLY_MEMORY.into())
    }

    fn check_call(&self, _: &str) -> Option<Result<(), String>> {
        None
    }

    fn sees_item(&self) -> bool {
        false
    }
}

impl Expr {
    /// Reads one that stands in no definition. The error is the reason, for people.
    pub fn parse_over_memory(text: &str, limits: &Limits) -> Result<Self, String> {
        match Self::parse(text, &NoNames, &mut Patterns::default(), limits) {
            Ok(expr) if expr.reads_only_memory() => Ok(expr),
            Ok(_) => Err(ONLY_MEMORY.into()),
            Err(Mistake::Wrong { message, advice }) => Err(format!("{message}; {advice}")),
            Err(Mistake::Past(limit)) => Err(Error::past(limit, limits, "it").to_string()),
        }
    }

    /// Whether its value can change only when memory does.
    pub fn reads_only_memory(&self) -> bool {
        !self.reads_event() && !self.mentions().iter().any(|clause| clause.reads_time || clause.reads_machine)
    }

    /// The fields at the top of memory that it reads. `None` if it may read any.
    pub fn fields_read(&self) -> Option<Vec<Name>> {
        let paths = self.mentions().into_iter().flat_map(|clause| clause.memory);
        paths.map(|path| path.first().map(Name::from)).collect()
    }

    /// Its keys, if it is no more than a path into memory.
    pub fn memory_path(&self) -> Option<Vec<&str>> {
        let Node::Path(base, keys) = &self.root else { return None };
        let Node::Input(Input::Memory) = **base else { return None };
        keys.iter().map(|key| if let Node::Literal(key) = key { key.as_str() } else { None }).collect()
    }

    /// The value of one that [reads only memory](Self::reads_only_memory).
    pub fn value_over(&self, memory: &Memory, machine: &Constants<'_>, limits: &Limits) -> Result<Value> {
        let (time, work) = (Timestamp::ZERO, &Cell::new(0));
        self.value(&Env {
            memory,
            event_name: "",
            event_data: &Value::Null,
            time,
            item: None,
            machine,
            limits,
            work,
        })
    }
}
