//! Instances that live in SQLite or PostgreSQL, and survive any crash. It needs the feature `sqlite` or `postgres`.
//!
//! Begin with [`Runtime`]. The manual says [what is promised](crate::manual::durable), and how to
//! [run the databases](crate::manual::stores).

mod access;
mod adopt;
mod adoptee;
mod builder;
mod catalog;
mod clock;
mod commit;
mod count;
mod create;
mod delete;
mod delivery;
mod entry;
mod heads;
mod history;
mod jobs;
mod lease;
mod list;
mod live;
mod migrate;
#[cfg(feature = "postgres")]
mod own_tables;
mod performer;
mod prune;
mod record;
mod recovery;
mod renewals;
mod runtime;
mod save;
mod schedule;
mod shared;
mod stepping;
mod store;
mod subscription;
mod trigger;
mod worker;

/// The version of the crate whose `Transaction` [`Trigger::in_transaction`] gives.
#[cfg(feature = "postgres")]
pub use tokio_postgres;

pub use self::adopt::Adoption;
pub use self::adoptee::Adoptee;
pub use self::builder::RuntimeBuilder;
pub use self::catalog::StoredMachine;
pub use self::clock::ManualClock;
pub use self::count::Counts;
pub use self::create::Create;
pub use self::delete::Delete;
pub use self::entry::{Entry, Receipt};
pub use self::list::{Page, Query};
pub use self::migrate::{Migrate, Migrated, Migration, TimerChange};
pub use self::prune::{Prune, Pruned};
pub use self::record::Record;
pub use self::recovery::Discard;
pub use self::runtime::Runtime;
pub use self::subscription::Subscription;
pub use self::trigger::Trigger;
