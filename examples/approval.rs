//! Two approvals in parallel, and an escalation after three days that survives a restart.
//!
//! tokio's clock is paused, so the days pass at once.

use std::time::Duration;

use statewright::{Action, Chart, Handler, HandlerError, Scope, StateMachine, async_trait};
use tokio::sync::mpsc::{UnboundedSender, unbounded_channel};
use tokio::time::{Instant, sleep};

const DAY: Duration = Duration::from_secs(24 * 60 * 60);

/// Tells a director which department is late.
struct Escalate(UnboundedSender<String>);

#[async_trait]
impl Handler for Escalate {
    async fn act(&self, action: &Action, _: &mut Scope<'_>) -> Result<(), HandlerError> {
        Ok(self.0.send(action.command.clone())?)
    }
}

#[tokio::main(flavor = "current_thread", start_paused = true)]
async fn main() -> statewright::Result<()> {
    let chart = Chart::load(include_str!("approval.json"))?;
    let (director, mut inbox) = unbounded_channel();
    let builder = || StateMachine::builder(&chart).handler(Escalate(director.clone()));

    let document = builder().start().await?;
    document.trigger("submit").await?;
    let submitted = Instant::now();

    sleep(DAY).await;
    document.trigger("approve.legal").await?;
    println!("day 1: {:?}", document.states());

    // The service is down for a day. Legal's approval and finance's deadline are both in the snapshot.
    let saved = document.snapshot().await?;
    drop(document);
    sleep(DAY).await;
    let document = builder().restore(saved)?;

    assert_eq!(inbox.recv().await.as_deref(), Some("finance"));
    assert_eq!(submitted.elapsed().as_secs_f64().round(), (3 * DAY).as_secs_f64());
    assert!(document.has_tag("escalated"));
    println!("day 3: {:?}", document.states());

    assert_eq!(document.trigger("approve.finance").await?.state(), "Approved");
    assert!(inbox.is_empty(), "legal was on time");
    Ok(())
}

#[test]
fn only_the_late_department_is_escalated_and_on_time() -> statewright::Result<()> {
    main()
}
