//! Finding the instances that are due, and claiming a few of each machine's at a time.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::watch;
use tokio::time::sleep;

use super::Worker;
use crate::durable::kept;
use crate::error::Result;
use crate::text::Name;

/// It is small, so that other workers get their share, and each machine its turn.
const MOST_CLAIMED: usize = 64;
/// Between looks at work that is due, but that others have in hand.
const SHORTEST_SLEEP: Duration = Duration::from_millis(5);
/// Between visits to work that others have in hand, and may never finish.
const BETWEEN_REVISITS: Duration = Duration::from_millis(25);

/// What ends a worker's sleep early.
struct Wakers {
    work_is_due: watch::Receiver<()>,
    has_room: watch::Receiver<()>,
}

impl Wakers {
    fn new(worker: &Worker) -> Self {
        Self {
            work_is_due: worker.instances.work_is_due.subscribe(),
            has_room: worker.visits.freed.subscribe(),
        }
    }

    async fn sleep(&mut self, most: Duration) {
        tokio::select! {
            biased;
            () = sleep(most) => {}
            _ = self.work_is_due.changed() => {}
            _ = self.has_room.changed() => {}
        }
    }
}

impl Worker {
    /// Works for as long as it is polled. A store that is away is simply tried again. `remote_writes` changes when another
    /// process says that it has written.
    pub async fn run(self: Arc<Self>, mut remote_writes: watch::Receiver<()>) {
        let (mut wakers, mut was_failing) = (Wakers::new(&self), false);
        loop {
            let pause = self.round().await;
            if let (Err(error), false) = (&pause, was_failing) {
                tracing::error!(%error, "the worker cannot reach its store, and will keep trying");
            }
            was_failing = pause.is_err();
            match pause.unwrap_or(self.instances.settings.poll_interval) {
                Duration::ZERO => {}
                pause => tokio::select! {
                    biased;
                    () = wakers.sleep(pause) => {}
                    Ok(()) = remote_writes.changed() => {}
                },
            }
        }
    }

    /// Delivers kept events, for as long as it is polled. The other loop tells of a store that is away.
    pub async fn run_kept(self: Arc<Self>) {
        loop {
            if !kept::deliver_due(&self.instances).await.unwrap_or(false) {
                sleep(self.instances.settings.poll_interval).await;
            }
        }
    }

    /// Works until nothing is due or under way, here or in any other process.
    pub async fn run_until_idle(self: &Arc<Self>) -> Result<()> {
        let (last_error, mut wakers) = (self.last_error.subscribe(), Wakers::new(self));
        let check = || {
            let last = last_error.borrow();
            last.clone().filter(|_| last.has_changed()).map_or(Ok(()), Err)
        };
        loop {
            let admitted = self.instances.admit()?;
            let pause = self.round().await?;
            check()?;
            if pause.is_zero() {
                continue;
            }
            if self.tasks.is_empty() {
                if kept::deliver_due(&self.instances).await? {
                    continue;
                } else if !self.revisit_owing().await? {
                    return check();
                }
                sleep(pause.min(BETWEEN_REVISITS)).await;
            }
            drop(admitted);
            tokio::select! {
                biased;
                () = self.tasks.wait() => {}
                () = wakers.sleep(pause) => {}
            }
        }
    }

    /// Starts a visit to some of the instances that are due, and says how long to wait before the next round.
    async fn round(self: &Arc<Self>) -> Result<Duration> {
        let (store, settings) = (&self.instances.store, &self.instances.settings);
        let mut pause = settings.poll_interval;
        for (machine, wake) in store.first_wakes(&self.machines().await?).await? {
            let now = store.now();
            if wake > now {
                pause = pause.min(wake.since(now).max(SHORTEST_SLEEP));
                continue;
            }
            // A machine with no room is passed over, and does not keep the others waiting.
            let permits = self.visits.acquire_up_to(&machine, MOST_CLAIMED);
            if !permits.is_empty() {
                let ids = store.claim_due(&machine, permits.len(), now + settings.claim()).await?;
                pause = pause.min(if ids.is_empty() { SHORTEST_SLEEP } else { Duration::ZERO });
                ids.into_iter().zip(permits).for_each(|(id, permit)| self.start_visit(&machine, id, permit));
            }
        }
        Ok(pause)
    }

    /// Visits instances whose work others have claimed or hold, and says whether there are any. Those others may never
    /// come, and under a manual clock a claim does not run out.
    async fn revisit_owing(self: &Arc<Self>) -> Result<bool> {
        let (store, lease) = (&self.instances.store, self.instances.settings.lease);
        let owing = store.owing(&self.machines().await?, store.now() + lease, MOST_CLAIMED).await?;
        for (machine, id) in &owing {
            if let Some(permit) = self.visits.try_acquire(machine) {
                self.start_visit(machine, id.clone(), permit);
            }
        }
        Ok(!owing.is_empty())
    }

    /// The machines that it works on, and the one with no name that tombstones count under.
    async fn machines(&self) -> Result<Vec<Name>> {
        let mut machines = self.instances.catalog.workable().await?;
        machines.push(Name::default());
        Ok(machines)
    }
}
