//! Demand analysis of one expression: from the demand on its value, back to the demands on its inputs.
//!
//! Whatever can make an evaluation fail counts too, such as a divisor, an index and the type of every operand.

use serde_json::Value;

use super::need::{Hints, Need};
use crate::expr::operator::{Arithmetic, Input, Operator};
use crate::expr::tree::{Body, Function, Loop, Node};
use crate::expr::{Expr, Mentions};
use crate::json::{Memory, field};

/// The demands that some expressions make on each input.
pub(super) struct Demands<'a> {
    /// The definition's defaults, which tell the types of fields.
    defaults: &'a Memory,
    pub memory: Need,
    pub data: Option<Need>,
    pub item: Option<Need>,
    /// Whether the text of an instance's id counts, and not just whose it is.
    pub reads_ids: bool,
    /// The demand on the variable of each enclosing loop, the innermost last.
    variables: Vec<Need>,
}

impl<'a> Demands<'a> {
    pub fn new(defaults: &'a Memory) -> Self {
        Self {
            defaults,
            memory: Need::default(),
            data: None,
            item: None,
            reads_ids: false,
            variables: Vec::new(),
        }
    }

    pub fn add(&mut self, expr: &Expr, need: Need) {
        self.node(expr.tree(), need);
    }

    fn node(&mut self, node: &Node, need: Need) {
        match node {
            Node::Literal(_) => {}
            Node::Input(input) => self.input(*input, &need),
            Node::Variable(distance) => {
                self.variables.iter_mut().rev().nth(*distance).into_iter().for_each(|it| _ = it.add(&need));
            }
            Node::List(items) => {
                items.iter().for_each(|item| self.node(item, need.item().unwrap_or_default()))
            }
            Node::Map(entries) => {
                for (key, value) in entries {
                    self.node(key, Need::all().typed("string"));
                    let inner = text_of(key).map_or_else(|| Some(Need::all()), |key| need.field(key));
                    self.node(value, inner.unwrap_or_default());
                }
            }
            Node::Path(base, keys) => self.path(base, keys, need),
            Node::Has(base, keys) => {
                let mut tested = Need::default();
                tested.hints.may_be_absent = true;
                self.path(base, keys, tested);
            }
            Node::Chain(first, links) => self.chain(first, links, need),
            Node::Not(operand) => self.node(operand, operand_of(&need).typed("boolean")),
            Node::Negate(operand) => self.node(operand, operand_of(&need).typed("number")),
            Node::Choice(parts) => {
                self.node(&parts[0], test());
                parts[1..].iter().for_each(|branch| self.node(branch, need.clone()));
            }
            Node::Call(function, args) => {
                let is_test = matches!(
                    function,
                    Function::Contains | Function::StartsWith | Function::EndsWith | Function::Type
                );
                let constants = if is_test { self.constants([node], &need) } else { Vec::new() };
                self.call(*function, args, &need.trying(constants));
            }
            Node::Matches(text, _) => self.node(text, operand_of(&need).typed("string")),
            Node::Loop(each) => self.repeat(each, &need),
            // Its conversions let any part of a value decide the type of the result.
            Node::JavaScript(_) => {
                for clause in node.mentions() {
                    let mut constants =
                        if need.is_decisive() { self.constants_of(&clause) } else { Vec::new() };
                    // It is tested for being truthy.
                    if constants.is_empty() && need.hints.kind == Some("boolean") {
                        constants = vec![true.into(), false.into()];
                    }
                    let all = Need::all().trying(constants).trying(need.constants.iter().cloned());
                    self.reads_ids |= clause.reads_id;
                    for (input, paths) in [
                        (Input::Memory, clause.memory),
                        (Input::EventData, clause.data),
                        (Input::Item, clause.item),
                    ] {
                        paths.iter().for_each(|path| self.input(input, &loosely(path, all.clone())));
                    }
                }
            }
        }
    }

    /// The constants of a test whose result counts, since only that has a boundary worth trying.
    fn constants<'n>(&self, nodes: impl IntoIterator<Item = &'n Node>, result: &Need) -> Vec<Value> {
        let mut clause = Mentions::default();
        nodes.into_iter().filter(|_| result.is_decisive()).for_each(|node| clause.visit(node));
        self.constants_of(&clause)
    }

    /// What it compares with may stand in memory.
    fn constants_of(&self, clause: &Mentions) -> Vec<Value> {
        let defaults = clause.memory.iter().filter_map(|path| field::get(self.defaults, &path.join(".")));
        clause.constants.iter().chain(defaults).cloned().collect()
    }

    fn input(&mut self, input: Input, need: &Need) {
        match input {
            Input::Memory => _ = self.memory.add(need),
            Input::EventData => _ = self.data.get_or_insert_default().add(need),
            Input::Item => _ = self.item.get_or_insert_default().add(need),
            Input::InstanceId => self.reads_ids |= need.is_decisive(),
            Input::EventName | Input::EventTime | Input::Index => {}
        }
    }

    fn path(&mut self, base: &Node, keys: &[Node], mut need: Need) {
        for key in keys.iter().rev() {
            need = match text_of(key) {
                Some(key) => Need::of_field(key, need),
                None => {
                    self.node(key, Need::all());
                    Need::of_items(need).sized(true)
                }
            };
        }
        self.node(base, need);
    }

    /// From the last link back, since each takes all before it as its left operand.
    fn chain(&mut self, first: &Node, links: &[(Operator, Node)], mut need: Need) {
        let kinds = links.iter().scan(self.kind(first), |kind, (operator, right)| {
            Some(std::mem::replace(kind, self.result_kind(*kind, *operator, right)))
        });
        let kinds: Vec<_> = kinds.collect();
        for (at, (operator, right)) in links.iter().enumerate().rev() {
            let (left, kind) = (Some(first).filter(|_| at == 0), kinds[at].or(self.kind(right)));
            let mut operand = operand_of(&need);
            if !matches!(operator, Operator::And | Operator::Or | Operator::Arithmetic(_)) {
                let compared = [first].into_iter().chain(links[..=at].iter().map(|link| &link.1));
                operand.constants = self.constants(compared, &need).into_iter().collect();
            }
            let [of_left, of_right] = match operator {
                // The left one decides whether the right one is evaluated.
                Operator::And | Operator::Or => [test(), operand.typed("boolean")],
                Operator::Equal | Operator::NotEqual => {
                    [compared_with(Some(right), &operand), compared_with(left, &operand)]
                }
                Operator::In => {
                    let collection = Need::of_items(operand.clone()).sized(operand.value).typed("array");
                    [operand, collection]
                }
                Operator::Arithmetic(Arithmetic::Add) => {
                    let part = Need { value: need.value || !need.texts.is_empty(), ..need }.typed(kind);
                    [part.clone(), part]
                }
                Operator::Arithmetic(Arithmetic::Subtract | Arithmetic::Multiply) => {
                    [operand.clone().typed("number"), operand.typed("number")]
                }
                Operator::Arithmetic(_) => {
                    [operand.clone().typed("number"), Need { value: true, ..operand }.typed("number")]
                }
                _ => [operand.clone().typed(kind), operand.typed(kind)],
            };
            self.node(right, of_right);
            need = of_left;
        }
        self.node(first, need);
    }

    fn call(&mut self, function: Function, args: &[Node], need: &Need) {
        use Function as F;
        let operand = operand_of(need);
        let all = Need { value: true, ..operand.clone() };
        let list_of = |kind| Need::of_items(operand.clone().typed(kind)).sized(operand.value).typed("array");
        for (position, arg) in args.iter().enumerate() {
            let need = match (function, position) {
                (F::Size, _) => {
                    let hints = Hints { has_size: true, ..Hints::default() };
                    Need { value: false, size: operand.value, hints, ..operand.clone() }
                }
                (F::Sum, _) => list_of("number"),
                (F::Join, 0) => list_of("string"),
                (F::Min | F::Max, _) if args.len() == 1 => list_of("number"),
                (F::Min | F::Max | F::Abs | F::Floor | F::Ceil, _) | (F::Round, 0) => {
                    operand.clone().typed("number")
                }
                (F::Type | F::String, _) => operand.clone(),
                (F::Contains, 0) => {
                    Need { items: list_of("string").items, ..operand.clone() }.typed("string")
                }
                (F::Contains, _) => operand.clone(),
                (F::StartsWith | F::EndsWith | F::Trim | F::LowerAscii | F::UpperAscii | F::Join, _)
                | (F::Replace, ..=2) => operand.clone().typed("string"),
                (F::Int | F::Double | F::Pow | F::Round | F::Replace, _)
                | (F::Substring, 1..)
                | (F::Split, 2)
                | (F::AddPeriod | F::NextCron | F::DatePart(_), 0) => all.clone().typed("number"),
                (F::Timestamp, _) => Need::text_like("1970-01-02T00:00:00Z"),
                (F::Duration, _) | (F::AddPeriod, 1) => Need::text_like("1h"),
                (F::NextCron, 1) => Need::text_like("@daily"),
                (F::AddPeriod | F::NextCron | F::DatePart(_), _) => Need::text_like("UTC"),
                _ => all.clone().typed("string"),
            };
            self.node(arg, need);
        }
        self.reads_ids |= matches!(function, F::Parent | F::Child | F::Children) && operand.value;
    }

    fn repeat(&mut self, each: &Loop, need: &Need) {
        self.variables.push(Need::default());
        let has_test = match &each.body {
            Body::All(body) | Body::Exists(body) | Body::ExistsOne(body) => {
                self.node(body, test());
                true
            }
            Body::Collect { keep, item } => {
                keep.iter().for_each(|keep| self.node(keep, test()));
                self.node(item, need.item().unwrap_or_default());
                keep.is_some()
            }
        };
        let item = self.variables.pop().unwrap_or_default();
        // Over a map it goes through the keys, which the size keeps.
        let is_sized = has_test || need.is_decisive() || item.is_decisive();
        self.node(&each.over, Need::of_items(item).sized(is_sized).typed("array"));
    }

    /// The type of its value, where that shows without running it.
    fn kind(&self, node: &Node) -> Option<&'static str> {
        use Function as F;
        match node {
            Node::Literal(value) => kind_of(value),
            Node::List(_) | Node::Call(F::Split | F::Children, _) => Some("array"),
            Node::Input(Input::InstanceId | Input::EventName) => Some("string"),
            Node::Call(
                F::String | F::Trim | F::LowerAscii | F::UpperAscii | F::Join | F::Replace | F::Substring,
                _,
            ) => Some("string"),
            Node::Path(base, keys) if matches!(**base, Node::Input(Input::Memory)) => {
                let path: Option<Vec<_>> = keys.iter().map(text_of).collect();
                kind_of(field::get(self.defaults, &path?.join("."))?)
            }
            Node::Path(base, keys) if keys.is_empty() => self.kind(base),
            Node::Chain(first, links) => {
                links.iter().fold(self.kind(first), |kind, link| self.result_kind(kind, link.0, &link.1))
            }
            _ => None,
        }
    }

    fn result_kind(
        &self,
        left: Option<&'static str>,
        operator: Operator,
        right: &Node,
    ) -> Option<&'static str> {
        match operator {
            Operator::Arithmetic(Arithmetic::Add) => left.or_else(|| self.kind(right)),
            Operator::Arithmetic(_) => Some("number"),
            _ => Some("boolean"),
        }
    }
}

/// As JSON Schema names it. Null says nothing about what a field will hold.
pub(super) fn kind_of(value: &Value) -> Option<&'static str> {
    match value {
        Value::Null => None,
        Value::Bool(_) => Some("boolean"),
        Value::Number(_) => Some("number"),
        Value::String(_) => Some("string"),
        Value::Array(_) => Some("array"),
        Value::Object(_) => Some("object"),
    }
}

fn text_of(node: &Node) -> Option<&str> {
    if let Node::Literal(Value::String(text)) = node { Some(text) } else { None }
}

fn test() -> Need {
    Need::all().typed("boolean")
}

/// For an operand of something that can only fail on a type: all of it counts, or only that.
fn operand_of(result: &Need) -> Need {
    Need {
        value: result.is_decisive() || result.address,
        constants: result.constants.clone(),
        ..Need::default()
    }
}

fn compared_with(other: Option<&Node>, operand: &Need) -> Need {
    let mut need = Need { value: false, ..operand.clone() };
    match other {
        Some(Node::Literal(Value::Null)) => need.hints.may_be_null = true,
        Some(Node::Literal(Value::String(text))) if operand.value => _ = need.texts.insert(text.clone()),
        _ => need.value = operand.value,
    }
    need
}

/// All of what is at the path, which JavaScript may find missing at any point.
fn loosely(path: &[String], all: Need) -> Need {
    path.iter().rev().fold(all, |mut inner, key| {
        inner.hints.may_be_absent = true;
        // It takes the text `'0'` as an index.
        if key.parse::<usize>().is_ok() { Need::all() } else { Need::of_field(key, inner) }
    })
}
