//! Arrows from a box to itself.
//!
//! The engine would nest these, each through the label of the last. So it is given one for each box, with a label
//! as large as they all need, and they are drawn one under another in the room that it leaves.

use super::geometry::{Place, Point, Rect, Route, Side, Size};
use super::measure;
use crate::convert::diagram::drawing::Drawing;

/// How far a loop stands out from its box, and how far apart its ends are.
const LOOP: Size = Size { width: 24.0, height: 18.0 };
const GAP: f64 = 4.0;

/// The loops of one box: each one's index among the edges, and the size of its label.
#[derive(Clone, Default)]
pub(super) struct Loops(Vec<(usize, Size)>);

impl Loops {
    pub fn by_node(drawing: &Drawing<'_>) -> Vec<Self> {
        let mut loops = vec![Self::default(); drawing.nodes.len()];
        for (index, edge) in drawing.edges.iter().enumerate().filter(|(_, edge)| edge.from == edge.to) {
            loops[edge.from].0.push((index, measure::label(&edge.caption).unwrap_or_default()));
        }
        loops
    }

    /// What they need beside the box, if there are any.
    pub fn room(&self) -> Option<Size> {
        let widest = self.0.iter().map(|(_, label)| label.width).reduce(f64::max)?;
        let height = self.0.iter().map(|&(_, label)| slot(label)).sum();
        Some(Size { width: widest + GAP + LOOP.width, height })
    }

    pub fn draw(&self, Place { outline, loop_side, .. }: Place, routes: &mut [Route]) {
        let mut top = outline.centre().y - self.room().unwrap_or_default().height / 2.0;
        let (near, outwards) = match loop_side {
            Side::Left => (outline.left, -1.0),
            Side::Right => (outline.right, 1.0),
        };
        let far = near + outwards * LOOP.width;
        for &(index, label) in &self.0 {
            let middle = top + slot(label) / 2.0;
            let (out, back) = (middle - LOOP.height / 2.0, middle + LOOP.height / 2.0);
            routes[index] = Route {
                points: [(near, out), (far, out), (far, back), (near, back)]
                    .map(|(x, y)| Point { x, y })
                    .into(),
                label: Some(Rect::around(
                    Point { x: far + outwards * (GAP + label.width / 2.0), y: middle },
                    label,
                )),
            };
            top += slot(label);
        }
    }
}

fn slot(label: Size) -> f64 {
    label.height.max(LOOP.height + 3.0 * GAP) + GAP
}
