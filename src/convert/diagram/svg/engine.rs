//! Runs the layered algorithm of the Eclipse Layout Kernel, within bounds.

use std::fmt::Display;
use std::thread;

use foldhash::HashMap;
use merman_layout_elk as elk;

use crate::error::{Error, Result};
use crate::limits::{Limit, Limits};

const LEAST_STACK: usize = 16 << 20;
const STACK_PER_PART: usize = 8 << 10;

/// On a thread of its own, because the engine recurses once for each state of a chain, and a long one would
/// overflow the caller's stack.
pub(super) fn run(graph: &elk::Graph, limits: &Limits) -> Result<elk::LayoutResult> {
    let past_the_limit = || Error::past(Limit::LayoutWork, limits, "the work of laying out the diagram");
    if uncounted_work(graph) > limits.get(Limit::LayoutWork) {
        return Err(past_the_limit());
    }
    let stack = LEAST_STACK + STACK_PER_PART * (graph.nodes.len() + graph.edges.len());
    let lay_out = || elk::layout_with_work_control(graph, &mut Budget(limits.get(Limit::LayoutWork)));
    let result = thread::scope(|scope| {
        let thread = thread::Builder::new().stack_size(stack).spawn_scoped(scope, lay_out);
        thread.map_err(failure)?.join().map_err(|_| failure("the layout engine panicked"))
    })?;
    result.map_err(|error| match error.work_error() {
        Some(_) => past_the_limit(),
        None => failure(error),
    })
}

/// An estimate of two costs that the engine counts too low or too late. An arrow that closes a cycle may span
/// every layer, and takes memory in each. And the arrows of one box are sorted against each other many times.
fn uncounted_work(graph: &elk::Graph) -> usize {
    const PER_LAYER_SPANNED: usize = 5000;
    const PER_PAIR_OF_ARROWS: usize = 1000;
    let arrows = || graph.edges.iter().filter(|edge| edge.source != edge.target);
    let mut degrees = HashMap::<_, usize>::default();
    arrows()
        .flat_map(|edge| [&edge.source, &edge.target])
        .for_each(|end| *degrees.entry(end).or_default() += 1);
    let spans = arrows().count().saturating_sub(degrees.len()).saturating_mul(degrees.len());
    let pairs = degrees.into_values().max().unwrap_or(0).saturating_pow(2);
    spans.saturating_mul(PER_LAYER_SPANNED).max(pairs.saturating_mul(PER_PAIR_OF_ARROWS))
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
