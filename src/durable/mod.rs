//! Instances that live in SQLite or PostgreSQL, and survive any crash. It needs the feature `sqlite` or `postgres`.
//!
//! Begin with [`Runtime`]. The manual says [what is promised](crate::manual::durable), and how to
//! [run the databases](crate::manual::stores).

mod builder;
mod catalog;
mod clock;
mod instance;
mod journal;
mod kept;
mod operations;
mod runtime;
mod settings;
#[cfg(all(test, feature = "sqlite"))]
mod simulation;
mod store;
mod trace;
mod worker;

/// The version of the crate whose `Transaction` [`Trigger::in_transaction`] gives.
#[cfg(feature = "postgres")]
pub use tokio_postgres;

pub use self::builder::RuntimeBuilder;
pub use self::catalog::{Deployment, StoredDefinition, StoredMachine};
pub use self::clock::ManualClock;
pub use self::instance::Record;
pub use self::journal::Entry;
pub use self::operations::adopt::Adoption;
pub use self::operations::adoptee::Adoptee;
pub use self::operations::bulk::{Bulk, BulkAction, BulkItem, BulkOutcome, BulkRun};
pub use self::operations::count::Counts;
pub use self::operations::create::Create;
pub use self::operations::delete::Delete;
pub use self::operations::feed::{CreateFeed, Feed, FeedEntry, FeedLag, FeedPage, FeedPages, ReadFeed};
pub use self::operations::keyed::{KeptEvent, KeptEvents, Sent, TriggerWhere};
pub use self::operations::list::Page;
pub use self::operations::migrate::{Migrate, Migrated, Migration, TimerChange};
pub use self::operations::prune::{Prune, Pruned};
pub use self::operations::query::Query;
pub use self::operations::receipt::{Receipt, Waited};
pub use self::operations::recovery::Discard;
pub use self::operations::redact::{Redact, Redacted};
pub use self::operations::subscription::Subscription;
pub use self::operations::trigger::Trigger;
pub use self::operations::wait::{TriggerUntil, WaitFor};
pub use self::runtime::Runtime;
