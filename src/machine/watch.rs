//! Those who wait for a machine: subscribers, and callers of `wait_for` and `idle`.

use std::sync::Arc;

use tokio::sync::broadcast::error::RecvError;
use tokio::sync::{broadcast, oneshot};

use crate::chart::ids::StateId;
use crate::step::outcome::report::Report;
use crate::step::status::is_active;
use crate::step::{Status, Step};
use crate::time::Timestamp;

/// How many reports a subscriber may fall behind.
const BACKLOG: usize = 256;

/// The reports of a machine's revisions, in order, from the moment of subscribing.
///
/// ```
/// use statewright::{Chart, StateMachine};
///
/// # #[tokio::main(flavor = "current_thread", start_paused = true)]
/// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// let invoice = StateMachine::builder(&Chart::load_file("examples/invoice.json")?).start().await?;
/// let mut reports = invoice.subscribe();
/// while let Some(report) = reports.next().await? {
///     if report.to() == ["Overdue"] {
///         break;
///     }
/// }
/// # Ok(()) }
/// ```
#[derive(Debug)]
pub struct Subscription(broadcast::Receiver<Arc<Report>>);

/// A subscriber fell more than 256 reports behind. The machine never waits for one, so the oldest are gone.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("the subscriber fell behind and missed {missed} reports; read the machine's state to catch up")]
pub struct Lagged {
    missed: u64,
}

impl Lagged {
    /// How many reports were missed.
    pub fn missed(&self) -> u64 {
        self.missed
    }
}

impl Subscription {
    /// Waits for the next report. After a [`Lagged`], it goes on with the oldest that is still kept. It gives
    /// `None` once the machine has ended and has nothing left to do, or has been dropped. It is cancel safe.
    pub async fn next(&mut self) -> Result<Option<Report>, Lagged> {
        match self.0.recv().await {
            Ok(report) => Ok(Some(Arc::unwrap_or_clone(report))),
            Err(RecvError::Lagged(missed)) => Err(Lagged { missed }),
            Err(RecvError::Closed) => Ok(None),
        }
    }
}

#[derive(Clone, Copy)]
pub(super) enum Wish {
    /// The state is active. The answer is no if the machine ends elsewhere.
    State(StateId),
    /// Nothing is due and no after-commit action is running.
    Idle,
}

#[derive(Default)]
pub(super) struct Watchers {
    reports: Option<broadcast::Sender<Arc<Report>>>,
    waiters: Vec<(Wish, oneshot::Sender<bool>)>,
}

impl Watchers {
    pub fn subscribe(&mut self) -> Subscription {
        Subscription(self.reports.get_or_insert_with(|| broadcast::Sender::new(BACKLOG)).subscribe())
    }

    pub fn wait(&mut self, wish: Wish) -> oneshot::Receiver<bool> {
        let (sender, receiver) = oneshot::channel();
        self.waiters.push((wish, sender));
        receiver
    }

    pub fn commit(&mut self, step: &mut Step<'_>, status: &mut Status, now: Timestamp) {
        let is_heard = self.reports.as_ref().is_some_and(|reports| reports.receiver_count() > 0);
        let report = is_heard.then(|| step.report(status)).flatten();
        step.commit(status);
        self.tell(status, report, now);
    }

    /// Call it after every change to the status.
    pub fn tell(&mut self, status: &Status, report: Option<Report>, now: Timestamp) {
        if let (Some(reports), Some(report)) = (&self.reports, report) {
            // It fails only if nobody is listening.
            let _ = reports.send(report.into());
        }
        if status.is_over() {
            self.reports = None;
        }
        let answer = |wish: Wish| match wish {
            Wish::State(state) if is_active(&status.active, state) => Some(true),
            Wish::State(_) => status.done.then_some(false),
            Wish::Idle => status.is_idle(now).then_some(true),
        };
        for (wish, waiter) in
            self.waiters.extract_if(.., |(wish, waiter)| waiter.is_closed() || answer(*wish).is_some())
        {
            let _ = waiter.send(answer(wish) == Some(true));
        }
    }
}
