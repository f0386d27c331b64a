//! The inputs that the outside world may give a machine, and the data that they carry.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use serde_json::{Value, json};

use super::samples::{Sampler, distinct};
use super::survey::Survey;
use super::{Assumptions, Options};
use crate::chart::action::{Effect, EventName};
use crate::chart::tables::{Invoke, InvokeId, Pattern, Tables, Transition, Trigger};
use crate::error::{Error, Result, shown};
use crate::event::Event;
use crate::text::{Name, choose_from, quoted, quoted_list};
use crate::verify::Input;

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
    pub events: Vec<(Name, Range<usize>)>,
    /// For each invoke, how an attempt at it can end.
    by_invoke: Vec<Range<usize>>,
}

struct Maker<'a> {
    tables: &'a Tables,
    definition: &'a Value,
    options: &'a Options,
    survey: &'a Survey<'a>,
    assumptions: &'a mut Assumptions,
    /// The transitions that name each event exactly.
    takers: BTreeMap<&'a str, Vec<&'a Transition>>,
    guessed: Vec<String>,
}

impl Offers {
    pub(super) fn new(
        tables: &Tables,
        definition: &Value,
        options: &Options,
        survey: &Survey<'_>,
        assumptions: &mut Assumptions,
    ) -> Result<Self> {
        let mut takers: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for transition in &tables.transitions {
            for pattern in patterns(transition) {
                if let Pattern::Exact(name) = pattern {
                    takers.entry(name.as_str()).or_default().push(transition);
                }
            }
        }
        let names = alphabet(tables, options, survey)?;
        let mut maker =
            Maker { tables, definition, options, survey, assumptions, takers, guessed: Vec::new() };
        let mut offers = Self::default();
        for name in names {
            let is_private = !tables.is_open_to_callers(&name);
            if is_private && !can_be_a_message(tables, &name) {
                maker.assumptions.note("A private event that the machine raises or sends to itself, or that it has no other machine to get from, does not come from outside.".to_owned());
                continue;
            }
            let input = if is_private { Input::Message } else { Input::Event };
            let event = |data| input(Event::new(&name).data(data));
            let range = offers.add(maker.data(&name, true)?, event);
            offers.events.push((name, range));
        }
        for invoke in &tables.invokes {
            let id = invoke.id.to_string();
            let done =
                offers.add(maker.data(&invoke.done_event, false)?, |data| Input::Finish(id.clone(), data));
            let failed = offers.add(maker.failures(invoke)?, |data| Input::Fail(id.clone(), data));
            offers.by_invoke.push(done.start..failed.end);
        }
        if !maker.guessed.is_empty() {
            maker.assumptions.note(format!(
                "The data of {} is guessed from the expressions that read it, as there is no schema.",
                quoted_list(&maker.guessed)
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
            for pattern in outgoing.into_iter().flat_map(patterns).chain(&state.defer) {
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

    pub fn endings(&self, invoke: InvokeId) -> Range<usize> {
        self.by_invoke[invoke.index()].clone()
    }
}

pub(in crate::verify) fn patterns(transition: &Transition) -> &[Pattern] {
    if let Trigger::Events(patterns) = &transition.body.trigger { patterns } else { &[] }
}

/// Whether a private event can be expected from outside: the machine deals with others, and does not produce it itself.
fn can_be_a_message(tables: &Tables, event: &str) -> bool {
    let of_states = tables.states.iter().flat_map(|state| state.on_enter.iter().chain(&state.on_exit));
    let actions = of_states.chain(tables.transitions.iter().flat_map(|transition| &transition.body.actions));
    let mut has_others = tables.invokes.iter().any(|invoke| invoke.is_machine);
    for action in actions {
        match &action.effect {
            Effect::Raise(message) if message.name == event => return false,
            Effect::Send(send) if send.to.is_some() => has_others = true,
            Effect::Send(send) if matches!(&send.event, EventName::Fixed(name) if name == event) => {
                return false;
            }
            _ => {}
        }
    }
    has_others
}

/// Every name that the chart tells apart, in the order of the file, and for each pattern one that it does not.
fn alphabet(tables: &Tables, options: &Options, survey: &Survey<'_>) -> Result<Vec<Name>> {
    let all = tables
        .transitions
        .iter()
        .flat_map(patterns)
        .chain(tables.states.iter().flat_map(|state| &state.defer));
    let is_new =
        |name: &String| !tables.event_ids.contains_key(name.as_str()) && !survey.names.contains(name);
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
        let given = survey.names.iter().chain(options.data.keys()).map(String::as_str);
        names.extend(declared.into_iter().chain(given).map(Name::from));
    }
    let mut seen = BTreeSet::new();
    names.retain(|name| !name.trim().is_empty() && seen.insert(name.clone()));

    let results = tables.invokes.iter().flat_map(|invoke| [&invoke.done_event, &invoke.error_event]);
    let known: Vec<_> = names.iter().chain(results).map(Name::as_str).collect();
    if let Some(unknown) =
        options.data.keys().chain(&options.without).find(|name| !known.contains(&name.as_str()))
    {
        let reason = format!("the machine takes no such event; {}", choose_from(unknown, &known));
        return Err(Error::invalid_input(format!("the event {}", quoted(unknown)), reason));
    }
    names.retain(|name| !tables.is_reserved(name));
    Ok(names)
}

impl Maker<'_> {
    /// Each value to try, and whether it is a guess.
    fn data(&mut self, event: &str, is_from_a_caller: bool) -> Result<Vec<(Value, bool)>> {
        if self.options.without.iter().any(|name| name == event) {
            return Ok(Vec::new());
        }
        if let Some(mut known) = self.known_data(event)? {
            // No data passes where an empty object would, but an expression sees null.
            if is_from_a_caller
                && !self.survey.data.is_empty()
                && !self.options.data.contains_key(event)
                && known.contains(&json!({}))
            {
                known.push(Value::Null);
            }
            return Ok(known.into_iter().map(|data| (data, false)).collect());
        }
        let mut reads = self.readers(event).data;
        for (path, constants) in &self.survey.data {
            if reads.keys().any(|read| path.starts_with(read)) {
                reads.entry(path.clone()).or_default().extend(constants.iter().cloned());
            }
        }
        if reads.is_empty() {
            return Ok(vec![(Value::Null, false)]);
        }
        self.guessed.push(event.to_owned());
        // With no schema to stop them, callers can leave the data out. A service is taken to keep its contract.
        let guesses = Sampler::samples(&json!({}), &[], &reads).0.into_iter().map(|data| (data, true));
        Ok(is_from_a_caller.then_some((Value::Null, false)).into_iter().chain(guesses).collect())
    }

    /// A failure for each `code` that the chart may test for, and one with the usual code.
    fn failures(&mut self, invoke: &Invoke) -> Result<Vec<(Value, bool)>> {
        let event = invoke.error_event.as_str();
        if self.options.without.iter().any(|name| name == event) {
            return Ok(Vec::new());
        }
        let failures = self.known_data(event)?.unwrap_or_else(|| {
            let codes = self.readers(event).data.remove(&["code".to_owned()][..]).unwrap_or_default();
            let codes = codes.into_iter().filter(Value::is_string).map(|code| json!({"code": code}));
            distinct([Value::Null].into_iter().chain(codes).collect())
        });
        let for_good = failures.iter().filter(|_| invoke.retry.attempts > 1).map(|data| {
            let mut data = Value::Object(data.as_object().cloned().unwrap_or_default());
            data["permanent"] = true.into();
            data
        });
        Ok(failures.iter().cloned().chain(for_good).map(|data| (data, false)).collect())
    }

    /// From the user, or else from the event's schema.
    fn known_data(&mut self, event: &str) -> Result<Option<Vec<Value>>> {
        let validator = self.tables.event_ids.get(event).and_then(|&id| self.tables[id].schema.as_deref());
        if let Some(given) = self.options.data.get(event) {
            let misfit = given.iter().filter(|data| !data.is_null()).find_map(|data| {
                Some((data, validator.filter(|schema| !schema.is_valid(data))?.misfits(data)))
            });
            return match misfit {
                Some((data, problems)) => Err(Error::invalid_input(
                    format!("the data {} for {}", shown(data), quoted(event)),
                    problems.join("; "),
                )),
                None => {
                    self.assumptions
                        .note(format!("{} comes only with the data that was given for it.", quoted(event)));
                    Ok(Some(given.clone()))
                }
            };
        }
        let Some(validator) = validator else { return Ok(None) };
        let (mut samples, has_thinned) =
            Sampler::samples(&self.definition["events"][event]["schema"], &[], &self.survey.data);
        if has_thinned {
            self.assumptions.note(format!(
                "The data of {} has too many combinations, so its fields vary one at a time.",
                quoted(event)
            ));
        }
        samples.retain(|data| validator.is_valid(data));
        if self.survey.data.is_empty() {
            samples.truncate(1);
        }
        if samples.is_empty() {
            self.assumptions.fall_short(format!(
                "No data was found that fits the schema of {}, so it is never sent; give the schema `examples`.",
                quoted(event)
            ));
        }
        self.assumptions.note("Event data is only what each schema's examples, enums and bounds, and the constants in tests, suggest.".to_owned());
        Ok(Some(samples))
    }

    /// The expressions that run for this event in particular.
    fn readers(&self, event: &str) -> Survey<'_> {
        let mut readers = Survey::new(self.tables);
        let by_pattern = self
            .tables
            .states
            .iter()
            .filter(|_| !self.survey.data.is_empty())
            .flat_map(|state| &state.on_patterns);
        let by_pattern =
            by_pattern.filter(|(pattern, _)| pattern.matches(event)).map(|(_, id)| &self.tables[*id]);
        let mut open: Vec<_> =
            self.takers.get(event).into_iter().flatten().copied().chain(by_pattern).collect();
        let mut seen = BTreeSet::new();
        while let Some(transition) = open.pop() {
            readers.transition(transition);
            let Some(domain) = transition.domain else { continue };
            readers.actions(&self.tables[transition.source].on_exit);
            self.tables.descend(domain, &transition.targets, &|_| None, &mut |state| {
                if seen.insert(state) {
                    readers.entry(&self.tables[state]);
                    open.extend(self.tables[state].always.iter().map(|&always| &self.tables[always]));
                }
            });
        }
        readers
    }
}
