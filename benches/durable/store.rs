//! Where the contestants keep their data, and the machine that we run there.

use statewright::durable::Runtime;
use statewright::durable::tokio_postgres::{self, Client, NoTls};
use statewright::{Action, Chart, Handler, HandlerError, Scope, async_trait};
use tempfile::TempDir;

pub const MACHINE: &str = "order";

/// `next` and `charge` each change the state, write to memory and set a timer anew. `jam` parks an input.
const DEFINITION: &str = r#"{
    "memory": {"customer": "c-20471", "total": 4000, "steps": 0},
    "states": [{"name": "Live", "states": [{"name": "Open"}, {"name": "Held"}, {"name": "Disputed"}]}, {"name": "Expired"}],
    "transitions": [
        {"from": "Open", "event": "next", "to": "Held", "actions": [{"assign": {"steps": "memory.steps + 1"}}]},
        {"from": "Held", "event": "next", "to": "Open", "actions": [{"assign": {"steps": "memory.steps + 1"}}]},
        {"from": "Open", "event": "charge", "to": "Held", "actions": [{"action_type": "charge"}, {"assign": {"steps": "memory.steps + 1"}}]},
        {"from": "Held", "event": "charge", "to": "Open", "actions": [{"action_type": "charge"}, {"assign": {"steps": "memory.steps + 1"}}]},
        {"from": "Disputed", "event": "next", "to": null},
        {"from": ["Open", "Held", "Disputed"], "after": "30d", "to": "Expired"},
        {"from": "Live", "event": "jam", "to": null, "actions": [{"send": "divide"}]},
        {"from": "Live", "event": "divide", "to": null, "guard": "1 % (memory.total - 4000) == 0"}
    ]
}"#;

struct Idle;

#[async_trait]
impl Handler for Idle {
    async fn act(&self, _: &Action, _: &mut Scope<'_>) -> Result<(), HandlerError> {
        Ok(())
    }
}

pub enum Store {
    Sqlite(TempDir),
    /// A throwaway server's URL.
    Postgres(String),
}

impl Store {
    /// Not in the system's temporary directory, which may be in memory, where fsync is free.
    pub fn sqlite() -> Self {
        Self::Sqlite(TempDir::new_in(env!("CARGO_TARGET_TMPDIR")).unwrap())
    }

    pub fn postgres() -> Option<Self> {
        let url = std::env::var("STATEWRIGHT_TEST_POSTGRES");
        url.inspect_err(|_| eprintln!("PostgreSQL is left out: run this through .ci/postgres."))
            .ok()
            .map(Self::Postgres)
    }

    pub fn name(&self) -> &'static str {
        match self {
            Self::Sqlite(_) => "SQLite",
            Self::Postgres(_) => "PostgreSQL",
        }
    }

    /// A runtime with the default settings, on a file or a schema of its own.
    pub async fn open(&self, name: &str) -> Runtime {
        self.open_with(name, DEFINITION).await
    }

    /// The same, with an index on `customer` and one on `total`.
    pub async fn open_indexed(&self, name: &str) -> Runtime {
        let indexes = r#"{"indexes": {"customer": "memory.customer", "total": "memory.total"},"#;
        self.open_with(name, &DEFINITION.replacen('{', indexes, 1)).await
    }

    async fn open_with(&self, name: &str, definition: &str) -> Runtime {
        let location = match self {
            Self::Sqlite(directory) => directory.path().join(name).into_os_string(),
            Self::Postgres(url) => format!("{url}?schema=bench_{}_{name}", std::process::id()).into(),
        };
        let runtime = Runtime::open(location).await.unwrap();
        runtime.register(MACHINE, &Chart::load(definition).unwrap(), Idle, ()).await.unwrap();
        runtime
    }
}

pub async fn connect(url: &str) -> Client {
    let (client, connection) = tokio_postgres::connect(url, NoTls).await.unwrap();
    tokio::spawn(connection);
    client
}

/// In no order, as random ids are.
pub fn id(number: u32) -> String {
    format!("order-{:08x}", number.wrapping_mul(0x9e37_79b1))
}
