//! Two threads that trigger at once, on one machine and on many, beside stateflow.

use std::hint::black_box;
use std::sync::Barrier;
use std::time::Instant;

use statewright::StateMachine;

use crate::support::{Contestant, Time, heading, is_chosen, nanos_each, race, row, runtime};
use crate::workloads::{count, memory, order};

const THREADS: usize = 2;
const STEPS: usize = 20_000;

/// Each thread goes round all the machines, from a different place. The time is that of one step of either.
fn on_threads<'a, M: Sync + 'a>(machines: Vec<M>, trigger: impl AsyncFn(&M) + Sync + 'a) -> Contestant<'a> {
    Box::new(move || {
        let ready = Barrier::new(THREADS + 1);
        let began = std::thread::scope(|scope| {
            for thread in 0..THREADS {
                let (turns, ready, trigger) =
                    (machines.iter().cycle().skip(thread * machines.len() / THREADS), &ready, &trigger);
                scope.spawn(move || {
                    runtime().block_on(async {
                        ready.wait();
                        for machine in turns.take(STEPS) {
                            trigger(machine).await;
                        }
                    });
                });
            }
            ready.wait();
            Instant::now()
        });
        nanos_each(began, (THREADS * STEPS) as u32)
    })
}

pub fn measure() {
    heading(&["", "statewright", "stateflow", "times faster"]);
    let text = order(6);
    for (name, machines) in [("two threads, one machine", 1), ("two threads, 1,000 machines", 1000)] {
        if is_chosen(name) {
            let ours = (0..machines).map(|_| StateMachine::new(&text, None, count, memory(8), 0).unwrap());
            let theirs = (0..machines)
                .map(|_| stateflow::StateMachine::new(&text, None, count, memory(8), 0).unwrap());
            let [ours, theirs] = race([
                on_threads(ours.collect(), async |machine| {
                    drop(machine.trigger(black_box("next")).await.unwrap())
                }),
                on_threads(theirs.collect(), async |machine| {
                    machine.trigger(black_box("next")).await.unwrap()
                }),
            ]);
            row(name, &[&Time(ours), &Time(theirs), &format!("{:.1}", theirs / ours)]);
        }
    }
}
