//! The properties of a search, with their names looked up in its machines.

use super::queries::Queries;
use crate::chart::Chart;
use crate::chart::ids::StateId;
use crate::chart::property::{Claim, Property};
use crate::error::{Error, Result};
use crate::expr::{Expr, Mistake, Names, Patterns};
use crate::step::status::resolve_state;
use crate::text::{Name, choose_from, quoted};

pub(in crate::verify) struct Never {
    pub name: Option<Name>,
    pub expr: Expr,
    pub reads_event: bool,
}

/// A `reach` or an `eventually`.
pub(in crate::verify) struct Goal {
    pub name: Option<Name>,
    pub machine: usize,
    pub state: StateId,
    pub is_fair: bool,
}

/// The calls that a machine's properties ask about.
#[derive(Default)]
pub(in crate::verify) struct Watch {
    /// Each name, with the count at which counting stops.
    pub names: Vec<(String, u32)>,
    /// Each later call with the earlier, as positions in `names`.
    pub orders: Vec<[usize; 2]>,
    /// Whether they ask about the states of other machines.
    pub sees_others: bool,
}

impl Watch {
    pub(super) fn new(chart: &Chart, never: &[Never]) -> Self {
        let mut watch = Self::default();
        for Queries { counts, orders, states } in never.iter().map(|never| Queries::of(&never.expr)) {
            counts.into_iter().for_each(|(name, enough)| _ = watch.add(name, enough));
            for pair in orders {
                let pair = pair.map(|name| watch.add(name, 1));
                watch.orders.push(pair);
            }
            let is_own = |name: &String| chart.tables().state_ids.contains_key(name.as_str());
            watch.sees_others |= !states.iter().all(|name| name.as_ref().is_some_and(is_own));
        }
        watch
    }

    fn add(&mut self, name: String, enough: u32) -> usize {
        let at = self.position(&name).unwrap_or_else(|| {
            self.names.push((name, 0));
            self.names.len() - 1
        });
        self.names[at].1 = self.names[at].1.max(enough);
        at
    }

    pub fn position(&self, name: &str) -> Option<usize> {
        self.names.iter().position(|(each, _)| each == name)
    }
}

/// The machines whose states and calls a property can name, its own first.
pub(super) struct Scope<'a>(pub Vec<(usize, &'a Chart)>);

impl Scope<'_> {
    pub fn never(&self, Property { name, claim }: &Property) -> Result<Option<Never>> {
        let Claim::Never(text) = claim else { return Ok(None) };
        let (what, limits) = (title(name, text), &self.0[0].1.tables().settings.limits);
        match Expr::parse(text, self, &mut Patterns::default(), limits) {
            Ok(expr) => Ok(Some(Never { name: name.clone(), reads_event: expr.reads_event(), expr })),
            Err(Mistake::Wrong { message, advice }) => {
                Err(Error::invalid_input(what, format!("{message}; {advice}")))
            }
            Err(Mistake::Past(limit)) => Err(Error::past(limit, limits, what)),
        }
    }

    pub fn goal(&self, name: &Option<Name>, state: &str, is_fair: bool) -> Result<Goal> {
        let owner = self.0.iter().find(|(_, chart)| chart.tables().state_by_any_name(state).is_some());
        let &(machine, chart) = owner.unwrap_or(&self.0[0]);
        match resolve_state(chart.tables(), state) {
            Ok(state) => Ok(Goal { name: name.clone(), machine, state, is_fair }),
            Err(Error::UnknownState { reason, .. }) => {
                let of = name
                    .as_ref()
                    .map_or("the property's".to_owned(), |name| format!("the property {}'s", quoted(name)));
                Err(Error::invalid_input(format!("{of} state {}", quoted(state)), self.or_a_childs(reason)))
            }
            Err(other) => Err(other),
        }
    }

    fn or_a_childs(&self, advice: String) -> String {
        let is_alone = self.0.len() == 1 && self.0[0].1.tables().child_machines().next().is_some();
        if is_alone { format!("{advice} (for a child's, give its definition too)") } else { advice }
    }
}

fn title(name: &Option<Name>, text: &str) -> String {
    format!("the property {}", quoted(name.as_deref().unwrap_or(text)))
}

impl Names for Scope<'_> {
    fn check_state(&self, name: &str) -> Result<(), String> {
        match self.0.iter().any(|(_, chart)| chart.tables().state_ids.contains_key(name)) {
            true => Ok(()),
            false => Err(self.or_a_childs(self.0[0].1.tables().suggest_state(name))),
        }
    }

    fn check_call(&self, name: &str) -> Option<Result<(), String>> {
        let mut known: Vec<_> = self.0.iter().flat_map(|(_, chart)| chart.tables().callees()).collect();
        known.sort_unstable();
        known.dedup();
        Some(if known.contains(&name) { Ok(()) } else { Err(self.or_a_childs(choose_from(name, &known))) })
    }

    fn sees_item(&self) -> bool {
        false
    }

    fn check_child(&self, _: &str, _: bool) -> Result<(), String> {
        Err("a property cannot ask for a child's id".to_owned())
    }
}
