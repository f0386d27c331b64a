//! Finding the machines of a file, and choosing one.

use std::collections::HashSet;
use std::ops::Range;

use oxc_ast::AstKind;
use oxc_ast::ast::{CallExpression, Expression, TSType};
use oxc_semantic::NodeId;
use oxc_span::{GetSpan, Span};

use super::lower::Lowering;
use super::{Fault, Node, Script, Syntax};
use crate::text::{choose_from, quoted};

pub(super) struct Machine<'a> {
    /// Of the word that makes or declares it.
    place: Range<usize>,
    /// Where its text ends. A machine that is written inside another is not the last.
    end: u32,
    /// The variable or the function that holds it.
    owner: Option<String>,
    config: Node,
    /// The arguments of `setup` and of each `extend`.
    setup: Vec<Node>,
    /// XState 4's arguments after the config: its options and its context.
    rest: Vec<Node>,
    is_legacy: bool,
    /// XState 4 takes the type of the events as a type argument.
    event_type: Option<&'a TSType<'a>>,
}

impl Machine<'_> {
    fn names(&self) -> impl Iterator<Item = &str> {
        self.owner.as_deref().into_iter().chain(self.config.get("id").and_then(Node::text))
    }
}

impl<'a> Lowering<'a> {
    /// What `createMachine` makes or, if there is none of that, the objects with `states`.
    pub fn machines(&mut self) -> Result<Vec<Machine<'a>>, Fault> {
        let nodes = || self.semantic.nodes().iter_enumerated().map(|(id, node)| (id, node.kind()));
        let (calls, declarations) = (nodes(), nodes());
        let mut found: Vec<_> =
            calls.filter_map(|(id, kind)| self.made(id, kind.as_call_expression()?)).collect();
        if found.is_empty() {
            for (id, kind) in declarations {
                if let Some(machine) = self.declared(id, kind) {
                    self.refuse_changed(kind)?;
                    found.push(machine);
                }
            }
        }
        self.too_deep.take().map_or(Ok(found), |place| Err(Fault::too_deep(place)))
    }

    fn made(&mut self, id: NodeId, call: &'a CallExpression<'a>) -> Option<Machine<'a>> {
        let (place, maker) =
            self.callee(call).filter(|(_, name)| matches!(*name, "createMachine" | "Machine"))?;
        let Syntax::Call(callee, args) = self.call(call).kind else { return None };
        let (config, rest) = args.split_first().filter(|(config, _)| config.is_object())?;
        let types = call.type_arguments.as_ref().map_or(&[][..], |types| &types.params);
        Some(Machine {
            setup: setup_of(&callee),
            rest: rest.to_vec(),
            is_legacy: maker == "Machine" || !types.is_empty(),
            event_type: types.get(if maker == "Machine" && types.len() > 2 { 2 } else { 1 }),
            ..self.machine(id, place, config.clone())
        })
    }

    /// The name of the function or method that is called, as XState exports it.
    fn callee(&self, call: &'a CallExpression<'a>) -> Option<(Span, &'a str)> {
        let Expression::Identifier(name) = call.callee.get_inner_expression() else {
            return call.callee.get_member_expr()?.static_property_info();
        };
        Some(match self.symbol(name).map(|symbol| self.semantic.symbol_declaration(symbol).kind()) {
            Some(AstKind::ImportSpecifier(import)) => (name.span, import.imported.name().as_str()),
            _ => (name.span, name.name.as_str()),
        })
    }

    fn declared(&mut self, id: NodeId, kind: AstKind<'a>) -> Option<Machine<'a>> {
        let is_whole_file = self.semantic.nodes().program().body.len() == 1;
        let (place, value, is_meant) = match kind {
            AstKind::VariableDeclarator(variable) => (variable.id.span(), variable.init.as_ref()?, false),
            AstKind::AssignmentExpression(assignment) => (assignment.left.span(), &assignment.right, false),
            AstKind::ExportDefaultDeclaration(it) => {
                (it.span, it.declaration.as_expression()?, self.source.is_bare())
            }
            AstKind::ExpressionStatement(it) => (it.span, &it.expression, is_whole_file),
            _ => return None,
        };
        let is_literal = matches!(value.get_inner_expression(), Expression::ObjectExpression(_));
        let config = (is_literal || self.source.is_bare() && is_meant).then(|| self.expression(value))?;
        (is_meant || config.get("states").is_some()).then(|| self.machine(id, place, config))
    }

    fn refuse_changed(&self, declaration: AstKind<'a>) -> Result<(), Fault> {
        match declaration.as_variable_declarator().and_then(|it| it.id.get_binding_identifier()) {
            Some(name) if self.is_changed(name.symbol_id()) => {
                let message =
                    format!("the file changes {} later, and an import runs no code", quoted(&name.name));
                Err(Fault::new(self.source.range(name.span), message, "write the change into the object"))
            }
            _ => Ok(()),
        }
    }

    fn machine(&self, id: NodeId, place: Span, config: Node) -> Machine<'a> {
        let nodes = self.semantic.nodes();
        let owner =
            [nodes.kind(id)].into_iter().chain(nodes.ancestor_kinds(id)).find_map(|around| match around {
                AstKind::VariableDeclarator(variable) => {
                    variable.id.get_identifier_name().map(|name| name.to_string())
                }
                AstKind::Function(function) => function.name().map(|name| name.to_string()),
                AstKind::ObjectProperty(property) => {
                    property.key.static_name().filter(|key| key != "src").map(String::from)
                }
                _ => None,
            });
        let (place, end) = (self.source.range(place), nodes.kind(id).span().end);
        Machine {
            place,
            end,
            owner,
            config,
            setup: Vec::new(),
            rest: Vec::new(),
            is_legacy: false,
            event_type: None,
        }
    }

    pub fn choose(&mut self, mut found: Vec<Machine<'a>>, name: Option<&str>) -> Result<Script, Fault> {
        let is_wanted =
            |machine: &Machine<'_>| name.is_none_or(|name| machine.names().any(|each| each == name));
        let wanted = found.iter().enumerate().filter(|(_, machine)| is_wanted(machine));
        let Some((position, _)) = wanted.max_by_key(|(_, machine)| machine.end) else {
            let (name, known) =
                (name.unwrap_or_default(), Vec::from_iter(found.iter().flat_map(Machine::names)));
            let message = format!("the file has no machine called {}", quoted(name));
            return Err(Fault::new(0..0, message, &choose_from(name, &known)));
        };
        let machine = found.remove(position);
        let mut used = HashSet::new();
        note_states(&machine.config, &mut used);
        found.retain(|other| is_wanted(other) && !used.contains(&other.config.span.start));
        let choice = |other: &Machine<'_>| {
            other.names().find(|name| machine.names().all(|taken| taken != *name)).map(str::to_owned)
        };
        let others = found.iter().map(|other| (other.place.clone(), choice(other))).collect();

        let Machine { config, setup, rest, is_legacy, event_type, .. } = machine;
        let event_schemas = self.event_schemas(event_type, setup.iter().chain([&config]));
        let (has_setup, mut rest) = (!setup.is_empty(), rest.into_iter());
        let implementations = setup.into_iter().chain(rest.next()).collect();
        let overrides = rest.map(|context| context.span).chain(self.overrides()).collect();
        Ok(Script { config, implementations, event_schemas, is_legacy, has_setup, others, overrides })
    }

    fn overrides(&self) -> impl Iterator<Item = Range<usize>> {
        let callees =
            self.semantic.nodes().iter().filter_map(|node| self.callee(node.kind().as_call_expression()?));
        callees
            .filter(|(_, name)| matches!(*name, "provide" | "withConfig" | "withContext"))
            .map(|(place, _)| self.source.range(place))
    }
}

/// The arguments in `setup(a).extend(b).createMachine`.
fn setup_of(method: &Node) -> Vec<Node> {
    let Syntax::Member(receiver, _) = &method.kind else { return Vec::new() };
    match (&receiver.kind, receiver.call()) {
        (Syntax::Call(callee, _), Some(("setup" | "extend", args))) => [&setup_of(callee), args].concat(),
        _ => Vec::new(),
    }
}

/// Notes where a state and each state inside it were written.
fn note_states(state: &Node, starts: &mut HashSet<usize>) {
    starts.insert(state.span.start);
    if let Some(states) = state.get("states") {
        states.parts().into_iter().for_each(|child| note_states(child, starts));
    }
}
