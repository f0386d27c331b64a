//! JavaScript's primitive values, with ECMAScript's conversions and operators.

use std::borrow::Cow;
use std::cmp::Ordering;

use serde_json::Value;

use crate::expr::operator::Arithmetic;
use crate::json::Num;

/// `==` on it is JavaScript's `===`.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Primitive<'a> {
    Undefined,
    Null,
    Bool(bool),
    Number(f64),
    Text(Cow<'a, str>),
}

impl<'a> Primitive<'a> {
    /// `None` for a list or an object. JSON has no infinity, so the largest number stands for it.
    pub fn from_json(json: &'a Value) -> Option<Self> {
        Some(match json {
            Value::Null => Self::Null,
            Value::Bool(boolean) => Self::Bool(*boolean),
            Value::Number(number) => match Num::from(number).as_f64() {
                largest if largest.abs() == f64::MAX => Self::Number(f64::INFINITY.copysign(largest)),
                number => Self::Number(number),
            },
            Value::String(text) => Self::Text(text.into()),
            Value::Array(_) | Value::Object(_) => return None,
        })
    }

    /// `undefined` and `NaN` become null.
    pub fn into_json(self) -> Value {
        match self {
            Self::Number(number) if !number.is_nan() => {
                Num::from_finite(number.clamp(f64::MIN, f64::MAX)).into()
            }
            Self::Bool(boolean) => boolean.into(),
            Self::Text(text) => text.into(),
            Self::Undefined | Self::Null | Self::Number(_) => Value::Null,
        }
    }

    pub fn is_nullish(&self) -> bool {
        matches!(self, Self::Undefined | Self::Null)
    }

    pub fn is_truthy(&self) -> bool {
        match self {
            Self::Undefined | Self::Null => false,
            Self::Bool(boolean) => *boolean,
            Self::Number(number) => *number != 0.0 && !number.is_nan(),
            Self::Text(text) => !text.is_empty(),
        }
    }

    pub fn to_number(&self) -> f64 {
        match self {
            Self::Undefined => f64::NAN,
            Self::Null => 0.0,
            Self::Bool(boolean) => f64::from(*boolean),
            Self::Number(number) => *number,
            Self::Text(text) => parse_number(trim(text)).unwrap_or(f64::NAN),
        }
    }

    pub fn into_text(self) -> Cow<'a, str> {
        match self {
            Self::Undefined => "undefined".into(),
            Self::Null => "null".into(),
            Self::Bool(boolean) => boolean.to_string().into(),
            Self::Number(number) => print_number(number).into(),
            Self::Text(text) => text,
        }
    }

    pub fn calculate(self, operator: Arithmetic, other: Self) -> Self {
        if operator == Arithmetic::Add && [&self, &other].iter().any(|side| matches!(side, Self::Text(_))) {
            return Self::Text(self.into_text() + other.into_text());
        }
        let (left, right) = (self.to_number(), other.to_number());
        Self::Number(match operator {
            Arithmetic::Add => left + right,
            Arithmetic::Subtract => left - right,
            Arithmetic::Multiply => left * right,
            Arithmetic::Divide => left / right,
            Arithmetic::Remainder => left % right,
            // IEEE 754 gives 1 here.
            Arithmetic::Power if left.abs() == 1.0 && !right.is_finite() => f64::NAN,
            Arithmetic::Power => left.powf(right),
        })
    }

    /// `None` if either is `NaN` as a number.
    pub fn compare(&self, other: &Self) -> Option<Ordering> {
        match (self, other) {
            (Self::Text(left), Self::Text(right)) => Some(left.encode_utf16().cmp(right.encode_utf16())),
            _ => self.to_number().partial_cmp(&other.to_number()),
        }
    }

    /// JavaScript's `==`.
    pub fn loosely_equals(&self, other: &Self) -> bool {
        if self.is_nullish() || other.is_nullish() {
            return self.is_nullish() && other.is_nullish();
        }
        self.compare(other) == Some(Ordering::Equal)
    }
}

/// JavaScript's white space has the byte-order mark, and lacks Unicode's "next line".
pub fn trim(text: &str) -> &str {
    text.trim_matches(|c: char| c == '\u{feff}' || c.is_whitespace() && c != '\u{85}')
}

fn parse_number(text: &str) -> Option<f64> {
    let radix = match text.get(..2) {
        Some("0x" | "0X") => 16,
        Some("0o" | "0O") => 8,
        Some("0b" | "0B") => 2,
        _ if text.is_empty() => return Some(0.0),
        _ => {
            // Rust would also take `inf` and `nan`, in any letter case.
            let unsigned = text.trim_start_matches(['+', '-']);
            let is_number = unsigned == "Infinity" || !unsigned.starts_with(char::is_alphabetic);
            return text.parse().ok().filter(|_| is_number);
        }
    };
    let digits = Some(&text[2..]).filter(|digits| !digits.is_empty())?;
    digits
        .chars()
        .try_fold(0.0, |sum, digit| Some(sum * f64::from(radix) + f64::from(digit.to_digit(radix)?)))
}

fn print_number(number: f64) -> String {
    match number.abs() {
        0.0 => "0".to_owned(),
        f64::INFINITY => number.to_string().replace("inf", "Infinity"),
        1e21.. => format!("{number:e}").replace('e', "e+"),
        ..1e-6 => format!("{number:e}"),
        _ => number.to_string(),
    }
}
