//! Calling the functions and methods inside `js(...)`.

use std::ops::Range;
use std::rc::Rc;

use super::value::{Fields, Js, weight};
use crate::expr::Stop;
use crate::expr::eval::Evaluator;
use crate::expr::js::{Builtin, Primitive, trim};
use crate::expr::operator::Arithmetic;

impl Builtin {
    fn is_no_method_of(self, value: &Js<'_>) -> Stop {
        value.lacks(&format!("method `{}`", self.name()))
    }
}

impl<'a> Evaluator<'a> {
    /// The number of arguments was checked at load.
    pub(super) fn apply(self, builtin: Builtin, first: Js<'a>, rest: Vec<Js<'a>>) -> Result<Js<'a>, Stop> {
        let primitive = |value: &Js<'a>| self.primitive(value.clone());
        let number = |value| primitive(value).map(|primitive| primitive.to_number());
        let mut all = [&first].into_iter().chain(&rest);
        Ok(match builtin {
            Builtin::Optional => first.clone(),
            Builtin::Coalesce => rest[0].clone(),
            Builtin::LooselyEqual => Js::boolean(if all.all(|side| side.as_primitive().is_none()) {
                first.is_same(&rest[0])
            } else {
                primitive(&first)?.loosely_equals(&primitive(&rest[0])?)
            }),
            Builtin::TypeOf => Js::text(type_of(&first)),
            Builtin::Merge => {
                let mut merged = Fields::new();
                for part in all {
                    merged.extend(self.fields(part)?);
                }
                Js::Object(Rc::new(merged))
            }
            Builtin::CountKeys if first.is_nullish() => return Err(first.lacks("keys")),
            Builtin::CountKeys => Js::number(self.fields(&first)?.len() as f64),
            Builtin::Boolean => Js::boolean(first.is_truthy()),
            Builtin::Number => Js::number(number(&first)?),
            Builtin::String => Js::text(primitive(&first)?.into_text()),
            Builtin::IsNaN => Js::boolean(number(&first)?.is_nan()),
            Builtin::IsInteger => Js::boolean(first.as_number().is_some_and(|number| number.fract() == 0.0)),
            Builtin::IsFinite => Js::boolean(first.as_number().is_some_and(f64::is_finite)),
            Builtin::IsArray => Js::boolean(first.is_array()),
            Builtin::ArrayFrom if let Some(text) = first.as_text() => {
                self.charge(text.len())?;
                Js::Array(text.chars().map(|c| Js::text(c.to_string())).collect())
            }
            Builtin::ArrayFrom => {
                self.list_of(self.items(&first)?.ok_or_else(|| first.lacks("items"))?.iter())?
            }
            Builtin::Min | Builtin::Max => {
                let numbers = all.map(number).collect::<Result<Vec<_>, _>>()?;
                let has_nan = numbers.iter().any(|number| number.is_nan());
                let extreme = match builtin {
                    Builtin::Min => numbers.into_iter().min_by(f64::total_cmp),
                    _ => numbers.into_iter().max_by(f64::total_cmp),
                };
                Js::number(extreme.filter(|_| !has_nan).unwrap_or(f64::NAN))
            }
            Builtin::Abs => Js::number(number(&first)?.abs()),
            Builtin::Pow => {
                let [base, power] = [number(&first)?, number(&rest[0])?].map(Primitive::Number);
                Js::Primitive(base.calculate(Arithmetic::Power, power))
            }
            Builtin::Floor => Js::number(number(&first)?.floor()),
            Builtin::Ceil => Js::number(number(&first)?.ceil()),
            Builtin::Round => Js::number(round_half_up(number(&first)?)),
            Builtin::Trunc => Js::number(number(&first)?.trunc()),
            method if let Some(text) = first.as_text() => self.text_method(method, text, &rest)?,
            method => self.list_method(method, &first, &rest)?,
        })
    }

    fn text_method(self, method: Builtin, text: &str, args: &[Js<'a>]) -> Result<Js<'a>, Stop> {
        let part = || self.primitive(args[0].clone()).map(Primitive::into_text);
        Ok(match method {
            Builtin::Includes => Js::boolean(text.contains(&*part()?)),
            Builtin::IndexOf => {
                position(text.find(&*part()?).map(|start| text[..start].encode_utf16().count()))
            }
            Builtin::Concat => {
                let parts = args.iter().map(|arg| self.primitive(arg.clone()).map(Primitive::into_text));
                Js::text(text.to_owned() + &parts.collect::<Result<String, _>>()?)
            }
            Builtin::Slice => {
                let units: Vec<_> = text.encode_utf16().collect();
                Js::from_utf16(&units[self.range(args, units.len())?])
            }
            Builtin::StartsWith => Js::boolean(text.starts_with(&*part()?)),
            Builtin::EndsWith => Js::boolean(text.ends_with(&*part()?)),
            Builtin::Trim => Js::text(trim(text).to_owned()),
            Builtin::ToLowerCase => Js::text(text.to_lowercase()),
            Builtin::ToUpperCase => Js::text(text.to_uppercase()),
            _ => return Err(method.is_no_method_of(&Js::text(text))),
        })
    }

    fn list_method(self, method: Builtin, list: &Js<'a>, args: &[Js<'a>]) -> Result<Js<'a>, Stop> {
        let items = self.items(list)?.ok_or_else(|| method.is_no_method_of(list))?;
        let is_nan = |value: &Js<'_>| !value.is_same(value);
        self.charge(items.iter().map(weight).sum())?;
        match method {
            Builtin::Includes if is_nan(&args[0]) => Ok(Js::boolean(items.iter().any(is_nan))),
            Builtin::Includes => Ok(Js::boolean(items.iter().any(|item| item.is_same(&args[0])))),
            Builtin::IndexOf => Ok(position(items.iter().position(|item| item.is_same(&args[0])))),
            Builtin::Concat => {
                let flattened = |arg: &Js<'a>| Ok(self.items(arg)?.unwrap_or_else(|| [arg.clone()].into()));
                let more = args.iter().map(flattened).collect::<Result<Vec<_>, Stop>>()?;
                self.list_of(items.iter().chain(more.iter().flat_map(|items| items.iter())))
            }
            Builtin::Slice => self.list_of(items[self.range(args, items.len())?].iter()),
            Builtin::Join => {
                let separator = self.given(args, 0)?.map_or(",".into(), Primitive::into_text);
                self.joined(&items, &separator).map(Js::text)
            }
            _ => Err(method.is_no_method_of(list)),
        }
    }

    /// A new list, which is not the same as any other.
    fn list_of<'i>(self, items: impl Iterator<Item = &'i Js<'a>>) -> Result<Js<'a>, Stop>
    where
        'a: 'i,
    {
        items
            .map(|item| self.charge(weight(item)).map(|()| item.clone()))
            .collect::<Result<_, _>>()
            .map(Js::Array)
    }

    /// An argument that is neither left out nor `undefined`.
    fn given(self, args: &[Js<'a>], index: usize) -> Result<Option<Primitive<'a>>, Stop> {
        let given = args.get(index).map(|arg| self.primitive(arg.clone())).transpose()?;
        Ok(given.filter(|given| *given != Primitive::Undefined))
    }

    /// What `slice` takes. A negative bound counts from the end.
    fn range(self, args: &[Js<'a>], length: usize) -> Result<Range<usize>, Stop> {
        let place = |bound: Primitive<'_>| match bound.to_number() as isize {
            back @ ..0 => length.saturating_add_signed(back),
            forward => length.min(forward.unsigned_abs()),
        };
        let start = self.given(args, 0)?.map_or(0, place);
        Ok(start..self.given(args, 1)?.map_or(length, place).max(start))
    }
}

fn type_of(value: &Js<'_>) -> &'static str {
    match value.as_primitive() {
        Some(Primitive::Undefined) => "undefined",
        Some(Primitive::Bool(_)) => "boolean",
        Some(Primitive::Number(_)) => "number",
        Some(Primitive::Text(_)) => "string",
        Some(Primitive::Null) | None => "object",
    }
}

fn position(found: Option<usize>) -> Js<'static> {
    Js::number(found.map_or(-1.0, |index| index as f64))
}

fn round_half_up(number: f64) -> f64 {
    if number - number.floor() >= 0.5 { number.ceil() } else { number.floor() }
}
