//! The inputs and operators that CEL's tree and JavaScript's both have.

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Input {
    Memory,
    EventName,
    EventData,
    EventTime,
    InstanceId,
    Item,
    Index,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Operator {
    And,
    Or,
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    In,
    Arithmetic(Arithmetic),
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Arithmetic {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    Power,
}
