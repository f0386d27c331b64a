//! A JavaScript expression, as far as a config needs one.

use std::ops::Range;

use serde_json::Value;

#[derive(Debug, Clone)]
pub(crate) struct Node {
    pub span: Range<usize>,
    pub kind: Syntax,
    /// The name of the constant that stood here.
    pub alias: Option<String>,
}

#[derive(Debug, Clone)]
pub(crate) enum Syntax {
    Undefined,
    /// Null, a boolean, a number or text.
    Scalar(Value),
    List(Vec<Node>),
    Object(Vec<Field>),
    Name(String),
    Member(Box<Node>, Box<Node>),
    Call(Box<Node>, Vec<Node>),
    /// Its parameters, and what it returns if that is all it does.
    Function(Vec<Node>, Option<Box<Node>>),
    /// Also the `...` of a spread.
    Prefix(&'static str, Box<Node>),
    Binary(Box<Node>, &'static str, Box<Node>),
    Choice(Box<[Node; 3]>),
    /// Anything else.
    Code,
}

#[derive(Debug, Clone)]
pub(crate) struct Field {
    /// `None` for a spread or a computed key that only running the code could resolve.
    pub key: Option<String>,
    pub key_span: Range<usize>,
    pub value: Node,
    /// Whether the same key stood earlier in this object.
    pub is_repeated: bool,
}

impl Node {
    pub fn text(&self) -> Option<&str> {
        self.scalar()?.as_str()
    }

    pub fn scalar(&self) -> Option<&Value> {
        if let Syntax::Scalar(value) = &self.kind { Some(value) } else { None }
    }

    pub fn is_nothing(&self) -> bool {
        matches!(self.kind, Syntax::Undefined | Syntax::Scalar(Value::Null))
    }

    pub fn is_object(&self) -> bool {
        matches!(self.kind, Syntax::Object(_))
    }

    /// Whether it is anything but a literal.
    pub fn is_code(&self) -> bool {
        !matches!(self.kind, Syntax::Undefined | Syntax::Scalar(_) | Syntax::List(_) | Syntax::Object(_))
    }

    pub fn fields(&self) -> &[Field] {
        if let Syntax::Object(fields) = &self.kind { fields } else { &[] }
    }

    /// The fields whose keys are known.
    pub fn entries(&self) -> impl Iterator<Item = (&str, &Field)> {
        self.fields().iter().filter_map(|field| Some((field.key.as_deref()?, field)))
    }

    pub fn field(&self, key: &str) -> Option<&Field> {
        self.entries().find(|(each, _)| *each == key).map(|(_, field)| field)
    }

    /// A field's value, unless that is null or undefined.
    pub fn get(&self, key: &str) -> Option<&Self> {
        self.field(key).map(|field| &field.value).filter(|value| !value.is_nothing())
    }

    pub fn flag(&self, key: &str) -> Option<bool> {
        self.get(key)?.scalar()?.as_bool()
    }

    /// The items of a list, or a value that stands alone in place of one.
    pub fn items(&self) -> &[Self] {
        if let Syntax::List(items) = &self.kind { items } else { std::slice::from_ref(self) }
    }

    pub fn items_of(&self, key: &str) -> &[Self] {
        self.get(key).map_or(&[], Self::items)
    }

    /// The identifier that it was written as, or the last one of a path.
    pub fn name(&self) -> Option<&str> {
        match (&self.alias, &self.kind) {
            (Some(name), _) | (None, Syntax::Name(name)) => Some(name),
            (None, Syntax::Member(_, key)) => key.text(),
            _ => None,
        }
    }

    /// The function's name and its arguments.
    pub fn call(&self) -> Option<(&str, &[Self])> {
        if let Syntax::Call(callee, args) = &self.kind { Some((callee.name()?, args)) } else { None }
    }

    /// The nodes directly inside it.
    pub fn parts(&self) -> Vec<&Self> {
        match &self.kind {
            Syntax::List(items) => items.iter().collect(),
            Syntax::Object(fields) => fields.iter().map(|field| &field.value).collect(),
            Syntax::Member(left, right) | Syntax::Binary(left, _, right) => vec![left, right],
            Syntax::Call(callee, args) => args.iter().chain([&**callee]).collect(),
            Syntax::Function(params, result) => params.iter().chain(result.as_deref()).collect(),
            Syntax::Prefix(_, operand) => vec![operand],
            Syntax::Choice(parts) => parts.iter().collect(),
            Syntax::Undefined | Syntax::Scalar(_) | Syntax::Name(_) | Syntax::Code => Vec::new(),
        }
    }

    /// The JSON Pointer, from this node, of the innermost value or key that holds `offset`.
    pub fn pointer_to(&self, offset: usize) -> String {
        let step = match &self.kind {
            Syntax::List(items) => (items.iter().enumerate())
                .find(|(_, item)| item.span.contains(&offset))
                .map(|(index, item)| (index.to_string(), item)),
            _ => (self.entries())
                .find(|(_, field)| field.key_span.contains(&offset) || field.value.span.contains(&offset))
                .map(|(key, field)| (key.replace('~', "~0").replace('/', "~1"), &field.value)),
        };
        step.map(|(key, inner)| format!("/{key}{}", inner.pointer_to(offset))).unwrap_or_default()
    }
}
