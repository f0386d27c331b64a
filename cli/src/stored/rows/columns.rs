//! The type of a column that goes to memory. It is that of the field's default, or else the one that all its cells have.

use serde_json::Value;

use super::dialect::POSTGRES_NULL;
use super::numbers::{self, Reading};

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Number,
    Boolean,
    /// A list or an object.
    Json,
}

pub(super) struct Column {
    /// The field of memory that it fills.
    pub field: String,
    /// What it can still be. With none left, it is text.
    kinds: Vec<Kind>,
    is_declared: bool,
    /// Whether a comma in it may be a decimal mark, as it is where spreadsheets separate by semicolons, or in another cell.
    has_decimal_comma: bool,
    /// Whether it has had a false and a true. PostgreSQL prints `f` and `t`, but one of those alone may be a code.
    booleans: [bool; 2],
}

impl Column {
    pub fn new(name: &str, defaults: &Value, has_decimal_comma: bool) -> Self {
        // PostgreSQL puts names in lower case, and people capitalize them.
        let alike = || defaults.as_object()?.keys().find(|key| key.eq_ignore_ascii_case(name));
        let field = if defaults.get(name).is_some() { name } else { alike().map_or(name, String::as_str) };
        let kinds = match &defaults[field] {
            Value::Null => vec![Kind::Number, Kind::Boolean, Kind::Json],
            Value::Number(_) => vec![Kind::Number],
            Value::Bool(_) => vec![Kind::Boolean],
            Value::Array(_) | Value::Object(_) => vec![Kind::Json],
            Value::String(_) => Vec::new(),
        };
        let is_declared = !defaults[field].is_null();
        Self { field: field.to_owned(), kinds, is_declared, has_decimal_comma, booleans: [is_declared; 2] }
    }

    pub fn observe(&mut self, cell: &str) {
        let cell = cell.trim();
        self.has_decimal_comma |=
            self.is_declared && self.kinds == [Kind::Number] && numbers::shows_decimal_comma(cell);
        if self.is_declared || is_null(cell) {
            return;
        }
        self.kinds.retain(|kind| match kind {
            Kind::Number => numbers::read(cell, self.has_decimal_comma).is_evident(),
            Kind::Boolean => ["true", "false", "t", "f"].iter().any(|word| word.eq_ignore_ascii_case(cell)),
            Kind::Json => json(cell).is_some(),
        });
        match boolean(cell) {
            Some(value) if cell.len() == 1 => self.booleans[usize::from(value)] = true,
            _ => self.booleans = [true; 2],
        }
    }

    /// `None` for an empty cell, which leaves the field's default in place.
    pub fn value(&self, cell: &str) -> Result<Option<Value>, String> {
        let kind = self.kinds.first().filter(|kind| **kind != Kind::Boolean || self.booleans == [true; 2]);
        let (trimmed, field) = (cell.trim(), &self.field);
        let misfit = |wanted| {
            format!("`{field}` is `{trimmed}`, but its default is {wanted}; write one, or leave it empty")
        };
        Ok(Some(match kind {
            None if trimmed.is_empty() || trimmed == POSTGRES_NULL => return Ok(None),
            None => cell.into(),
            Some(_) if is_null(trimmed) => return Ok(None),
            Some(Kind::Boolean) => boolean(trimmed).ok_or_else(|| misfit("true or false"))?.into(),
            Some(Kind::Json) => json(trimmed).ok_or_else(|| misfit("a list or an object in JSON"))?,
            Some(Kind::Number) => match numbers::read(trimmed, self.has_decimal_comma) {
                Reading::Evident(number) | Reading::Possible(number) => number.into(),
                Reading::Text => return Err(misfit("a plain number")),
                Reading::Ambiguous => {
                    let advice = "export it with a decimal point, no separator of thousands, and commas between the columns";
                    return Err(format!(
                        "`{field}` is `{trimmed}`, which may be a fraction or thousands; {advice}"
                    ));
                }
                Reading::TooLong => {
                    let advice = r#"round it, or give the field the default "" to keep it as text"#;
                    return Err(format!(
                        "`{field}` is `{trimmed}`, which has more digits than a number keeps; {advice}"
                    ));
                }
                Reading::Rounded => {
                    let advice = "show all the digits of its column, and export again";
                    return Err(format!("a spreadsheet has rounded `{field}` to `{trimmed}`; {advice}"));
                }
            },
        }))
    }
}

pub(super) fn is_null(cell: &str) -> bool {
    cell.is_empty() || cell == POSTGRES_NULL || cell.eq_ignore_ascii_case("null")
}

fn boolean(cell: &str) -> Option<bool> {
    match cell.to_ascii_lowercase().as_str() {
        "true" | "t" | "yes" | "1" => Some(true),
        "false" | "f" | "no" | "0" => Some(false),
        _ => None,
    }
}

fn json(cell: &str) -> Option<Value> {
    cell.starts_with(['[', '{']).then(|| statewright::parse_json(cell).ok())?
}
