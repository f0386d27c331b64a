//! The values that a file names, and what can be worked out from them without running it.

use std::cell::Cell;
use std::collections::{HashMap, HashSet};

use serde_json::{Number, Value};

use super::tokens::{Kind, Token};
use super::{Node, Syntax};
use crate::json::Num;

/// How many bytes of constants one file may copy. Each can name the last twice, so this would be exponential.
const MOST_COPIED: usize = 32 << 20;

#[derive(Default)]
pub(super) struct Constants<'a> {
    by_name: HashMap<&'a str, Vec<Constant>>,
    copied: Cell<usize>,
}

struct Constant {
    value: Node,
    size: usize,
    height: usize,
    /// The position of the token that ends its block.
    scope_end: usize,
}

impl<'a> Constants<'a> {
    pub fn define(&mut self, name: &'a str, value: Node, position: usize, scope_end: usize) {
        let (size, height) = measure(&value);
        let same_name = self.by_name.entry(name).or_default();
        same_name.retain(|earlier| earlier.scope_end > position && earlier.scope_end != scope_end);
        same_name.push(Constant { value, size, height, scope_end });
    }

    /// The value that `name` has at the token `position`, if it nests no deeper than `levels`.
    pub fn get(&self, name: &str, position: usize, levels: usize) -> Option<Node> {
        let constant = self.by_name.get(name)?.iter().rev().find(|each| position < each.scope_end)?;
        self.copied.set(self.copied.get().saturating_add(constant.size));
        (self.copied.get() <= MOST_COPIED && constant.height <= levels)
            .then(|| Node { alias: Some(name.to_owned()), ..constant.value.clone() })
    }
}

/// The names whose insides the file changes, as in `cache.size = 0` or `queue.push(job)`.
pub(super) fn changed_names<'a>(tokens: &[Token<'a>]) -> HashSet<&'a str> {
    const CHANGES: [&str; 10] = ["=", "+=", "-=", "++", "--", "push", "pop", "shift", "unshift", "splice"];
    let source = |position: usize| tokens.get(position).map_or("", |token| token.source);
    let is_changed = |&start: &usize| {
        let mut next = start + 1;
        loop {
            next = match tokens.get(next).map(|token| (&token.kind, token.source)) {
                Some((_, ".")) if CHANGES.contains(&source(next + 1)) => return true,
                Some((_, ".")) => next + 2,
                Some((Kind::Open(close), "[")) => close + 1,
                _ => return next > start + 1 && CHANGES[..5].contains(&source(next)),
            };
        }
    };
    let is_name =
        |&position: &usize| tokens[position].kind == Kind::Word && source(position.wrapping_sub(1)) != ".";
    (0..tokens.len()).filter(is_name).filter(is_changed).map(source).collect()
}

fn measure(node: &Node) -> (usize, usize) {
    let keys: usize = node.entries().map(|(key, _)| key.len()).sum();
    let own = size_of::<Node>() + keys + node.text().or(node.name()).map_or(0, str::len);
    let parts = node.parts().into_iter().map(measure);
    parts.fold((own, 1), |(size, height), part| (size + part.0, height.max(part.1 + 1)))
}

/// Works out `5 * 1000`, `"#" + id` and `Events.Pay`, where their parts are known.
pub(super) fn fold(syntax: Syntax) -> Syntax {
    let folded = match &syntax {
        Syntax::Prefix("+", operand) => operand.scalar().filter(|value| value.is_number()).cloned(),
        Syntax::Prefix("-", operand) => operand.scalar().and_then(|value| {
            let exact = value.as_number()?.as_i128().and_then(|int| Number::from_i128(-int));
            exact.map(Value::Number).or_else(|| number(-value.as_f64()?))
        }),
        Syntax::Binary(left, operator, right) => {
            left.scalar().zip(right.scalar()).and_then(|(left, right)| calculate(left, operator, right))
        }
        Syntax::Member(object, key) if object.fields().iter().all(|field| field.key.is_some()) => {
            match key.text().and_then(|key| object.get(key)) {
                Some(value) if !value.is_code() => return value.kind.clone(),
                _ => None,
            }
        }
        Syntax::Call(_, args) if is_freeze(&syntax) => return args[0].kind.clone(),
        _ => None,
    };
    folded.map_or(syntax, Syntax::Scalar)
}

fn is_freeze(syntax: &Syntax) -> bool {
    matches!(syntax, Syntax::Call(callee, args) if callee.name() == Some("freeze") && args.len() == 1)
}

fn calculate(left: &Value, operator: &str, right: &Value) -> Option<Value> {
    if let (Some(left), "+", Some(right)) = (left.as_str(), operator, right.as_str()) {
        return Some(format!("{left}{right}").into());
    }
    let (left, right) = (left.as_f64()?, right.as_f64()?);
    number(match operator {
        "+" => left + right,
        "-" => left - right,
        "*" => left * right,
        "/" => left / right,
        _ => return None,
    })
}

/// A whole number is written without a fraction.
pub(super) fn number(float: f64) -> Option<Value> {
    float.is_finite().then(|| Num::from_finite(float).into())
}
