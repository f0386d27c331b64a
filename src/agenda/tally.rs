//! How the items of an `each` are grouped and counted in the backlog.

use super::work::{Ending, Item, Stage};
use crate::json::byte_size;

/// The kinds of task that an `each` has in the backlog. Callers ask for ranges of these, so their order matters.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum ItemGroup {
    /// The result of an item that has failed for good. No item begins until the machine has decided on it.
    Failure,
    /// Any other result of an item, until the machine has heard it or has no use for it.
    Notice,
    /// The one item that is offered to begin. The rest wait, so a driver with no room has only one to put off.
    Next,
    /// It has not begun, and waits for room.
    Waiting,
    Running,
    /// Its child ended before the timeout, and the result is still on its way.
    InTime,
    /// It has failed, and waits for the machine, for a later attempt, or in parking.
    Resting,
    /// The timeout or another item's failure has stopped it.
    Stopped,
    Ended,
}

/// What is counted of the items of one invoke.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct Tally {
    pub items: usize,
    pub running: usize,
    /// The size of their results, as JSON.
    pub result_bytes: usize,
}

impl Tally {
    pub(super) fn of(item: &Item) -> Self {
        let result_bytes = match &item.stage {
            Stage::Ended(Ending::Done(data) | Ending::Error(data)) => byte_size(data),
            _ => 0,
        };
        Self { items: 1, running: item.stage.has_begun().into(), result_bytes }
    }
}
