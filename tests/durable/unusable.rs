//! A database that cannot be used gives a clear error, and loses nothing.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use serde_json::json;
use statewright::durable::Runtime;
use statewright::{Error, Event, Result};

use crate::kit::*;
use crate::postgres::Cluster;

#[track_caller]
fn assert_unavailable<T: std::fmt::Debug>(result: Result<T>, part: &str) {
    assert_refused(result, "store_unavailable", part);
}

async fn a_locked_database_can_be_read_and_is_written_once_it_is_free(db: &Db) {
    let rig = Rig::one(db, order()).await;
    let hasty = rig.peer_with(patient().without_worker().store_timeout(60 * MOMENT)).await;
    let (lock, note) = (db.lock().await, Event::new("note").id("1"));
    assert_eq!(hasty.state("a").await, "Unpaid");
    let refusal = hasty.trigger("a", &note).await.unwrap_err();
    // PostgreSQL has not answered, so there the outcome is open.
    let advice = if db.schema().is_some() { "may have committed" } else { "keeps it locked" };
    assert_unavailable::<()>(Err(refusal), advice);
    drop(lock);
    assert_eq!(rig.trigger("a", &note).await.unwrap().revision(), 2);
    assert_eq!(hasty.field("a", "notes").await, 1);
}

async fn a_locked_row_holds_up_no_other(db: &Db) {
    let rig = Rig::one(db, order()).await;
    rig.create("m", "b").await.unwrap();
    let hasty = rig.peer_with(patient().without_worker().store_timeout(60 * MOMENT)).await;
    let lock = db.execute("BEGIN; SELECT FROM instances WHERE id = 'a' FOR UPDATE").await;
    let meanwhile = async {
        rig.trigger("b", "pay").await.unwrap();
        assert_unavailable(hasty.trigger("a", "note").await, "row locked");
        drop(lock);
    };
    assert_eq!(tokio::join!(rig.trigger("a", "note").into_future(), meanwhile).0.unwrap().revision(), 2);
}

async fn a_database_with_no_tables_is_not_said_to_be_absent(db: &Db) {
    db.execute(&db.schema().map_or("VACUUM".to_owned(), |schema| format!("CREATE SCHEMA {schema}"))).await;
    assert_unavailable(patient().must_exist().open(&db.location).await, "none of statewright's tables");
}

async fn an_absent_database_is_not_created_by_a_reader(db: &Db) {
    assert_unavailable(patient().must_exist().open(&db.location).await, "it does not exist");
    if let Some(schema) = db.schema() {
        assert_eq!(db.count(&format!("pg_namespace WHERE nspname = '{schema}'")).await, 0);
        assert_unavailable(patient().open(format!("{}&dbname=absent", db.location)).await, "or create it");
    } else {
        assert_unavailable(
            patient().open(db.directory().join("absent/test.db")).await,
            "its directory exists",
        );
        assert_eq!(db.directory().read_dir().unwrap().count(), 0);
    }
    Rig::one(db, order()).await;
    patient().must_exist().open(&db.location).await.unwrap().get("a").await.unwrap();
}

async fn the_tables_of_another_program_are_left_alone(db: &Db) {
    let schema = db.schema().map(|schema| format!("CREATE SCHEMA {schema};")).unwrap_or_default();
    db.execute(&format!(
        "{schema} CREATE TABLE instances (name text); INSERT INTO instances VALUES ('theirs')"
    ))
    .await;
    let before = fs::read(&db.location).ok();
    assert_unavailable(patient().open(&db.location).await, "untouched");
    assert_eq!((db.count("instances").await, fs::read(&db.location).ok()), (1, before));
}

async fn a_newer_schema_is_refused_untouched(db: &Db) {
    Rig::one(db, order()).await.shutdown().await;
    let set_version = async |version: u32| match db.schema() {
        Some(_) => drop(db.execute(&format!("UPDATE statewright_version SET version = {version}")).await),
        None => drop(db.execute(&format!("PRAGMA user_version = {version}")).await),
    };
    set_version(99).await;
    let before = fs::read(&db.location).ok();
    for _ in 0..2 {
        assert_unavailable(patient().open(&db.location).await, "its schema has version 99");
    }
    assert!(fs::read(&db.location).ok() == before);
    set_version(2).await;
    assert_matches_its_journal(&Rig::new(db, &[]).await.runtime, "a").await;
}

async fn a_file_that_is_no_database_is_left_alone(db: &Db) {
    for text in ["x".to_owned(), order().to_string()] {
        fs::write(&db.location, &text).unwrap();
        assert_unavailable(patient().open(&db.location).await, "untouched");
        assert_eq!(
            (fs::read_to_string(&db.location).unwrap(), db.directory().read_dir().unwrap().count()),
            (text, 1)
        );
    }
    assert_eq!(code(patient().open(db.directory()).await), "store_unavailable");
    for location in ["", ":memory:"] {
        assert_refused(patient().open(location).await, "invalid_input", "give a file's path");
    }
}

async fn a_file_that_is_cut_short_is_refused(db: &Db) {
    Rig::one(db, order()).await.shutdown().await;
    let whole = fs::read(&db.location).unwrap();
    fs::write(&db.location, &whole[..whole.len() / 2]).unwrap();
    assert_unavailable(patient().open(&db.location).await, "restore it from a backup");
}

/// Root may write to any file, so the thread gives up that right, for itself and for the threads that it starts.
fn as_an_ordinary_user(work: impl AsyncFnOnce() + Send) {
    let ordinary = || {
        #[cfg(target_os = "linux")]
        {
            let mut rights = rustix::thread::capabilities(None).unwrap();
            rights.effective = rustix::thread::CapabilitySet::empty();
            rustix::thread::set_capabilities(None, rights).unwrap();
        }
        tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap().block_on(work());
    };
    std::thread::scope(|scope| scope.spawn(ordinary).join().unwrap());
}

async fn a_read_only_file_refuses_steps_until_it_may_be_written(db: &Db) {
    Rig::one(db, order()).await.shutdown().await;
    let set_mode = |path: &Path, mode| fs::set_permissions(path, fs::Permissions::from_mode(mode)).unwrap();
    set_mode(db.location.as_ref(), 0o444);
    as_an_ordinary_user(async || {
        set_mode(&db.directory(), 0o555);
        let in_a_read_only_directory = patient().open(&db.location).await;
        set_mode(&db.directory(), 0o755);
        assert_unavailable(in_a_read_only_directory, "write");

        let rig = Rig::new(db, &[]).await;
        assert_eq!(rig.state("a").await, "Unpaid");
        assert_unavailable(rig.trigger("a", "note").await, "the right to write");
        assert_unavailable(rig.check_health().await, "it is read-only");
        rig.shutdown().await;
        // SQLite gives the files of its log the mode of the database.
        db.directory().read_dir().unwrap().for_each(|file| set_mode(&file.unwrap().path(), 0o644));
        assert_eq!(Rig::new(db, &[]).await.trigger("a", "note").await.unwrap().revision(), 2);
    });
}

async fn a_read_only_server_refuses_steps(db: &Db) {
    let rig = Rig::one(db, order()).await;
    let replica = db.through(format!("{}&options=-c%20default_transaction_read_only%3Don", db.location));
    let reader = Rig::new(&replica, &[]).await;
    assert_unavailable(reader.trigger("a", "note").await, "a server that takes writes");
    assert_eq!((reader.revision("a").await, rig.revision("a").await), (1, 1));
}

/// With random data, which no store can compress.
fn bulky(n: u64) -> Event {
    let noise: String = (0..250).map(|_| uuid::Uuid::new_v4().simple().to_string()).collect();
    Event::new("note").data(noise).id(n.to_string())
}

/// Says how many steps were accepted, and why the next was not.
async fn fill(location: &str) -> (Runtime, u64, Error) {
    let runtime = patient().without_worker().open(location).await.unwrap();
    runtime.define("m", &chart(&order())).await.unwrap();
    runtime.create("m", "a").await.unwrap();
    for accepted in 0..1000 {
        if let Err(error) = runtime.trigger("a", bulky(accepted)).await {
            assert!(accepted > 0 && error.code() == "store_unavailable", "{error}");
            return (runtime, accepted, error);
        }
    }
    panic!("the disk has no end");
}

async fn assert_goes_on(runtime: &Runtime, accepted: u64) {
    let receipt = runtime.trigger("a", bulky(accepted)).await.unwrap();
    assert_eq!((receipt.is_repeat(), &receipt.memory()["notes"]), (false, &json!(accepted + 1)));
    assert_matches_its_journal(runtime, "a").await;
}

pub async fn file_filler(location: &str) {
    let (_, accepted, error) = fill(location).await;
    println!("accepted {accepted}\nrefused {error}");
}

async fn a_file_that_may_not_grow_loses_nothing(db: &Db) {
    let mut file_filler =
        Process::start_within(r#"trap '' XFSZ; ulimit -f 2000; exec "$@""#, db, "file_filler");
    let accepted = file_filler.hear("accepted").await.parse().unwrap();
    assert!(file_filler.hear("refused").await.contains("room"));
    file_filler.finish().await;
    assert_goes_on(&patient().open(&db.location).await.unwrap(), accepted).await;
}

/// A script that runs `command` where the directory `disk` is a file system of 2 MiB, which nobody else sees.
fn with_a_small_disk(command: &str) -> String {
    format!(
        r#"mkdir disk && exec unshare -rm sh -c 'mount -t tmpfs -o size=2m none disk && exec {command}' sh "$@""#
    )
}

pub async fn disk_filler(_: &str) {
    fs::write("disk/ballast", vec![1; 1 << 20]).unwrap();
    let (runtime, accepted, error) = fill("disk/test.db").await;
    assert_unavailable::<()>(Err(error), "make room on the disk");
    fs::remove_file("disk/ballast").unwrap();
    assert_goes_on(&runtime, accepted).await;
    println!("recovered");
}

async fn a_full_disk_loses_nothing_and_steps_go_on_once_there_is_room(db: &Db) {
    if db.schema().is_none() {
        Process::start_within(&with_a_small_disk(r#""$@""#), db, "disk_filler").hear("recovered").await;
        return;
    }
    let cluster = Cluster::stopped();
    // The second namespace is because the server refuses to be root, even of one.
    cluster.start_within(&with_a_small_disk(r#"unshare --map-user=1000 --map-group=1000 "$@""#));
    let db = db.on_server(&cluster.url());
    db.execute(&format!("CREATE TABLESPACE small LOCATION '{}'", cluster.path("disk").display())).await;
    db.execute("CREATE TABLE public.ballast TABLESPACE small AS SELECT generate_series(1, 25000)").await;
    let (runtime, accepted, error) =
        fill(&format!("{}&options=-c%20default_tablespace%3Dsmall", db.location)).await;
    assert_unavailable::<()>(Err(error), "make room on the server's disk");
    db.execute("DROP TABLE public.ballast").await;
    assert_goes_on(&runtime, accepted).await;
}

on_sqlite!(
    a_locked_database_can_be_read_and_is_written_once_it_is_free,
    an_absent_database_is_not_created_by_a_reader,
    a_database_with_no_tables_is_not_said_to_be_absent,
    the_tables_of_another_program_are_left_alone,
    a_newer_schema_is_refused_untouched,
    a_file_that_is_no_database_is_left_alone,
    a_file_that_is_cut_short_is_refused,
    a_read_only_file_refuses_steps_until_it_may_be_written,
    a_file_that_may_not_grow_loses_nothing,
    #[ignore = "needs unshare, and user namespaces"]
    a_full_disk_loses_nothing_and_steps_go_on_once_there_is_room,
);
on_postgres!(
    a_locked_database_can_be_read_and_is_written_once_it_is_free,
    a_locked_row_holds_up_no_other,
    an_absent_database_is_not_created_by_a_reader,
    a_database_with_no_tables_is_not_said_to_be_absent,
    the_tables_of_another_program_are_left_alone,
    a_newer_schema_is_refused_untouched,
    a_read_only_server_refuses_steps,
    a_full_disk_loses_nothing_and_steps_go_on_once_there_is_room,
);
