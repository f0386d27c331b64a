//! What a step has done so far, in buffers that outlive it so that the next step allocates nothing.

use std::cell::Cell;
use std::collections::VecDeque;
use std::mem::ManuallyDrop;

use serde_json::Value;
use uuid::Uuid;

use super::outcome::Notice;
use super::status::{Active, overwrite_pair};
use super::undo_log::{SpareCopy, Undo};
use crate::agenda::task::Task;
use crate::chart::deferral::Closeness;
use crate::chart::ids::{CallId, StateId, TransitionId};
use crate::chart::tables::{Move, States};
use crate::error::Violation;
use crate::event::Event;
use crate::text::Name;

#[derive(Default)]
pub(crate) struct Draft {
    pub(super) active: Vec<Active>,
    /// Whether any of those is a [gap](Active::is_gap), as it can be only between the moves of a microstep.
    pub(super) has_gaps: bool,
    /// The moves that the step has planned, those made and those still to make.
    pub(super) moves: Vec<Move>,
    /// The transitions of the microstep that is being chosen.
    pub(super) chosen: Vec<TransitionId>,
    /// The transitions whose guards said no during that choice.
    pub(super) declined: Vec<TransitionId>,
    /// The active states that defer the event of that choice.
    pub(super) deferrals: Vec<(StateId, Closeness)>,
    /// What the handler has said of named guards during that choice.
    pub(super) answers: Vec<(TransitionId, bool)>,
    /// The handler's calls so far, from which each gets its key.
    pub(super) calls: Vec<CallId>,
    /// The key of the latest call that has a `key`.
    pub(super) chosen_key: Uuid,
    pub(super) undo: Vec<Undo>,
    /// The copy of memory that an earlier step made for a closure. The next one is written over it.
    pub(super) spare_copy: SpareCopy,
    /// The values of an `assign`, until all are known.
    pub(super) values: Vec<Value>,
    /// Read it freely, but write through `extras_mut`.
    pub(super) extras: Extras,
    pub(super) has_extras: bool,
}

/// What most steps never touch.
#[derive(Default)]
pub(super) struct Extras {
    pub raised: VecDeque<Event>,
    pub current_event: Option<Event>,
    pub history: Vec<(StateId, States)>,
    pub scheduled: Vec<Task>,
    pub deferred: Vec<Task>,
    /// States that were left, and had timers or invokes.
    pub disarmed: Vec<StateId>,
    /// The numbers of `at` and `cron` timers that have been moved or taken off.
    pub withdrawn: Vec<u64>,
    pub cancelled: Vec<Name>,
    pub notices: Vec<Notice>,
    /// Read-only fields: the value that each had, and what to report if it changes.
    pub frozen: Vec<(Option<Value>, Violation)>,
    pub output: Value,
}

impl Extras {
    #[inline(never)]
    fn clear(&mut self) {
        let Self {
            raised,
            current_event,
            history,
            scheduled,
            deferred,
            disarmed,
            withdrawn,
            cancelled,
            notices,
            frozen,
            output,
        } = self;
        raised.clear();
        history.clear();
        scheduled.clear();
        deferred.clear();
        disarmed.clear();
        withdrawn.clear();
        cancelled.clear();
        notices.clear();
        frozen.clear();
        (*current_event, *output) = (None, Value::Null);
    }
}

impl Draft {
    #[inline(always)]
    pub(super) fn reset(&mut self, active: &[Active]) {
        if !overwrite_pair(&mut self.active, active) {
            self.active.clear();
            self.active.extend_from_slice(active);
        }
        self.has_gaps = false;
        self.moves.clear();
        self.answers.clear();
        self.calls.clear();
        if self.has_extras {
            self.has_extras = false;
            self.extras.clear();
        }
    }

    #[inline]
    pub(super) fn extras_mut(&mut self) -> &mut Extras {
        self.has_extras = true;
        &mut self.extras
    }
}

thread_local! {
    static SPARE: Cell<Option<Box<Draft>>> = const { Cell::new(None) };
}

/// A draft on loan from the thread. A machine keeps none of its own, so a million idle machines pay for none.
///
/// `drop` always empties it, so it needs no drop glue, which would be a call in every step.
pub(crate) struct Scratch(ManuallyDrop<Option<Box<Draft>>>);

impl Scratch {
    #[inline]
    pub fn borrow() -> Self {
        Self(ManuallyDrop::new(SPARE.try_with(Cell::take).unwrap_or_default()))
    }

    #[inline]
    pub fn draft(&mut self) -> &mut Draft {
        self.0.get_or_insert_default()
    }
}

impl Drop for Scratch {
    #[inline]
    fn drop(&mut self) {
        let draft = self.0.take();
        // On a thread that is shutting down, the draft is simply freed.
        let _ = SPARE.try_with(move |spare| {
            if let Some(other) = spare.replace(draft) {
                drop(other);
            }
        });
    }
}
