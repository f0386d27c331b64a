//! Gives each move of a path a time, by solving difference constraints.
//!
//! A search knows only the order of deadlines, and a replay needs a length for each `wait`.

use super::search::{Deadline, Leg, Move};

/// `later` is at least `gap` after `earlier`. Both are positions in a path.
struct Constraint {
    later: usize,
    earlier: usize,
    gap: i64,
}

/// The earliest time for each move at which the deadlines come in the order that the path has them, and whether
/// there is any such. `pending` has the deadlines that were set before the path begins.
pub(super) fn earliest_times(pending: &[Deadline], legs: &[&Leg]) -> (Vec<i64>, bool) {
    let mut constraints = Vec::new();
    let place = |waiting: &[(usize, i64)], position, deadline: &Deadline| match *deadline {
        Deadline::Kept(task) => waiting[task],
        Deadline::New(delay) => (position, delay),
    };
    // The move that made each task that waits, and its delay.
    let mut waiting: Vec<_> = pending.iter().map(|deadline| place(&[], 0, deadline)).collect();
    for (position, Leg { label, deadlines, .. }) in legs.iter().enumerate() {
        constraints.push(Constraint { later: position, earlier: position.saturating_sub(1), gap: 0 });
        for (&(made, delay), task) in waiting.iter().zip(0..).filter(|_| position > 0) {
            let falls_due = matches!(&label.what, Move::Fire(due) if due.contains(&task));
            constraints.extend(falls_due.then_some(Constraint {
                later: position,
                earlier: made,
                gap: delay,
            }));
            // An instance runs what is due first, but need not wait for another to do so.
            let gap = i64::from(!falls_due && label.own.contains(&task)) - delay;
            constraints.push(Constraint { later: made, earlier: position, gap });
        }
        waiting = deadlines.iter().map(|deadline| place(&waiting, position, deadline)).collect();
    }
    // Bellman-Ford. Each round goes forwards and then backwards, so a change at either end reaches the other in one.
    let mut times = vec![0; legs.len()];
    let is_solved = (0..=legs.len()).any(|_| {
        let mut has_moved = false;
        for Constraint { later, earlier, gap } in constraints.iter().chain(constraints.iter().rev()) {
            if times[*later] < times[*earlier] + gap {
                (times[*later], has_moved) = (times[*earlier] + gap, true);
            }
        }
        !has_moved
    });
    (times, is_solved)
}
