//! An expression whose names have all been resolved.

use serde_json::Value;

use super::Re2;
use super::js::Term;
use super::operator::{Input, Operator};

#[derive(Debug)]
pub(crate) enum Node {
    Literal(Value),
    Input(Input),
    /// The variable of an enclosing loop, counted outward from the innermost.
    Variable(usize),
    List(Vec<Node>),
    Map(Vec<(Node, Node)>),
    /// `a.b[c]`. Flat, like `Chain`, so that length costs no stack.
    Path(Box<Node>, Vec<Node>),
    /// `has(a.b.c)`.
    Has(Box<Node>, Vec<Node>),
    /// `a + b - c`, from left to right.
    Chain(Box<Node>, Vec<(Operator, Node)>),
    Not(Box<Node>),
    Negate(Box<Node>),
    Choice(Box<[Node; 3]>),
    Call(Function, Vec<Node>),
    /// `matches` with a pattern that was known at load.
    Matches(Box<Node>, Box<Re2>),
    Loop(Box<Loop>),
    /// `js(...)`.
    JavaScript(Box<Term>),
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Function {
    Active,
    Parent,
    Child,
    Children,
    Calls,
    CalledAfter,
    Size,
    Min,
    Max,
    Abs,
    Pow,
    Round,
    Floor,
    Ceil,
    Sum,
    Int,
    Double,
    String,
    Type,
    Contains,
    StartsWith,
    EndsWith,
    Matches,
    Trim,
    LowerAscii,
    UpperAscii,
    Split,
    Join,
    Replace,
    Substring,
    Timestamp,
    Duration,
    AddPeriod,
    NextCron,
    DatePart(DatePart),
}

/// What one of CEL's accessors, such as `getDayOfWeek`, takes from a time.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum DatePart {
    FullYear,
    Month,
    Date,
    DayOfMonth,
    DayOfWeek,
    DayOfYear,
    Hours,
    Minutes,
    Seconds,
    Milliseconds,
}

#[derive(Debug)]
pub(crate) struct Loop {
    pub over: Node,
    pub body: Body,
}

#[derive(Debug)]
pub(crate) enum Body {
    All(Node),
    Exists(Node),
    ExistsOne(Node),
    /// `filter`, and `map` with or without a filter.
    Collect {
        keep: Option<Node>,
        item: Node,
    },
}
