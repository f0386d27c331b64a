//! A condition on an index, as people write it: `customer=c42` or `total>500`.

use serde_json::{Number, Value};

use crate::durable::store::{IndexKey, KeySet, LONGEST_ORDERED};
use crate::error::{Error, Result};
use crate::text::{Name, quoted};

const ONE_EACH: &str = ", and give each condition by itself";

pub(super) struct Condition {
    pub index: Name,
    pub keys: KeySet,
    pub slip: Option<Slip>,
}

/// What the value may have been meant as. Any text can be a value, so only the index can tell: it is a slip if that
/// has none of the keys `as_written`, and some of those `as_meant`.
pub(super) struct Slip {
    pub index: Name,
    pub as_written: KeySet,
    pub as_meant: KeySet,
    pub error: Error,
}

/// All that follows the first operator is the value.
pub(super) fn parse(condition: &str) -> Result<Condition> {
    let invalid = |reason: &str| Error::invalid_input(format!("the condition {}", quoted(condition)), reason);
    let malformed =
        || invalid("write an index, then one of `=`, `<`, `<=`, `>` and `>=`, then a value, as in total>500");
    let (written, rest) = condition.split_at(condition.find(['=', '<', '>']).ok_or_else(malformed)?);
    let name = Name::from(written.trim());
    if name.is_empty() || name.contains(|c: char| c == '!' || c.is_control()) || rest.starts_with("<>") {
        return Err(malformed());
    }
    let (operator, value) =
        rest.split_at(if rest.starts_with("<=") || rest.starts_with(">=") { 2 } else { 1 });
    // With a space before the operator, one after it is layout too.
    let value = if written.ends_with(' ') { value.trim_start_matches(' ') } else { value };
    let key =
        |value: Value| IndexKey::new(&name, &value).expect("text, numbers and booleans have keys").value;
    let slip = |as_written, as_meant, reason: String| Slip {
        index: name.clone(),
        as_written,
        as_meant,
        error: invalid(&reason),
    };
    if operator == "=" {
        if value.strip_prefix(['=', '<', '>']).is_some_and(|rest| number(rest.trim()).is_some()) {
            return Err(malformed());
        }
        let equal_to = |text: &str| KeySet::AnyOf(readings(text).map(key).collect());
        let slip = Some(bare(value)).filter(|meant| *meant != value).map(|meant| {
            let (value_quoted, advised) = (quoted(value), format!("{name}={meant}"));
            let reason =
                format!("no instance has the value {value_quoted}; write {}{ONE_EACH}", quoted(&advised));
            slip(equal_to(value), equal_to(meant), reason)
        });
        return Ok(Condition { keys: equal_to(value), slip, index: name });
    }
    let value = value.trim();
    if value.len() > LONGEST_ORDERED {
        return Err(invalid(&format!(
            "text is ordered by its first {LONGEST_ORDERED} bytes, so give no more"
        )));
    }
    let bound = number(value).map_or_else(|| value.into(), Value::Number);
    let slip = bound.is_string().then(|| {
        let [texts, numbers] = ["".into(), f64::MIN.into()].map(|least| KeySet::above(&key(least), true));
        let reason = format!(
            "the index holds numbers, and {} is none; write one such as 1500.5{ONE_EACH}",
            quoted(value)
        );
        slip(texts, numbers, reason)
    });
    let beyond = if operator.starts_with('<') { KeySet::below } else { KeySet::above };
    Ok(Condition { keys: beyond(&key(bound), operator.ends_with('=')), slip, index: name })
}

/// The values that a text stands for. `007` and `+4712345678` are no numbers, but someone's ids.
fn readings(text: &str) -> impl Iterator<Item = Value> {
    let number = number(text).filter(|_| text.parse::<Number>().is_ok()).map(Value::Number);
    number.or_else(|| text.parse().ok().map(Value::Bool)).into_iter().chain([text.into()])
}

/// Without what people type from other languages: a second `=`, spaces, quotes, or a further condition.
fn bare(value: &str) -> &str {
    let value = value.trim_start_matches('=').trim();
    let has_another = |(_, rest): &(&str, &str)| rest.contains(['=', '<', '>']);
    let parts =
        ["&&", " and ", " AND ", " or ", " OR "].into_iter().find_map(|joint| value.split_once(joint));
    let first = parts.filter(has_another).map_or(value, |(first, _)| first.trim_end());
    first.trim_matches(['"', '\''])
}

fn number(text: &str) -> Option<Number> {
    text.parse().ok().and_then(Number::from_i128).or_else(|| Number::from_f64(text.parse().ok()?))
}

/// Makes one range of those on the same index, so that a page reads only what lies between both ends.
pub(super) fn merge_ranges(conditions: impl IntoIterator<Item = (Name, KeySet)>) -> Vec<(Name, KeySet)> {
    let mut merged: Vec<(Name, KeySet)> = Vec::new();
    for (name, keys) in conditions {
        let earlier =
            merged.iter_mut().find(|(other, keys)| *other == name && matches!(keys, KeySet::Between(..)));
        match (earlier, keys) {
            (Some((_, KeySet::Between(low, high))), KeySet::Between(other_low, other_high)) => {
                (*low, *high) = (other_low.max(low.clone()), other_high.min(high.clone()));
            }
            (_, keys) => merged.push((name, keys)),
        }
    }
    merged
}
