//! All the ways in which the pending deadlines may lie, as bounds on their differences.
//!
//! An event can come at any time, and when it comes decides which of two timers is then the first. A zone stands
//! for all those times at once, so the search follows every order that can happen and none that cannot. This is the
//! difference-bound matrix of timed automata, over whole milliseconds.

use std::ops::Range;

use smallvec::SmallVec;

use crate::time::{LONGEST_DELAY, millis};

/// Clock 0 is the present, and clock `n + 1` the deadline of the `n`th task that waits for one.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(super) struct Zone {
    clocks: usize,
    /// At `row * clocks + column`, the most by which the one can be later than the other. Each is as tight as the
    /// others allow, so equal zones have equal bounds.
    bounds: SmallVec<[i64; 4]>,
}

/// Where a task that waits after a move has its deadline from.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(in crate::verify) enum Deadline {
    /// That of the task which had this position before the move.
    Kept(usize),
    /// So many milliseconds after the move.
    New(i64),
}

/// Positions of tasks.
pub(in crate::verify) type Due = SmallVec<[u32; 2]>;

const NOW: usize = 0;
const UNBOUNDED: i64 = i64::MAX;

impl Zone {
    pub fn without_deadlines() -> Self {
        Self { clocks: 1, bounds: smallvec::smallvec![0] }
    }

    /// All the ways in which these deadlines lie in the same order, with those that are due now still so.
    pub fn in_order(deadlines: &[Deadline]) -> Self {
        let (clocks, due) =
            (deadlines.len() + 1, deadlines.iter().filter(|it| **it == Deadline::New(0)).count());
        let left = deadlines.iter().map(|it| if let Deadline::New(left) = it { *left } else { 0 });
        let far = left.fold(2 * millis(LONGEST_DELAY), i64::max);
        let bounds = (0..clocks * clocks).map(|at| {
            let (row, column) = (at / clocks, at % clocks);
            if row <= column.max(due) { 0 } else { far }
        });
        Self { clocks, bounds: bounds.collect() }
    }

    pub fn deadlines(&self) -> usize {
        self.clocks - 1
    }

    pub fn bytes(&self) -> usize {
        size_of::<Self>() + 8 * self.bounds.len()
    }

    fn bound(&self, later: usize, earlier: usize) -> i64 {
        self.bounds[later * self.clocks + earlier]
    }

    /// Keeps the part in which `later` is at most `most` after `earlier`, if there is any.
    fn restrict(mut self, later: usize, earlier: usize, most: i64) -> Option<Self> {
        if most.saturating_add(self.bound(earlier, later)) < 0 {
            return None;
        }
        if most < self.bound(later, earlier) {
            for at in 0..self.bounds.len() {
                let (to, from) = (self.bound(at / self.clocks, later), self.bound(earlier, at % self.clocks));
                if to < UNBOUNDED && from < UNBOUNDED {
                    self.bounds[at] = self.bounds[at].min(to + most + from);
                }
            }
        }
        Some(self)
    }

    /// The part in which none of an instance's tasks is due yet, so that an input from outside can come.
    pub fn before_any(&self, mut tasks: Range<usize>) -> Option<Self> {
        tasks.try_fold(self.clone(), |zone, task| zone.restrict(NOW, task + 1, -1))
    }

    /// Each set of an instance's tasks that can be the next to fall due together, with the part in which they do.
    pub fn next_due(&self, tasks: Range<usize>) -> impl Iterator<Item = (Due, Self)> + use<> {
        let mut open = vec![(tasks.start, Due::new(), self.clone())];
        std::iter::from_fn(move || {
            while let Some((task, due, zone)) = open.pop() {
                if task == tasks.end {
                    if due.is_empty() {
                        continue;
                    }
                    return Some((due, zone));
                }
                let with: Due = due.iter().copied().chain([task as u32]).collect();
                open.extend(zone.clone().restrict(task + 1, NOW, 0).map(|zone| (task + 1, with, zone)));
                open.extend(zone.restrict(NOW, task + 1, -1).map(|zone| (task + 1, due, zone)));
            }
            None
        })
    }

    /// The zone of the tasks that wait after a move, with time let run up to the first of them.
    pub fn after(&self, deadlines: &[Deadline]) -> Self {
        let place = |clock: usize| match clock.checked_sub(1).map(|task| deadlines[task]) {
            Some(Deadline::Kept(task)) => (task + 1, 0),
            Some(Deadline::New(delay)) => (NOW, delay),
            None => (NOW, 0),
        };
        let clocks = deadlines.len() + 1;
        let bounds = (0..clocks * clocks).map(|at| match (place(at / clocks), place(at % clocks)) {
            _ if (1..clocks).contains(&at) => UNBOUNDED,
            ((later, ahead), (earlier, behind)) => self.bound(later, earlier) + ahead - behind,
        });
        let running = Self { clocks, bounds: bounds.collect() };
        let stopped = (1..clocks).try_fold(running, |zone, deadline| zone.restrict(NOW, deadline, 0));
        stopped.expect("no deadline is before the move that left it")
    }

    pub fn contains(&self, other: &Self) -> bool {
        self.clocks == other.clocks
            && self.bounds.iter().zip(&other.bounds).all(|(ours, theirs)| ours >= theirs)
    }
}
