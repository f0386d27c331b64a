//! What a property asks about the handler's calls, so that a search keeps no more of the past than that.

use serde_json::Value;

use crate::expr::Expr;
use crate::expr::operator::Operator;
use crate::expr::tree::{Body, Function, Node};

/// The uses of `calls`, `calledAfter` and `active` in a property.
#[derive(Debug, Default)]
pub(super) struct Queries {
    /// Each name that is counted, with a count from which on the answer stays the same.
    pub counts: Vec<(String, u32)>,
    /// Each later call, with the earlier.
    pub orders: Vec<[String; 2]>,
    /// `None` for a name that is worked out.
    pub states: Vec<Option<String>>,
}

impl Queries {
    pub fn of(expr: &Expr) -> Self {
        let mut queries = Self::default();
        queries.visit(expr.tree(), u32::MAX);
        queries
    }

    fn visit(&mut self, node: &Node, enough: u32) {
        let name = |node: &Node| {
            if let Node::Literal(Value::String(name)) = node { Some(name.clone()) } else { None }
        };
        let parts: Vec<&Node> = match node {
            Node::Call(Function::Calls, args) => {
                return self.counts.extend(name(&args[0]).map(|it| (it, enough)));
            }
            Node::Call(Function::CalledAfter, args) => {
                return self.orders.extend(name(&args[0]).zip(name(&args[1])).map(<[_; 2]>::from));
            }
            Node::Call(function, args) => {
                self.states.extend((*function == Function::Active).then(|| name(&args[0])));
                args.iter().collect()
            }
            Node::Chain(first, links) => {
                let (operator, second) = &links[0];
                let is_comparison = !matches!(operator, Operator::Arithmetic(_));
                self.visit(first, if is_comparison { past(second) } else { u32::MAX });
                self.visit(second, if is_comparison { past(first) } else { u32::MAX });
                links[1..].iter().map(|link| &link.1).collect()
            }
            Node::List(items) => items.iter().collect(),
            Node::Map(entries) => entries.iter().flat_map(|(key, value)| [key, value]).collect(),
            Node::Path(base, keys) | Node::Has(base, keys) => keys.iter().chain([&**base]).collect(),
            Node::Not(operand) | Node::Negate(operand) | Node::Matches(operand, _) => vec![operand],
            Node::Choice(parts) => parts.iter().collect(),
            Node::Loop(each) => match &each.body {
                Body::All(test) | Body::Exists(test) | Body::ExistsOne(test) => vec![&each.over, test],
                Body::Collect { keep, item } => [&each.over, item].into_iter().chain(keep).collect(),
            },
            Node::Literal(_) | Node::Input(_) | Node::Variable(_) | Node::JavaScript(_) => Vec::new(),
        };
        parts.into_iter().for_each(|part| self.visit(part, u32::MAX));
    }
}

/// The first count above a constant.
fn past(node: &Node) -> u32 {
    match node {
        Node::Literal(Value::Number(number)) => number.as_f64().map_or(u32::MAX, |most| (most + 1.0) as u32),
        _ => u32::MAX,
    }
}
