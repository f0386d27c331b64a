//! Catching SIGINT and SIGTERM, so that a long-running command can shut down gracefully.

use std::io;

use crate::failure::{Failure, Result};

/// Signals are caught from this call on, and not only once the future is polled.
pub fn stop_signal() -> Result<impl Future<Output = ()>> {
    catch_signals()
        .map_err(|cause| Failure::unable("runtime_required", format!("cannot catch signals: {cause}")))
}

#[cfg(unix)]
fn catch_signals() -> io::Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};

    let (mut interrupt, mut terminate) = (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    })
}

#[cfg(windows)]
fn catch_signals() -> io::Result<impl Future<Output = ()>> {
    let mut interrupt = tokio::signal::windows::ctrl_c()?;
    Ok(async move { _ = interrupt.recv().await })
}
