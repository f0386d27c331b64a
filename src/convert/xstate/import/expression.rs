//! Simple JavaScript functions as expressions. Whatever might mean something else here is not translated.

use std::cell::Cell;

use serde_json::Value;

use super::super::is_identifier;
use super::super::script::{Node, Syntax};
use crate::expr::{Expr, Names, Patterns};
use crate::json::layout::{Json, Object};
use crate::limits::Limits;

/// How tightly an expression holds together.
#[derive(Debug, Clone, Copy, PartialEq, PartialOrd)]
enum Binding {
    Choice,
    Or,
    And,
    Comparison,
    Sum,
    Product,
    Prefix,
    Atom,
}

#[derive(Debug, Clone)]
pub(super) struct Cel {
    text: String,
    binding: Binding,
    /// JavaScript tests any value for truth, and an expression only a boolean.
    is_boolean: bool,
}

impl Cel {
    fn atom(text: String) -> Self {
        Self { text, binding: Binding::Atom, is_boolean: false }
    }

    fn test(text: String, binding: Binding) -> Self {
        Self { text, binding, is_boolean: true }
    }

    pub fn active(state: &str) -> Self {
        Self::test(format!("active({})", text_literal(state)), Binding::Atom)
    }

    pub fn negated(self) -> Self {
        Self::test(format!("!{}", self.within(Binding::Atom)), Binding::Prefix)
    }

    /// With `&&` or `||`.
    pub fn joined(self, operator: &str, other: Self) -> Self {
        let binding = if operator == "&&" { Binding::And } else { Binding::Or };
        Self::test(format!("{} {operator} {}", self.within(binding), other.within(binding)), binding)
    }

    /// The text, if a definition would take it.
    pub fn checked(self) -> Option<String> {
        parses(&self.text).then_some(self.text)
    }

    fn within(self, loosest: Binding) -> String {
        if self.binding < loosest { format!("({})", self.text) } else { self.text }
    }
}

/// What a name or a path in a function stands for.
#[derive(Clone)]
enum Meaning<'a> {
    /// XState 5's first argument.
    Arguments,
    Event,
    /// A part of the context, with the value that it starts with.
    Memory(String, Option<&'a Node>),
    /// A part of the `params`.
    Known(&'a Node),
    Value(Cel),
}

pub(super) struct Translator<'a> {
    names: Vec<(&'a str, Meaning<'a>)>,
    context: Option<&'a Node>,
    is_result: bool,
    reads_a_field: Cell<bool>,
}

impl<'a> Translator<'a> {
    /// A translator for what the function returns. A value that is no function stands for itself.
    pub fn of(
        function: &'a Node,
        params: Option<&'a Node>,
        context: Option<&'a Node>,
        is_result: bool,
        is_four: bool,
    ) -> Option<(Self, &'a Node)> {
        let mut translator = Self { names: Vec::new(), context, is_result, reads_a_field: Cell::new(false) };
        let Syntax::Function(patterns, result) = &function.kind else { return Some((translator, function)) };
        let result = result.as_deref()?;
        // A config may show its version only by this: `(context, event) =>`.
        let is_plain = |name: &str| matches!(name, "context" | "ctx" | "c");
        let takes_context = is_four || patterns.first().and_then(Node::name).is_some_and(is_plain);
        let meanings = match takes_context {
            true => [Some(translator.memory()), Some(Meaning::Event)],
            false => [Some(Meaning::Arguments), params.map(Meaning::Known)],
        };
        for (pattern, meaning) in patterns.iter().zip(meanings) {
            translator.bind(pattern, meaning);
        }
        Some((translator, result))
    }

    pub fn reads_a_field(&self) -> bool {
        self.reads_a_field.get()
    }

    fn memory(&self) -> Meaning<'a> {
        Meaning::Memory("memory".to_owned(), self.context)
    }

    /// A name that gets no meaning stays unknown, which fails only if it is used.
    fn bind(&mut self, pattern: &'a Node, meaning: Option<Meaning<'a>>) {
        if let (Syntax::Name(name), Some(meaning)) = (&pattern.kind, &meaning) {
            self.names.push((name, meaning.clone()));
        }
        for (key, field) in pattern.entries() {
            self.bind(&field.value, meaning.clone().and_then(|meaning| self.member(meaning, key)));
        }
    }

    fn member(&self, of: Meaning<'a>, key: &str) -> Option<Meaning<'a>> {
        let value = |text: String| Meaning::Value(Cel::atom(text));
        Some(match (of, key) {
            (Meaning::Arguments, "context") => self.memory(),
            (Meaning::Arguments, "event") => Meaning::Event,
            (Meaning::Arguments, _) => return None,
            (Meaning::Event, "type") => value("event.name".to_owned()),
            (Meaning::Event, "output" | "data" | "error") if self.is_result => value("event.data".to_owned()),
            (Meaning::Event, _) => value(field_of("event.data", key)),
            // The function took XState 5's arguments after all.
            (Meaning::Memory(path, first), "context" | "event")
                if path == "memory" && first.and_then(|first| first.field(key)).is_none() =>
            {
                return None;
            }
            (Meaning::Known(node), _) => Meaning::Known(node.get(key)?),
            (Meaning::Memory(path, first), _)
                if key != "length" || path == "memory" || first.is_some_and(Node::is_object) =>
            {
                Meaning::Memory(field_of(&path, key), first.and_then(|first| first.get(key)))
            }
            (other, "length") => value(format!("size({})", self.read(other)?.text)),
            (other, _) => value(field_of(&self.read(other)?.within(Binding::Atom), key)),
        })
    }

    fn meaning(&self, node: &Node) -> Option<Meaning<'a>> {
        match &node.kind {
            Syntax::Name(name) => {
                self.names.iter().find(|(each, _)| each == name).map(|(_, found)| found.clone())
            }
            Syntax::Member(object, key) if let Some(key) = key.text() => {
                self.member(self.meaning(object)?, key)
            }
            _ => self.value(node).map(Meaning::Value),
        }
    }

    fn read(&self, meaning: Meaning<'a>) -> Option<Cel> {
        let cel = match meaning {
            Meaning::Arguments | Meaning::Event => return None,
            Meaning::Known(node) => return self.value(node).filter(|_| is_data(node)),
            Meaning::Memory(path, first) => Cel {
                is_boolean: first.and_then(Node::scalar).is_some_and(Value::is_boolean),
                ..Cel::atom(path)
            },
            Meaning::Value(cel) => cel,
        };
        self.reads_a_field.set(true);
        Some(cel)
    }

    /// As a field of `assign` or `data` holds it: text is an expression, and other data stands for itself.
    pub fn leaf(&self, node: &Node) -> Option<Json> {
        match as_data(node) {
            Some(data) if node.text().is_none() => Some(data),
            _ => self.value(node)?.checked().map(Json::from),
        }
    }

    pub fn fields(&self, object: &Node) -> Option<Object> {
        let fields = object.fields().iter().map(|field| Some((field.key.clone()?, self.leaf(&field.value)?)));
        fields.collect::<Option<_>>().filter(|_| object.is_object()).map(Object)
    }

    pub fn test(&self, node: &Node) -> Option<Cel> {
        self.value(node).filter(|cel| cel.is_boolean)
    }

    pub fn value(&self, node: &Node) -> Option<Cel> {
        Some(match &node.kind {
            Syntax::Undefined => Cel::atom("null".to_owned()),
            Syntax::Scalar(Value::String(text)) => Cel::atom(text_literal(text)),
            Syntax::Scalar(value) => Cel { is_boolean: value.is_boolean(), ..Cel::atom(value.to_string()) },
            Syntax::List(items) => self.list(items)?,
            Syntax::Object(fields) => {
                let entries = fields.iter().map(|field| {
                    Some(format!("{}: {}", text_literal(field.key.as_ref()?), self.value(&field.value)?.text))
                });
                Cel::atom(format!("{{{}}}", entries.collect::<Option<Vec<_>>>()?.join(", ")))
            }
            Syntax::Member(object, key) if key.text().is_none() => {
                Cel::atom(format!("{}[{}]", self.value(object)?.within(Binding::Atom), self.value(key)?.text))
            }
            Syntax::Name(_) | Syntax::Member(..) => self.read(self.meaning(node)?)?,
            Syntax::Call(callee, args) => self.call(callee, args)?,
            Syntax::Prefix("!", operand) => self.test(operand)?.negated(),
            Syntax::Prefix("-", operand) => {
                let text = format!("-{}", self.value(operand)?.within(Binding::Atom));
                Cel { binding: Binding::Prefix, ..Cel::atom(text) }
            }
            Syntax::Binary(left, operator, right) => self.binary(left, operator, right)?,
            Syntax::Choice(parts) => {
                let (test, yes, no) = (self.test(&parts[0])?, self.value(&parts[1])?, self.value(&parts[2])?);
                let is_boolean = yes.is_boolean && no.is_boolean;
                let [test, yes, no] = [test, yes, no].map(|part| part.within(Binding::Or));
                Cel { text: format!("{test} ? {yes} : {no}"), binding: Binding::Choice, is_boolean }
            }
            Syntax::Prefix(..) | Syntax::Function(..) | Syntax::Code => return None,
        })
    }

    /// `[...a, b]` is `a + [b]`.
    fn list(&self, items: &[Node]) -> Option<Cel> {
        let is_spread = |item: &Node| matches!(item.kind, Syntax::Prefix("...", _));
        let runs =
            items.chunk_by(|left, right| !is_spread(left) && !is_spread(right)).map(|run| {
                match &run[0].kind {
                    Syntax::Prefix("...", list) => Some(self.value(list)?.within(Binding::Product)),
                    _ => Some(format!("[{}]", self.arguments(run)?)),
                }
            });
        Some(match &runs.collect::<Option<Vec<_>>>()?[..] {
            [] => Cel::atom("[]".to_owned()),
            [run] if !is_spread(&items[0]) => Cel::atom(run.clone()),
            runs => Cel { binding: Binding::Sum, ..Cel::atom(runs.join(" + ")) },
        })
    }

    fn arguments(&self, args: &[Node]) -> Option<String> {
        Some(args.iter().map(|arg| Some(self.value(arg)?.text)).collect::<Option<Vec<_>>>()?.join(", "))
    }

    fn call(&self, callee: &Node, args: &[Node]) -> Option<Cel> {
        let Syntax::Member(object, method) = &callee.kind else { return None };
        let method = match (object.name(), method.text()?, args.len()) {
            (Some("Date"), "now", 0) => return Some(Cel::atom("event.time".to_owned())),
            (Some("Math"), function @ ("min" | "max" | "abs" | "pow"), _) => {
                return Some(Cel::atom(format!("{function}({})", self.arguments(args)?)));
            }
            (_, "includes", 1) => "contains",
            (_, method @ ("startsWith" | "endsWith"), 1) => method,
            _ => return None,
        };
        let object = self.value(object)?.within(Binding::Atom);
        Some(Cel::test(format!("{object}.{method}({})", self.arguments(args)?), Binding::Atom))
    }

    fn binary(&self, left: &Node, operator: &str, right: &Node) -> Option<Cel> {
        let (operator, binding, tighter) = match operator {
            "&&" | "||" => return Some(self.test(left)?.joined(operator, self.test(right)?)),
            "**" => {
                return Some(Cel::atom(format!(
                    "pow({}, {})",
                    self.value(left)?.text,
                    self.value(right)?.text
                )));
            }
            // JSON has no `undefined`, and an import writes null for it, so the two cannot be told apart.
            _ if [left, right].iter().any(|side| matches!(side.kind, Syntax::Undefined)) => return None,
            "===" | "!==" => (&operator[..2], Binding::Comparison, Binding::Sum),
            "<" | "<=" | ">" | ">=" => (operator, Binding::Comparison, Binding::Sum),
            "+" | "-" => (operator, Binding::Sum, Binding::Product),
            "*" | "/" | "%" => (operator, Binding::Product, Binding::Prefix),
            _ => return None,
        };
        let is_boolean = binding == Binding::Comparison;
        let left = self.value(left)?.within(if is_boolean { tighter } else { binding });
        Some(Cel {
            text: format!("{left} {operator} {}", self.value(right)?.within(tighter)),
            binding,
            is_boolean,
        })
    }
}

fn is_data(node: &Node) -> bool {
    as_data(node).is_some()
}

fn as_data(node: &Node) -> Option<Json> {
    Some(match &node.kind {
        Syntax::Undefined => Json::Scalar(Value::Null),
        Syntax::Scalar(value) => value.into(),
        Syntax::List(items) => Json::List(items.iter().map(as_data).collect::<Option<_>>()?),
        Syntax::Object(fields) => {
            let fields = fields.iter().map(|field| Some((field.key.clone()?, as_data(&field.value)?)));
            Object(fields.collect::<Option<_>>()?).into()
        }
        _ => return None,
    })
}

pub(super) fn field_of(path: &str, key: &str) -> String {
    if is_identifier(key) { format!("{path}.{key}") } else { format!("{path}[{}]", text_literal(key)) }
}

pub(super) fn text_literal(text: &str) -> String {
    let escaped = text.chars().map(|c| match c {
        '\\' | '\'' => format!("\\{c}"),
        _ if c.is_control() => format!("\\u{:04x}", u32::from(c)),
        _ => c.to_string(),
    });
    format!("'{}'", escaped.collect::<String>())
}

/// Whether it is an expression within the limits. The names in it are checked when the definition loads.
pub(super) fn parses(text: &str) -> bool {
    struct AnyName;
    impl Names for AnyName {
        fn check_state(&self, _: &str) -> Result<(), String> {
            Ok(())
        }
        fn sees_item(&self) -> bool {
            false
        }

        fn check_child(&self, _: &str, _: bool) -> Result<(), String> {
            Ok(())
        }
    }
    Expr::parse(text, &AnyName, &mut Patterns::default(), &Limits::default()).is_ok()
}
