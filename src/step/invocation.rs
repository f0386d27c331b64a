//! What a handler is given for one attempt at a service.

use serde_json::Value;
use uuid::Uuid;

use crate::text::Name;

/// One attempt at an `invoke`: a service to run, or a child machine.
#[derive(Debug, Clone)]
pub struct Invocation {
    pub(crate) task: u64,
    pub(crate) id: Name,
    pub(crate) source: Name,
    pub(crate) instance: Name,
    pub(crate) machine: Name,
    pub(crate) child: Option<Name>,
    pub(crate) input: Value,
    pub(crate) key: Uuid,
    pub(crate) attempt: u32,
    pub(crate) index: Option<u32>,
    pub(crate) chain: u32,
}

impl Invocation {
    /// The invoke's `id`.
    pub fn id(&self) -> &str {
        &self.id
    }

    /// Its `src`, or its `machine`.
    pub fn name(&self) -> &str {
        &self.source
    }

    /// For a child machine, the id that `child(...)` gives for it. `None` for a service.
    pub fn child_id(&self) -> Option<&str> {
        self.child.as_deref()
    }

    /// The id of the instance that invokes it.
    pub fn instance_id(&self) -> &str {
        &self.instance
    }

    /// The name of that instance's machine, as [`Scope::machine`](crate::Scope::machine) gives it.
    pub fn machine(&self) -> &str {
        &self.machine
    }

    /// Its `input`, as worked out when the state was entered.
    pub fn input(&self) -> &Value {
        &self.input
    }

    /// An idempotency key. It is the same for every attempt during one visit to the state, and after a restore.
    /// With a [`key`](crate::manual::running#keys-that-outlast-a-visit), it is the same in every visit in which that gives
    /// the same value.
    pub fn key(&self) -> String {
        self.key.to_string()
    }

    /// For an item of an `each`, its place in the list, from 0.
    pub fn index(&self) -> Option<usize> {
        self.index.map(|index| index as usize)
    }

    /// Which try this is, from 1.
    pub fn attempt(&self) -> u32 {
        self.attempt
    }
}
