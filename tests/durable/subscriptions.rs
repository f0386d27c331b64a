//! Following an instance's steps.

use statewright::Error;
use statewright::durable::Subscription;

use crate::kit::*;

async fn revisions(mut subscription: Subscription) -> Vec<u64> {
    let mut revisions = Vec::new();
    while let Some(entry) = subscription.next().await.unwrap() {
        revisions.push(entry.revision());
    }
    revisions
}

async fn a_subscription_has_every_step_of_every_host_however_slow_it_is(db: &Db) {
    let rig = Rig::one(db, order()).await;
    let peer = rig.peer().await;
    let (eager, slow) = (rig.subscribe("a", None).await.unwrap(), rig.subscribe("a", Some(0)).await.unwrap());
    let stepping = async {
        for n in 0..70 {
            [&rig, &peer][n % 2].trigger("a", "note").await.unwrap();
        }
        peer.trigger("a", "pay").await.unwrap();
        peer.trigger("a", "ship").await.unwrap();
    };
    assert!(tokio::join!(revisions(eager), stepping).0.into_iter().eq(2..=73));
    assert!(revisions(slow).await.into_iter().eq(1..=73));
}

async fn a_subscription_ends_with_its_instance_or_its_runtime(db: &Db) {
    let rig = Rig::one(db, order()).await;
    let peer = rig.peer().await;
    let subscription = rig.subscribe("a", None).await.unwrap();
    peer.delete("a").await.unwrap();
    rig.clock.advance(MINUTE);
    peer.create("m", "a").await.unwrap();
    peer.trigger("a", "note").await.unwrap();
    assert!(revisions(subscription).await.is_empty());

    let mut subscription = rig.subscribe("a", None).await.unwrap();
    assert!(tokio::time::timeout(MOMENT, subscription.next()).await.is_err());
    assert!(tokio::join!(revisions(subscription), rig.shutdown()).0.is_empty());
}

async fn a_subscription_says_what_it_cannot_give(db: &Db) {
    let rig = Rig::one(db, order()).await;
    assert_eq!(code(rig.subscribe("b", None).await), "not_found");
    assert_refused(rig.subscribe("a", Some(2)).await, "not_found", "at revision 1");
    let mut subscription = rig.subscribe("a", None).await.unwrap();
    for _ in 0..2 {
        rig.trigger("a", "note").await.unwrap();
    }
    rig.prune().keep_history(Default::default()).await.unwrap();
    assert_refused(subscription.next().await, "not_found", "pruned");
    assert_eq!(subscription.next().await.unwrap().unwrap().revision(), 3);
    assert!(matches!(rig.subscribe("a", Some(1)).await, Err(Error::HistoryPruned { oldest: 3, .. })));
    assert!(matches!(rig.get_at("a", 2).await, Err(Error::HistoryPruned { oldest: 3, .. })));
    assert_eq!(rig.subscribe("a", Some(2)).await.unwrap().revision(), 2);
}

async fn a_subscription_says_where_it_stands(db: &Db) {
    let rig = Rig::one(db, order()).await;
    rig.trigger("a", "pay").await.unwrap();
    let place = |subscription: &Subscription| (subscription.revision(), subscription.is_over());
    assert_eq!(place(&rig.subscribe("a", None).await.unwrap()), (2, false));
    rig.trigger("a", "ship").await.unwrap();
    assert_eq!(place(&rig.subscribe("a", None).await.unwrap()), (3, true));
    let mut subscription = rig.subscribe("a", Some(1)).await.unwrap();
    for revision in 1..=3 {
        assert_eq!(place(&subscription), (revision, revision == 3));
        subscription.next().await.unwrap();
    }
}

on_both_stores!(
    a_subscription_has_every_step_of_every_host_however_slow_it_is,
    a_subscription_ends_with_its_instance_or_its_runtime,
    a_subscription_says_what_it_cannot_give,
    a_subscription_says_where_it_stands,
);
