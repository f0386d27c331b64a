//! An undo log for memory, so that a step is taken back at the cost of what it wrote, whatever the size of memory.

use serde_json::Value;

use crate::error::{Error, Result};
use crate::json::{self, MAX_DEPTH, Memory, field};
use crate::limits::Limit;
use crate::text::{Name, quoted};

/// A part of memory and the other value that it has had. Swapping the two undoes the write, and swapping
/// again redoes it.
pub(crate) enum Undo {
    Key(Name, Option<Value>),
    /// A dotted path, all of whose steps but the last exist.
    Path(Name, Option<Value>),
    Whole(Memory),
}

/// The fields at the top of memory that may have changed.
#[cfg(any(feature = "sqlite", feature = "postgres"))]
pub(crate) enum Written<'a> {
    Fields(Vec<&'a str>),
    Any,
}

#[cfg(any(feature = "sqlite", feature = "postgres"))]
impl<'a> Written<'a> {
    pub fn by(undo: &'a [Undo]) -> Self {
        let fields = undo.iter().map(|entry| match entry {
            Undo::Key(key, _) => Some(key.as_str()),
            Undo::Path(path, _) => path.split('.').next(),
            Undo::Whole(_) => None,
        });
        fields.collect::<Option<_>>().map_or(Self::Any, Self::Fields)
    }
}

/// Lets one copy of a small memory reuse the allocations of the last, since those are most of its cost.
#[derive(Default)]
pub(crate) struct SpareCopy {
    memory: Memory,
    /// Whether the copy that is out was small enough for a thread to hold on to.
    is_small: bool,
}

impl SpareCopy {
    const MOST_BYTES: usize = 16 << 10;

    fn fill(&mut self, memory: &Memory) -> Memory {
        let mut copy = std::mem::take(&mut self.memory);
        self.is_small = json::copy_into(&mut copy, memory) <= Self::MOST_BYTES;
        copy
    }

    /// Empties the undo log of a step that has committed.
    #[inline(never)]
    pub fn recycle(&mut self, undo: &mut Vec<Undo>) {
        while let Some(entry) = undo.pop() {
            if let (Undo::Whole(copy), true) = (entry, self.is_small) {
                self.memory = copy;
            }
        }
    }
}

pub(crate) enum WriteRefusal {
    TooDeep,
    /// The path leads through something that cannot hold the next key.
    Blocked(String),
}

impl WriteRefusal {
    pub fn into_error(self, field: &str, blocked: impl FnOnce(String) -> Error) -> Error {
        match self {
            Self::TooDeep => {
                Error::past_fixed(Limit::JsonDepth, format!("the nesting of memory at {}", quoted(field)))
            }
            Self::Blocked(reason) => blocked(reason),
        }
    }
}

pub(crate) struct UndoLog<'a> {
    memory: &'a mut Memory,
    undo: &'a mut Vec<Undo>,
}

impl<'a> UndoLog<'a> {
    #[inline]
    pub fn new(memory: &'a mut Memory, undo: &'a mut Vec<Undo>) -> Self {
        Self { memory, undo }
    }

    /// Creates the objects along a dotted path where they are missing.
    pub fn set(self, field: &str, value: Value) -> Result<(), WriteRefusal> {
        let is_path = field.contains('.') && !self.memory.contains_key(field);
        let levels = if is_path { field.split('.').count() } else { 1 };
        if field.split('.').any(json::is_private_key)
            || !MAX_DEPTH.checked_sub(levels).is_some_and(|room| json::nests_within(&value, room))
        {
            json::discard(value);
            return Err(WriteRefusal::TooDeep);
        }
        let write = if is_path {
            write_at_path(self.memory, field, value)?
        } else {
            Undo::Key(field.into(), Some(value))
        };
        self.apply(write);
        Ok(())
    }

    /// Gives the value that was there. An item of a list cannot be removed by its path.
    pub fn remove(self, field: &str) -> Option<Value> {
        let old = field::get(self.memory, field)?.clone();
        let write = match field.rsplit_once('.') {
            Some((parent, _)) if !self.memory.contains_key(field) => {
                at_path(self.memory, parent)?.as_object()?;
                Undo::Path(field.into(), None)
            }
            _ => Undo::Key(field.into(), None),
        };
        self.apply(write);
        Some(old)
    }

    fn apply(self, mut write: Undo) {
        swap(self.memory, &mut write);
        self.undo.push(write);
    }

    /// Prepares for writes that will not pass through the log.
    #[inline]
    pub fn keep_copy(self, spare: &mut SpareCopy) {
        // Undoing starts from the newest entry, so one copy covers all that comes after it.
        if !self.undo.iter().any(|entry| matches!(entry, Undo::Whole(_))) {
            self.undo.push(Undo::Whole(spare.fill(self.memory)));
        }
    }

    /// Shows memory as it was before the step, until `replay`.
    #[inline]
    pub fn rewind(self) {
        let entries = self.entries_that_matter();
        self.undo[..entries].iter_mut().rev().for_each(|entry| swap(self.memory, entry));
    }

    #[inline]
    pub fn replay(self) {
        let entries = self.entries_that_matter();
        self.undo[..entries].iter_mut().for_each(|entry| swap(self.memory, entry));
    }

    #[cold]
    pub fn roll_back(self) {
        UndoLog::new(self.memory, self.undo).rewind();
        self.undo.clear();
    }

    #[inline]
    fn entries_that_matter(&self) -> usize {
        self.undo
            .iter()
            .position(|entry| matches!(entry, Undo::Whole(_)))
            .map_or(self.undo.len(), |copy| copy + 1)
    }
}

/// The write of `value` at the first step of the path that is missing, or at its last.
fn write_at_path(memory: &Memory, path: &str, mut value: Value) -> Result<Undo, WriteRefusal> {
    let keys: Vec<_> = path.split('.').collect();
    let mut existing = 0;
    let mut current = memory.get(keys[0]);
    while let (Some(parent), Some(key)) = (current, keys.get(existing + 1)) {
        current = field::child(parent, key);
        if current.is_none() && !parent.is_object() {
            let (path, parent_path, kind) =
                (quoted(path), keys[..=existing].join("."), json::type_name(parent));
            let reason = format!(
                "cannot set {path}, because {} is of type {kind} and has no {}",
                quoted(&parent_path),
                quoted(key)
            );
            return Err(WriteRefusal::Blocked(reason));
        }
        existing += 1;
    }
    for key in keys[existing + 1..].iter().rev() {
        value = Value::from_iter([(*key, value)]);
    }
    let place = keys[..=existing].join(".").into();
    Ok(if existing == 0 { Undo::Key(place, Some(value)) } else { Undo::Path(place, Some(value)) })
}

fn at_path<'m>(memory: &'m mut Memory, path: &str) -> Option<&'m mut Value> {
    let mut keys = path.split('.');
    let first = memory.get_mut(keys.next()?)?;
    keys.try_fold(first, field::child_mut)
}

fn swap(memory: &mut Memory, entry: &mut Undo) {
    match entry {
        Undo::Whole(other) => std::mem::swap(memory, other),
        Undo::Key(key, other) => swap_in_object(memory, key, other),
        Undo::Path(path, other) => {
            let Some((parent, key)) = path.rsplit_once('.') else { return };
            match at_path(memory, parent) {
                Some(Value::Object(object)) => swap_in_object(object, key, other),
                list => {
                    if let (Some(item), Some(other)) =
                        (list.and_then(|list| field::child_mut(list, key)), other)
                    {
                        std::mem::swap(item, other);
                    }
                }
            }
        }
    }
}

fn swap_in_object(object: &mut Memory, key: &str, other: &mut Option<Value>) {
    match (object.get_mut(key), other.take()) {
        (Some(slot), Some(value)) => *other = Some(std::mem::replace(slot, value)),
        (None, Some(value)) => _ = object.insert(key.to_owned(), value),
        (_, None) => *other = object.remove(key),
    }
}
