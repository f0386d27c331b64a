//! Keeping the write-ahead log from growing without end, and from holding what has been erased.
//!
//! SQLite begins its log anew only at a moment when no reader is using it, and does not wait for one. With reads
//! that overlap, none may come.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use rusqlite::Connection;

use super::busy_handler::with_patience;

/// SQLite cuts the file back to this whenever it begins anew, so a longer one means that it has not been able to.
pub(super) const LONGEST_LOG: u64 = 64 << 20;
const BETWEEN_LOOKS: Duration = Duration::from_secs(1);
/// Writes wait meanwhile, so a long read, such as a backup, is not waited out.
const WAIT_FOR_READERS: Duration = Duration::from_millis(100);

pub(super) struct Wal {
    path: PathBuf,
    last_look: Instant,
    /// It has pages with what has been erased, and a reader has kept it from being emptied.
    has_traces: bool,
}

impl Wal {
    pub fn of(connection: &Connection) -> Self {
        Self {
            path: format!("{}-wal", connection.path().unwrap_or_default()).into(),
            last_look: Instant::now(),
            has_traces: false,
        }
    }

    pub fn keep_short(&mut self, connection: &Connection) {
        if self.last_look.elapsed() >= BETWEEN_LOOKS {
            self.empty_if_longer(connection, LONGEST_LOG);
            self.has_traces = self.has_traces && !matches!(empty(connection, Duration::ZERO), Ok(true));
            self.last_look = Instant::now();
        }
    }

    /// How long an idle writer may sleep.
    pub fn until_next_look(&self) -> Duration {
        if self.has_traces { BETWEEN_LOOKS } else { Duration::MAX }
    }

    /// Empties it, and says whether that could be done.
    pub fn erase(&mut self, connection: &Connection) -> rusqlite::Result<bool> {
        self.has_traces = true;
        empty(connection, WAIT_FOR_READERS).inspect(|is_empty| self.has_traces = !is_empty)
    }

    fn empty_if_longer(&self, connection: &Connection, bytes: u64) {
        let Some(file) = self.path.metadata().ok().filter(|file| file.len() > bytes) else { return };
        match empty(connection, WAIT_FOR_READERS) {
            Ok(true) => {}
            Ok(false) => tracing::debug!(bytes = file.len(), "a long read keeps the write-ahead log growing"),
            Err(error) => tracing::warn!(%error, "the write-ahead log could not be emptied"),
        }
    }
}

/// Copies the log into the file and cuts it to nothing. False if a reader still needs it.
fn empty(connection: &Connection, patience: Duration) -> rusqlite::Result<bool> {
    let checkpoint = || connection.query_row("PRAGMA wal_checkpoint(TRUNCATE)", [], |row| row.get(0));
    with_patience(patience, checkpoint).map(|is_busy: bool| !is_busy)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_log_is_emptied_once_its_readers_let_it_be() {
        let directory = tempfile::tempdir().unwrap();
        let [mut writer, reader] = [(); 2].map(|()| Connection::open(directory.path().join("db")).unwrap());
        writer.busy_handler(Some(super::super::busy_handler::wait)).unwrap();
        writer.execute_batch("PRAGMA journal_mode = WAL; CREATE TABLE notes (text)").unwrap();
        reader.execute_batch("BEGIN; SELECT count(*) FROM notes").unwrap();
        writer.execute_batch("INSERT INTO notes VALUES (zeroblob(100000))").unwrap();

        let log = Wal::of(&writer);
        let length_after = |limit| {
            log.empty_if_longer(&writer, limit);
            log.path.metadata().unwrap().len()
        };
        assert!(length_after(100_000) > 100_000);
        reader.execute_batch("COMMIT").unwrap();
        assert!(length_after(LONGEST_LOG) > 100_000);
        assert_eq!(length_after(100_000), 0);
    }
}
