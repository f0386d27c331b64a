//! Values worth trying for a JSON Schema: its examples, enums and bounds, and the constants that it is tested against.
//!
//! They are candidates. Whoever has the schema's validator picks out those that fit.

use regex_syntax::hir::{Class, Hir, HirKind};
use serde_json::{Map, Value, json};

use super::survey::Reads;
use crate::definition::formats::{FORMATS, has_format};
use crate::json::{self, Num};

/// Up to this many, an object gets every combination of its properties' values. Past it, one varies at a time.
const MOST_COMBINATIONS: usize = 1024;
/// A range with no more whole numbers than this has each of them tried.
const SMALL_RANGE: i128 = 12;
/// Of one sample list.
const MOST_BYTES: usize = 1 << 16;
const DEEPEST: usize = 6;
/// A longer text or list is not built, so a bound beyond this is not tried.
const LONGEST: u64 = 1024;

/// The most items that are tried for an `each`: enough for one that has ended, one that runs and one that waits.
pub(super) const MOST_ITEMS: u64 = 3;

/// Stands among the constants of a path that an `each` goes through.
pub(super) fn list_mark() -> Value {
    json!({"\0": "list"})
}

pub(super) fn is_list(reads: &Reads, path: &[String]) -> bool {
    reads.get(path).is_some_and(|constants| constants.contains(&list_mark()))
}

pub(super) struct Sampler<'a> {
    root: &'a Value,
    reads: &'a Reads,
    /// A schema can refer to itself, and so branch without end.
    fuel: usize,
    has_thinned: bool,
    /// The length of the path of the list whose elements are being made. They have the same path.
    in_list: Option<usize>,
}

impl<'a> Sampler<'a> {
    /// The values, and whether some combinations of them have been left out.
    pub fn samples(schema: &'a Value, path: &[String], reads: &'a Reads) -> (Vec<Value>, bool) {
        let mut sampler = Self { root: schema, reads, fuel: 10_000, has_thinned: false, in_list: None };
        (sampler.values(schema, &mut path.to_vec(), 0), sampler.has_thinned || sampler.fuel == 0)
    }

    fn values(&mut self, schema: &Value, path: &mut Vec<String>, depth: usize) -> Vec<Value> {
        if depth > DEEPEST || self.fuel == 0 {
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
                values.extend(self.values(&json!({"allOf": [common, branch]}), path, depth + 1));
            }
        } else if schema.get("const").is_none() && schema.get("enum").is_none() {
            for kind in self.kinds(&schema, path) {
                values.extend(self.of_kind(&kind, &schema, path, depth));
            }
        }
        distinct(values)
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

    /// Its types or, if it names none, those that its keywords or its readers suggest.
    fn kinds(&self, schema: &Value, path: &[String]) -> Vec<String> {
        let has = |keys: &[&str]| keys.iter().any(|key| schema.get(key).is_some());
        let kinds = match &schema["type"] {
            Value::String(kind) => vec![kind.as_str()],
            Value::Array(kinds) => kinds.iter().filter_map(Value::as_str).collect(),
            _ if self.is_gone_through(path) => vec!["array"],
            _ if has(&["properties", "required"]) || self.read_keys(path).next().is_some() => vec!["object"],
            _ if has(&["pattern", "minLength", "maxLength", "format"]) => vec!["string"],
            _ if has(&["items", "minItems"]) => vec!["array"],
            _ if has(&["minimum", "maximum", "exclusiveMinimum", "exclusiveMaximum"]) => vec!["number"],
            _ if has(&["examples"]) => vec![],
            _ if self.constants(path).is_empty() || is_list(self.reads, path) => vec!["number"],
            _ => self.constants(path).iter().map(json::type_name).collect(),
        };
        kinds.into_iter().map(str::to_owned).collect()
    }

    fn is_gone_through(&self, path: &[String]) -> bool {
        is_list(self.reads, path) && self.in_list != Some(path.len())
    }

    fn constants(&self, path: &[String]) -> &'a [Value] {
        self.reads.get(path).map_or(&[], Vec::as_slice)
    }

    fn read_keys(&self, path: &[String]) -> impl Iterator<Item = &'a String> {
        self.reads.keys().filter_map(move |read| read.strip_prefix(path)?.first())
    }

    fn is_read(&self, path: &[String]) -> bool {
        self.reads.keys().any(|read| read.starts_with(path) || path.starts_with(read))
    }

    fn of_kind(&mut self, kind: &str, schema: &Value, path: &mut Vec<String>, depth: usize) -> Vec<Value> {
        match kind {
            "boolean" => vec![true.into(), false.into()],
            "integer" | "number" => {
                numbers(schema, kind == "integer", self.constants(path), self.is_read(path))
            }
            "string" => texts(schema, self.constants(path)),
            "object" => self.objects(schema, path, depth),
            "array" => {
                let is_gone_through = self.is_gone_through(path);
                let outer = self.in_list.replace(path.len());
                let item = self.values(&schema["items"], path, depth + 1);
                self.in_list = outer;
                let least = schema["minItems"].as_u64().unwrap_or(0);
                let lengths = [least, least.max(1)].into_iter().chain(lengths(self.constants(path)));
                let shapes = lengths
                    .flat_map(|length| item.iter().map(move |item| (item, length.min(LONGEST) as usize)));
                let small = shapes.filter(|(item, length)| json::byte_size(item) * length <= MOST_BYTES);
                let different = item.iter().take(least as usize).cloned().collect();
                let several =
                    (2..=MOST_ITEMS).filter(|_| is_gone_through).map(|length| varied(&item, length as usize));
                [different]
                    .into_iter()
                    .chain(several)
                    .chain(small.map(|(item, length)| vec![item.clone(); length].into()))
                    .collect()
            }
            _ => vec![Value::Null],
        }
    }

    /// A property that nothing reads gets one value if it is required, and is otherwise left out.
    fn objects(&mut self, schema: &Value, path: &mut Vec<String>, depth: usize) -> Vec<Value> {
        let required: Vec<_> = items(&schema["required"]).iter().filter_map(Value::as_str).collect();
        let mut keys: Vec<String> = match schema["properties"].as_object() {
            Some(properties) => properties.keys().cloned().collect(),
            None if schema.get("examples").is_some() => return Vec::new(),
            None => self.read_keys(path).cloned().collect(),
        };
        keys.extend(required.iter().map(|key| (*key).to_owned()));
        keys.sort_unstable();
        keys.dedup();

        // With no schema, an item that lacks what is read of it would only show that the guess is wrong.
        let is_guessed_item = schema.get("properties").is_none()
            && self.in_list.is_some_and(|end| is_list(self.reads, &path[..end]));

        let mut choices: Vec<(String, Vec<Option<Value>>)> = Vec::new();
        for key in keys {
            path.push(key.clone());
            let (is_read, is_required) =
                (self.is_read(path), is_guessed_item || required.contains(&key.as_str()));
            let values = self.values(&schema["properties"][&key], path, depth + 1).into_iter().map(Some);
            path.pop();
            let values = values.take(if is_read { usize::MAX } else { is_required.into() });
            choices.push((key, values.chain((!is_required).then_some(None)).collect()));
        }
        let count = choices.iter().try_fold(1usize, |count, (_, values)| count.checked_mul(values.len()));
        let vary_all = count.is_some_and(|count| count <= MOST_COMBINATIONS);
        self.has_thinned |= !vary_all;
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

fn items(list: &Value) -> &[Value] {
    list.as_array().map_or(&[], Vec::as_slice)
}

pub(super) fn distinct(values: Vec<Value>) -> Vec<Value> {
    let mut seen = foldhash::HashSet::default();
    values.into_iter().filter(|value| seen.insert(json::canonical(value))).collect()
}

/// A number and its neighbours.
pub(super) fn around(value: &Value) -> Vec<Value> {
    match value.as_number().map(Num::from) {
        Some(Num::Int(int)) => [int, int + 1, int - 1].map(|int| Num::Int(int).into()).into(),
        Some(Num::Float(float)) => {
            [float, float.ceil(), float.floor()].map(|float| Num::from_finite(float).into()).into()
        }
        None => vec![value.clone()],
    }
}

fn numbers(schema: &Value, is_whole: bool, constants: &[Value], is_read: bool) -> Vec<Value> {
    let bound = |key: &str| schema[key].as_number().map(Num::from);
    let (least, above) = (bound("minimum"), bound("exclusiveMinimum"));
    let (most, below) = (bound("maximum"), bound("exclusiveMaximum"));
    let step = schema["multipleOf"].as_f64().filter(|step| *step > 0.0);
    let fits = |number: Num| {
        least.is_none_or(|least| number >= least)
            && above.is_none_or(|above| number > above)
            && most.is_none_or(|most| number <= most)
            && below.is_none_or(|below| number < below)
            && (!is_whole || number.is_whole())
    };
    let on_grid = |value: Value| match (step, value.as_f64()) {
        (Some(step), Some(float)) => {
            [f64::ceil, f64::floor].map(|round| Num::from_finite(round(float / step) * step).into()).into()
        }
        _ => vec![value],
    };
    let fitting = |values: Vec<Value>| -> Vec<Value> {
        values
            .into_iter()
            .flat_map(on_grid)
            .filter(|value| value.as_number().is_some_and(|number| fits(number.into())))
            .collect()
    };
    // Of each bound, the nearest value that is allowed.
    let bounds = [least, above, most, below].into_iter().flatten();
    let mut values: Vec<_> =
        bounds.filter_map(|bound| fitting(around(&bound.into())).into_iter().next()).collect();
    values.extend(fitting(constants.iter().flat_map(around).collect()));
    if is_read {
        // Zero divides nothing, and a gap between two constants may hold what neither does.
        let mut sorted: Vec<_> = constants.iter().filter_map(Value::as_f64).collect();
        sorted.sort_by(f64::total_cmp);
        let between = sorted.windows(2).map(|pair| Num::from_finite(f64::midpoint(pair[0], pair[1])).into());
        values.extend(fitting(between.filter(|_| !is_whole).chain([json!(0)]).collect()));
        if let (true, Some(Num::Int(low)), Some(Num::Int(high))) = (is_whole, least.or(above), most.or(below))
            && high - low < SMALL_RANGE
        {
            values.extend(fitting((low..=high).map(|int| Num::Int(int).into()).collect()));
        }
    }
    if values.iter().all(|value| value == 0) {
        let middle =
            least.or(above).zip(most.or(below)).map(|(low, high)| f64::midpoint(low.as_f64(), high.as_f64()));
        values.splice(0..0, fitting(vec![middle.map_or(json!(1), Value::from)]));
    }
    values
}

/// A number that text or a list is compared with is most likely its size.
fn lengths(constants: &[Value]) -> impl Iterator<Item = u64> {
    constants.iter().flat_map(around).filter_map(|number| number.as_u64()).filter(|length| *length <= LONGEST)
}

fn texts(schema: &Value, constants: &[Value]) -> Vec<Value> {
    let (least, most) = (schema["minLength"].as_u64().unwrap_or(0), schema["maxLength"].as_u64());
    let fits = |text: &String| (least..=most.unwrap_or(u64::MAX)).contains(&(text.chars().count() as u64));
    let format = FORMATS.iter().find(|(format, _)| schema["format"] == *format);
    let pattern = schema["pattern"].as_str().and_then(|pattern| regex_syntax::parse(pattern).ok());
    let mut texts: Vec<String> = match &pattern {
        Some(pattern) => (0..=least.min(LONGEST) as u32)
            .map(|extra| matching(pattern, extra))
            .find(fits)
            .into_iter()
            .collect(),
        None => {
            let lengths =
                [Some(least.max(1)), most, schema.get("minLength").map(|_| least)].into_iter().flatten();
            lengths.filter(|length| *length <= LONGEST).map(|length| "a".repeat(length as usize)).collect()
        }
    };
    let own = texts.len();
    let parts: Vec<_> = constants.iter().filter_map(Value::as_str).collect();
    texts.extend(
        parts.iter().map(|part| (*part).to_owned()).chain((parts.len() == 2).then(|| parts.concat())),
    );
    if let Some(&(format, example)) = format {
        // What is only there for its length gives way to the example. A pattern's text comes before it.
        let (own, wanted) = texts.split_at(own);
        let conform = |part: &String| in_format(format, example, part, fits);
        let mut valid: Vec<_> = own.iter().filter(|_| pattern.is_some()).flat_map(conform).collect();
        valid.push(example.to_owned());
        valid.extend(wanted.iter().flat_map(conform));
        let sizes = [least].into_iter().chain(most).chain(lengths(constants));
        valid.extend(sizes.filter_map(|size| of_size(format, example, size)));
        texts = valid;
    } else {
        texts.extend(lengths(constants).map(|length| "a".repeat(length as usize)));
    }
    texts.into_iter().filter(fits).map(Value::from).collect()
}

/// Texts of the format: one that ends with `part` or else holds it, and one that starts with it.
fn in_format(format: &str, example: &str, part: &str, fits: impl Fn(&String) -> bool) -> Vec<String> {
    let cuts = || (0..=example.len()).map(|cut| example.split_at(cut));
    let valid = |text: &String| fits(text) && has_format(format, text);
    let ending = cuts().map(|(head, _)| [head, part].concat()).find(valid);
    let starting = cuts().rev().map(|(_, tail)| [part, tail].concat()).find(valid);
    let holding = || cuts().map(|(head, tail)| [head, part, tail].concat()).find(valid);
    [ending.or_else(holding), starting].into_iter().flatten().collect()
}

/// The example, padded or cut to so many characters somewhere that leaves it its format.
fn of_size(format: &str, example: &str, size: u64) -> Option<String> {
    let size = Some(size).filter(|size| (1..=LONGEST).contains(size))? as usize;
    let (padding, excess) =
        ("0".repeat(size.saturating_sub(example.len())), example.len().saturating_sub(size));
    let mut texts = (0..=example.len() - excess)
        .map(|cut| [&example[..cut], &padding, &example[cut + excess..]].concat());
    texts.find(|text| has_format(format, text))
}

/// A text that matches, with each repetition made `extra` times more than it must be, where it may.
fn matching(pattern: &Hir, extra: u32) -> String {
    match pattern.kind() {
        HirKind::Empty | HirKind::Look(_) | HirKind::Class(Class::Bytes(_)) => String::new(),
        HirKind::Literal(bytes) => String::from_utf8_lossy(&bytes.0).into_owned(),
        HirKind::Class(Class::Unicode(class)) => {
            let holds =
                |c: &char| class.ranges().iter().any(|range| (range.start()..=range.end()).contains(c));
            ['a', 'A', '1']
                .into_iter()
                .find(holds)
                .or(class.ranges().first().map(|range| range.start()))
                .into_iter()
                .collect()
        }
        HirKind::Repetition(repeated) => {
            let once = matching(&repeated.sub, 0);
            let times = repeated.min.saturating_add(extra).min(repeated.max.unwrap_or(u32::MAX));
            once.repeat((times as usize).min(LONGEST as usize / once.len().max(1)))
        }
        HirKind::Capture(group) => matching(&group.sub, extra),
        HirKind::Concat(parts) => parts.iter().map(|part| matching(part, extra)).collect(),
        HirKind::Alternation(choices) => matching(&choices[0], extra),
    }
}
