//! Several services on one database, and several releases of one service.

use serde_json::{Value, json};
use statewright::durable::{Deployment, ManualClock, Query, Runtime, RuntimeBuilder};
use statewright::{Chart, Result};

use crate::kit::*;

/// A process with a default handler, as `serve --webhook` is.
struct Server {
    runtime: Runtime,
    webhook: Shop,
}

fn files(machines: &[&str]) -> Deployment {
    machines.iter().fold(Deployment::new(), |deployment, name| deployment.machine(*name, &chart(&order())))
}

async fn open(builder: RuntimeBuilder, db: &Db, deployment: Deployment) -> Result<Runtime> {
    builder.without_worker().deployment(deployment).open(&db.location).await
}

async fn try_serve(db: &Db, deployment: Deployment) -> Result<Server> {
    let webhook = Shop::default();
    Ok(Server {
        runtime: open(patient().default_handler(webhook.clone(), ()), db, deployment).await?,
        webhook,
    })
}

async fn serve(db: &Db, deployment: Deployment) -> Server {
    try_serve(db, deployment).await.unwrap()
}

impl Server {
    /// The machines whose calls reach its webhook.
    async fn answers_for(&self) -> Vec<String> {
        let (mut answered, before) = (Vec::new(), self.webhook.calls().len());
        for machine in self.runtime.machines().await.unwrap() {
            let id = uuid::Uuid::new_v4().to_string();
            self.runtime.create(machine.name(), &id).await.unwrap();
            match self.runtime.trigger(&id, "pay").await {
                Ok(_) => answered.push(machine.name().to_owned()),
                Err(error) => assert_eq!(error.code(), "handler_required", "{error}"),
            }
        }
        assert_eq!(self.webhook.calls().len(), before + answered.len());
        answered
    }
}

async fn a_machines_calls_go_only_to_the_service_that_stored_it(db: &Db) {
    let (shop, post) = (serve(db, files(&["order"])).await, serve(db, files(&["parcel"])).await);
    open(patient().stand_in(), db, files(&["draft"])).await.unwrap();
    Rig::new(db, &[]).await.define("loose", &chart(&order())).await.unwrap();
    shop.runtime.define_everywhere("refund", &chart(&order())).await.unwrap();
    // Storing a neighbour's definition does not take its machine.
    post.runtime.define_everywhere("order", &chart(&order())).await.unwrap();

    assert_eq!(shop.answers_for().await, ["order", "refund"]);
    assert_eq!(post.answers_for().await, ["parcel"]);
    assert_eq!(serve(db, files(&["order"])).await.answers_for().await, ["order", "refund"]);
    post.runtime.create("order", "a").await.unwrap();
    assert_refused(post.runtime.trigger("a", "pay").await, "handler_required", "the service `order`");
}

async fn a_worker_leaves_a_neighbours_work_alone(db: &Db) {
    let mut timed = order();
    timed["transitions"][2]["actions"] = json!([{"action_type": "refund"}]);
    let (clock, webhooks, mut runtimes) =
        (ManualClock::new(T0), [Shop::default(), Shop::default()], Vec::new());
    for (machine, webhook) in ["order", "parcel"].into_iter().zip(&webhooks) {
        let builder = patient().clock(&clock).default_handler(webhook.clone(), ());
        runtimes.push(open(builder, db, Deployment::new().machine(machine, &chart(&timed))).await.unwrap());
    }
    runtimes[0].create("parcel", "a").await.unwrap();
    clock.advance(HOUR);
    for runtime in &runtimes {
        runtime.work_until_idle().await.unwrap();
    }
    assert_eq!(webhooks.map(|webhook| webhook.calls().len()), [0, 1]);
}

async fn a_release_may_add_files_or_leave_some_out(db: &Db) {
    let first = serve(db, files(&["b"])).await;
    for release in [&["b", "a"][..], &["a"], &["c", "a"]] {
        assert!(serve(db, files(release)).await.answers_for().await.contains(&"b".to_owned()), "{release:?}");
    }
    assert_eq!(first.answers_for().await, ["a", "b", "c"]);

    serve(db, files(&["d"])).await;
    serve(db, files(&["a", "c", "d"])).await;
    assert_eq!(serve(db, Deployment::new()).await.answers_for().await, ["a", "b", "c", "d"]);
}

async fn a_process_that_could_be_a_neighbour_must_say_which_service_it_is(db: &Db) {
    let shop = serve(db, files(&["mail", "order"])).await;
    assert_refused(try_serve(db, files(&["mail", "parcel"])).await.map(drop), "invalid_input", "--service");
    assert_eq!(shop.answers_for().await, ["mail", "order"]);

    let post = serve(db, files(&["mail", "parcel"]).service("post")).await;
    assert_eq!(post.answers_for().await, ["mail", "parcel"]);
    assert_eq!(serve(db, files(&["order"])).await.answers_for().await, ["order"]);
}

async fn a_process_with_no_file_joins_the_only_service_or_must_be_told(db: &Db) {
    let first = serve(db, Deployment::new()).await;
    first.runtime.define_everywhere("order", &chart(&order())).await.unwrap();
    Rig::new(db, &[]).await.define("loose", &chart(&order())).await.unwrap();
    assert_eq!(serve(db, Deployment::new()).await.answers_for().await, ["loose", "order"]);

    serve(db, files(&["parcel"])).await;
    assert_eq!(first.answers_for().await, ["loose", "order"]);
    assert_refused(try_serve(db, Deployment::new()).await.map(drop), "invalid_input", "`default`, `parcel`");
    assert_eq!(serve(db, Deployment::new().service("parcel")).await.answers_for().await, ["parcel"]);
    open(patient().stand_in(), db, Deployment::new()).await.unwrap();
}

async fn a_service_may_gain_a_handler_and_a_stand_in_adds_nothing_to_it(db: &Db) {
    let trial = open(patient().stand_in(), db, files(&["order"])).await.unwrap();
    trial.define_everywhere("refund", &chart(&order())).await.unwrap();
    let shop = serve(db, files(&["order"])).await;
    assert_eq!(shop.answers_for().await, ["order", "refund"]);
    open(patient().stand_in(), db, files(&["order", "draft"])).await.unwrap();
    assert_eq!(shop.answers_for().await, ["order", "refund"]);
}

async fn with_no_handler_a_worker_does_what_calls_none_and_leaves_the_rest(db: &Db) {
    let (clock, webhook) = (ManualClock::new(T0), Shop::default());
    let actions = json!([{"action_type": "mail", "after_commit": true}, {"send": "note", "to": "'a'"}]);
    let deployment = files(&["order"]).machine("mailer", &chart(&doing(actions)));
    let bare = open(patient().clock(&clock), db, deployment.clone()).await.unwrap();
    bare.create("order", "a").await.unwrap();
    bare.create("mailer", "b").await.unwrap();
    bare.trigger("b", "go").await.unwrap();
    assert_refused(bare.trigger("a", "pay").await, "handler_required", "`--webhook`");
    clock.advance(HOUR);
    bare.work_until_idle().await.unwrap();
    let order = bare.get("a").await.unwrap();
    assert_eq!((order.state(), &order.memory()["notes"]), ("Expired", &json!(1)));

    let builder = patient().clock(&clock).default_handler(webhook.clone(), ());
    let handled = open(builder, db, deployment).await.unwrap();
    clock.advance(MINUTE);
    handled.work_until_idle().await.unwrap();
    assert_eq!(webhook.calls(), ["mail"]);
}

fn release(number: u64) -> Chart {
    chart(&json!({"states": [{"name": "Open"}], "memory": {"release": number}}))
}

async fn start(db: &Db, number: u64) -> Runtime {
    serve(db, Deployment::new().machine("m", &release(number))).await.runtime
}

/// The release of the definition that each gives to a new instance.
async fn created_by<const N: usize>(runtimes: [&Runtime; N]) -> [Value; N] {
    let mut releases = [const { Value::Null }; N];
    for (runtime, release) in runtimes.into_iter().zip(&mut releases) {
        let created = runtime.create("m", &uuid::Uuid::new_v4().to_string()).await.unwrap();
        *release = created.memory()["release"].clone();
    }
    releases
}

async fn a_process_keeps_the_definition_that_it_started_with_until_one_is_defined_for_all(db: &Db) {
    let (old, new, restarted) = (start(db, 1).await, start(db, 2).await, start(db, 1).await);
    let bare = serve(db, Deployment::new()).await.runtime;
    assert_eq!(created_by([&old, &new, &restarted, &bare]).await, [1, 2, 1, 2]);

    old.define_everywhere("m", &release(3)).await.unwrap();
    assert_eq!(created_by([&old, &new, &bare, &start(db, 1).await, &start(db, 2).await]).await, [3; 5]);

    let newest = start(db, 4).await;
    assert_eq!(created_by([&old, &new, &newest, &bare]).await, [3, 3, 4, 4]);
    new.define_everywhere("m", &release(1)).await.unwrap();
    assert_eq!(created_by([&old, &new, &newest, &bare, &start(db, 4).await]).await, [1; 5]);
}

async fn each_way_to_define_reaches_as_far_as_it_says(db: &Db) {
    let (deployed, program, tool) = (start(db, 1).await, Rig::new(db, &[]).await, Rig::new(db, &[]).await);
    program.register("m", &release(1), Shop::default(), ()).await.unwrap();
    tool.define("m", &release(2)).await.unwrap();
    assert_eq!(created_by([&deployed, &program, &tool]).await, [2, 1, 2]);
    tool.define_everywhere("m", &release(3)).await.unwrap();
    assert_eq!(created_by([&deployed, &program, &tool]).await, [3, 3, 3]);
    tool.define_here("m", &release(1)).await.unwrap();
    assert_eq!(created_by([&deployed, &program, &tool]).await, [3, 3, 1]);
}

async fn a_migration_with_no_definition_moves_no_instance_to_an_older_one(db: &Db) {
    let (old, new) = (start(db, 1).await, start(db, 2).await);
    old.create("m", "a").await.unwrap();
    new.create("m", "b").await.unwrap();
    let restarted = start(db, 1).await;
    let migration = restarted.migrate_to_latest("m").await.unwrap().await.unwrap();
    start(db, 3).await.create("m", "c").await.unwrap();
    assert_eq!(migration.total(), 1);
    assert!(migration.finish().await.unwrap().is_empty());
    for (id, number) in [("a", 2), ("b", 2), ("c", 3)] {
        assert_eq!(old.get(id).await.unwrap().chart().text(), release(number).text(), "{id}");
    }
    assert_eq!(created_by([&old]).await, [1]);
}

async fn a_definition_that_needs_a_later_release_is_neither_misread_nor_chosen(db: &Db) {
    let (own, later) = (start(db, 1).await, start(db, 2).await);
    own.create("m", "a").await.unwrap();
    later.define_everywhere("m", &release(3)).await.unwrap();
    later.create("m", "b").await.unwrap();
    db.execute("UPDATE definitions SET needs = 3 WHERE id = (SELECT definition FROM machines)").await;

    let bare = serve(db, Deployment::new()).await.runtime;
    assert_eq!(created_by([&own, &bare]).await, [1, 2]);
    assert_refused(bare.get("b").await, "store_unavailable", "needs a later release");
    let page = bare.list(&Query::new()).await.unwrap();
    assert_eq!((page.items().len(), page.damaged().len()), (3, 1));
}

on_both_stores!(
    a_machines_calls_go_only_to_the_service_that_stored_it,
    a_worker_leaves_a_neighbours_work_alone,
    a_release_may_add_files_or_leave_some_out,
    a_process_that_could_be_a_neighbour_must_say_which_service_it_is,
    a_process_with_no_file_joins_the_only_service_or_must_be_told,
    a_service_may_gain_a_handler_and_a_stand_in_adds_nothing_to_it,
    with_no_handler_a_worker_does_what_calls_none_and_leaves_the_rest,
    a_process_keeps_the_definition_that_it_started_with_until_one_is_defined_for_all,
    each_way_to_define_reaches_as_far_as_it_says,
    a_migration_with_no_definition_moves_no_instance_to_an_older_one,
    a_definition_that_needs_a_later_release_is_neither_misread_nor_chosen,
);
