//! Naming the format of a file that holds no XState config.

use super::{Fault, Node};

/// Looks at how the lines begin. It is asked only once the file has failed as JavaScript.
pub(super) fn recognize(text: &str) -> Option<Fault> {
    let is_comment = |line: &str| ["#", "%%", "//"].iter().any(|mark| line.starts_with(mark));
    let lines = || text.lines().map(str::trim).filter(|line| !line.is_empty() && !is_comment(line));
    let has_line = |start: &str| lines().any(|line| line.starts_with(start));
    let first = lines().next()?;
    let format = match first {
        _ if first.starts_with('<') && (text.contains("<scxml") || text.contains(":scxml")) => "SCXML",
        _ if first.starts_with('<') && text.contains("<script") => {
            return Some(other_format(
                "a web page or a component",
                "import the code of its `<script>` by itself",
            ));
        }
        _ if first.starts_with('<') => "XML",
        _ if ["stateDiagram", "flowchart ", "graph "].into_iter().any(has_line) => "a Mermaid diagram",
        _ if first.starts_with("@startuml") => "a PlantUML diagram",
        _ if first.starts_with("digraph") => "a Graphviz diagram",
        _ if has_line("```") => {
            return Some(other_format("Markdown", "import the code of its block by itself"));
        }
        _ if !is_yaml(first) || text.trim_end().ends_with(['}', ',', ';']) && has_line("}") => return None,
        _ if has_line("StartAt:") => "Amazon States Language, in YAML",
        _ => {
            return Some(other_format(
                "YAML",
                "if it is an XState config, convert it to JSON, as `yq -o json` does",
            ));
        }
    };
    Some(other_format(format, REWRITE))
}

/// For the formats that are JSON too.
pub(super) fn recognize_object(config: &Node) -> Option<Fault> {
    let is_step_functions = config.get("StartAt").is_some() && config.get("States").is_some();
    is_step_functions.then(|| other_format("Amazon States Language", REWRITE))
}

const REWRITE: &str = "write the machine as a definition, or as an XState config";

fn other_format(format: &str, advice: &str) -> Fault {
    Fault::new(0..0, format!("this is {format}, which cannot be imported"), advice)
}

/// `---`, or `key:` with no bracket before it.
fn is_yaml(line: &str) -> bool {
    let is_key = |key: &str| key.chars().all(|c| c.is_alphanumeric() || "_-$\"'".contains(c));
    line.starts_with("---")
        || line.starts_with("%YAML")
        || line.trim_start_matches("- ").split_once(':').is_some_and(|(key, _)| is_key(key))
}
