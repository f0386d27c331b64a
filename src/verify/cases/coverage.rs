//! Which states and transitions have been touched.

use std::fmt::{self, Display, Formatter};

use foldhash::HashMap;
use serde::{Serialize, Serializer};
use serde_json::json;

use crate::chart::Chart;
use crate::chart::ids::StateId;
use crate::chart::tables::{ROOT, Transition};
use crate::step::outcome::report::Report;
use crate::text::quoted;
use crate::verify::Turn;

/// Counts what runs, cases or stored histories have touched of one chart. It displays as a summary with all that was
/// missed, and serializes with a count for each state and transition.
///
/// ```
/// use serde_json::json;
/// use statewright::verify::{Coverage, Input, Simulation};
/// use statewright::{Chart, Event};
///
/// let chart = Chart::load(r#"{"states": [{"name": "Open"}, {"name": "Shut"}], "transitions": [
///     {"from": "Open", "event": "shut", "to": "Shut"}, {"from": "Shut", "event": "open", "to": "Open"}]}"#)?;
/// let mut coverage = Coverage::new(&chart);
/// let (mut door, start) = Simulation::start(&chart, json!({}))?;
/// coverage.add_turn(&start);
/// coverage.add_turn(&door.play(&Input::Event(Event::new("shut"))));
///
/// assert_eq!((coverage.state_percent(), coverage.transition_percent()), (100.0, 50.0));
/// # Ok::<(), statewright::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Coverage {
    chart: Chart,
    entered: Vec<u64>,
    taken: Vec<u64>,
    /// By position in the file, and source.
    transition_ids: HashMap<(usize, StateId), usize>,
}

impl Coverage {
    /// Nothing is touched yet.
    pub fn new(chart: &Chart) -> Self {
        let tables = chart.tables();
        let transition_ids = tables
            .transitions
            .iter()
            .zip(0..)
            .map(|(each, id)| ((each.body.position, each.source), id))
            .collect();
        let (entered, taken) = (vec![0; tables.states.len()], vec![0; tables.transitions.len()]);
        Self { chart: chart.clone(), entered, taken, transition_ids }
    }

    /// Counts one revision of a machine that runs this chart: from a subscription, an `Instance` or a stored history.
    pub fn add_report(&mut self, report: &Report) {
        let chart = self.chart.clone();
        let id = |name: &str| chart.tables().state_by_any_name(name);
        report
            .entered()
            .iter()
            .filter_map(|name| id(name))
            .for_each(|state| self.entered[state.index()] += 1);
        for (position, from) in report.transitions() {
            let source = id(from).unwrap_or(ROOT);
            self.transition_ids.get(&(position, source)).into_iter().for_each(|&each| self.taken[each] += 1);
        }
        self.add_active(report.to());
    }

    /// Counts all that one input of a simulation did. Among several machines, that is what it did to this chart's instances.
    pub fn add_turn(&mut self, turn: &Turn) {
        let (ours, is_alone) = (self.chart.tables().fingerprint(), !turn.is_among_others);
        for turn in turn.all().filter(|turn| is_alone || turn.chart.tables().fingerprint() == ours) {
            turn.reports().iter().for_each(|report| self.add_report(report));
            self.add_active(turn.states());
        }
    }

    /// A turn of one machine by itself counts only for that.
    pub(in crate::verify) fn add_to_all(all: &mut [Self], turn: &Turn) {
        let is_meant = |each: &&mut Self| turn.is_among_others || each.chart.text() == turn.chart.text();
        all.iter_mut().filter(is_meant).for_each(|each| each.add_turn(turn));
    }

    /// A machine that was placed is in states that it never entered.
    fn add_active(&mut self, leaves: &[String]) {
        let tables = self.chart.tables();
        for state in leaves
            .iter()
            .filter_map(|name| tables.state_by_any_name(name))
            .flat_map(|leaf| tables.lineage(leaf))
        {
            self.entered[state.index()] = self.entered[state.index()].max(1);
        }
    }

    /// Each state but the history states, with how often it was entered.
    pub fn states(&self) -> impl Iterator<Item = (&str, u64)> {
        let states = self.chart.tables().states.iter().zip(&self.entered).skip(1);
        states.filter(|(state, _)| !state.is_history()).map(|(state, count)| (state.name.as_str(), *count))
    }

    /// Each transition, named as in [`Report::transitions`], with how often it was taken.
    pub fn transitions(&self) -> impl Iterator<Item = ((usize, &str), u64)> {
        let tables = self.chart.tables();
        self.counted().map(|(each, count)| ((each.body.position, tables[each.source].name.as_str()), count))
    }

    /// The share of the states that were touched, from 0 to 100.
    pub fn state_percent(&self) -> f64 {
        Share::of(self.states()).percent()
    }

    /// The share of the transitions that were taken, from 0 to 100.
    pub fn transition_percent(&self) -> f64 {
        Share::of(self.transitions()).percent()
    }

    fn counted(&self) -> impl Iterator<Item = (&Transition, u64)> {
        self.chart.tables().transitions.iter().zip(self.taken.iter().copied())
    }
}

struct Share {
    covered: usize,
    total: usize,
}

impl Share {
    fn of<T>(counts: impl Iterator<Item = (T, u64)>) -> Self {
        let (covered, total) =
            counts.fold((0, 0), |(covered, total), (_, count)| (covered + usize::from(count > 0), total + 1));
        Self { covered, total }
    }

    fn percent(&self) -> f64 {
        if self.total == 0 { 100.0 } else { 100.0 * self.covered as f64 / self.total as f64 }
    }

    fn with(&self, items: Vec<serde_json::Value>) -> serde_json::Value {
        json!({"covered": self.covered, "total": self.total, "percent": self.percent(), "items": items})
    }
}

impl Display for Share {
    /// Rounded down, so that only all of them is 100%.
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "{} of {} ({}%)", self.covered, self.total, self.percent().floor())
    }
}

impl Display for Coverage {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        for (name, _) in self.states().filter(|(_, count)| *count == 0) {
            writeln!(f, "missed the state {}", quoted(name))?;
        }
        for (transition, _) in self.counted().filter(|(_, count)| *count == 0) {
            writeln!(f, "missed {}", self.chart.tables().describe(transition))?;
        }
        write!(f, "states: {}, transitions: {}", Share::of(self.states()), Share::of(self.transitions()))
    }
}

impl Serialize for Coverage {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let tables = self.chart.tables();
        let states = self.states().map(|(name, count)| json!({"name": name, "count": count}));
        let transitions = self.counted().map(|(each, count)| {
            let (from, to) = (&tables[each.source].name, tables.names(each.targets.iter().copied()));
            json!({"position": each.body.position, "from": from, "to": to, "label": tables.label(each), "count": count})
        });
        let (states, transitions) = (
            Share::of(self.states()).with(states.collect()),
            Share::of(self.transitions()).with(transitions.collect()),
        );
        json!({"states": states, "transitions": transitions}).serialize(serializer)
    }
}
