//! The ways to name a database, and what libpq's variables and files add to them.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use crate::kit::*;
use crate::postgres::Cluster;

pub async fn opener(location: &str) {
    match patient().open(location).await {
        Ok(_) => println!("outcome opened"),
        Err(error) => println!("outcome {error}"),
    }
}

/// Opens `location` in a process that has these variables, and `db`'s directory as its own. Gives `opened` or the error.
pub async fn open_with(variables: &str, db: &Db, location: &str) -> String {
    let script = format!(r#"cd '{}' && umask 022 && exec env {variables} "$@""#, db.directory().display());
    Process::start_within(&script, &db.through(location.to_owned()), "opener").hear("outcome").await
}

async fn no_connection_string_becomes_a_file(db: &Db) {
    // So that libpq's form reaches no server.
    let nowhere = format!("PGHOST={}", db.directory().display());
    for (location, part) in [
        ("Host=h;Password=secret", "ADO.NET"),
        ("$DATABASE_URL", "not expanded"),
        ("dbname=shop", "PostgreSQL at"),
        ("localhost:5432", "a host and a port"),
    ] {
        let said = open_with(&nowhere, db, location).await;
        assert!(said.contains(part) && !said.contains("secret"), "{said}");
    }
    assert_eq!(db.directory().read_dir().unwrap().count(), 0);
}

async fn a_sqlite_url_opens_the_file_that_its_path_does(db: &Db) {
    Rig::one(db, order()).await;
    for url in [format!("sqlite:{}", db.location), format!("sqlite://{}?mode=rwc", db.location)] {
        patient().must_exist().open(url).await.unwrap().get("a").await.unwrap();
    }
}

async fn a_new_file_is_its_owners_alone_and_an_old_one_keeps_its_mode(db: &Db) {
    let modes = || -> Vec<_> {
        let files = db.directory().read_dir().unwrap();
        files.map(|file| file.unwrap().metadata().unwrap().permissions().mode() & 0o777).collect()
    };
    let rig = Rig::one(db, order()).await;
    assert_eq!(modes(), [0o600; 3]);
    rig.shutdown().await;
    fs::set_permissions(&db.location, fs::Permissions::from_mode(0o660)).unwrap();
    let _rig = Rig::new(db, &[]).await;
    assert_eq!(modes(), [0o660; 3]);
}

async fn libpqs_variables_and_password_file_count(db: &Db) {
    let cluster = Cluster::stopped();
    let rules =
        "host all ada 127.0.0.1/32 scram-sha-256\nhost all all 127.0.0.1/32 trust\nlocal all all trust";
    cluster.write("data/pg_hba.conf", rules);
    cluster.configure(&format!("unix_socket_directories = '{}'", cluster.path("").display()));
    cluster.start();
    db.on_server(&cluster.url()).execute("CREATE USER ada SUPERUSER PASSWORD 'a:b'").await;
    let (port, home) = (cluster.port(), db.directory());
    let opens = async |variables: &str| {
        let common = format!("HOME={} PGHOST=127.0.0.1 PGPORT={port} PGUSER=ada", home.display());
        open_with(&format!("{common} {variables}"), db, "dbname=postgres").await
    };
    assert!(opens("").await.contains("`~/.pgpass`"));
    assert_eq!(opens("PGPASSWORD=a:b").await, "opened");
    assert!(opens("PGPASSWORD=a:b PGSSLMODE=require").await.contains("does not support TLS"));
    assert_eq!(opens(&format!("PGHOST={} PGSSLMODE=require", cluster.path("").display())).await, "opened");

    let passfile = home.join(".pgpass");
    fs::write(&passfile, format!("*:*:*:eve:wrong\n127.0.0.1:{port}:postgres:ada:a\\:b\n*:*:*:*:wrong"))
        .unwrap();
    for (mode, outcome) in [(0o644, "password missing"), (0o600, "opened")] {
        fs::set_permissions(&passfile, fs::Permissions::from_mode(mode)).unwrap();
        assert!(opens("").await.contains(outcome), "{mode:o}");
    }
}

on_sqlite!(
    no_connection_string_becomes_a_file,
    a_sqlite_url_opens_the_file_that_its_path_does,
    a_new_file_is_its_owners_alone_and_an_old_one_keeps_its_mode,
);
on_postgres!(libpqs_variables_and_password_file_count);
