//! A holder that lets a `&mut self` method move a typestate by value.

/// Holds a machine in a field, and lets a `&mut self` method move it by value. After a panic in the middle of a
/// move it is empty, and says so.
#[derive(Debug, Clone)]
pub struct Slot<T>(Option<T>);

/// A [`Slot`] lost its machine to a panic.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error(
    "a panic in the middle of a transition dropped the machine; restore it from a snapshot, or start anew"
)]
#[non_exhaustive]
pub struct Poisoned;

impl<T> Slot<T> {
    /// A slot that holds `machine`.
    pub fn new(machine: T) -> Self {
        Self(Some(machine))
    }

    /// Moves the machine through `change`, which gives the next one and a result for the caller.
    pub fn replace_with<R>(&mut self, change: impl FnOnce(T) -> (T, R)) -> Result<R, Poisoned> {
        let (next, result) = change(self.0.take().ok_or(Poisoned)?);
        self.0 = Some(next);
        Ok(result)
    }

    /// The machine.
    pub fn get(&self) -> Result<&T, Poisoned> {
        self.0.as_ref().ok_or(Poisoned)
    }

    /// The machine, mutably.
    pub fn get_mut(&mut self) -> Result<&mut T, Poisoned> {
        self.0.as_mut().ok_or(Poisoned)
    }

    /// The machine, by value.
    pub fn into_inner(self) -> Result<T, Poisoned> {
        self.0.ok_or(Poisoned)
    }
}
