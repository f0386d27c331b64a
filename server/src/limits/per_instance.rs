//! A limit on the requests to one instance, so that the callers of a slow one cannot use up the limit on all requests.

use std::collections::HashMap;
use std::sync::Arc;

use parking_lot::Mutex;

use crate::problem::{Problem, Result};

/// How many requests have or await each instance.
type Sizes = Mutex<HashMap<String, usize>>;

pub struct PerInstanceLimit {
    largest: usize,
    sizes: Arc<Sizes>,
}

/// A request's share of its instance's limit, until it is dropped.
pub struct InstancePermit {
    id: String,
    sizes: Arc<Sizes>,
}

impl PerInstanceLimit {
    pub fn new(largest: usize) -> Self {
        Self { largest, sizes: Arc::default() }
    }

    pub fn join(&self, id: &str) -> Result<InstancePermit> {
        let mut sizes = self.sizes.lock();
        let size = sizes.entry(id.to_owned()).or_default();
        if *size >= self.largest {
            return Err(Problem::overloaded("requests to this instance"));
        }
        *size += 1;
        Ok(InstancePermit { id: id.to_owned(), sizes: self.sizes.clone() })
    }
}

impl Drop for InstancePermit {
    fn drop(&mut self) {
        let mut sizes = self.sizes.lock();
        match sizes.get_mut(&self.id) {
            Some(size @ 2..) => *size -= 1,
            _ => drop(sizes.remove(&self.id)),
        }
    }
}
