//! How much room text needs. The reader's fonts are unknown, so these are estimates that err on the wide side.

use unicode_width::UnicodeWidthChar;

use super::geometry::Size;
use crate::convert::diagram::caption::{Caption, Line, Role};
use crate::convert::diagram::drawing::{Node, Shape};

pub(super) const BADGE: Size = Size { width: 38.0, height: 18.0 };
pub(super) const CHIP_HEIGHT: f64 = 15.0;
/// Between a chip or a badge and the text beside it.
pub(super) const GAP: f64 = 5.0;
/// Between a state's name and its rows.
pub(super) const RULE: f64 = 11.0;
const STATE_PADDING: Size = Size { width: 14.0, height: 10.0 };
const LABEL_PADDING: Size = Size { width: 5.0, height: 2.0 };

impl Role {
    /// As in the stylesheet.
    pub(super) fn font_size(self) -> f64 {
        match self {
            Self::Name => 14.0,
            Self::Trigger => 12.0,
            Self::Detail => 11.0,
        }
    }

    pub(super) fn line_height(self) -> f64 {
        self.font_size() + 4.0
    }
}

pub(super) fn line(line: &Line) -> f64 {
    let weight = if line.role == Role::Name { 1.08 } else { 1.0 };
    (ems(&line.text) * weight * line.role.font_size()).ceil()
}

/// The width of the rounded mark that holds a step's number or a history state's `H`.
pub(super) fn chip(text: &str) -> f64 {
    (ems(text) * 10.5 + 8.0).ceil().max(CHIP_HEIGHT)
}

/// The chip stands to the left of all the lines.
pub(super) fn caption(caption: &Caption, chip_text: Option<&str>) -> Size {
    let widest = caption.lines.iter().map(line).fold(0.0, f64::max);
    Size {
        width: widest + chip_text.map_or(0.0, |text| chip(text) + GAP),
        height: caption.lines.iter().map(|line| line.role.line_height()).sum(),
    }
}

pub(super) fn label(label: &Caption) -> Option<Size> {
    (!label.lines.is_empty()).then(|| padded(caption(label, label.numbers.as_deref()), LABEL_PADDING))
}

/// A node's name, badge and rows.
pub(super) fn heading(node: &Node, has_badges: bool) -> Size {
    let mut size = caption(&node.name, node.shape.symbol());
    if has_badges && node.has_badge() {
        size.width += GAP + BADGE.width;
    }
    if !node.rows.is_empty() {
        size.height += RULE;
    }
    node.rows
        .iter()
        .map(|row| caption(row, row.numbers.as_deref()))
        .fold(size, |size, row| Size { width: size.width.max(row.width), height: size.height + row.height })
}

/// The least size of a node, whatever its children need.
pub(super) fn node(node: &Node, heading: Size) -> Size {
    match node.shape {
        // Wider than the dot, because the engine keeps arrows 12 pixels from a corner.
        Shape::Start => Size { width: 24.0, height: 14.0 },
        Shape::Fork => Size { width: 48.0, height: 6.0 },
        Shape::Final => padded(padded(heading, STATE_PADDING), Size { width: 3.0, height: 3.0 }),
        _ => padded(Size { width: heading.width.max(44.0), ..heading }, STATE_PADDING),
    }
}

impl Node {
    /// A badge counts the machines in a state, and none is ever in a history state.
    pub(super) fn has_badge(&self) -> bool {
        self.state.is_some() && self.shape.symbol().is_none()
    }
}

fn padded(size: Size, padding: Size) -> Size {
    Size { width: size.width + 2.0 * padding.width, height: size.height + 2.0 * padding.height }
}

/// Latin letters go by Arial and Helvetica, which the stylesheet asks for.
fn ems(text: &str) -> f64 {
    let width = |c: char| match c {
        'i' | 'j' | 'l' | '\'' | '|' => 0.27,
        ' ' | 'f' | 't' | 'I' | '.' | ',' | ':' | ';' | '!' | '/' | '\\' | '[' | ']' => 0.31,
        'r' | '(' | ')' | '{' | '}' | '-' | '`' => 0.37,
        'm' | 'M' | '%' => 0.89,
        'W' | '@' => 1.02,
        'w' | '&' | 'A'..='Z' => 0.76,
        ' '..='~' => 0.58,
        '\u{1f000}'..='\u{1faff}' | '\u{2600}'..='\u{27bf}' => 1.35,
        _ if c.width() == Some(0) => 0.1,
        '\u{a0}'..='\u{52f}' if c.is_lowercase() => 0.75,
        _ => 1.05,
    };
    text.chars().map(width).sum()
}
