//! Constant folding: `5 * 1000`, `"#" + id` and `Events.Pay`, where their parts are known.

use serde_json::{Number, Value};

use super::{Node, Syntax, is_inherited};
use crate::expr::js::Primitive;
use crate::expr::operator::Arithmetic;

/// The node's value, or the node as it is.
pub(super) fn fold(node: Node) -> Node {
    if let Some(part) = chosen_part(&node) {
        return part;
    }
    match value(&node.kind) {
        Some(value) => Node { kind: Syntax::Scalar(value), ..node },
        None => node,
    }
}

/// For the expressions that give one of their own parts.
fn chosen_part(node: &Node) -> Option<Node> {
    let part = match &node.kind {
        Syntax::Member(object, key) => return member(node, object, key),
        Syntax::Optional(object) if !object.is_code() && !object.is_nothing() => object,
        Syntax::Choice(parts) => &parts[if is_truthy(&parts[0])? { 1 } else { 2 }],
        Syntax::Binary(left, "&&", right) => {
            if is_truthy(left)? {
                right
            } else {
                left
            }
        }
        Syntax::Binary(left, "||", right) => {
            if is_truthy(left)? {
                left
            } else {
                right
            }
        }
        Syntax::Binary(left, "??", right) if !left.is_code() => {
            if left.is_nothing() {
                right
            } else {
                left
            }
        }
        // These give back their argument, and serve only TypeScript or safety.
        _ if let Some(("freeze" | "createStateConfig", [argument])) = node.call() => argument,
        _ => return None,
    };
    Some(part.clone())
}

fn member(whole: &Node, object: &Node, key: &Node) -> Option<Node> {
    let key = primitive(key)?.into_text();
    let found = match &object.kind {
        Syntax::Object(fields) if fields.iter().all(|field| field.key.is_some()) => {
            match object.field(&key) {
                Some(field) => &field.value,
                None => {
                    return (!is_inherited(&key)).then(|| Node { kind: Syntax::Undefined, ..whole.clone() });
                }
            }
        }
        Syntax::List(items) if !items.iter().any(|item| matches!(item.kind, Syntax::Spread(_))) => {
            if key == "length" {
                return Some(Node { kind: Syntax::Scalar(items.len().into()), ..whole.clone() });
            }
            return items.get(super::super::array_index(&key)? as usize).cloned();
        }
        _ => return None,
    };
    Some(match found.is_code() {
        true => Node { alias: Some(key.into_owned()), ..found.clone() },
        // A mistake in a name is shown where the name is used.
        false if found.scalar().is_some() => Node { span: whole.span.clone(), ..found.clone() },
        false => found.clone(),
    })
}

fn primitive(node: &Node) -> Option<Primitive<'_>> {
    if node.is_undefined() { Some(Primitive::Undefined) } else { Primitive::from_json(node.scalar()?) }
}

fn is_truthy(node: &Node) -> Option<bool> {
    (!node.is_code()).then(|| primitive(node).is_none_or(|primitive| primitive.is_truthy()))
}

fn value(syntax: &Syntax) -> Option<Value> {
    let result = match syntax {
        // An integer above 2^53 stays whole.
        Syntax::Prefix("-", operand)
            if let Some(int) = operand.scalar().and_then(Value::as_u64)
                && int > 0 =>
        {
            return Number::from_i128(-i128::from(int)).map(Value::Number);
        }
        Syntax::Prefix("-", operand) => Primitive::Number(-primitive(operand)?.to_number()),
        Syntax::Prefix("+", operand) => Primitive::Number(primitive(operand)?.to_number()),
        Syntax::Prefix("~", operand) => Primitive::Number((!int32(&primitive(operand)?)).into()),
        Syntax::Prefix("!", operand) => Primitive::Bool(!is_truthy(operand)?),
        Syntax::Binary(left, operator, right) => operate(primitive(left)?, operator, primitive(right)?)?,
        Syntax::Member(object, key) if let Syntax::Global(object) = &object.kind => {
            Primitive::Number(match (object.as_str(), key.text()?) {
                ("Number", "POSITIVE_INFINITY") => f64::INFINITY,
                ("Number", "NEGATIVE_INFINITY") => f64::NEG_INFINITY,
                ("Number", "MAX_SAFE_INTEGER") => ((1u64 << 53) - 1) as f64,
                ("Math", "PI") => std::f64::consts::PI,
                _ => return None,
            })
        }
        _ => return None,
    };
    // JSON has no `NaN`.
    Some(result.into_json()).filter(|json| !json.is_null())
}

fn operate<'a>(left: Primitive<'a>, operator: &str, right: Primitive<'a>) -> Option<Primitive<'a>> {
    let arithmetic = match operator {
        "+" => Arithmetic::Add,
        "-" => Arithmetic::Subtract,
        "*" => Arithmetic::Multiply,
        "/" => Arithmetic::Divide,
        "%" => Arithmetic::Remainder,
        "**" => Arithmetic::Power,
        "===" | "!==" => return Some(Primitive::Bool((left == right) == (operator == "==="))),
        _ => return bitwise(int32(&left), operator, int32(&right)).map(Primitive::Number),
    };
    Some(left.calculate(arithmetic, right))
}

fn bitwise(left: i32, operator: &str, right: i32) -> Option<f64> {
    Some(match operator {
        "&" => (left & right).into(),
        "|" => (left | right).into(),
        "^" => (left ^ right).into(),
        "<<" => left.wrapping_shl(right.cast_unsigned()).into(),
        ">>" => left.wrapping_shr(right.cast_unsigned()).into(),
        ">>>" => left.cast_unsigned().wrapping_shr(right.cast_unsigned()).into(),
        _ => return None,
    })
}

/// ECMAScript's ToInt32.
fn int32(value: &Primitive<'_>) -> i32 {
    (value.to_number().trunc().rem_euclid(2f64.powi(32)) as u32).cast_signed()
}
