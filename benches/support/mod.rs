//! How every benchmark measures and reports.
//!
//! Contestants take turns at many short rounds, and each is judged by its best. Other load on the machine can only
//! slow a round down, and taking turns spreads it over all of them alike.

#![allow(dead_code, reason = "each benchmark uses a part of this")]

pub mod process;

use std::fmt::{self, Display, Formatter};
use std::hint::black_box;
use std::time::{Duration, Instant};

use tokio::runtime::{Builder, Runtime};

const RACE: Duration = Duration::from_millis(1500);
const FEWEST_ROUNDS: usize = 7;

/// Runs one round, and gives the nanoseconds that one operation took.
pub type Contestant<'a> = Box<dyn FnMut() -> f64 + 'a>;

/// Each contestant's best round.
pub fn race<const N: usize>(mut contestants: [Contestant<'_>; N]) -> [f64; N] {
    let (began, mut best, mut rounds) = (Instant::now(), [f64::INFINITY; N], 0);
    while rounds < FEWEST_ROUNDS || began.elapsed() < RACE {
        for (contestant, best) in contestants.iter_mut().zip(&mut best) {
            *best = best.min(contestant());
        }
        rounds += 1;
    }
    best
}

/// A round of `count` operations. Dropping each result is part of the operation.
pub fn repeat<'a, T>(count: u32, mut operation: impl FnMut() -> T + 'a) -> Contestant<'a> {
    Box::new(move || {
        let began = Instant::now();
        for _ in 0..count {
            black_box(operation());
        }
        nanos_each(began, count)
    })
}

/// The same, in one task of a runtime with one thread.
pub fn repeat_async<'a, T>(count: u32, mut operation: impl AsyncFnMut() -> T + 'a) -> Contestant<'a> {
    let runtime = runtime();
    Box::new(move || {
        runtime.block_on(async {
            let began = Instant::now();
            for _ in 0..count {
                black_box(operation().await);
            }
            nanos_each(began, count)
        })
    })
}

pub fn nanos_each(began: Instant, count: u32) -> f64 {
    began.elapsed().as_nanos() as f64 / f64::from(count)
}

pub fn runtime() -> Runtime {
    Builder::new_current_thread().enable_all().build().expect("a runtime")
}

/// Whether to measure this row. `cargo bench -- WORD` chooses those whose names have the word.
pub fn is_chosen(row: &str) -> bool {
    let words: Vec<_> = std::env::args().skip(1).filter(|argument| !argument.starts_with('-')).collect();
    words.is_empty() || words.iter().any(|word| row.contains(word))
}

#[derive(Clone, Copy)]
pub enum Target {
    AtLeast(f64),
    AtMost(f64),
}

impl Target {
    /// The target, marked if the figure misses it.
    pub fn beside(self, figure: f64) -> String {
        let (is_met, sign, bound) = match self {
            Self::AtLeast(bound) => (figure >= bound, '≥', bound),
            Self::AtMost(bound) => (figure <= bound, '≤', bound),
        };
        format!("{sign} {bound}{}", if is_met { "" } else { " MISSED" })
    }
}

/// Nanoseconds, displayed in the unit that suits them.
pub struct Time(pub f64);

impl Display for Time {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self.0 {
            ..1e4 => write!(f, "{:.0} ns", self.0),
            ..1e6 => write!(f, "{:.1} µs", self.0 / 1e3),
            _ => write!(f, "{:.1} ms", self.0 / 1e6),
        }
    }
}

/// Begins a Markdown table. Its rows are printed as they are measured.
pub fn heading(columns: &[&str]) {
    println!();
    row(columns[0], &columns[1..].iter().map(|column| column as &dyn Display).collect::<Vec<_>>());
    println!("|{:-<46}|{}", "", "--------------:|".repeat(columns.len() - 1));
}

pub fn row(name: &str, cells: &[&dyn Display]) {
    let cells: String = cells.iter().map(|cell| format!(" {:>13} |", cell.to_string())).collect();
    println!("| {name:<44} |{cells}");
}

/// A row of our time, the peer's, how many times faster we are, the target for that, and any further cells.
pub fn ratio_row(name: &str, ours: f64, peer: f64, at_least: f64, more: &[&dyn Display]) {
    let (ratio, target) = (format!("{:.1}", peer / ours), Target::AtLeast(at_least).beside(peer / ours));
    row(name, &[&[&Time(ours) as &dyn Display, &Time(peer), &ratio, &target], more].concat());
}
