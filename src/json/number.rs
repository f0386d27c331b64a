//! JSON's one kind of number, compared exactly.

use std::cmp::Ordering;
use std::fmt::{self, Display, Formatter};

use serde::de::{Deserialize, Deserializer, Error as _};
use serde_json::{Number, Value};

/// Up to here a float holds every integer.
pub(crate) const EXACT_FLOATS: f64 = (1u64 << 53) as f64;

#[derive(Debug, Clone, Copy)]
pub(crate) enum Num {
    /// Always within the range of `i64` or of `u64`.
    Int(i128),
    /// Always finite.
    Float(f64),
}

impl Num {
    /// A whole float becomes an integer where that is exact, so `0.5 * 4` is stored as `2`.
    #[inline]
    pub fn from_finite(float: f64) -> Self {
        let whole = float as i64;
        if float.abs() <= EXACT_FLOATS && whole as f64 == float {
            Self::Int(whole.into())
        } else {
            Self::Float(float)
        }
    }

    pub fn as_f64(self) -> f64 {
        match self {
            Self::Int(int) => int as f64,
            Self::Float(float) => float,
        }
    }

    pub fn is_whole(self) -> bool {
        self.as_f64().fract() == 0.0
    }
}

impl From<&Number> for Num {
    #[inline]
    fn from(number: &Number) -> Self {
        match number.as_i128() {
            Some(int) => Self::Int(int),
            None => Self::from_finite(number.as_f64().unwrap_or(f64::MAX)),
        }
    }
}

impl From<Num> for Value {
    fn from(number: Num) -> Self {
        match number {
            Num::Int(int) => Number::from_i128(int).map_or_else(|| (int as f64).into(), Value::Number),
            Num::Float(float) => float.into(),
        }
    }
}

impl Ord for Num {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        match (*self, *other) {
            (Self::Int(left), Self::Int(right)) => left.cmp(&right),
            (Self::Float(left), Self::Float(right)) => left.total_cmp(&right),
            (Self::Int(int), Self::Float(float)) => compare_mixed(int, float),
            (Self::Float(float), Self::Int(int)) => compare_mixed(int, float).reverse(),
        }
    }
}

/// Rounding the integer to a float would make neighbours above 2^53 equal, so the float is split instead.
fn compare_mixed(int: i128, float: f64) -> Ordering {
    let floor = float.floor();
    int.cmp(&(floor as i128)).then(if float > floor { Ordering::Less } else { Ordering::Equal })
}

impl PartialOrd for Num {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Num {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Num {}

impl Display for Num {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        Value::from(*self).fmt(f)
    }
}

/// Reads an integer that may be written as `1.0`, as it is by any store that keeps all numbers as floats.
pub(crate) fn whole<'de, D, T>(deserializer: D) -> Result<T, D::Error>
where
    D: Deserializer<'de>,
    T: Deserialize<'de>,
{
    // A binary format may not be able to say what kind of number comes next.
    if !deserializer.is_human_readable() {
        return T::deserialize(deserializer);
    }
    let number = Num::from(&Number::deserialize(deserializer)?);
    T::deserialize(Value::from(number)).map_err(D::Error::custom)
}
