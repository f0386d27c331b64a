//! The evaluator for the tree inside `js(...)`.

mod calls;
mod value;

use std::cmp::Ordering;
use std::rc::Rc;

use serde_json::Value;

use self::value::{Js, weight};
use super::Evaluator;
use crate::expr::Stop;
use crate::expr::js::{Builtin, Form, Iteration, Primitive, Term};
use crate::expr::operator::{Input, Operator};
use crate::expr::value::Val;
use crate::text::quoted;

pub(in crate::expr) fn evaluate<'a>(evaluator: Evaluator<'a>, term: &'a Term) -> Result<Value, Stop> {
    evaluator.json(&Walk { evaluator, variables: Vec::new() }.value(term)?)
}

struct Walk<'a> {
    evaluator: Evaluator<'a>,
    /// The items of the loops around this place, outermost first.
    variables: Vec<Js<'a>>,
}

impl<'a> Walk<'a> {
    fn value(&mut self, term: &'a Term) -> Result<Js<'a>, Stop> {
        let value = self.link(term)?.unwrap_or(Js::UNDEFINED);
        self.evaluator.charge(weight(&value)).map(|()| value)
    }

    fn primitive(&mut self, term: &'a Term) -> Result<Primitive<'a>, Stop> {
        self.evaluator.primitive(self.value(term)?)
    }

    /// Evaluates one link of a chain. It gives `None` where `optional` has cut the chain short.
    fn link(&mut self, term: &'a Term) -> Result<Option<Js<'a>>, Stop> {
        Ok(Some(match term {
            Term::Constant(constant) => Js::Primitive(constant.clone()),
            Term::Input(input) => self.input(*input),
            Term::Variable(distance) => self.variables[self.variables.len() - 1 - distance].clone(),
            Term::Array(items) => Js::Array(self.values(items)?.into()),
            Term::Object(entries) => {
                let field =
                    |(key, value): &'a (_, _)| Ok((self.primitive(key)?.into_text(), self.value(value)?));
                Js::Object(Rc::new(entries.iter().map(field).collect::<Result<_, Stop>>()?))
            }
            Term::Member(parts) => return self.member(parts),
            Term::Not(operand) => Js::boolean(!self.value(operand)?.is_truthy()),
            Term::Negate(operand) => Js::number(-self.primitive(operand)?.to_number()),
            Term::Binary(operator, sides) => self.operate(*operator, sides)?,
            Term::Choice(parts) => {
                let [test, yes, no] = &**parts;
                let chosen = if self.value(test)?.is_truthy() { yes } else { no };
                self.value(chosen)?
            }
            Term::Call(builtin, args) => return self.call(*builtin, args),
            Term::Loop(iteration, parts) => match self.link(&parts[0])? {
                Some(list) => self.eval_loop(*iteration, &list, &parts[1])?,
                None => return Ok(None),
            },
        }))
    }

    fn values(&mut self, terms: &'a [Term]) -> Result<Vec<Js<'a>>, Stop> {
        terms.iter().map(|term| self.value(term)).collect()
    }

    fn input(&self, input: Input) -> Js<'a> {
        let env = self.evaluator.env;
        match input {
            Input::Memory => Js::Memory(env.memory),
            Input::EventData => Js::Json(env.event_data),
            _ => Js::Primitive(match self.evaluator.input(input) {
                Val::Text(text) => Primitive::Text(text),
                other => {
                    other.as_number().map_or(Primitive::Null, |number| Primitive::Number(number.as_f64()))
                }
            }),
        }
    }

    fn member(&mut self, [owner, key]: &'a [Term; 2]) -> Result<Option<Js<'a>>, Stop> {
        let Some(object) = self.link(owner)? else { return Ok(None) };
        self.evaluator.charge(weight(&object))?;
        let key = self.primitive(key)?.into_text();
        // An event with no data is still an object in XState.
        if object.is_nullish() && !matches!(owner, Term::Input(Input::EventData)) {
            return Err(object.lacks(&format!("field {}", quoted(&key))));
        }
        Ok(Some(object.property(&key).unwrap_or(Js::UNDEFINED)))
    }

    fn operate(&mut self, operator: Operator, [left, right]: &'a [Term; 2]) -> Result<Js<'a>, Stop> {
        let (evaluator, left) = (self.evaluator, self.value(left)?);
        let mut is_ordered = |left, test: fn(Ordering) -> bool| -> Result<bool, Stop> {
            Ok(evaluator.primitive(left)?.compare(&self.primitive(right)?).is_some_and(test))
        };
        Ok(Js::boolean(match operator {
            Operator::And | Operator::Or if left.is_truthy() == (operator == Operator::Or) => {
                return Ok(left);
            }
            Operator::And | Operator::Or => return self.value(right),
            Operator::Equal => left.is_same(&self.value(right)?),
            Operator::NotEqual => !left.is_same(&self.value(right)?),
            Operator::Less => is_ordered(left, Ordering::is_lt)?,
            Operator::LessOrEqual => is_ordered(left, Ordering::is_le)?,
            Operator::Greater => is_ordered(left, Ordering::is_gt)?,
            Operator::GreaterOrEqual => is_ordered(left, Ordering::is_ge)?,
            Operator::In => match self.value(right)? {
                object if object.as_primitive().is_some() => return Err(object.lacks("keys")),
                object => object.property(&evaluator.primitive(left)?.into_text()).is_some(),
            },
            Operator::Arithmetic(operator) => {
                return Ok(Js::Primitive(
                    evaluator.primitive(left)?.calculate(operator, self.primitive(right)?),
                ));
            }
        }))
    }

    fn call(&mut self, builtin: Builtin, args: &'a [Term]) -> Result<Option<Js<'a>>, Stop> {
        let first = match self.link(&args[0])? {
            None if builtin.form() == Form::Method => return Ok(None),
            first => first.unwrap_or(Js::UNDEFINED),
        };
        self.evaluator.charge(weight(&first))?;
        match builtin {
            Builtin::Optional if first.is_nullish() => Ok(None),
            Builtin::Coalesce if !first.is_nullish() => Ok(Some(first)),
            _ => self.evaluator.apply(builtin, first, self.values(&args[1..])?).map(Some),
        }
    }

    fn eval_loop(&mut self, iteration: Iteration, list: &Js<'a>, body: &'a Term) -> Result<Js<'a>, Stop> {
        let items = self.evaluator.items(list)?;
        let items = items.ok_or_else(|| list.lacks(&format!("method `{}`", iteration.name())))?;
        let mut collected = Vec::new();
        for item in items.iter() {
            self.evaluator.charge(weight(item))?;
            self.variables.push(item.clone());
            let result = self.value(body)?;
            self.variables.pop();
            match (iteration, result.is_truthy()) {
                (Iteration::Some, true) => return Ok(Js::boolean(true)),
                (Iteration::Every, false) => return Ok(Js::boolean(false)),
                (Iteration::Find, true) => return Ok(item.clone()),
                (Iteration::Filter, true) => collected.push(item.clone()),
                (Iteration::Map, _) => collected.push(result),
                _ => {}
            }
        }
        Ok(match iteration {
            Iteration::Some => Js::boolean(false),
            Iteration::Every => Js::boolean(true),
            Iteration::Find => Js::UNDEFINED,
            Iteration::Filter | Iteration::Map => Js::Array(collected.into()),
        })
    }
}
