//! A JavaScript expression, as far as a config needs one.

use std::ops::Range;
use std::rc::Rc;

use serde_json::Value;

#[derive(Debug, Clone)]
pub(crate) struct Node {
    pub span: Range<usize>,
    pub kind: Syntax,
    /// The name of the constant that stood here.
    pub alias: Option<String>,
    /// Tells apart the copies of one piece of code that several calls of a helper function give.
    pub scope: usize,
}

#[derive(Debug, Clone)]
pub(crate) enum Syntax {
    Undefined,
    /// What a doubled comma leaves in a list.
    Hole,
    /// Null, a boolean, a number or text. The largest number stands for `Infinity`.
    Scalar(Value),
    List(Rc<[Node]>),
    Object(Rc<[Field]>),
    /// A name that the file does not declare, such as `Math`.
    Global(String),
    /// An import, or a variable whose value is not known.
    Name(String),
    /// By its function's `id` and its position. A destructured one is a member of this.
    Parameter(usize, usize),
    Member(Box<Node>, Box<Node>),
    /// What stands before `?.`.
    Optional(Box<Node>),
    Call(Box<Node>, Vec<Node>),
    Function(Rc<Function>),
    Spread(Box<Node>),
    /// The key and the value of a field whose key is computed.
    Entry(Box<[Node; 2]>),
    Prefix(&'static str, Box<Node>),
    Binary(Box<Node>, &'static str, Box<Node>),
    Choice(Box<[Node; 3]>),
    /// What `new` makes, which JSON cannot hold.
    Instance,
    /// Anything else.
    Code,
}

#[derive(Debug)]
pub(crate) struct Function {
    pub id: usize,
    /// The name of each parameter, which is empty for one that is destructured.
    pub params: Vec<String>,
    /// What it returns, if it does nothing but work that out.
    pub result: Option<Node>,
    /// The values of its constants, which it works out whether or not the result needs them.
    pub locals: Vec<Node>,
}

#[derive(Debug, Clone)]
pub(crate) struct Field {
    /// `None` for a [`Syntax::Spread`] or a [`Syntax::Entry`], which only running the code could resolve.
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
        matches!(self.kind, Syntax::Undefined | Syntax::Hole | Syntax::Scalar(Value::Null))
    }

    pub fn is_undefined(&self) -> bool {
        matches!(self.kind, Syntax::Undefined)
    }

    pub fn is_hole(&self) -> bool {
        matches!(self.kind, Syntax::Hole)
    }

    pub fn is_object(&self) -> bool {
        matches!(self.kind, Syntax::Object(_))
    }

    /// Whether it is anything but a literal.
    pub fn is_code(&self) -> bool {
        !self.is_nothing() && !matches!(self.kind, Syntax::Scalar(_) | Syntax::List(_) | Syntax::Object(_))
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
            (Some(name), _) | (None, Syntax::Name(name) | Syntax::Global(name)) => Some(name),
            (None, Syntax::Member(_, key)) => key.text(),
            _ => None,
        }
    }

    /// The function's name and its arguments. One that this file defines is not XState's, whatever its name.
    pub fn call(&self) -> Option<(&str, &[Self])> {
        let Syntax::Call(callee, args) = &self.kind else { return None };
        Some((callee.name().filter(|_| callee.function().is_none())?, args))
    }

    pub fn function(&self) -> Option<&Function> {
        if let Syntax::Function(function) = &self.kind { Some(function) } else { None }
    }

    /// What a function returns, or a value that is no function.
    pub fn result(&self) -> &Self {
        self.function().and_then(|function| function.result.as_ref()).unwrap_or(self)
    }

    /// Whether the test holds for it or for any node inside it.
    pub fn contains(&self, test: &impl Fn(&Self) -> bool) -> bool {
        test(self) || self.parts().into_iter().any(|part| part.contains(test))
    }

    /// The nodes directly inside it.
    pub fn parts(&self) -> Vec<&Self> {
        match &self.kind {
            Syntax::List(items) => items.iter().collect(),
            Syntax::Object(fields) => fields.iter().map(|field| &field.value).collect(),
            Syntax::Member(left, right) | Syntax::Binary(left, _, right) => vec![left, right],
            Syntax::Call(callee, args) => args.iter().chain([&**callee]).collect(),
            Syntax::Function(function) => function.locals.iter().chain(&function.result).collect(),
            Syntax::Prefix(_, operand) | Syntax::Optional(operand) | Syntax::Spread(operand) => vec![operand],
            Syntax::Entry(parts) => parts.iter().collect(),
            Syntax::Choice(parts) => parts.iter().collect(),
            _ => Vec::new(),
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

/// Whether every JavaScript object has the key, from its prototype.
pub(crate) fn is_inherited(key: &str) -> bool {
    const KEYS: [&str; 8] = [
        "__proto__",
        "constructor",
        "hasOwnProperty",
        "isPrototypeOf",
        "propertyIsEnumerable",
        "toLocaleString",
        "toString",
        "valueOf",
    ];
    KEYS.contains(&key)
}
