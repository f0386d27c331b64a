//! The database that a command is given, and the runtime over it.

use std::ffi::OsString;

use statewright::durable::{Runtime, RuntimeBuilder};

use super::log;
use crate::Common;
use crate::failure::{Failure, Result};

/// It has no `Debug`, because a URL may hold a password.
#[derive(clap::Args)]
pub struct Database {
    /// The path of a SQLite file, a sqlite: or postgres:// URL, or libpq's key=value pairs
    #[arg(
        long = "db",
        value_name = "DB",
        env = "STATEWRIGHT_DB",
        hide_env_values = true,
        default_value = "statewright.db"
    )]
    location: OsString,
}

/// A runtime that creates its database if need be, and does only what it is asked to.
pub fn creating() -> RuntimeBuilder {
    Runtime::builder().stand_in().without_worker()
}

/// The same for a database that must be there, so that a mistyped name is an error and not an empty answer.
pub fn existing() -> RuntimeBuilder {
    creating().must_exist()
}

impl Database {
    /// Opens the database for as long as `work` takes. The runtime is shut down however that ends.
    pub fn with<T>(
        &self,
        builder: RuntimeBuilder,
        common: &Common,
        work: impl AsyncFnOnce(&Runtime) -> Result<T>,
    ) -> Result<T> {
        log::to_standard_error(common.output);
        block_on(self.open(builder, work))
    }

    /// The same, for a caller that is inside [`block_on`] already.
    pub async fn open<T>(
        &self,
        builder: RuntimeBuilder,
        work: impl AsyncFnOnce(&Runtime) -> Result<T>,
    ) -> Result<T> {
        let runtime = builder.open(&self.location).await?;
        let result = work(&runtime).await;
        runtime.shutdown().await;
        result
    }
}

/// Runs the work to its end on a new tokio runtime.
pub fn block_on<T>(work: impl Future<Output = Result<T>>) -> Result<T> {
    let threads = tokio::runtime::Runtime::new()
        .map_err(|cause| Failure::unable("runtime_required", format!("cannot start threads: {cause}")))?;
    threads.block_on(work)
}
