//! Walking a file in order, keeping track of its variables, to find the definitions that it finishes.

use std::collections::HashMap;

use syn::punctuated::Punctuated;
use syn::visit::{self, Visit};
use syn::{Block, Expr, Ident, Pat, Stmt, Token};

use super::Fault;
use super::evaluate::Chain;
use super::items::{Items, is_conditional, is_for_tests};
use super::parts::Known;
use super::reader::{Evaluated, Found, Reader};
use crate::text::quoted;

impl Reader<'_> {
    pub fn search(file: &syn::File) -> Vec<Found> {
        let items = &Items::of(file);
        let mut reader =
            Reader { items, scopes: Vec::new(), work: 0, depth: 0, owner: String::new(), found: Vec::new() };
        reader.visit_file(file);
        reader.found
    }

    pub fn variable(&mut self, name: &Ident) -> Option<&mut Evaluated> {
        let name = name.to_string();
        self.scopes.iter_mut().rev().find_map(|scope| scope.get_mut(&name))
    }

    fn bind(&mut self, name: &Ident, value: Evaluated) {
        if let Some(scope) = self.scopes.last_mut() {
            scope.insert(name.to_string(), value);
        }
    }

    fn scoped(&mut self, visit: impl FnOnce(&mut Self)) {
        self.scopes.push(HashMap::new());
        visit(self);
        self.scopes.pop();
    }

    fn owned_by(&mut self, owner: &Ident, visit: impl FnOnce(&mut Self)) {
        let outer = std::mem::replace(&mut self.owner, owner.to_string());
        self.scoped(visit);
        self.owner = outer;
    }

    fn starts_with_definition(&mut self, chain: &Chain<'_>) -> bool {
        match chain.root {
            Expr::Call(call) => matches!(&*call.func, Expr::Path(function)
                if self.items.ending(&function.path).0 == "Definition"
                    || call.args.is_empty() && self.items.makes_definition(&function.path)),
            root => {
                name_of(root).and_then(|name| self.variable(name)).is_some_and(|value| value.is_definition)
            }
        }
    }

    /// Notes the expression if it is a definition. Unless it `is_returned`, it has to be finished here: whoever
    /// it is handed to could add to it.
    fn note(&mut self, expression: &Expr, is_returned: bool) -> bool {
        let mut chain = Chain::of(expression);
        if !self.starts_with_definition(&chain) {
            return false;
        }
        let is_finished = chain.cut_at_finish();
        let mut value = self.chain(&chain);
        if !is_finished && !is_returned && matches!(value.known, Ok(Known::Part(_))) {
            value.known = Err(Fault::unknown(chain.span(), "what becomes of this definition"));
        }
        self.found.push(Found { owner: self.owner.clone(), value });
        true
    }

    /// The value to give a variable. A definition that is still being built is not yet one that was found.
    fn value_for_variable(&mut self, expression: &Expr) -> Evaluated {
        let mut chain = Chain::of(expression);
        if !self.starts_with_definition(&chain) {
            let value = self.chain(&chain);
            self.visit_expr(expression);
            return value;
        }
        if chain.cut_at_finish() {
            self.note(expression, false);
            return Evaluated::failed(Fault::unknown(chain.span(), "this"));
        }
        let mut value = self.chain(&chain);
        value.is_definition = true;
        value
    }

    fn body(&mut self, block: &Block, is_function: bool) {
        self.scoped(|reader| {
            for (index, statement) in block.stmts.iter().enumerate() {
                let is_returned = is_function && index + 1 == block.stmts.len();
                match statement {
                    Stmt::Local(local) => reader.local(local),
                    Stmt::Expr(Expr::Assign(assign), _) if reader.reassign(assign) => {}
                    Stmt::Expr(tail, None) if is_returned && reader.note(tail, true) => {}
                    _ => reader.visit_stmt(statement),
                }
            }
        });
    }

    fn local(&mut self, local: &syn::Local) {
        let value = local.init.as_ref().map(|init| self.value_for_variable(&init.expr));
        let pattern = if let Pat::Type(typed) = &local.pat { &typed.pat } else { &local.pat };
        let (Pat::Ident(binding), Some(value)) = (pattern, value) else { return self.visit_pat(pattern) };
        // A part changes only by assignment, which is seen. Other values can change in place.
        let may_change =
            binding.mutability.is_some() && matches!(value.known, Ok(Known::Json(_) | Known::Duration(_)));
        self.bind(&binding.ident, value);
        if may_change || is_conditional(&local.attrs) {
            self.forget(&binding.ident);
        }
    }

    /// Follows an assignment in the very block that declared the variable, since that one is sure to run, once.
    fn reassign(&mut self, assign: &syn::ExprAssign) -> bool {
        let Some(name) = name_of(&assign.left) else { return false };
        let is_own = self.scopes.last().is_some_and(|scope| scope.contains_key(&name.to_string()));
        let is_plain =
            matches!(&*assign.left, Expr::Path(left) if left.attrs.is_empty()) && assign.attrs.is_empty();
        if !is_own || !is_plain {
            return false;
        }
        let value = self.value_for_variable(&assign.right);
        let may_change = matches!(value.known, Ok(Known::Json(_) | Known::Duration(_)));
        self.bind(name, value);
        if may_change {
            self.forget(name);
        }
        true
    }

    fn forget(&mut self, name: &Ident) {
        if let Some(value) = self.variable(name) {
            value.known = Err(unknown_variable(name));
        }
    }
}

fn name_of(expression: &Expr) -> Option<&Ident> {
    if let Expr::Path(path) = expression { path.path.get_ident() } else { None }
}

fn unknown_variable(name: &Ident) -> Fault {
    Fault::unknown(name.span(), format!("the value that {} gets here", quoted(&name.to_string())))
}

impl<'ast> Visit<'ast> for Reader<'_> {
    fn visit_item_mod(&mut self, item: &'ast syn::ItemMod) {
        if !is_for_tests(&item.attrs) {
            visit::visit_item_mod(self, item);
        }
    }

    fn visit_item_fn(&mut self, item: &'ast syn::ItemFn) {
        if !is_for_tests(&item.attrs) {
            self.owned_by(&item.sig.ident, |reader| {
                reader.visit_signature(&item.sig);
                reader.body(&item.block, true);
            });
        }
    }

    fn visit_impl_item_fn(&mut self, item: &'ast syn::ImplItemFn) {
        self.owned_by(&item.sig.ident, |reader| {
            reader.visit_signature(&item.sig);
            reader.body(&item.block, true);
        });
    }

    fn visit_item_static(&mut self, item: &'ast syn::ItemStatic) {
        self.owned_by(&item.ident, |reader| reader.visit_expr(&item.expr));
    }

    fn visit_block(&mut self, block: &'ast Block) {
        self.body(block, false);
    }

    fn visit_arm(&mut self, arm: &'ast syn::Arm) {
        self.scoped(|reader| visit::visit_arm(reader, arm));
    }

    /// A parameter, or a name in a pattern. It hides any earlier variable of that name.
    fn visit_pat_ident(&mut self, binding: &'ast syn::PatIdent) {
        self.bind(&binding.ident, Evaluated::failed(unknown_variable(&binding.ident)));
        visit::visit_pat_ident(self, binding);
    }

    /// For the likes of `println!("{}", door.to_json())`.
    fn visit_macro(&mut self, call: &'ast syn::Macro) {
        for argument in call.parse_body_with(Punctuated::<Expr, Token![,]>::parse_terminated).iter().flatten()
        {
            self.visit_expr(argument);
        }
    }

    fn visit_expr(&mut self, expression: &'ast Expr) {
        match expression {
            Expr::Assign(assign) => {
                let is_definition = self.value_for_variable(&assign.right).is_definition;
                Changed(self).visit_expr(&assign.left);
                if let Some(variable) = name_of(&assign.left).and_then(|name| self.variable(name)) {
                    variable.is_definition |= is_definition;
                }
            }
            Expr::Reference(borrow) if borrow.mutability.is_some() && name_of(&borrow.expr).is_some() => {
                Changed(self).visit_expr(&borrow.expr);
            }
            Expr::Return(exit) if exit.expr.as_ref().is_some_and(|value| self.note(value, true)) => {}
            Expr::Closure(_) | Expr::ForLoop(_) | Expr::If(_) | Expr::While(_) => {
                self.scoped(|reader| visit::visit_expr(reader, expression));
            }
            _ if self.note(expression, false) => {}
            // Link by link, each would be searched for its root again.
            Expr::MethodCall(_) | Expr::Try(_) | Expr::Reference(_) => {
                let chain = Chain::of(expression);
                self.visit_expr(chain.root);
                chain.calls.iter().flat_map(|call| &call.args).for_each(|argument| self.visit_expr(argument));
            }
            _ => visit::visit_expr(self, expression),
        }
    }
}

/// Forgets every variable that an expression names.
struct Changed<'r, 'a>(&'r mut Reader<'a>);

impl Visit<'_> for Changed<'_, '_> {
    fn visit_ident(&mut self, name: &Ident) {
        self.0.forget(name);
    }
}
