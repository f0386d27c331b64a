//! What a file declares, and so can use from anywhere.

use std::collections::{HashMap, HashSet};

use proc_macro2::Span;
use syn::visit::{self, Visit};
use syn::{Attribute, Expr, Ident, Path, ReturnType, StaticMutability, Type};

use super::Fault;
use crate::text::quoted;

#[derive(Default)]
pub(super) struct Items<'a> {
    /// By name, each with the module or type that holds it.
    constants: HashMap<String, Vec<(String, &'a Expr)>>,
    /// From the name after `as` in a `use` to the one before.
    renames: HashMap<String, String>,
    /// The types that functions with no parameters return.
    returns: Vec<(String, &'a Path)>,
    makers: HashSet<String>,
    holder: String,
}

impl<'a> Items<'a> {
    pub fn of(file: &'a syn::File) -> Self {
        let mut items = Self::default();
        items.visit_file(file);
        let makers = items.returns.iter().filter(|(_, output)| items.ending(output).1 == "Definition");
        items.makers = makers.map(|(name, _)| name.clone()).collect();
        items
    }

    /// The last two names of a path, as they were before any `use ... as`. The first is empty if there is one.
    pub fn ending(&self, path: &Path) -> (String, String) {
        let mut names = path.segments.iter().rev().map(|segment| segment.ident.to_string());
        let (last, before) = (names.next().unwrap_or_default(), names.next().unwrap_or_default());
        let original = |name: String| self.renames.get(&name).cloned().unwrap_or(name);
        if before.is_empty() { (before, original(last)) } else { (original(before), last) }
    }

    /// Whether this is a function of the file that takes nothing and returns a definition.
    pub fn makes_definition(&self, function: &Path) -> bool {
        self.makers.contains(&self.ending(function).1)
    }

    pub fn constant(&self, path: &Path, at: Span) -> Result<&'a Expr, Fault> {
        let (holder, name) = self.ending(path);
        let is_open = matches!(holder.as_str(), "" | "Self" | "self" | "super" | "crate");
        let mut fitting =
            self.constants.get(&name).into_iter().flatten().filter(|each| is_open || each.0 == holder);
        match (fitting.next(), fitting.next()) {
            (Some((_, value)), None) => Ok(value),
            (None, _) => Err(Fault::unknown(at, format!("the value of {}", quoted(&name)))),
            _ => {
                let message = format!("the file has several constants called {}", quoted(&name));
                Err(Fault::new(at, message, "name its module or type too, or rename one"))
            }
        }
    }

    fn add(&mut self, name: &Ident, value: &'a Expr) {
        self.constants.entry(name.to_string()).or_default().push((self.holder.clone(), value));
    }

    fn within(&mut self, holder: String, visit: impl FnOnce(&mut Self)) {
        let outer = std::mem::replace(&mut self.holder, holder);
        visit(self);
        self.holder = outer;
    }
}

impl<'a> Visit<'a> for Items<'a> {
    fn visit_item_const(&mut self, item: &'a syn::ItemConst) {
        self.add(&item.ident, &item.expr);
    }

    fn visit_impl_item_const(&mut self, item: &'a syn::ImplItemConst) {
        self.add(&item.ident, &item.expr);
    }

    fn visit_item_static(&mut self, item: &'a syn::ItemStatic) {
        if matches!(item.mutability, StaticMutability::None) {
            self.add(&item.ident, &item.expr);
        }
    }

    fn visit_use_rename(&mut self, item: &'a syn::UseRename) {
        self.renames.insert(item.rename.to_string(), item.ident.to_string());
    }

    fn visit_signature(&mut self, signature: &'a syn::Signature) {
        if let ReturnType::Type(_, output) = &signature.output
            && let Type::Path(output) = &**output
            && signature.inputs.is_empty()
        {
            self.returns.push((signature.ident.to_string(), &output.path));
        }
    }

    fn visit_item_mod(&mut self, item: &'a syn::ItemMod) {
        if !is_for_tests(&item.attrs) {
            self.within(item.ident.to_string(), |items| visit::visit_item_mod(items, item));
        }
    }

    fn visit_item_impl(&mut self, item: &'a syn::ItemImpl) {
        let holder =
            if let Type::Path(holder) = &*item.self_ty { self.ending(&holder.path).1 } else { "_".into() };
        self.within(holder, |items| visit::visit_item_impl(items, item));
    }
}

/// `#[test]`, `#[tokio::test]` or `#[cfg(test)]`.
pub(super) fn is_for_tests(attributes: &[Attribute]) -> bool {
    attributes.iter().any(|attribute| {
        let path = attribute.path();
        path.segments.last().is_some_and(|last| last.ident == "test")
            || path.is_ident("cfg") && attribute.parse_args::<Ident>().is_ok_and(|word| word == "test")
    })
}

pub(super) fn is_conditional(attributes: &[Attribute]) -> bool {
    attributes.iter().any(|attribute| attribute.path().is_ident("cfg"))
}
