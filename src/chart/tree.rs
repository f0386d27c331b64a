//! Questions about the tree of states: what is inside what, and what entering a state brings with it.

use super::ids::StateId;
use super::tables::{Kind, ROOT, States, Tables};
use crate::text::{choose_from, quoted};

impl Tables {
    /// Whether `inner` is a descendant of `outer`. No state is inside itself.
    #[inline]
    pub fn is_inside(&self, inner: StateId, outer: StateId) -> bool {
        outer < inner && inner < self[outer].end
    }

    /// The state, then its parent, and so on up to the root.
    #[inline]
    pub fn lineage(&self, state: StateId) -> impl Iterator<Item = StateId> {
        std::iter::successors(Some(state), |&state| (state != ROOT).then(|| self[state].parent))
    }

    /// The innermost state that is, or is around, both.
    pub fn common_ancestor(&self, first: StateId, second: StateId) -> StateId {
        self.lineage(first).find(|&state| state == second || self.is_inside(second, state)).unwrap_or(ROOT)
    }

    /// Two of the sorted states that are not in different regions of a parallel state, if there are such.
    pub fn clash(&self, states: &[StateId]) -> Option<(StateId, StateId)> {
        // A history state stands for the whole inside of its parent.
        let stand_in = |state: StateId| if self[state].is_history() { self[state].parent } else { state };
        states.windows(2).map(|pair| (pair[0], pair[1])).find(|&(first, second)| {
            let (first, second) = (stand_in(first), stand_in(second));
            let common = self.common_ancestor(first, second);
            common == first || common == second || self[common].kind != Kind::Parallel
        })
    }

    pub fn clash_message(&self, (first, second): (StateId, StateId)) -> String {
        let (first, second) = (quoted(&self[first].name), quoted(&self[second].name));
        format!(
            "{first} and {second} are not in different regions of a parallel state, so they cannot both be chosen"
        )
    }

    /// Advice for a name that no state has.
    pub fn suggest_state(&self, name: &str) -> String {
        choose_from(name, &self.states[1..].iter().map(|state| state.name.as_str()).collect::<Vec<_>>())
    }

    /// Calls `enter` for each state that must be entered below `state` to reach `targets`, parents first and
    /// in the order of the file. `targets` are sorted descendants that do not clash. Where they leave a choice
    /// open, the defaults decide. `recorded` answers for history states.
    pub fn descend<'h>(
        &self,
        state: StateId,
        targets: &[StateId],
        recorded: &impl Fn(StateId) -> Option<&'h States>,
        enter: &mut impl FnMut(StateId),
    ) {
        let outer = &self[state];
        let mut targets = if targets.is_empty() { &outer.initial[..] } else { targets };
        if !outer.histories.is_empty()
            && let [history] = *targets
            && outer.histories.contains(&history)
        {
            targets = recorded(history).unwrap_or(&self[history].initial);
        }
        let mut enter_child = |child: StateId, targets: &[StateId]| {
            enter(child);
            if !self[child].is_leaf() {
                self.descend(child, targets.strip_prefix(&[child]).unwrap_or(targets), recorded, enter);
            }
        };
        if outer.kind == Kind::Parallel {
            for &region in &outer.children {
                let (inside, rest) =
                    targets.split_at(targets.partition_point(|&target| target < self[region].end));
                enter_child(region, inside);
                targets = rest;
            }
        } else if let Some(&target) = targets.first().or(outer.children.first()) {
            let child = self.lineage(target).find(|&each| self[each].parent == state).unwrap_or(target);
            enter_child(child, targets);
        }
    }

    /// Every state that is active when `targets` are, the root first.
    pub fn configuration(&self, targets: &[StateId], mut each: impl FnMut(StateId)) {
        each(ROOT);
        self.descend(ROOT, targets, &|_| None, &mut each);
    }

    /// Whether some choice of active states makes the state complete.
    pub fn can_complete(&self, state: StateId) -> bool {
        let children = &self[state].children;
        match self[state].kind {
            Kind::Final => true,
            Kind::Compound => children.iter().any(|&child| self[child].kind == Kind::Final),
            Kind::Parallel => children.iter().all(|&region| self.can_complete(region)),
            Kind::Atomic | Kind::History { .. } => false,
        }
    }
}
