//! JSON for people to read: keys in the order that they were added, and short values on one line.

use serde_json::Value;

const WIDTH: usize = 110;

#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Json {
    /// Anything but a list or an object.
    Scalar(Value),
    List(Vec<Json>),
    Object(Object),
    /// JavaScript, printed as it is.
    Code(String),
}

#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Object(pub Vec<(String, Json)>);

impl Object {
    pub fn of(key: &str, value: impl Into<Json>) -> Self {
        Self::default().with(key, value)
    }

    pub fn with(mut self, key: &str, value: impl Into<Json>) -> Self {
        self.0.push((key.to_owned(), value.into()));
        self
    }

    pub fn with_some(self, key: &str, value: Option<impl Into<Json>>) -> Self {
        match value {
            Some(value) => self.with(key, value),
            None => self,
        }
    }

    /// Leaves an empty list out.
    pub fn with_list(self, key: &str, items: Vec<Json>) -> Self {
        self.with_some(key, (!items.is_empty()).then_some(Json::List(items)))
    }

    /// Leaves an empty object out.
    pub fn with_object(self, key: &str, object: Self) -> Self {
        self.with_some(key, (!object.0.is_empty()).then_some(object))
    }

    pub fn get(&self, key: &str) -> Option<&Json> {
        self.0.iter().find(|(each, _)| each == key).map(|(_, value)| value)
    }

    /// A key that is here already keeps its place and takes the new value.
    pub fn overlaid(mut self, other: Self) -> Self {
        for (key, value) in other.0 {
            match self.0.iter_mut().find(|(each, _)| *each == key) {
                Some((_, old)) => *old = value,
                None => self.0.push((key, value)),
            }
        }
        self
    }
}

impl Json {
    /// A lone item stands without its list.
    pub fn one_or_many(items: Vec<Self>) -> Self {
        <[Self; 1]>::try_from(items).map_or_else(Self::List, |[item]| item)
    }

    pub fn pretty(&self) -> String {
        let mut text = String::new();
        self.write(&mut text, 0);
        text
    }

    pub fn one_line(&self) -> String {
        let mut text = String::new();
        self.write_within(&mut text, usize::MAX);
        text
    }

    fn write(&self, text: &mut String, depth: usize) {
        let (start, line_start) = (text.len(), text.rfind('\n').map_or(0, |end| end + 1));
        let is_spread = depth == 0 || matches!(self, Self::List(items) if depth == 1 && items.len() > 1);
        if !is_spread && self.write_within(text, line_start + WIDTH) {
            return;
        }
        text.truncate(start);
        let (open, close) = self.brackets();
        text.push_str(&open);
        let mut is_empty = true;
        for (key, item) in self.entries() {
            text.push_str(if is_empty { "\n" } else { ",\n" });
            text.push_str(&"  ".repeat(depth + 1));
            write_key(text, key);
            item.write(text, depth + 1);
            is_empty = false;
        }
        if !is_empty {
            text.push('\n');
            text.push_str(&"  ".repeat(depth));
        }
        text.push_str(close);
    }

    /// Writes one line, and gives up as soon as `text` would be longer than `end`.
    fn write_within(&self, text: &mut String, end: usize) -> bool {
        let (open, close) = self.brackets();
        text.push_str(&open);
        let fits = self.entries().enumerate().all(|(index, (key, item))| {
            text.push_str(if index == 0 { "" } else { ", " });
            write_key(text, key);
            item.write_within(text, end)
        });
        text.push_str(close);
        fits && text.len() < end
    }

    /// What stands before and after the entries. A scalar has no entries, so all its text comes before them.
    fn brackets(&self) -> (String, &'static str) {
        match self {
            Self::Scalar(Value::String(text)) => (string_literal(text), ""),
            Self::Scalar(value) => (value.to_string(), ""),
            Self::Code(code) => (code.clone(), ""),
            Self::List(_) => ("[".to_owned(), "]"),
            Self::Object(_) => ("{".to_owned(), "}"),
        }
    }

    fn entries(&self) -> impl Iterator<Item = (Option<&str>, &Self)> {
        let (items, fields) = match self {
            Self::List(items) => (&items[..], &[][..]),
            Self::Object(object) => (&[][..], &object.0[..]),
            Self::Scalar(_) | Self::Code(_) => Default::default(),
        };
        let fields = fields.iter().map(|(key, value)| (Some(key.as_str()), value));
        items.iter().map(|item| (None, item)).chain(fields)
    }
}

fn write_key(text: &mut String, key: Option<&str>) {
    if let Some(key) = key {
        text.push_str(&string_literal(key));
        text.push_str(": ");
    }
}

/// Text in double quotes, as JSON and JavaScript both read it, with nothing that could drive a terminal.
pub(crate) fn string_literal(text: &str) -> String {
    let mut literal = String::new();
    for c in Value::from(text).to_string().chars() {
        if c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}') {
            literal.push_str(&format!("\\u{:04x}", u32::from(c)));
        } else {
            literal.push(c);
        }
    }
    literal
}

impl From<&Value> for Json {
    fn from(value: &Value) -> Self {
        match value {
            Value::Array(items) => Self::List(items.iter().map(Self::from).collect()),
            Value::Object(map) => {
                Object(map.iter().map(|(key, value)| (key.clone(), value.into())).collect()).into()
            }
            scalar => Self::Scalar(scalar.clone()),
        }
    }
}

impl From<Object> for Json {
    fn from(object: Object) -> Self {
        Self::Object(object)
    }
}

impl From<&str> for Json {
    fn from(text: &str) -> Self {
        Self::Scalar(text.into())
    }
}

impl From<String> for Json {
    fn from(text: String) -> Self {
        Self::Scalar(text.into())
    }
}

impl From<bool> for Json {
    fn from(boolean: bool) -> Self {
        Self::Scalar(boolean.into())
    }
}
