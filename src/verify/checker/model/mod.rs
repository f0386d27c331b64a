//! The model that is searched: the charts, their properties, and all that the environment may do to them.
//!
//! The environment is what lies outside the definitions: callers, services, the handler and the clock.

mod assumptions;
mod cone_of_influence;
mod demand;
mod demand_analysis;
mod event_data;
mod fields;
mod independence;
mod offers;
mod options;
mod properties;
mod queries;
mod samples;
mod scalars;
mod usage;
mod validation_values;

use std::collections::BTreeSet;

use serde_json::Value;

pub(in crate::verify) use self::assumptions::Assumptions;
use self::cone_of_influence::ConeOfInfluence;
pub(in crate::verify) use self::demand::Demand;
pub(in crate::verify) use self::fields::{Fields, Origin};
pub(in crate::verify) use self::independence::leaves_no_trace;
pub(in crate::verify) use self::offers::Offers;
pub(in crate::verify) use self::options::Options;
pub(in crate::verify) use self::properties::{Goal, Watch};
use self::properties::{Never, Scope};
use self::usage::Usage;
use crate::chart::Chart;
use crate::chart::ids::StateId;
use crate::chart::property::{Claim, Property};
use crate::chart::tables::{ROOT, Tables, Transition};
use crate::definition::parse_json;
use crate::error::{Error, Result};
use crate::json::Memory;
use crate::step::memory::initial_memory;
use crate::text::{Name, choose_from, quoted};
use crate::verify::simulation::registry::Registry;
use crate::verify::simulation::stand_in::SharedHandler;

/// A machine as it is known before its environment is.
struct Source<'a> {
    name: Name,
    chart: &'a Chart,
    definition: Value,
    never: Vec<Never>,
}

impl Source<'_> {
    /// Null for an event that has none.
    fn schema(&self, event: &str) -> &Value {
        &self.definition["events"][event]["schema"]
    }
}

/// What the offers and the fields of one machine are made from.
struct Context<'a> {
    source: &'a Source<'a>,
    tables: &'a Tables,
    cone: &'a ConeOfInfluence,
    usage: &'a Usage<'a>,
    options: &'a Options,
    registry: &'a Registry,
    is_first: bool,
}

pub(in crate::verify) struct Machine {
    pub name: Name,
    pub chart: Chart,
    pub cone: ConeOfInfluence,
    pub offers: Offers,
    pub fields: Fields,
    pub never: Vec<Never>,
    pub watch: Watch,
    /// The numbers that its first state and its first transition have among those of all the machines.
    pub first_state: u32,
    pub first_transition: u32,
    /// The fields of memory that it writes times to.
    pub time_fields: BTreeSet<String>,
    /// Whether the data of its own events can hold a time.
    pub sends_times: bool,
    /// Whether it has a way to end.
    pub can_end: bool,
    /// Whether no machine sends to it, and no other's properties look at it.
    pub is_unobserved: bool,
    /// Whether what it would only defer may as well come later.
    pub can_postpone: bool,
}

pub(in crate::verify) struct Model {
    /// The one that is started comes first.
    pub machines: Vec<Machine>,
    pub registry: Registry,
    /// As the user gave it, without the definition's defaults.
    pub memory: Memory,
    pub reach: Vec<Goal>,
    pub eventually: Vec<Goal>,
    pub backlog: usize,
    pub handler: Option<SharedHandler>,
    /// Whether the time of day matters, and not just the order of deadlines.
    pub reads_clock: bool,
    /// Whether a time decides more than when a timer fires.
    pub tests_time: bool,
    /// Whether a property counts calls, so that their keys matter.
    pub counts_calls: bool,

    pub assumptions: Assumptions,
}

impl Model {
    /// With `properties`, it has those and the definitions' own. Without, it has none.
    pub fn new(registry: &Registry, options: &Options, properties: Option<&[Property]>) -> Result<Self> {
        let mut assumptions = Assumptions::default();
        let (registry, unused) = registry.in_use()?;
        let (mut sources, mut reach, mut eventually) = (Vec::new(), Vec::new(), Vec::new());
        for (position, (name, chart)) in registry.iter().enumerate() {
            let seen = registry.iter().map(|(_, chart)| chart).enumerate();
            let scope = Scope(seen.filter(|(other, _)| position == 0 || *other == position).collect());
            let given = properties.filter(|_| position == 0).unwrap_or_default();
            let mut never = Vec::new();
            let own = chart.tables().properties.iter().filter(|_| properties.is_some());
            // What a live instance has entered or passed by is not known.
            let own = own.filter(|it| !options.is_resumed || matches!(it.claim, Claim::Never(_)));
            for property in given.iter().chain(own) {
                never.extend(scope.never(property)?);
                match &property.claim {
                    Claim::Never(_) => {}
                    Claim::Reach(state) => reach.push(scope.goal(&property.name, state, false)?),
                    Claim::Eventually { state, is_fair } if position == 0 => {
                        eventually.push(scope.goal(&property.name, state, *is_fair)?);
                    }
                    Claim::Eventually { .. } => assumptions.note(format!(
                        "A parent may stop {}, so its `eventually` is checked only when it is verified by itself.",
                        quoted(name)
                    )),
                }
            }
            sources.push(Source { name: name.clone(), chart, definition: parse_json(chart.text())?, never });
        }
        let watches: Vec<_> = sources.iter().map(|source| Watch::new(source.chart, &source.never)).collect();
        let counts_calls = watches.iter().any(|watch| !watch.names.is_empty());
        let usages: Vec<_> = sources
            .iter()
            .map(|it| Usage::of(it.chart.tables(), &it.never, sources.len() > 1, counts_calls))
            .collect();
        check_names(&sources, &usages, options)?;
        let reads_clock = usages.iter().any(Usage::depends_on_time);
        assumptions.add_general(&registry, &unused, options, reads_clock);

        // A cycle that avoids a state could be among the runs that are left out.
        let reduces = options.reduces && eventually.is_empty();
        let commutes = reduces && sources.len() > 1 && !reads_clock && options.handler.is_none();

        let (mut machines, mut tests_time) = (Vec::<Machine>::new(), false);
        let (mut first_state, mut first_transition) = (0, 0);
        for (position, mut cone) in ConeOfInfluence::of_all(&sources, counts_calls).into_iter().enumerate() {
            let (source, usage) = (&sources[position], &usages[position]);
            let (tables, registry) = (source.chart.tables(), &registry);
            let context =
                Context { source, tables, cone: &cone, usage, options, registry, is_first: position == 0 };
            let mut offers = Offers::new(&context, &mut assumptions)?;
            if reduces && sources.len() == 1 && !reads_clock {
                offers.share(tables);
            }
            let fields = Fields::new(&context, &mut assumptions);
            cone.memory.value |= options.handler.is_some();
            let (time_fields, incoming) = (usage.time_fields(), independence::incoming(&sources, position));
            tests_time |= usage.tests_time(&time_fields);
            let is_watched = watches[0].sees_others
                || position == 0 && !watches[0].names.is_empty()
                || tables.callees().any(|name| watches[0].position(name).is_some());
            machines.push(Machine {
                name: source.name.clone(),
                chart: source.chart.clone(),
                can_end: tables.can_complete(ROOT),
                is_unobserved: commutes && incoming.is_empty() && !is_watched,
                can_postpone: commutes
                    && fields.listed.is_empty()
                    && independence::can_postpone(source, &incoming),
                sends_times: usage.sends_times(&time_fields),
                never: Vec::new(),
                watch: Watch::default(),
                cone,
                offers,
                fields,
                first_state,
                first_transition,
                time_fields,
            });
            first_state += tables.states.len() as u32;
            first_transition += tables.transitions.len() as u32;
        }
        if machines.len() > 1 && machines.iter().any(|machine| machine.cone.reads_ids) {
            assumptions.note("Nothing depends on the numbers in a child's id.".to_owned());
            // The search uses a child's id again, so two keys that are made from one can look the same.
            let may_miss_a_call = counts_calls && usages.iter().any(Usage::may_key_by_child);
            assumptions.sampled.extend(may_miss_a_call.then(|| "instance.id".to_owned()));
        }
        for (machine, (source, watch)) in machines.iter_mut().zip(sources.into_iter().zip(watches)) {
            (machine.never, machine.watch) = (source.never, watch);
        }
        Ok(Self {
            machines,
            memory: options.memory.clone()?,
            backlog: options.backlog,
            handler: options.handler.clone(),
            registry,
            reach,
            eventually,
            reads_clock,
            tests_time,
            counts_calls,
            assumptions,
        })
    }

    pub fn is_system(&self) -> bool {
        self.machines.len() > 1
    }

    pub fn first(&self) -> &Machine {
        &self.machines[0]
    }

    pub fn initial_memory(&self) -> Result<Memory> {
        initial_memory(self.first().tables(), self.memory.clone())
    }

    /// Those of all the machines, in the order of their numbers.
    pub fn states(&self) -> impl Iterator<Item = (&Machine, StateId)> {
        self.machines
            .iter()
            .flat_map(|machine| machine.tables().states_with_ids().map(move |(id, _)| (machine, id)))
    }

    pub fn transitions(&self) -> impl Iterator<Item = (&Machine, &Transition)> {
        self.machines
            .iter()
            .flat_map(|machine| machine.tables().transitions.iter().map(move |each| (machine, each)))
    }

    /// The state with this number.
    pub fn state(&self, number: u32) -> (&Machine, StateId) {
        let machine =
            &self.machines[self.machines.partition_point(|machine| machine.first_state <= number) - 1];
        (machine, StateId::new((number - machine.first_state) as usize))
    }

    /// Where there are several machines, the words that say which is meant.
    pub fn of(&self, machine: &Machine) -> String {
        if self.is_system() { format!(" in {}", quoted(&machine.name)) } else { String::new() }
    }
}

impl Machine {
    pub fn tables(&self) -> &Tables {
        self.chart.tables()
    }

    pub fn number(&self, state: StateId) -> u32 {
        self.first_state + state.index() as u32
    }
}

/// Refuses an option about a field or an event that no machine has.
fn check_names(sources: &[Source<'_>], usages: &[Usage<'_>], options: &Options) -> Result<()> {
    let is_known =
        |field: &str| options.handler.is_some() || usages.iter().any(|usage| usage.has_field(field));
    if let Some((field, _)) =
        options.vary.iter().find(|(field, values)| !values.is_empty() && !is_known(field))
    {
        let read = usages.iter().flat_map(|usage| &usage.memory).filter_map(|path| path.first());
        let reason = format!(
            "nothing in the machine reads it; {}",
            choose_from(field, &Vec::from_iter(read.map(String::as_str)))
        );
        return Err(Error::invalid_input(format!("the field {}", quoted(field)), reason));
    }
    offers::check_events(sources.iter().map(|source| source.chart.tables()).zip(usages), options)
}
