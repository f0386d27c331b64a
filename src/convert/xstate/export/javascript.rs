//! Expressions and built-in actions as JavaScript. `None` means that XState has no way to say it.

use std::collections::BTreeSet;

use serde_json::Value;

use super::helpers::HELPERS;
use super::names::by_id;
use super::regexp;
use crate::chart::action::{ActionDef, Dispatch, Effect, EventName, Template};
use crate::chart::schedule::Delay;
use crate::convert::xstate::is_identifier;
use crate::expr::operator::{Arithmetic, Input, Operator};
use crate::expr::tree::{Body, Function, Loop, Node};
use crate::json::layout::{Json, Object, string_literal};
use crate::time::millis;

/// What the code written so far needs around it.
#[derive(Default)]
pub(super) struct Module {
    imports: BTreeSet<&'static str>,
    helpers: BTreeSet<&'static str>,
    delays: Object,
    /// The arguments that the function being written reads.
    arguments: BTreeSet<&'static str>,
    /// How many loops are around the place being written.
    loops: usize,
}

impl Module {
    pub fn around(mut self, config: &Json) -> String {
        self.imports.insert("createMachine");
        let mut text =
            format!("import {{ {} }} from \"xstate\";\n\n", Vec::from_iter(self.imports).join(", "));
        for (name, _, code) in HELPERS.iter().filter(|(name, ..)| self.helpers.contains(name)) {
            text.push_str(&format!("const {name} = {code};\n\n"));
        }
        let mut arguments = config.pretty();
        if !self.delays.0.is_empty() {
            arguments = format!("{arguments}, {}", Json::from(Object::of("delays", self.delays)).pretty());
        }
        // In a literal, that key would set the prototype. Inside a string, a backslash comes before the quote.
        for before in [' ', '{'] {
            arguments = arguments
                .replace(&format!(r#"{before}"__proto__": "#), &format!(r#"{before}["__proto__"]: "#));
        }
        format!("{text}export const machine = createMachine({arguments});\n")
    }

    /// A guard function cannot see the active states, so `active` needs XState's own guards around it.
    pub fn guard(&mut self, node: &Node) -> Option<String> {
        self.function(|module| module.value(node)).or_else(|| match node {
            Node::Call(Function::Active, args) if let [Node::Literal(Value::String(state))] = &args[..] => {
                Some(self.imported("stateIn", &[string_literal(&by_id(state))]))
            }
            Node::Not(operand) => self.guard(operand).map(|operand| self.imported("not", &[operand])),
            Node::Chain(first, links) => {
                let is_logical =
                    |(operator, _): &&(Operator, Node)| matches!(operator, Operator::And | Operator::Or);
                let (head, tail) =
                    links.split_at(links.len() - links.iter().rev().take_while(is_logical).count());
                let first = match head {
                    [] => self.guard(first)?,
                    _ => self.function(|module| module.chain(first, head))?,
                };
                tail.iter().try_fold(first, |left, (operator, right)| {
                    let both = format!("[{left}, {}]", self.guard(right)?);
                    Some(self.imported(if *operator == Operator::And { "and" } else { "or" }, &[both]))
                })
            }
            _ => None,
        })
    }

    pub fn mapper(&mut self, template: &Template) -> Option<String> {
        self.function(|module| module.template(template))
    }

    pub fn add_delay(&mut self, name: &str, length: &Node) -> Option<String> {
        let code = self.function(|module| module.value(length))?;
        self.delays = std::mem::take(&mut self.delays).overlaid(Object::of(name, Json::Code(code.clone())));
        Some(code)
    }

    /// `call` is the action itself, where that is one for the handler.
    pub fn action(&mut self, action: &ActionDef, call: Option<&Json>) -> Option<String> {
        let code = match &action.effect {
            Effect::Call(_) | Effect::AfterCommit(_) => call?.one_line(),
            Effect::Assign(fields) => {
                let assignment = self.function(|module| {
                    let object = format!("{{ {} }}", module.fields(fields)?.join(", "));
                    if !fields.iter().any(|(field, _)| field.contains('.')) {
                        return Some(object);
                    }
                    let context = module.argument("context");
                    Some(module.helper("putAll", &[context, object]))
                })?;
                self.imported("assign", &[assignment])
            }
            Effect::Raise(message) | Effect::Emit(message) => {
                let event =
                    self.function(|module| module.event(string_literal(&message.name), &message.data))?;
                self.imported(
                    if matches!(action.effect, Effect::Raise(_)) { "raise" } else { "emit" },
                    &[event],
                )
            }
            Effect::Send(dispatch) => self.send(dispatch)?,
            Effect::Spawn(_) => return None,
            Effect::Cancel(id) => self.imported("cancel", &[string_literal(id)]),
        };
        let Some(condition) = &action.condition else { return Some(code) };
        let test = self.function(|module| module.value(condition.tree()))?;
        let collect = format!("({{ enqueue, check }}) => {{ if (check({test})) enqueue({code}); }}");
        Some(self.imported("enqueueActions", &[collect]))
    }

    fn send(&mut self, dispatch: &Dispatch) -> Option<String> {
        let event = self.function(|module| {
            let name = match &dispatch.event {
                EventName::Fixed(name) => string_literal(name),
                EventName::Computed(name) => module.value(name.tree())?,
            };
            module.event(name, &dispatch.data)
        })?;
        let delay = match &dispatch.after {
            Some(Delay::Computed(length)) => Some(self.function(|module| module.value(length.tree()))?),
            Some(Delay::Fixed(length)) => Some(i32::try_from(millis(*length)).ok()?.to_string()),
            Some(Delay::Calendar(_)) => return None,
            // With no delay at all, XState would handle it within this step.
            None => dispatch.to.is_none().then(|| "0".to_owned()),
        };
        let id = dispatch.label.as_ref().filter(|_| dispatch.after.is_some());
        let id = id.map(|id| format!(", id: {}", string_literal(id))).unwrap_or_default();
        let mut args = vec![event];
        args.extend(delay.map(|delay| format!("{{ delay: {delay}{id} }}")));
        let function = match dispatch.to.as_ref().map(|to| to.tree()) {
            None => "raise",
            Some(Node::Call(Function::Parent, _)) => "sendParent",
            Some(Node::Call(Function::Child, id)) if let [Node::Literal(Value::String(id))] = &id[..] => {
                args.insert(0, string_literal(id));
                "sendTo"
            }
            Some(_) => return None,
        };
        Some(self.imported(function, &args))
    }

    /// XState's events are flat: the data's fields stand beside `type`.
    fn event(&mut self, name: String, data: &Template) -> Option<String> {
        let mut fields = match data {
            Template::Literal(Value::Null) => Vec::new(),
            Template::Object(fields) if fields.iter().all(|(key, _)| key != "type") => self.fields(fields)?,
            Template::Expr(expr) if expr.text().trim() == "event.data" => {
                vec![format!("...{}", self.value(expr.tree())?)]
            }
            _ => return None,
        };
        fields.push(format!("type: {name}"));
        Some(format!("{{ {} }}", fields.join(", ")))
    }

    fn template(&mut self, template: &Template) -> Option<String> {
        match template {
            Template::Literal(value) => Some(Json::from(value).one_line()),
            Template::Expr(expr) => self.value(expr.tree()),
            Template::Object(fields) => Some(format!("{{ {} }}", self.fields(fields)?.join(", "))),
        }
    }

    fn fields(&mut self, fields: &[(crate::text::Name, Template)]) -> Option<Vec<String>> {
        fields
            .iter()
            .map(|(key, value)| Some(format!("{}: {}", string_literal(key), self.template(value)?)))
            .collect()
    }

    /// An arrow function that takes what its body turns out to read.
    fn function(&mut self, body: impl FnOnce(&mut Self) -> Option<String>) -> Option<String> {
        (self.arguments, self.loops) = Default::default();
        let body = body(self)?;
        let body = if body.starts_with('{') { format!("({body})") } else { body };
        Some(match Vec::from_iter(self.arguments.iter().copied()).join(", ") {
            none if none.is_empty() => format!("() => {body}"),
            arguments => format!("({{ {arguments} }}) => {body}"),
        })
    }

    pub fn argument(&mut self, name: &'static str) -> String {
        self.arguments.insert(name);
        name.to_owned()
    }

    fn imported(&mut self, function: &'static str, args: &[String]) -> String {
        self.imports.insert(function);
        format!("{function}({})", args.join(", "))
    }

    pub fn helper(&mut self, function: &'static str, args: &[String]) -> String {
        self.helpers.insert(function);
        for needed in HELPERS.iter().filter(|(name, ..)| *name == function).flat_map(|(_, needs, _)| *needs) {
            self.helper(needed, &[]);
        }
        format!("{function}({})", args.join(", "))
    }

    fn values<'n>(&mut self, nodes: impl IntoIterator<Item = &'n Node>) -> Option<Vec<String>> {
        nodes.into_iter().map(|node| self.value(node)).collect()
    }

    /// In brackets wherever an operator or a dot beside it could take it apart.
    fn operand(&mut self, node: &Node) -> Option<String> {
        let code = self.value(node)?;
        let is_loose = matches!(node, Node::Chain(..) | Node::Choice(_) | Node::Negate(_) | Node::Not(_));
        Some(if is_loose || code.starts_with(['-', '{']) { format!("({code})") } else { code })
    }

    fn value(&mut self, node: &Node) -> Option<String> {
        Some(match node {
            Node::Literal(value) => Json::from(value).one_line(),
            Node::Input(input) => self.input(*input)?,
            Node::Variable(distance) => format!("item{}", self.loops - distance),
            Node::List(items) => format!("[{}]", self.values(items)?.join(", ")),
            Node::Map(entries) => {
                let entries = entries
                    .iter()
                    .map(|(key, value)| Some(format!("[{}]: {}", self.value(key)?, self.value(value)?)));
                format!("{{ {} }}", entries.collect::<Option<Vec<_>>>()?.join(", "))
            }
            Node::Path(base, keys) => keys.iter().try_fold(self.operand(base)?, |path, key| match key {
                Node::Literal(Value::String(key)) if is_identifier(key) => Some(format!("{path}.{key}")),
                _ => Some(format!("{path}[{}]", self.value(key)?)),
            })?,
            Node::Has(base, keys) => {
                let args = self.values([&**base].into_iter().chain(keys))?;
                self.helper("has", &args)
            }
            Node::Chain(first, links) => self.chain(first, links)?,
            Node::Not(operand) => format!("!{}", self.operand(operand)?),
            Node::Negate(operand) => format!("-{}", self.operand(operand)?),
            Node::Choice(parts) => {
                format!(
                    "{} ? {} : {}",
                    self.operand(&parts[0])?,
                    self.operand(&parts[1])?,
                    self.operand(&parts[2])?
                )
            }
            Node::Call(function, args) => self.call(*function, args)?,
            Node::Matches(text, regex) => {
                format!("{}.test({})", regexp::constructor(regex)?, self.value(text)?)
            }
            Node::Loop(each) => self.repeat(each)?,
            Node::JavaScript(term) => self.term(term, 0)?,
        })
    }

    pub fn input(&mut self, input: Input) -> Option<String> {
        Some(match input {
            Input::Memory => self.argument("context"),
            Input::EventName => self.argument("event") + ".type",
            Input::EventData => {
                let event = self.argument("event");
                self.helper("payload", &[event])
            }
            Input::EventTime => "Date.now()".to_owned(),
            Input::InstanceId | Input::Item | Input::Index => return None,
        })
    }

    fn chain(&mut self, first: &Node, links: &[(Operator, Node)]) -> Option<String> {
        let is_scalar = |node: &Node| matches!(node, Node::Literal(_));
        let (mut left, mut is_loose) = (self.operand(first)?, false);
        for (operator, node) in links {
            let operands = [if is_loose { format!("({left})") } else { left }, self.operand(node)?];
            (left, is_loose) = match operator {
                Operator::Equal if !is_scalar(node) => (self.helper("equal", &operands), false),
                Operator::NotEqual if !is_scalar(node) => {
                    (format!("!{}", self.helper("equal", &operands)), false)
                }
                Operator::In => (self.helper("contains", &[operands[1].clone(), operands[0].clone()]), false),
                Operator::Arithmetic(Arithmetic::Add) if !is_scalar(node) => {
                    (self.helper("add", &operands), false)
                }
                _ => (operands.join(&format!(" {} ", symbol(*operator))), true),
            };
        }
        Some(left)
    }

    fn call(&mut self, function: Function, nodes: &[Node]) -> Option<String> {
        let args = self.values(nodes)?;
        let all = args.join(", ");
        Some(match function {
            Function::Size => self.helper("size", &args),
            Function::Contains => self.helper("contains", &args),
            Function::Min => format!("[{all}].flat().reduce((a, b) => (b < a ? b : a))"),
            Function::Max => format!("[{all}].flat().reduce((a, b) => (b > a ? b : a))"),
            Function::Abs => format!("Math.abs({all})"),
            Function::Pow => format!("Math.pow({all})"),
            Function::Int => format!("Math.trunc({all})"),
            Function::String => format!("String({all})"),
            Function::Timestamp => format!("Date.parse({all})"),
            Function::StartsWith => format!("{}.startsWith({})", self.operand(&nodes[0])?, args[1]),
            Function::EndsWith => format!("{}.endsWith({})", self.operand(&nodes[0])?, args[1]),
            Function::Round => self.helper("round", &args),
            Function::Floor => format!("Math.floor({all})"),
            Function::Ceil => format!("Math.ceil({all})"),
            Function::Sum => format!("{}.reduce((a, b) => a + b, 0)", self.operand(&nodes[0])?),
            Function::Double => format!("Number({all})"),
            Function::Type => self.helper("typeOf", &args),
            Function::Trim => self.helper("trim", &args),
            Function::LowerAscii => self.helper("lowerAscii", &args),
            Function::UpperAscii => self.helper("upperAscii", &args),
            Function::Split => self.helper("split", &args),
            Function::Join => {
                format!("{}.join({})", self.operand(&nodes[0])?, args.get(1).map_or("\"\"", String::as_str))
            }
            Function::Replace => self.helper("replace", &args),
            Function::Substring => format!("[...{}].slice({}).join(\"\")", args[0], args[1..].join(", ")),
            Function::Active
            | Function::Parent
            | Function::Child
            | Function::Children
            | Function::Calls
            | Function::CalledAfter
            | Function::Matches
            | Function::AddPeriod
            | Function::NextCron
            | Function::DatePart(_)
            | Function::Duration => return None,
        })
    }

    fn repeat(&mut self, each: &Loop) -> Option<String> {
        let over = self.value(&each.over)?;
        let mut code = self.helper("items", &[over]);
        let methods = match &each.body {
            Body::All(test) => [None, Some(("every", test))],
            Body::Exists(test) => [None, Some(("some", test))],
            Body::ExistsOne(test) => [None, Some(("filter", test))],
            Body::Collect { keep, item } => [keep.as_ref().map(|keep| ("filter", keep)), Some(("map", item))],
        };
        self.loops += 1;
        for (method, body) in methods.into_iter().flatten() {
            let body = self.operand(body)?;
            code += &format!(".{method}((item{}) => {body})", self.loops);
        }
        self.loops -= 1;
        Some(if matches!(each.body, Body::ExistsOne(_)) { format!("({code}.length === 1)") } else { code })
    }
}

pub(super) fn symbol(operator: Operator) -> &'static str {
    match operator {
        Operator::And => "&&",
        Operator::Or => "||",
        Operator::Equal => "===",
        Operator::NotEqual => "!==",
        Operator::Less => "<",
        Operator::LessOrEqual => "<=",
        Operator::Greater => ">",
        Operator::GreaterOrEqual => ">=",
        Operator::In => "in",
        Operator::Arithmetic(Arithmetic::Add) => "+",
        Operator::Arithmetic(Arithmetic::Subtract) => "-",
        Operator::Arithmetic(Arithmetic::Multiply) => "*",
        Operator::Arithmetic(Arithmetic::Divide) => "/",
        Operator::Arithmetic(Arithmetic::Remainder) => "%",
        Operator::Arithmetic(Arithmetic::Power) => "**",
    }
}
