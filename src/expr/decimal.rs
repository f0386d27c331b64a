//! Decimal fractions, for the intermediate results of arithmetic.
//!
//! Each operation gives `None` where `rust_decimal` cannot hold the result as precisely as a double would.

use rust_decimal::Decimal;

use super::operator::Arithmetic;
use crate::json::Num;

/// The powers of ten that a double holds exactly, as far as the fast conversions need them.
const POWERS_OF_TEN: [f64; 9] = [1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8];

/// No two decimals with fewer digits than this have the same nearest double.
const DISTINCT_DIGITS: f64 = 1e15;

/// A `Decimal` has 28 places, so a rounded result below this has too few digits left to fill a double.
const SMALLEST_ROUNDED: Decimal = Decimal::from_parts(1, 0, 0, false, 9);

#[derive(Debug, Clone, Copy)]
pub(super) struct Fraction {
    value: Decimal,
    /// Whether digits were lost on the way here, as in `1 / 3`.
    is_rounded: bool,
}

impl Fraction {
    const ONE: Self = Self::exact(Decimal::ONE);

    const fn exact(value: Decimal) -> Self {
        Self { value, is_rounded: false }
    }

    /// A double stands for the shortest decimal that reads back as it, which is what its author wrote.
    pub fn new(number: Num) -> Option<Self> {
        let (digits, exponent) = digits(number);
        let whole = digits.checked_mul(10i128.checked_pow(exponent.max(0).unsigned_abs())?)?;
        Decimal::try_from_i128_with_scale(whole, exponent.min(0).unsigned_abs()).ok().map(Self::exact)
    }

    /// The nearest double. The crate's own conversion rounds several times, and can miss it.
    pub fn to_num(self) -> Num {
        let (digits, places) = (self.value.mantissa(), self.value.scale());
        Num::from_finite(nearest_double(digits, -places.cast_signed()))
    }

    /// The same value as an integer, if it is one that a double could hold too.
    pub fn as_int(self) -> Option<Num> {
        let digits = self.value.mantissa();
        (self.value.scale() == 0 && digits.abs() <= 1 << f64::MANTISSA_DIGITS).then_some(Num::Int(digits))
    }

    pub fn apply(self, operator: Arithmetic, other: Self) -> Option<Self> {
        let result = match operator {
            Arithmetic::Add => self.add(other)?,
            Arithmetic::Subtract => self.add(Self { value: -other.value, ..other })?,
            Arithmetic::Multiply => self.multiply(other)?,
            Arithmetic::Divide => self.divide(other)?,
            // A remainder jumps at each multiple, so 99.99… must first become the 100 that it compares equal to.
            Arithmetic::Remainder => Self::exact(self.as_compared()?.checked_rem(other.as_compared()?)?),
            Arithmetic::Power => match other.to_num() {
                Num::Int(power) => self.power(power)?,
                Num::Float(_) => return None,
            },
        };
        Some(Self { value: result.value.normalize(), ..result })
    }

    /// The value as a comparison sees it, which for one that has lost digits is the nearest double.
    fn as_compared(self) -> Option<Decimal> {
        Some(if self.is_rounded { Self::new(self.to_num())?.value } else { self.value })
    }

    fn add(self, other: Self) -> Option<Self> {
        let is_rounded = self.is_rounded || other.is_rounded;
        // Else `1 / 3 * 3 - 1` would be the rounding error, although the two sides compare equal.
        if is_rounded && self.to_num().as_f64() == -other.to_num().as_f64() {
            return Some(Self::exact(Decimal::ZERO));
        }
        Some(Self { value: self.value.checked_add(other.value)?, is_rounded })
    }

    fn multiply(self, other: Self) -> Option<Self> {
        match exact_product(self.value, other.value) {
            Some(value) => Some(Self { value, is_rounded: self.is_rounded || other.is_rounded }),
            None => Self::rounded(self.value.checked_mul(other.value)?),
        }
    }

    fn divide(self, other: Self) -> Option<Self> {
        let value = self.value.checked_div(other.value)?.normalize();
        if exact_product(value, other.value) == Some(self.value) {
            Some(Self { value, is_rounded: self.is_rounded || other.is_rounded })
        } else {
            Self::rounded(value)
        }
    }

    fn rounded(value: Decimal) -> Option<Self> {
        (value.abs() >= SMALLEST_ROUNDED).then_some(Self { value, is_rounded: true })
    }

    /// By squaring, so the time grows only with the number of bits in `power`.
    fn power(self, power: i128) -> Option<Self> {
        let (mut result, mut square, mut bits) = (Self::ONE, self, power.unsigned_abs());
        while bits > 0 {
            if bits & 1 == 1 {
                result = result.multiply(square)?;
            }
            bits >>= 1;
            if bits > 0 {
                square = square.multiply(square)?;
            }
        }
        if power < 0 { Self::ONE.divide(result) } else { Some(result) }
    }
}

fn exact_product(left: Decimal, right: Decimal) -> Option<Decimal> {
    let digits = left.mantissa().checked_mul(right.mantissa())?;
    Decimal::try_from_i128_with_scale(digits, left.scale() + right.scale()).ok()
}

/// The shortest decimal for a number, as digits and the power of ten to multiply them by.
pub(super) fn digits(number: Num) -> (i128, i32) {
    let float = match number {
        Num::Int(int) => return (int, 0),
        Num::Float(float) => float,
    };
    // Prices and rates have few places, and trying those is much faster than printing.
    for (places, power) in (0..).zip(POWERS_OF_TEN) {
        let scaled = (float * power).round();
        if scaled.abs() < DISTINCT_DIGITS && scaled / power == float {
            return ((scaled as i64).into(), -places);
        }
    }
    let printed = format!("{float:e}");
    let (digits, exponent) = printed.split_once('e').expect("`{:e}` prints an exponent");
    let places = digits.split_once('.').map_or(0, |(_, places)| places.len() as i32);
    let digits = digits.replace('.', "").parse().expect("a finite double prints as at most 17 digits");
    (digits, exponent.parse::<i32>().expect("a double's exponent is small") - places)
}

/// The double nearest to `digits` times ten to the `exponent`.
pub(super) fn nearest_double(digits: i128, exponent: i32) -> f64 {
    match POWERS_OF_TEN.get(exponent.unsigned_abs() as usize) {
        // Both sides are exact, so the division rounds only once.
        Some(power) if exponent <= 0 && digits.abs() < DISTINCT_DIGITS as i128 => {
            digits as i64 as f64 / power
        }
        _ => format!("{digits}e{exponent}").parse().expect("digits with an exponent are a number"),
    }
}
