//! Following an instance's steps.

use statewright::durable::Feed;

use crate::kit::*;

async fn revisions(mut feed: Feed) -> Vec<u64> {
    let mut revisions = Vec::new();
    while let Some(entry) = feed.next().await.unwrap() {
        revisions.push(entry.revision());
    }
    revisions
}

async fn a_feed_has_every_step_of_every_host_however_slow_it_is(db: &Db) {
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

async fn a_feed_ends_with_its_instance_or_its_runtime(db: &Db) {
    let rig = Rig::one(db, order()).await;
    let peer = rig.peer().await;
    let feed = rig.subscribe("a", None).await.unwrap();
    peer.delete("a", None).await.unwrap();
    rig.clock.advance(MINUTE);
    peer.create("m", "a").await.unwrap();
    peer.trigger("a", "note").await.unwrap();
    assert!(revisions(feed).await.is_empty());

    let mut feed = rig.subscribe("a", None).await.unwrap();
    assert!(tokio::time::timeout(MOMENT, feed.next()).await.is_err());
    assert!(tokio::join!(revisions(feed), rig.shutdown()).0.is_empty());
}

async fn a_feed_says_what_it_cannot_give(db: &Db) {
    let rig = Rig::one(db, order()).await;
    assert_eq!(code(rig.subscribe("b", None).await), "not_found");
    assert_refused(rig.subscribe("a", Some(2)).await, "not_found", "at revision 1");
    let mut feed = rig.subscribe("a", Some(0)).await.unwrap();
    rig.trigger("a", "note").await.unwrap();
    rig.prune().keep_history(Default::default()).await.unwrap();
    assert_refused(feed.next().await, "not_found", "pruned");
    assert_eq!(feed.next().await.unwrap().unwrap().revision(), 2);
}

on_both_stores!(
    a_feed_has_every_step_of_every_host_however_slow_it_is,
    a_feed_ends_with_its_instance_or_its_runtime,
    a_feed_says_what_it_cannot_give,
);
