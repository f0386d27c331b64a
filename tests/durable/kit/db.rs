//! A database for one test, and a way to reach behind the runtime's back.

use std::path::PathBuf;

use statewright::durable::tokio_postgres::{self, Client, NoTls};
use tempfile::TempDir;

pub struct Db {
    pub location: String,
    /// The name by which the test binary runs the test again.
    pub(super) test: String,
    directory: TempDir,
    /// The server's URL, and the schema.
    server: Option<(String, String)>,
}

/// A connection of another program. Any transaction ends when it is dropped.
pub enum Outsider {
    Sqlite(rusqlite::Connection),
    Postgres(Client),
}

impl Outsider {
    pub async fn accepts(&self, sql: &str) -> bool {
        match self {
            Self::Sqlite(connection) => connection.prepare(sql).is_ok(),
            Self::Postgres(client) => client.prepare(sql).await.is_ok(),
        }
    }
}

impl Db {
    pub fn sqlite(test: String) -> Self {
        let directory = tempfile::tempdir().unwrap();
        let location = directory.path().join("test.db").to_str().unwrap().to_owned();
        Self { location, test, directory, server: None }
    }

    pub fn postgres(test: String) -> Self {
        let url = std::env::var("STATEWRIGHT_TEST_POSTGRES").expect("run this test under .ci/postgres");
        Self::sqlite(test).on_server(&url)
    }

    pub fn citus(test: String) -> Self {
        let url = std::env::var("STATEWRIGHT_TEST_CITUS")
            .expect("set STATEWRIGHT_TEST_CITUS to a coordinator's URL");
        Self::sqlite(test).on_server(&url)
    }

    /// A schema that does not exist yet.
    pub fn on_server(&self, url: &str) -> Self {
        let schema = format!("test_{}", uuid::Uuid::new_v4().simple());
        let location = format!("{url}{}schema={schema}", if url.contains('?') { '&' } else { '?' });
        Self { location, server: Some((url.to_owned(), schema)), ..Self::sqlite(self.test.clone()) }
    }

    /// Of the same kind, and empty.
    pub fn another(&self) -> Self {
        self.server.as_ref().map_or_else(|| Self::sqlite(self.test.clone()), |(url, _)| self.on_server(url))
    }

    /// The same database, reached another way.
    pub fn through(&self, location: String) -> Self {
        Self { location, server: self.server.clone(), ..Self::sqlite(self.test.clone()) }
    }

    pub fn schema(&self) -> Option<&str> {
        self.server.as_ref().map(|(_, schema)| schema.as_str())
    }

    /// What the instance's rows in other tables have in their column `instance`, as SQL.
    pub fn key(&self, id: &str) -> String {
        match self.server {
            None => format!("(SELECT number FROM instances WHERE id = '{id}')"),
            Some(_) => format!("'{id}'"),
        }
    }

    /// SQL that takes the place of the instance's second revision in the journal, so that its next step fails.
    pub fn obstruct_journal(&self, id: &str) -> String {
        let columns = "instance, revision, part, token, written, snapshot_change";
        format!("INSERT INTO journal ({columns}) VALUES ({}, 2, 0, 0, 0, '{{}}')", self.key(id))
    }

    pub fn directory(&self) -> PathBuf {
        self.directory.path().to_owned()
    }

    /// Its statements name the store's tables with no schema.
    pub async fn outsider(&self) -> Outsider {
        let Some((url, schema)) = &self.server else {
            let connection = rusqlite::Connection::open(&self.location).unwrap();
            connection.busy_timeout(super::MINUTE).unwrap();
            return Outsider::Sqlite(connection);
        };
        let (client, connection) = tokio_postgres::connect(url, NoTls).await.unwrap();
        tokio::spawn(connection);
        client.batch_execute(&format!("SET search_path = {schema}")).await.unwrap();
        Outsider::Postgres(client)
    }

    pub async fn execute(&self, sql: &str) -> Outsider {
        let outsider = self.outsider().await;
        match &outsider {
            Outsider::Sqlite(connection) => connection.execute_batch(sql).unwrap(),
            Outsider::Postgres(client) => client.batch_execute(sql).await.unwrap(),
        }
        outsider
    }

    /// `rows` is what follows `FROM`.
    pub async fn count(&self, rows: &str) -> i64 {
        let sql = format!("SELECT count(*) FROM {rows}");
        match self.outsider().await {
            Outsider::Sqlite(connection) => connection.query_row(&sql, [], |row| row.get(0)).unwrap(),
            Outsider::Postgres(client) => client.query_one(&sql, &[]).await.unwrap().get(0),
        }
    }

    /// The first column of each row.
    pub async fn texts(&self, sql: &str) -> Vec<String> {
        match self.outsider().await {
            Outsider::Sqlite(connection) => connection
                .prepare(sql)
                .unwrap()
                .query_map([], |row| row.get(0))
                .unwrap()
                .map(Result::unwrap)
                .collect(),
            Outsider::Postgres(client) => {
                client.query(sql, &[]).await.unwrap().iter().map(|row| row.get(0)).collect()
            }
        }
    }

    /// Its tables, indexes and functions, with white space made plain.
    pub async fn describe(&self) -> String {
        let text: String = match self.outsider().await {
            Outsider::Sqlite(connection) => {
                let sql = "SELECT group_concat(sql, ';' ORDER BY name) FROM sqlite_schema";
                connection.query_row(sql, [], |row| row.get(0)).unwrap()
            }
            Outsider::Postgres(client) => {
                let sql = "SELECT replace(string_agg(part, ';' ORDER BY part), current_schema, '') FROM (
                    SELECT concat_ws(' ', table_name, column_name, data_type, collation_name, is_nullable)
                    FROM information_schema.columns WHERE table_schema = current_schema
                    UNION ALL SELECT indexdef FROM pg_indexes WHERE schemaname = current_schema
                    UNION ALL SELECT pg_get_functiondef(oid) FROM pg_proc WHERE pronamespace = current_schema::regnamespace
                ) parts (part)";
                client.query_one(sql, &[]).await.unwrap().get(0)
            }
        };
        text.split_whitespace().collect::<Vec<_>>().join(" ")
    }

    /// Whether the text is in any row or, for SQLite, anywhere in its files.
    pub async fn has_trace_of(&self, text: &str) -> bool {
        if self.server.is_none() {
            let files = std::fs::read_dir(self.directory.path()).unwrap().map(|file| file.unwrap().path());
            // By another process, since closing a file here would drop SQLite's locks on it.
            return std::process::Command::new("grep")
                .args(["-qaF", text])
                .args(files)
                .status()
                .unwrap()
                .success();
        }
        for table in
            self.texts("SELECT tablename::text FROM pg_tables WHERE schemaname = current_schema").await
        {
            if self.count(&format!("{table} t WHERE strpos(t::text, '{text}') > 0")).await > 0 {
                return true;
            }
        }
        false
    }

    /// Keeps every writer out until the result is dropped.
    pub async fn lock(&self) -> Outsider {
        self.execute(match self.server {
            None => "BEGIN IMMEDIATE",
            Some(_) => "BEGIN; LOCK TABLE instances IN EXCLUSIVE MODE",
        })
        .await
    }
}
