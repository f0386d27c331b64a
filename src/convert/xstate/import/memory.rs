//! A config's `context` as memory. XState's `input` is the memory that the caller gives.

use super::super::script::{Node, Syntax};
use super::code::{EventKind, Translator};
use super::tree::ROOT;
use super::{Importer, Site};
use crate::json::layout::{Json, Object};

#[derive(Default)]
pub(super) struct Memory {
    pub defaults: Object,
    /// The fields that are worked out when the machine starts.
    pub computed: Object,
}

impl Importer<'_> {
    pub(super) fn memory(&mut self) -> Memory {
        let Some(written) = self.script.config.get("context") else { return Memory::default() };
        let context = written.result();
        if !context.is_object() {
            if !is_input(context) {
                let message = "this `context` is not written as an object, so memory starts empty";
                let advice = "add `memory` to the definition, or give it when a machine starts";
                self.notes.warn(&context.span, message, advice);
            }
            return Memory::default();
        }
        // The caller's memory is laid over the defaults, as `...input` is over the fields before it.
        let is_spread_input =
            |value: &Node| matches!(&value.kind, Syntax::Spread(spread) if is_input(spread));
        let spread = context.fields().iter().position(|field| is_spread_input(&field.value));
        let mut memory = Memory::default();
        let mut inputs = Vec::new();
        let reads_all = context.entries().any(|(_, field)| !find_inputs(&field.value, &mut inputs));
        inputs.sort_unstable();
        for (position, field) in
            context.fields().iter().enumerate().filter(|(position, _)| Some(*position) != spread)
        {
            self.notes.check_field(field);
            let (Some(key), value) = (&field.key, &field.value) else { continue };
            // A default would pass for input, and input would replace a default.
            let meets_input = match spread {
                Some(spread) => position > spread,
                None => reads_all || inputs.binary_search(&key.as_str()).is_ok(),
            };
            if input_key(value) == Some(key) || value.is_undefined() && !meets_input {
                continue;
            }
            let is_computed = (meets_input || value.contains(&Node::is_code)) && !key.contains('.');
            match is_computed.then(|| self.computed(written, value)).flatten() {
                Some(expression) => memory.computed.0.push((key.clone(), expression)),
                None => memory.defaults.0.push((key.clone(), self.data(value))),
            }
        }
        memory
    }

    fn computed(&self, context: &Node, value: &Node) -> Option<Json> {
        let environment = self.environment(Site { event: EventKind::Init, ..Site::new(ROOT, "context") });
        Translator::within(context, None, &environment).leaf(value)
    }
}

/// The `input` of the context function's argument.
fn is_input(node: &Node) -> bool {
    match &node.kind {
        Syntax::Optional(inner) => is_input(inner),
        Syntax::Member(arguments, key) => {
            matches!(arguments.kind, Syntax::Parameter(_, 0)) && key.text() == Some("input")
        }
        _ => false,
    }
}

/// The key in `input.key`.
fn input_key(node: &Node) -> Option<&str> {
    let Syntax::Member(object, key) = &node.kind else { return None };
    key.text().filter(|_| is_input(object))
}

/// Adds the fields of the input that the code reads. False if it reads the input as a whole.
fn find_inputs<'a>(code: &'a Node, keys: &mut Vec<&'a str>) -> bool {
    if let Some(key) = input_key(code) {
        keys.push(key);
        return true;
    }
    !is_input(code) && code.parts().into_iter().all(|part| find_inputs(part, keys))
}
