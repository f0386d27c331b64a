//! JavaScript's literals, operators and built-in calls, as expressions write them inside `js(...)`.

use super::context::Null;
use super::{Cel, EventKind, Meaning, Translator, own_key};
use crate::convert::xstate::script::{Field, Node, Syntax};
use crate::expr::js::{Builtin, Form, Iteration};

impl Translator<'_> {
    /// Anything but a parameter or a part of one.
    pub(super) fn operation(&self, node: &Node) -> Option<Cel> {
        Some(match &node.kind {
            Syntax::Undefined => Cel::word("undefined"),
            Syntax::Global(name) if name == "NaN" => Cel::word(name),
            Syntax::Scalar(value) => Cel::literal(value),
            Syntax::List(items) => self.list(items)?,
            Syntax::Object(fields) => self.object(fields)?,
            Syntax::Member(object, key) => self.value(object)?.index(self.value(key)?),
            Syntax::Call(callee, args) => self.call(callee, args)?,
            Syntax::Prefix("!", operand) if let Syntax::Prefix("!", inner) = &operand.kind => {
                self.value(inner)?.truthiness()
            }
            Syntax::Prefix("!", operand) => self.value(operand)?.negated(),
            Syntax::Prefix("-", operand) => self.operand(operand)?.minus(),
            Syntax::Prefix("+", operand) => Cel::call("Number", [self.operand(operand)?]),
            Syntax::Prefix("typeof", operand) => Cel::call("typeOf", [self.exact(self.meaning(operand)?)?]),
            Syntax::Binary(left, operator, right) => self.binary(left, operator, right)?,
            Syntax::Choice(parts) => {
                let test = self.value(&parts[0])?;
                // As `event.error instanceof Error` is.
                if test == Cel::literal(&true.into()) {
                    return self.value(&parts[1]);
                }
                test.choice(self.value(&parts[1])?, self.value(&parts[2])?)
            }
            _ => return None,
        })
    }

    /// With `undefined` put back, in a field of memory that holds null in its place.
    fn exact(&self, meaning: Meaning) -> Option<Cel> {
        match &meaning {
            Meaning::Field(key) if self.environment.context.null_in(key) == Null::Undefined => {
                self.undefined_if_null(meaning)
            }
            _ => self.read(meaning),
        }
    }

    fn undefined_if_null(&self, meaning: Meaning) -> Option<Cel> {
        Some(Cel::call("coalesce", [self.read(meaning)?, Cel::word("undefined")]))
    }

    /// A value that is about to be converted to text or to a number.
    fn operand(&self, node: &Node) -> Option<Cel> {
        let Syntax::Member(event, key) = &node.kind else { return self.exact(self.meaning(node)?) };
        match self.meaning(node)? {
            Meaning::Error => {
                Some(Cel::literal(&"Error: ".into()).joined("+", Cel::input("event.data").field("message")))
            }
            // It is an `Error` only if the event is a failure.
            _ if self.environment.event == EventKind::Any
                && key.text() == Some("error")
                && self.meaning(event) == Some(Meaning::Event) =>
            {
                None
            }
            meaning => self.exact(meaning),
        }
    }

    fn binary(&self, left: &Node, operator: &str, right: &Node) -> Option<Cel> {
        let values = || Some([self.value(left)?, self.value(right)?]);
        Some(match operator {
            "&&" | "||" => self.value(left)?.joined(operator, self.value(right)?),
            "??" => Cel::call("coalesce", values()?),
            "==" => Cel::call("looselyEqual", values()?),
            "!=" => Cel::call("looselyEqual", values()?).negated(),
            "===" | "!==" => self.compared(left, right)?.joined(&operator[..2], self.compared(right, left)?),
            "<" | "<=" | ">" | ">=" | "+" | "-" | "*" | "/" | "%" => {
                self.operand(left)?.joined(operator, self.operand(right)?)
            }
            "**" => Cel::call("Math.pow", [self.operand(left)?, self.operand(right)?]),
            "in" => Cel::literal(&own_key(left.text()?)?.into()).joined("in", self.own_fields(right)?),
            "instanceof" if self.meaning(left)? == Meaning::Error && global(right)? == "Error" => {
                Cel::literal(&true.into())
            }
            _ => return None,
        })
    }

    /// One side of `===`. Only there does it matter what a null in memory stands for.
    fn compared(&self, side: &Node, other: &Node) -> Option<Cel> {
        let meaning = self.meaning(side)?;
        let Meaning::Field(key) = &meaning else { return self.read(meaning) };
        match self.environment.context.null_in(key) {
            _ if !other.is_nothing() && !other.is_code() => self.read(meaning),
            Null::Both if other.is_nothing() => None,
            Null::Unknown if other.is_undefined() => self.undefined_if_null(meaning),
            _ => self.exact(meaning),
        }
    }

    /// A value whose keys are asked for. Those of an `Error` are not ours.
    fn own_fields(&self, node: &Node) -> Option<Cel> {
        self.read(self.meaning(node).filter(|meaning| *meaning != Meaning::Error)?)
    }

    /// `Object.keys(a).length`. The keys themselves would come in another order.
    pub(super) fn key_count(&self, list: &Node, key: &str) -> Option<Cel> {
        let Syntax::Call(callee, args) = &list.kind else { return None };
        match (function_name(callee)?.as_str(), &args[..], key) {
            ("Object.keys" | "Object.values" | "Object.entries", [object], "length") => {
                Some(Cel::call("countKeys", [self.own_fields(object)?]))
            }
            _ => None,
        }
    }

    /// `[...a, b]` is `Array.from(a).concat([b])`.
    fn list(&self, items: &[Node]) -> Option<Cel> {
        let is_spread = |item: &Node| matches!(item.kind, Syntax::Spread(_));
        let runs =
            items.chunk_by(|left, right| !is_spread(left) && !is_spread(right)).map(|run| {
                match &run[0].kind {
                    Syntax::Spread(list) => Some(Cel::call("Array.from", [self.value(list)?])),
                    _ => self.values(run).map(Cel::list),
                }
            });
        let mut runs = runs.collect::<Option<Vec<_>>>()?.into_iter();
        let first = runs.next().unwrap_or_else(|| Cel::list(Vec::new()));
        Some(if runs.len() == 0 { first } else { first.method("concat", runs) })
    }

    /// `{...a, b: 1}` is `merge(a, {'b': 1})`.
    fn object(&self, fields: &[Field]) -> Option<Cel> {
        let is_spread = |field: &Field| matches!(field.value.kind, Syntax::Spread(_));
        let entry = |field: &Field| match &field.value.kind {
            Syntax::Entry(parts) => Some((self.value(&parts[0])?, self.value(&parts[1])?)),
            _ => Some((Cel::literal(&own_key(field.key.as_deref()?)?.into()), self.value(&field.value)?)),
        };
        let entries = |run: &[Field]| run.iter().map(entry).collect::<Option<_>>().map(Cel::object);
        if !fields.iter().any(is_spread) {
            return entries(fields);
        }
        let runs =
            fields.chunk_by(|left, right| !is_spread(left) && !is_spread(right)).map(|run| {
                match &run[0].value.kind {
                    Syntax::Spread(object) => self.own_fields(object),
                    _ => entries(run),
                }
            });
        Some(Cel::call("merge", runs.collect::<Option<Vec<_>>>()?))
    }

    fn values(&self, nodes: &[Node]) -> Option<Vec<Cel>> {
        nodes.iter().map(|node| self.value(node)).collect()
    }

    /// The number of arguments is checked when the whole expression is parsed.
    fn call(&self, callee: &Node, args: &[Node]) -> Option<Cel> {
        let is_builtin =
            |name: &str, form| Builtin::named(name).is_some_and(|builtin| builtin.form() == form);
        if let Some(name) = function_name(callee) {
            return match (name.as_str(), args) {
                ("Date.now", []) => Some(Cel::input("event.time")),
                ("Boolean", [value]) => Some(self.value(value)?.truthiness()),
                // Unlike a spread, it takes values that are not iterable.
                ("Array.from", _) => None,
                _ if !is_builtin(&name, Form::Function) => None,
                _ => Some(Cel::call(
                    &name,
                    args.iter().map(|arg| self.operand(arg)).collect::<Option<Vec<_>>>()?,
                )),
            };
        }
        let Syntax::Member(receiver, method) = &callee.kind else { return None };
        match (method.text()?, args) {
            (name, [callback]) if Iteration::named(name).is_some() => {
                Some(self.value(receiver)?.method(name, self.callback(callback)?))
            }
            (name, _) if is_builtin(name, Form::Method) => {
                Some(self.value(receiver)?.method(name, self.values(args)?))
            }
            ("toString", []) if !receiver.contains(&|part| matches!(part.kind, Syntax::Optional(_))) => {
                Some(Cel::call("String", [self.operand(receiver)?]))
            }
            _ => None,
        }
    }

    /// The variable of a loop, and its body. A callback that reads the index is not translated.
    fn callback(&self, callback: &Node) -> Option<[Cel; 2]> {
        let variable = Cel::word(&match self.parameters.borrow().len() {
            ..=1 => "item".to_owned(),
            depth => format!("item{depth}"),
        });
        if global(callback) == Some("Boolean") {
            return Some([variable.clone(), variable.truthiness()]);
        }
        let function = callback.function()?;
        self.parameters.borrow_mut().push((function.id, vec![Meaning::Value(variable.clone())]));
        let result = function.result.as_ref().filter(|_| self.has_no_effect(&function.locals));
        let body = result.and_then(|result| self.value(result));
        self.parameters.borrow_mut().pop();
        Some([variable, body?])
    }
}

fn global(node: &Node) -> Option<&str> {
    if let Syntax::Global(name) = &node.kind { Some(name) } else { None }
}

/// Of one of JavaScript's own functions, such as `Number` or `Math.min`.
fn function_name(callee: &Node) -> Option<String> {
    match &callee.kind {
        Syntax::Member(space, name) => Some(format!("{}.{}", global(space)?, name.text()?)),
        _ => global(callee).map(str::to_owned),
    }
}
