//! The states of a config, their names here, and XState's ways of pointing at one.

use std::collections::{HashMap, HashSet};
use std::ops::Range;

use super::super::script::Node;
use super::super::{free_name, key_order};
use super::notes::Notes;
use super::{STATE_KEYS, kept};
use crate::chart::tables::Kind;
use crate::limits::Limit;
use crate::text::{choose_from, quoted};

pub(super) const ROOT: usize = 0;

/// States are numbered in XState's order, parents first.
#[derive(Default)]
pub(super) struct Tree<'a> {
    pub states: Vec<State<'a>>,
    by_id: HashMap<String, usize>,
    by_key: HashMap<(usize, &'a str), usize>,
    names: HashSet<String>,
    /// An export's ids are the names that its states had.
    ids_are_names: bool,
    machine_id: &'a str,
    /// A long key is repeated in the path of every state inside it.
    path_bytes: usize,
}

pub(super) struct State<'a> {
    pub node: &'a Node,
    pub key: &'a str,
    pub key_span: Range<usize>,
    pub name: String,
    pub kind: Kind,
    pub parent: usize,
    /// The first number that is not a descendant's.
    pub end: usize,
    /// With history states.
    pub children: Vec<usize>,
    /// The name of the parallel state that holds the regions, where this one must stay while they restart.
    pub inner: Option<String>,
}

impl State<'_> {
    pub fn is_history(&self) -> bool {
        matches!(self.kind, Kind::History { .. })
    }
}

impl<'a> Tree<'a> {
    pub fn of(config: &'a Node, notes: &mut Notes) -> Self {
        let machine_id = config.get("id").or(config.get("key")).and_then(Node::text).unwrap_or("(machine)");
        let ids_are_names = kept(config).is_some_and(|kept| kept.flag("ids_are_names") == Some(true));
        let mut tree = Self { ids_are_names, machine_id, ..Self::default() };
        tree.declare(config, "", config.span.start..config.span.start + 1, ROOT, None, notes);
        tree
    }

    fn declare(
        &mut self,
        node: &'a Node,
        key: &'a str,
        key_span: Range<usize>,
        parent: usize,
        path: Option<&str>,
        notes: &mut Notes,
    ) {
        let number = self.states.len();
        let id = notes.text(node, "id");
        let wanted = id.filter(|_| self.ids_are_names && path.is_some()).or(path).unwrap_or("*");
        let name = self.claim(if wanted.trim().is_empty() { "(blank)" } else { wanted });
        if name != wanted {
            let message = format!("this state's path cannot be its name here, so it is {}", quoted(&name));
            notes.warn(&key_span, message, "give it another key");
        }
        let default_id = || [Some(self.machine_id), path].into_iter().flatten().collect::<Vec<_>>().join(".");
        if self.by_id.insert(id.map_or_else(default_id, str::to_owned), number).is_some() && id.is_some() {
            notes.warn(
                &key_span,
                "an earlier state has this one's id, which now means this one",
                "change one",
            );
        }
        let mut children = children_of(node, notes);
        let kind = kind_of(node, !children.is_empty(), number == ROOT, notes);
        if !matches!(kind, Kind::Compound | Kind::Parallel) && !children.is_empty() {
            notes.error(&key_span, "a state of this `type` cannot have `states`", "remove one of the two");
        }
        children.sort_by_key(|(key, ..)| key_order(key));
        self.states.push(State {
            node,
            key,
            key_span,
            name,
            kind,
            parent,
            end: 0,
            children: vec![],
            inner: None,
        });
        for (key, key_span, child) in children {
            let path = path.map_or_else(|| key.to_owned(), |path| format!("{path}.{key}"));
            self.path_bytes += self.machine_id.len() + path.len();
            if !notes.is_within(Limit::States, self.states.len(), &key_span, "this state")
                || !notes.is_within(
                    Limit::DefinitionBytes,
                    self.path_bytes,
                    &key_span,
                    "the length of all states' paths",
                )
            {
                break;
            }
            let child_number = self.states.len();
            self.states[number].children.push(child_number);
            self.by_key.insert((number, key), child_number);
            self.declare(child, key, key_span, number, Some(&path), notes);
        }
        self.states[number].end = self.states.len();
    }

    pub fn claim(&mut self, wanted: &str) -> String {
        free_name(wanted, |name| self.names.insert(name.to_owned()))
    }

    pub fn is_inside(&self, inner: usize, outer: usize) -> bool {
        outer < inner && inner < self.states[outer].end
    }

    /// The state, then its parent, and so on up to the root.
    pub fn lineage(&self, state: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(state), |&state| (state != ROOT).then(|| self.states[state].parent))
    }

    pub fn child(&self, state: usize, key: &str) -> Option<usize> {
        self.by_key.get(&(state, key)).copied()
    }

    /// The children that can be active.
    pub fn substates(&self, state: usize) -> impl Iterator<Item = usize> {
        self.states[state].children.iter().copied().filter(|&child| !self.states[child].is_history())
    }

    pub fn with_id(&self, id: &str) -> Option<usize> {
        self.by_id.get(id).copied()
    }

    pub fn can_complete(&self, state: usize) -> bool {
        match self.states[state].kind {
            Kind::Final => true,
            Kind::Compound => self.substates(state).any(|child| self.states[child].kind == Kind::Final),
            Kind::Parallel => self.substates(state).all(|region| self.can_complete(region)),
            Kind::Atomic | Kind::History { .. } => false,
        }
    }

    /// A transition's target: `.child` from the source, and anything else from its parent.
    pub fn target(&self, source: usize, written: &Node, notes: &mut Notes) -> Option<usize> {
        let is_below = written.text().is_some_and(|text| text.starts_with('.'));
        self.resolve(if is_below { source } else { self.states[source].parent }, written, notes)
    }

    /// `#id.path`, or a path of keys from `base`.
    pub fn resolve(&self, base: usize, written: &Node, notes: &mut Notes) -> Option<usize> {
        let Some(text) = written.text() else {
            let advice = "write the state's key or `#id`, or make it a `const` in this file";
            notes.error(&written.span, "a state must be named in plain text", advice);
            return None;
        };
        let (state, key) = match self.find(base, text) {
            Ok(state) => return Some(state),
            Err((Some(state), _)) if self.states[state].node.is_code() => {
                let message = format!(
                    "the inside of {} is unknown, so this leads to it",
                    quoted(&self.states[state].name)
                );
                notes.warn(&written.span, message, "write that state out in this file");
                return Some(state);
            }
            Err(_) if notes.is_full() => return None,
            Err(dead_end) => dead_end,
        };
        let mut known: Vec<_> = match state {
            Some(state) => self.states[state].children.iter().map(|&child| self.states[child].key).collect(),
            None => self.by_id.keys().map(String::as_str).collect(),
        };
        known.sort_unstable();
        let message = match state {
            Some(ROOT) => format!("there is no top-level state {}", quoted(&key)),
            Some(state) => {
                format!("there is no state {} in {}", quoted(&key), quoted(&self.states[state].name))
            }
            None => format!("no state has the id {}", quoted(&key)),
        };
        notes.error(&written.span, message, choose_from(&key, &known));
        None
    }

    /// Fails with the state that lacks a key, or with none and an id that no state has.
    pub fn find(&self, base: usize, text: &str) -> Result<usize, (Option<usize>, String)> {
        let mut keys = split_path(text.strip_prefix('.').unwrap_or(text)).into_iter();
        let start = match text.strip_prefix('#') {
            Some(_) => {
                let id = keys.next().unwrap_or_default().split_off(1);
                self.with_id(&id).ok_or((None, id))
            }
            None => Ok(base),
        };
        let mut keys = keys.take_while(|key| !key.is_empty());
        let found = start.and_then(|start| {
            keys.try_fold(start, |state, key| self.child(state, &key).ok_or((Some(state), key)))
        });
        // XState 4 takes an id whole, dots and all.
        let whole = || text.strip_prefix('#').map_or_else(|| self.child(base, text), |id| self.with_id(id));
        found.or_else(|dead_end| whole().ok_or(dead_end))
    }
}

/// Splits at the dots that no backslash protects.
fn split_path(path: &str) -> Vec<String> {
    let (mut keys, mut key, mut chars) = (Vec::new(), String::new(), path.chars());
    while let Some(c) = chars.next() {
        match c {
            '\\' => key.extend(chars.next()),
            '.' => keys.push(std::mem::take(&mut key)),
            _ => key.push(c),
        }
    }
    keys.push(key);
    keys
}

fn children_of<'a>(node: &'a Node, notes: &mut Notes) -> Vec<(&'a str, Range<usize>, &'a Node)> {
    let Some(states) = node.get("states") else { return Vec::new() };
    if !states.is_object() {
        let advice = match states.items().first().and_then(|state| state.get("name")) {
            Some(_) => "this looks like a native definition, which needs no import",
            None => "write them out, or make them a `const` in this file that nothing changes later",
        };
        notes.error(&states.span, "`states` must be an object of states by their keys", advice);
    }
    notes.check_fields(states);
    for (_, field) in states.entries().filter(|(_, field)| !field.value.is_object()) {
        if field.value.is_code() {
            let message = "only running this code would show the state, so it is left empty";
            notes.warn(&field.value.span, message, "write it out, or make it a `const` in this file");
        } else {
            let advice = format!("write `{{}}`, with any of `{}`", STATE_KEYS[..6].join("`, `"));
            notes.error(&field.value.span, "a state must be an object", advice);
        }
    }
    states.entries().map(|(key, field)| (key, field.key_span.clone(), &field.value)).collect()
}

fn kind_of(node: &Node, has_children: bool, is_root: bool, notes: &mut Notes) -> Kind {
    const TYPES: [&str; 5] = ["atomic", "compound", "parallel", "final", "history"];
    let history = node.get("history").filter(|_| node.flag("history") != Some(false));
    let deep = history.and_then(Node::text) == Some("deep");
    if let Some(history) = history.filter(|each| !deep && each.text().is_some_and(|text| text != "shallow")) {
        notes.warn(&history.span, "XState reads this as a shallow history", "write `shallow` or `deep`");
    }
    let Some(written) = node.get("type") else {
        return match has_children {
            true if node.flag("parallel") == Some(true) => Kind::Parallel,
            true => Kind::Compound,
            false if history.is_some() && !is_root => Kind::History { deep },
            false => Kind::Atomic,
        };
    };
    match written.text().unwrap_or_default() {
        "parallel" if has_children => Kind::Parallel,
        "compound" if has_children => Kind::Compound,
        "atomic" | "compound" | "parallel" => Kind::Atomic,
        "final" if !is_root => Kind::Final,
        "history" if !is_root => Kind::History { deep },
        other => {
            notes.error(&written.span, "this is no type for this state", choose_from(other, &TYPES));
            Kind::Compound
        }
    }
}
