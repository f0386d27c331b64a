//! From the `cel` crate's syntax tree to ours. Every name is checked on the way.

mod js;

use std::ops::RangeInclusive;

use cel::common::ast::{
    CallExpr, ComprehensionExpr, EntryExpr, Expr as Cel, IdedExpr, LiteralValue, SelectExpr, operators as op,
};
use serde_json::{Number, Value};

use super::Patterns;
use super::eval::calendar::check_constants;
use super::eval::functions::{duration, timestamp};
use super::mistake::Mistake;
use super::operator::{Arithmetic, Input, Operator};
use super::tree::{Body, DatePart, Function, Loop, Node};
use super::value::TYPE_NAMES;
use crate::limits::{Limit, Limits};
use crate::text::{brief, choose_from, closest, quoted};

/// The names that a definition gives to expressions. Each check fails with advice.
pub(crate) trait Names: Sync {
    fn check_state(&self, name: &str) -> Result<(), String>;
    fn check_child(&self, invoke: &str, may_be_many: bool) -> Result<(), String>;
    /// `None` where calls cannot be asked about, which is anywhere but in a property.
    fn check_call(&self, name: &str) -> Option<Result<(), String>>;
    /// Whether `item` and `index` have values here.
    fn sees_item(&self) -> bool;
}

/// Each function with its name, how many arguments it takes, and an example for errors.
///
/// A receiver counts as the first argument, so `size(x)` and `x.size()` are the same call.
const FUNCTIONS: &[(&str, Function, RangeInclusive<usize>, &str)] = &[
    ("active", Function::Active, 1..=1, "active('State')"),
    ("parent", Function::Parent, 0..=0, "parent()"),
    ("child", Function::Child, 1..=1, "child('invoke id')"),
    ("children", Function::Children, 1..=1, "children('invoke id')"),
    ("calls", Function::Calls, 1..=1, "calls('charge')"),
    ("calledAfter", Function::CalledAfter, 2..=2, "calledAfter('charge', 'refund')"),
    ("size", Function::Size, 1..=1, "size(memory.items)"),
    ("min", Function::Min, 1..=usize::MAX, "min(a, b)"),
    ("max", Function::Max, 1..=usize::MAX, "max(a, b)"),
    ("abs", Function::Abs, 1..=1, "abs(a)"),
    ("pow", Function::Pow, 2..=2, "pow(2, memory.tries)"),
    ("round", Function::Round, 1..=2, "round(memory.price, 2)"),
    ("floor", Function::Floor, 1..=1, "floor(a)"),
    ("ceil", Function::Ceil, 1..=1, "ceil(a)"),
    ("sum", Function::Sum, 1..=1, "sum(memory.prices)"),
    ("double", Function::Double, 1..=1, "double(a)"),
    ("type", Function::Type, 1..=1, "type(a) == string"),
    ("int", Function::Int, 1..=1, "int(a)"),
    ("string", Function::String, 1..=1, "string(a)"),
    ("contains", Function::Contains, 2..=2, "text.contains('part')"),
    ("startsWith", Function::StartsWith, 2..=2, "text.startsWith('part')"),
    ("endsWith", Function::EndsWith, 2..=2, "text.endsWith('part')"),
    ("matches", Function::Matches, 2..=2, "text.matches('^a+$')"),
    ("trim", Function::Trim, 1..=1, "text.trim()"),
    ("lowerAscii", Function::LowerAscii, 1..=1, "text.lowerAscii()"),
    ("upperAscii", Function::UpperAscii, 1..=1, "text.upperAscii()"),
    ("split", Function::Split, 2..=3, "text.split(',')"),
    ("join", Function::Join, 1..=2, "list.join(', ')"),
    ("replace", Function::Replace, 3..=4, "text.replace('old', 'new')"),
    ("substring", Function::Substring, 2..=3, "text.substring(0, 4)"),
    ("timestamp", Function::Timestamp, 1..=1, "timestamp('2030-01-01T00:00:00Z')"),
    ("duration", Function::Duration, 1..=1, "duration('1h 30m')"),
    ("addPeriod", Function::AddPeriod, 2..=3, "addPeriod(time, '3 months', 'Europe/Berlin')"),
    ("nextCron", Function::NextCron, 2..=3, "nextCron(time, '0 9 * * MON-FRI', 'Europe/Berlin')"),
    ("getFullYear", Function::DatePart(DatePart::FullYear), 1..=2, "time.getFullYear('UTC')"),
    ("getMonth", Function::DatePart(DatePart::Month), 1..=2, "time.getMonth('UTC')"),
    ("getDate", Function::DatePart(DatePart::Date), 1..=2, "time.getDate('UTC')"),
    ("getDayOfMonth", Function::DatePart(DatePart::DayOfMonth), 1..=2, "time.getDayOfMonth('UTC')"),
    ("getDayOfWeek", Function::DatePart(DatePart::DayOfWeek), 1..=2, "time.getDayOfWeek('UTC')"),
    ("getDayOfYear", Function::DatePart(DatePart::DayOfYear), 1..=2, "time.getDayOfYear('UTC')"),
    ("getHours", Function::DatePart(DatePart::Hours), 1..=2, "time.getHours('UTC')"),
    ("getMinutes", Function::DatePart(DatePart::Minutes), 1..=2, "time.getMinutes('UTC')"),
    ("getSeconds", Function::DatePart(DatePart::Seconds), 1..=2, "time.getSeconds('UTC')"),
    ("getMilliseconds", Function::DatePart(DatePart::Milliseconds), 1..=2, "time.getMilliseconds('UTC')"),
];

/// These are expanded when they are well formed, so a call by such a name is a malformed one.
const MACROS: [(&str, &str); 7] = [
    ("has", "has(memory.field)"),
    ("all", "list.all(x, x > 0)"),
    ("exists", "list.exists(x, x > 0)"),
    ("exists_one", "list.exists_one(x, x > 0)"),
    ("filter", "list.filter(x, x > 0)"),
    ("map", "list.map(x, x * 2)"),
    ("js", "js(memory.name || 'guest')"),
];

const INPUTS: [(&str, &str, Input); 4] = [
    ("event", "name", Input::EventName),
    ("event", "data", Input::EventData),
    ("event", "time", Input::EventTime),
    ("instance", "id", Input::InstanceId),
];

/// `tree` may nest as deep as the limit allows, and no deeper.
pub(super) fn lower(
    tree: &IdedExpr,
    names: &dyn Names,
    patterns: &mut Patterns,
    limits: &Limits,
) -> Result<Node, Mistake> {
    let levels_left = limits.get(Limit::ExpressionDepth).saturating_add(1);
    Lowering { names, patterns, limits, variables: Vec::new(), levels_left }.lower(tree)
}

struct Lowering<'a> {
    names: &'a dyn Names,
    patterns: &'a mut Patterns,
    limits: &'a Limits,
    variables: Vec<&'a str>,
    levels_left: usize,
}

impl<'a> Lowering<'a> {
    fn lower(&mut self, tree: &'a IdedExpr) -> Result<Node, Mistake> {
        self.levels_left = self.levels_left.checked_sub(1).ok_or(Mistake::Past(Limit::ExpressionDepth))?;
        let node = match &tree.expr {
            Cel::Literal(literal) => Node::Literal(literal_value(literal)?),
            Cel::Ident(name) => self.name(name)?,
            Cel::Select(_) => self.path(tree)?,
            Cel::Call(call) if call.func_name == op::INDEX => self.path(tree)?,
            Cel::Call(call) if operator(call).is_some() => self.chain(tree)?,
            Cel::Call(call) => self.call(call)?,
            Cel::Comprehension(comprehension) => self.comprehension(comprehension)?,
            Cel::List(list) => Node::List(self.lower_all(&list.elements)?),
            Cel::Map(map) => {
                let entries = map.entries.iter().map(|entry| match &entry.expr {
                    EntryExpr::MapEntry(entry) => Ok((self.lower(&entry.key)?, self.lower(&entry.value)?)),
                    EntryExpr::StructField(_) => Err(unsupported("a message")),
                });
                Node::Map(entries.collect::<Result<_, _>>()?)
            }
            Cel::Struct(_) | Cel::Unspecified => return Err(unsupported("a message")),
        };
        self.levels_left += 1;
        Ok(node)
    }

    fn lower_all(&mut self, trees: impl IntoIterator<Item = &'a IdedExpr>) -> Result<Vec<Node>, Mistake> {
        trees.into_iter().map(|tree| self.lower(tree)).collect()
    }

    fn name(&self, name: &str) -> Result<Node, Mistake> {
        if let Some(distance) = self.variables.iter().rev().position(|variable| *variable == name) {
            return Ok(Node::Variable(distance));
        }
        let advice = match (name, closest(name, ["memory", "event", "instance", "true", "false", "null"])) {
            ("memory", _) => return Ok(Node::Input(Input::Memory)),
            ("item", _) if self.names.sees_item() => return Ok(Node::Input(Input::Item)),
            ("index", _) if self.names.sees_item() => return Ok(Node::Input(Input::Index)),
            ("item" | "index", _) => format!(
                "only the `input` and `key` of an invoke with `each` have it; write `'{name}'` for the text, or `memory.{name}` for the field"
            ),
            ("event", _) => "write `event.name`, `event.data` or `event.time`".to_owned(),
            ("instance", _) => "write `instance.id`".to_owned(),
            ("context", _) => "write `memory`".to_owned(),
            (_, Some(meant)) => format!("did you mean `{meant}`? Else write `'{name}'` or `memory.{name}`"),
            _ => format!("write `'{name}'` for the text, or `memory.{name}` for the field"),
        };
        Err(Mistake::wrong(format!("{} is not a value here", quoted(name)), advice))
    }

    fn path(&mut self, tree: &'a IdedExpr) -> Result<Node, Mistake> {
        let is_test = matches!(tree.expr, Cel::Select(SelectExpr { test: true, .. }));
        let mut keys = Vec::new();
        let mut base = tree;
        loop {
            match &base.expr {
                Cel::Select(select) if keys.is_empty() || !select.test => {
                    keys.push(Node::Literal(select.field.as_str().into()));
                    base = &select.operand;
                }
                Cel::Call(CallExpr { func_name, args, .. }) if func_name == op::INDEX && args.len() == 2 => {
                    keys.push(self.lower(&args[1])?);
                    base = &args[0];
                }
                _ => break,
            }
        }
        let base = match (&base.expr, keys.last()) {
            (Cel::Ident(name), Some(Node::Literal(Value::String(key))))
                if matches!(name.as_str(), "event" | "instance")
                    && !self.variables.contains(&name.as_str()) =>
            {
                let input = input(name, key)?;
                keys.pop();
                Node::Input(input)
            }
            _ => self.lower(base)?,
        };
        keys.reverse();
        Ok(if is_test { Node::Has(base.into(), keys) } else { Node::Path(base.into(), keys) })
    }

    fn chain(&mut self, tree: &'a IdedExpr) -> Result<Node, Mistake> {
        let mut links = Vec::new();
        let mut first = tree;
        while let Cel::Call(call) = &first.expr
            && let (Some(operator), [left, right]) = (operator(call), &call.args[..])
        {
            links.push((operator, right));
            first = left;
        }
        // Only the last link that was found has `first` itself on its left.
        let mut names_types = links.last().is_some_and(|&(operator, right)| {
            matches!(operator, Operator::Equal | Operator::NotEqual | Operator::In)
                && [first, right].iter().any(|side| parts(side).0 == "type")
        });
        let first = self.operand(first, names_types)?;
        let links = links
            .into_iter()
            .rev()
            .map(|(operator, right)| Ok((operator, self.operand(right, std::mem::take(&mut names_types))?)));
        Ok(Node::Chain(first.into(), links.collect::<Result<_, _>>()?))
    }

    /// In a comparison with `type(x)`, a type is named by CEL's bare word or by the same word as text.
    fn operand(&mut self, tree: &'a IdedExpr, names_types: bool) -> Result<Node, Mistake> {
        let name = match &tree.expr {
            _ if !names_types => return self.lower(tree),
            Cel::Ident(name) if !self.variables.contains(&name.as_str()) => name,
            Cel::Literal(LiteralValue::String(name)) => name.inner(),
            Cel::List(list) if list.elements.iter().all(|item| !matches!(item.expr, Cel::List(_))) => {
                let items = list.elements.iter().map(|item| self.operand(item, true));
                return Ok(Node::List(items.collect::<Result<_, _>>()?));
            }
            _ => return self.lower(tree),
        };
        if !TYPE_NAMES.contains(&name) {
            let advice = match name {
                "number" => "write `type(x) in [int, double]`".to_owned(),
                _ => choose_from(name, &TYPE_NAMES),
            };
            return Err(Mistake::wrong(format!("there is no type {}", quoted(name)), advice));
        }
        Ok(Node::Literal(name.into()))
    }

    fn call(&mut self, call: &'a CallExpr) -> Result<Node, Mistake> {
        let name = call.func_name.as_str();
        match (name, &call.args[..]) {
            (op::LOGICAL_NOT, [operand]) => return Ok(Node::Not(self.lower(operand)?.into())),
            (op::NEGATE, [operand]) => return Ok(Node::Negate(self.lower(operand)?.into())),
            (op::CONDITIONAL, [test, yes, no]) => {
                return Ok(Node::Choice([self.lower(test)?, self.lower(yes)?, self.lower(no)?].into()));
            }
            ("js", [inside]) if call.target.is_none() => {
                return Ok(Node::JavaScript(js::lower(inside, self.levels_left)?.into()));
            }
            _ => {}
        }
        let misused = |usage| {
            Mistake::wrong(
                format!("{} has the wrong arguments", quoted(name)),
                format!("write it like `{usage}`"),
            )
        };
        if let Some((_, usage)) = MACROS.iter().find(|known| known.0 == name) {
            return Err(misused(usage));
        }
        let Some((_, function, count, usage)) = FUNCTIONS.iter().find(|known| known.0 == name) else {
            let known: Vec<_> =
                FUNCTIONS.iter().map(|known| known.0).chain(MACROS.map(|known| known.0)).collect();
            return Err(Mistake::wrong(
                format!("there is no function {}", quoted(name)),
                choose_from(name, &known),
            ));
        };
        let mut args = self.lower_all(call.target.as_deref().into_iter().chain(&call.args))?;
        if !count.contains(&args.len()) {
            return Err(misused(usage));
        }
        if matches!(function, Function::AddPeriod | Function::NextCron | Function::DatePart(_)) {
            check_constants(*function, &args, usage)?;
        }
        for arg in args.iter().filter(|_| matches!(function, Function::Calls | Function::CalledAfter)) {
            let Node::Literal(Value::String(callee)) = arg else { return Err(misused(usage)) };
            let misplaced = || {
                Mistake::wrong(
                    format!("only a property can use {}", quoted(name)),
                    "move it to `properties`, or keep a field of memory",
                )
            };
            self.names.check_call(callee).ok_or_else(misplaced)?.map_err(|advice| {
                Mistake::wrong(format!("there is no action or service {}", quoted(callee)), advice)
            })?;
        }
        let Some(Node::Literal(Value::String(text))) = args.last() else {
            return Ok(Node::Call(*function, args));
        };
        let unknown =
            |what: &str, advice| Mistake::wrong(format!("there is no {what} {}", quoted(text)), advice);
        let unreadable = |reason| Mistake::wrong(reason, format!("write it like `{usage}`"));
        match function {
            Function::Active => self.names.check_state(text).map_err(|advice| unknown("state", advice))?,
            Function::Child | Function::Children => self
                .names
                .check_child(text, matches!(function, Function::Children))
                .map_err(|advice| unknown("child machine", advice))?,
            Function::Timestamp => return Ok(Node::Literal(timestamp(text).map_err(unreadable)?.into())),
            Function::Duration => return Ok(Node::Literal(duration(text).map_err(unreadable)?.into())),
            Function::Matches => {
                let regex = self.patterns.compile(text, self.limits)?;
                return Ok(Node::Matches(args.swap_remove(0).into(), regex));
            }
            _ => {}
        }
        Ok(Node::Call(*function, args))
    }

    /// The parser expands `all`, `exists`, `exists_one`, `filter` and `map` into folds. This finds the call again.
    fn comprehension(&mut self, fold: &'a ComprehensionExpr) -> Result<Node, Mistake> {
        let over = self.lower(&fold.iter_range)?;
        self.variables.push(&fold.iter_var);
        let (keep, step) = match parts(&fold.loop_step) {
            (op::CONDITIONAL, [keep, step, _]) => (Some(self.lower(keep)?), step),
            _ => (None, &fold.loop_step),
        };
        let body = match parts(step) {
            (op::LOGICAL_AND, [_, test]) => Body::All(self.lower(test)?),
            (op::LOGICAL_OR, [_, test]) => Body::Exists(self.lower(test)?),
            (op::ADD, [_, IdedExpr { expr: Cel::List(one), .. }]) if one.elements.len() == 1 => {
                Body::Collect { keep, item: self.lower(&one.elements[0])? }
            }
            // What is left counts the items that pass.
            _ => Body::ExistsOne(keep.ok_or_else(|| unsupported("this loop"))?),
        };
        self.variables.pop();
        Ok(Node::Loop(Loop { over, body }.into()))
    }
}

pub(super) fn parts(tree: &IdedExpr) -> (&str, &[IdedExpr]) {
    match &tree.expr {
        Cel::Call(call) => (&call.func_name, &call.args),
        _ => ("", &[]),
    }
}

pub(super) fn input(object: &str, key: &str) -> Result<Input, Mistake> {
    let found = INPUTS.iter().find(|known| (known.0, known.1) == (object, key));
    found.map(|known| known.2).ok_or_else(|| {
        let advice = match object {
            "event" => {
                format!("it has `name`, `data` and `time`; its payload is under `event.data.{}`", brief(key))
            }
            _ => "it has only `id`".to_owned(),
        };
        Mistake::wrong(format!("`{object}` has no {}", quoted(key)), advice)
    })
}

pub(super) fn operator(call: &CallExpr) -> Option<Operator> {
    let operator = match call.func_name.as_str() {
        op::LOGICAL_AND => Operator::And,
        op::LOGICAL_OR => Operator::Or,
        op::EQUALS => Operator::Equal,
        op::NOT_EQUALS => Operator::NotEqual,
        op::LESS => Operator::Less,
        op::LESS_EQUALS => Operator::LessOrEqual,
        op::GREATER => Operator::Greater,
        op::GREATER_EQUALS => Operator::GreaterOrEqual,
        op::IN => Operator::In,
        op::ADD => Operator::Arithmetic(Arithmetic::Add),
        op::SUBSTRACT => Operator::Arithmetic(Arithmetic::Subtract),
        op::MULTIPLY => Operator::Arithmetic(Arithmetic::Multiply),
        op::DIVIDE => Operator::Arithmetic(Arithmetic::Divide),
        op::MODULO => Operator::Arithmetic(Arithmetic::Remainder),
        _ => return None,
    };
    (call.args.len() == 2).then_some(operator)
}

pub(super) fn literal_value(literal: &LiteralValue) -> Result<Value, Mistake> {
    Ok(match literal {
        LiteralValue::Null => Value::Null,
        LiteralValue::Boolean(boolean) => (**boolean).into(),
        LiteralValue::Int(int) => (**int).into(),
        LiteralValue::UInt(int) => (**int).into(),
        LiteralValue::Double(float) => {
            Number::from_f64(**float).ok_or_else(|| unsupported("an infinite number"))?.into()
        }
        LiteralValue::String(text) => text.inner().into(),
        LiteralValue::Bytes(_) => return Err(unsupported("a string of bytes")),
    })
}

pub(super) fn unsupported(what: &str) -> Mistake {
    Mistake::wrong(
        format!("{what} is not a JSON value"),
        "use null, a boolean, a number, text, a list or a map",
    )
}
