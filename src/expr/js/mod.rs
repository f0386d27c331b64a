//! `js(...)`: a part of an expression that is evaluated by JavaScript's rules.
//!
//! Code that is imported from XState relies on truthiness, conversions and `undefined`. Spelling those out in strict
//! expressions would repeat each operand for every type that it could have.

mod builtins;
mod primitive;

pub(crate) use self::builtins::{Builtin, Form};
pub(crate) use self::primitive::Primitive;
pub(super) use self::primitive::trim;
use super::operator::{Input, Operator};

/// The tree of what stands inside `js(...)`.
#[derive(Debug)]
pub(crate) enum Term {
    Constant(Primitive<'static>),
    Input(Input),
    /// The variable of an enclosing loop, counted outward from the innermost.
    Variable(usize),
    Array(Vec<Term>),
    Object(Vec<(Term, Term)>),
    Member(Box<[Term; 2]>),
    Not(Box<Term>),
    Negate(Box<Term>),
    Binary(Operator, Box<[Term; 2]>),
    Choice(Box<[Term; 3]>),
    /// A method's receiver is its first argument.
    Call(Builtin, Vec<Term>),
    /// The list, and the callback's body.
    Loop(Iteration, Box<[Term; 2]>),
}

/// A method of lists that takes a callback.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Iteration {
    Some,
    Every,
    Find,
    Filter,
    Map,
}

impl Iteration {
    const ALL: [Self; 5] = [Self::Some, Self::Every, Self::Find, Self::Filter, Self::Map];

    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|each| each.name() == name)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Some => "some",
            Self::Every => "every",
            Self::Find => "find",
            Self::Filter => "filter",
            Self::Map => "map",
        }
    }
}
