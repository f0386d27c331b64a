//! What one item of an `each` may end with, worked out from what the chart expects of the events that carry it.

use serde_json::{Value, json};

use super::samples::{Sampler, distinct};
use super::survey::Reads;
use crate::chart::tables::Each;

/// The items' results in samples of the data of `done.invoke` and of `each.invoke`.
pub(super) fn results_in(each: &Each, lists: &[Value], notices: &[Value]) -> Vec<Value> {
    let elements = lists.iter().filter_map(Value::as_array).flatten();
    let joined =
        elements.filter_map(|element| if each.settles { element.get("value") } else { Some(element) });
    distinct(joined.chain(notices.iter().filter_map(|notice| notice.get("value"))).cloned().collect())
}

/// From what is read of the data of `each.invoke`, `done.invoke` and `error.invoke`.
pub(super) fn are_results_read(heard: &Reads, joined: &Reads, failed: &Reads) -> bool {
    let sees =
        |reads: &Reads, key: &str| reads.keys().any(|path| path.first().is_none_or(|first| first == key));
    !joined.is_empty() || sees(heard, "value") || sees(failed, "results")
}

/// Results that have every field that may be read of them. Which list a loop goes through is not known, so `elements`
/// are those of all. Only a field that is tested varies, since each value multiplies the search by the items.
pub(super) fn guess_results(each: &Each, heard: &Reads, elements: &Reads) -> Vec<Value> {
    let mut reads = Reads::new();
    for (source, is_wrapped) in [(heard, true), (elements, each.settles)] {
        for (path, constants) in source {
            let inside = if is_wrapped { path.strip_prefix(&["value".to_owned()]) } else { Some(&path[..]) };
            inside
                .into_iter()
                .for_each(|path| reads.entry(path.to_vec()).or_default().extend(constants.clone()));
        }
    }
    let is_leaf =
        |path: &Vec<String>| !reads.keys().any(|other| other.len() > path.len() && other.starts_with(path));
    let mut schema = json!({});
    for (path, constants) in reads.iter().filter(|(path, _)| is_leaf(path)) {
        let leaf = path.iter().fold(&mut schema, |object, key| {
            let required = object["required"].as_array().into_iter().flatten().cloned();
            object["required"] = distinct(required.chain([key.as_str().into()]).collect()).into();
            &mut object["properties"][key]
        });
        *leaf = if constants.is_empty() { json!({"const": 1}) } else { json!({}) };
    }
    if reads.is_empty() { vec![1.into()] } else { Sampler::samples(&schema, &[], &reads).0 }
}

/// What the `error.code` of a settled result is compared with.
pub(super) fn settled_codes(heard: &Reads, elements: &Reads) -> Vec<Value> {
    let path = ["error".to_owned(), "code".to_owned()];
    [heard, elements].into_iter().filter_map(|reads| reads.get(&path[..])).flatten().cloned().collect()
}
