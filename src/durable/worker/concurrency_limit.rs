//! A concurrency limit that all machines share, and that none of them can use up for the others.

use std::collections::HashMap;
use std::sync::Arc;

use parking_lot::Mutex;
use tokio::sync::watch;

use crate::text::Name;

/// Each machine may use the limit divided by this even while others are using all of it.
const RESERVED_SHARE: usize = 16;

pub(super) struct ConcurrencyLimit {
    most: usize,
    in_use: Mutex<InUse>,
    /// Changes when a permit comes back that someone has had to go without.
    pub freed: watch::Sender<()>,
}

#[derive(Default)]
struct InUse {
    total: usize,
    by_machine: HashMap<Name, usize>,
    is_wanted: bool,
}

pub(super) struct Permit {
    limit: Arc<ConcurrencyLimit>,
    machine: Name,
}

impl ConcurrencyLimit {
    pub fn new(most: usize) -> Arc<Self> {
        Arc::new(Self { most, in_use: Mutex::default(), freed: watch::Sender::new(()) })
    }

    /// As many permits as there is room for, up to `wanted`.
    pub fn acquire_up_to(self: &Arc<Self>, machine: &Name, wanted: usize) -> Vec<Permit> {
        let InUse { total, by_machine, is_wanted } = &mut *self.in_use.lock();
        let own = by_machine.entry(machine.clone()).or_default();
        let room =
            self.most.saturating_sub(*total).max(self.most.div_ceil(RESERVED_SHARE).saturating_sub(*own));
        let granted = room.min(wanted);
        *total += granted;
        *own += granted;
        *is_wanted |= granted == 0;
        (0..granted).map(|_| Permit { limit: self.clone(), machine: machine.clone() }).collect()
    }

    pub fn try_acquire(self: &Arc<Self>, machine: &Name) -> Option<Permit> {
        self.acquire_up_to(machine, 1).pop()
    }
}

impl Drop for Permit {
    fn drop(&mut self) {
        let mut in_use = self.limit.in_use.lock();
        in_use.total -= 1;
        in_use.by_machine.entry(self.machine.clone()).and_modify(|own| *own -= 1);
        if std::mem::take(&mut in_use.is_wanted) {
            self.limit.freed.send_replace(());
        }
    }
}
