//! Runs the layered algorithm of the Eclipse Layout Kernel, within bounds.

use std::fmt::Display;
use std::thread;

use merman_layout_elk as elk;

use crate::error::{Error, Result};
use crate::limits::{Limit, Limits};

const LEAST_STACK: usize = 16 << 20;
const STACK_PER_PART: usize = 8 << 10;

/// On a thread of its own, because the engine recurses once for each state of a chain, and a long one would
/// overflow the caller's stack.
pub(super) fn run(graph: &elk::Graph, limits: &Limits) -> Result<elk::LayoutResult> {
    let stack = LEAST_STACK + STACK_PER_PART * (graph.nodes.len() + graph.edges.len());
    let lay_out = || elk::layout_with_work_control(graph, &mut Budget(limits.get(Limit::LayoutWork)));
    let result = thread::scope(|scope| {
        let thread = thread::Builder::new().stack_size(stack).spawn_scoped(scope, lay_out);
        thread.map_err(failure)?.join().map_err(|_| failure("the layout engine panicked"))
    })?;
    result.map_err(|error| match error.work_error() {
        Some(_) => Error::past(Limit::LayoutWork, limits, "the work of laying out the diagram"),
        None => failure(error),
    })
}

pub(super) fn failure(reason: impl Display) -> Error {
    Error::invalid_input("the chart's layout", format!("{reason}; draw it as Mermaid or DOT instead"))
}

/// The work that the engine may still do. It counts steps and not time, so a chart is always drawn or never.
struct Budget(usize);

impl elk::WorkControl for Budget {
    fn check(&mut self, units: usize) -> Result<(), elk::WorkError> {
        if units <= self.0 { Ok(()) } else { Err(elk::WorkError::Interrupted) }
    }

    fn charge(&mut self, units: usize) -> Result<(), elk::WorkError> {
        self.check(units).map(|()| self.0 -= units)
    }
}
