//! Taint analysis: which parts of an expression's value are made from given parts of its inputs.

use std::collections::BTreeSet;

use serde_json::Value;

use super::Expr;
use super::operator::{Arithmetic, Input, Operator};
use super::tree::{Body, Node};

/// Paths within a value, on which a list stands for each of its items. The empty path is the whole.
pub(crate) type Taint = BTreeSet<Vec<String>>;

impl Expr {
    /// A `filter` passes its items on as they are, so what its test reads taints nothing.
    pub fn taint(&self, memory: &Taint, item: &Taint) -> Taint {
        Analysis { memory, item, variables: Vec::new() }.of(&self.root)
    }
}

struct Analysis<'a> {
    memory: &'a Taint,
    item: &'a Taint,
    /// That of the variable of each enclosing loop, the innermost last.
    variables: Vec<Taint>,
}

impl Analysis<'_> {
    fn of(&mut self, node: &Node) -> Taint {
        match node {
            Node::Input(Input::Memory) => self.memory.clone(),
            Node::Input(Input::Item) => self.item.clone(),
            Node::Input(_) | Node::Literal(_) | Node::Has(..) => Taint::new(),
            Node::Variable(distance) => {
                self.variables.iter().rev().nth(*distance).cloned().unwrap_or_default()
            }
            Node::List(items) => self.union(items),
            Node::Map(entries) => entries.iter().flat_map(|(key, value)| self.entry(key, value)).collect(),
            Node::Path(base, keys) => {
                let base = self.of(base);
                keys.iter().fold(base, |taint, key| self.member(&taint, key))
            }
            Node::Chain(first, links) => {
                let operands = self.union([&**first].into_iter().chain(links.iter().map(|link| &link.1)));
                // Only `+` can pass on the parts of its operands, by joining lists.
                let joins = links.iter().all(|link| link.0 == Operator::Arithmetic(Arithmetic::Add));
                if joins { operands } else { whole_only(operands) }
            }
            Node::Choice(parts) => &whole_only(self.of(&parts[0])) | &self.union(&parts[1..]),
            Node::Not(operand) | Node::Negate(operand) | Node::Matches(operand, _) => {
                whole_only(self.of(operand))
            }
            Node::Call(_, args) => whole_only(self.union(args)),
            Node::Loop(each) => {
                let items = self.of(&each.over);
                self.variables.push(items);
                let taint = match &each.body {
                    Body::Collect { item, .. } => self.of(item),
                    Body::All(test) | Body::Exists(test) | Body::ExistsOne(test) => whole_only(self.of(test)),
                };
                self.variables.pop();
                taint
            }
            Node::JavaScript(_) => {
                let reads = node.mentions().into_iter().flat_map(|clause| clause.memory);
                reads
                    .flat_map(|path| path.iter().fold(self.memory.clone(), |taint, key| under(&taint, key)))
                    .collect()
            }
        }
    }

    fn union<'n>(&mut self, nodes: impl IntoIterator<Item = &'n Node>) -> Taint {
        nodes.into_iter().flat_map(|node| self.of(node)).collect()
    }

    fn entry(&mut self, key: &Node, value: &Node) -> Taint {
        match key {
            Node::Literal(Value::String(key)) => {
                self.of(value).into_iter().map(|path| [vec![key.clone()], path].concat()).collect()
            }
            // Nothing says under which key it will be.
            _ => self.union([key, value]).into_iter().map(|_| Vec::new()).collect(),
        }
    }

    fn member(&mut self, base: &Taint, key: &Node) -> Taint {
        match key {
            Node::Literal(Value::String(key)) => under(base, key),
            Node::Literal(_) => base.clone(),
            // It may be a position in a list, or any key of a map.
            _ => {
                let under_any = base.iter().filter(|path| path.len() > 1).map(|path| path[1..].to_vec());
                base.iter().cloned().chain(under_any).chain(whole_only(self.of(key))).collect()
            }
        }
    }
}

fn under(taint: &Taint, key: &str) -> Taint {
    let within = taint.iter().filter(|path| path.first().is_none_or(|first| first == key));
    within.map(|path| path.iter().skip(1).cloned().collect()).collect()
}

/// For a value that has no parts. The size of a list, say, tells nothing of a field of its items.
fn whole_only(mut taint: Taint) -> Taint {
    taint.retain(Vec::is_empty);
    taint
}
