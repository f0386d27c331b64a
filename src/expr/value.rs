//! A JSON value that borrows from memory, the event or the expression wherever it can.

use std::borrow::Cow;
use std::cmp::Ordering;

use serde_json::Value;

use super::Stop;
use super::decimal::Fraction;
use crate::json::{Memory, Num, equal_lists, equal_maps};
use crate::text::quoted;

/// How many bytes of text count as one unit of work.
pub(super) const TEXT_PER_UNIT: usize = 16;

/// What `type` gives, in CEL's words.
pub(super) const TYPE_NAMES: [&str; 7] = ["null_type", "bool", "int", "double", "string", "list", "map"];

#[derive(Debug)]
pub(super) enum Val<'a> {
    Null,
    Bool(bool),
    Number(Num),
    /// A result of arithmetic. Anything but more arithmetic sees the nearest double.
    Fraction(Fraction),
    Text(Cow<'a, str>),
    List(Cow<'a, [Value]>),
    Map(Cow<'a, Memory>),
}

impl Val<'_> {
    pub fn int(int: impl Into<i128>) -> Self {
        Self::Number(Num::Int(int.into()))
    }

    #[inline]
    pub fn as_bool(&self) -> Result<bool, Stop> {
        match self {
            Self::Bool(boolean) => Ok(*boolean),
            _ => Err(self.is_not("true or false")),
        }
    }

    pub fn as_number(&self) -> Result<Num, Stop> {
        match self {
            Self::Number(number) => Ok(*number),
            Self::Fraction(fraction) => Ok(fraction.to_num()),
            _ => Err(self.is_not("a number")),
        }
    }

    pub fn as_int(&self) -> Result<i128, Stop> {
        match self.as_number() {
            Ok(Num::Int(int)) => Ok(int),
            _ => Err(self.is_not("a whole number")),
        }
    }

    pub fn as_list(&self) -> Result<&[Value], Stop> {
        match self {
            Self::List(items) => Ok(items),
            _ => Err(self.is_not("a list")),
        }
    }

    pub fn is_number(&self) -> bool {
        matches!(self, Self::Number(_) | Self::Fraction(_))
    }

    pub fn type_name(&self) -> &'static str {
        let [null, boolean, int, double, string, list, map] = TYPE_NAMES;
        match self {
            Self::Null => null,
            Self::Bool(_) => boolean,
            Self::Number(Num::Int(_)) => int,
            Self::Number(Num::Float(_)) => double,
            Self::Fraction(fraction) => Val::Number(fraction.to_num()).type_name(),
            Self::Text(_) => string,
            Self::List(_) => list,
            Self::Map(_) => map,
        }
    }

    pub fn as_text(&self) -> Result<&str, Stop> {
        match self {
            Self::Text(text) => Ok(text),
            _ => Err(self.is_not("text")),
        }
    }

    #[cold]
    pub fn is_not(&self, wanted: &str) -> Stop {
        format!("expected {wanted}, but found {}", self.describe()).into()
    }

    pub fn describe(&self) -> String {
        match self {
            Self::Null => "null".to_owned(),
            Self::Bool(boolean) => boolean.to_string(),
            Self::Number(number) => format!("the number {number}"),
            Self::Fraction(fraction) => Val::Number(fraction.to_num()).describe(),
            Self::Text(text) => format!("the text {}", quoted(text)),
            Self::List(_) => "a list".to_owned(),
            Self::Map(_) => "a map".to_owned(),
        }
    }

    /// Values of different types are unequal, which is no error.
    pub fn equals(&self, other: &Val<'_>) -> bool {
        match (self, other) {
            (Self::Null, Val::Null) => true,
            (Self::Bool(left), Val::Bool(right)) => left == right,
            (Self::Number(left), Val::Number(right)) => left == right,
            (Self::Text(left), Val::Text(right)) => left == right,
            (Self::List(left), Val::List(right)) => equal_lists(left, right),
            (Self::Map(left), Val::Map(right)) => equal_maps(left, right),
            (Self::Fraction(_), _) | (_, Val::Fraction(_)) => {
                self.compare_fractions(other) == Some(Ordering::Equal)
            }
            _ => false,
        }
    }

    #[inline]
    pub fn compare(&self, other: &Val<'_>) -> Result<Ordering, Stop> {
        match (self, other) {
            (Self::Number(left), Val::Number(right)) => Ok(left.cmp(right)),
            (Self::Text(left), Val::Text(right)) => Ok(left.as_ref().cmp(right)),
            _ => self
                .compare_fractions(other)
                .ok_or_else(|| format!("cannot order {} and {}", self.describe(), other.describe()).into()),
        }
    }

    /// Out of line, so that comparing integers does not pay for it.
    #[inline(never)]
    fn compare_fractions(&self, other: &Val<'_>) -> Option<Ordering> {
        Some(self.as_number().ok()?.cmp(&other.as_number().ok()?))
    }

    /// The work that it takes to copy or compare the whole value.
    #[inline]
    pub fn weight(&self) -> usize {
        match self {
            Self::Text(text) => text.len() / TEXT_PER_UNIT,
            Self::List(items) => items.iter().map(|item| 1 + Val::from(item).weight()).sum(),
            Self::Map(map) => {
                map.iter().map(|(key, item)| 1 + key.len() / TEXT_PER_UNIT + Val::from(item).weight()).sum()
            }
            _ => 0,
        }
    }
}

impl<'a> From<&'a Value> for Val<'a> {
    #[inline]
    fn from(value: &'a Value) -> Self {
        match value {
            Value::Null => Self::Null,
            Value::Bool(boolean) => Self::Bool(*boolean),
            Value::Number(number) => Self::Number(number.into()),
            Value::String(text) => Self::Text(text.into()),
            Value::Array(items) => Self::List(items.into()),
            Value::Object(map) => Self::Map(Cow::Borrowed(map)),
        }
    }
}

impl From<Value> for Val<'_> {
    fn from(value: Value) -> Self {
        match value {
            Value::Null => Self::Null,
            Value::Bool(boolean) => Self::Bool(boolean),
            Value::Number(number) => Self::Number((&number).into()),
            Value::String(text) => Self::Text(text.into()),
            Value::Array(items) => Self::List(items.into()),
            Value::Object(map) => Self::Map(Cow::Owned(map)),
        }
    }
}

impl From<Val<'_>> for Value {
    fn from(value: Val<'_>) -> Self {
        match value {
            Val::Null => Self::Null,
            Val::Bool(boolean) => Self::Bool(boolean),
            Val::Number(number) => number.into(),
            Val::Fraction(fraction) => fraction.to_num().into(),
            Val::Text(text) => Self::String(text.into_owned()),
            Val::List(items) => Self::Array(items.into_owned()),
            Val::Map(map) => Self::Object(map.into_owned()),
        }
    }
}
