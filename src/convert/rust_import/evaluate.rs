//! Constant evaluation of Rust expressions: the builder's chains, and the variables and constants in them.

use std::time::Duration;

use proc_macro2::Span;
use serde_json::Value;
use syn::punctuated::Punctuated;
use syn::spanned::Spanned;
use syn::{Expr, ExprCall, ExprMethodCall, ExprPath, Token};

use super::Fault;
use super::parts::{CallError, Known, Part};
use super::reader::{Evaluated, Reader};
use super::source_map::SourceMap;
use crate::text::{choose_from, quoted};

/// Roughly the bytes that may be copied. Twenty variables that each use the last one twice make a million parts.
const MOST_WORK: usize = 64 << 20;
/// What an expression costs, besides any text.
const NODE_WORK: usize = 64;
/// How deep values may nest within values, or constants name other constants.
const MOST_DEPTH: usize = 100;

/// `root.a().b()`, without the brackets, `&` and `?` that change no value.
pub(super) struct Chain<'e> {
    pub root: &'e Expr,
    pub calls: Vec<&'e ExprMethodCall>,
}

impl<'e> Chain<'e> {
    pub fn of(mut root: &'e Expr) -> Self {
        let mut calls = Vec::new();
        loop {
            root = match root {
                Expr::MethodCall(call) => {
                    calls.push(call);
                    &call.receiver
                }
                Expr::Paren(inner) => &inner.expr,
                Expr::Try(inner) => &inner.expr,
                Expr::Reference(inner) if inner.mutability.is_none() => &inner.expr,
                _ => break,
            };
        }
        calls.reverse();
        Self { root, calls }
    }

    /// Drops `build` or `to_json` and all after it, and says whether there was one.
    pub fn cut_at_finish(&mut self) -> bool {
        let finish = self.calls.iter().position(|call| call.method == "build" || call.method == "to_json");
        finish.map(|finish| self.calls.truncate(finish)).is_some()
    }

    pub fn span(&self) -> Span {
        // The span of a whole expression costs a walk over it, so the usual ones go by one token.
        let last_name = |path: &syn::Path| path.segments.last().map(|last| last.ident.span());
        let token = match self.root {
            Expr::Lit(literal) => Some(literal.lit.span()),
            Expr::Path(path) => last_name(&path.path),
            Expr::Macro(call) => last_name(&call.mac.path),
            Expr::Call(call) => Some(Self::of(&call.func).span()),
            Expr::Binary(binary) => Some(binary.op.span()),
            Expr::Assign(assign) => Some(assign.eq_token.span),
            Expr::Block(block) => Some(block.block.brace_token.span.open()),
            Expr::If(choice) => Some(choice.if_token.span),
            Expr::Match(choice) => Some(choice.match_token.span),
            _ => None,
        };
        token.unwrap_or_else(|| self.root.span())
    }
}

impl Reader<'_> {
    pub fn evaluate(&mut self, expression: &Expr) -> Evaluated {
        self.chain(&Chain::of(expression))
    }

    pub fn chain(&mut self, chain: &Chain<'_>) -> Evaluated {
        let (span, work_before) = (chain.span(), self.work);
        if let Err(fault) = self.spend(NODE_WORK, span) {
            return Evaluated::failed(fault);
        }
        if self.depth == MOST_DEPTH {
            return Evaluated::failed(too_deep(span));
        }
        self.depth += 1;
        let mut value = self.root(chain.root, span).unwrap_or_else(Evaluated::failed);
        for call in &chain.calls {
            if let Ok(receiver) = &mut value.known {
                let receiver = std::mem::replace(receiver, Known::Elsewhere);
                value.known = self.method(receiver, call, &mut value);
            }
        }
        self.depth -= 1;
        Evaluated { work: self.work - work_before, ..value }
    }

    pub fn spend(&mut self, work: usize, span: Span) -> Result<(), Fault> {
        self.work = self.work.saturating_add(work);
        if self.work > MOST_WORK {
            Err(Fault::too_much(span, "the values here grow too large"))
        } else {
            Ok(())
        }
    }

    fn root(&mut self, root: &Expr, span: Span) -> Result<Evaluated, Fault> {
        match root {
            Expr::Path(path) if path.qself.is_none() => self.named(path, span),
            Expr::Call(call) => self.function(call, span),
            _ => {
                let is_wrapped =
                    matches!(root, Expr::Macro(call) if self.items.ending(&call.mac.path).1 == "json");
                Ok(Evaluated {
                    is_wrapped,
                    ..Evaluated::new(Ok(Known::Json(self.literal(root, span)?)), span)
                })
            }
        }
    }

    fn named(&mut self, path: &ExprPath, span: Span) -> Result<Evaluated, Fault> {
        if let Some(name) = path.path.get_ident()
            && let Some(work) = self.variable(name).map(|value| value.work)
        {
            self.spend(work, span)?;
            return self.variable(name).cloned().ok_or_else(|| Fault::unknown(span, "this"));
        }
        if self.items.ending(&path.path) == ("Value".into(), "Null".into()) {
            return Ok(Evaluated::new(Ok(Known::Json(Value::Null)), span));
        }
        let constant = self.items.constant(&path.path, span)?;
        // A constant sees none of the variables around its use.
        let scopes = std::mem::take(&mut self.scopes);
        let value = self.evaluate(constant);
        self.scopes = scopes;
        Ok(value)
    }

    fn function(&mut self, call: &ExprCall, span: Span) -> Result<Evaluated, Fault> {
        let Expr::Path(function) = &*call.func else { return Err(Fault::unknown(span, "this")) };
        let (holder, name) = self.items.ending(&function.path);
        let unknown = || Fault::unknown(span, format!("the result of {}", quoted(&name)));
        let mut value = Evaluated::new(Ok(Known::Elsewhere), span);
        if Part::NAMES.contains(&holder.as_str()) {
            let construct =
                |arguments: &mut dyn Iterator<Item = Known>| Part::construct(&holder, &name, arguments);
            value.known = self.apply((&name, span), &call.args, &mut value, construct);
        } else if !(call.args.is_empty() && self.items.makes_definition(&function.path)) {
            let (Some(argument), 1, "String" | "Value" | "Duration") =
                (call.args.first(), call.args.len(), &*holder)
            else {
                return Err(unknown());
            };
            let Known::Json(argument) = self.evaluate(argument).known? else { return Err(unknown()) };
            value.is_wrapped = holder == "Value";
            value.known = Ok(match (holder.as_str(), name.as_str()) {
                ("String" | "Value", "from") => Known::Json(argument),
                _ => Known::Duration(
                    argument.as_u64().and_then(|count| duration(&name, count)).ok_or_else(unknown)?,
                ),
            });
        }
        Ok(value)
    }

    fn method(
        &mut self,
        receiver: Known,
        call: &ExprMethodCall,
        value: &mut Evaluated,
    ) -> Result<Known, Fault> {
        let (name, span) = (call.method.to_string(), call.method.span());
        match (receiver, name.as_str()) {
            (same, "clone" | "into" | "to_owned") => Ok(same),
            (text @ Known::Json(Value::String(_)), "to_string" | "as_str") if !value.is_wrapped => Ok(text),
            (Known::Part(part), _) => {
                self.apply((&name, span), &call.args, value, |arguments| part.call(&name, arguments))
            }
            (Known::Elsewhere, _) => Err(Fault::new(
                span,
                "this adds to the result of a function, and calls are not followed",
                "write the whole chain in one function, or run the code and save `to_json()`",
            )),
            _ => Err(Fault::unknown(span, format!("the result of {}", quoted(&name)))),
        }
    }

    /// Makes one of the builder's calls, and notes in `value` where its argument was written.
    fn apply(
        &mut self,
        (name, span): (&str, Span),
        written: &Punctuated<Expr, Token![,]>,
        value: &mut Evaluated,
        call: impl FnOnce(&mut dyn Iterator<Item = Known>) -> Result<(Part, &'static str), CallError>,
    ) -> Result<Known, Fault> {
        let (mut arguments, mut place) = (Vec::new(), SourceMap::at(span));
        for argument in written {
            let argument = self.evaluate(argument);
            arguments.push(argument.known?);
            (place, value.depth) = (argument.place, value.depth.max(argument.depth + 1));
        }
        if value.depth > MOST_DEPTH {
            return Err(too_deep(span));
        }
        let first_text = match arguments.first() {
            Some(Known::Json(Value::String(text))) => Some(text.clone()),
            _ => None,
        };
        let mut arguments = arguments.into_iter();
        match (call(&mut arguments), arguments.next()) {
            (Ok((part, key)), None) => {
                if matches!((&part, key), (Part::Definition(_), "id")) {
                    value.id.clone_from(&first_text);
                }
                value.place.note(key, first_text.filter(|_| written.len() > 1), place);
                Ok(Known::Part(part))
            }
            (Err(CallError::Name(known)), _) => Err(Fault::new(
                span,
                format!("the builder has no {} here", quoted(name)),
                choose_from(name, known),
            )),
            _ => {
                let message = format!("these are not the arguments that {} takes", quoted(name));
                Err(Fault::new(span, message, "see that the file compiles"))
            }
        }
    }
}

fn duration(constructor: &str, count: u64) -> Option<Duration> {
    match constructor {
        "from_nanos" => Some(Duration::from_nanos(count)),
        "from_micros" => Some(Duration::from_micros(count)),
        "from_millis" => Some(Duration::from_millis(count)),
        "from_secs" => Some(Duration::from_secs(count)),
        "from_mins" => count.checked_mul(60).map(Duration::from_secs),
        "from_hours" => count.checked_mul(60 * 60).map(Duration::from_secs),
        _ => None,
    }
}

pub(super) fn too_deep(span: Span) -> Fault {
    Fault::too_much(span, "the value here nests too deep, or is defined by itself")
}
