//! What is known so far of the file that is being read: its variables, and the definitions that it has finished.

use std::collections::HashMap;

use proc_macro2::Span;

use super::Fault;
use super::items::Items;
use super::parts::Known;
use super::source_map::SourceMap;

#[derive(Clone)]
pub(super) struct Evaluated {
    /// A fault matters only if a definition comes to use the value.
    pub known: Result<Known, Fault>,
    pub place: SourceMap,
    /// These two stay set past a fault, so that it is reported, and for the right machine.
    pub is_definition: bool,
    pub id: Option<String>,
    /// It is a `serde_json::Value`, whose `to_string` would put quotes around text.
    pub is_wrapped: bool,
    /// The work that it took, which a copy takes again.
    pub work: usize,
    /// How deep its values nest.
    pub depth: usize,
}

impl Evaluated {
    pub fn new(known: Result<Known, Fault>, span: Span) -> Self {
        Self {
            known,
            place: SourceMap::at(span),
            is_definition: false,
            id: None,
            is_wrapped: false,
            work: 0,
            depth: 0,
        }
    }

    pub fn failed(fault: Fault) -> Self {
        let span = fault.span;
        Self::new(Err(fault), span)
    }
}

pub(super) struct Found {
    /// The function or static around it.
    pub owner: String,
    pub value: Evaluated,
}

impl Found {
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.value.id.as_deref().into_iter().chain([self.owner.as_str()])
    }
}

pub(super) struct Reader<'a> {
    pub items: &'a Items<'a>,
    /// The innermost is last.
    pub scopes: Vec<HashMap<String, Evaluated>>,
    pub work: usize,
    pub depth: usize,
    pub owner: String,
    pub found: Vec<Found>,
}
