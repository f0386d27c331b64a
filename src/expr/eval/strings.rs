//! The functions of CEL's strings extension that take text apart and put it together.
//!
//! A result can be far larger than the arguments, so each is paid for before it is built.

use serde_json::Value;

use super::Evaluator;
use crate::expr::Stop;
use crate::expr::value::{TEXT_PER_UNIT, Val};

impl Evaluator<'_> {
    /// At most `most` parts, of which the last is all the rest. An empty separator parts the characters.
    pub fn split(self, text: &str, separator: &str, most: usize) -> Result<Val<'static>, Stop> {
        let parts = if separator.is_empty() {
            let count = text.chars().count().min(most);
            self.charge(count)?;
            let starts = || text.char_indices().map(|(start, _)| start).take(count);
            let ends = starts().skip(1).chain([text.len()]);
            starts().zip(ends).map(|(start, end)| Value::from(&text[start..end])).collect()
        } else {
            self.charge(text.splitn(most, separator).count())?;
            text.splitn(most, separator).map(Value::from).collect()
        };
        Ok(Val::List(parts))
    }

    pub fn join(self, items: &[Value], separator: &str) -> Result<Val<'static>, Stop> {
        self.charge(items.len().saturating_mul(separator.len()) / TEXT_PER_UNIT)?;
        let texts = items.iter().map(|item| item.as_str().ok_or_else(|| Val::from(item).is_not("text")));
        Ok(Val::Text(texts.collect::<Result<Vec<_>, _>>()?.join(separator).into()))
    }

    pub fn replace(self, text: &str, old: &str, new: &str, most: usize) -> Result<Val<'static>, Stop> {
        let count = text.matches(old).take(most).count();
        self.charge(count.saturating_add(count.saturating_mul(new.len()) / TEXT_PER_UNIT))?;
        Ok(Val::Text(text.replacen(old, new, count).into()))
    }
}

/// The characters from `start` up to `end`, or to the end of the text.
pub(in crate::expr) fn substring(text: &str, start: i128, end: Option<i128>) -> Result<Val<'static>, Stop> {
    let size = text.chars().count() as i128;
    let end = end.unwrap_or(size);
    if start < 0 || end < start || size < end {
        return Err(format!("a text of {size} characters has no substring from {start} to {end}").into());
    }
    Ok(Val::Text(text.chars().take(end as usize).skip(start as usize).collect()))
}
