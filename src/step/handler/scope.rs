//! What a handler sees during one call.

use std::fmt::{self, Debug, Formatter};

use serde::Serialize;
use serde::de::{Deserialize, DeserializeOwned};
use serde_json::Value;

use super::call::{Call, Details};
use crate::agenda::work::AfterCommit;
use crate::error::misfit::{data_as, read_as};
use crate::error::{Error, HandlerError};
use crate::event::EventRef;
use crate::json::{Memory, field};
use crate::step::key::Key;
use crate::step::status::Names;
use crate::step::undo_log::{Undo, UndoLog};
use crate::text::quoted;
use crate::time::Timestamp;

/// The event, the action's parameters, memory and your context, for one call to a handler.
///
/// Writes to memory are seen by the rest of the step, and are taken back if the step is refused.
///
/// ```
/// use statewright::{HandlerError, Scope};
///
/// fn charge(scope: &mut Scope<'_>) -> Result<(), HandlerError> {
///     let cents: u64 = scope.get_as("cart.cents")?;
///     println!("charging {cents} with the idempotency key {}", scope.key());
///     scope.set("payment.cents", cents)
/// }
/// ```
pub struct Scope<'a, C = ()> {
    pub(in crate::step) context: &'a C,
    pub(in crate::step) call: Call<'a>,
    pub(in crate::step) memory: Access<'a>,
}

pub(in crate::step) enum Access<'a> {
    Logged(&'a mut Memory, &'a mut Vec<Undo>),
    /// After the commit.
    ReadOnly(&'a Memory),
}

impl<'a, C> Scope<'a, C> {
    pub(crate) fn after_commit(job: &'a AfterCommit, names: Names<'a>, context: &'a C) -> Self {
        let AfterCommit { action, params, event, time, revision, key, memory, .. } = job;
        let details = Details {
            command: &action.command,
            params,
            event: event.into(),
            time: *time,
            revision: *revision,
            names,
            key: Key::Known(*key),
        };
        Self { context, call: Call::Detached(details), memory: Access::ReadOnly(memory) }
    }

    /// The context that the machine was built with.
    pub fn context(&self) -> &'a C {
        self.context
    }

    /// The action's or guard's `params`, or null.
    pub fn params(&self) -> &'a Value {
        self.call.details().params
    }

    /// Those, as one of your types.
    pub fn params_as<T: Deserialize<'a>>(&self) -> Result<T, HandlerError> {
        data_as(self.params(), "`params`").map_err(HandlerError::for_good)
    }

    /// The action's `command`, which is empty if it has none.
    pub fn command(&self) -> &'a str {
        self.call.details().command
    }

    /// The event's data, as one of your types.
    pub fn data_as<T: Deserialize<'a>>(&self) -> Result<T, HandlerError> {
        self.event().data_as().map_err(HandlerError::for_good)
    }

    /// The event that is being handled.
    pub fn event(&self) -> EventRef<'a> {
        self.call.details().event
    }

    /// The time of the step.
    pub fn time(&self) -> Timestamp {
        self.call.details().time
    }

    /// The revision that the step makes if it commits, or made, for an after-commit action. Store it with what you
    /// write elsewhere, and a write that comes late can tell that it is stale.
    pub fn revision(&self) -> u64 {
        self.call.details().revision
    }

    /// The instance's id. One that was given none goes by its [`machine`](Self::machine)'s name.
    pub fn instance_id(&self) -> &'a str {
        self.call.details().names.instance
    }

    /// The machine's name: the one that it is registered under, in a `System` or a store, or else the definition's `id`,
    /// or else the word "machine".
    pub fn machine(&self) -> &'a str {
        self.call.details().names.machine
    }

    /// An idempotency key, as a UUID, to pass to payment and mail services.
    ///
    /// It is the same each time this call is made for the same input, and differs from every other call's.
    /// An event with an [id](crate::Event::id) is the same input whenever it comes. One without is the same
    /// only with the same name and data, and only until the machine takes another step.
    ///
    /// An action with a [`key`](crate::manual::running#keys-that-outlast-a-visit) has the same key whenever that
    /// gives the same value.
    pub fn key(&self) -> String {
        self.call.details().key.get().to_string()
    }

    /// All of memory.
    pub fn memory(&self) -> &Memory {
        match &self.memory {
            Access::Logged(memory, _) => memory,
            Access::ReadOnly(memory) => memory,
        }
    }

    /// All of memory, as one of your types.
    pub fn memory_as<T: DeserializeOwned>(&self) -> Result<T, HandlerError> {
        read_as(self.memory(), "memory").map_err(HandlerError::for_good)
    }

    /// A [field](Self::get) as one of your types. One that is missing reads as null, so ask for an `Option` if it may be.
    pub fn get_as<T: DeserializeOwned>(&self, field: &str) -> Result<T, HandlerError> {
        let what = format_args!("the field {}", quoted(field));
        read_as(self.get(field).unwrap_or_default(), what).map_err(HandlerError::for_good)
    }

    /// [Sets](Self::set) a field to one of your types.
    pub fn set_as(&mut self, field: &str, value: &impl Serialize) -> Result<(), HandlerError> {
        self.set(field, serde_json::to_value(value).map_err(|cause| HandlerError::new(cause).permanent())?)
    }

    /// A field of memory: a top-level key where memory has one by that name, else a dotted path.
    pub fn get(&self, field: &str) -> Option<&Value> {
        field::get(self.memory(), field)
    }

    /// Sets a field, named as for [`get`](Self::get). Missing objects along a path are created.
    ///
    /// # Errors
    /// If the path leads through a value that is not an object, if memory would nest too deep, or if this is
    /// an after-commit action.
    pub fn set(&mut self, field: &str, value: impl Into<Value>) -> Result<(), HandlerError> {
        self.undo_log()?.set(field, value.into()).map_err(|refusal| {
            HandlerError::for_good(
                refusal.into_error(field, |reason| Error::invalid_input("the write to memory", reason)),
            )
        })
    }

    /// Removes a field from its object, and gives the value that it had.
    ///
    /// # Errors
    /// If this is an after-commit action.
    pub fn remove(&mut self, field: &str) -> Result<Option<Value>, HandlerError> {
        Ok(self.undo_log()?.remove(field))
    }

    /// What a named guard answers where there is no real handler to ask.
    #[cfg(any(feature = "verify", feature = "sqlite", feature = "postgres"))]
    pub(crate) fn stands_in_for_guard(&self, name: &str) -> bool {
        match self.memory().get(name) {
            Some(Value::Array(allowed)) => {
                !self.params().is_null() && allowed.iter().any(|each| crate::json::equal(each, self.params()))
            }
            other => other == Some(&Value::Bool(true)),
        }
    }

    fn undo_log(&mut self) -> Result<UndoLog<'_>, HandlerError> {
        match &mut self.memory {
            Access::Logged(memory, undo) => Ok(UndoLog::new(memory, undo)),
            Access::ReadOnly(_) => {
                Err(HandlerError::new("an after-commit action cannot change memory").permanent())
            }
        }
    }
}

impl<C> Debug for Scope<'_, C> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.debug_struct("Scope")
            .field("instance_id", &self.instance_id())
            .field("event", &self.event())
            .field("params", self.params())
            .finish_non_exhaustive()
    }
}

impl<Own> Scope<'_, Own> {
    #[cfg(feature = "verify")]
    pub(crate) fn with_context<'s, C>(&'s self, context: &'s C) -> Scope<'s, C> {
        Scope { context, call: self.call, memory: Access::ReadOnly(self.memory()) }
    }

    pub(crate) fn with_context_mut<'s, C>(&'s mut self, context: &'s C) -> Scope<'s, C> {
        let memory = match &mut self.memory {
            Access::Logged(memory, undo) => Access::Logged(memory, undo),
            Access::ReadOnly(memory) => Access::ReadOnly(memory),
        };
        Scope { context, call: self.call, memory }
    }
}
