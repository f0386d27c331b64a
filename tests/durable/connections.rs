//! Connections to PostgreSQL that time out or go silent, and the choice among several hosts.

use futures_util::future::join_all;
use statewright::durable::Runtime;
use tokio::io::copy_bidirectional;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;

use crate::kit::*;
use crate::postgres::Cluster;

/// Returns once so many of this application's statements wait for a lock.
async fn until_blocked(db: &Db, application: &str, count: i64) {
    let blocked =
        format!("pg_stat_activity WHERE application_name = '{application}' AND wait_event_type = 'Lock'");
    while db.count(&blocked).await != count {}
}

async fn a_statement_that_nobody_waits_for_is_cancelled(db: &Db) {
    let (rig, name) = (Rig::one(db, order()).await, db.schema().unwrap());
    let named = format!("{}&application_name={name}", db.location);
    let hasty = patient().without_worker().store_timeout(40 * MOMENT).open(&named).await.unwrap();
    let calm = patient().without_worker().open(&named).await.unwrap();
    let lock = db.execute("BEGIN; LOCK TABLE instances").await;

    for outcome in join_all((0..4).map(|_| hasty.get("a"))).await {
        assert_refused(outcome, "store_unavailable", "did not answer");
    }
    until_blocked(db, name, 0).await;

    tokio::select! {
        outcome = calm.get("a") => panic!("the lock let it pass: {outcome:?}"),
        () = until_blocked(db, name, 1) => {}
    }
    until_blocked(db, name, 0).await;
    drop(lock);
    assert_eq!(hasty.get("a").await.unwrap().revision(), rig.revision("a").await);
}

/// Relays to the cluster. A signal makes it forget the connections that it has, without closing them.
async fn nat(cluster: &Cluster) -> (String, watch::Sender<()>) {
    let (listener, port) = (TcpListener::bind("127.0.0.1:0").await.unwrap(), cluster.port());
    let url = format!("postgres://statewright@{}/postgres", listener.local_addr().unwrap());
    let forget = watch::Sender::new(());
    let signals = forget.clone();
    tokio::spawn(async move {
        while let Ok((mut client, _)) = listener.accept().await {
            let (mut server, mut forgotten) =
                (TcpStream::connect(("127.0.0.1", port)).await.unwrap(), signals.subscribe());
            tokio::spawn(async move {
                tokio::select! {
                    biased;
                    _ = forgotten.changed() => std::future::pending().await,
                    _ = copy_bidirectional(&mut client, &mut server) => {}
                }
            });
        }
    });
    (url, forget)
}

async fn connections_that_a_nat_has_dropped_cost_at_most_one_error(db: &Db) {
    let cluster = Cluster::running();
    let (url, forget) = nat(&cluster).await;
    let rig =
        Rig::one_with(patient().without_worker().store_timeout(60 * MOMENT), &db.on_server(&url), order())
            .await;
    // This fills the pool.
    join_all((0..32).map(|_| rig.state("a"))).await;
    forget.send_replace(());
    let _may_fail = rig.get("a").await;
    assert_eq!(join_all((0..32).map(|_| rig.state("a"))).await, ["Unpaid"; 32]);
}

async fn opened(ports: &[u16]) -> statewright::Result<Runtime> {
    let hosts: Vec<_> = ports.iter().map(|port| format!("127.0.0.1:{port}")).collect();
    patient().without_worker().open(format!("postgres://statewright@{}/postgres", hosts.join(","))).await
}

async fn of_several_hosts_the_writable_one_is_chosen_and_followed(_: &Db) {
    let (first, second) = (Cluster::running(), Cluster::running());
    // The system completes its connections, and nothing ever reads them.
    let hung = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let ports = [hung.local_addr().unwrap().port(), first.port(), second.port()];
    opened(&ports[2..]).await.unwrap().define("second", &chart(&order())).await.unwrap();
    let runtime = opened(&ports[..2]).await.unwrap();
    runtime.define("first", &chart(&order())).await.unwrap();
    let follower = opened(&ports[1..]).await.unwrap();
    let machine = async |runtime: &Runtime| runtime.machines().await.unwrap()[0].name().to_owned();
    assert_eq!(machine(&follower).await, "first");

    first.demote();
    first.start();
    assert_eq!(machine(&follower).await, "second");
    assert_eq!(machine(&opened(&ports).await.unwrap()).await, "second");
    follower.check_health().await.unwrap();

    let standby = opened(&ports[1..2]).await.unwrap();
    assert_eq!(machine(&standby).await, "first");
    assert_refused(standby.check_health().await, "store_unavailable", "it is read-only");
    second.crash();
    assert_refused(opened(&ports[1..]).await, "store_unavailable", "does not allow writes");
}

on_postgres!(
    a_statement_that_nobody_waits_for_is_cancelled,
    connections_that_a_nat_has_dropped_cost_at_most_one_error,
    of_several_hosts_the_writable_one_is_chosen_and_followed,
);
