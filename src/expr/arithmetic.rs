//! Arithmetic in which integers stay exact, fractions are decimal, and the two mix freely.

use super::Stop;
use super::decimal::{self, Fraction};
use super::operator::Arithmetic;
use super::value::Val;
use crate::json::Num;

#[inline]
pub(super) fn apply(operator: Arithmetic, left: &Val<'_>, right: &Val<'_>) -> Result<Val<'static>, Stop> {
    if matches!(operator, Arithmetic::Divide | Arithmetic::Remainder)
        && matches!(right, Val::Number(Num::Int(0)))
    {
        return Err("division by zero".to_owned().into());
    }
    let (&Val::Number(Num::Int(first)), &Val::Number(Num::Int(second))) = (left, right) else {
        return fractional(operator, left, right);
    };
    let exact = match operator {
        Arithmetic::Add => first.checked_add(second),
        Arithmetic::Subtract => first.checked_sub(second),
        Arithmetic::Multiply => first.checked_mul(second),
        Arithmetic::Remainder => first.checked_rem(second),
        Arithmetic::Divide if first % second == 0 => first.checked_div(second),
        Arithmetic::Power if second >= 0 => {
            // Past 128 only 0, 1 and -1 do not overflow, and for those it only matters whether it is odd.
            first.checked_pow(second.min(128 + second % 2) as u32)
        }
        Arithmetic::Divide | Arithmetic::Power => return fractional(operator, left, right),
    };
    Ok(Val::Number(integer(exact, first.max(second))?))
}

/// Results are signed, as in CEL. Only an operand that was already above that range lets one stay there.
#[inline]
fn integer(exact: Option<i128>, greatest_operand: i128) -> Result<Num, String> {
    let highest = if greatest_operand > i64::MAX.into() { u64::MAX.into() } else { i64::MAX.into() };
    let in_range = exact.filter(|result| (i128::from(i64::MIN)..=highest).contains(result));
    in_range.map(Num::Int).ok_or_else(|| "the result overflows a 64-bit integer".to_owned())
}

#[inline(never)]
fn fractional(operator: Arithmetic, left: &Val<'_>, right: &Val<'_>) -> Result<Val<'static>, Stop> {
    let as_fraction = |value: &Val<'_>| match value {
        Val::Fraction(fraction) => Ok(Some(*fraction)),
        _ => value.as_number().map(Fraction::new),
    };
    let operands = as_fraction(left)?.zip(as_fraction(right)?);
    if let Some(result) = operands.and_then(|(left, right)| left.apply(operator, right)) {
        return Ok(result.as_int().map_or(Val::Fraction(result), Val::Number));
    }
    let (left, right) = (left.as_number()?.as_f64(), right.as_number()?.as_f64());
    Ok(Val::Number(finite(match operator {
        Arithmetic::Add => left + right,
        Arithmetic::Subtract => left - right,
        Arithmetic::Multiply => left * right,
        Arithmetic::Divide => left / right,
        Arithmetic::Remainder => left % right,
        Arithmetic::Power => left.powf(right),
    })?))
}

fn finite(result: f64) -> Result<Num, String> {
    if result.is_finite() {
        Ok(Num::from_finite(result))
    } else {
        Err("the result is not a finite number".to_owned())
    }
}

pub(super) fn negate(number: &Val<'_>) -> Result<Val<'static>, Stop> {
    apply(Arithmetic::Subtract, &Val::int(0), number)
}

/// Drops the fraction.
pub(super) fn truncate(number: Num) -> Result<Num, String> {
    match number {
        Num::Int(_) => Ok(number),
        Num::Float(float) => {
            let int =
                i64::try_from(float as i128).map_err(|_| format!("{number} overflows a 64-bit integer"))?;
            Ok(Num::Int(int.into()))
        }
    }
}

/// Applies `f64::floor` or `f64::ceil` to what is not an integer already.
pub(super) fn make_whole(number: Num, direction: fn(f64) -> f64) -> Num {
    match number {
        Num::Int(_) => number,
        Num::Float(float) => Num::from_finite(direction(float)),
    }
}

/// Rounds the number as it is written, with halves away from zero. Negative `places` round to tens and so on.
///
/// It works on the digits, because a `Decimal` holds neither the largest doubles nor the smallest.
pub(super) fn round(number: Num, places: i128) -> Result<Num, String> {
    let (digits, exponent) = decimal::digits(number);
    let dropped = -places - i128::from(exponent);
    if dropped <= 0 {
        return Ok(number);
    }
    let Some(unit) = u32::try_from(dropped).ok().and_then(|dropped| 10i128.checked_pow(dropped)) else {
        return Ok(Num::Int(0));
    };
    let kept = (digits + digits.signum() * (unit / 2)) / unit;
    match number {
        Num::Int(int) => integer(kept.checked_mul(unit), int),
        Num::Float(_) => finite(decimal::nearest_double(kept, exponent + dropped as i32)),
    }
}
