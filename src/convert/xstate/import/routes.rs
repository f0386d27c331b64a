//! The targets of an imported transition, chosen so that it leaves and enters the same states as it does in XState.

use std::ops::Range;

use super::super::departures::Departure;
use super::super::script::Node;
use super::Importer;
use super::tree::ROOT;
use crate::chart::tables::Kind;
use crate::text::quoted;

#[derive(Default)]
pub(super) struct Route {
    pub targets: Vec<usize>,
    /// Whether it leaves only what is inside its source.
    pub stays_inside: bool,
    /// Whether XState runs the machine's own exit actions, and its entry actions.
    pub leaves_root: bool,
    pub enters_root: bool,
}

impl Importer<'_> {
    pub(super) fn route(&mut self, source: usize, node: &Node) -> Route {
        let written = if node.text().is_some() { node.items() } else { node.items_of("target") };
        let written = written.iter().filter(|target| target.text() != Some(""));
        let mut targets: Vec<_> =
            written.clone().filter_map(|target| self.tree.target(source, target, &mut self.notes)).collect();
        if targets.is_empty() {
            return Route::default();
        }
        let is_dotted =
            || written.clone().any(|target| target.text().is_some_and(|text| text.starts_with('.')));
        let reenter = (node.flag("reenter").or(node.flag("internal").map(|internal| !internal)))
            .unwrap_or_else(|| self.is_version_4 && !is_dotted());
        let tree = &self.tree;
        let stays_inside =
            !reenter && targets.iter().all(|&each| each == source || tree.is_inside(each, source));
        let holds_all = |&outer: &usize| targets.iter().all(|&target| tree.is_inside(target, outer));
        let domain = if stays_inside { Some(source) } else { tree.lineage(source).skip(1).find(holds_all) };
        if let Some(domain) = domain.filter(|&domain| tree.states[domain].kind == Kind::Parallel) {
            self.keep_active(domain, &node.span);
        }
        self.note_history_from_inside(source, &targets, reenter, &node.span);
        self.drop_ancestors(&mut targets, &node.span);
        let targets = targets
            .into_iter()
            .flat_map(|target| self.native_targets(target, source, stays_inside))
            .collect();
        let enters_root = domain.is_none();
        let root = self.tree.states[ROOT].node;
        if enters_root && (root.get("after").is_some() || !self.invokes_of(ROOT).is_empty()) {
            let message = "this re-enters the machine, whose own timers and invokes do not start again here";
            self.notes.warn(&node.span, message, "move them into a state around all the others");
        }
        Route { targets, stays_inside, leaves_root: enters_root && reenter, enters_root }
    }

    /// Neither the root nor its history can be a target here, and a state's own name would re-enter it.
    fn native_targets(&mut self, target: usize, source: usize, stays_inside: bool) -> Vec<usize> {
        let state = &self.tree.states[target];
        if state.is_history() && state.parent == ROOT {
            let default = self.history_default(target);
            return if default.is_empty() {
                self.native_targets(ROOT, source, stays_inside)
            } else {
                default
            };
        }
        if target != ROOT && !(target == source && stays_inside) {
            return vec![target];
        }
        let inside = if state.kind == Kind::Compound { self.entry_targets(target) } else { Vec::new() };
        if inside.is_empty() { self.tree.substates(target).take(1).collect() } else { inside }
    }

    /// A parallel state after one of its descendants only widens what is left. Other overlaps are impossible.
    fn drop_ancestors(&mut self, targets: &mut Vec<usize>, at: &Range<usize>) {
        let (tree, mut kept) = (&self.tree, Vec::<usize>::new());
        let stand_in =
            |state: usize| if tree.states[state].is_history() { tree.states[state].parent } else { state };
        for &target in targets.iter() {
            let is_around = |&earlier: &usize| tree.is_inside(earlier, target);
            if kept.contains(&target)
                || tree.states[target].kind == Kind::Parallel && kept.iter().any(is_around)
            {
                continue;
            }
            let clashes = |&&earlier: &&usize| {
                let (first, second) = (stand_in(earlier), stand_in(target));
                let common = tree.lineage(first).find(|&each| each == second || tree.is_inside(second, each));
                common.is_none_or(|each| {
                    each == first || each == second || tree.states[each].kind != Kind::Parallel
                })
            };
            if let Some(&earlier) = kept.iter().find(clashes) {
                let [first, second] = [earlier, target].map(|state| quoted(&tree.states[state].name));
                let message = format!("{first} and {second} cannot both be targets");
                return self.notes.error(at, message, "keep one state for each parallel region");
            }
            kept.push(target);
        }
        *targets = kept;
    }

    /// XState restarts the regions of a parallel state without leaving it, and SCXML leaves it. Where that would
    /// show, an ordinary state takes over its name and its work, and only the parallel one inside is left.
    fn keep_active(&mut self, parallel: usize, at: &Range<usize>) {
        if self.is_version_4 {
            let message = "this transition restarts every parallel region here, which XState 4 may not";
            self.notes.warn(at, message, "start and end it inside one region");
        }
        let state = &self.tree.states[parallel];
        let is_region = self.tree.states[state.parent].kind == Kind::Parallel;
        let has_work = ["entry", "exit", "onEntry", "onExit", "after", "invoke"]
            .iter()
            .any(|key| state.node.get(key).is_some());
        let has_history = state.children.iter().any(|&child| self.tree.states[child].is_history());
        if parallel == ROOT || state.inner.is_some() || !(is_region || has_work || has_history) {
            return;
        }
        if is_region && self.tree.can_complete(state.parent) {
            let message = format!(
                "this needs an ordinary state around {}, so the parallel state around that never completes",
                quoted(&state.name)
            );
            self.notes.warn(at, message, "start and end the transition inside one region");
        }
        let inner = self.tree.claim(&format!("{} (regions)", self.tree.states[parallel].name));
        self.tree.states[parallel].inner = Some(inner);
    }

    /// The cases that a native definition no longer shows. [`super::departures`] finds the others.
    fn note_history_from_inside(
        &mut self,
        source: usize,
        targets: &[usize],
        reenter: bool,
        at: &Range<usize>,
    ) {
        let tree = &self.tree;
        let recalls_source = |&target: &usize| {
            let parent = tree.states[target].parent;
            let is_affected = match tree.states[parent].kind {
                Kind::Parallel => source == parent || tree.is_inside(source, parent),
                _ => !reenter && source != ROOT && tree.states[source].parent == parent,
            };
            tree.states[target].is_history() && is_affected
        };
        if targets.iter().any(recalls_source) {
            let (message, advice) = Departure::HistoryFromInside.explain();
            self.notes.warn(at, message, advice);
        }
    }
}
