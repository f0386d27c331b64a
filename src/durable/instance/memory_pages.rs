//! Memory as the database has it: JSON objects that each hold some of its fields, so that a step rewrites only
//! those that it has touched.
//!
//! The first page is in the instance's row, and is all of a small memory. The others are rows of `overflow`.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;

use serde_json::Value;

use crate::chart::Chart;
use crate::durable::journal::patch::{self, to_text};
use crate::durable::store::{OverflowChange, OverflowKind};
use crate::error::{Error, Result};
use crate::json::{Memory, byte_size};
use crate::limits::Limit;
use crate::step::undo_log::Written;
use crate::text::Name;

/// A page grows to this size. A field that is larger has a page to itself.
const PAGE_BYTES: usize = 2048;
const FIRST: u64 = 0;
const EMPTY: &str = "{}";

type Fields<'a> = BTreeMap<&'a str, &'a Value>;

pub(super) struct MemoryPages {
    pages: BTreeMap<u64, Arc<str>>,
    /// The page of each field that is not on the first. New fields go to the first.
    page_of: HashMap<Name, u64>,
    /// The size of all fields, each with the comma or brace after it.
    field_bytes: usize,
    /// The pages that have changed since the last commit.
    unsaved: BTreeSet<u64>,
    /// The change to memory that the next commit adds to the journal.
    unsaved_change: Option<String>,
}

/// The pages that a step's writes replace, worked out before the step commits so that it can still be refused.
#[derive(Default)]
pub(super) struct Plan {
    pages: Vec<Page>,
    removed_fields: Vec<Name>,
    change: Option<String>,
}

struct Page {
    number: u64,
    text: Arc<str>,
    /// The fields that were on another page before.
    arrivals: Vec<Name>,
}

/// Memory at one moment, which costs next to nothing until it is parsed.
#[derive(Debug, Clone)]
pub(in crate::durable) struct MemoryText(Vec<Arc<str>>);

impl MemoryText {
    pub fn of(memory: &Memory) -> Self {
        Self(vec![to_text(memory).into()])
    }

    pub fn parse(&self) -> Memory {
        self.0.iter().flat_map(|page| parse_page(page)).collect()
    }
}

fn parse_page(text: &str) -> Memory {
    serde_json::from_str(text).expect("a page was parsed when it was read, or was written here")
}

fn field_bytes(page: &str) -> usize {
    if page == EMPTY { 0 } else { page.len() - 1 }
}

/// Groups fields into pages, of which the first has no large field and may be empty. They are left half full, so that a
/// field which grows a little does not split its page again.
fn split<'a>(fields: Fields<'a>) -> Vec<Fields<'a>> {
    const ROOM: usize = PAGE_BYTES / 2;
    let (large, small): (Vec<_>, Vec<_>) = fields.into_iter().partition(|field| byte_size(field) > ROOM);
    let (mut pages, mut page, mut used) = (Vec::new(), Fields::new(), 0);
    for field in small {
        if used + byte_size(&field) > ROOM {
            pages.push(std::mem::take(&mut page));
            used = 0;
        }
        used += byte_size(&field);
        page.extend([field]);
    }
    pages.push(page);
    pages.extend(large.into_iter().map(|field| Fields::from([field])));
    pages
}

impl Default for MemoryPages {
    fn default() -> Self {
        let pages = BTreeMap::from([(FIRST, EMPTY.into())]);
        Self {
            pages,
            page_of: HashMap::new(),
            field_bytes: 0,
            unsaved: BTreeSet::new(),
            unsaved_change: None,
        }
    }
}

impl MemoryPages {
    pub fn read(first: String, others: Vec<(u64, String)>) -> serde_json::Result<(Self, Memory)> {
        let (mut pages, mut memory) = (Self::default(), Memory::new());
        for (number, text) in others.into_iter().chain([(FIRST, first)]) {
            let mut fields: Memory = serde_json::from_str(&text)?;
            pages.page_of.extend(fields.keys().filter(|_| number != FIRST).map(|name| (name.into(), number)));
            pages.field_bytes += field_bytes(&text);
            pages.pages.insert(number, text.into());
            memory.append(&mut fields);
        }
        Ok((pages, memory))
    }

    /// Splits a first page that is too large, as 0.1.0 left it, so that the next commit is the last to write all of it.
    pub fn split_first(&mut self, memory: &Memory) {
        if self.first().len() > PAGE_BYTES {
            let mut plan = Plan::default();
            let fields = memory.iter().filter(|(name, _)| self.number_of(name) == FIRST);
            self.lay_out(FIRST, fields.map(|(name, value)| (name.as_str(), value)).collect(), &mut plan);
            self.apply(plan);
        }
    }

    /// Works out how the pages must change to hold `memory`. It fails if that is past the chart's limit.
    pub fn plan(&self, memory: &Memory, written: Written<'_>, chart: &Chart) -> Result<Plan> {
        let touched: BTreeSet<_> = match &written {
            Written::Fields(names) => names.iter().map(|name| self.number_of(name)).collect(),
            Written::Any => self.pages.keys().copied().collect(),
        };
        let old: Memory = touched.iter().flat_map(|number| parse_page(&self.pages[number])).collect();
        let names: BTreeSet<&str> = match written {
            Written::Fields(names) => names.into_iter().collect(),
            Written::Any => old.keys().chain(memory.keys()).map(String::as_str).collect(),
        };
        let changed = names.into_iter().map(|name| (name, old.get(name), memory.get(name)));
        let changed: Vec<_> = changed.filter(|(_, old, new)| !patch::is_same_field(*old, *new)).collect();

        let mut plan = Plan { change: patch::of_fields(changed.iter().copied()), ..Plan::default() };
        let mut fields_by_page: BTreeMap<u64, Fields<'_>> = BTreeMap::new();
        for &(name, _, new) in &changed {
            fields_by_page.entry(self.number_of(name)).or_default().extend(new.map(|value| (name, value)));
            plan.removed_fields.extend(new.is_none().then(|| name.into()));
        }
        for (name, value) in old.keys().filter_map(|name| memory.get_key_value(name)) {
            fields_by_page.entry(self.number_of(name)).and_modify(|fields| _ = fields.insert(name, value));
        }
        fields_by_page.into_iter().for_each(|(number, fields)| self.lay_out(number, fields, &mut plan));

        let limits = &chart.tables().settings.limits;
        if plan.change.is_some() && 1 + self.field_bytes_after(&plan).max(1) > limits.get(Limit::MemoryBytes)
        {
            return Err(Error::past(Limit::MemoryBytes, limits, "the size of memory"));
        }
        Ok(plan)
    }

    /// Puts the fields on the page `number`, and on new pages where they do not fit.
    fn lay_out(&self, number: u64, fields: Fields<'_>, plan: &mut Plan) {
        let text = to_text(&fields);
        if text.len() <= PAGE_BYTES || fields.len() == 1 && number != FIRST {
            return plan.pages.push(Page { number, text: text.into(), arrivals: Vec::new() });
        }
        let last =
            self.pages.keys().next_back().into_iter().chain(plan.pages.iter().map(|page| &page.number)).max();
        let numbers = std::iter::once(number).chain(last.unwrap_or(&FIRST) + 1..);
        plan.pages.extend(numbers.zip(split(fields)).map(|(to, fields)| Page {
            number: to,
            text: to_text(&fields).into(),
            arrivals: fields.into_keys().filter(|_| to != number).map(Name::from).collect(),
        }));
    }

    fn field_bytes_after(&self, plan: &Plan) -> usize {
        plan.pages.iter().fold(self.field_bytes, |bytes, page| {
            bytes + field_bytes(&page.text) - self.pages.get(&page.number).map_or(0, |old| field_bytes(old))
        })
    }

    pub fn apply(&mut self, plan: Plan) {
        self.field_bytes = self.field_bytes_after(&plan);
        plan.removed_fields.iter().for_each(|name| _ = self.page_of.remove(name));
        for Page { number, text, arrivals } in plan.pages {
            self.page_of.extend(arrivals.into_iter().map(|name| (name, number)));
            self.unsaved.extend((number != FIRST).then_some(number));
            match number != FIRST && &*text == EMPTY {
                true => self.pages.remove(&number),
                false => self.pages.insert(number, text),
            };
        }
        // A start makes two changes before its commit: the memory that it was given, and what its step did.
        self.unsaved_change = match (self.unsaved_change.take(), plan.change) {
            (Some(_), Some(_)) => {
                let memory = self.text().parse();
                patch::of_fields(memory.iter().map(|(name, value)| (name.as_str(), None, Some(value))))
            }
            (earlier, later) => earlier.or(later),
        };
    }

    /// For a commit: the rows that have changed, and the change for the journal.
    pub fn take_unsaved(&mut self) -> (Vec<OverflowChange>, Option<String>) {
        let rows = std::mem::take(&mut self.unsaved).into_iter().map(|number| OverflowChange {
            kind: OverflowKind::Memory,
            number,
            sees: None,
            body: self.pages.get(&number).cloned(),
        });
        (rows.collect(), self.unsaved_change.take())
    }

    pub fn first(&self) -> &Arc<str> {
        &self.pages[&FIRST]
    }

    pub fn text(&self) -> MemoryText {
        MemoryText(self.pages.values().cloned().collect())
    }

    pub fn bytes(&self) -> usize {
        self.field_bytes
    }

    fn number_of(&self, field: &str) -> u64 {
        self.page_of.get(field).copied().unwrap_or(FIRST)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        /// Each write sets a field to a text of some length, or removes it.
        #[test]
        fn the_rows_always_add_up_to_memory(
            writes in prop::collection::vec(("[a-p]", prop::option::of(0..3 * PAGE_BYTES / 2), any::<bool>()), 1..60),
        ) {
            let chart = Chart::load(r#"{"states": [{"name": "A"}]}"#).unwrap();
            let (mut pages, mut memory, mut rows) = (MemoryPages::default(), Memory::new(), BTreeMap::new());
            for (name, length, is_named) in writes {
                match length {
                    Some(length) => memory.insert(name.clone(), "x".repeat(length * length / (2 * PAGE_BYTES)).into()),
                    None => memory.remove(&name),
                };
                let written = if is_named { Written::Fields(vec![&name]) } else { Written::Any };
                pages.apply(pages.plan(&memory, written, &chart).unwrap());
                for OverflowChange { number, body, .. } in pages.take_unsaved().0 {
                    rows.insert(number, body);
                }
                let others = rows.iter().filter_map(|(number, body)| Some((*number, body.as_deref()?.to_owned())));
                let (read, stored) = MemoryPages::read(pages.first().to_string(), others.collect()).unwrap();
                prop_assert_eq!(&stored, &memory);
                prop_assert_eq!(&read.page_of, &pages.page_of);
                prop_assert_eq!(1 + pages.bytes().max(1), byte_size(&memory));
                prop_assert!(pages.first().len() <= PAGE_BYTES);
            }
        }
    }
}
