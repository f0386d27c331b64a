//! Handlers that are made of typed functions, and JSON as the user's types.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use statewright::extract::{Context, Data, Input, Params};
use statewright::{
    Error, Event, Handler, HandlerError, Handlers, Instance, Invocation, Scope, StateMachine, SyncHandlers,
    System, TestScope,
};

use crate::kit::*;

#[derive(Debug, PartialEq, Serialize, Deserialize)]
struct Cart {
    lines: Vec<Line>,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
struct Line {
    cents: u64,
}

const SHOP: &str = r#"{
    "id": "from the file",
    "states": [
        {"name": "Open"},
        {"name": "Placed", "states": [{"name": "Paying", "invoke": [{"src": "charge", "input": "memory.cart"}]}, {"name": "Paid"}]}],
    "transitions": [
        {"from": "Open", "event": "buy", "to": "Placed", "guard": {"name": "fits", "params": 2},
         "actions": [{"action_type": "keep", "command": "cart"}, {"emit": "placed", "data": "memory.cart"}]},
        {"from": "Paying", "event": "done.invoke.charge", "to": "Paid", "actions": [{"assign": {"paid": "event.data"}}]}]
}"#;

fn buy(lines: Value) -> Event {
    Event::new("buy").data(json!({"lines": lines}))
}

fn keep(scope: &mut Scope<'_>, Data(cart): Data<Cart>) -> Result<(), HandlerError> {
    scope.set("machine", scope.machine())?;
    scope.set_as(scope.command(), &cart)
}

async fn charge(Input(cart): Input<Cart>, Context(fee): Context<u64>) -> Result<Line, String> {
    Ok(Line { cents: fee + cart.lines.iter().map(|line| line.cents).sum::<u64>() })
}

fn handlers() -> Handlers<u64> {
    async fn keep(scope: &mut Scope<'_, u64>, Data(cart): Data<Cart>) -> Result<(), HandlerError> {
        tokio::task::yield_now().await;
        scope.set("machine", scope.machine())?;
        scope.set_as(scope.command(), &cart)
    }
    let fits = async |_: &Scope<'_, u64>, Params(most): Params<usize>, Data(cart): Data<Cart>| {
        cart.lines.len() <= most
    };
    Handlers::new().action("keep", keep).guard("fits", fits).service("charge", charge)
}

#[tokio::test]
async fn functions_get_their_arguments_as_their_own_types() {
    let system = System::new();
    system.register("shop", &chart(SHOP), handlers(), 5);
    system.start("shop", "s", Value::Null).await.unwrap();
    assert_eq!(
        code(system.trigger("s", buy(Value::from_iter(vec![json!({"cents": 1}); 3]))).await),
        "guard_failed"
    );
    let outcome = system.trigger("s", buy(json!([{"cents": 10}, {"cents": 20}]))).await.unwrap();
    assert_eq!(outcome.notice_as::<Cart>("placed").unwrap().unwrap().lines[1], Line { cents: 20 });
    assert_eq!(outcome.notice_as::<Cart>("other").unwrap(), None);
    system.get::<u64>("s").unwrap().wait_for("Paid").await.unwrap();

    #[derive(Debug, PartialEq, Deserialize)]
    struct Shop {
        paid: Line,
        machine: String,
    }
    let memory = system.snapshot("s").await.unwrap().memory_as::<Shop>().unwrap();
    assert_eq!(memory, Shop { paid: Line { cents: 35 }, machine: "shop".into() });
}

#[tokio::test]
async fn a_misfit_names_its_field_and_is_not_tried_again() {
    let machine = StateMachine::builder(&chart(SHOP)).handler(handlers()).context(0).start().await.unwrap();
    for (event, said) in [
        (buy(json!([{"cents": 1}, {"cents": -1}])), "at `lines[1].cents`, invalid value"),
        (buy(json!([{}])), "at `lines[0]`, missing field `cents`"),
        (Event::new("buy"), "missing field `lines`"),
    ] {
        let error = machine.trigger(event).await.unwrap_err();
        assert_says(&error, said);
        assert!(
            matches!(error, Error::ActionFailed { cause, .. } if cause.is_permanent() && cause.code() == "invalid_input")
        );
    }
    let misfit = Handler::service(&handlers(), &Invocation::new("charge", json!({"lines": 3})), 0).await;
    assert_says(misfit.unwrap_err(), "the input of `charge` is invalid: at `lines`");
}

#[tokio::test]
async fn building_a_machine_lists_every_name_that_has_no_function() {
    let (chart, partial) = (chart(SHOP), Handlers::new().action("kepe", async || {}));
    let parent = crate::kit::chart(r#"{"states": [{"name": "A", "invoke": [{"machine": "shop"}]}]}"#);
    let system = System::new();
    system.register("shop", &chart, partial.clone(), ());
    system.register("parent", &parent, Handlers::new(), ());
    let builder = || StateMachine::builder(&chart).handler(partial.clone());
    for error in [
        builder().start().await.unwrap_err(),
        builder().place(["Open"]).unwrap_err(),
        builder().restore(start(SHOP).snapshot().unwrap()).unwrap_err(),
        system.start("shop", "s", Value::Null).await.unwrap_err(),
        system.start("parent", "p", Value::Null).await.unwrap_err(),
    ] {
        assert_eq!(error.code(), "handler_required");
        for gap in ["the action `keep` (is `kepe` meant", "the guard `fits`", "the service `charge`"] {
            assert_says(&error, gap);
        }
    }
}

#[test]
fn an_instance_takes_plain_functions_and_needs_no_services() {
    let (chart, mut asked) = (chart(SHOP), 0);
    assert_says(
        Instance::builder(&chart).handler(SyncHandlers::new().action("keep", keep)).start(T0).unwrap_err(),
        "`fits`",
    );
    let fits = || {
        asked += 1;
        true
    };
    let handlers = SyncHandlers::new().action("keep", keep).guard("fits", fits);
    let mut machine = Instance::builder(&chart).handler(handlers).start(T0).unwrap();
    machine.trigger(buy(json!([{"cents": 7}])), T0).unwrap();
    assert_eq!(machine.take_invocations(T0)[0].input_as::<Cart>().unwrap().lines, [Line { cents: 7 }]);
    assert_says(machine.memory_as::<Cart>().unwrap_err(), "memory is invalid: missing field `lines`");
    drop(machine);
    assert_eq!(asked, 1);
}

#[test]
fn a_handler_can_be_called_with_a_scope_that_the_test_makes() {
    let mut test = TestScope::new(());
    test.command = "basket".into();
    keep(&mut test.scope(), Data(Cart { lines: vec![] })).unwrap();
    assert_eq!(json!(test.memory), json!({"basket": {"lines": []}, "machine": "test"}));
    assert_eq!(test.scope().get_as::<Option<u8>>("nothing").unwrap(), None);
    assert_says(test.scope().get_as::<u8>("nothing").unwrap_err(), "`nothing`");
}

#[test]
fn an_outcome_and_a_report_answer_alike() {
    let regions =
        json!([{"name": "L", "states": [{"name": "L1"}]}, {"name": "R", "states": [{"name": "R1"}]}]);
    let mut machine = start(json!({
        "states": [{"name": "Flat"}, {"name": "Outer", "states": [{"name": "Inner"}]}, {"name": "Both", "type": "parallel", "states": regions}],
        "transitions": (["Flat", "Outer", "Both"].map(|to| json!({"from": "*", "event": to, "to": to})))
    }));
    for (event, state, active) in [
        ("Outer", "Inner", &["Outer", "Inner"][..]),
        ("Both", "Both", &["Both", "L", "L1", "R1"]),
        ("Flat", "Flat", &["Flat"]),
    ] {
        let (outcome, report) = (machine.trigger(event, T0).unwrap(), machine.take_reports().pop().unwrap());
        assert_eq!([outcome.state(), report.state()], [state; 2]);
        assert_eq!(
            (report.states(), report.is_deferred()),
            (&Vec::from_iter(outcome.states().into_iter().map(String::from))[..], false)
        );
        for name in ["Flat", "Outer", "Inner", "Both", "L", "L1", "R1", "Nowhere"] {
            assert_eq!([outcome.matches(name), report.matches(name)], [active.contains(&name); 2], "{name}");
        }
    }
}
