//! One validation rule that memory breaks.

use std::fmt::{self, Display, Formatter};

use serde::{Serialize, Serializer};
use serde_json::{Value, json};

use super::shown;
use crate::json::{Num, type_name};
use crate::text::{brief, quoted};

/// A rule that failed. It displays as the validation's `message`, or else as a sentence about the field.
#[derive(Debug, Clone, PartialEq)]
pub struct Violation {
    pub(crate) field: String,
    pub(crate) rule: &'static str,
    pub(crate) fault: Fault,
    pub(crate) message: Option<String>,
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Fault {
    Missing,
    Null,
    WrongType { expected: &'static str, found: Value },
    Below { min: Num, found: Value },
    Above { max: Num, found: Value },
    NotListed { allowed: Vec<Value>, found: Value },
    TooShort { min: usize, length: usize },
    TooLong { max: usize, length: usize },
    NoMatch { pattern: String },
    Schema { problems: Vec<String> },
    Untrue { expression: String },
    Unordered { bound: Value },
    Changed,
}

impl Violation {
    /// The field that was checked.
    pub fn field(&self) -> &str {
        &self.field
    }

    /// The rule's `type`, or `condition` where the condition could not be decided.
    pub fn rule(&self) -> &str {
        self.rule
    }
}

impl Display for Violation {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        if let Some(message) = &self.message {
            return f.write_str(message);
        }
        write!(f, "{} ", quoted(&self.field))?;
        match &self.fault {
            Fault::Missing => write!(f, "is missing from memory"),
            Fault::Null => write!(f, "must not be null"),
            Fault::WrongType { expected, found } => {
                write!(f, "must be of type {expected}, but is the {} {}", type_name(found), shown(found))
            }
            Fault::Below { min, found } => write!(f, "must be at least {min}, but is {found}"),
            Fault::Above { max, found } => write!(f, "must be at most {max}, but is {found}"),
            Fault::NotListed { allowed, found } => {
                write!(f, "must be one of {}, but is {}", shown(&json!(allowed)), shown(found))
            }
            Fault::TooShort { min, length } => {
                write!(f, "must have a length of at least {min}, but has {length}")
            }
            Fault::TooLong { max, length } => {
                write!(f, "must have a length of at most {max}, but has {length}")
            }
            Fault::NoMatch { pattern } => write!(f, "must match {}", quoted(pattern)),
            Fault::Schema { problems } => {
                write!(f, "does not fit its schema: {}", brief(&problems.join(", ")))
            }
            Fault::Untrue { expression } => write!(f, "must satisfy {}", quoted(expression)),
            Fault::Unordered { bound } => {
                write!(f, "cannot be compared with {}, which is not a number", shown(bound))
            }
            Fault::Changed => write!(f, "is read-only here, and the step would change it"),
        }
    }
}

impl Serialize for Violation {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        json!({"field": self.field, "rule": self.rule, "message": self.to_string()}).serialize(serializer)
    }
}
