//! A chart together with all that its surroundings may do to it.

mod fields;
mod offers;
mod samples;
mod survey;

use std::collections::{BTreeMap, BTreeSet};

use serde_json::Value;

pub(super) use self::fields::{Fields, Origin};
pub(super) use self::offers::{Offers, patterns};
use self::survey::Survey;
use super::stand_in::SharedHandler;
use crate::chart::Chart;
use crate::chart::tables::Tables;
use crate::definition::parse_json;
use crate::error::{Error, Result};
use crate::expr::{Expr, Mistake, Names, Patterns};
use crate::json::Memory;
use crate::step::journal::initial_memory;
use crate::text::{choose_from, quoted, quoted_list};

/// What the user has said about the surroundings.
#[derive(Debug, Clone)]
pub(super) struct Options {
    pub memory: Result<Memory>,
    pub data: BTreeMap<String, Vec<Value>>,
    pub vary: BTreeMap<String, Vec<Value>>,
    pub without: Vec<String>,
    pub backlog: usize,
    pub handler: Option<SharedHandler>,
}

impl Default for Options {
    fn default() -> Self {
        let (data, vary, without) = Default::default();
        Self { memory: Ok(Memory::new()), data, vary, without, backlog: 3, handler: None }
    }
}

/// What a result rests on.
#[derive(Debug, Clone, Default)]
pub(super) struct Assumptions {
    pub notes: Vec<String>,
    /// Something could not be tried at all, so nothing can be called unreachable.
    pub falls_short: bool,
}

impl Assumptions {
    pub fn note(&mut self, note: String) {
        if !self.notes.contains(&note) {
            self.notes.push(note);
        }
    }

    pub fn fall_short(&mut self, note: String) {
        self.note(note);
        self.falls_short = true;
    }
}

pub(super) struct Model {
    pub chart: Chart,
    /// As the user gave it, without the definition's defaults.
    pub memory: Memory,
    pub offers: Offers,
    pub fields: Fields,
    pub never: Vec<Expr>,
    pub backlog: usize,
    pub handler: Option<SharedHandler>,
    /// Whether the time of day matters, and not just the order of deadlines.
    pub reads_clock: bool,
    /// The fields of memory that the machine writes times to.
    pub time_fields: BTreeSet<String>,
    /// Whether a time decides more than when a timer fires.
    pub tests_time: bool,
    /// Whether the data of its own events can hold a time.
    pub sends_times: bool,
    pub assumptions: Assumptions,
}

impl Model {
    pub fn new(chart: &Chart, options: &Options, never: &[String]) -> Result<Self> {
        let (tables, definition) = (chart.tables(), parse_json(chart.text())?);
        let never: Vec<_> = never.iter().map(|text| property(tables, text)).collect::<Result<_>>()?;
        let memory = options.memory.clone()?;
        let survey = Survey::of_all(tables, &never);
        let is_known = |field: &str| {
            options.handler.is_some() || survey.knows(field) || tables.memory.contains_key(field)
        };
        if let Some((field, _)) =
            options.vary.iter().find(|(field, values)| !values.is_empty() && !is_known(field))
        {
            let read: Vec<_> =
                survey.memory.keys().filter_map(|path| path.first()).map(String::as_str).collect();
            let reason = format!("nothing in the machine reads it; {}", choose_from(field, &read));
            return Err(Error::invalid_input(format!("the field {}", quoted(field)), reason));
        }
        let (reads_clock, time_fields) = (survey.depends_on_time(), survey.time_fields());
        let (tests_time, sends_times) = (survey.tests_time(&time_fields), survey.sends_times(&time_fields));

        let mut assumptions =
            Assumptions { notes: general_assumptions(tables, options, reads_clock), falls_short: false };
        let offers = Offers::new(tables, &definition, options, &survey, &mut assumptions)?;
        let fields = Fields::new(tables, &definition, options, &survey, &mut assumptions);
        let (chart, backlog, handler) = (chart.clone(), options.backlog, options.handler.clone());
        Ok(Self {
            chart,
            memory,
            offers,
            fields,
            never,
            backlog,
            handler,
            reads_clock,
            time_fields,
            tests_time,
            sends_times,
            assumptions,
        })
    }

    pub fn tables(&self) -> &Tables {
        self.chart.tables()
    }

    pub fn initial_memory(&self) -> Result<Memory> {
        initial_memory(self.tables(), self.memory.clone())
    }
}

fn general_assumptions(tables: &Tables, options: &Options, reads_clock: bool) -> Vec<String> {
    let but = if options.without.is_empty() {
        String::new()
    } else {
        format!(" but {}", quoted_list(&options.without))
    };
    let has_calls = |are_guards: bool| tables.calls.iter().any(|call| call.is_guard == are_guards);
    let notes = [
        (true, format!("Callers can send any event{but}, at any time at which no timer or send is due.")),
        (
            reads_clock,
            "The machine reads `event.time` or the calendar, so inputs are tried only at once, a millisecond before \
             the next deadline, and once after a long pause."
                .to_owned(),
        ),
        (has_calls(false) && options.handler.is_none(), "The handler's actions succeed, and write nothing to memory.".to_owned()),
        (options.handler.is_some(), "The handler that stands in behaves as the real one does.".to_owned()),
        (has_calls(true), "A named guard with no handler to answer it can answer either way, and keeps its answer throughout one input.".to_owned()),
        (!tables.invokes.is_empty(), "Each attempt at an invoke can succeed, fail or fail for good at any time, or time out.".to_owned()),
        (
            !tables.invokes.is_empty() || options.handler.is_some() && tables.uses.agenda,
            "A failure that no transition takes heals in the end, by a retry.".to_owned(),
        ),
        (tables.uses.sends, "A send to another instance arrives. The others are not checked with this one.".to_owned()),
    ];
    notes.into_iter().filter_map(|(applies, note)| applies.then_some(note)).collect()
}

fn property(tables: &Tables, text: &str) -> Result<Expr> {
    struct Known<'a>(&'a Tables);
    impl Names for Known<'_> {
        fn check_state(&self, name: &str) -> Result<(), String> {
            if self.0.state_ids.contains_key(name) { Ok(()) } else { Err(self.0.suggest_state(name)) }
        }

        fn sees_item(&self) -> bool {
            false
        }

        fn check_child(&self, _: &str, _: bool) -> Result<(), String> {
            Err("a property cannot ask for a child's id".to_owned())
        }
    }
    let what = format!("the property {}", quoted(text));
    Expr::parse(text, &Known(tables), &mut Patterns::default(), &tables.settings.limits).map_err(|mistake| {
        match mistake {
            Mistake::Wrong { message, advice } => Error::invalid_input(what, format!("{message}; {advice}")),
            Mistake::Past(limit) => Error::past(limit, &tables.settings.limits, what),
        }
    })
}
