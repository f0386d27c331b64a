//! Finding the line, column and JSON Pointer of each problem.

use std::collections::HashMap;
use std::ops::Range;

use jsonc_parser::ast;
use jsonc_parser::common::Ranged;
use serde_json::Value;

use super::Problems;
use super::lines::Lines;
use super::problems::{Place, address};
use crate::error::Diagnostic;

/// Every problem has a copy of its pointer. Past this many bytes, it gets that of an ancestor.
const LONGEST_POINTER: usize = 4096;

type Found = HashMap<Place, Option<(Range<usize>, String)>>;

pub(super) fn locate(
    text: &str,
    tree: Option<&ast::Value<'_>>,
    root: &Value,
    problems: Problems,
) -> Vec<Diagnostic> {
    let mut found: Found = problems.found.iter().map(|problem| (problem.place.clone(), None)).collect();
    if let Some(tree) = tree {
        walk(tree, root, &mut String::new(), &mut found);
    }
    let mut placed: Vec<_> = (problems.found.into_iter())
        .map(|problem| match &problem.place {
            Place::Text(span) => ((span.clone(), String::new()), problem),
            place => (found[place].clone().unwrap_or_default(), problem),
        })
        .collect();
    placed.sort_by_key(|((span, _), _)| span.start);

    let mut lines = Lines::new(text);
    let diagnostics = placed.into_iter().map(|((span, pointer), problem)| Diagnostic {
        severity: problem.severity,
        cause: problem.cause,
        message: problem.message,
        suggestion: problem.suggestion,
        pointer,
        position: lines.position(span),
    });
    let mut diagnostics: Vec<_> = diagnostics.collect();
    // A transition from several states is checked once for each.
    diagnostics.dedup();
    diagnostics
}

fn walk(node: &ast::Value<'_>, value: &Value, pointer: &mut String, found: &mut Found) {
    record_place(Place::Value(address(value)), span_of(node), pointer, found);
    let length = pointer.len();
    match (node, value) {
        (ast::Value::Array(array), Value::Array(items)) => {
            for (index, (node, item)) in array.elements.iter().zip(items).enumerate() {
                pointer.push_str(&format!("/{index}"));
                walk(node, item, pointer, found);
                pointer.truncate(length);
            }
        }
        (ast::Value::Object(object), Value::Object(map)) => {
            for property in &object.properties {
                let key = property.name.as_str();
                let Some(item) = map.get(key) else { continue };
                pointer.push('/');
                pointer.push_str(&key.replace('~', "~0").replace('/', "~1"));
                record_place(Place::Key(address(item)), span_of(&property.name), pointer, found);
                walk(&property.value, item, pointer, found);
                pointer.truncate(length);
            }
        }
        _ => {}
    }
}

fn record_place(place: Place, span: Range<usize>, pointer: &str, found: &mut Found) {
    if let Some(slot) = found.get_mut(&place) {
        let end = match pointer.as_bytes().get(..=LONGEST_POINTER) {
            Some(head) => head.iter().rposition(|&byte| byte == b'/').unwrap_or(0),
            None => pointer.len(),
        };
        slot.get_or_insert_with(|| (span, pointer[..end].to_owned()));
    }
}

pub(super) fn span_of(node: &impl Ranged) -> Range<usize> {
    node.start()..node.end()
}
