//! Guards: an expression where all of one can be read, and otherwise a name for the handler.

use super::super::EXPRESSION_GUARD;
use super::super::script::Node;
use super::code::Cel;
use super::tree::ROOT;
use super::{Importer, Site};
use crate::json::layout::{Json, Object};

/// How many guards one may be built from. They can name each other, in a circle too.
const MOST_PARTS: usize = 64;

pub(super) fn is_guarded(transition: &Node) -> bool {
    ["guard", "cond", "in"].iter().any(|key| transition.get(key).is_some())
}

impl Importer<'_> {
    pub(super) fn guard(&mut self, transition: &Node, site: Site<'_>) -> Option<Json> {
        let written = transition.get("guard").or(transition.get("cond"));
        let mut parts_left = MOST_PARTS;
        let parts = &mut parts_left;
        let Some(state) = transition.get("in") else {
            let written = written?;
            let expression = self.condition(written, site, None, parts).and_then(Cel::checked);
            return Some(expression.map_or_else(|| self.named_guard(written, site), Json::from));
        };
        // XState 4 reads a path in `in` from the source's grandparent.
        let base = self.tree.lineage(site.state).nth(2).unwrap_or(ROOT);
        let mut condition = self.state_in(state, base);
        if let Some(written) = written {
            let both = condition.zip(self.condition(written, site, None, parts));
            condition = both.map(|(state, rest)| state.joined("&&", rest));
        }
        Some(match condition.and_then(Cel::checked) {
            Some(text) => text.into(),
            None => Object::of("name", self.stand_in(state, site, "guard", "guard")).into(),
        })
    }

    fn named_guard(&mut self, node: &Node, site: Site<'_>) -> Json {
        let Some(name) = node.get("type").unwrap_or(node).text() else {
            if !node.is_code() {
                self.notes.error(
                    &node.span,
                    "this is not a guard",
                    "write its name, or an object with a `type`",
                );
            }
            return Object::of("name", self.stand_in(node, site, "guard", "guard")).into();
        };
        if let (EXPRESSION_GUARD, Some(expression)) =
            (name, node.get("params").and_then(|params| params.get("expression")))
        {
            return self.data(expression);
        }
        self.note_code_behind(name, node, self.implementation("guards", name), "guard", "guard");
        Object::of("name", name).with_some("params", self.params(node)).into()
    }

    fn condition(
        &mut self,
        node: &Node,
        site: Site<'_>,
        params: Option<&Node>,
        parts: &mut usize,
    ) -> Option<Cel> {
        *parts = parts.checked_sub(1)?;
        if let Some(name) = node.get("type").unwrap_or(node).text() {
            return self.condition(self.implementation("guards", name)?, site, node.get("params"), parts);
        }
        match node.call() {
            Some(("not", [inner])) => self.condition(inner, site, None, parts).map(Cel::negated),
            Some(("stateIn", [state])) => self.state_in(state, ROOT),
            Some((function @ ("and" | "or"), [list])) => {
                let operator = if function == "and" { "&&" } else { "||" };
                let all = list.items().iter().map(|inner| self.condition(inner, site, None, parts));
                all.collect::<Option<Vec<_>>>()?
                    .into_iter()
                    .reduce(|left, right| left.joined(operator, right))
            }
            _ if node.function().is_some() => {
                self.translate(node, site, params, |translator, result| translator.test(result))
            }
            _ => None,
        }
    }

    /// `"#id"`, `"a.b"` or `{a: "b"}`.
    fn state_in(&self, value: &Node, base: usize) -> Option<Cel> {
        if let Some(path) = value.text() {
            let state = self.tree.find(base, path).ok().filter(|&state| state != ROOT)?;
            return Some(Cel::active(&self.tree.states[state].name));
        }
        let all = value
            .fields()
            .iter()
            .map(|field| self.state_in(&field.value, self.tree.child(base, field.key.as_deref()?)?));
        all.collect::<Option<Vec<_>>>()?.into_iter().reduce(|left, right| left.joined("&&", right))
    }
}
