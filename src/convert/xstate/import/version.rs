//! Telling XState 4 from 5. They read a transition into its own source differently.

use super::super::script::{Node, Script};
use super::tree::Tree;

const ONLY_IN_FOUR: [&str; 13] = [
    "",
    "cond",
    "in",
    "internal",
    "key",
    "onEntry",
    "onExit",
    "activities",
    "parallel",
    "schema",
    "tsTypes",
    "predictableActionArguments",
    "preserveActionOrder",
];
const ONLY_IN_FIVE: [&str; 4] = ["guard", "reenter", "types", "output"];

/// A config that shows signs of both, or of neither, is read as XState 5.
pub(super) fn is_version_4(script: &Script, tree: &Tree<'_>) -> bool {
    let mut keys = Vec::new();
    for state in tree.states.iter().map(|state| state.node) {
        let by_key = ["on", "after"].into_iter().filter_map(|key| state.get(key)).flat_map(Node::parts);
        let owners = state.items_of("invoke").iter().chain([state]);
        let fixed = owners.flat_map(|owner| ["always", "onDone", "onError"].map(|key| owner.get(key)));
        let transitions = by_key.chain(fixed.flatten()).flat_map(Node::items);
        keys.extend(transitions.chain([state]).flat_map(Node::entries).map(|(key, _)| key));
        keys.extend(state.get("on").and_then(|on| on.field("")).map(|_| ""));
    }
    let has_any = |wanted: &[&str]| keys.iter().any(|key| wanted.contains(key));
    let has_services = script.implementations.iter().any(|each| each.get("services").is_some());
    let has_old_function =
        script.implementations.iter().chain([&script.config]).any(|node| node.contains(&takes_event));
    (script.is_legacy || has_services || has_old_function || has_any(&ONLY_IN_FOUR))
        && !script.has_setup
        && !has_any(&ONLY_IN_FIVE)
}

/// `(context, event) =>`. XState 5's second argument is `params`.
fn takes_event(node: &Node) -> bool {
    let names = node.function().map(|function| &function.params[..]);
    matches!(names, Some([context, event, ..]) if !context.is_empty() && matches!(event.as_str(), "event" | "evt"))
}
