//! What an expression reads, and the constants in it. The model checker draws its values from these.

use serde_json::{Value, json};

use super::Expr;
use super::tree::{Body, Function, Input, Node, Operator};

#[derive(Debug, Default)]
pub(crate) struct Mentions {
    /// Paths, each as far as its keys are constant text. An empty one is the whole.
    pub memory: Vec<Vec<String>>,
    pub data: Vec<Vec<String>>,
    pub reads_name: bool,
    pub reads_time: bool,
    pub constants: Vec<Value>,
}

impl Expr {
    /// Whether it reads the event's name or data.
    pub fn reads_event(&self) -> bool {
        self.mentions().iter().any(|clause| clause.reads_name || !clause.data.is_empty())
    }

    /// For each operand of its `&&` and `||`, so that a constant goes only with what it is compared to.
    pub fn mentions(&self) -> Vec<Mentions> {
        let (mut clauses, mut open) = (Vec::new(), vec![&self.root]);
        while let Some(node) = open.pop() {
            let mut clause = Mentions::default();
            match node {
                Node::Not(operand) => open.push(operand),
                Node::Chain(first, links) => {
                    let (joined, compared): (Vec<_>, Vec<_>) =
                        links.iter().partition(|link| matches!(link.0, Operator::And | Operator::Or));
                    open.extend(joined.into_iter().map(|link| &link.1));
                    clause.visit_all([&**first].into_iter().chain(compared.into_iter().map(|link| &link.1)));
                }
                _ => clause.visit(node),
            }
            clauses.push(clause);
        }
        clauses
    }
}

impl Mentions {
    fn visit(&mut self, node: &Node) {
        match node {
            Node::Literal(value) => self.constants.push(value.clone()),
            Node::Input(input) => self.read(*input, &[]),
            Node::Variable(_) => {}
            Node::Path(base, keys) | Node::Has(base, keys) => {
                match **base {
                    Node::Input(input) => self.read(input, keys),
                    _ => self.visit(base),
                }
                self.visit_all(keys.iter().filter(|key| !matches!(key, Node::Literal(_))));
            }
            // What matters is a value of each type, and the constant that it is compared to only names one.
            Node::Call(Function::Type, args) => {
                self.constants.extend([
                    json!(null),
                    json!(true),
                    json!(1),
                    json!(0.5),
                    json!("a"),
                    json!([]),
                    json!({}),
                ]);
                self.visit_all(args);
            }
            Node::List(items) | Node::Call(_, items) => self.visit_all(items),
            Node::Map(entries) => self.visit_all(entries.iter().flat_map(|(key, value)| [key, value])),
            Node::Chain(first, links) => {
                self.visit_all([&**first].into_iter().chain(links.iter().map(|link| &link.1)))
            }
            Node::Not(operand) | Node::Negate(operand) | Node::Matches(operand, _) => self.visit(operand),
            Node::Choice(parts) => self.visit_all(&**parts),
            Node::Loop(each) => match &each.body {
                Body::All(test) | Body::Exists(test) | Body::ExistsOne(test) => {
                    self.visit_all([&each.over, test])
                }
                Body::Collect { keep, item } => self.visit_all([&each.over, item].into_iter().chain(keep)),
            },
        }
    }

    fn visit_all<'a>(&mut self, nodes: impl IntoIterator<Item = &'a Node>) {
        nodes.into_iter().for_each(|node| self.visit(node));
    }

    fn read(&mut self, input: Input, keys: &[Node]) {
        let path = keys.iter().map_while(|key| match key {
            Node::Literal(Value::String(key)) => Some(key.clone()),
            _ => None,
        });
        match input {
            Input::Memory => self.memory.push(path.collect()),
            Input::EventData => self.data.push(path.collect()),
            Input::EventName => self.reads_name = true,
            Input::EventTime => self.reads_time = true,
            Input::InstanceId | Input::Item | Input::Index => {}
        }
    }
}
