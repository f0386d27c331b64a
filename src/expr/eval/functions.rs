//! The functions that an expression can call.

use std::cmp::Ordering;

use super::{Evaluator, strings};
use crate::expr::operator::Arithmetic;
use crate::expr::tree::{Function, Node};
use crate::expr::value::{TEXT_PER_UNIT, Val};
use crate::expr::{Mistake, Patterns, Re2, Stop, arithmetic};
use crate::json::Num;
use crate::text::{brief, quoted};
use crate::time::{millis, parse_delay, parse_time};

/// The least work that is charged for a pattern that is only known while running.
const REGEX_COMPILE_WORK: usize = 20_000;

impl<'a> Evaluator<'a> {
    /// The number of arguments was checked at load.
    pub fn call(self, function: Function, args: &'a [Node]) -> Result<Val<'a>, Stop> {
        let machine = self.env.machine;
        let arg = |index: usize| self.read(&args[index]);
        let optional_int = |index: usize| args.get(index).map(|node| self.read(node)?.as_int()).transpose();
        // As in CEL, a count that is negative sets no bound.
        let most = |index: usize| -> Result<usize, Stop> {
            Ok(optional_int(index)?.and_then(|most| most.try_into().ok()).unwrap_or(usize::MAX))
        };
        Ok(match function {
            Function::Parent => machine.parent().map_or(Val::Null, |id| Val::Text(id.into())),
            Function::Child => {
                let invoke = arg(0)?;
                let id = machine.child(invoke.as_text()?);
                Val::Text(id.ok_or_else(|| format!("no active state invokes {}", invoke.describe()))?.into())
            }
            Function::Children => {
                let ids =
                    machine.children(arg(0)?.as_text()?, self.env).map_err(|error| error.to_string())?;
                self.charge(ids.len())?;
                Val::List(ids.iter().map(|id| id.as_str().into()).collect::<Vec<serde_json::Value>>().into())
            }
            Function::Active => {
                let state = arg(0)?;
                let active = machine.is_active(state.as_text()?);
                Val::Bool(active.ok_or_else(|| format!("no state is named by {}", state.describe()))?)
            }
            Function::Calls => Val::int(machine.calls(arg(0)?.as_text()?)),
            Function::CalledAfter => Val::Bool(machine.called_after(arg(0)?.as_text()?, arg(1)?.as_text()?)),
            Function::Size => Val::int(self.size(&self.eval(&args[0])?)? as u64),
            Function::Min => self.extreme(args, Ordering::Less)?,
            Function::Max => self.extreme(args, Ordering::Greater)?,
            Function::Abs => match arg(0)? {
                number if number.as_number()? < Num::Int(0) => arithmetic::negate(&number)?,
                number => number,
            },
            Function::Pow => {
                let (base, power) = (arg(0)?, arg(1)?);
                // A decimal power takes a multiplication or two for each bit of the exponent.
                if let Num::Int(power) = power.as_number()? {
                    self.charge(power.unsigned_abs().checked_ilog2().unwrap_or(0) as usize)?;
                }
                arithmetic::apply(Arithmetic::Power, &base, &power)?
            }
            Function::Round => {
                Val::Number(arithmetic::round(arg(0)?.as_number()?, optional_int(1)?.unwrap_or(0))?)
            }
            Function::Floor => Val::Number(arithmetic::make_whole(arg(0)?.as_number()?, f64::floor)),
            Function::Ceil => Val::Number(arithmetic::make_whole(arg(0)?.as_number()?, f64::ceil)),
            Function::Sum => arg(0)?
                .as_list()?
                .iter()
                .try_fold(Val::int(0), |sum, item| arithmetic::apply(Arithmetic::Add, &sum, &item.into()))?,
            Function::Type => Val::Text(self.eval(&args[0])?.type_name().into()),
            Function::Double => Val::Number(Num::from_finite(match arg(0)? {
                number if number.is_number() => number.as_number()?.as_f64(),
                Val::Text(text) if let Some(float) = finite_number(&text) => float,
                other => return Err(other.is_not("a number, or text that is one")),
            })),
            Function::Int => match arg(0)? {
                number if number.is_number() => Val::Number(arithmetic::truncate(number.as_number()?)?),
                Val::Text(text) if let Ok(int) = text.trim().parse::<i64>() => Val::int(int),
                other => return Err(other.is_not("a number, or text that is a whole number")),
            },
            Function::String => match arg(0)? {
                text @ Val::Text(_) => text,
                number if number.is_number() => Val::Text(number.as_number()?.to_string().into()),
                Val::Bool(boolean) => Val::Text(boolean.to_string().into()),
                other => return Err(other.is_not("text, a number or a boolean")),
            },
            Function::Contains => match arg(0)? {
                Val::Text(text) => Val::Bool(text.contains(arg(1)?.as_text()?)),
                collection => Val::Bool(self.holds_item(&collection, &arg(1)?)?),
            },
            Function::StartsWith => Val::Bool(arg(0)?.as_text()?.starts_with(arg(1)?.as_text()?)),
            Function::EndsWith => Val::Bool(arg(0)?.as_text()?.ends_with(arg(1)?.as_text()?)),
            Function::Matches => Val::Bool(self.compile(arg(1)?.as_text()?)?.is_match(arg(0)?.as_text()?)),
            Function::Trim => Val::Text(arg(0)?.as_text()?.trim().to_owned().into()),
            Function::LowerAscii => Val::Text(arg(0)?.as_text()?.to_ascii_lowercase().into()),
            Function::UpperAscii => Val::Text(arg(0)?.as_text()?.to_ascii_uppercase().into()),
            Function::Split => self.split(arg(0)?.as_text()?, arg(1)?.as_text()?, most(2)?)?,
            Function::Join if args.len() == 1 => self.join(arg(0)?.as_list()?, "")?,
            Function::Join => self.join(arg(0)?.as_list()?, arg(1)?.as_text()?)?,
            Function::Replace => {
                self.replace(arg(0)?.as_text()?, arg(1)?.as_text()?, arg(2)?.as_text()?, most(3)?)?
            }
            Function::Substring => {
                strings::substring(arg(0)?.as_text()?, arg(1)?.as_int()?, optional_int(2)?)?
            }
            Function::Timestamp => Val::int(timestamp(arg(0)?.as_text()?)?),
            Function::Duration => Val::int(duration(arg(0)?.as_text()?)?),
            Function::AddPeriod => self.add_period(args)?,
            Function::NextCron => self.next_cron(args)?,
            Function::DatePart(part) => self.date_part(part, args)?,
        })
    }

    fn compile(self, pattern: &str) -> Result<Box<Re2>, Stop> {
        let mut patterns = Patterns::default();
        let regex = patterns.compile(pattern, self.env.limits).map_err(|mistake| match mistake {
            Mistake::Wrong { message, .. } => Stop::Failed(message),
            Mistake::Past(limit) => Stop::Past(limit),
        })?;
        self.charge(REGEX_COMPILE_WORK.max(patterns.bytes() / TEXT_PER_UNIT)).map(|()| regex)
    }

    fn size(self, value: &Val<'_>) -> Result<usize, Stop> {
        match value {
            Val::Text(text) => self.charge(value.weight()).map(|()| text.chars().count()),
            Val::List(items) => Ok(items.len()),
            Val::Map(map) => Ok(map.len()),
            _ => Err(value.is_not("text, a list or a map")),
        }
    }

    /// The least or the greatest of the arguments, or of the items of a lone list.
    fn extreme(self, args: &'a [Node], wanted: Ordering) -> Result<Val<'a>, Stop> {
        fn better<'v>(best: Val<'v>, next: Val<'v>, wanted: Ordering) -> Result<Val<'v>, Stop> {
            Ok(if next.compare(&best)? == wanted { next } else { best })
        }
        match (self.read(&args[0])?, &args[1..]) {
            (Val::List(items), []) => {
                let mut items = items.iter().map(Val::from);
                let first =
                    items.next().ok_or_else(|| "an empty list has no least or greatest item".to_owned())?;
                Ok(self.own(items.try_fold(first, |best, next| better(best, next, wanted))?)?.into())
            }
            (first, rest) => rest.iter().try_fold(first, |best, next| better(best, self.read(next)?, wanted)),
        }
    }
}

fn finite_number(text: &str) -> Option<f64> {
    text.trim().parse().ok().filter(|float: &f64| float.is_finite())
}

pub(in crate::expr) fn timestamp(text: &str) -> Result<i64, String> {
    parse_time(text).map_err(|reason| format!("{} is not an RFC 3339 time: {}", quoted(text), brief(&reason)))
}

pub(in crate::expr) fn duration(text: &str) -> Result<i64, String> {
    let (sign, length) = split_sign(text);
    let delay = parse_delay(length)
        .map_err(|reason| format!("{} is not a duration: {}", quoted(text), brief(&reason)))?;
    Ok(sign * millis(delay))
}

pub(in crate::expr) fn split_sign(text: &str) -> (i64, &str) {
    let negative = text.strip_prefix('-').filter(|rest| !rest.trim_start().starts_with('+'));
    negative.map_or((1, text), |rest| (-1, rest))
}
