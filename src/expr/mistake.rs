//! Why the text of an expression is refused.

use crate::limits::Limit;

#[derive(Debug)]
pub(crate) enum Mistake {
    Wrong { message: String, advice: String },
    Past(Limit),
}

impl Mistake {
    pub(super) fn wrong(message: impl ToString, advice: impl ToString) -> Self {
        Self::Wrong { message: message.to_string(), advice: advice.to_string() }
    }
}
