//! What stands inside `js(...)`, as the JavaScript that it came from.

use super::javascript::{Module, symbol};
use crate::convert::xstate::is_identifier;
use crate::expr::js::{Builtin, Form, Primitive, Term};
use crate::expr::operator::Input;
use crate::json::layout::string_literal;

impl Module {
    /// The code, in brackets wherever an operator or a dot beside it could take it apart.
    pub(super) fn term(&mut self, term: &Term, loops: usize) -> Option<String> {
        Some(match term {
            Term::Constant(Primitive::Text(text)) => string_literal(text),
            Term::Constant(negative @ Primitive::Number(..0.0)) => {
                format!("({})", negative.clone().into_text())
            }
            Term::Constant(constant) => constant.clone().into_text().into_owned(),
            Term::Input(Input::EventName) => {
                let event = self.argument("event");
                self.helper("nameOf", &[event])
            }
            Term::Input(input) => self.input(*input)?,
            Term::Variable(distance) => format!("each{}", loops - distance),
            Term::Array(items) => format!("[{}]", self.terms(items, loops)?.join(", ")),
            Term::Object(entries) => {
                let entries = entries.iter().map(|(key, value)| {
                    Some(format!("[{}]: {}", self.term(key, loops)?, self.term(value, loops)?))
                });
                format!("({{ {} }})", entries.collect::<Option<Vec<_>>>()?.join(", "))
            }
            Term::Member(parts) => match (self.receiver(&parts[0], loops)?, &parts[1]) {
                (object, Term::Constant(Primitive::Text(key))) if is_identifier(key) => {
                    format!("{object}.{key}")
                }
                (object, key) if object.ends_with('?') => format!("{object}.[{}]", self.term(key, loops)?),
                (object, key) => format!("{object}[{}]", self.term(key, loops)?),
            },
            Term::Not(operand) => format!("(!{})", self.term(operand, loops)?),
            Term::Negate(operand) => format!("(-{})", self.term(operand, loops)?),
            Term::Binary(operator, sides) => {
                format!("({})", self.terms(&**sides, loops)?.join(&format!(" {} ", symbol(*operator))))
            }
            Term::Choice(parts) => {
                let parts = self.terms(&**parts, loops)?;
                format!("({} ? {} : {})", parts[0], parts[1], parts[2])
            }
            Term::Call(method, args) if method.form() == Form::Method => {
                let receiver = self.receiver(&args[0], loops)?;
                format!("{receiver}.{}({})", method.name(), self.terms(&args[1..], loops)?.join(", "))
            }
            Term::Call(function, args) => call(*function, &self.terms(args, loops)?),
            Term::Loop(iteration, parts) => {
                let (list, body) = (self.receiver(&parts[0], loops)?, self.term(&parts[1], loops + 1)?);
                format!("{list}.{}((each{}) => {body})", iteration.name(), loops + 1)
            }
        })
    }

    fn terms(&mut self, terms: &[Term], loops: usize) -> Option<Vec<String>> {
        terms.iter().map(|term| self.term(term, loops)).collect()
    }

    /// What comes before a dot.
    fn receiver(&mut self, term: &Term, loops: usize) -> Option<String> {
        let code = self.term(term, loops)?;
        let code = if code.starts_with(|c: char| c.is_ascii_digit()) { format!("({code})") } else { code };
        let is_optional = matches!(term, Term::Call(Builtin::Optional, _) | Term::Input(Input::EventData));
        Some(if is_optional { code + "?" } else { code })
    }
}

fn call(function: Builtin, args: &[String]) -> String {
    match function {
        Builtin::Optional => args[0].clone(),
        Builtin::Coalesce => format!("({})", args.join(" ?? ")),
        Builtin::LooselyEqual => format!("({})", args.join(" == ")),
        Builtin::TypeOf => format!("(typeof {})", args[0]),
        Builtin::Merge => format!("({{ ...{} }})", args.join(", ...")),
        Builtin::ArrayFrom => format!("[...{}]", args[0]),
        Builtin::CountKeys => format!("Object.keys({}).length", args[0]),
        _ => format!("{}({})", function.name(), args.join(", ")),
    }
}
