//! Text, numbers and JSON, as Rust writes them.

use proc_macro2::Span;
use serde_json::{Map, Number, Value};
use syn::parse::ParseStream;
use syn::punctuated::Punctuated;
use syn::{BinOp, Expr, Lit, Token, UnOp, braced, bracketed, token};

use super::Fault;
use super::evaluate::too_deep;
use super::parts::Known;
use super::reader::Reader;
use crate::json::{MAX_DEPTH, nests_within};
use crate::text::{brief, quoted};

/// The body of `json!`, in which any value or key may be a Rust expression.
enum Written {
    Null,
    Rust(Box<Expr>),
    List(Vec<Written>),
    Object(Vec<(Expr, Written)>),
}

impl Written {
    fn parse(input: ParseStream<'_>) -> syn::Result<Self> {
        let inside;
        if input.peek(token::Bracket) {
            bracketed!(inside in input);
            Ok(Self::List(inside.parse_terminated(Self::parse, Token![,])?.into_iter().collect()))
        } else if input.peek(token::Brace) {
            braced!(inside in input);
            Ok(Self::Object(inside.parse_terminated(Self::parse_entry, Token![,])?.into_iter().collect()))
        } else {
            Ok(match input.parse()? {
                Expr::Path(word) if word.path.is_ident("null") => Self::Null,
                other => Self::Rust(other.into()),
            })
        }
    }

    fn parse_entry(input: ParseStream<'_>) -> syn::Result<(Expr, Self)> {
        let key = input.parse()?;
        input.parse::<Token![:]>()?;
        Ok((key, Self::parse(input)?))
    }
}

impl Reader<'_> {
    pub fn literal(&mut self, expression: &Expr, span: Span) -> Result<Value, Fault> {
        let value = match expression {
            Expr::Lit(literal) => match &literal.lit {
                Lit::Str(text) => {
                    let text = text.value();
                    self.spend(text.len(), span)?;
                    Some(text.into())
                }
                Lit::Bool(boolean) => Some(boolean.value.into()),
                Lit::Int(number) => number.base10_parse::<u64>().ok().map(Value::from),
                Lit::Float(number) if number.suffix() == "f32" => {
                    number.base10_parse::<f32>().ok().map(Value::from)
                }
                Lit::Float(number) => number.base10_parse::<f64>().ok().map(Value::from),
                _ => None,
            },
            Expr::Unary(unary) if matches!(unary.op, UnOp::Neg(_)) => {
                let number = self.json(&unary.expr, span)?;
                match integer(&number) {
                    Some(integer) => Number::from_i128(-integer).map(Value::from),
                    None => number.as_f64().map(|fraction| (-fraction).into()),
                }
            }
            Expr::Binary(binary) => {
                let operation = match binary.op {
                    BinOp::Add(_) => i128::checked_add,
                    BinOp::Sub(_) => i128::checked_sub,
                    BinOp::Mul(_) => i128::checked_mul,
                    _ => return Err(Fault::unknown(span, "the result of this operator")),
                };
                let (left, right) = (self.json(&binary.left, span)?, self.json(&binary.right, span)?);
                let result =
                    integer(&left).zip(integer(&right)).and_then(|(left, right)| operation(left, right));
                result.and_then(Number::from_i128).map(Value::from)
            }
            Expr::Array(list) => Some(self.list(&list.elems, span)?.into()),
            Expr::Macro(call) => self.expand(&call.mac, span)?,
            _ => None,
        };
        let value = value.ok_or_else(|| Fault::unknown(span, "this value"))?;
        if nests_within(&value, MAX_DEPTH) { Ok(value) } else { Err(too_deep(span)) }
    }

    fn json(&mut self, expression: &Expr, span: Span) -> Result<Value, Fault> {
        match self.evaluate(expression).known? {
            Known::Json(value) => Ok(value),
            _ => Err(Fault::unknown(span, "this value")),
        }
    }

    fn list(&mut self, items: &Punctuated<Expr, Token![,]>, span: Span) -> Result<Vec<Value>, Fault> {
        items.iter().map(|item| self.json(item, span)).collect()
    }

    fn expand(&mut self, call: &syn::Macro, span: Span) -> Result<Option<Value>, Fault> {
        let name = self.items.ending(&call.path).1;
        let unreadable = |error: syn::Error| {
            Fault::unknown(
                error.span(),
                format!("this part of {} ({})", quoted(&name), brief(&error.to_string())),
            )
        };
        let arguments = || call.parse_body_with(Punctuated::parse_terminated).map_err(unreadable);
        Ok(match name.as_str() {
            "json" => Some(self.written(call.parse_body_with(Written::parse).map_err(unreadable)?, span)?),
            "vec" => Some(self.list(&arguments()?, span)?.into()),
            "concat" => self
                .list(&arguments()?, span)?
                .iter()
                .map(Value::as_str)
                .collect::<Option<String>>()
                .map(Value::from),
            _ => return Err(Fault::unknown(span, format!("the result of {}", quoted(&format!("{name}!"))))),
        })
    }

    fn written(&mut self, written: Written, span: Span) -> Result<Value, Fault> {
        self.spend(size_of::<Value>(), span)?;
        match written {
            Written::Null => Ok(Value::Null),
            Written::Rust(expression) => self.json(&expression, span),
            Written::List(items) => items.into_iter().map(|item| self.written(item, span)).collect(),
            Written::Object(entries) => {
                let mut object = Map::new();
                for (key, value) in entries {
                    let Value::String(key) = self.json(&key, span)? else {
                        return Err(Fault::unknown(span, "a key of this object"));
                    };
                    object.insert(key, self.written(value, span)?);
                }
                Ok(object.into())
            }
        }
    }
}

fn integer(value: &Value) -> Option<i128> {
    value.as_number()?.as_i128()
}
