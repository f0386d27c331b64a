//! A drawing as a Mermaid state diagram.

use std::collections::BTreeMap;
use std::fmt::{self, Display, Formatter, Write};

use super::Theme;
use super::caption::{Caption, Line};
use super::drawing::{Drawing, Node, Shape};
use super::highlights::Mark;

pub(super) fn write(drawing: &Drawing<'_>, theme: Theme) -> String {
    let stand_ins = drawing.stand_ins();
    let mut is_open = stand_ins.clone();
    for edge in &drawing.edges {
        for (end, other) in [(edge.from, edge.to), (edge.to, edge.from)] {
            let crossed = drawing.lineage(end).skip(1).take_while(|&around| !drawing.encloses(around, other));
            crossed.for_each(|around| is_open[around] = true);
        }
    }
    Mermaid { drawing, theme, stand_ins, is_open }.to_string()
}

struct Mermaid<'a> {
    drawing: &'a Drawing<'a>,
    theme: Theme,
    stand_ins: Vec<bool>,
    /// By node, whether an arrow crosses its border or has to meet it from within.
    is_open: Vec<bool>,
}

impl Display for Mermaid<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self.theme {
            Theme::Auto => {}
            Theme::Light => writeln!(f, "---\nconfig:\n  theme: default\n---")?,
            Theme::Dark => writeln!(f, "---\nconfig:\n  theme: dark\n---")?,
        }
        writeln!(f, "stateDiagram-v2")?;
        self.drawing.top.iter().try_for_each(|&node| self.node(f, node, 1))?;
        self.edges(f)?;
        self.classes(f)
    }
}

impl Mermaid<'_> {
    fn node(&self, f: &mut Formatter<'_>, index: usize, depth: usize) -> fmt::Result {
        let Drawing { nodes, edges, .. } = self.drawing;
        let (node @ Node { id, .. }, indent) = (&nodes[index], "    ".repeat(depth));
        let rows: Vec<_> = node.rows.iter().flat_map(Caption::spelled_out).collect();
        match node.shape {
            // It comes first, so a deeper target is moved back to its own block when that is written.
            Shape::Start => {
                let mut own = edges.iter().filter(|edge| edge.from == index);
                own.try_for_each(|edge| writeln!(f, "{indent}[*] --> {}", nodes[edge.to].id))
            }
            Shape::Fork => writeln!(f, "{indent}state {id} <<fork>>"),
            Shape::Compound | Shape::Parallel => {
                // A state with children may have no description, so its rows go into its name.
                let heading = [&node.name.lines[..], &rows].concat();
                let kind = if self.is_open_parallel(index) { "<br>(parallel)" } else { "" };
                writeln!(f, "{indent}state \"{}{kind}\" as {id} {{", text(&heading))?;
                self.children(f, index, depth + 1)?;
                writeln!(f, "{indent}}}")
            }
            Shape::Atomic | Shape::Final | Shape::History { .. } | Shape::Reference => {
                let symbol = node.shape.symbol().map(|symbol| format!("({}) ", escaped(symbol)));
                writeln!(
                    f,
                    "{indent}state \"{}{}\" as {id}",
                    symbol.unwrap_or_default(),
                    text(&node.name.lines)
                )?;
                if !rows.is_empty() {
                    writeln!(f, "{indent}{id} : {}", text(&rows))?;
                }
                if node.shape == Shape::Final {
                    writeln!(f, "{indent}{id} --> [*]")?;
                }
                Ok(())
            }
        }
    }

    /// Mermaid 11 fails on an arrow into a compartment. So such a state has none, and starts each region with an
    /// arrow.
    fn is_open_parallel(&self, node: usize) -> bool {
        self.drawing.nodes[node].shape == Shape::Parallel && self.is_open[node]
    }

    fn children(&self, f: &mut Formatter<'_>, parent: usize, depth: usize) -> fmt::Result {
        let (nodes, indent) = (&self.drawing.nodes, "    ".repeat(depth));
        let Node { id, name, children, .. } = &nodes[parent];
        let regions = || children.iter().filter(|&&child| nodes[child].is_region);
        if self.is_open_parallel(parent) {
            regions().try_for_each(|&region| writeln!(f, "{indent}[*] --> {}", nodes[region].id))?;
        }
        let first_region = regions().next();
        for child in children {
            if nodes[*child].is_region && Some(child) != first_region && !self.is_open[parent] {
                writeln!(f, "{indent}--")?;
            }
            self.node(f, *child, depth)?;
        }
        if self.stand_ins[parent] {
            writeln!(f, "{indent}state \"{}<br>(itself)\" as {id}self", text(&name.lines))?;
        }
        Ok(())
    }

    /// To name a state within a block moves it into that block, so arrows stand outside them all.
    fn edges(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Drawing { nodes, edges, .. } = self.drawing;
        let mut arrow = |from: usize, to: usize, lines: &[Line]| {
            let suffix = |end, other| if self.drawing.needs_stand_in(end, other) { "self" } else { "" };
            write!(f, "    {}{} --> {}{}", nodes[from].id, suffix(from, to), nodes[to].id, suffix(to, from))?;
            if lines.is_empty() { writeln!(f) } else { writeln!(f, " : {}", text(lines)) }
        };
        // Mermaid 11 draws only the last of a state's loops, so they share one.
        let mut loops = BTreeMap::<_, Vec<_>>::new();
        for edge in edges.iter().filter(|edge| nodes[edge.from].shape != Shape::Start) {
            if edge.from == edge.to {
                loops.entry(edge.from).or_default().extend(edge.caption.spelled_out());
            } else {
                arrow(edge.from, edge.to, &edge.caption.spelled_out())?;
            }
        }
        loops.iter().try_for_each(|(&node, lines)| arrow(node, node, lines))
    }

    fn classes(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let palette = self.theme.palette();
        for mark in Mark::HIGHLIGHTS {
            let marked = self.drawing.nodes.iter().filter(|node| node.mark == mark && node.state.is_some());
            let ids: Vec<_> = marked.map(|node| node.id.as_str()).collect();
            if !ids.is_empty() {
                let (class, tint, ink) = (mark.name(), palette.tint(mark), palette.ink);
                let dashes = if mark == Mark::Missed { ",stroke-dasharray:4" } else { "" };
                writeln!(
                    f,
                    "    classDef {class} fill:{},stroke:{},color:{ink}{dashes}",
                    tint.fill, tint.line
                )?;
                writeln!(f, "    class {} {class}", ids.join(","))?;
            }
        }
        Ok(())
    }
}

fn text(lines: &[Line]) -> impl Display {
    fmt::from_fn(move |f| {
        for (index, line) in lines.iter().enumerate() {
            write!(f, "{}{}", if index == 0 { "" } else { "<br>" }, escaped(&line.text))?;
        }
        Ok(())
    })
}

/// A label is read as Mermaid, then as Markdown, then as HTML. So only what means nothing to all three stays as
/// it is, and the rest becomes a code such as `#60;`.
fn escaped(line: &str) -> impl Display {
    fmt::from_fn(move |f| {
        for (index, c) in line.char_indices() {
            let (before, after) = (&line[..index], &line[index + c.len_utf8()..]);
            // Mermaid holds codes as `ﬂ°…¶ß` while it works. An invisible joiner keeps text from passing for one.
            if (c == '°' && before.ends_with('ﬂ')) || (c == 'ß' && before.ends_with('¶')) {
                f.write_str("#8288;")?;
            }
            let is_safe = match c {
                // `direction LR` is obeyed wherever it stands, and a label that begins with `as` ends a name.
                ' ' => !["direction", "as"].iter().any(|keyword| ends_with_word(before, keyword)),
                ',' | '(' | '/' | '?' | '!' | '\'' => true,
                // At the start of a line, these would make a list or a heading.
                '.' | ')' | '=' | '+' => before.contains(|c: char| !c.is_ascii_digit()),
                '_' | '-' => {
                    before.ends_with(char::is_alphanumeric) && after.starts_with(char::is_alphanumeric)
                }
                _ => c.is_alphanumeric(),
            };
            if is_safe { f.write_char(c)? } else { write!(f, "#{};", u32::from(c))? }
        }
        Ok(())
    })
}

fn ends_with_word(text: &str, word: &str) -> bool {
    text.get(text.len().saturating_sub(word.len())..).is_some_and(|end| end.eq_ignore_ascii_case(word))
}
