//! What an expression reads, and the constants in it. The model checker draws its values from these.

use serde_json::{Value, json};

use super::Expr;
use super::js::{Builtin, Primitive, Term};
use super::operator::{Input, Operator};
use super::tree::{Body, Function, Node};

#[derive(Debug, Default)]
pub(crate) struct Mentions {
    /// Paths, each as far as its keys are constant text. An empty one is the whole.
    pub memory: Vec<Vec<String>>,
    pub data: Vec<Vec<String>>,
    /// Paths within the `item` of an `each`.
    pub item: Vec<Vec<String>>,
    pub reads_name: bool,
    pub reads_time: bool,
    /// Whether it asks about the active states or the children.
    pub reads_machine: bool,
    pub reads_id: bool,
    pub constants: Vec<Value>,
}

impl Expr {
    /// Whether it reads the event's name or data.
    pub fn reads_event(&self) -> bool {
        self.mentions().iter().any(|clause| clause.reads_name || !clause.data.is_empty())
    }

    /// The mentions of each operand of its `&&` and `||` apart, so that a constant goes only with what it is compared to.
    pub fn mentions(&self) -> Vec<Mentions> {
        self.root.mentions()
    }
}

impl Node {
    pub fn mentions(&self) -> Vec<Mentions> {
        let (mut clauses, mut open) = (Vec::new(), vec![self]);
        while let Some(node) = open.pop() {
            let mut clause = Mentions::default();
            match node {
                Node::Not(operand) => open.push(operand),
                Node::JavaScript(term) => add_clauses(term, &mut clauses),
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

fn add_clauses(term: &Term, clauses: &mut Vec<Mentions>) {
    match term {
        Term::Not(operand) => add_clauses(operand, clauses),
        Term::Call(Builtin::Boolean, args) => add_clauses(&args[0], clauses),
        Term::Binary(Operator::And | Operator::Or, sides) => {
            sides.iter().for_each(|side| add_clauses(side, clauses))
        }
        _ => {
            let mut clause = Mentions::default();
            clause.visit_term(term);
            clauses.push(clause);
        }
    }
}

/// The input that a chain of members starts from, and its keys.
fn path_of(term: &Term) -> Option<(Input, Vec<String>)> {
    match term {
        Term::Input(input) => Some((*input, Vec::new())),
        Term::Call(Builtin::Optional, args) => path_of(&args[0]),
        // `length` is nearly always a size, and not a field.
        Term::Member(parts)
            if let [object, Term::Constant(Primitive::Text(key))] = &**parts
                && key != "length" =>
        {
            let (input, mut keys) = path_of(object)?;
            keys.push(key.to_string());
            Some((input, keys))
        }
        _ => None,
    }
}

impl Mentions {
    pub fn visit(&mut self, node: &Node) {
        match node {
            Node::Literal(value) => self.constants.push(value.clone()),
            Node::Input(input) => self.read(*input, Vec::new()),
            Node::Variable(_) => {}
            Node::Path(base, keys) | Node::Has(base, keys) => {
                match **base {
                    Node::Input(input) => self.read(input, constant_keys(keys)),
                    _ => self.visit(base),
                }
                self.visit_all(keys.iter().filter(|key| !matches!(key, Node::Literal(_))));
            }
            // What matters is a value of each type, and the constant that it is compared to only names one.
            Node::Call(Function::Type, args) => {
                self.constants.extend(one_of_each_type());
                self.visit_all(args);
            }
            Node::Call(Function::Active | Function::Child | Function::Children, args) => {
                self.reads_machine = true;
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
            Node::JavaScript(term) => self.visit_term(term),
        }
    }

    fn visit_all<'a>(&mut self, nodes: impl IntoIterator<Item = &'a Node>) {
        nodes.into_iter().for_each(|node| self.visit(node));
    }

    fn visit_term(&mut self, term: &Term) {
        if let Some((input, keys)) = path_of(term) {
            return self.read(input, keys);
        }
        let parts = match term {
            Term::Constant(constant) => return self.constants.push(constant.clone().into_json()),
            Term::Input(_) | Term::Variable(_) => return,
            Term::Object(entries) => {
                for (key, value) in entries {
                    // A constant key is no value to compare with, but a computed one reads its inputs.
                    if !matches!(key, Term::Constant(_)) {
                        self.visit_term(key);
                    }
                    self.visit_term(value);
                }
                return;
            }
            Term::Member(parts) if matches!(parts[1], Term::Constant(_)) => &parts[..1],
            Term::Not(operand) | Term::Negate(operand) => std::slice::from_ref(&**operand),
            Term::Member(parts) | Term::Binary(_, parts) | Term::Loop(_, parts) => &parts[..],
            Term::Choice(parts) => &parts[..],
            Term::Call(Builtin::TypeOf | Builtin::IsArray, args) => {
                self.constants.extend(one_of_each_type());
                args
            }
            Term::Array(items) | Term::Call(_, items) => items,
        };
        parts.iter().for_each(|part| self.visit_term(part));
    }

    fn read(&mut self, input: Input, path: Vec<String>) {
        match input {
            Input::Memory => self.memory.push(path),
            Input::EventData => self.data.push(path),
            Input::EventName => self.reads_name = true,
            Input::EventTime => self.reads_time = true,
            Input::Item => self.item.push(path),
            Input::InstanceId => self.reads_id = true,
            Input::Index => {}
        }
    }
}

fn constant_keys(keys: &[Node]) -> Vec<String> {
    let path = keys.iter().map_while(|key| match key {
        Node::Literal(Value::String(key)) => Some(key.clone()),
        _ => None,
    });
    path.collect()
}

fn one_of_each_type() -> [Value; 7] {
    [json!(null), json!(true), json!(1), json!(0.5), json!("a"), json!([]), json!({})]
}
