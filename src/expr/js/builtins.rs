//! The functions and methods that can be called inside `js(...)`.

use std::ops::RangeInclusive;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Builtin {
    Optional,
    Coalesce,
    LooselyEqual,
    TypeOf,
    Merge,
    CountKeys,
    Boolean,
    Number,
    String,
    IsNaN,
    IsInteger,
    IsFinite,
    IsArray,
    ArrayFrom,
    Min,
    Max,
    Abs,
    Pow,
    Floor,
    Ceil,
    Round,
    Trunc,
    Includes,
    IndexOf,
    Concat,
    Slice,
    Join,
    StartsWith,
    EndsWith,
    Trim,
    ToLowerCase,
    ToUpperCase,
}

/// How JavaScript writes a call.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Form {
    /// With syntax that expressions lack, such as `??`. The name is ours.
    Syntax,
    Function,
    Method,
}

const ANY: usize = usize::MAX;

/// In the order of the variants. The number of arguments counts a method's receiver.
const TABLE: [(Builtin, &str, Form, RangeInclusive<usize>); 32] = [
    (Builtin::Optional, "optional", Form::Syntax, 1..=1),
    (Builtin::Coalesce, "coalesce", Form::Syntax, 2..=2),
    (Builtin::LooselyEqual, "looselyEqual", Form::Syntax, 2..=2),
    (Builtin::TypeOf, "typeOf", Form::Syntax, 1..=1),
    (Builtin::Merge, "merge", Form::Syntax, 1..=ANY),
    (Builtin::CountKeys, "countKeys", Form::Syntax, 1..=1),
    (Builtin::Boolean, "Boolean", Form::Function, 1..=1),
    (Builtin::Number, "Number", Form::Function, 1..=1),
    (Builtin::String, "String", Form::Function, 1..=1),
    (Builtin::IsNaN, "isNaN", Form::Function, 1..=1),
    (Builtin::IsInteger, "Number.isInteger", Form::Function, 1..=1),
    (Builtin::IsFinite, "Number.isFinite", Form::Function, 1..=1),
    (Builtin::IsArray, "Array.isArray", Form::Function, 1..=1),
    (Builtin::ArrayFrom, "Array.from", Form::Function, 1..=1),
    (Builtin::Min, "Math.min", Form::Function, 1..=ANY),
    (Builtin::Max, "Math.max", Form::Function, 1..=ANY),
    (Builtin::Abs, "Math.abs", Form::Function, 1..=1),
    (Builtin::Pow, "Math.pow", Form::Function, 2..=2),
    (Builtin::Floor, "Math.floor", Form::Function, 1..=1),
    (Builtin::Ceil, "Math.ceil", Form::Function, 1..=1),
    (Builtin::Round, "Math.round", Form::Function, 1..=1),
    (Builtin::Trunc, "Math.trunc", Form::Function, 1..=1),
    (Builtin::Includes, "includes", Form::Method, 2..=2),
    (Builtin::IndexOf, "indexOf", Form::Method, 2..=2),
    (Builtin::Concat, "concat", Form::Method, 1..=ANY),
    (Builtin::Slice, "slice", Form::Method, 1..=3),
    (Builtin::Join, "join", Form::Method, 1..=2),
    (Builtin::StartsWith, "startsWith", Form::Method, 2..=2),
    (Builtin::EndsWith, "endsWith", Form::Method, 2..=2),
    (Builtin::Trim, "trim", Form::Method, 1..=1),
    (Builtin::ToLowerCase, "toLowerCase", Form::Method, 1..=1),
    (Builtin::ToUpperCase, "toUpperCase", Form::Method, 1..=1),
];

impl Builtin {
    pub fn named(name: &str) -> Option<Self> {
        TABLE.iter().find(|row| row.1 == name).map(|row| row.0)
    }

    pub fn names() -> impl Iterator<Item = &'static str> {
        TABLE.iter().map(|row| row.1)
    }

    pub fn name(self) -> &'static str {
        TABLE[self as usize].1
    }

    pub fn form(self) -> Form {
        TABLE[self as usize].2
    }

    pub fn takes(self, arguments: usize) -> bool {
        TABLE[self as usize].3.contains(&arguments)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_table_is_in_the_order_of_the_variants() {
        for (builtin, name, ..) in TABLE {
            assert_eq!(builtin.name(), name);
        }
    }
}
