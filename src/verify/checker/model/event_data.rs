//! The data that events, results and failures are tried with.

use serde_json::{Value, json};

use super::demand::Demand;
use super::samples::{Samples, distinct};
use super::{Assumptions, Context};
use crate::chart::tables::Invoke;
use crate::definition::DataSchema;
use crate::error::{Error, Result, shown};
use crate::text::quoted;

/// Each value to try, and whether it is a guess.
type Data = Vec<(Value, bool)>;

pub(super) struct DataGenerator<'a> {
    pub context: &'a Context<'a>,
    pub assumptions: &'a mut Assumptions,
    /// The events that have no schema, and whose data is read.
    pub guessed: Vec<String>,
}

impl DataGenerator<'_> {
    pub fn data(&mut self, event: &str, is_from_a_caller: bool) -> Result<Data> {
        if self.is_left_out(event) {
            return Ok(Vec::new());
        }
        let demand = self.context.cone.data(event);
        if let Some(mut known) = self.known(event, demand.as_ref())? {
            // No data passes where an empty object would, but an expression sees null.
            let is_from_schema = demand.is_some() && !self.context.options.data.contains_key(event);
            if is_from_a_caller && is_from_schema && known.contains(&json!({})) {
                known.push(Value::Null);
            }
            return Ok(real(known));
        }
        // With no schema to stop them, callers can leave the data out. A service is taken to keep its contract.
        let none = (is_from_a_caller || demand.is_none()).then_some((Value::Null, false));
        Ok(none.into_iter().chain(demand.iter().flat_map(|demand| self.guess(event, demand))).collect())
    }

    /// What the service or the child can give. With `each`, that is the result of one item.
    pub fn results(&mut self, invoke: &Invoke) -> Result<Data> {
        let event = invoke.done_event.as_str();
        let Some(each) = invoke.each.as_ref().filter(|_| !self.is_left_out(event)) else {
            return self.data(event, false);
        };
        let demand = self.context.cone.result(invoke);
        if let Some(given) = self.context.options.data.get(event) {
            self.assumptions.note(format!(
                "An item of {} gives only the results that were given for it.",
                quoted(&invoke.id)
            ));
            self.note_sampled(event, demand.iter().flat_map(Demand::decisive_paths));
            return Ok(real(given.clone()));
        }
        let wrapped = || Demand::of_field("value", demand.clone().unwrap_or_default());
        let list =
            Demand::of_items(if each.settles { wrapped() } else { demand.clone().unwrap_or_default() });
        // Its length is that of the `each`, so only what it says of its elements is asked for.
        let sampled = self.assumptions.sampled.clone();
        let lists = self.known(event, Some(&list))?.unwrap_or_default();
        let schema = self.context.source.schema(event);
        let differs_by_position = schema.get("prefixItems").is_some() || schema["items"].is_array();
        self.assumptions
            .sampled
            .retain(|path| path != event || differs_by_position || sampled.contains(path));
        let notices = self.known(&each.event, Some(&wrapped()))?.unwrap_or_default();
        let elements = lists.iter().filter_map(Value::as_array).flatten();
        let joined =
            elements.filter_map(|element| if each.settles { element.get("value") } else { Some(element) });
        let known =
            distinct(joined.chain(notices.iter().filter_map(|it| it.get("value"))).cloned().collect());
        Ok(match demand {
            _ if !known.is_empty() => real(known),
            Some(demand) => self.guess(event, &demand),
            None => real(vec![Value::Null]),
        })
    }

    /// A failure for each `code` that the chart may test for, and one with the usual code. Each is for good: an attempt
    /// that is tried again changes nothing but when the next can end.
    pub fn failures(&mut self, invoke: &Invoke) -> Result<Data> {
        let event = invoke.error_event.as_str();
        if self.is_left_out(event) {
            return Ok(Vec::new());
        }
        let demand = self.context.cone.failure(invoke);
        let mut failures = match self.known(event, demand.as_ref())? {
            Some(known) => known,
            None => self
                .codes(event, demand)
                .into_iter()
                .map(|code| json!(code.map(|code| json!({"code": code}))))
                .collect(),
        };
        // An item that is parked gives up its place.
        let has_places =
            invoke.each.as_ref().is_some_and(|each| each.concurrency < usize::MAX && !each.settles);
        for data in failures.iter_mut().filter(|_| invoke.retry.attempts > 1 || has_places) {
            *data = match data.take() {
                fields @ Value::Object(_) => fields,
                Value::Null => json!({}),
                message => json!({"message": message}),
            };
            data["permanent"] = true.into();
        }
        Ok(real(failures))
    }

    pub fn execution_codes(&mut self) -> Vec<Option<String>> {
        const EVENT: &str = "error.execution";
        if self.is_left_out(EVENT) || !self.context.tables.takes_failures() {
            return Vec::new();
        }
        self.codes(EVENT, self.context.cone.data(EVENT))
    }

    /// `None` is the usual code. Where the code is only compared with texts, these are all that can be told apart.
    fn codes(&mut self, event: &str, demand: Option<Demand>) -> Vec<Option<String>> {
        let field = |key| demand.as_ref().and_then(|demand| demand.field(key)).unwrap_or_default();
        let code = field("code");
        self.note_sampled(event, (code.value || code.size).then(|| ".code".to_owned()));
        self.note_sampled(event, field("message").is_decisive().then(|| ".message".to_owned()));
        let named = code.constants.iter().filter_map(Value::as_str);
        let other = code.texts.contains("action_failed").then_some("other");
        [None].into_iter().chain(named.chain(other).map(|code| Some(code.to_owned()))).collect()
    }

    fn is_left_out(&self, event: &str) -> bool {
        self.context.options.without.iter().any(|name| name == event)
    }

    fn guess(&mut self, event: &str, demand: &Demand) -> Data {
        self.guessed.push(event.to_owned());
        self.note_sampled(event, demand.decisive_paths());
        let values = Samples::of(&demand.schema(), Some(demand), self.context.options).values;
        demand.representatives(values).into_iter().map(|data| (data, true)).collect()
    }

    /// From the user, or else from the event's schema.
    fn known(&mut self, event: &str, demand: Option<&Demand>) -> Result<Option<Vec<Value>>> {
        let Context { tables, options, .. } = *self.context;
        let validator = tables.event_ids.get(event).and_then(|&id| tables[id].schema.as_deref());
        let Some(given) = options.data.get(event) else {
            return Ok(validator.map(|validator| self.of_schema(event, validator, demand)));
        };
        let misfit = given
            .iter()
            .filter(|data| !data.is_null())
            .find_map(|data| Some((data, validator.filter(|schema| !schema.is_valid(data))?.misfits(data))));
        if let Some((data, problems)) = misfit {
            let what = format!("the data {} for {}", shown(data), quoted(event));
            return Err(Error::invalid_input(what, problems.join("; ")));
        }
        self.assumptions.note(format!("{} comes only with the data that was given for it.", quoted(event)));
        self.note_sampled(event, demand.into_iter().flat_map(Demand::decisive_paths));
        Ok(Some(given.clone()))
    }

    fn of_schema(&mut self, event: &str, validator: &DataSchema, demand: Option<&Demand>) -> Vec<Value> {
        let Context { source, options, .. } = *self.context;
        let all = Demand { value: true, ..demand.cloned().unwrap_or_default() };
        // A handler can read any of it.
        let demand = if options.handler.is_some() { Some(&all) } else { demand };
        let mut samples = Samples::of(source.schema(event), demand, options);
        let count = samples.values.len();
        samples.values.retain(|data| validator.is_valid(data));
        // The schema has rules that the sampler cannot read. What it turned away may fit with other values beside it.
        if samples.values.len() < count {
            let others = Samples::of(
                source.schema(event),
                Some(&all),
                &super::Options { enumerates: false, ..options.clone() },
            );
            samples.values.extend(others.values.into_iter().filter(|data| validator.is_valid(data)));
            if samples.sampled.is_empty() && !others.sampled.is_empty() {
                samples.sampled.extend(demand.into_iter().flat_map(Demand::decisive_paths));
            }
        }
        match demand {
            Some(demand) => samples.values = demand.representatives(samples.values),
            None => samples.values.truncate(1),
        }
        if samples.has_guessed_type {
            self.assumptions.note(format!(
                "Where the schema of {} gives no `type`, the data has the one that its keywords or its uses suggest.",
                quoted(event)
            ));
        }
        if samples.has_thinned {
            self.assumptions.note(format!(
                "The data of {} has too many combinations, so its fields vary one at a time.",
                quoted(event)
            ));
        }
        if samples.values.is_empty() {
            self.assumptions.fall_short(format!(
                "No data was found that fits the schema of {}, so it is never sent; give the schema `examples`.",
                quoted(event)
            ));
        }
        if !samples.sampled.is_empty() {
            self.assumptions.note("Data that is sampled is only what its schema's examples and bounds, and the constants in tests, suggest.".to_owned());
        }
        self.assumptions.has_enumerated |= samples.has_enumerated;
        self.note_sampled(event, samples.sampled);
        samples.values
    }

    fn note_sampled(&mut self, event: &str, paths: impl IntoIterator<Item = String>) {
        self.assumptions.sampled.extend(paths.into_iter().map(|path| format!("{event}{path}")));
    }
}

fn real(values: Vec<Value>) -> Data {
    values.into_iter().map(|data| (data, false)).collect()
}
