//! The values that the names of a file are known to have, by scope.

use std::collections::HashMap;

use oxc_semantic::SymbolId;

use super::Node;

/// The scope of what no function that is being lowered declares.
pub(super) const TOP: usize = 0;

/// The values of names. A function gets a new scope each time that it is lowered.
pub(super) struct Bindings {
    scopes: Vec<Scope>,
    pub current: usize,
}

#[derive(Default)]
struct Scope {
    values: HashMap<SymbolId, Node>,
    outer: usize,
    /// Whether its code runs when the machine does, and not when the file is loaded.
    is_deferred: bool,
    /// All that has been bound in it.
    locals: Vec<Node>,
}

impl Default for Bindings {
    fn default() -> Self {
        Self { scopes: vec![Scope::default()], current: TOP }
    }
}

impl Bindings {
    pub fn scope(&self) -> usize {
        self.current
    }

    pub fn is_at_top(&self) -> bool {
        self.current == TOP
    }

    pub fn is_deferred(&self) -> bool {
        self.scopes[self.current].is_deferred
    }

    /// Makes a scope inside `outer` the current one, and gives the one that was.
    pub fn enter(&mut self, outer: usize, is_deferred: bool) -> usize {
        self.scopes.push(Scope { outer, is_deferred, ..Scope::default() });
        std::mem::replace(&mut self.current, self.scopes.len() - 1)
    }

    /// Goes back to a scope, and gives the locals of the one that is left.
    pub fn leave(&mut self, back_to: usize) -> Vec<Node> {
        let left = std::mem::replace(&mut self.current, back_to);
        std::mem::take(&mut self.scopes[left].locals)
    }

    pub fn add_locals(&mut self, locals: impl IntoIterator<Item = Node>) {
        if !self.is_at_top() {
            self.scopes[self.current].locals.extend(locals);
        }
    }

    pub fn set(&mut self, symbol: SymbolId, value: Node) {
        self.scopes[self.current].values.insert(symbol, value);
    }

    pub fn get(&self, symbol: SymbolId) -> Option<&Node> {
        let outer = |&scope: &usize| (scope != TOP).then(|| self.scopes[scope].outer);
        std::iter::successors(Some(self.current), outer)
            .find_map(|scope| self.scopes[scope].values.get(&symbol))
    }
}
