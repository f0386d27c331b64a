//! Gives every box and arrow its place.

use foldhash::HashMap;
use merman_layout_elk as elk;

use super::engine::{self, failure};
use super::geometry::{Place, Point, Rect, Route, Side, Size};
use super::graph::{edge_id, graph, loops_id};
use super::loops::Loops;
use super::measure;
use crate::convert::diagram::drawing::Drawing;
use crate::error::Result;

/// Each list is in the order of the drawing's.
pub(super) struct Layout {
    pub nodes: Vec<Place>,
    pub edges: Vec<Route>,
}

impl Layout {
    pub fn new(drawing: &Drawing<'_>, has_badges: bool) -> Result<Self> {
        let headings: Vec<_> = drawing.nodes.iter().map(|node| measure::heading(node, has_badges)).collect();
        let loops = Loops::by_node(drawing);
        let result = engine::run(&graph(drawing, &headings, &loops), &drawing.tables.settings.limits)?;
        let mut layout = Self::read(drawing, &headings, &result)
            .ok_or_else(|| failure("a part was left without a place"))?;
        layout.place_headings(drawing);
        for (loops, place) in loops.iter().zip(&layout.nodes) {
            loops.draw(*place, &mut layout.edges);
        }
        Ok(layout)
    }

    fn read(drawing: &Drawing<'_>, headings: &[Size], result: &elk::LayoutResult) -> Option<Self> {
        let nodes: HashMap<_, _> = result.nodes.iter().map(|node| (node.id.as_str(), node)).collect();
        let edges: HashMap<_, _> = result.edges.iter().map(|edge| (edge.id.as_str(), edge)).collect();
        let nodes = drawing.nodes.iter().zip(headings).enumerate().map(|(index, (node, &heading))| {
            let &&elk::NodeLayout { x, y, width, height, .. } = nodes.get(node.id.as_str())?;
            let centre = Point { x, y };
            let room = edges.get(loops_id(index).as_str()).and_then(|edge| edge.labels.first());
            Some(Place {
                loop_side: if room.is_some_and(|room| room.x > x) { Side::Right } else { Side::Left },
                outline: Rect::around(centre, Size { width, height }),
                heading: Rect::around(centre, heading),
            })
        });
        let edges = drawing.edges.iter().enumerate().map(|(index, edge)| {
            if edge.from == edge.to {
                return Some(Route::default());
            }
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
