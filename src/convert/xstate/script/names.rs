//! Lowering a name to the value that it stands for. oxc says which declaration it means.

use oxc_ast::AstKind;
use oxc_ast::ast::{BindingPattern, Expression, IdentifierReference, TSEnumDeclaration, UnaryOperator};
use oxc_semantic::{NodeId, SymbolId};
use oxc_span::{GetSpan, Span};

use super::bindings::TOP;
use super::lower::Lowering;
use super::{Field, Node, Syntax};
use crate::expr::js::Primitive;

const CHANGING_METHODS: [&str; 9] =
    ["push", "pop", "shift", "unshift", "splice", "sort", "reverse", "fill", "copyWithin"];

impl<'a> Lowering<'a> {
    pub fn symbol(&self, name: &IdentifierReference<'_>) -> Option<SymbolId> {
        self.semantic.scoping().get_reference(name.reference_id.get()?).symbol_id()
    }

    pub fn reference(&mut self, name: &IdentifierReference<'_>) -> Node {
        let Some(symbol) = self.symbol(name) else {
            let kind = match name.name.as_str() {
                "undefined" => Syntax::Undefined,
                "Infinity" => Syntax::Scalar(Primitive::Number(f64::INFINITY).into_json()),
                other => Syntax::Global(other.to_owned()),
            };
            return self.node(name.span, kind);
        };
        if self.bindings.get(symbol).is_none() {
            let user = std::mem::replace(&mut self.bindings.current, TOP);
            self.apart(|this| this.define(symbol));
            self.bindings.current = user;
        }
        match self.bindings.get(symbol).cloned() {
            Some(Node { kind: unknown @ (Syntax::Name(_) | Syntax::Parameter(..)), .. }) => {
                self.node(name.span, unknown)
            }
            value => value.unwrap_or_else(|| self.node(name.span, Syntax::Code)),
        }
    }

    /// Works out a name's value when it is first used.
    fn define(&mut self, symbol: SymbolId) {
        let (name, span) =
            (self.semantic.scoping().symbol_name(symbol), self.semantic.scoping().symbol_span(symbol));
        // It is unknown to itself, which ends a circle of definitions.
        self.bindings.set(symbol, self.node(span, Syntax::Name(name.to_owned())));
        if self.is_changed(symbol) {
            return;
        }
        let declaration = self.semantic.symbol_declaration(symbol).kind();
        let kind = match declaration {
            AstKind::VariableDeclarator(variable) if let Some(value) = &variable.init => {
                let value = self.expression(value);
                return self.bind(&variable.id, value);
            }
            AstKind::Function(function) => self.function(function),
            AstKind::TSEnumDeclaration(members) => self.enumeration(members),
            AstKind::ImportSpecifier(import) => Syntax::Name(import.imported.name().to_string()),
            _ => return,
        };
        let alias = (!matches!(kind, Syntax::Name(_))).then(|| name.to_owned());
        self.bindings.set(symbol, Node { alias, ..self.node(declaration.span(), kind) });
    }

    /// Gives each name in the pattern its part of the value. The names in `...rest` stay unknown.
    pub fn bind(&mut self, pattern: &'a BindingPattern<'a>, value: Node) {
        let parts: Vec<_> = match pattern {
            BindingPattern::BindingIdentifier(name) => {
                let value = match self.is_changed(name.symbol_id()) {
                    true => self.node(name.span, Syntax::Name(name.name.to_string())),
                    false if self.bindings.is_at_top() => {
                        Node { alias: Some(name.name.to_string()), ..value }
                    }
                    false => value,
                };
                return self.bindings.set(name.symbol_id(), value);
            }
            BindingPattern::AssignmentPattern(it) => {
                let value = self.or_default(value, &it.right);
                return self.bind(&it.left, value);
            }
            BindingPattern::ObjectPattern(object) => {
                object.properties.iter().map(|property| (self.key(&property.key), &property.value)).collect()
            }
            BindingPattern::ArrayPattern(list) => (list.elements.iter().enumerate())
                .filter_map(|(index, item)| {
                    Some((self.node(list.span, Syntax::Scalar(index.into())), item.as_ref()?))
                })
                .collect(),
        };
        for (key, inner) in parts {
            let part = self.node(inner.span(), Syntax::Member(value.clone().into(), key.into()));
            let part = self.copy(inner.span(), part);
            self.bind(inner, part);
        }
    }

    /// `value === undefined ? default : value`.
    pub fn or_default(&mut self, value: Node, default: &'a Expression<'a>) -> Node {
        let (span, default) = (default.span(), self.expression(default));
        if !value.is_code() {
            return if value.is_undefined() { default } else { value };
        }
        let test = Syntax::Binary(value.clone().into(), "===", self.node(span, Syntax::Undefined).into());
        self.node(span, Syntax::Choice([self.node(span, test), default, value].into()))
    }

    /// The members of a TypeScript `enum`, as an object.
    pub fn enumeration(&mut self, declaration: &'a TSEnumDeclaration<'a>) -> Syntax {
        let mut next = Syntax::Scalar(0.into());
        let fields = declaration.body.members.iter().map(|member| {
            let value = match &member.initializer {
                Some(written) => self.expression(written),
                None => self.node(member.span, next.clone()),
            };
            let number = value.scalar().and_then(|value| value.as_i64()?.checked_add(1));
            next = number.map_or(Syntax::Code, |number| Syntax::Scalar(number.into()));
            let (key, key_span) = (member.id.static_name().to_string(), self.source.range(member.id.span()));
            Field { key: Some(key), key_span, value, is_repeated: false }
        });
        Syntax::Object(fields.collect())
    }

    /// Whether the file gives the name another value, or changes the inside of the one that it has.
    pub fn is_changed(&self, symbol: SymbolId) -> bool {
        let scoping = self.semantic.scoping();
        let is_declared_again = scoping.symbol_flags(symbol).is_variable()
            && !scoping.symbol_flags(symbol).is_const_variable()
            && !scoping.symbol_redeclarations(symbol).is_empty();
        is_declared_again
            || scoping
                .get_resolved_references(symbol)
                .any(|it| it.is_write() || self.changes_inside(it.node_id()))
    }

    /// Whether this use of a name is one such as `cache.size = 0` or `queue.push(job)`.
    fn changes_inside(&self, name: NodeId) -> bool {
        let (nodes, mut method) = (self.semantic.nodes(), None);
        let mut path: Span = nodes.kind(name).span();
        for around in nodes.ancestor_kinds(name) {
            method = match around {
                AstKind::StaticMemberExpression(member) => Some(member.property.name.as_str()),
                AstKind::ComputedMemberExpression(member) if member.object.span() == path => None,
                AstKind::TSAsExpression(_)
                | AstKind::TSNonNullExpression(_)
                | AstKind::ChainExpression(_) => method,
                AstKind::AssignmentExpression(assignment) => return assignment.left.span() == path,
                AstKind::UpdateExpression(_) => return true,
                AstKind::UnaryExpression(unary) => return unary.operator == UnaryOperator::Delete,
                AstKind::CallExpression(call) if call.callee.span() == path => {
                    return method.is_some_and(|method| CHANGING_METHODS.contains(&method));
                }
                AstKind::CallExpression(call) => {
                    return call.callee.is_specific_member_access("Object", "assign")
                        && call.arguments[0].span() == path;
                }
                _ => return false,
            };
            path = around.span();
        }
        false
    }
}
