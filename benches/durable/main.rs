//! Acknowledged steps on SQLite and PostgreSQL, with fsync on. Run it as `.ci/postgres cargo bench --bench durable`.

mod callers;
mod dbos;
mod fleet;
mod floor;
mod scale;
mod store;
#[path = "../support/mod.rs"]
mod support;
mod throughput;

use self::store::Store;

fn main() {
    let threads = tokio::runtime::Runtime::new().unwrap();
    let stores: Vec<_> = [Some(Store::sqlite()), Store::postgres()].into_iter().flatten().collect();
    throughput::measure(&threads, &stores);
    fleet::measure(&threads, &stores);
    scale::measure(&threads, &stores);
}
