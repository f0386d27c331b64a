//! From the `cel` crate's syntax tree to the tree inside `js(...)`.

use cel::common::ast::{CallExpr, ComprehensionExpr, EntryExpr, Expr as Cel, IdedExpr, operators as op};
use serde_json::Value;

use super::{input, literal_value, operator, parts, unsupported};
use crate::expr::Mistake;
use crate::expr::js::{Builtin, Form, Iteration, Primitive, Term};
use crate::expr::operator::Input;
use crate::limits::Limit;
use crate::text::{choose_from, quoted};

pub(in crate::expr) fn lower(tree: &IdedExpr, levels_left: usize) -> Result<Term, Mistake> {
    Lowering { variables: Vec::new(), levels_left }.lower(tree)
}

struct Lowering<'a> {
    variables: Vec<&'a str>,
    levels_left: usize,
}

impl<'a> Lowering<'a> {
    fn lower(&mut self, tree: &'a IdedExpr) -> Result<Term, Mistake> {
        self.levels_left = self.levels_left.checked_sub(1).ok_or(Mistake::Past(Limit::ExpressionDepth))?;
        let term = match &tree.expr {
            Cel::Literal(literal) => Term::Constant(match literal_value(literal)? {
                Value::Bool(boolean) => Primitive::Bool(boolean),
                Value::String(text) => Primitive::Text(text.into()),
                other => other.as_f64().map_or(Primitive::Null, Primitive::Number),
            }),
            Cel::Ident(name) => self.name(name)?,
            Cel::Select(select) if select.test => return Err(no_function("has")),
            Cel::Select(select) => match self.global(&select.operand) {
                Some(object @ ("event" | "instance")) => Term::Input(input(object, &select.field)?),
                _ => {
                    let key = Term::Constant(Primitive::Text(select.field.clone().into()));
                    Term::Member([self.lower(&select.operand)?, key].into())
                }
            },
            Cel::Call(call) => self.operation(call)?,
            Cel::Comprehension(fold) => self.comprehension(fold)?,
            Cel::List(list) => Term::Array(self.lower_all(&list.elements)?),
            Cel::Map(map) => {
                let entries = map.entries.iter().map(|entry| match &entry.expr {
                    EntryExpr::MapEntry(entry) => Ok((self.lower(&entry.key)?, self.lower(&entry.value)?)),
                    EntryExpr::StructField(_) => Err(unsupported("a message")),
                });
                Term::Object(entries.collect::<Result<_, _>>()?)
            }
            Cel::Struct(_) | Cel::Unspecified => return Err(unsupported("a message")),
        };
        self.levels_left += 1;
        Ok(term)
    }

    fn lower_all(&mut self, trees: impl IntoIterator<Item = &'a IdedExpr>) -> Result<Vec<Term>, Mistake> {
        trees.into_iter().map(|tree| self.lower(tree)).collect()
    }

    fn pair(&mut self, left: &'a IdedExpr, right: &'a IdedExpr) -> Result<Box<[Term; 2]>, Mistake> {
        Ok([self.lower(left)?, self.lower(right)?].into())
    }

    /// The name that stands here, unless it is a loop's variable.
    fn global(&self, tree: &'a IdedExpr) -> Option<&'a str> {
        let Cel::Ident(name) = &tree.expr else { return None };
        Some(name.as_str()).filter(|name| !self.variables.contains(name))
    }

    fn name(&self, name: &str) -> Result<Term, Mistake> {
        if let Some(distance) = self.variables.iter().rev().position(|variable| *variable == name) {
            return Ok(Term::Variable(distance));
        }
        Ok(match name {
            "memory" => Term::Input(Input::Memory),
            "undefined" => Term::Constant(Primitive::Undefined),
            "Infinity" => Term::Constant(Primitive::Number(f64::INFINITY)),
            "NaN" => Term::Constant(Primitive::Number(f64::NAN)),
            _ => {
                let advice = "read `memory`, `event.data` or the variable of a loop that is inside `js` too";
                return Err(Mistake::wrong(format!("{} is not a value inside `js`", quoted(name)), advice));
            }
        })
    }

    fn operation(&mut self, call: &'a CallExpr) -> Result<Term, Mistake> {
        Ok(match (call.func_name.as_str(), &call.args[..]) {
            (_, [left, right]) if let Some(operator) = operator(call) => {
                Term::Binary(operator, self.pair(left, right)?)
            }
            (op::INDEX, [object, key]) => Term::Member(self.pair(object, key)?),
            (op::LOGICAL_NOT, [operand]) => Term::Not(self.lower(operand)?.into()),
            (op::NEGATE, [operand]) => Term::Negate(self.lower(operand)?.into()),
            (op::CONDITIONAL, [test, yes, no]) => {
                Term::Choice([self.lower(test)?, self.lower(yes)?, self.lower(no)?].into())
            }
            (name, [IdedExpr { expr: Cel::Ident(variable), .. }, body])
                if let (Some(iteration), Some(list)) = (Iteration::named(name), &call.target) =>
            {
                self.lower_loop(iteration, list, variable, body)?
            }
            _ => self.call(call)?,
        })
    }

    fn call(&mut self, call: &'a CallExpr) -> Result<Term, Mistake> {
        let (name, receiver) = match call.target.as_deref().and_then(|target| self.global(target)) {
            Some(space @ ("Math" | "Array" | "Number")) => (format!("{space}.{}", call.func_name), None),
            _ => (call.func_name.clone(), call.target.as_deref()),
        };
        let builtin = Builtin::named(&name).ok_or_else(|| no_function(&name))?;
        let args = self.lower_all(receiver.into_iter().chain(&call.args))?;
        if !builtin.takes(args.len()) || receiver.is_some() != (builtin.form() == Form::Method) {
            let advice = "call it as in JavaScript, without the arguments that are seldom used";
            return Err(Mistake::wrong(format!("{} has the wrong arguments", quoted(&name)), advice));
        }
        Ok(Term::Call(builtin, args))
    }

    /// The parser expands `filter` and `map` into folds. This finds the call again.
    fn comprehension(&mut self, fold: &'a ComprehensionExpr) -> Result<Term, Mistake> {
        let added = |step| match parts(step) {
            (op::ADD, [_, IdedExpr { expr: Cel::List(one), .. }]) => one.elements.first(),
            _ => None,
        };
        let is_variable = |item: &IdedExpr| matches!(&item.expr, Cel::Ident(name) if *name == fold.iter_var);
        let (iteration, body) = match parts(&fold.loop_step) {
            (op::CONDITIONAL, [keep, step, _]) if added(step).is_some_and(is_variable) => {
                (Iteration::Filter, keep)
            }
            _ if let Some(item) = added(&fold.loop_step) => (Iteration::Map, item),
            _ => {
                let advice =
                    "write `some`, `every`, `find`, `filter` or `map`, with a variable and one expression";
                return Err(Mistake::wrong("there is no such loop inside `js`", advice));
            }
        };
        self.lower_loop(iteration, &fold.iter_range, &fold.iter_var, body)
    }

    fn lower_loop(
        &mut self,
        iteration: Iteration,
        list: &'a IdedExpr,
        variable: &'a str,
        body: &'a IdedExpr,
    ) -> Result<Term, Mistake> {
        let list = self.lower(list)?;
        self.variables.push(variable);
        let body = self.lower(body)?;
        self.variables.pop();
        Ok(Term::Loop(iteration, [list, body].into()))
    }
}

fn no_function(name: &str) -> Mistake {
    let advice = match Iteration::named(name) {
        Some(_) => format!("write it like `list.{name}(x, x > 0)`"),
        None => choose_from(name, &Vec::from_iter(Builtin::names())),
    };
    Mistake::wrong(format!("there is no such function as {} inside `js`", quoted(name)), advice)
}
