//! A limit on the requests to one instance, so that the callers of a slow one cannot use up the limit on all requests.

use std::collections::HashMap;
use std::sync::Arc;

use parking_lot::Mutex;

use crate::problem::{Problem, Result};

/// How many requests have or await each instance.
type Counts = Mutex<HashMap<String, usize>>;

pub struct PerInstanceLimit {
    most: usize,
    counts: Arc<Counts>,
}

/// A request's share of its instance's limit, until it is dropped.
pub struct InstancePermit {
    id: String,
    counts: Arc<Counts>,
}

impl PerInstanceLimit {
    pub fn new(most: usize) -> Self {
        Self { most, counts: Arc::default() }
    }

    pub fn try_acquire(&self, id: &str) -> Result<InstancePermit> {
        let mut counts = self.counts.lock();
        let count = counts.entry(id.to_owned()).or_default();
        if *count >= self.most {
            return Err(Problem::overloaded("requests to this instance"));
        }
        *count += 1;
        Ok(InstancePermit { id: id.to_owned(), counts: self.counts.clone() })
    }
}

impl Drop for InstancePermit {
    fn drop(&mut self) {
        let mut counts = self.counts.lock();
        match counts.get_mut(&self.id) {
            Some(count @ 2..) => *count -= 1,
            _ => drop(counts.remove(&self.id)),
        }
    }
}
