//! Finds room for the heading of each state that has children.
//!
//! The engine keeps a band free of boxes at the top of such a state, but sends arrows straight through it. The
//! heading goes into the first gap between them that is wide enough. If there is none, the picture is cut from
//! top to bottom and pulled apart, which can bring nothing closer together and keeps every line straight.

use super::geometry::{Rect, Size};
use super::layout::Layout;
use crate::convert::diagram::drawing::Drawing;

const FROM_THE_TOP: f64 = 9.0;
const CLEARANCE: f64 = 12.0;

impl Layout {
    pub fn place_headings(&mut self, drawing: &Drawing<'_>) {
        let is_parent = |index: &usize| !drawing.nodes[*index].children.is_empty();
        let parents: Vec<_> = (0..self.nodes.len()).filter(is_parent).collect();
        // Children first, since to widen one widens its parent too.
        for &index in parents.iter().rev() {
            let gaps = self.gaps(index);
            let (left, right) = widest(&gaps);
            let lack = self.nodes[index].heading.width() + 2.0 * CLEARANCE - (right - left);
            if lack > 0.0 {
                self.pull_apart(self.best_cut(drawing, left, right), lack.ceil());
            }
        }
        for (index, node) in drawing.nodes.iter().enumerate() {
            let (outline, heading) = (self.nodes[index].outline, self.nodes[index].heading);
            let size = Size { width: heading.width(), height: heading.height() };
            self.nodes[index].heading = if node.children.is_empty() {
                Rect::around(outline.centre(), size)
            } else {
                let gaps = self.gaps(index);
                let first = gaps.iter().find(|(left, right)| right - left >= size.width + 2.0 * CLEARANCE);
                let (left, _) = first.copied().unwrap_or_else(|| widest(&gaps));
                Rect::new(left + CLEARANCE, outline.top + FROM_THE_TOP, size)
            };
        }
    }

    /// The stretches of a node's band that no arrow crosses, from left to right.
    fn gaps(&self, index: usize) -> Vec<(f64, f64)> {
        let outline = self.nodes[index].outline;
        let (top, bottom) = (outline.top, outline.top + FROM_THE_TOP + self.nodes[index].heading.height());
        let segments = self.edges.iter().flat_map(|route| route.points.windows(2));
        let crossing =
            segments.filter(|ends| ends[0].y.min(ends[1].y) < bottom && ends[0].y.max(ends[1].y) > top + 1.0);
        let mut posts: Vec<_> =
            crossing.map(|ends| ends[0].x).filter(|x| (outline.left..outline.right).contains(x)).collect();
        posts.extend([outline.left, outline.right]);
        posts.sort_by(f64::total_cmp);
        posts.windows(2).map(|pair| (pair[0], pair[1])).collect()
    }

    /// The place between `left` and `right` at which a cut stretches the fewest plain boxes.
    fn best_cut(&self, drawing: &Drawing<'_>, left: f64, right: f64) -> f64 {
        let leaves = || self.nodes.iter().zip(&drawing.nodes).filter(|(_, node)| node.children.is_empty());
        let cut_by = |x: f64| {
            leaves().filter(|(place, _)| (place.outline.left..place.outline.right).contains(&x)).count()
        };
        let places = (1..16).map(|sixteenths| left + (right - left) * f64::from(sixteenths) / 16.0);
        places.min_by_key(|&x| cut_by(x)).unwrap_or(left)
    }

    fn pull_apart(&mut self, cut: f64, by: f64) {
        let shift = |x: f64| if x > cut { by } else { 0.0 };
        for place in &mut self.nodes {
            place.outline.left += shift(place.outline.left);
            place.outline.right += shift(place.outline.right);
        }
        for route in &mut self.edges {
            route.points.iter_mut().for_each(|point| point.x += shift(point.x));
            if let Some(label) = &mut route.label {
                let by = shift(label.centre().x);
                (label.left, label.right) = (label.left + by, label.right + by);
            }
        }
    }
}

fn widest(gaps: &[(f64, f64)]) -> (f64, f64) {
    gaps.iter().copied().max_by(|a, b| (a.1 - a.0).total_cmp(&(b.1 - b.0))).unwrap_or_default()
}
