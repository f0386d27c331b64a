//! Which typestates have which methods.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::forecast::{Forecast, Forecaster, Stop};
use super::shape::Shape;
use crate::chart::ids::{EventId, StateId};
use crate::chart::tables::{Pattern, ROOT, Tables};

/// More methods than this would take too long to compile to be of use.
pub(super) const MOST_METHODS: usize = 10_000;

pub(super) struct Plan<'a> {
    /// The events that a caller may send, sorted.
    pub events: Vec<&'a str>,
    pub start: Vec<Shape>,
    /// For one event, no two of these shapes overlap. Each method has its position in `events`.
    pub methods: BTreeMap<Shape, Vec<(usize, Forecast)>>,
}

/// The error is the event that has too many cases, or `None` for the start.
pub(super) fn plan(tables: &Tables) -> Result<Plan<'_>, Option<&str>> {
    let deferred = tables.states.iter().flat_map(|state| &state.defer).filter_map(|pattern| match pattern {
        Pattern::Exact(name) => Some(name.as_str()),
        _ => None,
    });
    let named = tables.events.iter().map(|event| &*event.name).chain(deferred);
    let events =
        Vec::from_iter(named.filter(|name| tables.is_open_to_callers(name)).collect::<BTreeSet<_>>());

    let mut forecaster = Forecaster::new(tables);
    let start = forecaster.start().map_err(|_| None)?.shapes.into_iter().collect();
    let (mut methods, mut count) = (BTreeMap::<_, Vec<_>>::new(), 0);
    let listeners = Listeners::of(tables);
    for (position, &event) in events.iter().enumerate() {
        let mut pending = listeners.shapes_for(event);
        while let Some(from) = pending.pop() {
            match forecaster.event(&from, event) {
                Ok(forecast) if forecast.shapes.is_empty() => continue,
                Ok(mut forecast) => {
                    forecast.shapes = keep_unknown(tables, &from, forecast.shapes);
                    methods.entry(from).or_default().push((position, forecast));
                }
                Err(Stop::Needs(region)) => {
                    let cases = Shape::all_in(tables, region, Shape::Generic).into_iter();
                    pending.extend(
                        cases.chain([Shape::Unknown(region)]).map(|case| from.with(tables, region, &case)),
                    );
                }
                Err(Stop::TooMany) => return Err(Some(event)),
            }
            count += 1;
            if count > MOST_METHODS {
                return Err(Some(event));
            }
        }
    }
    Ok(Plan { events, start, methods })
}

/// Finds the shapes that an event can matter to, so that not every event is tried on every shape.
struct Listeners<'a> {
    tables: &'a Tables,
    /// In the order of the file.
    shapes: Vec<Shape>,
    /// The states with a transition for exactly this event.
    by_event: HashMap<EventId, Vec<StateId>>,
    /// The states that take events by a pattern, or defer some.
    by_pattern: Vec<(&'a Pattern, StateId)>,
}

impl<'a> Listeners<'a> {
    fn of(tables: &'a Tables) -> Self {
        let (mut by_event, mut by_pattern) = (HashMap::<_, Vec<_>>::new(), Vec::new());
        for (id, state) in tables.states_with_ids() {
            state.on.iter().for_each(|(event, _)| by_event.entry(*event).or_default().push(id));
            let patterns = state.on_patterns.iter().map(|(pattern, _)| pattern).chain(&state.defer);
            by_pattern.extend(patterns.map(|pattern| (pattern, id)));
        }
        Self { tables, shapes: Shape::all_in(tables, ROOT, Shape::Generic), by_event, by_pattern }
    }

    fn shapes_for(&self, event: &str) -> Vec<Shape> {
        let exact = self.tables.event_id(event).and_then(|id| self.by_event.get(&id)).into_iter().flatten();
        let matching = self.by_pattern.iter().filter(|(pattern, _)| pattern.matches(event));
        // No two shapes overlap, so those around a state or inside it stand together.
        let overlapping = |&state: &StateId| {
            let first = self.shapes.partition_point(|shape| self.tables[shape.state()].end <= state);
            first..self.shapes.partition_point(|shape| shape.state() < self.tables[state].end)
        };
        let positions: BTreeSet<_> =
            exact.chain(matching.map(|(_, state)| state)).flat_map(overlapping).collect();
        positions.into_iter().map(|position| self.shapes[position].clone()).collect()
    }
}

/// Outcomes that differ only in a region that was unknown become one, in which it still is.
fn keep_unknown(tables: &Tables, from: &Shape, mut outcomes: BTreeSet<Shape>) -> BTreeSet<Shape> {
    for unknown in from.tips().into_iter().filter(|tip| matches!(tip, Shape::Unknown(_))) {
        let mut groups = BTreeMap::<_, Vec<_>>::new();
        for outcome in outcomes {
            groups.entry(outcome.with(tables, unknown.state(), unknown)).or_default().push(outcome);
        }
        let merge = |(merged, group): (_, Vec<_>)| if group.len() > 1 { vec![merged] } else { group };
        outcomes = groups.into_iter().flat_map(merge).collect();
    }
    outcomes
}
