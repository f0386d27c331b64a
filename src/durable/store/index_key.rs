//! An index's value as the database has it: text that sorts as the value does, so that one column serves every type.

use serde::Serialize;
use serde_json::Value;
use uuid::Uuid;

use crate::json::Num;
use crate::text::Name;

/// Longer text is stored as this much of its beginning, and a hash. PostgreSQL cannot index a long one.
pub(in crate::durable) const LONGEST_ORDERED: usize = 256;

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub(in crate::durable) struct IndexKey {
    pub name: Name,
    pub value: String,
}

impl IndexKey {
    /// `None` for null, a list or an object.
    pub fn new(name: &Name, value: &Value) -> Option<Self> {
        let value = match value {
            Value::Bool(truth) => format!("b{truth}"),
            Value::Number(number) => number_key(number.into()),
            Value::String(text) => text_key(text),
            _ => return None,
        };
        Some(Self { name: name.clone(), value })
    }
}

/// The nearest float with its bits in sorting order, and then what an integer above 2^53 differs from that by.
fn number_key(number: Num) -> String {
    let float = number.as_f64();
    let bits = if float < 0.0 { !float.to_bits() } else { float.to_bits() | 1 << 63 };
    let rest = if let Num::Int(int) = number { int - float as i128 } else { 0 };
    format!("n{bits:016x}{:03x}", rest + 0x800)
}

/// PostgreSQL's text cannot hold a NUL, so the two lowest characters are escaped in a way that keeps their order.
fn text_key(text: &str) -> String {
    let end = text.ceil_char_boundary(LONGEST_ORDERED + 1);
    let key = format!("t{}", text[..end].replace('\u{1}', "\u{1}\u{2}").replace('\0', "\u{1}\u{1}"));
    match text.len() > LONGEST_ORDERED {
        true => format!("{key}{}", Uuid::new_v5(&Uuid::NAMESPACE_OID, text.as_bytes()).simple()),
        false => key,
    }
}

/// Some of one index's values.
#[derive(Debug, Clone, PartialEq)]
pub(in crate::durable) enum KeySet {
    AnyOf(Vec<String>),
    /// From the first, and up to but not including the second.
    Between(String, String),
}

impl KeySet {
    /// The keys of the same type that are above this one.
    pub fn above(key: &str, or_equal: bool) -> Self {
        let next_type = char::from(key.as_bytes()[0] + 1);
        Self::Between(if or_equal { key.to_owned() } else { successor(key) }, next_type.into())
    }

    pub fn below(key: &str, or_equal: bool) -> Self {
        Self::Between(key[..1].to_owned(), if or_equal { successor(key) } else { key.to_owned() })
    }
}

fn successor(key: &str) -> String {
    format!("{key}\u{1}")
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn keys(values: &Value) -> Vec<String> {
        values
            .as_array()
            .unwrap()
            .iter()
            .map(|value| IndexKey::new(&"x".into(), value).unwrap().value)
            .collect()
    }

    #[test]
    fn keys_sort_as_their_values_do() {
        let long = "é".repeat(LONGEST_ORDERED / 2);
        let exact = 1_u64 << 53;
        for ascending in [
            json!([-1e300, i64::MIN, i64::MIN + 1, -2, -1.5, -1e-300, 0, 1e-300, 9, 10, 10.5]),
            json!([exact - 1, exact, exact + 1, exact + 2, u64::MAX - 1025, u64::MAX - 1, u64::MAX, 1e20]),
            json!(["", "\0", "\0\0", "\u{1}", "\u{2}", "A", "a", "a\0", "ab", long, format!("{long}a"), "ê"]),
        ] {
            assert!(keys(&ascending).is_sorted_by(|left, right| successor(left) <= *right), "{ascending}");
        }
    }

    #[test]
    fn equal_values_have_one_key_and_long_ones_stay_apart() {
        assert_eq!(keys(&json!([0, 500, 1_u64 << 60])), keys(&json!([-0.0, 5e2, (1_u64 << 60) as f64])));
        let long = keys(&json!([format!("{}a", "x".repeat(9000)), format!("{}b", "x".repeat(9000))]));
        assert!(long[0] != long[1] && long[0].len() < 2 * LONGEST_ORDERED);
    }
}
