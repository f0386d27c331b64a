//! How much work an agenda holds, for the limits and for drivers.
//!
//! The backlog keeps running totals, so no answer costs more for a long queue.

use super::Agenda;
use super::task::Standing;

impl Agenda {
    /// The tasks that count against the limit of pending work: all but the deferred, the spent and those in bulk.
    pub fn len(&self) -> usize {
        self.unspent_armed_len()
            + self.backlog.as_ref().map_or(0, |backlog| backlog.len() - backlog.deferred - backlog.in_bulk)
    }

    /// How many tasks there are beside those of the active states.
    pub fn backlog_len(&self) -> usize {
        self.backlog.as_ref().map_or(0, |backlog| backlog.len())
    }

    /// Roughly the memory that its events, sends and after-commit actions take up, the deferred too.
    pub fn bytes(&self) -> usize {
        self.backlog.as_ref().map_or(0, |backlog| backlog.bytes)
    }

    /// Roughly the memory that its sends to lists take up, which [`bytes`](Self::bytes) leaves out.
    pub fn bulk_bytes(&self) -> usize {
        self.backlog.as_ref().map_or(0, |backlog| backlog.bulk_bytes)
    }

    /// How many of its tasks, and of its bytes, are messages from other instances that wait their turn.
    pub fn inbox(&self) -> (usize, usize) {
        self.backlog.as_ref().map_or((0, 0), |backlog| backlog.inbox)
    }

    pub fn deferred_len(&self) -> usize {
        self.backlog.as_ref().map_or(0, |backlog| backlog.deferred)
    }

    pub fn parked_len(&self) -> usize {
        let armed = self.armed.iter().filter(|task| task.standing == Standing::Parked).count();
        armed + self.backlog.as_ref().map_or(0, |backlog| backlog.parked)
    }

    /// Whether anything is left that can go on with no help.
    pub fn has_work(&self) -> bool {
        self.unspent_armed_len() + self.backlog_len() > self.parked_len()
    }

    fn unspent_armed_len(&self) -> usize {
        self.armed.iter().filter(|task| task.standing != Standing::Spent).count()
    }
}
