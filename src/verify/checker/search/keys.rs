//! Encodes a configuration as bytes, from which it can be made again.
//!
//! Keys are compared whole and never by a hash alone, so no collision can hide a configuration.
//!
//! A key is the zone's number, the time and some flags, and then a record for each instance: its length, its machine,
//! the numbers of its ledger and its extras, its leaves, and its memory as JSON.

use std::sync::Arc;

use foldhash::fast::RandomState;
use indexmap::{IndexMap, IndexSet};
use smallvec::SmallVec;

use super::configuration::{Configuration, Extras, Member};
use super::moves::arrival::Successor;
use super::zone::Zone;
use crate::agenda::task::TaskKey;
use crate::chart::tables::States;
use crate::json::Memory;
use crate::step::Status;
use crate::step::status::{Active, Ledger, leaves};
use crate::time::Timestamp;
use crate::verify::checker::model::Model;

/// What the allocator and the tables add to each thing that is kept.
pub(super) const OVERHEAD: usize = 72;

const HEADER: usize = 13;
const FLAGS: usize = HEADER - 1;
const DONE: u8 = 1;
const ENDED: u8 = 2;
const HUB: u8 = 4;
/// The words of a record before its leaves.
const WORDS: usize = 5;

#[derive(Clone, Copy)]
pub(super) struct Key<'a>(pub &'a [u8]);

#[derive(Clone, Copy)]
struct Record<'a>(&'a [u8]);

fn word(bytes: &[u8], at: usize) -> usize {
    u32::from_le_bytes(bytes.as_chunks().0[at]) as usize
}

impl<'a> Key<'a> {
    pub fn origin() -> Vec<u8> {
        vec![0; HEADER]
    }

    pub fn is_done(self) -> bool {
        self.0[FLAGS] & DONE != 0
    }

    pub fn has_ended(self) -> bool {
        self.0[FLAGS] & ENDED != 0
    }

    pub fn is_hub(self) -> bool {
        self.0[FLAGS] & HUB != 0
    }

    pub fn as_hub(self) -> Vec<u8> {
        let mut key = self.0.to_vec();
        key[FLAGS] |= HUB;
        key
    }

    pub fn without_zone(self) -> &'a [u8] {
        &self.0[4..]
    }

    pub fn without_states(self) -> Box<[u8]> {
        let records = self.records().flat_map(|record| [&record.0[4..4 * (WORDS - 1)], record.memory()]);
        [&self.0[..HEADER]].into_iter().chain(records).flatten().copied().collect()
    }

    pub fn leaves(self, with_ended: bool) -> SmallVec<[u32; 4]> {
        self.records().filter(|record| with_ended || !record.is_done()).flat_map(Record::leaves).collect()
    }

    fn records(self) -> impl Iterator<Item = Record<'a>> {
        let mut rest = &self.0[HEADER..];
        std::iter::from_fn(move || rest.split_off(..word(rest.get(..4)?, 0)).map(Record))
    }
}

impl<'a> Record<'a> {
    fn machine(self) -> usize {
        word(self.0, 1) & 0xffff
    }

    fn deadlines(self) -> usize {
        word(self.0, 1) >> 16
    }

    /// The number of its interned ledger, or 0 for none. The extras are numbered in the same way.
    fn ledger(self) -> usize {
        word(self.0, 2)
    }

    fn extras(self) -> usize {
        word(self.0, 3)
    }

    fn is_done(self) -> bool {
        word(self.0, 4) & 1 == 1
    }

    fn leaves(self) -> impl Iterator<Item = u32> {
        (0..word(self.0, 4) >> 1).map(move |at| word(self.0, WORDS + at) as u32)
    }

    fn memory(self) -> &'a [u8] {
        &self.0[4 * (WORDS + (word(self.0, 4) >> 1))..]
    }
}

/// The parts that many keys have in common, each kept once.
#[derive(Default)]
pub(super) struct Keys {
    zones: IndexSet<Zone, RandomState>,
    ledgers: Interned<Ledger>,
    extras: Interned<Extras>,
    pub bytes: usize,
}

/// Interns values by their JSON, and numbers them from 1.
#[derive(Default)]
struct Interned<T> {
    values: IndexMap<Box<[u8]>, Arc<T>, RandomState>,
    text: Vec<u8>,
}

impl<T> Interned<T> {
    fn get(&self, number: usize) -> Option<&Arc<T>> {
        number.checked_sub(1).map(|at| &self.values[at])
    }

    /// `likely` is the number that it has if it has not changed.
    fn number(
        &mut self,
        value: Option<&Arc<T>>,
        likely: usize,
        bytes: &mut usize,
        write: fn(&T, &mut Vec<u8>),
    ) -> usize {
        let Some(value) = value else { return 0 };
        if self.get(likely).is_some_and(|known| Arc::ptr_eq(known, value)) {
            return likely;
        }
        self.text.clear();
        write(value, &mut self.text);
        1 + self.values.get_index_of(&self.text[..]).unwrap_or_else(|| {
            *bytes += OVERHEAD + size_of::<T>() + 4 * self.text.len();
            self.values.insert_full(self.text[..].into(), value.clone()).0
        })
    }
}

impl Keys {
    pub fn zone(&self, key: Key<'_>) -> &Zone {
        &self.zones[word(key.0, 0)]
    }

    pub fn load(&self, model: &Model, key: Key<'_>, config: &mut Configuration) -> Zone {
        config.now = Timestamp::from_millis((word(key.0, 1) as i64) << 32 | word(key.0, 2) as i64);
        config
            .members
            .resize_with(key.records().count(), || Member::new(0, Status::unstarted(None), Memory::new()));
        for (member, record) in config.members.iter_mut().zip(key.records()) {
            (member.machine, member.deadlines) = (record.machine(), record.deadlines());
            let (status, leaves) =
                (&mut member.status, States::from_iter(record.leaves().map(|it| model.state(it).1)));
            status.active.clear();
            if !leaves.is_empty() {
                let tables = model.machines[member.machine].tables();
                tables
                    .configuration(&leaves, |state| status.active.push(Active::new(state, Timestamp::ZERO)));
            }
            (status.done, status.time, status.revision) = (record.is_done(), config.now, 0);
            status.ledger = self.ledgers.get(record.ledger()).cloned();
            member.extras = self.extras.get(record.extras()).cloned();
            member.memory = serde_json::from_slice(record.memory())
                .expect("the key was written from memory within the limit of depth");
        }
        self.zone(key).clone()
    }

    pub fn write(&mut self, model: &Model, from: Key<'_>, to: &Successor<'_>, key: &mut Vec<u8>) {
        let zone = self.zones.get_index_of(to.zone).unwrap_or_else(|| {
            self.bytes += OVERHEAD + to.zone.bytes();
            self.zones.insert_full(to.zone.clone()).0
        });
        let (config, time) = (to.config, to.config.now.as_millis());
        key.clear();
        key.extend([zone as u32, (time >> 32) as u32, time as u32].map(u32::to_le_bytes).as_flattened());
        key.push(u8::from(config.is_done()) * DONE + u8::from(config.has_ended(model)) * ENDED);
        for member in &config.members {
            match member.change.source.and_then(|source| from.records().nth(source)) {
                Some(before) if !member.change.is_touched => key.extend(before.0),
                before => self.write_record(model, member, before, key),
            }
        }
    }

    fn write_record(
        &mut self,
        model: &Model,
        member: &Member,
        before: Option<Record<'_>>,
        key: &mut Vec<u8>,
    ) {
        let (machine, status, start) = (&model.machines[member.machine], &member.status, key.len());
        let ledger = self.ledgers.number(
            status.ledger.as_ref(),
            before.map_or(0, Record::ledger),
            &mut self.bytes,
            write_ledger,
        );
        let extras = self.extras.number(
            member.extras.as_ref(),
            before.map_or(0, Record::extras),
            &mut self.bytes,
            write_extras,
        );
        key.extend(
            [0, member.machine | member.deadlines << 16, ledger, extras, 0]
                .map(|it| (it as u32).to_le_bytes())
                .as_flattened(),
        );
        leaves(machine.tables(), &status.active)
            .for_each(|leaf| key.extend(machine.number(leaf).to_le_bytes()));
        let count = (key.len() - start) / 4 - WORDS;
        match before.filter(|_| !member.change.has_written) {
            Some(before) => key.extend(before.memory()),
            None => write_json(&member.memory, key),
        }
        for (at, word) in [(0, key.len() - start), (WORDS - 1, count << 1 | usize::from(status.done))] {
            key[start + 4 * at..][..4].copy_from_slice(&(word as u32).to_le_bytes());
        }
    }
}

pub(super) fn write_ledger(ledger: &Ledger, text: &mut Vec<u8>) {
    let Ledger { id, parent, is_unwatched, history, agenda, .. } = ledger;
    let keys =
        agenda.tasks().filter_map(|task| if let TaskKey::Stored(key) = task.key { Some(key) } else { None });
    let work = (Vec::from_iter(agenda.tasks()), Vec::from_iter(keys), agenda.deferred_tried);
    write_json(&(id, parent, is_unwatched, history, work), text);
}

pub(super) fn write_extras(Extras { outbox, calls }: &Extras, text: &mut Vec<u8>) {
    let messages =
        outbox.iter().map(|message| (&message.from, &message.to, &message.payload, message.task.chain));
    write_json(&(Vec::from_iter(messages), calls), text);
}

pub(super) fn write_json(value: &impl serde::Serialize, text: &mut Vec<u8>) {
    serde_json::to_writer(text, value).expect("every key can be written as text");
}
