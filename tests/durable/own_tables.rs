//! A step that commits together with the user's own statements.

use statewright::durable::Receipt;
use statewright::{AsEvent, Event, Result};

use crate::kit::*;

pub const PAYMENTS: &str = "CREATE TABLE payments (revision bigint PRIMARY KEY)";

fn insert(db: &Db, revision: u64) -> String {
    format!("INSERT INTO {}.payments VALUES ({revision})", db.schema().unwrap())
}

pub async fn record_payment(rig: &Rig, db: &Db, event: impl AsEvent) -> Result<Receipt> {
    let trigger = rig.trigger("a", event);
    trigger
        .in_transaction(async |own, receipt| Ok(own.batch_execute(&insert(db, receipt.revision())).await?))
        .await
}

async fn shop_with_payments(db: &Db) -> Rig {
    let rig = Rig::one(db, order()).await;
    db.execute(PAYMENTS).await;
    rig
}

async fn the_statements_run_once_for_an_accepted_step(db: &Db) {
    let (rig, pay) = (shop_with_payments(db).await, Event::new("pay").id("1"));
    // What the first host remembers is now stale, so its first attempt is turned away.
    rig.peer().await.trigger("a", "note").await.unwrap();
    assert_eq!(record_payment(&rig, db, "note").await.unwrap().revision(), 3);
    assert_eq!(code(record_payment(&rig, db, "ship").await), "no_transition");
    assert!(!record_payment(&rig, db, &pay).await.unwrap().is_repeat());
    assert!(record_payment(&rig, db, &pay).await.unwrap().is_repeat());
    assert_eq!((db.count("payments").await, db.count("payments WHERE revision IN (3, 4)").await), (2, 2));
}

/// As a web server's handler needs.
async fn it_can_run_in_a_task_of_its_own(db: &Db) {
    let (rig, row) = (shop_with_payments(db).await, insert(db, 1));
    let paying = tokio::spawn(async move {
        rig.trigger("a", "pay").in_transaction(async |own, _| Ok(own.batch_execute(&row).await?)).await
    });
    assert_eq!((paying.await.unwrap().unwrap().revision(), db.count("payments").await), (2, 1));
}

async fn statements_that_never_end_are_cancelled(db: &Db) {
    let rig = Rig::one_with(patient().without_worker().handler_timeout(MOMENT), db, order()).await;
    let stuck = rig
        .trigger("a", "note")
        .in_transaction(async |own, _| Ok(own.batch_execute("SELECT pg_sleep(3600)").await?));
    assert_refused(stuck.await, "action_failed", "handler_timeout");
    assert_eq!(rig.trigger("a", "note").await.unwrap().revision(), 2);
}

async fn statements_that_fail_refuse_the_step(db: &Db) {
    let (rig, row) = (shop_with_payments(db).await, insert(db, 1));
    let refused = rig.trigger("a", "pay").in_transaction(async |own, _| {
        own.batch_execute(&row).await?;
        Err("no stock".into())
    });
    assert_refused(refused.await, "action_failed", "no stock");
    let passed_over = rig.trigger("a", "pay").in_transaction(async |own, _| {
        own.batch_execute(&row).await?;
        own.batch_execute(&row).await.unwrap_err();
        Ok(())
    });
    assert_refused(passed_over.await, "action_failed", "one of them failed");
    db.execute("CREATE TABLE seats (seat int UNIQUE DEFERRABLE INITIALLY DEFERRED)").await;
    let twice = format!("INSERT INTO {}.seats VALUES (1), (1)", db.schema().unwrap());
    let deferred =
        rig.trigger("a", "pay").in_transaction(async |own, _| Ok(own.batch_execute(&twice).await?));
    assert_refused(deferred.await, "action_failed", "duplicate key");
    let reentrant =
        rig.trigger("a", "pay").in_transaction(async |_, _| Ok(rig.trigger("a", "note").await.map(drop)?));
    assert_refused(reentrant.await, "action_failed", "its own machine");
    assert_eq!((rig.trigger("a", "pay").await.unwrap().revision(), db.count("payments").await), (2, 0));
}

async fn slow_statements_hold_up_no_other_instance_and_can_be_given_up(db: &Db) {
    let rig = Rig::one_with(patient().without_worker().connections(1).lease(HOUR), db, order()).await;
    db.execute(PAYMENTS).await;
    let (entered, has_entered) = tokio::sync::oneshot::channel();
    let slow = rig.trigger("a", "pay").in_transaction(async |own, _| {
        own.batch_execute(&insert(db, 1)).await?;
        entered.send(()).unwrap();
        std::future::pending().await
    });
    let meanwhile = async {
        has_entered.await.unwrap();
        rig.create("m", "b").await.unwrap();
        rig.trigger("b", "pay").await.unwrap();
    };
    tokio::select! {
        result = slow => panic!("{result:?}"),
        () = meanwhile => {}
    }
    assert_eq!(
        (record_payment(&rig, db, "pay").await.unwrap().revision(), db.count("payments").await),
        (2, 1)
    );
}

async fn sqlite_says_what_to_use_instead(db: &Db) {
    let rig = Rig::one(db, order()).await;
    let result = rig.trigger("a", "pay").in_transaction(async |_, _| Ok(())).await;
    assert_refused(result, "invalid_input", "after-commit action");
    assert!(rig.shop.calls().is_empty());
}

on_sqlite!(sqlite_says_what_to_use_instead);
on_servers!(
    the_statements_run_once_for_an_accepted_step,
    it_can_run_in_a_task_of_its_own,
    statements_that_never_end_are_cancelled,
    statements_that_fail_refuse_the_step,
    slow_statements_hold_up_no_other_instance_and_can_be_given_up,
);
