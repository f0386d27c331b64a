//! Rounds in which many callers each wait for one step before they ask for the next.

use std::time::Instant;

use tokio::runtime::Runtime as Threads;
use tokio::task::JoinSet;

use crate::support::{Contestant, nanos_each};

#[derive(Clone, Copy)]
pub struct Load {
    pub callers: u32,
    /// In a round, for all callers together. It is enough that SQLite's checkpoints fall into every round.
    pub steps: u32,
    pub instances: u32,
}

impl Load {
    pub fn name(self) -> String {
        if self.callers == 1 { "1 caller".to_owned() } else { format!("{} callers", self.callers) }
    }

    /// `step` is given the caller's number, the instance's, and a number that never comes again. The instances
    /// take turns.
    pub fn contestant<'a, F: Future<Output = ()> + Send>(
        self,
        threads: &'a Threads,
        step: impl Fn(usize, u32, u32) -> F + Clone + Send + 'static,
    ) -> Contestant<'a> {
        let mut first = 0;
        Box::new(move || {
            let (began, mut callers) = (Instant::now(), JoinSet::new());
            for caller in 0..self.callers {
                let (step, serials) = (step.clone(), first + caller..first + self.steps);
                let steps = async move {
                    for serial in serials.step_by(self.callers as usize) {
                        step(caller as usize, serial % self.instances, serial).await;
                    }
                };
                callers.spawn_on(steps, threads.handle());
            }
            threads.block_on(callers.join_all());
            first += self.steps;
            nanos_each(began, self.steps)
        })
    }
}
