//! A drawing as the layout engine's input.

use merman_layout_elk as elk;

use super::geometry::Size;
use super::loops::Loops;
use super::measure;
use crate::convert::diagram::drawing::{Drawing, Shape};

/// The least distance between two arrows that meet the same side of a box.
const PORT_SPACING: f64 = 12.0;
/// The least height that children and their padding add to a box.
const LEAST_CONTENT: f64 = 80.0;

/// `headings` and `loops` are by node.
pub(super) fn graph(drawing: &Drawing<'_>, headings: &[Size], loops: &[Loops]) -> elk::Graph {
    let (nodes, edges) = (nodes(drawing, headings, loops), edges(drawing, loops));
    let layered = elk::LayeredOptions {
        // Arrows that shared a stretch could not be told apart, nor highlighted one by one.
        merge_hierarchy_edges: false,
        node_placement_alignment: elk::NodePlacementAlignment::Balanced,
        ..Default::default()
    };
    let options = elk::LayoutOptions { layered, ..Default::default() };
    elk::Graph { id: "chart".to_owned(), nodes, edges, options, ..Default::default() }
}

pub(super) fn edge_id(index: usize) -> String {
    format!("edge{index}")
}

pub(super) fn loops_id(node: usize) -> String {
    format!("loops{node}")
}

fn nodes(drawing: &Drawing<'_>, headings: &[Size], loops: &[Loops]) -> Vec<elk::Node> {
    let mut ports = vec![0.0; drawing.nodes.len()];
    for edge in drawing.edges.iter().filter(|edge| edge.from != edge.to) {
        ports[edge.from] += 1.0;
        ports[edge.to] += 1.0;
    }
    let mut nodes = Vec::new();
    // Cycles are broken in the order of this list, so each start has to come before its siblings.
    let mut waiting: Vec<_> = drawing.top.iter().rev().collect();
    while let Some(&index) = waiting.pop() {
        let (node, heading) = (&drawing.nodes[index], headings[index]);
        waiting.extend(node.children.iter().rev());
        let Size { width, height } = measure::node(node, heading);
        let for_ports = if node.shape == Shape::Start { 0.0 } else { (ports[index] + 1.0) * PORT_SPACING };
        let for_loops = loops[index].room().unwrap_or_default().height;
        let is_group = !node.children.is_empty();
        // The engine works out a group's size itself, so only its label can make it taller.
        let band = Size { height: heading.height.max(for_loops - LEAST_CONTENT), ..heading };
        nodes.push(elk::Node {
            id: node.id.clone(),
            kind: if is_group { elk::NodeKind::Group } else { elk::NodeKind::Leaf },
            parent: node.parent.map(|parent| drawing.nodes[parent].id.clone()),
            width: width.max(for_ports),
            height: height.max(for_loops),
            label: is_group.then(|| label(band)),
            label_text: None,
            container: elk::ContainerNodeOptions::default(),
            direction: None,
            hierarchy_handling: None,
            layer_constraint: None,
            port_alignment: None,
        });
    }
    nodes
}

fn edges(drawing: &Drawing<'_>, loops: &[Loops]) -> Vec<elk::Edge> {
    let edge = |id, from: usize, to: usize, size: Option<Size>| elk::Edge {
        id,
        source: drawing.nodes[from].id.clone(),
        target: drawing.nodes[to].id.clone(),
        label: size.map(label),
        terminal_labels: Vec::new(),
        minlen: 1,
        inside_self_loops_yo: false,
    };
    let between = drawing.edges.iter().enumerate().filter(|(_, each)| each.from != each.to);
    let between =
        between.map(|(index, each)| edge(edge_id(index), each.from, each.to, measure::label(&each.caption)));
    let rooms = loops.iter().enumerate().filter_map(|(node, loops)| Some((node, loops.room()?)));
    between.chain(rooms.map(|(node, room)| edge(loops_id(node), node, node, Some(room)))).collect()
}

fn label(Size { width, height }: Size) -> elk::Label {
    elk::Label { width, height }
}
