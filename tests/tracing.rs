//! The span of a step, and the log of a load. A subscriber is process-wide, so this is a binary of its own.

use std::fs::{File, read_to_string};

use serde_json::Map;
use statewright::{Action, Chart, HandlerError, Instance, Loader, Scope, StateMachine, Timestamp, cache};
use tracing_subscriber::fmt::format::FmtSpan;

const DOOR: &str = r#"{"id": "door", "states": [{"name": "Open"}, {"name": "Shut"}], "transitions": [
    {"from": "Open", "event": "shut", "to": "Shut", "actions": [{"action_type": "creak"}]},
    {"from": "Shut", "event": "open", "to": "Open"}]}"#;

#[tokio::test]
async fn a_handler_runs_inside_the_span_of_its_step_and_a_load_logs_its_warnings_once() {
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

    let untidy = r#"{"id": "untidy", "states": [{"name": "A"}, {"name": "B"}]}"#;
    Loader::new().without_cache().load(untidy.replace("untidy", "draft")).unwrap();
    for _ in 0..2 {
        Chart::load(untidy).unwrap();
        Chart::load(untidy).unwrap();
        cache::clear();
    }

    // The replay of a finding parks an input, which is no news for an operator.
    #[cfg(feature = "verify")]
    {
        let failing = r#"{"states": [{"name": "A"}], "transitions": [{"from": "A", "after": 1, "to": null, "guard": "memory.gone"}]}"#;
        let result = statewright::verify::Checker::new(&Chart::load(failing).unwrap()).verify().unwrap();
        assert!(result.to_string().contains("leaves an input parked"), "{result}");
    }

    let expected = r#"step{machine="door" instance="back" event="shut" revision=1}: new
step{machine="door" instance="back" event="shut" revision=1}: creak
step{machine="door" instance="door" event="shut" revision=1}: new
elsewhere
step{machine="door" instance="door" event="shut" revision=1}: creak
step{machine="door" instance="door" event="open" revision=2}: new
line 1, column 53: nothing reaches the state `B`; add a transition to it, or remove it machine="untidy"
"#;
    assert_eq!(read_to_string(&log).unwrap(), expected);
}
