//! The input alphabet of a machine. An offer is one input that the environment may give it, with its data.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use serde_json::Value;

use super::event_data::DataGenerator;
use super::queries::Queries;
use super::usage::Usage;
use super::{Assumptions, Context, Options};
use crate::chart::action::{Effect, EventName};
use crate::chart::ids::InvokeId;
use crate::chart::tables::{Guard, Pattern, ROOT, Tables, Transition};
use crate::error::{Error, Result};
use crate::event::Event;
use crate::text::{Name, choose_from, quoted, quoted_list};
use crate::verify::Input;

/// With fewer events from `"*"` than this, trying them in every state costs less than keeping track.
const FEW: usize = 8;

pub(in crate::verify) struct Offer {
    pub input: Input,
    /// Its data is made up, so an expression that fails on it shows no fault.
    pub is_guess: bool,
}

#[derive(Default)]
pub(in crate::verify) struct Offers {
    pub all: Vec<Offer>,
    /// For each state, the events that it takes or defers, as positions in `events`.
    pub by_state: Vec<Vec<usize>>,
    /// The events that are left out of that, because they lead to the same place from every state.
    pub shared: Vec<usize>,
    pub events: Vec<(Name, Range<usize>)>,
    /// The codes with which work that has no caller can fail. Empty if no transition would take that.
    pub failure_codes: Vec<Option<String>>,
    /// For each invoke, how an attempt at it can end.
    by_invoke: Vec<Range<usize>>,
}

impl Offers {
    pub(super) fn new(context: &Context<'_>, assumptions: &mut Assumptions) -> Result<Self> {
        let tables = context.tables;
        let mut names = alphabet(tables, context.options, context.usage);
        names.retain(|name| !tables.is_reserved(name));
        let mut taken = tables.transitions.iter().flat_map(Transition::patterns);
        if context.usage.uses_name && taken.any(|pattern| !matches!(pattern, Pattern::Exact(_))) {
            assumptions.sampled.insert("event.name".to_owned());
        }
        let mut generator = DataGenerator { context, assumptions, guessed: Vec::new() };
        let mut offers = Self { failure_codes: generator.execution_codes(), ..Self::default() };
        for name in names {
            let is_private = !tables.is_open_to_callers(&name);
            if is_private && !can_be_a_message(context, &name) {
                let note = match context.registry.is_system() {
                    true => "A private event comes only from these machines.",
                    false => {
                        "A private event that the machine raises or sends to itself, or that it has no other machine to get from, does not come from outside."
                    }
                };
                generator.assumptions.note(note.to_owned());
                continue;
            }
            let input = if is_private { Input::Message } else { Input::Event };
            let event = |data| input(Event::new(&name).data(data));
            let range = offers.add(generator.data(&name, true)?, event);
            offers.events.push((name, range));
        }
        for invoke in &tables.invokes {
            if invoke.is_machine && context.registry.find(&invoke.source).is_some() {
                offers.by_invoke.push(0..0);
                continue;
            }
            let id = invoke.id.to_string();
            let done = offers.add(generator.results(invoke)?, |data| Input::Finish(id.clone(), data));
            let failed = offers.add(generator.failures(invoke)?, |data| Input::Fail(id.clone(), data));
            offers.by_invoke.push(done.start..failed.end);
        }
        if !generator.guessed.is_empty() {
            generator.assumptions.note(format!(
                "The data of {} is guessed from the expressions that read it, as there is no schema.",
                quoted_list(&generator.guessed)
            ));
        }
        offers.index_by_state(tables);
        Ok(offers)
    }

    fn add(&mut self, data: Vec<(Value, bool)>, input: impl Fn(Value) -> Input) -> Range<usize> {
        let start = self.all.len();
        self.all.extend(data.into_iter().map(|(data, is_guess)| Offer { input: input(data), is_guess }));
        start..self.all.len()
    }

    fn index_by_state(&mut self, tables: &Tables) {
        let positions: BTreeMap<&str, usize> =
            self.events.iter().zip(0..).map(|((name, _), at)| (name.as_str(), at)).collect();
        for (state, outgoing) in tables.states.iter().zip(tables.outgoing()) {
            let mut events = Vec::new();
            for pattern in outgoing.into_iter().flat_map(Transition::patterns).chain(&state.defer) {
                match pattern {
                    Pattern::Exact(name) => events.extend(positions.get(name.as_str())),
                    _ => events.extend(
                        positions.iter().filter(|(name, _)| pattern.matches(name)).map(|(_, at)| *at),
                    ),
                }
            }
            self.by_state.push(events);
        }
    }

    /// Sets apart the events that lead to the same place from every state, so that a search tries each only once.
    pub(super) fn share(&mut self, tables: &Tables) {
        let mut is_local = vec![tables.uses.defer; self.events.len()];
        self.by_state[1..].iter().flatten().for_each(|&event| is_local[event] = true);
        let is_shared = |event: &usize| !is_local[*event] && is_shared(tables, &self.events[*event].0);
        let (shared, others): (Vec<_>, Vec<_>) =
            BTreeSet::from_iter(self.by_state[0].iter().copied()).into_iter().partition(is_shared);
        if shared.len() >= FEW {
            (self.shared, self.by_state[0]) = (shared, others);
        }
    }

    pub fn endings(&self, invoke: InvokeId) -> Range<usize> {
        self.by_invoke[invoke.index()].clone()
    }
}

/// Whether a private event can be expected from outside the search.
fn can_be_a_message(context: &Context<'_>, event: &str) -> bool {
    let Context { tables, registry, options, .. } = *context;
    if registry.is_system() {
        let has_stranger = tables.child_machines().any(|child| registry.find(child).is_none());
        let mut actions = registry.iter().flat_map(|(_, chart)| chart.tables().actions());
        return options.data.contains_key(event)
            || has_stranger && !actions.any(|action| produces(&action.effect, event));
    }
    let is_to_others = |effect: &Effect| matches!(effect, Effect::Send(send) if send.to.is_some());
    let mut effects = tables.actions().map(|action| &action.effect);
    (tables.child_machines().next().is_some() || tables.actions().any(|action| is_to_others(&action.effect)))
        && !effects.any(|effect| !is_to_others(effect) && produces(effect, event))
}

fn produces(effect: &Effect, event: &str) -> bool {
    match effect {
        Effect::Raise(message) => message.name == event,
        Effect::Send(send) => matches!(&send.event, EventName::Fixed(name) if name == event),
        _ => false,
    }
}

/// Every name that the chart tells apart, in the order of the file, and for each pattern one that it does not.
fn alphabet(tables: &Tables, options: &Options, usage: &Usage<'_>) -> Vec<Name> {
    let all = tables
        .transitions
        .iter()
        .flat_map(Transition::patterns)
        .chain(tables.states.iter().flat_map(|state| &state.defer));
    let is_new = |name: &String| !tables.event_ids.contains_key(name.as_str()) && !usage.names.contains(name);
    let fresh = |stem: String| {
        (0..).map(|more| format!("{stem}{}", "_".repeat(more))).find(is_new).unwrap_or_default()
    };
    let (mut names, mut has_patterns) = (Vec::<Name>::new(), false);
    for pattern in all {
        has_patterns |= !matches!(pattern, Pattern::Exact(_));
        names.push(match pattern {
            Pattern::Exact(name) => name.clone(),
            Pattern::Under(prefix) => fresh(format!("{prefix}.other")).into(),
            Pattern::Any => fresh("other".to_owned()).into(),
        });
    }
    if has_patterns {
        let declared: BTreeSet<_> = tables.event_ids.keys().map(Name::as_str).collect();
        let given = usage.names.iter().chain(options.data.keys()).map(String::as_str);
        names.extend(declared.into_iter().chain(given).map(Name::from));
    }
    let mut seen = BTreeSet::new();
    names.retain(|name| !name.trim().is_empty() && seen.insert(name.clone()));

    names
}

/// Refuses an option about an event that none of the machines takes.
pub(super) fn check_events<'a>(
    machines: impl Iterator<Item = (&'a Tables, &'a Usage<'a>)>,
    options: &Options,
) -> Result<()> {
    let (mut names, mut invokes) = (Vec::new(), Vec::new());
    for (tables, usage) in machines {
        names.extend(alphabet(tables, options, usage));
        invokes.extend(&tables.invokes);
    }
    let is_named =
        |event: &str| options.data.contains_key(event) || options.without.iter().any(|it| it == event);
    for invoke in &invokes {
        if let Some(each) = invoke.each.as_ref().filter(|each| is_named(&each.event)) {
            let reason = format!(
                "it follows from how an item ends, so name {} or {}",
                quoted(&invoke.done_event),
                quoted(&invoke.error_event)
            );
            return Err(Error::invalid_input(format!("the event {}", quoted(&each.event)), reason));
        }
    }
    let results = invokes.iter().flat_map(|invoke| [&invoke.done_event, &invoke.error_event]);
    let known: Vec<_> = names.iter().chain(results).map(Name::as_str).collect();
    if let Some(unknown) =
        options.data.keys().chain(&options.without).find(|name| !known.contains(&name.as_str()))
    {
        let reason = format!("the machine takes no such event; {}", choose_from(unknown, &known));
        return Err(Error::invalid_input(format!("the event {}", quoted(unknown)), reason));
    }
    Ok(())
}

/// Whether the event leads to the same configuration whichever states are active, as long as leaving
/// them [does nothing](super::leaves_no_trace). That holds where only transitions from `"*"` take it, and they leave every state.
fn is_shared(tables: &Tables, event: &str) -> bool {
    let candidates = tables[ROOT].candidates(tables.event_id(event), event);
    !candidates.is_empty()
        && candidates.iter().map(|&each| &tables[each]).all(|transition| {
            let sees_states = matches!(&transition.body.guard, Some(Guard::Expr(guard)) if !Queries::of(guard).states.is_empty());
            transition.domain == Some(ROOT) && transition.body.validations.is_empty() && !sees_states
        })
}
