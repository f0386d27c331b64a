//! Gives every box and arrow its place, with the layered algorithm of the Eclipse Layout Kernel.

use foldhash::HashMap;
use merman_layout_elk as elk;

use super::geometry::{Point, Rect, Size};
use super::measure;
use crate::convert::diagram::drawing::{Drawing, Shape};
use crate::error::{Error, Result};
use crate::limits::Limit;

/// The least distance between two arrows that meet the same side of a box.
const PORT_SPACING: f64 = 12.0;

/// Each list is in the order of the drawing's.
pub(super) struct Layout {
    pub nodes: Vec<Place>,
    pub edges: Vec<Route>,
}

#[derive(Clone, Copy)]
pub(super) struct Place {
    pub outline: Rect,
    pub heading: Rect,
}

pub(super) struct Route {
    /// At least two.
    pub points: Vec<Point>,
    pub label: Option<Rect>,
}

impl Layout {
    pub fn new(drawing: &Drawing<'_>, has_badges: bool) -> Result<Self> {
        let headings: Vec<_> = drawing.nodes.iter().map(|node| measure::heading(node, has_badges)).collect();
        let limits = &drawing.tables.settings.limits;
        let failure = |reason: &dyn std::fmt::Display| {
            Error::invalid_input("the chart's layout", format!("{reason}; draw it as Mermaid or DOT instead"))
        };
        let mut budget = Budget(limits.get(Limit::LayoutWork));
        let result = elk::layout_with_work_control(&graph(drawing, &headings), &mut budget);
        let result = result.map_err(|error| match error.work_error() {
            Some(_) => Error::past(Limit::LayoutWork, limits, "the work of laying out the diagram"),
            None => failure(&error),
        })?;
        let mut layout = Self::read(drawing, &headings, &result)
            .ok_or_else(|| failure(&"a part was left without a place"))?;
        layout.place_headings(drawing);
        Ok(layout)
    }

    fn read(drawing: &Drawing<'_>, headings: &[Size], result: &elk::LayoutResult) -> Option<Self> {
        let nodes: HashMap<_, _> = result.nodes.iter().map(|node| (node.id.as_str(), node)).collect();
        let edges: HashMap<_, _> = result.edges.iter().map(|edge| (edge.id.as_str(), edge)).collect();
        let nodes = drawing.nodes.iter().zip(headings).map(|(node, &heading)| {
            let &&elk::NodeLayout { x, y, width, height, .. } = nodes.get(node.id.as_str())?;
            let centre = Point { x, y };
            Some(Place {
                outline: Rect::around(centre, Size { width, height }),
                heading: Rect::around(centre, heading),
            })
        });
        let edges = (0..drawing.edges.len()).map(|index| {
            let edge = edges.get(edge_id(index).as_str())?;
            let points = corners(edge.points.iter().map(|&elk::Point { x, y }| Point { x, y }));
            let label = edge.labels.first();
            let label = label.map(|&elk::EdgeLabelLayout { x, y, width, height, .. }| {
                Rect::new(x, y, Size { width, height })
            });
            (points.len() > 1).then_some(Route { points, label })
        });
        Some(Self { nodes: nodes.collect::<Option<_>>()?, edges: edges.collect::<Option<_>>()? })
    }

    pub fn bounds(&self) -> Rect {
        let points = self.edges.iter().flat_map(|route| &route.points);
        let all = (self.nodes.iter().map(|place| place.outline))
            .chain(self.edges.iter().filter_map(|route| route.label))
            .chain(points.map(|&point| Rect::around(point, Size::default())));
        all.reduce(Rect::union).unwrap_or_default()
    }
}

fn graph(drawing: &Drawing<'_>, headings: &[Size]) -> elk::Graph {
    let mut arrows = vec![(0u32, 0u32); drawing.nodes.len()];
    for edge in &drawing.edges {
        arrows[edge.from].0 += 1;
        arrows[edge.to].1 += 1;
    }
    let mut nodes = Vec::new();
    // Cycles are broken in the order of this list, so each start has to come before its siblings.
    let mut waiting: Vec<_> = drawing.top.iter().rev().collect();
    while let Some(&index) = waiting.pop() {
        let (node, heading) = (&drawing.nodes[index], headings[index]);
        waiting.extend(node.children.iter().rev());
        let Size { width, height } = measure::node(node, heading);
        let ports = if node.shape == Shape::Start { 0 } else { arrows[index].0 + arrows[index].1 + 1 };
        let is_group = !node.children.is_empty();
        nodes.push(elk::Node {
            id: node.id.clone(),
            kind: if is_group { elk::NodeKind::Group } else { elk::NodeKind::Leaf },
            parent: node.parent.map(|parent| drawing.nodes[parent].id.clone()),
            width: width.max(f64::from(ports) * PORT_SPACING),
            height,
            label: is_group.then_some(elk::Label { width: heading.width, height: heading.height }),
            label_text: None,
            container: elk::ContainerNodeOptions::default(),
            direction: None,
            hierarchy_handling: None,
            layer_constraint: None,
            port_alignment: None,
        });
    }
    let edges = drawing.edges.iter().enumerate().map(|(index, edge)| elk::Edge {
        id: edge_id(index),
        source: drawing.nodes[edge.from].id.clone(),
        target: drawing.nodes[edge.to].id.clone(),
        label: measure::label(&edge.caption).map(|Size { width, height }| elk::Label { width, height }),
        terminal_labels: Vec::new(),
        minlen: 1,
        inside_self_loops_yo: false,
    });
    let layered = elk::LayeredOptions {
        // Arrows that shared a stretch could not be told apart, nor highlighted one by one.
        merge_hierarchy_edges: false,
        node_placement_alignment: elk::NodePlacementAlignment::Balanced,
        ..Default::default()
    };
    let options = elk::LayoutOptions { layered, ..Default::default() };
    elk::Graph { id: "chart".to_owned(), nodes, edges: edges.collect(), options, ..Default::default() }
}

fn edge_id(index: usize) -> String {
    format!("e{index}")
}

/// Without the points at which a route goes straight on.
fn corners(points: impl Iterator<Item = Point>) -> Vec<Point> {
    let mut corners: Vec<Point> = Vec::new();
    for point in points {
        match corners[..] {
            [.., last] if last.distance(point) < 0.01 => continue,
            [.., before, last]
                if before.distance(last) + last.distance(point) - before.distance(point) < 1e-6 =>
            {
                corners.pop();
            }
            _ => {}
        }
        corners.push(point);
    }
    corners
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
