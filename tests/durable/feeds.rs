//! Feeds of every revision.

use std::collections::BTreeMap;
use std::time::Duration;

use futures_util::future::join_all;
use serde_json::{Value, json};
use statewright::durable::{Feed, FeedEntry};

use crate::kit::*;

/// In pages of three, each of which is acknowledged.
pub async fn drain(feed: &Feed) -> Vec<FeedEntry> {
    let mut all = Vec::new();
    loop {
        let page = feed.read().with_memory().limit(3).await.unwrap();
        assert_eq!(feed.acknowledge(page.cursor()).await.unwrap(), page.items().len() as u64);
        match page.items() {
            [] => return all,
            items => all.extend_from_slice(items),
        }
    }
}

/// Sorted by instance, since only each instance's own are in order.
fn told(items: &[FeedEntry]) -> Vec<String> {
    let mut lines: Vec<Value> = items.iter().map(|item| json!(item)).collect();
    lines.sort_by_key(|line| line["instance"].to_string());
    let tell = |line: &Value| {
        format!("{} {} {} {}", line["instance"], line["revision"], line["kind"], line["memory"]["notes"])
    };
    lines.iter().map(|line| tell(line).replace('"', "")).collect()
}

async fn a_feed_has_each_revision_from_its_making_until_it_is_acknowledged(db: &Db) {
    let rig = Rig::new(db, &[("m", order()), ("other", order())]).await;
    rig.create("m", "a").await.unwrap();
    assert_eq!(db.count("unread").await, 0);
    let (all, one) = (rig.feed("all"), rig.feed("one"));
    assert!(
        all.create().await.unwrap()
            && !all.create().await.unwrap()
            && one.create().machine("other").await.unwrap()
    );

    let peer = rig.peer().await;
    peer.trigger("a", "note").await.unwrap();
    peer.create("other", "b").await.unwrap();
    peer.pass(HOUR).await;
    let unacknowledged = all.read().await.unwrap();
    assert_eq!(json!(unacknowledged), json!(all.read().await.unwrap()));
    assert!(unacknowledged.items()[0].memory().is_none());
    let lag = json!([{"name": "all", "machine": null, "unread": 4, "oldest": T0}, {"name": "one", "machine": "other", "unread": 2, "oldest": T0}]);
    assert_eq!(json!(rig.feeds().await.unwrap()), lag);

    assert_refused(one.acknowledge(unacknowledged.cursor()).await, "invalid_input", "another feed");
    assert_eq!(told(&drain(&all).await), ["a 2 taken 1", "a 3 taken 1", "b 1 started 0", "b 2 taken 0"]);
    assert_eq!(told(&drain(&one).await), ["b 1 started 0", "b 2 taken 0"]);
    rig.trigger("a", "note").await.unwrap();
    assert_eq!(all.acknowledge(unacknowledged.cursor()).await.unwrap(), 0);
    assert_eq!(told(&drain(&all).await), ["a 4 taken 2"]);

    assert_refused(one.create().await, "already_exists", "follows `other`");
    assert_refused(rig.feed("alll").read().await, "not_found", "`all`?");
    assert_eq!(code(rig.feed("x").create().machine("nothing").await), "not_found");
}

async fn a_feed_can_begin_with_each_instance_as_it_is(db: &Db) {
    let rig = Rig::one(db, order()).await;
    rig.create("m", "b").await.unwrap();
    rig.trigger("a", "note").await.unwrap();
    let feed = rig.feed("f");
    feed.create().with_initial().await.unwrap();
    rig.trigger("a", "note").await.unwrap();
    let page = feed.read().await.unwrap();
    assert_eq!(told(page.items()), ["a 2 taken 1", "a 3 taken null", "b 1 started 0"]);
    assert_eq!(page.items().iter().filter(|item| item.is_initial()).count(), 2);
}

async fn an_instance_that_is_deleted_while_a_feed_is_being_made_still_begins_as_it_was(db: &Db) {
    let rig = Rig::one(db, order()).await;
    // As a process leaves it that dies just after it has begun.
    db.execute("INSERT INTO feeds (number, name, is_ready, seeded_to) VALUES (7, 'f', 0, '')").await;
    for _ in 0..2 {
        rig.trigger("a", "note").await.unwrap();
    }
    rig.delete("a").await.unwrap();
    let page = rig.feed("f").read().await.unwrap();
    assert_eq!(told(page.items()), ["a 2 taken 1", "a 3 taken null", "a 4 deleted null"]);
    assert!(page.items()[0].is_initial());
}

async fn history_that_is_deleted_or_pruned_stays_until_every_feed_has_read_it(db: &Db) {
    let rig = Rig::new(db, &[("m", order())]).await;
    let feeds = ["quick", "slow", "removed"].map(|name| rig.feed(name));
    join_all(feeds.iter().map(async |feed| feed.create().await.unwrap())).await;
    for secret in ["first-secret", "second-secret"] {
        rig.create("m", "a").memory(json!({"secret": secret})).await.unwrap();
        rig.trigger("a", "note").await.unwrap();
        assert_eq!(rig.prune().keep_history(Duration::ZERO).await.unwrap().revisions(), 0);
        if secret == "first-secret" {
            rig.delete("a").await.unwrap();
        }
    }
    for feed in &feeds[..2] {
        let items = drain(feed).await;
        assert_eq!(
            told(&items),
            ["a 1 started 0", "a 2 taken 1", "a 3 deleted null", "a 1 started 0", "a 2 taken 1"]
        );
        assert!(items[0].creation() == items[2].creation() && items[2].creation() != items[3].creation());
        assert!(db.has_trace_of("first-secret").await);
    }
    feeds[2].remove().await.unwrap();
    assert!(!db.has_trace_of("first-secret").await);
    assert_eq!(rig.prune().keep_history(Duration::ZERO).await.unwrap().revisions(), 1);
    assert_eq!((code(feeds[2].remove().await), db.count("unread").await), ("not_found", 0));
}

async fn a_reader_misses_nothing_of_many_writers_even_if_its_feed_is_made_among_them(db: &Db) {
    const INSTANCES: usize = 24;
    const NOTES: u64 = 20;
    let rig = Rig::new(db, &[("m", order())]).await;
    let (hosts, feed) = ([&rig, &rig.peer().await, &rig.peer().await], rig.feed("f"));
    let write = async |number: usize| {
        let (host, id) = (hosts[number % 3], number.to_string());
        host.create("m", &id).await.unwrap();
        for _ in 0..NOTES {
            host.trigger(&id, "note").await.unwrap();
        }
    };
    let reading = async {
        while rig.get("0").await.is_err() {}
        feed.create().with_initial().await.unwrap();
        let mut reached = BTreeMap::new();
        while reached.values().filter(|revision| **revision == NOTES + 1).count() < INSTANCES {
            let page = feed.read().limit(7).with_memory().wait(MINUTE).await.unwrap();
            for item in page.items() {
                let last = reached.insert(item.instance_id().to_owned(), item.revision());
                assert!(
                    item.revision() == last.unwrap_or(0) + 1 || last.is_none() && item.is_initial(),
                    "{item:?}"
                );
                assert_eq!(item.memory().unwrap()["notes"], item.revision() - 1);
            }
            feed.acknowledge(page.cursor()).await.unwrap();
        }
    };
    tokio::join!(join_all((0..INSTANCES).map(write)), reading);
}

async fn a_commit_that_lands_late_is_not_acknowledged_with_those_around_it(db: &Db) {
    let rig = Rig::one(db, order()).await;
    let feed = rig.feed("f");
    feed.create().await.unwrap();
    for id in ["b", "c", "d"] {
        rig.create("m", id).await.unwrap();
    }
    // Out of the reader's sight, as a row is whose transaction has not committed.
    db.execute("UPDATE unread SET feed = -feed WHERE instance = 'c'").await;
    let page = feed.read().await.unwrap();
    db.execute("UPDATE unread SET feed = -feed WHERE instance = 'c'").await;
    assert_eq!(feed.acknowledge(page.cursor()).await.unwrap(), 2);
    assert_eq!(told(&drain(&feed).await), ["c 1 started 0"]);
}

async fn a_look_at_all_pages_acknowledges_nothing_and_damage_stops_no_reader(db: &Db) {
    let rig = Rig::new(db, &[("m", order())]).await;
    let feed = rig.feed("f");
    feed.create().await.unwrap();
    for id in ["a", "b", "c"] {
        rig.create("m", id).await.unwrap();
    }
    db.execute(&format!("UPDATE journal SET entry = '{{' WHERE instance = {}", db.key("b"))).await;
    let (mut pages, mut items) = (feed.read().limit(2).pages().await.unwrap(), Vec::new());
    while let Some(page) = pages.next().await.unwrap() {
        items.extend_from_slice(page.items());
    }
    assert_eq!(told(&items), ["a 1 started null", "b 1 damaged null", "c 1 started null"]);
    assert_eq!(drain(&feed).await.len(), 3);
}

on_both_stores!(
    a_feed_has_each_revision_from_its_making_until_it_is_acknowledged,
    a_feed_can_begin_with_each_instance_as_it_is,
    an_instance_that_is_deleted_while_a_feed_is_being_made_still_begins_as_it_was,
    history_that_is_deleted_or_pruned_stays_until_every_feed_has_read_it,
    a_reader_misses_nothing_of_many_writers_even_if_its_feed_is_made_among_them,
    a_commit_that_lands_late_is_not_acknowledged_with_those_around_it,
    a_look_at_all_pages_acknowledges_nothing_and_damage_stops_no_reader,
);
