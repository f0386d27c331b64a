//! The numbers and texts that are worth trying for a schema.

use regex_syntax::hir::{Class, Hir, HirKind};
use serde_json::{Value, json};

use crate::definition::formats::{FORMATS, has_format};
use crate::json::Num;

/// A range with no more numbers than this has each of them tried.
const MOST_IN_RANGE: f64 = 4096.0;
/// A longer text or list is not built, so a bound beyond this is not tried.
pub(super) const LONGEST: u64 = 1024;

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

/// The `minimum`, `exclusiveMinimum`, `maximum` and `exclusiveMaximum`.
fn bounds(schema: &Value) -> [Option<Num>; 4] {
    ["minimum", "exclusiveMinimum", "maximum", "exclusiveMaximum"]
        .map(|key| schema[key].as_number().map(Num::from))
}

fn is_within(schema: &Value, is_whole: bool, number: Num) -> bool {
    let [least, above, most, below] = bounds(schema);
    least.is_none_or(|least| number >= least)
        && above.is_none_or(|above| number > above)
        && most.is_none_or(|most| number <= most)
        && below.is_none_or(|below| number < below)
        && (!is_whole || number.is_whole())
}

/// All that fit, if they are few enough.
pub(super) fn every_number(schema: &Value, is_whole: bool) -> Option<Vec<Value>> {
    /// Up to here a float tells all whole numbers apart.
    const EXACT: f64 = 9e15;
    let [least, above, most, below] = bounds(schema);
    let step = schema["multipleOf"].as_f64().filter(|step| *step > 0.0).or(is_whole.then_some(1.0))?;
    let (low, high) = (least.max(above)?.as_f64(), most.into_iter().chain(below).min()?.as_f64());
    let (first, last) = ((low / step).floor(), (high / step).ceil());
    if last - first > MOST_IN_RANGE || [low, high, first, last].iter().any(|end| end.abs() > EXACT) {
        return None;
    }
    // Through decimal text, so that three tenths are 0.3.
    let digits = step.to_string().split_once('.').map_or(0, |(_, fraction)| fraction.len());
    let multiples = (first as i64..=last as i64)
        .filter_map(|times| format!("{:.digits$}", times as f64 * step).parse().ok());
    Some(
        multiples
            .map(Num::from_finite)
            .filter(|&number| is_within(schema, is_whole, number))
            .map(Value::from)
            .collect(),
    )
}

pub(super) fn numbers(schema: &Value, is_whole: bool, constants: &[Value], is_read: bool) -> Vec<Value> {
    let [least, above, most, below] = bounds(schema);
    let step = schema["multipleOf"].as_f64().filter(|step| *step > 0.0);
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
            .filter(|value| {
                value.as_number().is_some_and(|number| is_within(schema, is_whole, number.into()))
            })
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
    }
    if values.iter().all(|value| value == 0) {
        let middle =
            least.or(above).zip(most.or(below)).map(|(low, high)| f64::midpoint(low.as_f64(), high.as_f64()));
        values.splice(0..0, fitting(vec![middle.map_or(json!(1), Value::from)]));
    }
    values
}

/// A number that text or a list is compared with is most likely its size.
pub(super) fn lengths(constants: &[Value]) -> impl Iterator<Item = u64> {
    constants.iter().flat_map(around).filter_map(|number| number.as_u64()).filter(|length| *length <= LONGEST)
}

pub(super) fn texts(schema: &Value, constants: &[Value]) -> Vec<Value> {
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
