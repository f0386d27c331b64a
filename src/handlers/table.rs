//! Functions by name, and the names that a chart calls and they lack.

use std::collections::BTreeSet;
use std::fmt::{self, Debug, Formatter};

use foldhash::HashMap;

use crate::error::{Error, HandlerError, Result};
use crate::text::{Name, closest, quoted};

#[derive(Clone)]
pub(super) struct Table<F> {
    /// "action", "guard" or "service", which is also the method that adds one.
    kind: &'static str,
    functions: HashMap<Name, F>,
}

impl<F> Table<F> {
    pub fn new(kind: &'static str) -> Self {
        Self { kind, functions: HashMap::default() }
    }

    pub fn insert(&mut self, name: &str, function: F) {
        self.functions.insert(name.into(), function);
    }

    pub fn get(&self, name: &str) -> Result<&F, HandlerError> {
        self.functions.get(name).ok_or_else(not_registered)
    }

    pub fn get_mut(&mut self, name: &str) -> Result<&mut F, HandlerError> {
        self.functions.get_mut(name).ok_or_else(not_registered)
    }

    /// Each of the names that has no function, with what to do about it.
    pub fn gaps(&self, called: &[&str]) -> Vec<(Name, String)> {
        let unused =
            || self.functions.keys().map(Name::as_str).filter(|name| called.binary_search(name).is_err());
        let gap = |&name: &&str| {
            let advice = match closest(name, unused()) {
                Some(meant) => format!("is {} meant to be it?", quoted(meant)),
                None => format!("add it with `.{}(...)`", self.kind),
            };
            (name.into(), format!("the {} {} ({advice})", self.kind, quoted(name)))
        };
        called.iter().filter(|&&name| !self.functions.contains_key(name)).map(gap).collect()
    }
}

/// Reached only under a definition that was never checked against the functions, as another process may store one.
fn not_registered() -> HandlerError {
    HandlerError::missing_handler("register a function of that name")
}

pub(super) fn refuse_gaps(gaps: Vec<(Name, String)>) -> Result<()> {
    let Some((first, _)) = gaps.first() else { return Ok(()) };
    let all = Vec::from_iter(gaps.iter().map(|gap| gap.1.as_str())).join(", ");
    Err(Error::HandlerRequired { call: first.to_string(), advice: format!("it has no function for {all}") })
}

impl<F> Debug for Table<F> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(BTreeSet::from_iter(self.functions.keys())).finish()
    }
}
