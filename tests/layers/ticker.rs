//! Ticks at a fixed rate, from a task and from a thread.

use std::sync::mpsc;
use std::time::Duration;

use serde_json::json;
use statewright::{
    Action, Chart, Handler, HandlerError, Instance, Scope, StateMachine, Ticker, Timestamp, async_trait,
};
use tokio::time::{Instant, sleep};

use crate::chart;

fn millis(count: u64) -> Duration {
    Duration::from_millis(count)
}

fn every(count: u64) -> Ticker {
    Ticker::every(millis(count)).unwrap()
}

fn worker() -> Chart {
    chart(json!({
        "states": [{"name": "On"}, {"name": "Off", "type": "final"}],
        "transitions": [
            {"from": "On", "event": "tick", "to": null, "actions": [{"action_type": "work"}]},
            {"from": "On", "event": "end", "to": "Off"},
        ],
    }))
}

/// Tells when each step began, and takes its time over it.
struct Slow(Instant, Duration, mpsc::Sender<u128>);

#[async_trait]
impl Handler for Slow {
    async fn act(&self, _: &Action, _: &mut Scope<'_>) -> Result<(), HandlerError> {
        self.2.send(self.0.elapsed().as_millis()).unwrap();
        sleep(self.1).await;
        Ok(())
    }
}

async fn slow_worker(step: u64) -> (StateMachine, mpsc::Receiver<u128>) {
    let (sender, times) = mpsc::channel();
    let handler = Slow(Instant::now(), millis(step), sender);
    (StateMachine::builder(&worker()).handler(handler).start().await.unwrap(), times)
}

#[tokio::test(start_paused = true)]
async fn slow_steps_add_up_to_no_drift() {
    let (machine, times) = slow_worker(70).await;
    let ticker = every(100).spawn(&machine).unwrap();
    sleep(millis(100_050)).await;
    let ticks = ticker.stop().await.unwrap();
    assert_eq!((ticks.sent(), ticks.missed()), (1_000, 0));
    assert!(times.try_iter().eq((1..=1_000).map(|tick| tick * 100)));
    assert_eq!(machine.revision(), 1_001, "the tick that was under way has finished");
}

#[tokio::test(start_paused = true)]
async fn ticks_that_an_overrun_covers_are_skipped_and_counted() {
    let (machine, times) = slow_worker(250).await;
    let ticker = every(100).spawn(&machine).unwrap();
    sleep(millis(990)).await;
    assert_eq!(ticker.stop().await.unwrap().missed(), 6);
    assert_eq!(times.try_iter().collect::<Vec<_>>(), [100, 400, 700]);
}

#[tokio::test(start_paused = true)]
async fn a_pause_sends_nothing_and_keeps_the_beat() {
    let (machine, times) = slow_worker(0).await;
    let ticker = every(100).spawn(&machine).unwrap();
    sleep(millis(250)).await;
    ticker.pause();
    sleep(millis(380)).await;
    ticker.resume();
    sleep(millis(200)).await;
    ticker.pause();
    assert_eq!(ticker.stop().await.unwrap().missed(), 0);
    assert_eq!(times.try_iter().collect::<Vec<_>>(), [100, 200, 700, 800]);
}

#[tokio::test(start_paused = true)]
async fn a_loop_ends_with_its_handle_its_machine_or_a_failure() {
    let (machine, times) = slow_worker(0).await;
    drop(every(100).spawn(&machine).unwrap());
    let ignored = every(100).event("other").spawn(&machine).unwrap();
    sleep(millis(350)).await;
    machine.trigger("end").await.unwrap();
    assert_eq!((ignored.join().await.unwrap().sent(), times.try_iter().count()), (3, 0));

    let without_handler = StateMachine::builder(&worker()).start().await.unwrap();
    let failed = every(100).spawn(&without_handler).unwrap().join().await;
    assert_eq!(failed.unwrap_err().code(), "handler_required");
}

#[test]
fn a_period_of_zero_and_a_missing_runtime_are_errors() {
    assert_eq!(Ticker::every(Duration::ZERO).unwrap_err().code(), "invalid_input");
    assert_eq!(Ticker::every(Duration::MAX).unwrap_err().code(), "invalid_input");
    let machine = StateMachine::builder(&worker()).place(["On"]).unwrap();
    assert_eq!(every(1).spawn(&machine).unwrap_err().code(), "runtime_required");
}

#[test]
fn a_thread_ticks_pauses_resumes_and_gives_its_instance_back() {
    let (sender, ticks) = mpsc::channel();
    let handler = move |_: &Action, _: &mut Scope<'_>| sender.send(()).map_err(|_| "nobody listens".into());
    let instance = Instance::builder(&worker()).handler(handler).start(Timestamp::now()).unwrap();
    let ticker = every(1).spawn_thread(instance);
    assert_eq!(ticks.iter().take(3).count(), 3);

    ticker.pause();
    let sent = 3 + ticks.try_iter().count() as u64;
    // Another loop marks the time, in which this one must stay silent.
    let (other, _) = every(5)
        .event("end")
        .spawn_thread(crate::instance(json!({
            "states": [{"name": "A"}, {"name": "B", "type": "final"}],
            "transitions": [{"from": "A", "event": "end", "to": "B"}],
        })))
        .join();
    assert!(other.is_done());
    assert_eq!(ticker.with(|instance, _| instance.revision()), 1 + sent);

    ticker.resume();
    ticks.recv().unwrap();
    let (instance, result) = ticker.stop();
    assert_eq!(instance.revision(), 1 + result.unwrap().sent());
}

#[test]
fn a_thread_stops_without_waiting_for_its_next_tick_and_loses_nothing_to_a_failure() {
    let start = || Instance::builder(&worker()).start(Timestamp::now()).unwrap();
    assert_eq!(every(86_400_000).spawn_thread(start()).stop().1.unwrap().sent(), 0);

    let (instance, result) = every(1).spawn_thread(start()).join();
    assert_eq!((instance.state(), result.unwrap_err().code()), ("On", "handler_required"));
}
