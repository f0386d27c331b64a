//! The span of a step. A subscriber is process-wide, so this is a binary of its own.

use std::fs::{File, read_to_string};

use serde_json::Map;
use statewright::{Action, Chart, HandlerError, Instance, Scope, StateMachine, Timestamp};
use tracing_subscriber::fmt::format::FmtSpan;

const DOOR: &str = r#"{"id": "door", "states": [{"name": "Open"}, {"name": "Shut"}], "transitions": [
    {"from": "Open", "event": "shut", "to": "Shut", "actions": [{"action_type": "creak"}]},
    {"from": "Shut", "event": "open", "to": "Open"}]}"#;

#[tokio::test]
async fn each_step_has_a_span_and_the_handler_runs_inside_it() {
    let log = tempfile::NamedTempFile::new().unwrap();
    let subscriber =
        tracing_subscriber::fmt().without_time().with_ansi(false).with_level(false).with_target(false);
    subscriber.with_span_events(FmtSpan::NEW).with_writer(File::create(&log).unwrap()).init();

    let creak = |_: &Action, _: &mut Scope<'_>| -> Result<(), HandlerError> {
        tracing::info!("creak");
        Ok(())
    };
    let builder = Instance::builder(&Chart::load(DOOR).unwrap()).id("back").handler(creak);
    builder.place(["Open"], Timestamp::ZERO).unwrap().trigger("shut", Timestamp::ZERO).unwrap();

    let slowly = async || {
        tokio::task::yield_now().await;
        tracing::info!("creak");
    };
    let door = StateMachine::new(DOOR, None, move |_, _, _| Box::pin(slowly()), Map::new(), ()).unwrap();
    tokio::join!(biased; door.trigger("shut"), async { tracing::info!("elsewhere") }).0.unwrap();
    door.trigger("open").await.unwrap();

    let expected = r#"step{machine="door" instance="back" event="shut" revision=1}: new
step{machine="door" instance="back" event="shut" revision=1}: creak
step{machine="door" instance="door" event="shut" revision=1}: new
elsewhere
step{machine="door" instance="door" event="shut" revision=1}: creak
step{machine="door" instance="door" event="open" revision=2}: new
"#;
    assert_eq!(read_to_string(&log).unwrap(), expected);
}
