//! One of the file's functions, kept so that a call of it can be written out in place.

use oxc_ast::ast::{Expression, FormalParameters, Statement};
use oxc_span::Span;

/// A function's code, and the scope in which it was written.
#[derive(Clone, Copy)]
pub(super) struct Closure<'a> {
    pub span: Span,
    pub params: &'a FormalParameters<'a>,
    /// `None` if calling it does not give what the body returns, as with `async`.
    pub body: Option<Body<'a>>,
    pub scope: usize,
}

#[derive(Clone, Copy)]
pub(super) enum Body<'a> {
    Expression(&'a Expression<'a>),
    Block(&'a [Statement<'a>]),
}
