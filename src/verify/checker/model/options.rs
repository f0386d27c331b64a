//! What the user has told the checker about the environment, and how far it may simplify the search.

use std::collections::BTreeMap;

use serde_json::Value;

use crate::error::Result;
use crate::json::Memory;
use crate::verify::simulation::stand_in::SharedHandler;

#[derive(Debug, Clone)]
pub(in crate::verify) struct Options {
    pub memory: Result<Memory>,
    pub data: BTreeMap<String, Vec<Value>>,
    pub vary: BTreeMap<String, Vec<Value>>,
    pub without: Vec<String>,
    pub backlog: usize,
    pub items: usize,
    pub handler: Option<SharedHandler>,
    /// Whether a bounded range has each of its values tried, and not only its boundaries.
    pub enumerates: bool,
    /// Whether steps whose order makes no difference are tried in one order only.
    pub reduces: bool,
    /// Whether the search goes on from a live instance.
    pub is_resumed: bool,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            memory: Ok(Memory::new()),
            data: BTreeMap::new(),
            vary: BTreeMap::new(),
            without: Vec::new(),
            backlog: 3,
            items: 3,
            handler: None,
            enumerates: true,
            reduces: true,
            is_resumed: false,
        }
    }
}
