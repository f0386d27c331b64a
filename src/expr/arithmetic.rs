//! Arithmetic in which integers stay exact and mix freely with fractions.

use super::tree::Arithmetic;
use crate::json::Num;

pub(super) fn apply(operator: Arithmetic, left: Num, right: Num) -> Result<Num, String> {
    if matches!(operator, Arithmetic::Divide | Arithmetic::Remainder) && right == Num::Int(0) {
        return Err("division by zero".to_owned());
    }
    if let (Num::Int(left), Num::Int(right)) = (left, right) {
        let exact = match operator {
            Arithmetic::Add => left.checked_add(right),
            Arithmetic::Subtract => left.checked_sub(right),
            Arithmetic::Multiply => left.checked_mul(right),
            Arithmetic::Remainder => left.checked_rem(right),
            Arithmetic::Divide if left % right == 0 => left.checked_div(right),
            Arithmetic::Power if right >= 0 => {
                u32::try_from(right).ok().and_then(|power| left.checked_pow(power))
            }
            Arithmetic::Divide | Arithmetic::Power => return fractional(operator, left as f64, right as f64),
        };
        // Results are signed, as in CEL. Only a value that was already above that range may stay there.
        let highest = if left.max(right) > i64::MAX.into() { u64::MAX.into() } else { i64::MAX.into() };
        let in_range = exact.filter(|result| (i128::from(i64::MIN)..=highest).contains(result));
        return in_range.map(Num::Int).ok_or_else(|| "the result overflows a 64-bit integer".to_owned());
    }
    fractional(operator, left.as_f64(), right.as_f64())
}

fn fractional(operator: Arithmetic, left: f64, right: f64) -> Result<Num, String> {
    let result = match operator {
        Arithmetic::Add => left + right,
        Arithmetic::Subtract => left - right,
        Arithmetic::Multiply => left * right,
        Arithmetic::Divide => left / right,
        Arithmetic::Remainder => left % right,
        Arithmetic::Power => left.powf(right),
    };
    if result.is_finite() {
        Ok(Num::from_finite(result))
    } else {
        Err("the result is not a finite number".to_owned())
    }
}

pub(super) fn negate(number: Num) -> Result<Num, String> {
    apply(Arithmetic::Subtract, Num::Int(0), number)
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
