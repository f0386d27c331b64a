//! Machines inside loops: ticks at a fixed rate, scan cycles, and iterators as input.

pub(super) mod automaton;
pub(super) mod scan;
pub(super) mod ticker;
