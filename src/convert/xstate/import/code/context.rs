//! What a config puts in each field of its context.
//!
//! JSON has no `undefined`, so assigning it stores null. Which of the two a null stands for is told from the
//! literals that the config gives the field.

use std::collections::HashMap;

use crate::convert::xstate::script::{Node, Script, Syntax};

/// What a null in a field of memory stands for.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Null {
    Itself,
    Undefined,
    Both,
    /// The field is assigned values that could be either.
    Unknown,
}

pub(crate) struct ContextFields<'a>(HashMap<&'a str, Writes>);

#[derive(Default)]
struct Writes {
    is_instance: bool,
    is_assigned: bool,
    gets_null: bool,
    gets_undefined: bool,
}

impl<'a> ContextFields<'a> {
    pub fn of(script: &'a Script) -> Self {
        let mut fields = Self(HashMap::new());
        for (key, field) in
            script.config.get("context").into_iter().flat_map(|context| context.result().entries())
        {
            let writes = fields.0.entry(key).or_default();
            // A field that starts as `undefined` is left out of memory.
            if !field.value.is_undefined() {
                writes.add(&field.value);
            }
        }
        script.implementations.iter().chain([&script.config]).for_each(|node| fields.find_assigns(node));
        fields
    }

    fn find_assigns(&mut self, node: &'a Node) {
        match node.call() {
            Some(("assign", [assignment])) => self.add_assignment(assignment.result()),
            _ => node.parts().into_iter().for_each(|part| self.find_assigns(part)),
        }
    }

    fn add_assignment(&mut self, assignment: &'a Node) {
        if let Syntax::Choice(parts) = &assignment.kind {
            parts[1..].iter().for_each(|branch| self.add_assignment(branch));
        }
        for (key, field) in assignment.entries() {
            let writes = self.0.entry(key).or_default();
            writes.is_assigned = true;
            writes.add(field.value.result());
        }
    }

    pub(super) fn has(&self, key: &str) -> bool {
        self.0.contains_key(key)
    }

    /// Not so a `Set`, a `Date` or anything else that `new` makes.
    pub(super) fn is_json(&self, key: &str) -> bool {
        self.0.get(key).is_none_or(|writes| !writes.is_instance)
    }

    pub(super) fn null_in(&self, key: &str) -> Null {
        match self.0.get(key).filter(|writes| writes.is_assigned) {
            Some(Writes { gets_null: true, gets_undefined: true, .. }) => Null::Both,
            None | Some(Writes { gets_null: true, .. }) => Null::Itself,
            Some(Writes { gets_undefined: true, .. }) => Null::Undefined,
            Some(_) => Null::Unknown,
        }
    }
}

impl Writes {
    fn add(&mut self, value: &Node) {
        match &value.kind {
            Syntax::Choice(parts) => parts[1..].iter().for_each(|branch| self.add(branch)),
            Syntax::Binary(_, "??" | "||", default) => self.add(default),
            Syntax::Instance => self.is_instance = true,
            Syntax::Undefined => self.gets_undefined = true,
            _ => self.gets_null |= value.is_nothing(),
        }
    }
}
