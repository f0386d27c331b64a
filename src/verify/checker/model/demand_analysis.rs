//! Demand analysis of one expression: from the demand on its value, back to the demands on its inputs.
//!
//! Whatever can make an evaluation fail counts too, such as a divisor, an index and the type of every operand.

use serde_json::Value;

use super::demand::{Demand, Hints};
use crate::expr::operator::{Arithmetic, Input, Operator};
use crate::expr::tree::{Body, Function, Loop, Node};
use crate::expr::{Expr, Mentions};
use crate::json::{Memory, field, type_name};

/// The demands that some expressions make on each input.
pub(super) struct InputDemands<'a> {
    /// The definition's defaults, which tell the types of fields.
    defaults: &'a Memory,
    pub memory: Demand,
    pub data: Option<Demand>,
    pub item: Option<Demand>,
    /// Whether the text of an instance's id counts, and not just whose it is.
    pub reads_ids: bool,
    /// Whether more than the types of `event.time` and `event.name` counts.
    pub reads_time: bool,
    pub reads_name: bool,
    /// The demand on the variable of each enclosing loop, the innermost last.
    variables: Vec<Demand>,
}

impl<'a> InputDemands<'a> {
    pub fn new(defaults: &'a Memory) -> Self {
        Self {
            defaults,
            memory: Demand::default(),
            data: None,
            item: None,
            reads_ids: false,
            reads_time: false,
            reads_name: false,
            variables: Vec::new(),
        }
    }

    pub fn add(&mut self, expr: &Expr, demand: Demand) {
        self.node(expr.tree(), demand);
    }

    fn node(&mut self, node: &Node, demand: Demand) {
        match node {
            Node::Literal(_) => {}
            Node::Input(input) => self.input(*input, &demand),
            Node::Variable(distance) => {
                self.variables.iter_mut().rev().nth(*distance).into_iter().for_each(|it| _ = it.add(&demand));
            }
            Node::List(items) => {
                items.iter().for_each(|item| self.node(item, demand.item().unwrap_or_default()))
            }
            Node::Map(entries) => {
                for (key, value) in entries {
                    self.node(key, Demand::all().typed("string"));
                    let inner = text_of(key).map_or_else(|| Some(Demand::all()), |key| demand.field(key));
                    self.node(value, inner.unwrap_or_default());
                }
            }
            Node::Path(base, keys) => self.path(base, keys, demand),
            Node::Has(base, keys) => {
                let mut tested = Demand::default();
                tested.hints.may_be_absent = true;
                self.path(base, keys, tested);
            }
            Node::Chain(first, links) => self.chain(first, links, demand),
            Node::Not(operand) => self.node(operand, operand_of(&demand).typed("boolean")),
            Node::Negate(operand) => self.node(operand, operand_of(&demand).typed("number")),
            Node::Choice(parts) => {
                self.node(&parts[0], test());
                parts[1..].iter().for_each(|branch| self.node(branch, demand.clone()));
            }
            Node::Call(function, args) => {
                let is_test = matches!(
                    function,
                    Function::Contains | Function::StartsWith | Function::EndsWith | Function::Type
                );
                let constants = if is_test { self.constants([node], &demand) } else { Vec::new() };
                self.call(*function, args, &demand.trying(constants));
            }
            Node::Matches(text, _) => self.node(text, operand_of(&demand).typed("string")),
            Node::Loop(each) => self.repeat(each, &demand),
            // Its conversions let any part of a value decide the type of the result.
            Node::JavaScript(_) => {
                for clause in node.mentions() {
                    let mut constants =
                        if demand.is_decisive() { self.constants_of(&clause) } else { Vec::new() };
                    // It is tested for being truthy.
                    if constants.is_empty() && demand.hints.kind == Some("boolean") {
                        constants = vec![true.into(), false.into()];
                    }
                    let all = Demand::all().trying(constants).trying(demand.constants.iter().cloned());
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
    fn constants<'n>(&self, nodes: impl IntoIterator<Item = &'n Node>, result: &Demand) -> Vec<Value> {
        let mut clause = Mentions::default();
        nodes.into_iter().filter(|_| result.is_decisive()).for_each(|node| clause.visit(node));
        self.constants_of(&clause)
    }

    /// What it compares with may stand in memory.
    fn constants_of(&self, clause: &Mentions) -> Vec<Value> {
        let defaults = clause.memory.iter().filter_map(|path| field::get(self.defaults, &path.join(".")));
        clause.constants.iter().chain(defaults).cloned().collect()
    }

    fn input(&mut self, input: Input, demand: &Demand) {
        match input {
            Input::Memory => _ = self.memory.add(demand),
            Input::EventData => _ = self.data.get_or_insert_default().add(demand),
            Input::Item => _ = self.item.get_or_insert_default().add(demand),
            Input::InstanceId => self.reads_ids |= demand.is_decisive(),
            Input::EventTime => self.reads_time |= demand.is_decisive(),
            Input::EventName => self.reads_name |= demand.is_decisive(),
            Input::Index => {}
        }
    }

    fn path(&mut self, base: &Node, keys: &[Node], mut demand: Demand) {
        for key in keys.iter().rev() {
            demand = match text_of(key) {
                Some(key) => Demand::of_field(key, demand),
                None => {
                    self.node(key, Demand::all());
                    Demand::of_items(demand).sized(true)
                }
            };
        }
        self.node(base, demand);
    }

    /// From the last link back, since each takes all before it as its left operand.
    fn chain(&mut self, first: &Node, links: &[(Operator, Node)], mut demand: Demand) {
        let kinds = links.iter().scan(self.kind(first), |kind, (operator, right)| {
            Some(std::mem::replace(kind, self.result_kind(*kind, *operator, right)))
        });
        let kinds: Vec<_> = kinds.collect();
        for (at, (operator, right)) in links.iter().enumerate().rev() {
            let (left, kind) = (Some(first).filter(|_| at == 0), kinds[at].or(self.kind(right)));
            let mut operand = operand_of(&demand);
            if !matches!(operator, Operator::And | Operator::Or | Operator::Arithmetic(_)) {
                let compared = [first].into_iter().chain(links[..=at].iter().map(|link| &link.1));
                operand.constants = self.constants(compared, &demand).into_iter().collect();
            }
            let [of_left, of_right] = match operator {
                // The left one decides whether the right one is evaluated.
                Operator::And | Operator::Or => [test(), operand.typed("boolean")],
                Operator::Equal | Operator::NotEqual => {
                    [compared_with(Some(right), &operand), compared_with(left, &operand)]
                }
                Operator::In => {
                    let collection = Demand::of_items(operand.clone()).sized(operand.value).typed("array");
                    [operand, collection]
                }
                Operator::Arithmetic(Arithmetic::Add) => {
                    let part =
                        Demand { value: demand.value || !demand.texts.is_empty(), ..demand }.typed(kind);
                    [part.clone(), part]
                }
                Operator::Arithmetic(Arithmetic::Subtract | Arithmetic::Multiply) => {
                    [operand.clone().typed("number"), operand.typed("number")]
                }
                Operator::Arithmetic(_) => {
                    [operand.clone().typed("number"), Demand { value: true, ..operand }.typed("number")]
                }
                _ => [operand.clone().typed(kind), operand.typed(kind)],
            };
            self.node(right, of_right);
            demand = of_left;
        }
        self.node(first, demand);
    }

    fn call(&mut self, function: Function, args: &[Node], demand: &Demand) {
        use Function as F;
        let operand = operand_of(demand);
        let all = Demand { value: true, ..operand.clone() };
        let list_of =
            |kind| Demand::of_items(operand.clone().typed(kind)).sized(operand.value).typed("array");
        for (position, arg) in args.iter().enumerate() {
            let demand = match (function, position) {
                (F::Size, _) => {
                    let hints = Hints { has_size: true, ..Hints::default() };
                    Demand { value: false, size: operand.value, hints, ..operand.clone() }
                }
                (F::Sum, _) => list_of("number"),
                (F::Join, 0) => list_of("string"),
                (F::Min | F::Max, _) if args.len() == 1 => list_of("number"),
                (F::Min | F::Max | F::Abs | F::Floor | F::Ceil, _) | (F::Round, 0) => {
                    operand.clone().typed("number")
                }
                (F::Type | F::String, _) => operand.clone(),
                (F::Contains, 0) => {
                    Demand { items: list_of("string").items, ..operand.clone() }.typed("string")
                }
                (F::Contains, _) => operand.clone(),
                (F::StartsWith | F::EndsWith | F::Trim | F::LowerAscii | F::UpperAscii | F::Join, _)
                | (F::Replace, ..=2) => operand.clone().typed("string"),
                // The clock is always within the calendar.
                (F::AddPeriod | F::NextCron | F::DatePart(_), 0) if is_event_time(arg) => operand.clone(),
                (F::Int | F::Double | F::Pow | F::Round | F::Replace, _)
                | (F::Substring, 1..)
                | (F::Split, 2)
                | (F::AddPeriod | F::NextCron | F::DatePart(_), 0) => all.clone().typed("number"),
                (F::Timestamp, _) => Demand::text_like("1970-01-02T00:00:00Z"),
                (F::Duration, _) | (F::AddPeriod, 1) => Demand::text_like("1h"),
                (F::NextCron, 1) => Demand::text_like("@daily"),
                (F::AddPeriod | F::NextCron | F::DatePart(_), _) => Demand::text_like("UTC"),
                _ => all.clone().typed("string"),
            };
            self.node(arg, demand);
        }
        self.reads_ids |= matches!(function, F::Parent | F::Child | F::Children) && operand.value;
    }

    fn repeat(&mut self, each: &Loop, demand: &Demand) {
        self.variables.push(Demand::default());
        let has_test = match &each.body {
            Body::All(body) | Body::Exists(body) | Body::ExistsOne(body) => {
                self.node(body, test());
                true
            }
            Body::Collect { keep, item } => {
                keep.iter().for_each(|keep| self.node(keep, test()));
                self.node(item, demand.item().unwrap_or_default());
                keep.is_some()
            }
        };
        let item = self.variables.pop().unwrap_or_default();
        // Over a map it goes through the keys, which the size keeps.
        let is_sized = has_test || demand.is_decisive() || item.is_decisive();
        self.node(&each.over, Demand::of_items(item).sized(is_sized).typed("array"));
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
    (!value.is_null()).then(|| type_name(value))
}

fn text_of(node: &Node) -> Option<&str> {
    if let Node::Literal(Value::String(text)) = node { Some(text) } else { None }
}

fn is_event_time(node: &Node) -> bool {
    match node {
        Node::Path(base, keys) if keys.is_empty() => is_event_time(base),
        _ => matches!(node, Node::Input(Input::EventTime)),
    }
}

fn test() -> Demand {
    Demand::all().typed("boolean")
}

/// For an operand of something that can only fail on a type: all of it counts, or only that.
fn operand_of(result: &Demand) -> Demand {
    Demand {
        value: result.is_decisive() || result.address,
        constants: result.constants.clone(),
        ..Demand::default()
    }
}

fn compared_with(other: Option<&Node>, operand: &Demand) -> Demand {
    let mut demand = Demand { value: false, ..operand.clone() };
    match other {
        Some(Node::Literal(Value::Null)) => demand.hints.may_be_null = true,
        Some(Node::Literal(Value::String(text))) if operand.value => _ = demand.texts.insert(text.clone()),
        _ => demand.value = operand.value,
    }
    demand
}

/// All of what is at the path, which JavaScript may find missing at any point.
fn loosely(path: &[String], all: Demand) -> Demand {
    path.iter().rev().fold(all, |mut inner, key| {
        inner.hints.may_be_absent = true;
        // It takes the text `'0'` as an index.
        if key.parse::<usize>().is_ok() { Demand::all() } else { Demand::of_field(key, inner) }
    })
}
