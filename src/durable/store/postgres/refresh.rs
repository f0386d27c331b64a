//! Reading the server's clock and the tables' layout again every few seconds.
//!
//! This host's estimate of the time drifts, and another host may distribute the tables.

use std::sync::Arc;
use std::time::Duration;

use tokio::time::sleep;
use tokio_util::sync::CancellationToken;

use super::citus::read_layout;
use super::database::{Database, Layout};

const BETWEEN_READINGS: Duration = Duration::from_secs(5);

pub(super) async fn run(database: Arc<Database>, closing: CancellationToken) {
    let refreshing = async {
        loop {
            sleep(BETWEEN_READINGS).await;
            // While the server is away, the last reading has to do.
            let _ = database.read_clock().await;
            if *database.layout.lock() == Layout::Undistributed {
                let _ = read_layout(&database).await;
            }
        }
    };
    closing.run_until_cancelled(refreshing).await;
}
