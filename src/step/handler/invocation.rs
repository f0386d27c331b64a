//! What a handler is given for one attempt at a service.

use std::sync::Arc;

use serde::Deserialize;
use serde_json::Value;
use uuid::Uuid;

use crate::agenda::task::TraceContext;
use crate::error::HandlerError;
use crate::error::misfit::data_as;
use crate::text::{Name, quoted};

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
    #[cfg_attr(not(any(feature = "sqlite", feature = "postgres")), expect(dead_code))]
    pub(crate) trace: Option<Arc<TraceContext>>,
}

impl Invocation {
    /// A first attempt at the service of this name, with a new key, for testing that service alone.
    pub fn new(name: &str, input: impl Into<Value>) -> Self {
        let (id, source, instance, machine) = (name.into(), name.into(), "test".into(), "test".into());
        let (input, key) = (input.into(), Uuid::new_v4());
        Self {
            task: 0,
            id,
            source,
            instance,
            machine,
            child: None,
            input,
            key,
            attempt: 1,
            index: None,
            chain: 0,
            trace: None,
        }
    }

    /// The invoke's `id`.
    pub fn id(&self) -> &str {
        &self.id
    }

    /// Its [number](crate::Pending::id) among the instance's pending work. Another visit to the state has another.
    pub fn number(&self) -> u64 {
        self.task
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

    /// That, as one of your types.
    pub fn input_as<'a, T: Deserialize<'a>>(&'a self) -> Result<T, HandlerError> {
        data_as(&self.input, format_args!("the input of {}", quoted(&self.id)))
            .map_err(HandlerError::for_good)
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
