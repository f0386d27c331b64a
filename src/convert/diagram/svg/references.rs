//! Ending arrows at a box that names their target, where too many would lead to the same state.
//!
//! An arrow takes room in each layer that it passes. So a `cancel` from each state of a chain would cost the square of
//! its length, and give a fan of lines that nobody could follow.

use crate::convert::diagram::caption::Caption;
use crate::convert::diagram::drawing::{Drawing, Node, Shape};
use crate::convert::diagram::highlights::Mark;

/// From more states than this, only the first arrow goes all the way.
const MOST_SOURCES: usize = 24;

pub(super) fn cut_crowded_arrows(drawing: &mut Drawing<'_>) {
    let mut sources = vec![Vec::new(); drawing.nodes.len()];
    drawing
        .edges
        .iter()
        .filter(|edge| edge.from != edge.to)
        .for_each(|edge| sources[edge.to].push(edge.from));
    sources.iter_mut().for_each(|sources| {
        sources.sort_unstable();
        sources.dedup();
    });
    for index in 0..drawing.edges.len() {
        let (from, to) = (drawing.edges[index].from, drawing.edges[index].to);
        let is_crowded = sources[to].len() > MOST_SOURCES && from != to && from != sources[to][0];
        if let (true, Some(target), Some(_)) =
            (is_crowded, drawing.nodes[to].state, drawing.nodes[from].state)
        {
            let (reference, parent) = (drawing.nodes.len(), drawing.nodes[from].parent);
            parent.map_or(&mut drawing.top, |parent| &mut drawing.nodes[parent].children).push(reference);
            drawing.nodes.push(Node {
                id: format!("reference{index}"),
                shape: Shape::Reference,
                state: None,
                parent,
                children: Vec::new(),
                is_region: false,
                mark: Mark::Plain,
                name: Caption::name(&drawing.tables[target].name),
                rows: Vec::new(),
            });
            drawing.edges[index].to = reference;
        }
    }
}
