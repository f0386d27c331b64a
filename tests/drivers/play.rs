//! Playing a case on a driver and on an `Instance`, side by side.

use std::time::{Duration, Instant};

use serde_json::{Value, json};
use statewright::{HandlerError, Report, Timestamp};

use crate::cases::{Case, Step};
use crate::driver::Driver;
use crate::owned::Owned;
use crate::world::World;

/// A driver that is right never takes this long, however busy the host is.
const PATIENCE: Duration = Duration::from_secs(60);

pub async fn all<D: Driver>(setup: &D::Setup, cases: impl Iterator<Item = Case>) {
    let mut revisions = 0;
    for case in cases {
        // tokio would otherwise pause the caller now and then, and let the background in.
        revisions += tokio::task::unconstrained(play::<D>(setup, &case)).await;
    }
    assert!(revisions > 300, "only {revisions} revisions");
}

struct Pair<'a, D> {
    driver: D,
    oracle: Owned,
    case: &'a Case,
}

/// Gives the number of revisions that were compared.
async fn play<D: Driver>(setup: &D::Setup, case: &Case) -> usize {
    let (worlds, name) = ([World::default(), World::default()], &case.name);
    let driver = D::begin(setup, &case.chart, &worlds[0]).await;
    let oracle =
        Owned::begin(&driver.as_ref().map_or(Timestamp::ZERO, D::now), &case.chart, &worlds[1]).await;
    assert_eq!(json!(driver.as_ref().err()), json!(oracle.as_ref().err()), "{name}");
    let (Ok(driver), Ok(oracle)) = (driver, oracle) else { return 0 };
    let mut pair = Pair { driver, oracle, case };
    for step in &case.steps {
        pair.apply(step, &worlds).await;
    }
    pair.wait(0).await;

    // Each driver runs after-commit actions at its own pace, but those of one kind in order.
    let [calls, expected] = worlds.map(|world| {
        let mut calls = world.state().calls.clone();
        calls.sort_by(|left, right| left.1.cmp(&right.1));
        calls
    });
    assert_eq!(calls, expected, "{name}");
    let (reports, expected) = (pair.driver.reports().await, pair.oracle.reports().await);
    let unwatched = expected.len() - reports.len();
    assert!(expected[..unwatched].iter().all(|report| report.time() == expected[0].time()), "{name}");
    assert_eq!(without_keys(&reports), without_keys(&expected[unwatched..]), "{name}");
    pair.driver.end().await;
    reports.len()
}

/// The reports without the keys of cancelled services, which differ between instances.
fn without_keys(reports: &[Report]) -> Value {
    let mut reports = json!(reports);
    let cancelled =
        reports.as_array_mut().unwrap().iter_mut().filter_map(|report| report.get_mut("cancelled"));
    for service in cancelled.flat_map(|services| services.as_array_mut().unwrap()) {
        service["key"] = Value::Null;
    }
    reports
}

impl<D: Driver> Pair<'_, D> {
    async fn apply(&mut self, step: &Step, worlds: &[World; 2]) {
        let (driver, oracle, name) = (&mut self.driver, &mut self.oracle, &self.case.name);
        let [answer, expected] = match step {
            Step::Event(event, _) => [driver.trigger(event).await, oracle.trigger(event).await],
            Step::Update(fields, _) => {
                [driver.update(fields.clone()).await, oracle.update(fields.clone()).await]
            }
            Step::Can(event, _) => [driver.can(event).await, oracle.can(event).await]
                .map(|verdict| verdict.map(|()| Default::default())),
            Step::Wait(millis) => return self.wait(*millis).await,
            Step::Jump(millis) => return self.jump(Duration::from_millis(*millis)).await,
            Step::In(_) | Step::Parked(_) | Step::Pending(_) | Step::Called(_) => {
                let calls = worlds[1].state().calls.iter().map(|call| call.1.clone()).collect();
                return step.check(&oracle.snapshot().await, Some(calls), name);
            }
            _ => return self.intervene(step, worlds).await,
        };
        let code = expected.as_ref().map_or_else(|error| error.code(), |_| "ok");
        assert_eq!(step.code().unwrap_or(code), code, "{name}: {step:?}");
        assert_eq!(json!(answer), json!(expected), "{name}: {step:?}");
    }

    /// What comes from outside the machine and is no caller's input. It races with the background, which therefore
    /// gets to rest before and after.
    async fn intervene(&mut self, step: &Step, worlds: &[World; 2]) {
        self.wait(0).await;
        let (driver, oracle) = (&mut self.driver, &mut self.oracle);
        let first = oracle.running().into_iter().next().map(|run| run.0);
        let (service, result) = match step {
            Step::Finish(service) => (Some(service.to_string()), Ok(Value::Null)),
            Step::Fail(service) => (Some(service.to_string()), Err(HandlerError::new("the service failed"))),
            Step::Decline(service) => (Some(service.to_string()), Err(HandlerError::new("no").permanent())),
            Step::EndFirst { succeeds: true } => (first, Ok(json!(1))),
            Step::EndFirst { succeeds: false } => (first, Err(HandlerError::new("the service failed"))),
            _ => (None, Ok(Value::Null)),
        };
        if let Some(service) = service {
            driver.finish(&service, result.clone()).await;
            oracle.finish(&service, result).await;
        }
        match step {
            Step::Outage(is_down) => worlds.iter().for_each(|world| world.state().is_down = *is_down),
            Step::Retry => {
                driver.retry().await;
                oracle.retry().await;
            }
            Step::Discard => {
                driver.discard().await;
                oracle.discard().await;
            }
            Step::Restart => {
                driver.restart().await;
                oracle.restart().await;
            }
            _ => {}
        }
        self.wait(0).await;
    }

    async fn jump(&mut self, by: Duration) {
        self.driver.jump(by).await;
        self.oracle.jump(by).await;
    }

    /// Stops at each deadline on the way, until the driver has done what the oracle has.
    async fn wait(&mut self, millis: u64) {
        let end = self.oracle.now() + Duration::from_millis(millis);
        loop {
            self.oracle.work().await;
            let (expected, began) = (self.oracle.view().await, Instant::now());
            while self.driver.view().await != expected && began.elapsed() < PATIENCE {
                self.driver.work().await;
            }
            assert_eq!(self.driver.view().await, expected, "{}", self.case.name);
            let (now, next) = (self.oracle.now(), self.oracle.machine.next_deadline());
            if now == end {
                return;
            }
            self.jump(next.map_or(end, |next| next.min(end)).since(now)).await;
        }
    }
}
