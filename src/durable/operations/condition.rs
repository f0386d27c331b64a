//! A condition on an index, as people write it: `customer=c42` or `total>500`.

use serde_json::{Number, Value};

use crate::durable::store::{IndexKey, KeySet, LONGEST_ORDERED};
use crate::error::{Error, Result};
use crate::text::{Name, quoted};

/// The index's name, and the keys that meet the condition. All that follows the first operator is the value.
pub(super) fn parse(condition: &str) -> Result<(Name, KeySet)> {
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
    if operator == "="
        && value.strip_prefix(['=', '<', '>']).is_some_and(|rest| number(rest.trim()).is_some())
    {
        return Err(malformed());
    }
    let typed = number(value).map(Value::Number);
    let keys = match operator {
        "=" => {
            // Not `007` or `+4712345678`, which are someone's ids.
            let typed = typed
                .filter(|_| value.parse::<Number>().is_ok())
                .or_else(|| value.parse().ok().map(Value::Bool));
            KeySet::AnyOf(typed.into_iter().chain([value.into()]).map(key).collect())
        }
        _ if value.len() > LONGEST_ORDERED => {
            return Err(invalid(&format!(
                "text is ordered by its first {LONGEST_ORDERED} bytes, so give no more"
            )));
        }
        "<" | "<=" => KeySet::below(&key(typed.unwrap_or_else(|| value.into())), operator == "<="),
        _ => KeySet::above(&key(typed.unwrap_or_else(|| value.into())), operator == ">="),
    };
    Ok((name, keys))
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
