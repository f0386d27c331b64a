//! A scope with no machine behind it.

use serde_json::Value;
use uuid::Uuid;

use super::call::{Call, Details};
use super::scope::{Access, Scope};
use crate::event::{AsEvent, Event};
use crate::json::Memory;
use crate::step::key::Key;
use crate::step::status::Names;
use crate::step::undo_log::Undo;
use crate::time::Timestamp;

/// What a [`Scope`] is made from, for testing a handler alone. Set the fields that the test is about.
///
/// ```
/// use serde_json::json;
/// use statewright::{HandlerError, Scope, TestScope};
///
/// fn add_tip(scope: &mut Scope<'_>) -> Result<(), HandlerError> {
///     let total = scope.get_as::<u64>("total")? + scope.params_as::<u64>()?;
///     scope.set("total", total)
/// }
///
/// let mut test = TestScope::new(());
/// test.params = json!(5);
/// test.memory.insert("total".into(), json!(40));
/// add_tip(&mut test.scope())?;
/// assert_eq!(test.memory["total"], 45);
/// # Ok::<(), HandlerError>(())
/// ```
pub struct TestScope<C = ()> {
    /// What [`Scope::context`] gives.
    pub context: C,
    /// At first, one called `test` with no data.
    pub event: Event,
    /// At first empty.
    pub command: String,
    /// At first null.
    pub params: Value,
    /// At first empty. The handler's writes show here, even if it fails.
    pub memory: Memory,
    /// At first [`Timestamp::ZERO`].
    pub time: Timestamp,
    /// At first 1.
    pub revision: u64,
    /// At first `test`.
    pub instance_id: String,
    /// At first `test`.
    pub machine: String,
    key: Uuid,
    undo: Vec<Undo>,
}

impl<C> TestScope<C> {
    /// With a new idempotency key, which all its scopes share, as the attempts at one call do.
    pub fn new(context: C) -> Self {
        Self {
            context,
            event: Event::new("test"),
            command: String::new(),
            params: Value::Null,
            memory: Memory::new(),
            time: Timestamp::ZERO,
            revision: 1,
            instance_id: "test".to_owned(),
            machine: "test".to_owned(),
            key: Uuid::new_v4(),
            undo: Vec::new(),
        }
    }

    /// The scope to pass to the handler.
    pub fn scope(&mut self) -> Scope<'_, C> {
        let details = Details {
            command: &self.command,
            params: &self.params,
            event: self.event.as_event(),
            time: self.time,
            revision: self.revision,
            names: Names { instance: &self.instance_id, machine: &self.machine },
            key: Key::Known(self.key),
        };
        let memory = Access::Logged(&mut self.memory, &mut self.undo);
        Scope { context: &self.context, call: Call::Detached(details), memory }
    }
}

impl<C> std::fmt::Debug for TestScope<C> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("TestScope")
            .field("event", &self.event)
            .field("memory", &self.memory)
            .finish_non_exhaustive()
    }
}
