//! Steps, new machines and loading, beside stateflow 0.4.1, rustate 0.3.0 and a floor.

mod floor;
mod rustate_ring;
#[path = "../support/mod.rs"]
mod support;
mod threads;
#[path = "../support/workloads.rs"]
mod workloads;

use std::hash::{BuildHasher, RandomState};
use std::hint::black_box;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;

use statewright::{Chart, Handlers, Instance, Memory, StateMachine, Timestamp, cache};

use self::floor::{Shared, Table};
use self::support::{
    Contestant, Target, Time, heading, is_chosen, nanos_each, race, ratio_row, repeat, repeat_async, row,
    runtime,
};
use self::workloads::{Counter, bare, count, memory, order};

const STEPS: u32 = 2000;
const MACHINES: u32 = 200;

struct Workload {
    text: String,
    memory: Memory,
    table: std::sync::Arc<Table>,
}

impl Workload {
    fn bare() -> Self {
        Self { text: bare(2), memory: Memory::new(), table: Table::ring(2, false) }
    }

    fn order(states: usize, fields: usize) -> Self {
        Self { text: order(states), memory: memory(fields), table: Table::ring(states, true) }
    }

    fn chart(&self) -> Chart {
        Chart::load(&self.text).unwrap()
    }

    fn stateflow(&self) -> Contestant<'static> {
        let machine = stateflow::StateMachine::new(&self.text, None, count, self.memory.clone(), 0).unwrap();
        repeat_async(STEPS, async move || machine.trigger(black_box("next")).await.unwrap())
    }

    fn by_closure(&self) -> Contestant<'static> {
        let machine = StateMachine::new(&self.text, None, count, self.memory.clone(), 0).unwrap();
        repeat_async(STEPS, async move || machine.trigger(black_box("next")).await.unwrap())
    }

    fn by_handler(&self) -> Contestant<'static> {
        let builder =
            StateMachine::builder(&self.chart()).handler(Counter::default()).memory(self.memory.clone());
        let machine = builder.place(["State0"]).unwrap();
        repeat_async(STEPS, async move || machine.trigger(black_box("next")).await.unwrap())
    }

    fn by_typed_handlers(&self) -> Contestant<'static> {
        static CALLS: AtomicU64 = AtomicU64::new(0);
        let chart = self.chart();
        let count = async || CALLS.store(CALLS.load(Ordering::Relaxed) + 1, Ordering::Relaxed);
        let handlers =
            chart.actions().into_iter().fold(Handlers::new(), |handlers, name| handlers.action(name, count));
        let machine = StateMachine::builder(&chart)
            .handler(handlers)
            .memory(self.memory.clone())
            .place(["State0"])
            .unwrap();
        repeat_async(STEPS, async move || machine.trigger(black_box("next")).await.unwrap())
    }

    fn instance(&self) -> Contestant<'static> {
        let builder =
            Instance::builder(&self.chart()).handler(Counter::default()).memory(self.memory.clone());
        let mut instance = builder.start(Timestamp::ZERO).unwrap();
        repeat(STEPS, move || instance.trigger(black_box("next"), Timestamp::ZERO).unwrap())
    }

    fn locked_floor(&self) -> Contestant<'static> {
        let machine = Shared::new(&self.table, self.memory.clone());
        repeat_async(STEPS, async move || machine.trigger(black_box("next")).await.unwrap())
    }

    fn floor(&self) -> Contestant<'_> {
        let mut state = 0;
        repeat(STEPS, move || {
            (state, _) = self.table.step(black_box(state), black_box("next"), &self.memory).unwrap()
        })
    }
}

fn compare<'a>(name: &str, at_least: f64, contestants: impl FnOnce() -> [Contestant<'a>; 3]) {
    if is_chosen(name) {
        let [ours, stateflow, floor] = race(contestants());
        ratio_row(name, ours, stateflow, at_least, &[&format!("{:.1}", stateflow / floor)]);
    }
}

fn steps() {
    let (bare, order, large) = (Workload::bare(), Workload::order(6, 8), Workload::order(6, 1000));
    // A step copies memory before it calls a closure, so closures have no target with a large memory.
    for (name, at_least, load) in [("trigger, bare", 4.5, &bare), ("trigger, order", 2.5, &order)] {
        compare(&format!("{name}, by closure"), at_least, || {
            [load.by_closure(), load.stateflow(), load.locked_floor()]
        });
    }
    for (name, at_least, load) in [
        ("trigger, bare", 4.5, &bare),
        ("trigger, order", 4.5, &order),
        ("trigger, order, 1,000 fields", 2.0, &large),
    ] {
        compare(&format!("{name}, by Handler"), at_least, || {
            [load.by_handler(), load.stateflow(), load.locked_floor()]
        });
    }
    compare("trigger, order, by Handlers", 4.5, || {
        [order.by_typed_handlers(), order.stateflow(), order.locked_floor()]
    });
    for (name, at_least, load) in [("Instance, bare", 12.0, &bare), ("Instance, order", 10.0, &order)] {
        compare(name, at_least, || [load.instance(), load.stateflow(), load.floor()]);
    }
}

fn beside_rustate() {
    for (name, load, states) in
        [("rustate, bare", Workload::bare(), 2), ("rustate, order", Workload::order(6, 8), 6)]
    {
        if is_chosen(name) {
            let mut machine =
                runtime().block_on(rustate_ring::ring(states, !load.memory.is_empty(), &load.memory));
            let rustate = repeat_async(STEPS, async move || {
                assert!(machine.send(black_box("next").into()).await.unwrap())
            });
            let [peer, shared, owned] = race([rustate, load.by_handler(), load.instance()]);
            row(name, &[&Time(peer), &format!("{:.1}", peer / shared), &format!("{:.1}", peer / owned)]);
        }
    }
}

fn new_machines() {
    let load = Workload::order(6, 8);
    let (text, chart, hasher) = (load.text.as_str(), load.chart(), RandomState::new());
    let stateflow =
        || repeat(MACHINES, || stateflow::StateMachine::new(text, None, count, Memory::new(), 0).unwrap());
    let floor = || Shared::new(&load.table, Memory::new());

    let from_text = || StateMachine::new(text, None, count, Memory::new(), 0).unwrap();
    let hashing_floor = repeat(MACHINES, || (hasher.hash_one(black_box(text)), floor()));
    compare("new machine from cached text", 5.0, || {
        [repeat(MACHINES, from_text), stateflow(), hashing_floor]
    });

    let from_chart = || StateMachine::builder(&chart).place(["State0"]).unwrap();
    compare("new machine from a Chart", 20.0, || {
        [repeat(MACHINES, from_chart), stateflow(), repeat(MACHINES, floor)]
    });
}

/// Each round loads a text that no cache has seen. What it builds is dropped after the clock has stopped.
fn first_load<T>(mut text: String, load: impl Fn(&str) -> T + 'static) -> Contestant<'static> {
    Box::new(move || {
        text.push(' ');
        cache::clear();
        let began = Instant::now();
        let _loaded = black_box(load(&text));
        nanos_each(began, 1)
    })
}

fn our_first_load(text: String) -> Contestant<'static> {
    first_load(text, |text| StateMachine::new(text, None, count, Memory::new(), 0).unwrap())
}

fn loads() {
    for (name, ring) in [("bare", bare as fn(_) -> _), ("order", order)] {
        let stateflow =
            |text: &str| stateflow::StateMachine::new(text, None, count, Memory::new(), 0).unwrap();
        let parse = |text: &str| serde_json::from_str::<serde_json::Value>(text).unwrap();
        let contestants = || {
            [
                our_first_load(ring(10_000)),
                first_load(ring(10_000), stateflow),
                first_load(ring(10_000), parse),
            ]
        };
        compare(&format!("first load, {name}, 10,000 states"), 2.0, contestants);
    }
}

fn growth() {
    let show = |name: &str, small: f64, large: f64, at_most: Option<f64>| {
        let (ratio, target) =
            (format!("{:.2}", large / small), at_most.map(|most| Target::AtMost(most).beside(large / small)));
        row(name, &[&Time(small), &Time(large), &ratio, &target.unwrap_or_default()]);
    };
    let name = "a step among 10 states, of 10 or of 10,000";
    if is_chosen(name) {
        let [small, large] = race([10, 10_000].map(|states| {
            let text = order(states).replace(r#""to":"State10""#, r#""to":"State0""#);
            Workload { text, ..Workload::order(10, 8) }.instance()
        }));
        show(name, small, large, Some(1.2));
    }
    // The same work, but the large chart's tables do not stay in the processor's caches.
    let name = "a step round a whole ring of 10 or of 10,000";
    if is_chosen(name) {
        let [small, large] = race([10, 10_000].map(|states| Workload::order(states, 8).instance()));
        show(name, small, large, None);
    }
    let name = "loading each of 10,000 and of 100,000 states";
    if is_chosen(name) {
        // One after the other: in turns, the small load would pay for tidying up the heap after the large.
        let [[small], [large]] = [10_000, 100_000].map(|states| race([our_first_load(bare(states))]));
        show(name, small / 1e4, large / 1e5, Some(2.0));
    }
}

/// What a shared machine pays around every step, however little the step does.
fn fixed_costs() {
    let (lock, state) = (tokio::sync::RwLock::new(()), parking_lot::Mutex::new(()));
    let names = [
        "fixed cost: a tokio lock",
        "fixed cost: the lock on the current state",
        "fixed cost: reading the clock",
    ];
    if names.into_iter().any(is_chosen) {
        let times = race([
            repeat(STEPS, || lock.try_write()),
            repeat(STEPS, || state.lock()),
            repeat(STEPS, tokio::time::Instant::now),
        ]);
        names.into_iter().zip(times).for_each(|(name, time)| row(name, &[&Time(time)]));
    }
}

fn main() {
    // First, while the heap is fresh: stateflow's cache keeps every large definition that it has loaded.
    heading(&["", "small", "large", "times slower", "target"]);
    growth();
    heading(&["", "statewright", "stateflow", "times faster", "target", "floor"]);
    steps();
    new_machines();
    loads();
    heading(&["times faster than", "time", "StateMachine", "Instance"]);
    beside_rustate();
    threads::measure();
    heading(&["", "time"]);
    fixed_costs();
}
