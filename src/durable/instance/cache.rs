//! This process's lock for each instance that is in use, and an LRU cache of those that were used last.

use std::collections::HashMap;
use std::sync::Arc;

use lru::LruCache;
use parking_lot::Mutex;

use super::loaded::LoadedInstance;
use crate::text::Name;

/// In bytes of stored text. Parsed, that is several times as much.
const CAPACITY: usize = 8 << 20;

/// An instance's lock, with the instance as its last holder left it, if that is known to be as stored.
pub(super) type Slot = Arc<tokio::sync::Mutex<Option<Box<LoadedInstance>>>>;

pub(super) struct Cache(Mutex<Tables>);

struct Tables {
    /// Each with the number of tasks that hold it or wait for it.
    in_use: HashMap<Name, (Slot, usize)>,
    /// The instances that nobody holds, kept so that their next step need not read them first.
    recent: LruCache<Name, Box<LoadedInstance>>,
    recent_weight: usize,
}

impl Default for Cache {
    fn default() -> Self {
        Self(Mutex::new(Tables { in_use: HashMap::new(), recent: LruCache::unbounded(), recent_weight: 0 }))
    }
}

/// It is capped so that even the largest instance stays cached, since that costs the most to read again.
fn weight(instance: &LoadedInstance) -> usize {
    instance.bytes().min(CAPACITY / 2)
}

impl Cache {
    /// Each call must be followed by one of [`leave`](Self::leave).
    pub fn join(&self, id: &Name) -> Slot {
        let Tables { in_use, recent, recent_weight } = &mut *self.0.lock();
        let (slot, users) = in_use.entry(id.clone()).or_insert_with(|| {
            let instance = recent.pop(id).inspect(|instance| *recent_weight -= weight(instance));
            (Arc::new(instance.into()), 0)
        });
        *users += 1;
        slot.clone()
    }

    pub fn leave(&self, id: &Name) {
        let Tables { in_use, recent, recent_weight } = &mut *self.0.lock();
        if let Some((_, users @ 2..)) = in_use.get_mut(id) {
            *users -= 1;
            return;
        }
        if let Some(instance) = in_use.remove(id).and_then(|(slot, _)| slot.try_lock().ok()?.take()) {
            *recent_weight += weight(&instance);
            recent.put(id.clone(), instance);
        }
        while *recent_weight > CAPACITY
            && let Some((_, oldest)) = recent.pop_lru()
        {
            *recent_weight -= weight(&oldest);
        }
    }
}
