//! What lies between the processes and their database: delays, lost messages, stalls and crashes.

use std::collections::BTreeMap;
use std::time::Duration;

use tokio::time::{Instant, sleep_until};

use super::cluster::{Cluster, LEASE};
use crate::durable::store::simulated::{Call, Fate, Sabotage};
use crate::time::Timestamp;

/// After this there are no more faults, so all work must then come to an end.
const BAD_DAY: Duration = Duration::from_secs(40);

enum InFlight {
    Request(Call, Fate),
    Reply(usize, Box<dyn FnOnce()>),
}

pub(super) struct Network<'a> {
    cluster: &'a Cluster,
    sabotage: Option<Sabotage>,
    /// By when each arrives, and then by when it set out.
    in_flight: BTreeMap<(Instant, u64), InFlight>,
    sent: u64,
    /// Until when nothing gets to or from each process.
    stalls: BTreeMap<usize, Instant>,
    pub log: Vec<String>,
}

impl<'a> Network<'a> {
    pub fn new(cluster: &'a Cluster, sabotage: Option<Sabotage>) -> Self {
        Self {
            cluster,
            sabotage,
            in_flight: BTreeMap::new(),
            sent: 0,
            stalls: BTreeMap::new(),
            log: Vec::new(),
        }
    }

    pub async fn run<T>(&mut self) -> T {
        loop {
            let next = self.in_flight.first_key_value().map(|((time, _), _)| *time);
            let call = std::future::poll_fn(|context| self.cluster.calls.borrow_mut().poll_recv(context));
            tokio::select! {
                biased;
                Some(call) = call => self.take(call),
                () = sleep_until(next.unwrap_or_else(Instant::now)), if next.is_some() => self.deliver_next(),
            }
        }
    }

    fn take(&mut self, call: Call) {
        let (cluster, process) = (self.cluster, call.process);
        if cluster.is_dead(process) {
            return;
        }
        let is_bad_day = cluster.clock.now() < Timestamp::ZERO + BAD_DAY;
        let fault =
            (is_bad_day && fastrand::u32(..1000) < cluster.fault_rate.get()).then(|| fastrand::u8(..8));
        cluster.faults.update(|faults| faults + usize::from(fault.is_some()));
        let fate = match fault {
            Some(0) => Fate::Refused,
            Some(1) => Fate::RequestLost,
            Some(2..=4) => Fate::ReplyLost,
            _ => Fate::Answered,
        };
        let delay = match fault {
            // This call alone is overtaken by all that come after it.
            Some(5) => LEASE * fastrand::u32(1..6) / 2,
            _ => Duration::ZERO,
        };
        self.send(InFlight::Request(call, fate), delay);
        match fault {
            Some(6) => {
                self.note(process, "stalls");
                self.stalls.insert(process, Instant::now() + LEASE * fastrand::u32(1..6) / 2);
            }
            // What it has sent still arrives.
            Some(7) => {
                self.note(process, "dies");
                cluster.kill(process);
            }
            _ => {}
        }
    }

    fn send(&mut self, message: InFlight, delay: Duration) {
        self.sent += 1;
        let arrival = Instant::now() + delay + Duration::from_millis(fastrand::u64(..8));
        if !delay.is_zero() {
            self.cluster.delayed_until.update(|until| until.max(arrival));
        }
        self.in_flight.insert((arrival, self.sent), message);
    }

    fn deliver_next(&mut self) {
        let Some((_, message)) = self.in_flight.pop_first() else { return };
        let (InFlight::Request(Call { process, .. }, _) | InFlight::Reply(process, _)) = message;
        let stall = self
            .stalls
            .get(&process)
            .map(|end| end.duration_since(Instant::now()))
            .filter(|left| !left.is_zero());
        match (message, stall) {
            (message, Some(left)) => self.send(message, left),
            (InFlight::Reply(_, answer), None) => answer(),
            (InFlight::Request(call, fate), None) => {
                self.note(process, &format!("{fate:?}: {}", call.describe()));
                let database = &mut *self.cluster.database.borrow_mut();
                self.sabotage.into_iter().for_each(|sabotage| database.suffer(sabotage, &call));
                self.send(InFlight::Reply(process, database.serve(call, fate)), Duration::ZERO);
            }
        }
    }

    fn note(&mut self, process: usize, what: &str) {
        self.log.push(format!("{:>7} ms, process {process} {what}", self.cluster.clock.now().as_millis()));
    }
}
