//! The least that a durable step can be: one transaction that updates a row and inserts another into a journal.

use std::path::Path;
use std::sync::Arc;

use rusqlite::{Connection, TransactionBehavior};
use tokio::runtime::Runtime as Threads;

use crate::callers::Load;
use crate::store::{Store, connect, id};
use crate::support::{Contestant, repeat};

const TABLES: &str = "
    DROP TABLE IF EXISTS floor_orders; DROP TABLE IF EXISTS floor_journal;
    CREATE TABLE floor_orders (id text PRIMARY KEY, state text NOT NULL, revision bigint NOT NULL);
    CREATE TABLE floor_journal (id text, revision bigint, event text NOT NULL, PRIMARY KEY (id, revision))";
const INSERT: &str = "INSERT INTO floor_orders VALUES ($1, 'Open', 1)";
const UPDATE: &str = "UPDATE floor_orders
    SET state = CASE state WHEN 'Open' THEN 'Held' ELSE 'Open' END, revision = revision + 1 WHERE id = $1";

pub fn contestant<'a>(threads: &'a Threads, store: &Store, load: Load) -> Contestant<'a> {
    match store {
        Store::Sqlite(directory) => sqlite(&directory.path().join("floor"), load),
        Store::Postgres(url) => postgres(threads, url, load),
    }
}

/// One thread, however many callers there are: SQLite has one writer at a time, so more would only contend.
fn sqlite<'a>(path: &Path, load: Load) -> Contestant<'a> {
    let mut connection = Connection::open(path).unwrap();
    // Pages of the size that we use.
    let settings = "PRAGMA page_size = 2048; PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA fullfsync = ON";
    connection.execute_batch(&format!("{settings}; {TABLES}")).unwrap();
    for number in 0..load.instances {
        connection.execute(INSERT, [id(number)]).unwrap();
    }
    let mut ids = (0..load.instances).map(id).cycle();
    let journal = "INSERT INTO floor_journal SELECT id, revision, 'next' FROM floor_orders WHERE id = $1";
    repeat(load.instances, move || {
        let id = ids.next();
        let transaction = connection.transaction_with_behavior(TransactionBehavior::Immediate).unwrap();
        for sql in [UPDATE, journal] {
            assert_eq!(transaction.prepare_cached(sql).unwrap().execute([&id]), Ok(1));
        }
        transaction.commit().unwrap();
    })
}

/// One prepared statement, and a connection for each caller.
fn postgres<'a>(threads: &'a Threads, url: &str, load: Load) -> Contestant<'a> {
    let sql = format!(
        "WITH moved AS ({UPDATE} RETURNING id, revision) INSERT INTO floor_journal SELECT id, revision, 'next' FROM moved"
    );
    let clients: Arc<[_]> = threads.block_on(async {
        let client = connect(url).await;
        client.batch_execute(TABLES).await.unwrap();
        for number in 0..load.instances {
            client.execute(INSERT, &[&id(number)]).await.unwrap();
        }
        let mut clients = Vec::new();
        for _ in 0..load.callers {
            let client = connect(url).await;
            clients.push((client.prepare(&sql).await.unwrap(), client));
        }
        clients.into()
    });
    load.contestant(threads, move |caller, instance, _| {
        let clients = clients.clone();
        async move {
            let (statement, client) = &clients[caller];
            assert_eq!(client.execute(statement, &[&id(instance)]).await.unwrap(), 1);
        }
    })
}
