//! A drawing as SVG. Elements carry only geometry, classes and data, and the stylesheet does the rest.

mod engine;
mod geometry;
mod graph;
mod headings;
mod layout;
mod loops;
mod markup;
mod measure;
mod references;
mod style;

use std::fmt::{self, Display, Formatter};

use self::geometry::{Place, Rect, Route, Size};
use self::layout::Layout;
use self::markup::{arrow, chip, escaped, px, rect};
use self::measure::{BADGE, CHIP_HEIGHT, GAP, RULE};
pub use self::style::stylesheet;
use super::Theme;
use super::caption::{Caption, Role, legible};
use super::drawing::{Drawing, Edge, Node, Shape};
use super::highlights::Mark;
use crate::error::Result;

const MARGIN: f64 = 20.0;
const RADIUS: f64 = 9.0;

/// Where the SVG will live.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Destination {
    File,
    Page,
}

pub(super) fn write(mut drawing: Drawing<'_>, theme: Theme, destination: Destination) -> Result<String> {
    references::cut_crowded_arrows(&mut drawing);
    let drawing = &drawing;
    let layout = Layout::new(drawing, destination == Destination::Page)?;
    Ok(Svg { drawing, layout, theme, destination }.to_string())
}

struct Svg<'a> {
    drawing: &'a Drawing<'a>,
    layout: Layout,
    theme: Theme,
    destination: Destination,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Align {
    Left,
    Centre,
}

impl Display for Svg<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let paper = self.layout.bounds().grown(MARGIN);
        let [x, y, width, height] =
            [paper.left, paper.top, paper.width().ceil(), paper.height().ceil()].map(px);
        let machine = self.drawing.tables.id.as_deref().map_or("the machine".to_owned(), legible);
        write!(
            f,
            r#"<svg xmlns="http://www.w3.org/2000/svg" class="sw-diagram {}""#,
            style::class(self.theme)
        )?;
        write!(f, r#" width="{width}" height="{height}" viewBox="{x} {y} {width} {height}""#)?;
        writeln!(f, r#" role="graphics-document" aria-label="The states of {}">"#, escaped(&machine))?;
        if self.destination == Destination::File {
            writeln!(f, "<style>\n{}</style>", style::for_theme(self.theme))?;
        }
        writeln!(f, "{}", rect("sw-paper", Rect::new(x, y, Size { width, height }), RADIUS))?;
        for (node, &place) in self.drawing.nodes.iter().zip(&self.layout.nodes) {
            self.node(f, node, place)?;
        }
        for (edge, route) in self.drawing.edges.iter().zip(&self.layout.edges) {
            self.edge(f, edge, route)?;
        }
        writeln!(f, "</svg>")
    }
}

impl Svg<'_> {
    fn node(&self, f: &mut Formatter<'_>, node: &Node, place: Place) -> fmt::Result {
        let (class, outline) = (shape_class(node.shape), place.outline);
        let classes =
            format!("{class}{}{}", if node.is_region { " sw-region" } else { "" }, mark_class(node.mark));
        match node.state {
            Some(state) => {
                let (name, index) = (escaped(&self.drawing.tables[state].name), state.index() - 1);
                write!(f, r#"<g class="sw-state {classes}" data-state="{name}" data-index="{index}">"#)?;
                write!(f, "<title>{name}</title>")?;
            }
            None => write!(f, r#"<g class="{classes}">"#)?,
        }
        match node.shape {
            Shape::Start => {
                let dot = Rect::around(
                    outline.centre(),
                    Size { width: outline.height(), height: outline.height() },
                );
                write!(f, "{}", rect("sw-solid", dot, dot.height() / 2.0))?;
            }
            Shape::Fork => write!(f, "{}", rect("sw-solid", outline, 2.0))?,
            shape => {
                write!(f, "{}", rect("sw-box", outline, RADIUS))?;
                if shape == Shape::Final {
                    write!(f, "{}", rect("sw-ring", outline.grown(-4.0), RADIUS - 3.5))?;
                }
                self.heading(f, node, place)?;
            }
        }
        writeln!(f, "</g>")
    }

    fn heading(&self, f: &mut Formatter<'_>, node: &Node, place: Place) -> fmt::Result {
        let Place { outline, heading, .. } = place;
        let is_leaf = node.children.is_empty();
        let mut name_area = heading;
        if self.destination == Destination::Page && node.has_badge() {
            name_area.right -= GAP + BADGE.width;
            write!(f, "{}", chip("sw-badge", Rect::new(name_area.right + GAP, heading.top, BADGE), ""))?;
        }
        let align = if is_leaf { Align::Centre } else { Align::Left };
        let mut top = caption(f, &node.name, node.shape.symbol(), name_area, align)?;
        if !node.rows.is_empty() {
            let inset = if node.shape == Shape::Final { 4.0 } else { 0.0 };
            let Rect { left, right, .. } = if is_leaf { outline.grown(-inset) } else { heading };
            write!(f, r#"<path class="sw-rule" d="M{} {}H{}"/>"#, px(left), px(top + RULE / 2.0), px(right))?;
            top += RULE;
        }
        for row in &node.rows {
            self.open(f, row, "sw-work", "")?;
            top = caption(f, row, row.numbers.as_deref(), Rect { top, ..heading }, Align::Left)?;
            write!(f, "</g>")?;
        }
        Ok(())
    }

    fn edge(&self, f: &mut Formatter<'_>, edge: &Edge, route: &Route) -> fmt::Result {
        let label = &edge.caption;
        let class = if self.drawing.is_fallback(edge) { "sw-fallback" } else { "sw-initial" };
        let is_inset =
            route.label.is_some_and(|label| self.layout.nodes.iter().any(|place| place.outline.holds(label)));
        self.open(f, label, class, if is_inset { " sw-inset" } else { "" })?;
        write!(f, "{}", arrow(&route.points))?;
        if let Some(plate) = route.label {
            write!(f, "{}", rect("sw-plate", plate, 4.0))?;
            let numbers = label.numbers.as_deref();
            caption(
                f,
                label,
                numbers,
                Rect::around(plate.centre(), measure::caption(label, numbers)),
                Align::Centre,
            )?;
        }
        writeln!(f, "</g>")
    }

    /// Opens the group of an arrow or a row. `otherwise` is its class if it is no transition.
    fn open(&self, f: &mut Formatter<'_>, caption: &Caption, otherwise: &str, more: &str) -> fmt::Result {
        let tables = self.drawing.tables;
        let Some(transition) = caption.transition.map(|id| &tables[id]) else {
            return write!(f, r#"<g class="{otherwise}">"#);
        };
        let (position, from) = (transition.body.position, escaped(&tables[transition.source].name));
        write!(f, r#"<g class="sw-transition{more}{}""#, mark_class(caption.mark))?;
        write!(f, r#" data-transition="{position}" data-from="{from}">"#)
    }
}

/// Writes the lines from the top of `area`, and gives the height at which they end.
fn caption(
    f: &mut Formatter<'_>,
    caption: &Caption,
    chip_text: Option<&str>,
    mut area: Rect,
    align: Align,
) -> Result<f64, fmt::Error> {
    if let (Some(text), Some(first)) = (chip_text, caption.lines.first()) {
        let size = Size { width: measure::chip(text), height: CHIP_HEIGHT };
        let top = area.top + (first.role.line_height() - CHIP_HEIGHT) / 2.0;
        write!(f, "{}", chip("sw-chip", Rect::new(area.left, top, size), text))?;
        area.left += size.width + GAP;
    }
    let (x, anchor) = match align {
        Align::Left => (px(area.left), ""),
        Align::Centre => (px(area.centre().x), r#" text-anchor="middle""#),
    };
    for line in &caption.lines {
        let (class, baseline) = (role_class(line.role), px(area.top + line.role.font_size()));
        write!(f, r#"<text class="{class}" x="{x}" y="{baseline}"{anchor}>{}</text>"#, escaped(&line.text))?;
        area.top += line.role.line_height();
    }
    Ok(area.top)
}

fn shape_class(shape: Shape) -> &'static str {
    match shape {
        Shape::Atomic => "sw-atomic",
        Shape::Compound => "sw-compound",
        Shape::Parallel => "sw-parallel",
        Shape::Final => "sw-final",
        Shape::History { .. } => "sw-history",
        Shape::Reference => "sw-anywhere",
        Shape::Start => "sw-start",
        Shape::Fork => "sw-fork",
    }
}

fn role_class(role: Role) -> &'static str {
    match role {
        Role::Name => "sw-name",
        Role::Trigger => "sw-trigger",
        Role::Detail => "sw-detail",
    }
}

fn mark_class(mark: Mark) -> String {
    if mark == Mark::Plain { String::new() } else { format!(" sw-{}", mark.name()) }
}
