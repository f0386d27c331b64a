//! XState's `initial` names one child, and ours may name any descendants.
//!
//! So a deep `initial` is pushed down into the states on its way. Whatever would then enter other states than
//! it does here has to name them all.

use crate::chart::ids::StateId;
use crate::chart::tables::{Kind, ROOT, States, Tables};

pub(super) struct Initials<'a> {
    tables: &'a Tables,
    /// For each compound state, the child or history state that XState enters by default.
    defaults: Vec<Option<StateId>>,
    has_deep: bool,
}

impl<'a> Initials<'a> {
    pub fn of(tables: &'a Tables) -> Self {
        let has_deep = tables.states_with_ids().any(|(id, _)| is_deep(tables, id));
        let mut initials = Self { tables, defaults: vec![None; tables.states.len()], has_deep };
        // Outer states go first, so the machine's start is always right.
        for (id, state) in tables.states_with_ids().filter(|(_, state)| !state.is_leaf()) {
            let ends = match state.initial.first().or(state.children.first()) {
                Some(&child) if !has_deep => States::from_slice(&[child]),
                _ => initials.ends_here(id, &[]),
            };
            for child in ends.into_iter().flat_map(|end| tables.lineage(end).take_while(|&each| each != id)) {
                if tables[tables[child].parent].kind == Kind::Compound {
                    initials.defaults[tables[child].parent.index()].get_or_insert(child);
                }
            }
        }
        initials
    }

    pub fn default(&self, state: StateId) -> Option<StateId> {
        self.defaults[state.index()]
    }

    /// Whether XState's `initial` for this state says all that ours does.
    pub fn is_faithful(&self, id: StateId) -> bool {
        let state = &self.tables[id];
        let ours = state.initial.first().or(state.children.first()).copied();
        !is_deep(self.tables, id) && self.default(id).is_none_or(|theirs| Some(theirs) == ours)
    }

    /// Targets that enter in XState what these enter here, below `state`.
    pub fn spelled_out(&self, state: StateId, targets: &[StateId]) -> States {
        if self.has_deep && self.ends_here(state, targets) != self.ends_there(state, targets) {
            self.ends_here(state, targets)
        } else {
            targets.into()
        }
    }

    /// Whether each child that a shallow history can recall is entered alike.
    pub fn recalls_alike(&self, parent: StateId) -> bool {
        self.tables[parent].children.iter().all(|&child| self.spelled_out(child, &[]).is_empty())
    }

    fn ends_here(&self, state: StateId, targets: &[StateId]) -> States {
        self.ends(state, targets, &|state| &self.tables[state].initial[..])
    }

    fn ends_there(&self, state: StateId, targets: &[StateId]) -> States {
        self.ends(state, targets, &|state| self.defaults[state.index()].as_slice())
    }

    /// The leaves and history states at which the way down from a state stops.
    fn ends<'s>(
        &self,
        id: StateId,
        targets: &[StateId],
        initial: &impl Fn(StateId) -> &'s [StateId],
    ) -> States {
        let (tables, state) = (self.tables, &self.tables[id]);
        let mut targets: States =
            targets.iter().copied().filter(|&target| tables.is_inside(target, id)).collect();
        if targets.is_empty() {
            targets = initial(id).into();
        }
        let toward = |&target: &StateId| {
            tables.lineage(target).find(|&each| each != ROOT && tables[each].parent == id)
        };
        match targets.first().and_then(toward).or(state.children.first().copied()) {
            None => States::from_slice(&[id]),
            Some(child) if state.kind != Kind::Parallel || tables[child].is_history() => {
                self.ends(child, &targets, initial)
            }
            Some(_) => {
                state.children.iter().flat_map(|&region| self.ends(region, &targets, initial)).collect()
            }
        }
    }
}

fn is_deep(tables: &Tables, id: StateId) -> bool {
    let state = &tables[id];
    let is_beyond_xstate = |&target: &StateId| state.kind == Kind::Parallel || tables[target].parent != id;
    !state.is_history() && state.initial.iter().any(is_beyond_xstate)
}
