//! The bounds that keep bad input from costing unbounded time or memory.

use std::fmt::{self, Display, Formatter};

use serde::{Serialize, Serializer};

/// A bound on size or work. [`Loader::limit`](crate::Loader::limit) changes any that is not fixed.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Limit {
    /// Bytes in a definition: 16 MiB.
    DefinitionBytes,
    /// Bytes that a definition is estimated to take once it is parsed: 384 MiB. A value or a key counts for 32, a list
    /// for 128 more, an object for 640 more, and all that is in `memory` four times.
    ParsedBytes,
    /// States in a definition: 100,000.
    States,
    /// Bytes in an expression or a regular expression: 4,096.
    ExpressionBytes,
    /// Nesting in an expression: 32.
    ExpressionDepth,
    /// Units of work that the expressions of one step may do: 2,000,000. A unit is an operation, a value
    /// copied or compared, or 16 bytes of text.
    ExpressionWork,
    /// Bytes that the regular expressions of a definition take up once they are compiled: 256 MiB.
    PatternBytes,
    /// Rounds of transitions in one step: 1,000.
    Microsteps,
    /// Steps in a row that each cause the next with no delay: 1,000.
    SendChain,
    /// Deferred events that a machine keeps: 1,000.
    DeferredEvents,
    /// Timers, sends, invokes, after-commit actions and parked inputs that a machine keeps: 10,000. An `each`, or
    /// a send to a list, counts as one.
    PendingWork,
    /// Bytes in an event's name and data, as JSON: 1 MiB.
    EventBytes,
    /// Bytes in a stored instance's memory, as JSON: 16 MiB.
    MemoryBytes,
    /// Steps that one `wait` of a simulation may run: 100,000.
    WaitSteps,
    /// States and arrows in a diagram: 20,000.
    DiagramSize,
    /// Units of work that laying out an SVG may take: 1,000,000,000.
    LayoutWork,
    /// Bytes in a file that the command line reads, other than a definition: 256 MiB.
    FileBytes,
    /// Nesting of JSON in definitions, event data and memory: 64. Fixed.
    JsonDepth,
    /// Bytes in an instance's or an event's id: 255. Fixed.
    IdBytes,
    /// Generations of child machines below one instance: 16. Fixed.
    Generations,
    /// Bytes of memory that a machine's pending work takes up, deferred events included: 32 MiB.
    PendingBytes,
    /// Items in the list of an `each`, or of a send's `to`: 25,000.
    ListItems,
    /// Bytes in the results of all the items of an `each`, as JSON: 8 MiB.
    ResultBytes,
}

impl Limit {
    /// Each limit with its name and its default, in the order of the variants.
    const TABLE: [(Self, &str, usize); 23] = [
        (Self::DefinitionBytes, "definition_bytes", 16 << 20),
        (Self::ParsedBytes, "parsed_bytes", 384 << 20),
        (Self::States, "states", 100_000),
        (Self::ExpressionBytes, "expression_bytes", 4096),
        (Self::ExpressionDepth, "expression_depth", 32),
        (Self::ExpressionWork, "expression_work", 2_000_000),
        (Self::PatternBytes, "pattern_bytes", 256 << 20),
        (Self::Microsteps, "microsteps", 1000),
        (Self::SendChain, "send_chain", 1000),
        (Self::DeferredEvents, "deferred_events", 1000),
        (Self::PendingWork, "pending_work", 10_000),
        (Self::EventBytes, "event_bytes", 1 << 20),
        (Self::MemoryBytes, "memory_bytes", 16 << 20),
        (Self::WaitSteps, "wait_steps", 100_000),
        (Self::DiagramSize, "diagram_size", 20_000),
        (Self::LayoutWork, "layout_work", 1_000_000_000),
        (Self::FileBytes, "file_bytes", 256 << 20),
        (Self::JsonDepth, "json_depth", 64),
        (Self::IdBytes, "id_bytes", 255),
        (Self::Generations, "generations", 16),
        (Self::PendingBytes, "pending_bytes", 32 << 20),
        (Self::ListItems, "list_items", 25_000),
        (Self::ResultBytes, "result_bytes", 8 << 20),
    ];

    /// The name that messages and the command line use.
    pub const fn name(self) -> &'static str {
        Self::TABLE[self as usize].1
    }

    /// The value that holds unless it is changed.
    pub const fn default_value(self) -> usize {
        Self::TABLE[self as usize].2
    }

    /// Whether stored data depends on the limit, so that it cannot be changed.
    pub const fn is_fixed(self) -> bool {
        matches!(self, Self::JsonDepth | Self::IdBytes | Self::Generations)
    }

    pub(crate) fn all() -> impl Iterator<Item = Self> {
        Self::TABLE.into_iter().map(|row| row.0)
    }

    pub(crate) fn advice(self) -> String {
        if self == Self::JsonDepth {
            "this limit is fixed, so the input has to change; a key that begins with `$serde_json::private` is past it too".to_owned()
        } else if self.is_fixed() {
            "this limit is fixed, so the input has to change".to_owned()
        } else {
            format!("stay below it, or raise it with `Loader::limit` or `--limit {self}=N`")
        }
    }
}

impl Display for Limit {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl Serialize for Limit {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.name())
    }
}

/// A value for every limit.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Limits([usize; Limit::TABLE.len()]);

impl Default for Limits {
    fn default() -> Self {
        Self(Limit::TABLE.map(|row| row.2))
    }
}

impl Limits {
    #[inline]
    pub fn get(&self, limit: Limit) -> usize {
        self.0[limit as usize]
    }

    pub fn set(&mut self, limit: Limit, value: usize) {
        if !limit.is_fixed() {
            self.0[limit as usize] = value;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_table_is_in_the_order_of_the_variants() {
        for (limit, name, _) in Limit::TABLE {
            assert_eq!(limit.name(), name);
            assert_eq!(name.parse().ok(), Some(limit));
        }
    }
}
