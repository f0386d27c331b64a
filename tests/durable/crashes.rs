//! Senders and workers are killed at random moments, and then the books must balance.

use std::cell::Cell;
use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use futures_util::future::join_all;
use serde_json::{Value, json};
use statewright::durable::{Query, Record, Runtime, RuntimeBuilder};
use statewright::{Action, Error, Event, Handler, HandlerError, Invocation, Scope, async_trait};

use crate::kit::*;
use crate::postgres::Cluster;

const ACCOUNTS: u64 = 12;
const LEDGERS: u64 = 3;

/// A deposit charges, mails, tells a ledger its number and sets a reminder. An errand goes through a timer, a
/// service and a child, and then tells a ledger too.
fn machines() -> [(&'static str, Value); 4] {
    let credit =
        json!({"send": "credit", "to": "memory.ledger", "data": {"from": "instance.id", "n": "memory.n"}});
    let on = |event, actions| json!({"from": "Open", "event": event, "to": null, "actions": actions});
    let count = |field: &str| json!({"assign": {field: format!("memory.{field} + 1")}});
    let (charge, mail) =
        (json!({"action_type": "charge"}), json!({"action_type": "mail", "after_commit": true}));
    let deposit = on("deposit", json!([charge, count("n"), credit, mail, {"send": "remind", "after": 15}]));
    let open = |transitions| json!({"memory": {"n": 0, "reminded": 0}, "states": [{"name": "Open"}], "transitions": transitions});
    let errand = json!({
        "memory": {"n": 1, "ledger": "ledger-0"},
        "states": [
            {"name": "Waiting"},
            {"name": "Serving", "invoke": [{"src": "work"}]},
            {"name": "Minding", "invoke": [{"machine": "kid"}]},
            {"name": "Done", "type": "final", "on_enter_actions": [credit]}
        ],
        "transitions": [
            {"from": "Waiting", "after": 10, "to": "Serving"},
            {"from": "Serving", "event": "done.invoke.work", "to": "Minding"},
            {"from": "Minding", "event": "done.invoke.kid", "to": "Done"}
        ]
    });
    let kid = json!({
        "states": [{"name": "Waiting"}, {"name": "Done", "type": "final"}],
        "transitions": [{"from": "Waiting", "after": 10, "to": "Done"}]
    });
    [
        ("account", open(json!([deposit, on("remind", json!([count("reminded")]))]))),
        ("ledger", open(json!([on("credit", json!([count("n")]))]))),
        ("kid", kid),
        ("errand", errand),
    ]
}

/// A handler that notes each call with its key.
#[derive(Clone)]
struct Outside(CallLog);

#[async_trait]
impl Handler for Outside {
    async fn act(&self, action: &Action, scope: &mut Scope<'_>) -> Result<(), HandlerError> {
        self.0.note(format!("did {}/{} {}", action.action_type, scope.event().id().unwrap(), scope.key()));
        Ok(())
    }

    async fn service(&self, invocation: &Invocation, (): ()) -> Result<Value, HandlerError> {
        self.0.note(format!("did work/{} {}", invocation.instance_id(), invocation.key()));
        Ok(Value::Null)
    }
}

/// It keeps trying while the server is down.
async fn open(builder: fn() -> RuntimeBuilder, location: &str, outside: &Outside) -> Runtime {
    let attempt = async || {
        let runtime = builder().lease(6 * MOMENT).poll_interval(MOMENT / 2).open(location).await?;
        for (name, definition) in machines() {
            runtime.register(name, &chart(&definition), outside.clone(), ()).await?;
        }
        Ok(runtime)
    };
    until_answered(attempt).await.unwrap()
}

async fn until_answered<T>(attempt: impl AsyncFn() -> Result<T, Error>) -> Result<T, Error> {
    loop {
        match attempt().await {
            Err(Error::StoreUnavailable { .. }) => tokio::time::sleep(MOMENT).await,
            answer => return answer,
        }
    }
}

pub async fn worker(location: &str) {
    let _runtime = open(patient, location, &Outside(CallLog::Printed)).await;
    println!("ready");
    next_order().await;
}

pub async fn sender(location: &str) {
    let runtime = open(|| patient().without_worker(), location, &Outside(CallLog::Printed)).await;
    println!("ready");
    let send = async || loop {
        let (account, id) =
            (format!("account-{}", random_below(ACCOUNTS)), format!("{:x}", random_below(u64::MAX)));
        println!("try {account} {id}");
        let deposit = async || runtime.trigger(&account, Event::new("deposit").id(&id)).await;
        println!("did acknowledge/{id} {}", until_answered(deposit).await.unwrap().revision());
        if random_below(4) == 0 && runtime.create("errand", &id).await.is_ok() {
            println!("created {id}");
        }
    };
    tokio::join!(send(), send());
}

/// Four processes at a time, each killed soon after it has begun. It goes on until `enough` says to stop.
async fn kill_processes(db: &Db, acknowledged: &Cell<usize>, enough: impl Fn(usize) -> bool) -> Vec<String> {
    let kills = Cell::new(0);
    let one_after_another = async |part| {
        let mut said = Vec::new();
        while !enough(kills.get()) {
            let mut process = Process::start(db, part);
            process.hear("ready").await;
            // By what it has done rather than by the clock alone, so that a slow machine gets as far.
            let at_work = async {
                for _ in 0..random_below(5) {
                    process.hear("did").await;
                }
            };
            // A worker may have nothing to do, but a sender always has.
            let _ = tokio::time::timeout(if part == "sender" { MINUTE } else { 5 * MOMENT }, at_work).await;
            tokio::time::sleep(Duration::from_millis(random_below(15))).await;
            let lines = process.kill().await;
            kills.set(kills.get() + 1);
            acknowledged
                .set(acknowledged.get() + lines.iter().filter(|line| line.contains("acknowledge")).count());
            said.extend(lines);
        }
        said
    };
    join_all(["sender", "worker", "sender", "worker"].map(one_after_another)).await.concat()
}

async fn open_books(db: &Db, builder: fn() -> RuntimeBuilder) -> (Runtime, Outside) {
    let outside = Outside(CallLog::kept());
    let runtime = open(builder, &db.location, &outside).await;
    for n in 0..LEDGERS {
        runtime.create("ledger", &format!("ledger-{n}")).await.unwrap();
    }
    for n in 0..ACCOUNTS {
        let memory = json!({"ledger": format!("ledger-{}", n % LEDGERS)});
        runtime.create("account", &format!("account-{n}")).memory(memory).await.unwrap();
    }
    (runtime, outside)
}

/// The pairs of words after `first`, in the lines that begin with it.
fn pairs<'a>(said: &'a [String], first: &'a str) -> impl Iterator<Item = (&'a str, &'a str)> {
    said.iter().filter_map(move |line| line.strip_prefix(first)?.trim().split_once(' '))
}

async fn all_instances(runtime: &Runtime) -> Vec<Record> {
    let (mut records, mut query) = (Vec::new(), Query::new());
    loop {
        let page = runtime.list(&query).await.unwrap();
        records.extend_from_slice(page.items());
        let Some(next) = page.next() else { return records };
        query = query.cursor(next);
    }
}

async fn audit(db: &Db, runtime: &Runtime, outside: &Outside, mut said: Vec<String>) {
    // As a client would, those who heard nothing send again.
    let heard: BTreeSet<_> = pairs(&said, "did").map(|(what, _)| what.to_owned()).collect();
    for (account, id) in pairs(&said, "try") {
        let receipt = runtime.trigger(account, Event::new("deposit").id(id)).await.unwrap();
        assert!(receipt.is_repeat() || !heard.contains(&format!("acknowledge/{id}")), "{id} was lost");
    }
    while db.count("instances WHERE wake IS NOT NULL").await > 0 {
        runtime.work_until_idle().await.unwrap();
    }
    said.extend(outside.0.lines());
    let mut done = BTreeMap::new();
    for (what, key) in pairs(&said, "did") {
        assert_eq!(*done.entry(what).or_insert(key), key, "{what} was repeated with another key");
    }

    let (mut sent, mut credited, mut deposits) = (BTreeMap::new(), BTreeMap::<_, Vec<_>>::new(), Vec::new());
    for record in &all_instances(runtime).await {
        let (id, memory, entries) = (record.id(), record.memory(), journal(runtime, record.id()).await);
        assert_matches_its_journal(runtime, id).await;
        assert!(record.snapshot().pending().is_empty() && record.snapshot().parked().is_empty(), "{id}");
        match record.machine() {
            "account" => {
                let n = memory["n"].as_u64().unwrap();
                assert_eq!((&memory["reminded"], record.revision()), (&memory["n"], 1 + 2 * n), "{id}");
                sent.extend((n > 0).then(|| (id.to_owned(), (1..=n).collect::<Vec<_>>())));
                deposits.extend(
                    entries.iter().filter_map(|entry| Some((entry.event_id()?.to_owned(), entry.revision()))),
                );
            }
            "ledger" => {
                for data in entries[1..].iter().map(|entry| entry.report().data()) {
                    let from = data["from"].as_str().unwrap().to_owned();
                    credited.entry(from).or_default().push(data["n"].as_u64().unwrap());
                }
            }
            "errand" => {
                assert!(
                    record.is_done() && record.revision() == 4 && done.contains_key(&*format!("work/{id}"))
                );
                sent.insert(id.to_owned(), vec![1]);
            }
            _ => assert!(record.is_done() && record.revision() == 2, "{id}"),
        }
    }
    assert_eq!(credited, sent);
    assert!(
        said.iter().filter_map(|line| line.strip_prefix("created ")).all(|errand| sent.contains_key(errand))
    );
    assert_eq!(
        db.count("instances WHERE machine = 'kid'").await,
        db.count("instances WHERE machine = 'errand'").await
    );

    deposits.sort();
    let tried: BTreeSet<_> = pairs(&said, "try").map(|(_, id)| id).collect();
    assert!(deposits.iter().map(|(id, _)| id).eq(tried), "each event is in the journal once");
    for (id, revision) in &deposits {
        let did = |what| done.get(&*format!("{what}/{id}"));
        assert!(did("charge").is_some() && did("mail").is_some(), "{id}");
        assert!(did("acknowledge").is_none_or(|told| *told == revision.to_string()), "{id}");
    }
    println!(
        "{} deposits, {} calls and acknowledgements, {} unique",
        deposits.len(),
        pairs(&said, "did").count(),
        done.len()
    );
}

async fn nothing_is_lost_or_doubled_through_two_hundred_kills(db: &Db) {
    let ((runtime, outside), acknowledged) =
        (open_books(db, || patient().without_worker()).await, Cell::new(0));
    let said = kill_processes(db, &acknowledged, |kills| kills >= 200 && acknowledged.get() >= 100).await;
    audit(db, &runtime, &outside, said).await;
}

/// The test's own runtime, one sender and one worker live through it all, and so must connect again.
async fn nothing_is_lost_or_doubled_when_the_server_crashes_under_load(db: &Db) {
    let cluster = std::sync::Arc::new(Cluster::running());
    let db = &db.on_server(&cluster.url());
    let ((runtime, outside), acknowledged) = (open_books(db, patient).await, Cell::new(0));
    let (mut sender, worker, is_over) =
        (Process::start(db, "sender"), Process::start(db, "worker"), Cell::new(false));
    let restarts = async {
        for restarts_left in (0..=3).rev() {
            let goal = acknowledged.get() + 10;
            while acknowledged.get() < goal {
                sender.hear("acknowledge").await;
            }
            if restarts_left > 0 {
                let cluster = cluster.clone();
                tokio::task::spawn_blocking(move || (cluster.crash(), cluster.start())).await.unwrap();
            }
        }
        is_over.set(true);
    };
    let (said, ()) = tokio::join!(kill_processes(db, &acknowledged, |_| is_over.get()), restarts);
    audit(db, &runtime, &outside, [said, sender.kill().await, worker.kill().await].concat()).await;
}

on_sqlite!(nothing_is_lost_or_doubled_through_two_hundred_kills);
on_citus!(nothing_is_lost_or_doubled_through_two_hundred_kills);
on_postgres!(
    nothing_is_lost_or_doubled_through_two_hundred_kills,
    nothing_is_lost_or_doubled_when_the_server_crashes_under_load,
);
