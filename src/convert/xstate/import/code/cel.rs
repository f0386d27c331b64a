//! The text of an expression, with the brackets that its operators need.

use serde_json::Value;

use crate::convert::xstate::is_identifier;
use crate::expr::js::Primitive;
use crate::expr::{Expr, Names, Patterns};
use crate::limits::Limits;

/// How tightly an expression holds together.
#[derive(Debug, Clone, Copy, PartialEq, PartialOrd)]
enum Precedence {
    Choice,
    Or,
    And,
    Comparison,
    Sum,
    Product,
    Prefix,
    Atom,
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Cel {
    text: String,
    precedence: Precedence,
    is_boolean: bool,
    /// Whether it means the same outside `js(...)`.
    is_plain: bool,
}

impl Cel {
    fn new(text: String, precedence: Precedence) -> Self {
        Self { text, precedence, is_boolean: false, is_plain: false }
    }

    fn boolean(self) -> Self {
        Self { is_boolean: true, ..self }
    }

    /// A name that only JavaScript has, or a loop's variable.
    pub(super) fn word(word: &str) -> Self {
        Self::new(word.to_owned(), Precedence::Atom)
    }

    /// Something that any expression can read, such as `event.name`.
    pub(super) fn input(name: &str) -> Self {
        Self { is_plain: true, ..Self::word(name) }
    }

    pub(super) fn literal(value: &Value) -> Self {
        let text = match Primitive::from_json(value) {
            Some(Primitive::Text(text)) => return Self::input(&text_literal(&text)),
            Some(infinite @ Primitive::Number(number)) if number.is_infinite() => {
                infinite.into_text().into_owned()
            }
            _ => value.to_string(),
        };
        let precedence = if text.starts_with('-') { Precedence::Prefix } else { Precedence::Atom };
        Self { is_boolean: value.is_boolean(), is_plain: !text.ends_with("Infinity"), text, precedence }
    }

    pub fn active(state: &str) -> Self {
        Self::input(&format!("active({})", text_literal(state))).boolean()
    }

    pub(super) fn list(items: Vec<Self>) -> Self {
        Self::word(&format!("[{}]", listed(items)))
    }

    pub(super) fn object(entries: Vec<(Self, Self)>) -> Self {
        let entries =
            entries.into_iter().map(|(key, value)| format!("{}: {}", key.within(Precedence::Or), value.text));
        Self::word(&format!("{{{}}}", Vec::from_iter(entries).join(", ")))
    }

    pub(super) fn call(function: &str, args: impl IntoIterator<Item = Self>) -> Self {
        let is_boolean = matches!(function, "Boolean" | "looselyEqual" | "isNaN") || function.contains(".is");
        Self { is_boolean, ..Self::word(&format!("{function}({})", listed(args))) }
    }

    pub(super) fn method(self, name: &str, args: impl IntoIterator<Item = Self>) -> Self {
        // After `optional`, any method may give `undefined`.
        let is_boolean = matches!(name, "includes" | "startsWith" | "endsWith" | "some" | "every")
            && !self.text.contains("optional(");
        Self { is_boolean, ..Self::word(&format!("{}.{name}({})", self.receiver(), listed(args))) }
    }

    pub(super) fn field(self, key: &str) -> Self {
        Self::word(&field_of(&self.receiver(), key))
    }

    pub(super) fn index(self, key: Self) -> Self {
        Self::word(&format!("{}[{}]", self.receiver(), key.text))
    }

    pub fn negated(self) -> Self {
        let is_plain = self.is_plain && self.is_boolean;
        Self {
            is_plain,
            ..Self::new(format!("!{}", self.within(Precedence::Atom)), Precedence::Prefix).boolean()
        }
    }

    pub(super) fn minus(self) -> Self {
        Self::new(format!("-{}", self.within(Precedence::Atom)), Precedence::Prefix)
    }

    /// With one of the infix operators of expressions.
    pub fn joined(self, operator: &str, right: Self) -> Self {
        let (precedence, tighter) = match operator {
            "||" => (Precedence::Or, Precedence::Or),
            "&&" => (Precedence::And, Precedence::And),
            "+" | "-" => (Precedence::Sum, Precedence::Product),
            "*" | "/" | "%" => (Precedence::Product, Precedence::Prefix),
            _ => (Precedence::Comparison, Precedence::Sum),
        };
        let is_comparison = precedence == Precedence::Comparison;
        let is_boolean =
            is_comparison || precedence <= Precedence::And && self.is_boolean && right.is_boolean;
        let left = self.within(if is_comparison { tighter } else { precedence });
        Self { is_boolean, ..Self::new(format!("{left} {operator} {}", right.within(tighter)), precedence) }
    }

    pub(super) fn choice(self, yes: Self, no: Self) -> Self {
        let is_boolean = yes.is_boolean && no.is_boolean;
        let text = format!("{} ? {} : {}", self.within(Precedence::Or), yes.within(Precedence::Or), no.text);
        Self { is_boolean, ..Self::new(text, Precedence::Choice) }
    }

    pub(super) fn truthiness(self) -> Self {
        if self.is_boolean { self } else { Self::call("Boolean", [self]) }
    }

    /// As it stands in a definition: inside `js(...)`, unless that would change nothing.
    pub(super) fn enclosed(self) -> Self {
        if self.is_plain {
            self
        } else {
            Self { is_boolean: self.is_boolean, ..Self::input(&format!("js({})", self.text)) }
        }
    }

    /// Whether it can still be part of an expression that loads.
    pub(super) fn is_short(&self) -> bool {
        self.text.len() <= crate::limits::Limit::ExpressionBytes.default_value()
    }

    /// The text, if a definition would take it.
    pub fn checked(self) -> Option<String> {
        parses(&self.text).then_some(self.text)
    }

    /// A dot after a number would be its point.
    fn receiver(self) -> String {
        let is_number = self.text.starts_with(|c: char| c.is_ascii_digit());
        if is_number { format!("({})", self.text) } else { self.within(Precedence::Atom) }
    }

    fn within(self, loosest: Precedence) -> String {
        if self.precedence < loosest { format!("({})", self.text) } else { self.text }
    }
}

fn listed(items: impl IntoIterator<Item = Cel>) -> String {
    Vec::from_iter(items.into_iter().map(|item| item.text)).join(", ")
}

pub(crate) fn field_of(path: &str, key: &str) -> String {
    if is_identifier(key) { format!("{path}.{key}") } else { format!("{path}[{}]", text_literal(key)) }
}

pub(crate) fn text_literal(text: &str) -> String {
    let escaped = text.chars().map(|c| match c {
        '\\' | '\'' => format!("\\{c}"),
        _ if c.is_control() => format!("\\u{:04x}", u32::from(c)),
        _ => c.to_string(),
    });
    format!("'{}'", escaped.collect::<String>())
}

/// Whether it is an expression within the limits. The names in it are checked when the definition loads.
pub(crate) fn parses(text: &str) -> bool {
    struct AnyName;
    impl Names for AnyName {
        fn check_call(&self, _: &str) -> Option<Result<(), String>> {
            None
        }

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
