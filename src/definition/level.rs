//! Levels of the format. Each release that gives new keys a meaning has a level, and a text that was accepted at a
//! lower one may use the same words as notes of its own.

use serde_json::Value;

use super::Problems;
use super::unknown_keys::Part;
use crate::text::quoted;

pub(crate) type Level = u8;

pub(crate) const FIRST: Level = 1;
pub(crate) const LATEST: Level = 2;

fn level_of(part: Part, key: &str) -> Level {
    match (part, key) {
        (Part::Definition, "indexes" | "properties" | "retry" | "timezone")
        | (Part::Event, "private")
        | (Part::Transition, "at" | "cron" | "timezone")
        | (Part::Action, "input" | "key" | "spawn")
        | (Part::Invoke, "concurrency" | "each" | "key" | "settle")
        | (Part::Retry, "jitter" | "max_backoff" | "park_after") => 2,
        _ => FIRST,
    }
}

/// What a key holds, where that can have keys of a later level.
fn part_under(part: Part, key: &str) -> Option<Part> {
    Some(match (part, key) {
        (Part::Definition, "events") => Part::Event,
        (Part::Definition, "transitions") => Part::Transition,
        (Part::Definition | Part::State, "states") => Part::State,
        (Part::Definition | Part::State, "invoke") => Part::Invoke,
        (Part::Definition | Part::State, "on_enter_actions" | "on_exit_actions")
        | (Part::Transition, "actions") => Part::Action,
        (Part::Invoke, "retry") => Part::Retry,
        _ => return None,
    })
}

/// Takes out the keys above the level `most`, and gives the highest level of those that stay.
pub(crate) fn keep_up_to(most: Level, object: &mut Value, part: Part, problems: &mut Problems) -> Level {
    let Some(members) = object.as_object_mut() else { return FIRST };
    let notes = Vec::from_iter(members.keys().filter(|key| level_of(part, key) > most).cloned());
    // Before the walk goes on, since a removal moves the other members, and problems know them by address.
    notes.iter().for_each(|key| _ = members.remove(key));
    let mut level = FIRST;
    for (key, value) in members {
        level = level.max(level_of(part, key));
        let Some(inner) = part_under(part, key) else { continue };
        let mut visit = |each| level = level.max(keep_up_to(most, each, inner, problems));
        if inner == Part::Event {
            value.as_object_mut().into_iter().flat_map(|events| events.values_mut()).for_each(visit);
        } else if let Value::Array(items) = value {
            items.iter_mut().for_each(visit);
        } else {
            visit(value);
        }
    }
    for key in notes {
        let message = format!("the key {} is ignored, as it was when this was first loaded", quoted(&key));
        problems.typo(object, message, "for it to count, load the definition anew and migrate to that");
    }
    level
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A key that is added to the schema and not to [`level_of`] would change what stored definitions mean.
    #[test]
    fn the_first_level_has_no_more_keys_than_0_1_0_had() {
        use Part::*;
        let parts = [
            Definition, Event, State, Transition, Guard, Computed, Action, Invoke, Retry, Validation,
            Condition, Rule,
        ];
        let first = |part: Part| part.keys().iter().filter(|key| level_of(part, key) == FIRST).count();
        assert_eq!(parts.map(first).iter().sum::<usize>(), 86);
    }
}
