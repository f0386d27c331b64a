//! PostgreSQL as others may have set it up: with other defaults, or behind a pooler.

use std::process::Child;

use futures_util::future::join_all;
use statewright::Event;
use statewright::durable::Query;

use crate::kit::*;
use crate::own_tables::{PAYMENTS, record_payment};
use crate::postgres::{Cluster, free_port};

/// Three hosts make the schema at once, contend for the same instances, and share their timers.
async fn assert_hosts_work_together(db: &Db) {
    let machines = [("m", order())];
    let hosts = join_all((0..3).map(|_| Rig::new(db, &machines))).await;
    let ids = ["a", "b", "c", "d"];
    for id in ids {
        hosts[0].create("m", id).await.unwrap();
    }
    let send = async |n: usize, event: Event| hosts[n % 3].trigger(ids[n % 4], event).await.unwrap();
    join_all((0..48).map(|n| send(n, Event::new("note").id(n.to_string())))).await;
    let payments = join_all((0..6).map(|n| send(4 * n + 1, Event::new("pay").id("payment")))).await;
    assert_eq!(payments.iter().filter(|receipt| !receipt.is_repeat()).count(), 1);
    assert_eq!(hosts.iter().flat_map(|host| host.shop.calls()).count(), 1);
    db.execute(PAYMENTS).await;
    record_payment(&hosts[1], db, "pay").await.unwrap();

    hosts.iter().for_each(|host| host.clock.advance(HOUR));
    join_all(hosts.iter().map(Rig::settle)).await;
    assert_eq!(hosts[2].list(&Query::new().state("Expired")).await.unwrap().items().len(), 2);
    for id in ids {
        assert_eq!(hosts[2].field(id, "notes").await, 12);
        assert_matches_its_journal(&hosts[2], id).await;
    }
    assert_eq!(hosts[0].prune().keep_history(MINUTE).await.unwrap().revisions(), 50);
}

async fn a_stricter_default_isolation_changes_nothing(db: &Db) {
    let (server, _) = db.location.split_once('?').unwrap();
    for level in ["repeatable%5C%20read", "serializable"] {
        let url = format!("{server}?options=-c%20default_transaction_isolation%3D{level}");
        assert_hosts_work_together(&db.on_server(&url)).await;
    }
}

async fn steps_are_synced_even_where_the_server_would_not(db: &Db) {
    let hasty = db.through(format!("{}&options=-c%20synchronous_commit%3Doff", db.location));
    let rig = Rig::new(&hasty, &[]).await;
    // A deferred trigger runs at the commit, and so sees the setting that decides it.
    db.execute(
        "CREATE TABLE seen (setting text);
         CREATE FUNCTION see() RETURNS trigger LANGUAGE plpgsql SET search_path FROM CURRENT
             AS 'BEGIN INSERT INTO seen VALUES (current_setting(''synchronous_commit'')); RETURN NULL; END';
         CREATE CONSTRAINT TRIGGER see AFTER INSERT ON journal INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION see();
         CREATE CONSTRAINT TRIGGER see AFTER INSERT ON machines INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION see()",
    )
    .await;
    rig.register("m", &chart(&order()), Shop::default(), ()).await.unwrap();
    rig.create("m", "a").await.unwrap();
    rig.trigger("a", "pay").await.unwrap();
    rig.trigger("a", "note").in_transaction(async |_, _| Ok(())).await.unwrap();
    assert_eq!((db.count("seen").await, db.count("seen WHERE setting = 'on'").await), (4, 4));
}

struct Pooler(Child);

impl Drop for Pooler {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

async fn pgbouncer_may_hand_out_connections_by_transaction(db: &Db) {
    let (cluster, port) = (Cluster::running(), free_port());
    cluster.write("users", r#""statewright" """#);
    let settings = format!(
        "[databases]\npostgres = host=127.0.0.1 port={}\n
         [pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\nauth_type = trust
         auth_file = users\npool_mode = transaction\ndefault_pool_size = 3\nserver_round_robin = 1\nlogfile = pooler.log",
        cluster.port()
    );
    cluster.write("pooler.ini", &settings);
    // Debian keeps it off an ordinary user's PATH.
    let mut command = cluster.command("sh");
    command.args(["-c", "PATH=$PATH:/usr/sbin exec pgbouncer --quiet pooler.ini"]);
    let mut pooler = Pooler(command.spawn().unwrap());
    while tokio::net::TcpStream::connect(("127.0.0.1", port)).await.is_err() {
        assert_eq!(pooler.0.try_wait().unwrap(), None, "PgBouncer did not start; run .ci/install");
        tokio::time::sleep(MOMENT).await;
    }

    for signals in ["off", "on"] {
        let direct = db.on_server(&cluster.url());
        let pooled = direct.location.replace(&format!(":{}/", cluster.port()), &format!(":{port}/"));
        assert_hosts_work_together(&direct.through(format!("{pooled}&signals={signals}"))).await;
        let log = std::fs::read_to_string(cluster.path("pooler.log")).unwrap();
        assert!(signals == "on" || !log.contains("WARNING"), "{log}");
    }
}

on_postgres!(
    a_stricter_default_isolation_changes_nothing,
    steps_are_synced_even_where_the_server_would_not,
    pgbouncer_may_hand_out_connections_by_transaction,
);
