//! A JavaScript value that borrows from memory and the event, and its conversions, which are paid for as work.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::ptr;
use std::rc::Rc;

use serde_json::Value;

use crate::expr::Stop;
use crate::expr::eval::Evaluator;
use crate::expr::js::Primitive;
use crate::expr::value::TEXT_PER_UNIT;
use crate::json::Memory;
use crate::text::quoted;

pub(super) type Fields<'a> = BTreeMap<Cow<'a, str>, Js<'a>>;

#[derive(Clone)]
pub(super) enum Js<'a> {
    Primitive(Primitive<'a>),
    /// Kept as it is until it is used, so that an integer above 2^53 can pass through whole.
    Json(&'a Value),
    Memory(&'a Memory),
    Array(Rc<[Js<'a>]>),
    Object(Rc<Fields<'a>>),
}

impl<'a> Js<'a> {
    pub const UNDEFINED: Self = Self::Primitive(Primitive::Undefined);

    pub fn boolean(boolean: bool) -> Self {
        Self::Primitive(Primitive::Bool(boolean))
    }

    pub fn number(number: f64) -> Self {
        Self::Primitive(Primitive::Number(number))
    }

    pub fn text(text: impl Into<Cow<'a, str>>) -> Self {
        Self::Primitive(Primitive::Text(text.into()))
    }

    /// `None` for a list or an object.
    pub fn as_primitive(&self) -> Option<Primitive<'_>> {
        match self {
            Self::Primitive(Primitive::Text(text)) => Some(Primitive::Text(text.as_ref().into())),
            Self::Primitive(primitive) => Some(primitive.clone()),
            Self::Json(json) => Primitive::from_json(json),
            _ => None,
        }
    }

    pub fn as_text(&self) -> Option<&str> {
        match self {
            Self::Primitive(Primitive::Text(text)) => Some(text),
            Self::Json(json) => json.as_str(),
            _ => None,
        }
    }

    pub fn as_number(&self) -> Option<f64> {
        if let Primitive::Number(number) = self.as_primitive()? { Some(number) } else { None }
    }

    pub fn is_array(&self) -> bool {
        matches!(self, Self::Array(_) | Self::Json(Value::Array(_)))
    }

    pub fn is_truthy(&self) -> bool {
        self.as_primitive().is_none_or(|primitive| primitive.is_truthy())
    }

    pub fn is_nullish(&self) -> bool {
        self.as_primitive().is_some_and(|primitive| primitive.is_nullish())
    }

    /// JavaScript's `===`. JSON has no references, so a list or an object is the same only as itself.
    pub fn is_same(&self, other: &Self) -> bool {
        match (self, other) {
            _ if let Some(primitive) = self.as_primitive() => Some(primitive) == other.as_primitive(),
            (Self::Json(left), Self::Json(right)) => ptr::eq(*left, *right),
            (Self::Memory(_), Self::Memory(_)) => true,
            (Self::Array(left), Self::Array(right)) => Rc::ptr_eq(left, right),
            (Self::Object(left), Self::Object(right)) => Rc::ptr_eq(left, right),
            _ => false,
        }
    }

    /// Its own property of that name, if it has one.
    pub fn property(&self, key: &str) -> Option<Self> {
        let index = || key.parse().ok().filter(|index: &usize| index.to_string() == key);
        match (self, key) {
            (Self::Json(Value::Object(map)), _) | (&Self::Memory(map), _) => map.get(key).map(Self::Json),
            (Self::Object(fields), _) => fields.get(key).cloned(),
            (Self::Json(Value::Array(items)), "length") => Some(Self::number(items.len() as f64)),
            (Self::Json(Value::Array(items)), _) => items.get(index()?).map(Self::Json),
            (Self::Array(items), "length") => Some(Self::number(items.len() as f64)),
            (Self::Array(items), _) => items.get(index()?).cloned(),
            (_, "length") => Some(Self::number(self.as_text()?.encode_utf16().count() as f64)),
            _ => self.as_text()?.encode_utf16().nth(index()?).map(|unit| Self::from_utf16(&[unit])),
        }
    }

    /// Half a character, which JSON text cannot hold, becomes U+FFFD.
    pub fn from_utf16(units: &[u16]) -> Self {
        Self::text(String::from_utf16_lossy(units))
    }

    /// The failure where JavaScript throws a `TypeError`.
    pub fn lacks(&self, what: &str) -> Stop {
        let this = match self.as_primitive() {
            Some(Primitive::Text(text)) => format!("the text {}", quoted(&text)),
            Some(primitive) => primitive.into_text().into_owned(),
            None => if self.is_array() { "a list" } else { "a map" }.to_owned(),
        };
        format!("{this} has no {what}").into()
    }
}

impl<'a> Evaluator<'a> {
    /// The items of a list, or `None` for any other value.
    pub(super) fn items(self, value: &Js<'a>) -> Result<Option<Rc<[Js<'a>]>>, Stop> {
        let items = match value {
            Js::Array(items) => items.clone(),
            Js::Json(Value::Array(items)) => items.iter().map(Js::Json).collect(),
            _ => return Ok(None),
        };
        self.charge(items.len()).map(|()| Some(items))
    }

    /// What spreading it into an object adds.
    pub(super) fn fields(self, value: &Js<'a>) -> Result<Fields<'a>, Stop> {
        let numbered = |(index, item): (usize, Js<'a>)| (index.to_string().into(), item);
        let fields: Fields<'a> = match value {
            Js::Object(fields) => Fields::clone(fields),
            Js::Json(Value::Object(map)) | &Js::Memory(map) => {
                map.iter().map(|(key, field)| (key.into(), Js::Json(field))).collect()
            }
            _ if let Some(text) = value.as_text() => {
                self.charge(text.len())?;
                text.encode_utf16().map(|unit| Js::from_utf16(&[unit])).enumerate().map(numbered).collect()
            }
            _ => self.items(value)?.unwrap_or_default().iter().cloned().enumerate().map(numbered).collect(),
        };
        self.charge(fields.iter().map(|(key, field)| key.len() / TEXT_PER_UNIT + weight(field)).sum())?;
        Ok(fields)
    }

    /// ECMAScript's ToPrimitive.
    pub(super) fn primitive(self, value: Js<'a>) -> Result<Primitive<'a>, Stop> {
        self.charge(weight(&value))?;
        Ok(match value {
            Js::Primitive(primitive) => primitive,
            Js::Json(json) if let Some(primitive) = Primitive::from_json(json) => primitive,
            _ if let Some(items) = self.items(&value)? => Primitive::Text(self.joined(&items, ",")?.into()),
            _ => Primitive::Text("[object Object]".into()),
        })
    }

    pub(super) fn joined(self, items: &[Js<'a>], separator: &str) -> Result<String, Stop> {
        self.charge(items.len().saturating_mul(separator.len()) / TEXT_PER_UNIT)?;
        let texts = items.iter().map(|item| {
            if item.is_nullish() {
                Ok("".into())
            } else {
                self.primitive(item.clone()).map(Primitive::into_text)
            }
        });
        Ok(texts.collect::<Result<Vec<_>, _>>()?.join(separator))
    }

    /// As `JSON.stringify` has it, which leaves out the fields that are `undefined`.
    pub(super) fn json(self, value: &Js<'a>) -> Result<Value, Stop> {
        self.charge(weight(value))?;
        match value {
            Js::Primitive(primitive) => Ok(primitive.clone().into_json()),
            Js::Json(json) => self.own((*json).into()),
            Js::Array(items) => items.iter().map(|item| self.json(item)).collect(),
            Js::Memory(_) | Js::Object(_) => (self.fields(value)?.into_iter())
                .filter(|(_, field)| !matches!(field, Js::Primitive(Primitive::Undefined)))
                .map(|(key, field)| Ok((key, self.json(&field)?)))
                .collect(),
        }
    }
}

/// The work of reading or copying it. A list or an object is shared, so its parts are paid for when they are read.
pub(super) fn weight(value: &Js<'_>) -> usize {
    1 + value.as_text().map_or(0, str::len) / TEXT_PER_UNIT
}
