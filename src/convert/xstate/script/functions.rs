//! Functions as the one expression that they return, and calls of the file's own functions written out in place.

use std::rc::Rc;

use oxc_ast::ast::{self, ArrowFunctionExpression, Expression, Statement};
use oxc_span::{GetSpan, Span};

use super::closure::{Body, Closure};
use super::lower::Lowering;
use super::{Function, Node, Syntax};

impl<'a> Lowering<'a> {
    pub fn arrow(&mut self, arrow: &'a ArrowFunctionExpression<'a>) -> Syntax {
        let block = || arrow.get_function_body().map(|body| Body::Block(&body.statements));
        let body = arrow.get_expression().map(Body::Expression).or_else(block).filter(|_| !arrow.r#async);
        self.closure(Closure { span: arrow.span, params: &arrow.params, body, scope: self.bindings.scope() })
    }

    pub fn function(&mut self, function: &'a ast::Function<'a>) -> Syntax {
        let body = function.body.as_ref().filter(|_| !function.r#async && !function.generator);
        let body = body.map(|body| Body::Block(&body.statements));
        self.closure(Closure {
            span: function.span,
            params: &function.params,
            body,
            scope: self.bindings.scope(),
        })
    }

    fn closure(&mut self, closure: Closure<'a>) -> Syntax {
        let outer = self.bindings.enter(closure.scope, true);
        let id = self.bindings.scope();
        self.closures.insert(id, closure);
        let result = self.run(closure, |position| Syntax::Parameter(id, position), &[]);
        let names = closure.params.items.iter().map(|param| param.pattern.get_identifier_name());
        let params = names.map(|name| name.map(|name| name.to_string()).unwrap_or_default()).collect();
        Syntax::Function(Rc::new(Function { id, params, result, locals: self.bindings.leave(outer) }))
    }

    /// What a call gives, if the function is in this file and does nothing but work that out.
    pub fn inline(&mut self, callee: &Node, args: &[Node]) -> Option<Node> {
        let function = callee.function().filter(|function| function.result.is_some())?;
        let closure = self.closures[&function.id];
        let has_spread = args.iter().any(|arg| matches!(arg.kind, Syntax::Spread(_)));
        if has_spread || !self.can_copy(closure.span.size() as usize * size_of::<Node>() / 8) {
            return None;
        }
        let outer = self.bindings.enter(closure.scope, self.bindings.is_deferred());
        let result = self.run(closure, |_| Syntax::Undefined, args);
        let locals = self.bindings.leave(outer);
        self.bindings.add_locals(locals.into_iter().chain(args.iter().cloned()));
        result
    }

    /// Lowers the body, with `missing` for each parameter that has no argument.
    fn run(
        &mut self,
        closure: Closure<'a>,
        missing: impl Fn(usize) -> Syntax,
        args: &[Node],
    ) -> Option<Node> {
        let body = closure.body?;
        for (position, param) in closure.params.items.iter().enumerate() {
            let mut value =
                args.get(position).cloned().unwrap_or_else(|| self.node(param.span, missing(position)));
            if let Some(default) = &param.initializer {
                value = self.or_default(value, default);
            }
            self.bind(&param.pattern, value);
        }
        match body {
            Body::Expression(result) => Some(self.expression(result)),
            Body::Block(statements) => self.returned(statements),
        }
    }

    /// Takes constants, and an `if` whose first branch returns.
    fn returned(&mut self, statements: &'a [Statement<'a>]) -> Option<Node> {
        for (position, statement) in statements.iter().enumerate() {
            match statement {
                Statement::VariableDeclaration(variables) => {
                    for variable in &variables.declarations {
                        let value = self.expression(variable.init.as_ref()?);
                        self.bindings.add_locals([value.clone()]);
                        self.bind(&variable.id, value);
                    }
                }
                Statement::ExpressionStatement(it) if is_type_assertion(&it.expression) => {}
                Statement::ReturnStatement(it) => {
                    let nothing = self.node(it.span, Syntax::Undefined);
                    return Some(it.argument.as_ref().map_or(nothing, |value| self.expression(value)));
                }
                Statement::BlockStatement(block) => return self.branch(block.span, &block.body),
                Statement::IfStatement(it) => {
                    let otherwise =
                        it.alternate.as_ref().map_or(&statements[position + 1..], std::slice::from_ref);
                    let test = self.expression(&it.test);
                    let yes = self.branch(it.consequent.span(), std::slice::from_ref(&it.consequent))?;
                    let no = self.branch(it.span, otherwise)?;
                    return Some(self.node(it.span, Syntax::Choice([test, yes, no].into())));
                }
                _ => return None,
            }
        }
        None
    }

    fn branch(&mut self, span: Span, statements: &'a [Statement<'a>]) -> Option<Node> {
        self.nested(span, |this| this.returned(statements))
    }
}

/// XState's `assertEvent` is there to narrow a type.
fn is_type_assertion(expression: &Expression<'_>) -> bool {
    matches!(expression, Expression::CallExpression(call) if call.callee.is_specific_id("assertEvent"))
}
