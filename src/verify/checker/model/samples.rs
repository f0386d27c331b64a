//! The values to try for a JSON Schema: all of a small domain, and else its examples, its bounds and the constants that
//! it is tested against.
//!
//! They are candidates. Whoever has the schema's validator picks out those that fit.

use std::collections::BTreeSet;

use serde_json::{Map, Value, json};

use super::Options;
use super::demand::Demand;
use super::scalars::{LONGEST, every_number, lengths, numbers, texts};
use crate::json;
use crate::json::items;

/// Up to this many, an object gets every combination of its properties' values. Past it, one varies at a time.
const MOST_COMBINATIONS: usize = 1024;
/// The same where whole ranges are tried.
const MOST_COMBINATIONS_OF_RANGES: usize = 1 << 16;
/// The largest that one sample list may be.
const MOST_BYTES: usize = 1 << 16;
const DEEPEST: usize = 6;

#[derive(Default)]
pub(super) struct Samples {
    pub values: Vec<Value>,
    /// The paths that can make a difference and have values which are not among them. The whole is `""`, a field `".n"`.
    pub sampled: BTreeSet<String>,
    /// Whether some combinations of the fields' values have been left out.
    pub has_thinned: bool,
    /// Whether a range has added values to its boundaries.
    pub has_enumerated: bool,
    /// Whether something that is read has no `type` in the schema, and was tried only with the one that suits it.
    pub has_guessed_type: bool,
}

impl Samples {
    /// `need` is `None` for a value that nothing reads. The boundaries come first, so findings show round values.
    pub fn of(schema: &Value, demand: Option<&Demand>, options: &Options) -> Self {
        let sample = |enumerates| {
            let mut sampler = Sampler {
                root: schema,
                most_items: options.items,
                enumerates,
                fuel: 10_000,
                path: String::new(),
                found: Self::default(),
            };
            let values = sampler.values(schema, demand, 0);
            sampler.found.sampled.extend((sampler.fuel == 0).then(String::new));
            Self { values, ..sampler.found }
        };
        let boundaries = sample(false);
        if boundaries.sampled.is_empty() || !options.enumerates {
            return boundaries;
        }
        match sample(true) {
            all if all.has_enumerated => {
                Self { values: distinct([boundaries.values, all.values].concat()), ..all }
            }
            _ => boundaries,
        }
    }
}

struct Sampler<'a> {
    root: &'a Value,
    most_items: usize,
    enumerates: bool,
    /// A schema can refer to itself, and so branch without end.
    fuel: usize,
    path: String,
    found: Samples,
}

impl Sampler<'_> {
    fn values(&mut self, schema: &Value, demand: Option<&Demand>, depth: usize) -> Vec<Value> {
        let is_decisive = demand.is_some_and(Demand::is_decisive);
        if depth > DEEPEST || self.fuel == 0 {
            self.note_sampled(is_decisive);
            return Vec::new();
        }
        self.fuel -= 1;
        let schema = self.flatten(schema, 0);
        let mut values = items(&schema["examples"]).to_vec();
        values.extend(
            ["default", "const"]
                .iter()
                .filter_map(|key| schema.get(key))
                .chain(items(&schema["enum"]))
                .cloned(),
        );
        let branches = [items(&schema["anyOf"]), items(&schema["oneOf"])].concat();
        if !branches.is_empty() {
            let mut common = schema.clone();
            common
                .as_object_mut()
                .into_iter()
                .for_each(|keys| keys.retain(|key, _| key != "anyOf" && key != "oneOf"));
            for branch in branches {
                values.extend(self.values(&json!({"allOf": [common, branch]}), demand, depth + 1));
            }
        } else if schema.get("const").is_none() && schema.get("enum").is_none() {
            // With no type, any value fits. An object is taken at its word, as a guard can do nothing with another.
            self.note_sampled(
                is_decisive && schema.get("type").is_none() && schema.get("properties").is_none(),
            );
            self.found.has_guessed_type |= demand.is_some() && schema.get("type").is_none();
            for kind in kinds(&schema, demand) {
                values.extend(self.of_kind(&kind, &schema, demand, depth));
            }
        }
        distinct(values)
    }

    fn note_sampled(&mut self, is_sampled: bool) {
        self.found.sampled.extend(is_sampled.then(|| self.path.clone()));
    }

    /// The values of a part, of which one stands for all that differ in nothing that counts.
    fn part(&mut self, step: &str, schema: &Value, demand: Option<&Demand>, depth: usize) -> Vec<Value> {
        let length = self.path.len();
        self.path.push_str(step);
        let mut values = self.values(schema, demand, depth + 1);
        self.path.truncate(length);
        match demand {
            Some(demand) => values = demand.representatives(values),
            None => values.truncate(1),
        }
        values
    }

    /// Folds `$ref` and `allOf` into one schema.
    fn flatten(&mut self, schema: &Value, depth: usize) -> Value {
        let mut flat = Value::Object(schema.as_object().cloned().unwrap_or_default());
        let target = schema["$ref"].as_str().and_then(|to| self.root.pointer(to.strip_prefix('#')?));
        for part in target.into_iter().chain(items(&schema["allOf"])).filter(|_| depth < DEEPEST) {
            let Some(fuel) = self.fuel.checked_sub(1) else { break };
            self.fuel = fuel;
            for (key, value) in self.flatten(part, depth + 1).as_object().into_iter().flatten() {
                match (&mut flat[key], value) {
                    (Value::Object(ours), Value::Object(theirs)) => ours.extend(theirs.clone()),
                    (Value::Array(ours), Value::Array(theirs)) if key == "required" => {
                        ours.extend(theirs.clone())
                    }
                    (ours, theirs) => *ours = theirs.clone(),
                }
            }
        }
        flat.as_object_mut()
            .into_iter()
            .for_each(|keys| keys.retain(|key, _| key != "$ref" && key != "allOf"));
        flat
    }

    fn of_kind(&mut self, kind: &str, schema: &Value, demand: Option<&Demand>, depth: usize) -> Vec<Value> {
        let constants: Vec<_> = demand.iter().flat_map(|demand| &demand.constants).cloned().collect();
        match kind {
            "boolean" => vec![true.into(), false.into()],
            "integer" | "number" => {
                let (is_whole, counts) = (kind == "integer", demand.is_some_and(|demand| demand.value));
                let mut values = numbers(schema, is_whole, &constants, counts);
                let all = counts.then(|| every_number(schema, is_whole)).flatten();
                // Where there is no end of fractions, the whole numbers are still the likeliest values.
                let (is_all, range) =
                    (all.is_some(), all.or_else(|| counts.then(|| every_number(schema, true))?));
                let adds = range.iter().flatten().any(|each| !values.contains(each));
                self.note_sampled(counts && (!is_all || adds && !self.enumerates));
                if adds && self.enumerates {
                    self.found.has_enumerated = true;
                    values.extend(range.into_iter().flatten());
                }
                values
            }
            "string" => {
                self.note_sampled(demand.is_some_and(Demand::is_decisive_itself));
                texts(schema, &constants)
            }
            "object" => self.objects(schema, demand, depth),
            "array" => self.lists(schema, demand, &constants, depth),
            _ => vec![Value::Null],
        }
    }

    fn lists(
        &mut self,
        schema: &Value,
        demand: Option<&Demand>,
        constants: &[Value],
        depth: usize,
    ) -> Vec<Value> {
        let is_gone_through = demand.is_some_and(|demand| demand.hints.is_gone_through);
        let of_items = demand.and_then(Demand::item);
        let guess = of_items.as_ref().filter(|_| schema.get("items").is_none()).map(Demand::schema);
        let item = self.part("[]", guess.as_ref().unwrap_or(&schema["items"]), of_items.as_ref(), depth);
        let least = schema["minItems"].as_u64().unwrap_or(0);
        let lengths = [least, least.max(1)].into_iter().chain(lengths(constants));
        let shapes =
            lengths.flat_map(|length| item.iter().map(move |item| (item, length.min(LONGEST) as usize)));
        let small = shapes.filter(|(item, length)| json::byte_size(item) * length <= MOST_BYTES);
        // Elements that count as alike may still have to differ, for `uniqueItems`.
        let different = match least {
            0 => Vec::new(),
            _ => self.values(&schema["items"], None, depth + 1).into_iter().take(least as usize).collect(),
        };
        let several = (2..=self.most_items.min(LONGEST as usize))
            .filter(|_| is_gone_through)
            .map(|length| varied(&item, length));
        let mut lists: Vec<_> = [different.into()]
            .into_iter()
            .chain(several)
            .chain(small.map(|(item, length)| vec![item.clone(); length].into()))
            .collect();
        if demand.is_some_and(Demand::is_decisive) {
            let most = schema["maxItems"]
                .as_u64()
                .filter(|&most| self.enumerates && (!is_gone_through || most <= self.most_items as u64));
            let all = most
                .filter(|_| schema.get("prefixItems").is_none() && !schema["items"].is_array())
                .and_then(|most| every_list(&item, least, most));
            self.found.has_enumerated |= all.is_some();
            self.note_sampled(all.is_none());
            lists.extend(all.into_iter().flatten());
        }
        lists
    }

    /// A property that nothing reads gets one value if it is required, and is otherwise left out.
    fn objects(&mut self, schema: &Value, demand: Option<&Demand>, depth: usize) -> Vec<Value> {
        let is_open = schema["additionalProperties"] != false;
        self.note_sampled(
            is_open && demand.is_some_and(|demand| demand.is_decisive_itself() || demand.items.is_some()),
        );
        if schema.get("properties").is_none() && schema.get("examples").is_some() {
            self.note_sampled(demand.is_some_and(Demand::is_decisive));
            return Vec::new();
        }
        let required: Vec<_> = items(&schema["required"]).iter().filter_map(Value::as_str).collect();
        let read = demand.iter().filter(|_| is_open).flat_map(|demand| demand.fields.keys());
        let declared = schema["properties"].as_object().into_iter().flat_map(Map::keys);
        let keys: BTreeSet<_> =
            declared.chain(read).map(String::as_str).chain(required.iter().copied()).collect();
        let (mut choices, was_enumerated) = (Vec::new(), std::mem::take(&mut self.found.has_enumerated));
        let mut decisive = Vec::new();
        for key in keys {
            let inner =
                demand.and_then(|demand| demand.field(key).or_else(|| demand.size.then(Demand::default)));
            let (is_required, step) = (required.contains(&key), format!(".{key}"));
            let values = match (schema["properties"].get(key), &inner) {
                (_, None) if !is_required => Vec::new(),
                (None, Some(inner)) => {
                    self.found.has_guessed_type = true;
                    self.found.sampled.extend(inner.is_decisive().then(|| format!("{}{step}", self.path)));
                    self.part(&step, &inner.schema(), Some(inner), depth)
                }
                (own, _) => self.part(&step, own.unwrap_or_default(), inner.as_ref(), depth),
            };
            let values: Vec<_> = values.into_iter().map(Some).chain((!is_required).then_some(None)).collect();
            decisive.extend((values.len() > 1).then(|| format!("{}{step}", self.path)));
            choices.push((key.to_owned(), values));
        }
        let most = if self.found.has_enumerated { MOST_COMBINATIONS_OF_RANGES } else { MOST_COMBINATIONS };
        self.found.has_enumerated |= was_enumerated;
        let count = choices.iter().try_fold(1usize, |count, (_, values)| count.checked_mul(values.len()));
        let vary_all = count.is_some_and(|count| count <= most);
        self.found.has_thinned |= !vary_all;
        self.found.sampled.extend(decisive.into_iter().filter(|_| !vary_all));
        let mut objects = vec![Map::new()];
        for (key, values) in choices {
            let with = |object: &Map<String, Value>, value: &Option<Value>| {
                object.clone().into_iter().chain(value.clone().map(|value| (key.clone(), value))).collect()
            };
            let varied = objects.iter().enumerate().flat_map(|(index, object)| {
                let tried = if vary_all || index == 0 { values.len() } else { 1 };
                values.iter().take(tried).map(move |value| with(object, value))
            });
            objects = varied.collect();
        }
        objects.into_iter().map(Value::Object).collect()
    }
}

/// Its types or, if it names none, those that its keywords or its readers suggest.
fn kinds(schema: &Value, demand: Option<&Demand>) -> Vec<String> {
    let has = |keys: &[&str]| keys.iter().any(|key| schema.get(key).is_some());
    let guess = demand.map(Demand::schema).unwrap_or_default();
    let constants = || demand.iter().flat_map(|demand| &demand.constants);
    let kinds = match schema.get("type") {
        None if has(&["properties", "required"]) => vec!["object"],
        None if has(&["pattern", "minLength", "maxLength", "format"]) => vec!["string"],
        None if has(&["items", "minItems"]) => vec!["array"],
        None if has(&["minimum", "maximum", "exclusiveMinimum", "exclusiveMaximum"]) => vec!["number"],
        None if has(&["examples"]) => vec![],
        named => match named.unwrap_or(&guess["type"]) {
            Value::String(kind) => vec![kind.as_str()],
            Value::Array(kinds) => kinds.iter().filter_map(Value::as_str).collect(),
            _ if constants().all(Value::is_null) => {
                constants().map(json::type_name).chain(["number"]).collect()
            }
            _ => constants().map(json::type_name).collect(),
        },
    };
    indexmap::IndexSet::<_>::from_iter(kinds).into_iter().map(str::to_owned).collect()
}

/// `None` if there are too many.
fn every_list(elements: &[Value], least: u64, most: u64) -> Option<Vec<Value>> {
    let (mut all, mut lists) = (Vec::new(), vec![Vec::new()]);
    for length in 0..=Some(most).filter(|most| *most <= LONGEST)? {
        all.extend(lists.iter().filter(|_| length >= least).cloned().map(Value::Array));
        if length < most {
            if all.len() + lists.len() * elements.len() > 2 * MOST_COMBINATIONS
                || json::byte_size(&lists.first()) > MOST_BYTES
            {
                return None;
            }
            lists = lists
                .iter()
                .flat_map(|list| {
                    elements.iter().map(move |next| [&list[..], std::slice::from_ref(next)].concat())
                })
                .collect();
        }
    }
    Some(all)
}

/// A list whose elements differ, in every field if that can be done, since equal ones may be refused for their `key`.
fn varied(elements: &[Value], length: usize) -> Value {
    let differs = |one: &Value, other: &Value| match (one, other) {
        (Value::Object(one), Value::Object(other)) => {
            one.len() == other.len() && one.iter().all(|(key, value)| other.get(key) != Some(value))
        }
        _ => one != other,
    };
    let mut chosen: Vec<&Value> = Vec::new();
    while chosen.len() < length {
        let apart = elements.iter().find(|new| chosen.iter().all(|old| differs(old, new)));
        let Some(next) = apart.or_else(|| elements.first()) else { break };
        chosen.push(next);
    }
    chosen.into_iter().cloned().collect()
}

pub(super) fn distinct(values: Vec<Value>) -> Vec<Value> {
    let mut seen = foldhash::HashSet::default();
    values.into_iter().filter(|value| seen.insert(json::canonical(value))).collect()
}
