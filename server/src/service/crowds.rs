//! Keeping the callers of one slow instance from taking the room of all requests.

use std::collections::HashMap;
use std::sync::Arc;

use parking_lot::Mutex;

use crate::problem::{Problem, Result};

/// How many requests have or await each instance.
type Sizes = Mutex<HashMap<String, usize>>;

pub struct Crowds {
    largest: usize,
    sizes: Arc<Sizes>,
}

/// A place in an instance's crowd, until it is dropped.
pub struct Member {
    id: String,
    sizes: Arc<Sizes>,
}

impl Crowds {
    pub fn new(largest: usize) -> Self {
        Self { largest, sizes: Arc::default() }
    }

    pub fn join(&self, id: &str) -> Result<Member> {
        let mut sizes = self.sizes.lock();
        let size = sizes.entry(id.to_owned()).or_default();
        if *size >= self.largest {
            return Err(Problem::overloaded("requests to this instance"));
        }
        *size += 1;
        Ok(Member { id: id.to_owned(), sizes: self.sizes.clone() })
    }
}

impl Drop for Member {
    fn drop(&mut self) {
        let mut sizes = self.sizes.lock();
        match sizes.get_mut(&self.id) {
            Some(size @ 2..) => *size -= 1,
            _ => drop(sizes.remove(&self.id)),
        }
    }
}
