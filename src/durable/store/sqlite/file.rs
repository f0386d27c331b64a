//! Opening the file: making sure that it is ours, and bringing its schema up to date.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use rusqlite::{Connection, MAIN_DB, OpenFlags, TransactionBehavior};

use super::failure::{CANNOT_OPEN, NOT_OURS, explain, is_busy};
use super::log::LONGEST_LOG;
use super::waiting::{BETWEEN_TRIES, wait};
use crate::durable::settings::Settings;
use crate::durable::store::{absent, newer_schema};
use crate::error::{Error, Result};
use crate::text::quoted;

/// The schema's version is how many of these have been run. A released one never changes.
const MIGRATIONS: [&str; 2] = [include_str!("schema/1.sql"), include_str!("schema/2_catalog.sql")];

/// "STWR", in the header field that SQLite keeps for this.
const APPLICATION_ID: i64 = 0x5354_5752;

pub(super) struct File {
    pub name: Arc<str>,
    path: PathBuf,
    may_create: bool,
    patience: Duration,
}

impl File {
    pub fn new(path: &str, settings: &Settings) -> Result<Self> {
        let name: Arc<str> = format!("the database {}", quoted(path)).into();
        // Absolute, so that SQLite never takes a name that begins with `file:` for a URI.
        let path = std::path::absolute(path)
            .map_err(|cause| Error::store_because(&name, cause, "check the path"))?;
        Ok(Self { name, path, may_create: settings.may_create, patience: settings.store_timeout })
    }

    pub fn connect(&self) -> Result<Connection> {
        let flags = OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_NO_MUTEX;
        let connect = || {
            let mut connection = Connection::open_with_flags(&self.path, flags)?;
            connection.busy_handler(Some(wait))?;
            // For macOS, where a plain fsync stops at the drive's cache. A reader too may make the last checkpoint.
            connection.execute_batch("PRAGMA fullfsync = ON; PRAGMA cache_size = -8192")?;
            connection.set_prepared_statement_cache_capacity(64);
            Ok(connection)
        };
        connect().map_err(|cause| self.failed(cause))
    }

    /// Gives the connection that is to write. A file that is not ours, or is newer, is only ever read.
    pub fn prepare(&self) -> Result<Connection> {
        self.create_if_absent()?;
        // SQLite would take it for an empty file, and write over it.
        if self.path.metadata().is_ok_and(|file| file.is_file() && file.len() == 1) {
            return Err(Error::store(&self.name, "it is not a database", NOT_OURS));
        }
        let mut connection = self.connect()?;
        let version = self.version(&connection)?;
        if version == 0 && !self.may_create {
            return Err(absent(&self.name));
        }
        // A step changes a few bytes on each of several pages, and the log takes them whole. So a new file gets small ones.
        // After a commit that has split a page, SQLite walks its whole cache. So the cache is small, and grows only to
        // hold a large batch.
        let settings = format!(
            "PRAGMA page_size = 2048; PRAGMA synchronous = FULL; PRAGMA cache_size = -2048; PRAGMA cache_spill = 16384;
             PRAGMA wal_autocheckpoint = 8000; PRAGMA journal_size_limit = {LONGEST_LOG}"
        );
        connection.execute_batch(&settings).map_err(|cause| self.failed(cause))?;
        // Also for a file that is up to date, since a backup made with VACUUM INTO comes back without it.
        if !connection.is_readonly(MAIN_DB).map_err(|cause| self.failed(cause))? {
            self.use_write_ahead_log(&connection)?;
        }
        if version < MIGRATIONS.len() {
            self.migrate(&mut connection)?;
        }
        Ok(connection)
    }

    /// SQLite would let everyone read the file. It gives the files of its log the same mode.
    fn create_if_absent(&self) -> Result<()> {
        // Closing a file drops all of the process's locks on it, so no other thread may open it until then.
        static CREATING: Mutex<()> = Mutex::new(());
        let _creating = CREATING.lock();
        match self.path.try_exists() {
            Ok(false) if self.may_create => {
                let mut options = std::fs::OpenOptions::new();
                #[cfg(unix)]
                std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
                let created = options.create(true).append(true).open(&self.path);
                created.map(drop).map_err(|cause| Error::store_because(&self.name, cause, CANNOT_OPEN))
            }
            Ok(false) => Err(absent(&self.name)),
            // Where we cannot tell, opening it says why.
            Ok(true) | Err(_) => Ok(()),
        }
    }

    /// 0 for a file with nothing in it.
    fn version(&self, connection: &Connection) -> Result<usize> {
        let sql = "SELECT application_id, user_version, (SELECT count(*) FROM sqlite_schema)
                   FROM pragma_application_id, pragma_user_version";
        let header = connection.query_row(sql, [], |row| <(i64, i64, i64)>::try_from(row));
        match header.map_err(|cause| self.failed(cause))? {
            (0, 0, 0) => Ok(0),
            (APPLICATION_ID, version, _) if version > MIGRATIONS.len() as i64 => {
                Err(newer_schema(&self.name, version, MIGRATIONS.len()))
            }
            (APPLICATION_ID, version @ 1.., _) => Ok(version as usize),
            _ => Err(Error::store(&self.name, "it is a SQLite file of another program", NOT_OURS)),
        }
    }

    /// Where two processes change the mode at once, SQLite turns one away without calling its busy handler.
    fn use_write_ahead_log(&self, connection: &Connection) -> Result<()> {
        let began = Instant::now();
        loop {
            match connection.query_row("PRAGMA journal_mode = WAL", [], |row| row.get::<_, String>(0)) {
                Ok(mode) if mode == "wal" => return Ok(()),
                Ok(_) => {
                    let reason = "its file system cannot keep a write-ahead log";
                    return Err(Error::store(&self.name, reason, "move it to a local disk"));
                }
                Err(cause) if is_busy(&cause) && began.elapsed() < self.patience => {
                    std::thread::sleep(BETWEEN_TRIES)
                }
                Err(cause) => return Err(self.failed(cause)),
            }
        }
    }

    fn migrate(&self, connection: &mut Connection) -> Result<()> {
        let transaction = connection.transaction_with_behavior(TransactionBehavior::Immediate);
        let transaction = transaction.map_err(|cause| self.failed(cause))?;
        // Read again under the lock, as another process may have come first.
        let missing = MIGRATIONS[self.version(&transaction)?..].concat();
        let header =
            format!("PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {}", MIGRATIONS.len());
        let migrated = transaction.execute_batch(&(missing + &header)).and_then(|()| transaction.commit());
        migrated.map_err(|cause| self.failed(cause))
    }

    fn failed(&self, cause: rusqlite::Error) -> Error {
        explain(&self.name, cause)
    }
}
