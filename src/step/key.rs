//! Idempotency keys: the same for a call that is repeated, and different for every other.
//!
//! The derivation is part of the stored format. A key that changed between releases could charge twice.

use std::cell::Cell;

use serde_json::{Value, json};
use uuid::Uuid;

use super::event::EventRef;
use crate::chart::tables::{CallId, Tables};
use crate::json::{Memory, canonical};

/// What makes one input the same as another.
#[derive(Clone, Copy)]
pub(crate) enum Identity<'a> {
    Event(&'a str),
    Task(u64),
    /// The `error.execution` that a task has become.
    Failure(u64),
    Content(u64, EventRef<'a>),
    Update(u64, &'a Memory),
}

/// A key, or what it takes to work one out. Most calls never ask for theirs.
#[derive(Clone, Copy)]
pub(crate) enum Key<'a> {
    Known(Uuid),
    /// For the last of `calls`.
    Derived {
        seed: Uuid,
        identity: Identity<'a>,
        tables: &'a Tables,
        calls: &'a [CallId],
    },
}

impl Key<'_> {
    pub fn get(self) -> Uuid {
        let (seed, identity, tables, calls) = match self {
            Self::Known(key) => return key,
            Self::Derived { seed, identity, tables, calls } => (seed, identity, tables, calls),
        };
        let input = match identity {
            Identity::Event(id) => json!(["event", id]),
            Identity::Task(id) => json!(["task", id]),
            Identity::Failure(id) => json!(["failure", id]),
            Identity::Content(revision, event) => json!(["content", revision, event.name, event.data]),
            Identity::Update(revision, fields) => json!(["update", revision, fields]),
        };
        // A call's place is which of its kind it is, not its position among all calls. So a retry that takes
        // another path to `charge` still gives `charge` its key, and never gives that key to another action.
        let place = calls.last().map_or(Value::Null, |&last| {
            let call = &tables[last];
            let is_alike = |other: &&CallId| {
                (&tables[**other].action, tables[**other].is_guard) == (&call.action, call.is_guard)
            };
            json!([
                call.is_guard,
                call.action.action_type,
                call.action.command,
                calls.iter().filter(is_alike).count()
            ])
        });
        Uuid::new_v5(&seed, canonical(&json!([input, place])).as_bytes())
    }
}

/// The key of an invoke, and the event id of a send.
pub(crate) fn task_key(seed: Uuid, task: u64) -> Uuid {
    Uuid::new_v5(&seed, format!("job {task}").as_bytes())
}

/// A random start for each thread, counted up from there. That is as unique as asking the system each time,
/// which would cost more than all the rest of making a machine.
#[inline]
pub(super) fn new_seed() -> Uuid {
    thread_local! {
        static NEXT: Cell<u128> = Cell::new(Uuid::new_v4().as_u128());
    }
    Uuid::from_u128(NEXT.with(|next| next.replace(next.get().wrapping_add(1))))
}
