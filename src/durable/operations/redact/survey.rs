//! Reading all that an instance has ever had in memory, to learn what a redaction must erase.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use super::rows::{parse, rows_before};
use super::selector::{Selector, keys_of};
use super::values::{Finder, OldValues};
use crate::chart::Chart;
use crate::chart::action::Template;
use crate::chart::tables::Invoke;
use crate::durable::instance::Instances;
use crate::durable::store::{Identity, Position};
use crate::error::{Error, Result};
use crate::expr::Expr;
use crate::expr::taint::Taint;
use crate::json::{Memory, field, items};
use crate::text::quoted;

/// A patch does not tell a list's positions from an object's keys. A lower number is taken for a position, and a higher
/// one, such as a telephone number, for a key.
const LONGEST_LIST: usize = 10_000_000;

/// What one instance of the family must lose.
#[derive(Clone, Default)]
pub(super) struct Survey {
    pub paths: Vec<Vec<String>>,
    pub values: OldValues,
    /// The last keys of those paths that it, or an event of its, has ever had.
    pub found: BTreeSet<String>,
    /// The keys of the objects that it has had at those paths, or in lists there.
    keys: BTreeSet<String>,
}

/// Calls `see` with each change to memory, each whole memory, and the data of each event. Its second argument is
/// false for an event's data.
async fn each_change(
    instances: &Instances,
    instance: &Identity,
    mut see: impl FnMut(Value, bool),
) -> Result<()> {
    let mut before = Position { revision: u64::MAX, part: 0 };
    while let rows = rows_before(instances, instance, before).await?
        && let Some(oldest) = rows.last()
    {
        before = oldest.position;
        for row in &rows {
            for text in row.memory_change.iter().chain(&row.base_memory) {
                see(parse(instance, text)?, true);
            }
            if let Some(entry) = &row.entry {
                see(json!({"0": parse(instance, entry)?["data"]}), false);
            }
        }
    }
    Ok(())
}

/// What is found at a path of memory, which ends at any list.
#[derive(Clone, Copy)]
enum Part<'a> {
    Leaf(&'a Value),
    /// Of the object there. Maps are often keyed by an address or a name.
    Key(&'a str),
}

fn each_part(change: &Value, see: &mut impl FnMut(&[String], Part<'_>)) {
    fn enter(key: &str, path: &mut Vec<String>, see: &mut impl FnMut(&[String], Part<'_>)) {
        if !path.is_empty() {
            see(path, Part::Key(key));
        }
        path.push(key.to_owned());
    }
    fn walk(value: &Value, path: &mut Vec<String>, see: &mut impl FnMut(&[String], Part<'_>)) {
        match value {
            Value::Object(members) => members.iter().for_each(|(key, member)| {
                enter(key, path, see);
                walk(member, path, see);
                path.pop();
            }),
            Value::Array(items) => items.iter().for_each(|item| walk(item, path, see)),
            leaf => see(path, Part::Leaf(leaf)),
        }
    }
    let Value::Array(operations) = change else { return walk(change, &mut Vec::new(), see) };
    for operation in operations {
        let mut path = Vec::new();
        for key in keys_of(operation) {
            if path.is_empty() || !key.parse().is_ok_and(|position: usize| position < LONGEST_LIST) {
                enter(&key, &mut path, see);
            }
        }
        walk(&operation["value"], &mut path, see);
    }
}

impl Survey {
    /// A name with dots is a path, and may be a key too.
    pub fn of_fields(fields: &[String]) -> Self {
        let paths = fields
            .iter()
            .flat_map(|field| [vec![field.clone()], field.split('.').map(str::to_owned).collect()]);
        Self { paths: Vec::from_iter(BTreeSet::from_iter(paths)), ..Self::default() }
    }

    pub fn finder(&self) -> Result<Finder> {
        self.values.finder(self.paths.iter().filter_map(|path| path.last().cloned()).collect())
    }

    /// Adds the fields in which a child has had its parent's values, since an input can give them other names.
    pub async fn add_inherited(&mut self, instances: &Instances, child: &Identity) -> Result<()> {
        let (finder, mut paths) = (self.finder()?, BTreeSet::from_iter(self.paths.drain(..)));
        // A key that is equal may only be a word such as `email`, which is no reason to erase all that stands beside it.
        let mut see = |path: &[String], part: Part<'_>| {
            paths.extend(matches!(part, Part::Leaf(leaf) if finder.is_equal(leaf)).then(|| path.to_vec()))
        };
        each_change(instances, child, |change, is_memory| {
            if is_memory {
                each_part(&change, &mut see)
            }
        })
        .await?;
        self.paths = paths.into_iter().collect();
        Ok(())
    }

    /// What a child of this machine must lose: the same, and the fields that an invoke's `input` fills from those. That finds
    /// a value which is short, or has been worked on, or is one that the parent's pruned history no longer has.
    pub fn for_child(&self, parent: &Chart, machine: &str) -> Self {
        let mut child = self.clone();
        for invoke in
            parent.tables().invokes.iter().filter(|invoke| invoke.is_machine && invoke.source == machine)
        {
            child.paths.extend(self.fed_in(invoke));
        }
        child
    }

    /// The paths within an invoke's input that are made from the fields, directly or by way of the items of its `each`.
    pub fn fed_in(&self, invoke: &Invoke) -> Vec<Vec<String>> {
        let (memory, none) = (Taint::from_iter(self.paths.iter().cloned()), Taint::new());
        let item = invoke.each.as_ref().map(|each| each.list.taint(&memory, &none)).unwrap_or_default();
        let mut found = Vec::new();
        each_expr(&invoke.input, &[], &mut |place, expr| {
            found.extend(expr.taint(&memory, &item).iter().map(|inside| [place, inside].concat()));
        });
        // Where the whole input is such a value, its fields are those that the value has had.
        if found.extract_if(.., |path| path.is_empty()).count() > 0 {
            found.extend(self.keys.iter().map(|key| vec![key.clone()]));
        }
        found
    }

    pub async fn add_history(&mut self, instances: &Instances, instance: &Identity) -> Result<()> {
        each_change(instances, instance, |change, _| self.add(change)).await
    }

    pub fn add(&mut self, mut change: Value) {
        Selector::of(&self.paths).visit_change(&mut change, &mut |key, value| {
            self.values.add(value);
            let objects = items(value).iter().chain([&*value]).filter_map(Value::as_object);
            self.keys.extend(objects.flat_map(|object| object.keys().cloned()));
            self.found.insert(key.to_owned());
        });
    }

    /// The other fields that have or have had one of the values. It is for after the instance's own have been erased.
    pub async fn copies(&self, instances: &Instances, instance: &Identity) -> Result<BTreeSet<String>> {
        let (finder, mut copies) = (self.finder()?, BTreeSet::new());
        let mut see = |path: &[String], part: Part<'_>| {
            let is_copy = match part {
                Part::Leaf(leaf) => finder.is_copy(leaf),
                Part::Key(key) => finder.is_copy(&key.into()),
            };
            copies.extend(is_copy.then(|| path.join(".")))
        };
        each_change(instances, instance, |change, is_memory| {
            if is_memory {
                each_part(&change, &mut see)
            }
        })
        .await?;
        Ok(copies)
    }
}

fn each_expr(template: &Template, place: &[String], see: &mut impl FnMut(&[String], &Expr)) {
    match template {
        Template::Literal(_) => {}
        Template::Object(members) => members
            .iter()
            .for_each(|(key, member)| each_expr(member, &[place, &[key.to_string()]].concat(), see)),
        Template::Expr(expr) => see(place, expr),
    }
}

/// Fails for a path with a position in a list, since an item's position changes from one revision to the next.
pub(super) fn refuse_position(name: &str, memory: &Memory) -> Result<()> {
    let mut lists = name
        .match_indices('.')
        .filter(|(dot, _)| field::get(memory, &name[..*dot]).is_some_and(Value::is_array));
    match lists
        .find(|(dot, _)| name[dot + 1..].split('.').next().is_some_and(|key| key.parse::<usize>().is_ok()))
    {
        Some((dot, _)) => {
            let reason = format!(
                "it is a position in the list {}; leave the position out, to take every item",
                quoted(&name[..dot])
            );
            Err(Error::invalid_input(format!("the field {}", quoted(name)), reason))
        }
        None => Ok(()),
    }
}
