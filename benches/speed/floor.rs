//! The least that a step of `bare` or `order` could cost: a table look-up, with the checks written out by hand.
//! It reads no clock and can roll nothing back.

use std::hint::black_box;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use statewright::Memory;
use tokio::sync::RwLock;

use crate::workloads::count;

pub struct Table {
    /// For each state, its event and where that leads.
    rows: Vec<(String, usize)>,
    is_order: bool,
}

impl Table {
    pub fn ring(states: usize, is_order: bool) -> Arc<Self> {
        let rows = (0..states).map(|state| ("next".to_owned(), (state + 1) % states)).collect();
        Arc::new(Self { rows, is_order })
    }

    /// The next state, and how many actions lie on the way.
    pub fn step(&self, state: usize, event: &str, memory: &Memory) -> Option<(usize, u64)> {
        let (_, next) = self.rows.get(state).filter(|row| row.0 == event)?;
        if !self.is_order {
            return Some((*next, 0));
        }
        let is_valid = memory.get("total")?.as_f64()? >= 0.0
            && (memory.get("express")? != true || memory.get("items")?.as_f64()? <= 100.0);
        is_valid.then_some((*next, 3))
    }
}

/// The table behind the two locks that stateflow makes public.
pub struct Shared {
    table: Arc<Table>,
    state: AtomicUsize,
    memory: Arc<RwLock<Memory>>,
    calls: Arc<RwLock<u64>>,
}

impl Shared {
    pub fn new(table: &Arc<Table>, memory: Memory) -> Self {
        Self { table: table.clone(), state: 0.into(), memory: Arc::new(memory.into()), calls: Arc::default() }
    }

    pub async fn trigger(&self, event: &str) -> Option<()> {
        let (mut memory, mut calls) = (self.memory.try_write().ok()?, self.calls.try_write().ok()?);
        let (next, actions) = self.table.step(self.state.load(Ordering::Relaxed), event, &memory)?;
        for _ in 0..actions {
            black_box(count(&(), &mut memory, &mut calls)).await;
        }
        self.state.store(next, Ordering::Relaxed);
        Some(())
    }
}
