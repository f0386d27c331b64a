//! A drawing as a Mermaid state diagram.

use std::fmt::{self, Display, Formatter, Write};

use super::Theme;
use super::caption::{Caption, Line};
use super::drawing::{Drawing, Node, Shape};
use super::highlights::Mark;

pub(super) fn write(drawing: &Drawing<'_>, theme: Theme) -> String {
    Mermaid { drawing, theme }.to_string()
}

struct Mermaid<'a> {
    drawing: &'a Drawing<'a>,
    theme: Theme,
}

impl Display for Mermaid<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self.theme {
            Theme::Auto => {}
            Theme::Light => writeln!(f, "---\nconfig:\n  theme: default\n---")?,
            Theme::Dark => writeln!(f, "---\nconfig:\n  theme: dark\n---")?,
        }
        writeln!(f, "stateDiagram-v2")?;
        self.nodes(f, &self.drawing.top, 1)?;
        // To name a state within a block moves it into that block, so arrows stand outside them all.
        let Drawing { nodes, edges, .. } = self.drawing;
        for edge in edges.iter().filter(|edge| nodes[edge.from].shape != Shape::Start) {
            write!(f, "    {} --> {}", nodes[edge.from].id, nodes[edge.to].id)?;
            match &edge.caption.spelled_out()[..] {
                [] => writeln!(f)?,
                lines => writeln!(f, " : {}", text(lines))?,
            }
        }
        self.classes(f)
    }
}

impl Mermaid<'_> {
    fn nodes(&self, f: &mut Formatter<'_>, siblings: &[usize], depth: usize) -> fmt::Result {
        let Drawing { nodes, edges, .. } = self.drawing;
        let indent = "    ".repeat(depth);
        let mut is_after_region = false;
        for &index in siblings {
            let node @ Node { id, .. } = &nodes[index];
            if node.is_region && std::mem::replace(&mut is_after_region, true) {
                writeln!(f, "{indent}--")?;
            }
            let rows: Vec<_> = node.rows.iter().flat_map(Caption::spelled_out).collect();
            let name = text(&node.name.lines);
            match node.shape {
                // It comes first, so a deeper target is moved back to its own block when that is written.
                Shape::Start => {
                    for edge in edges.iter().filter(|edge| edge.from == index) {
                        writeln!(f, "{indent}[*] --> {}", nodes[edge.to].id)?;
                    }
                }
                Shape::Fork => writeln!(f, "{indent}state {id} <<fork>>")?,
                Shape::Compound | Shape::Parallel => {
                    // A state with children may have no description, so its rows go into its name.
                    let heading = [&node.name.lines[..], &rows].concat();
                    writeln!(f, "{indent}state \"{}\" as {id} {{", text(&heading))?;
                    self.nodes(f, &node.children, depth + 1)?;
                    writeln!(f, "{indent}}}")?;
                }
                Shape::Atomic | Shape::Final | Shape::History { .. } | Shape::Anywhere => {
                    let symbol = node.shape.symbol().map(|symbol| format!("({}) ", escaped(symbol)));
                    writeln!(f, "{indent}state \"{}{name}\" as {id}", symbol.unwrap_or_default())?;
                    if !rows.is_empty() {
                        writeln!(f, "{indent}{id} : {}", text(&rows))?;
                    }
                    if node.shape == Shape::Final {
                        writeln!(f, "{indent}{id} --> [*]")?;
                    }
                }
            }
        }
        Ok(())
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
