//! Playing cases against real code.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use serde_json::json;
use statewright::verify::{Blocking, Cover, Input, Mismatch, Observation};
use statewright::{Action, Handler, HandlerError, NoHandler, Scope, StateMachine, async_trait};

use crate::kit::{checker, example, flat, load};

struct Shop {
    has_refunds: bool,
}

#[async_trait]
impl Handler<Arc<AtomicUsize>> for Shop {
    async fn act(
        &self,
        action: &Action,
        scope: &mut Scope<'_, Arc<AtomicUsize>>,
    ) -> Result<(), HandlerError> {
        tokio::task::yield_now().await;
        scope.context().fetch_add(1, Ordering::Relaxed);
        match action.action_type.as_str() {
            "charge" => scope.set("receipt", scope.key()),
            "refund" if !self.has_refunds => Err("refunds are not built yet".into()),
            _ => Ok(()),
        }
    }
}

#[test]
fn cases_run_a_real_async_handler_and_show_where_it_fails() {
    let runtime = tokio::runtime::Runtime::new().unwrap();
    let (chart, paths) =
        (load(&example("order")), checker(&example("order")).paths(Cover::Transitions).unwrap());
    let calls = Arc::new(AtomicUsize::new(0));
    let mismatches = |has_refunds| -> Vec<Mismatch> {
        let handler = || Blocking::new(runtime.handle(), Shop { has_refunds }, calls.clone());
        paths.cases().iter().filter_map(|case| case.run_with(&chart, handler()).err()).collect()
    };
    assert!(mismatches(true).is_empty() && calls.load(Ordering::Relaxed) > 0);
    let [mismatch] = &mismatches(false)[..] else { panic!("one case refunds") };
    assert!(mismatch.to_string().contains("refunds are not built yet"), "{mismatch}");
}

#[tokio::test(start_paused = true)]
async fn cases_play_against_a_system_that_delivers_its_own_sends() {
    let relay = |target: &str| {
        let transitions = json!([
            {"from": "A", "event": "go", "to": "B", "actions": [{"send": "on"}]},
            {"from": "B", "event": "on", "to": target}, {"from": "C", "after": "1h", "to": "End"},
        ]);
        flat(&["A", "B", "C", "End"], transitions)
    };
    let paths = checker(&relay("C")).paths(Cover::Transitions).unwrap();
    let play = async |target| {
        let machine = StateMachine::builder(&load(&relay(target))).handler(NoHandler).start().await.unwrap();
        let apply = async |input: Option<&Input>| {
            let mut accepted = true;
            match input {
                Some(Input::Event(event)) => accepted = machine.trigger(event).await.is_ok(),
                Some(Input::Wait(length)) => tokio::time::advance(*length).await,
                _ => {}
            }
            machine.idle().await.unwrap();
            Observation::new(machine.states()).accepted(accepted).actions([])
        };
        paths.cases()[0].play(apply).await
    };
    play("C").await.unwrap();
    let mismatch = play("A").await.unwrap_err();
    assert_eq!((mismatch.step(), mismatch.expected(), mismatch.found()), (2, &json!(["C"]), &json!(["A"])));
}
