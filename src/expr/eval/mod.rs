//! The evaluator: a walk over an expression's tree that counts its work against a limit.

pub(super) mod calendar;
pub(super) mod functions;
mod js;
pub(super) mod strings;

use std::borrow::Cow;

use serde_json::Value;

use super::operator::{Arithmetic, Input, Operator};
use super::tree::{Body, Loop, Node};
use super::value::Val;
use super::{Env, Stop, arithmetic};
use crate::json::field::member;
use crate::json::{Memory, Num};
use crate::limits::Limit;
use crate::text::{closest, quoted};

#[derive(Clone, Copy)]
pub(super) struct Evaluator<'a> {
    pub env: &'a Env<'a>,
    variables: Option<&'a Variable<'a>>,
}

/// The item of one loop, linked to those of the loops around it.
struct Variable<'a> {
    value: &'a Value,
    outer: Option<&'a Variable<'a>>,
}

impl<'a> Evaluator<'a> {
    pub fn new(env: &'a Env<'a>) -> Self {
        Self { env, variables: None }
    }

    #[inline]
    pub fn charge(self, units: usize) -> Result<(), Stop> {
        let work = self.env.work.get().saturating_add(units);
        self.env.work.set(work);
        if work > self.env.limits.get(Limit::ExpressionWork) {
            Err(Stop::Past(Limit::ExpressionWork))
        } else {
            Ok(())
        }
    }

    /// Copies a value out of what it borrows from, and pays for that.
    pub fn own(self, value: Val<'_>) -> Result<Value, Stop> {
        self.charge(value.weight())?;
        Ok(value.into())
    }

    #[inline(always)]
    pub fn eval(self, node: &'a Node) -> Result<Val<'a>, Stop> {
        self.charge(1)?;
        match node {
            Node::Literal(value) => Ok(value.into()),
            Node::Path(base, keys) if let Some(value) = self.field(base, keys) => Ok(value.into()),
            Node::Chain(first, links) => self.chain(first, links),
            _ => self.eval_other(node),
        }
    }

    /// `memory.name`, which nearly every expression reads.
    #[inline]
    fn field(self, base: &Node, keys: &[Node]) -> Option<&'a Value> {
        let (Node::Input(Input::Memory), [Node::Literal(Value::String(name))]) = (base, keys) else {
            return None;
        };
        member(self.env.memory, name)
    }

    fn chain(self, first: &'a Node, links: &'a [(Operator, Node)]) -> Result<Val<'a>, Stop> {
        let mut value = self.eval(first)?;
        for (operator, right) in links {
            value = self.operate(value, *operator, right)?;
        }
        Ok(value)
    }

    /// The less common nodes. They are kept out of `eval`, so that the commonest nodes do not pay for this function's
    /// large frame.
    fn eval_other(self, node: &'a Node) -> Result<Val<'a>, Stop> {
        Ok(match node {
            Node::Literal(_) | Node::Chain(..) => self.eval(node)?,
            Node::Input(input) => self.input(*input),
            Node::Variable(distance) => {
                let variable =
                    std::iter::successors(self.variables, |variable| variable.outer).nth(*distance);
                variable.map_or(Val::Null, |variable| variable.value.into())
            }
            Node::List(items) => {
                let items = items.iter().map(|item| self.own(self.eval(item)?));
                Val::List(items.collect::<Result<_, _>>()?)
            }
            Node::Map(entries) => Val::Map(Cow::Owned(self.map(entries)?)),
            Node::Path(base, keys) => {
                let mut value = self.eval(base)?;
                for key in keys {
                    let key = self.read(key)?;
                    value = take(value, &key).map_err(|parent| no_such_key(&parent, &key))?;
                }
                value
            }
            Node::Has(base, keys) => Val::Bool(self.has(base, keys)?),
            Node::Not(operand) => Val::Bool(!self.eval(operand)?.as_bool()?),
            Node::Negate(operand) => arithmetic::negate(&self.eval(operand)?)?,
            Node::Choice(parts) => {
                let [test, yes, no] = &**parts;
                self.eval(if self.eval(test)?.as_bool()? { yes } else { no })?
            }
            Node::Call(function, args) => self.call(*function, args)?,
            Node::Matches(text, regex) => Val::Bool(regex.is_match(self.read(text)?.as_text()?)),
            Node::Loop(each) => self.eval_loop(each)?,
            Node::JavaScript(term) => js::evaluate(self, term)?.into(),
        })
    }

    /// Evaluates a value that is about to be read from end to end, and pays for that.
    pub fn read(self, node: &'a Node) -> Result<Val<'a>, Stop> {
        let value = self.eval(node)?;
        self.charge(value.weight())?;
        Ok(value)
    }

    pub fn input(self, input: Input) -> Val<'a> {
        match input {
            Input::Memory => Val::Map(Cow::Borrowed(self.env.memory)),
            Input::EventName => Val::Text(self.env.event_name.into()),
            Input::EventData => self.env.event_data.into(),
            Input::EventTime => Val::int(self.env.time.as_millis()),
            Input::Item => self.env.item.map_or(Val::Null, |item| item.0.into()),
            Input::Index => self.env.item.map_or(Val::Null, |item| Val::int(item.1)),
            Input::InstanceId => Val::Text(self.env.machine.id().into()),
        }
    }

    fn map(self, entries: &'a [(Node, Node)]) -> Result<Memory, Stop> {
        let mut map = Memory::new();
        for (key, value) in entries {
            let key = self.read(key)?;
            if map.insert(key.as_text()?.to_owned(), self.own(self.eval(value)?)?).is_some() {
                return Err(format!("the map has the key {} twice", quoted(key.as_text()?)).into());
            }
        }
        Ok(map)
    }

    /// False wherever the path breaks off, so `has(event.data.note)` is safe on an event with no data.
    fn has(self, base: &'a Node, keys: &'a [Node]) -> Result<bool, Stop> {
        let mut value = self.eval(base)?;
        for key in keys {
            let Ok(found) = take(value, &self.read(key)?) else { return Ok(false) };
            value = found;
        }
        Ok(true)
    }

    #[inline]
    fn operate(self, left: Val<'a>, operator: Operator, right: &'a Node) -> Result<Val<'a>, Stop> {
        if matches!(operator, Operator::And | Operator::Or) && left.as_bool()? == (operator == Operator::Or) {
            return Ok(left);
        }
        let right = self.eval(right)?;
        // `in` pays for itself, as it need not read all of a map.
        if operator != Operator::In {
            self.charge(right.weight())?;
        }
        Ok(Val::Bool(match operator {
            Operator::And | Operator::Or => right.as_bool()?,
            Operator::Equal => left.equals(&right),
            Operator::NotEqual => !left.equals(&right),
            Operator::Less => left.compare(&right)?.is_lt(),
            Operator::LessOrEqual => left.compare(&right)?.is_le(),
            Operator::Greater => left.compare(&right)?.is_gt(),
            Operator::GreaterOrEqual => left.compare(&right)?.is_ge(),
            Operator::In => self.holds_item(&right, &left)?,
            Operator::Arithmetic(operator) => return self.calculate(left, operator, right),
        }))
    }

    pub fn holds_item(self, collection: &Val<'_>, item: &Val<'_>) -> Result<bool, Stop> {
        match collection {
            Val::Map(map) => {
                self.charge(item.weight())?;
                Ok(map.contains_key(item.as_text()?))
            }
            Val::List(items) => {
                self.charge(collection.weight())?;
                Ok(items.iter().any(|each| item.equals(&each.into())))
            }
            _ => Err(collection.is_not("a list or a map")),
        }
    }

    fn calculate(self, left: Val<'a>, operator: Arithmetic, right: Val<'a>) -> Result<Val<'a>, Stop> {
        if left.is_number() && right.is_number() {
            return arithmetic::apply(operator, &left, &right);
        }
        self.charge(left.weight())?;
        Ok(match (left, operator, right) {
            (Val::Text(left), Arithmetic::Add, Val::Text(right)) => {
                Val::Text((left.into_owned() + &right).into())
            }
            (Val::List(mut left), Arithmetic::Add, Val::List(right)) => {
                left.to_mut().extend_from_slice(&right);
                Val::List(left)
            }
            (left, _, right) => {
                return Err(
                    format!("cannot calculate with {} and {}", left.describe(), right.describe()).into()
                );
            }
        })
    }

    fn eval_loop(self, each: &'a Loop) -> Result<Val<'a>, Stop> {
        let items = match self.eval(&each.over)? {
            Val::List(items) => items,
            Val::Map(map) => {
                self.charge(map.keys().map(|key| 1 + Val::Text(key.into()).weight()).sum())?;
                let mut keys: Vec<_> = map.keys().map(String::as_str).collect();
                // Sorted even where another crate has turned on serde_json's `preserve_order`.
                keys.sort_unstable();
                keys.into_iter().map(Value::from).collect()
            }
            other => return Err(other.is_not("a list or a map")),
        };
        let (mut collected, mut passed) = (Vec::new(), 0usize);
        for value in items.iter() {
            let variable = Variable { value, outer: self.variables };
            let inner = Evaluator { env: self.env, variables: Some(&variable) };
            match &each.body {
                Body::All(test) if !inner.eval(test)?.as_bool()? => return Ok(Val::Bool(false)),
                Body::Exists(test) if inner.eval(test)?.as_bool()? => return Ok(Val::Bool(true)),
                Body::Collect { keep: Some(keep), .. } if !inner.eval(keep)?.as_bool()? => {}
                Body::Collect { item, .. } => collected.push(self.own(inner.eval(item)?)?),
                Body::ExistsOne(test) => passed += usize::from(inner.eval(test)?.as_bool()?),
                Body::All(_) | Body::Exists(_) => {}
            }
        }
        Ok(match each.body {
            Body::All(_) => Val::Bool(true),
            Body::Exists(_) => Val::Bool(false),
            Body::ExistsOne(_) => Val::Bool(passed == 1),
            Body::Collect { .. } => Val::List(collected.into()),
        })
    }
}

/// The part of `parent` at `key`, or else `parent` back.
fn take<'a>(mut parent: Val<'a>, key: &Val<'_>) -> Result<Val<'a>, Val<'a>> {
    let position = |index: &i128| usize::try_from(*index).ok();
    let part = match (&mut parent, key) {
        (Val::Map(Cow::Borrowed(map)), Val::Text(key)) => member(map, key).map(Val::from),
        (Val::Map(Cow::Owned(map)), Val::Text(key)) => map.remove(key.as_ref()).map(Val::from),
        (Val::List(Cow::Borrowed(items)), Val::Number(Num::Int(index))) => {
            position(index).and_then(|index| items.get(index)).map(Val::from)
        }
        (Val::List(Cow::Owned(items)), Val::Number(Num::Int(index))) => {
            position(index).and_then(|index| items.get_mut(index)).map(|item| item.take().into())
        }
        (_, Val::Fraction(index)) => return take(parent, &Val::Number(index.to_num())),
        _ => None,
    };
    part.ok_or(parent)
}

#[cold]
fn no_such_key(parent: &Val<'_>, key: &Val<'_>) -> Stop {
    Stop::Failed(match (parent, key) {
        (Val::Map(map), Val::Text(key)) => match closest(key, map.keys().map(String::as_str)) {
            Some(near) => format!("there is no field {}; did you mean {}?", quoted(key), quoted(near)),
            None => {
                format!("there is no field {}; give it a value first, or test for it with `has`", quoted(key))
            }
        },
        (Val::List(items), Val::Number(index)) => format!("a list of {} has no index {index}", items.len()),
        (_, Val::Text(key)) => format!("cannot read the field {} of {}", quoted(key), parent.describe()),
        _ => format!("cannot index {} with {}", parent.describe(), key.describe()),
    })
}
