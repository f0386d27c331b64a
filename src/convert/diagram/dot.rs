//! A drawing as a graph for Graphviz.

use std::fmt::{self, Display, Formatter};

use super::Theme;
use super::caption::{Caption, Role};
use super::drawing::{Drawing, Edge, Node, Shape};
use super::highlights::Mark;
use super::palette::Palette;

pub(super) fn write(drawing: &Drawing<'_>, theme: Theme) -> String {
    Dot { drawing, palette: theme.palette(), stand_ins: drawing.stand_ins() }.to_string()
}

struct Dot<'a> {
    drawing: &'a Drawing<'a>,
    palette: &'a Palette,
    stand_ins: Vec<bool>,
}

impl Display for Dot<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Palette { paper, ink, .. } = self.palette;
        let font = format!(r#"fontname="Helvetica", fontcolor="{ink}""#);
        writeln!(f, "digraph {{")?;
        writeln!(
            f,
            r#"    graph [compound=true, newrank=true, pad=0.2, nodesep=0.4, ranksep=0.3, labeljust=l, bgcolor="{paper}", {font}, fontsize=12]"#
        )?;
        writeln!(f, r#"    node [shape=box, margin="0.18,0.08", {font}, fontsize=12]"#)?;
        writeln!(f, "    edge [arrowsize=0.7, {font}, fontsize=11]")?;
        self.drawing.top.iter().try_for_each(|&node| self.node(f, node, 1))?;
        self.drawing.edges.iter().try_for_each(|edge| self.edge(f, edge))?;
        writeln!(f, "}}")
    }
}

impl Dot<'_> {
    fn node(&self, f: &mut Formatter<'_>, index: usize, depth: usize) -> fmt::Result {
        let node @ Node { id, .. } = &self.drawing.nodes[index];
        let (indent, tint) = ("    ".repeat(depth), self.palette.tint(node.mark));
        let is_dashed = node.is_region || node.shape == Shape::Reference;
        let dashes = if node.mark == Mark::Missed {
            ",dotted"
        } else if is_dashed {
            ",dashed"
        } else {
            ""
        };
        let width = if node.mark == Mark::Active { 2 } else { 1 };
        let outline = format!(r#"style="rounded,filled{dashes}", color="{}", penwidth={width}"#, tint.line);
        let (solid, heading) =
            (format!(r#"style=filled, color="{}", label="""#, tint.line), self.heading(node));
        match node.shape {
            Shape::Start => writeln!(f, "{indent}{id} [shape=point, width=0.14, {solid}]"),
            Shape::Fork => writeln!(f, "{indent}{id} [width=0.6, height=0.06, fixedsize=true, {solid}]"),
            Shape::Atomic | Shape::Final | Shape::History { .. } | Shape::Reference => {
                let border = if node.shape == Shape::Final { ", peripheries=2" } else { "" };
                writeln!(
                    f,
                    r#"{indent}{id} [label=<{heading}>, {outline}, fillcolor="{}"{border}]"#,
                    tint.fill
                )
            }
            Shape::Compound | Shape::Parallel => {
                writeln!(f, "{indent}subgraph cluster_{id} {{")?;
                writeln!(
                    f,
                    r#"{indent}    graph [label=<{heading}>, {outline}, fillcolor="{}", margin=14]"#,
                    self.palette.panel
                )?;
                node.children.iter().try_for_each(|&child| self.node(f, child, depth + 1))?;
                self.anchors(f, index, &indent)?;
                writeln!(f, "{indent}}}")
            }
        }
    }

    /// An edge needs a node at each end, so a cluster has one above its children and one below. From outside, an
    /// edge is cut off at the border, and its label stays outside.
    fn anchors(&self, f: &mut Formatter<'_>, index: usize, indent: &str) -> fmt::Result {
        const HIDDEN: &str = "[shape=point, width=0.01, style=invis]";
        let nodes = &self.drawing.nodes;
        let Node { id, name, mark, children, .. } = &nodes[index];
        if self.stand_ins[index] {
            let (name, colour) = (self.label([name]), self.palette.tint(*mark).line);
            writeln!(f, r#"{indent}    {id} [shape=tab, height=0.3, color="{colour}", label=<{name}>]"#)?;
        } else {
            writeln!(f, "{indent}    {id} {HIDDEN}")?;
        }
        writeln!(f, "{indent}    {id}end {HIDDEN}")?;
        for &child in children {
            let (first, last) = (&nodes[child].id, self.bottom(child));
            writeln!(f, "{indent}    {id} -> {first} [style=invis, weight=0]")?;
            writeln!(f, "{indent}    {last} -> {id}end [style=invis, weight=0]")?;
        }
        Ok(())
    }

    fn bottom(&self, node: usize) -> String {
        let Node { id, children, .. } = &self.drawing.nodes[node];
        if children.is_empty() { id.clone() } else { format!("{id}end") }
    }

    fn edge(&self, f: &mut Formatter<'_>, edge: &Edge) -> fmt::Result {
        let (nodes, mark) = (&self.drawing.nodes, edge.caption.mark);
        // Every edge between states is written downwards in the order of the file, so that there is no cycle
        // for Graphviz to break at an anchor.
        let is_back = nodes[edge.from].state.zip(nodes[edge.to].state).is_some_and(|(from, to)| to < from);
        let (upper, lower) = if is_back { (edge.to, edge.from) } else { (edge.from, edge.to) };
        let tail = if self.drawing.needs_stand_in(upper, lower) {
            nodes[upper].id.clone()
        } else {
            self.bottom(upper)
        };
        write!(f, r#"    {tail} -> {} [color="{}""#, nodes[lower].id, self.palette.tint(mark).line)?;
        if is_back {
            write!(f, ", dir=back")?;
        }
        for (attribute, end, other) in [("ltail", upper, lower), ("lhead", lower, upper)] {
            if !nodes[end].children.is_empty() && !self.drawing.needs_stand_in(end, other) {
                write!(f, ", {attribute}=cluster_{}", nodes[end].id)?;
            }
        }
        if mark == Mark::Missed || self.drawing.is_fallback(edge) {
            write!(f, ", style=dashed")?;
        } else if mark == Mark::Path {
            write!(f, ", penwidth=2")?;
        }
        if !edge.caption.lines.is_empty() {
            write!(f, ", label=<{}>", table(&self.label([&edge.caption])))?;
        }
        writeln!(f, "]")
    }

    fn heading(&self, node: &Node) -> String {
        let symbol = node.shape.symbol().map(|symbol| format!("({symbol}) ")).unwrap_or_default();
        symbol + &self.label([&node.name].into_iter().chain(&node.rows))
    }

    fn label<'c>(&self, captions: impl IntoIterator<Item = &'c Caption>) -> String {
        let mut lines = Vec::new();
        for caption in captions {
            for line in caption.spelled_out() {
                let (text, colour) = (escaped(&line.text), self.palette.tint(caption.mark).line);
                lines.push(match line.role {
                    Role::Name => format!("<b>{text}</b>"),
                    Role::Trigger if caption.mark == Mark::Plain => text,
                    Role::Trigger => format!(r#"<font color="{colour}">{text}</font>"#),
                    Role::Detail => {
                        format!(r#"<font point-size="10" color="{}">{text}</font>"#, self.palette.faint_ink)
                    }
                });
            }
        }
        lines.join("<br/>")
    }
}

/// Keeps a label from touching its edge.
fn table(label: &str) -> String {
    format!(r#"<table border="0"><tr><td>{label}</td></tr></table>"#)
}

/// For an HTML-like label, in which Graphviz also replaces `\N` and the like.
fn escaped(text: &str) -> String {
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('\\', r"\\")
        .replace(']', "&#93;")
}
