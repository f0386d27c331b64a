//! Opening the file: making sure that it is ours, and that it is ready to be written.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use rusqlite::{Connection, MAIN_DB, OpenFlags};

use super::busy_handler::{BETWEEN_TRIES, wait, with_patience};
use super::failure::{CANNOT_OPEN, NOT_OURS, explain, is_busy};
use super::schema;
use super::wal::LONGEST_LOG;
use crate::durable::settings::Settings;
use crate::durable::store::migrations::{VERSION, WAIT_FOR_OLD_PROCESSES, in_use_by_old_release};
use crate::durable::store::{absent, empty, new_token};
use crate::error::{Error, Result};
use crate::text::quoted;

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
            // What is deleted is overwritten with zeros, so that a redaction finds no earlier copy in a free page.
            connection.execute_batch("PRAGMA secure_delete = ON")?;
            connection.set_prepared_statement_cache_capacity(128);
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
        self.upgrade()?;
        let mut connection = self.connect()?;
        let version = schema::version(&connection, &self.name)?;
        if version == 0 && !self.may_create {
            return Err(empty(&self.name));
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
        if version < VERSION {
            schema::migrate(&mut connection, &self.name)?;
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

    /// Migrates a file of an earlier release, once no other process has it open.
    ///
    /// Processes that start together each have it open for a moment, so each closes it and tries again at random.
    fn upgrade(&self) -> Result<()> {
        let began = Instant::now();
        loop {
            let mut connection = self.connect()?;
            self.wait_out_a_migration(&connection)?;
            if !(1..VERSION).contains(&schema::version(&connection, &self.name)?) {
                return Ok(());
            }
            // With a write-ahead log every open connection has a shared lock on the file, which keeps this one out.
            let lock = "PRAGMA synchronous = FULL; PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE; COMMIT";
            match with_patience(Duration::ZERO, || connection.execute_batch(lock)) {
                Ok(()) => {
                    // The earlier release has left what it deleted in the file's free space.
                    connection.execute_batch("VACUUM").map_err(|cause| self.failed(cause))?;
                    return schema::migrate(&mut connection, &self.name);
                }
                Err(cause) if !is_busy(&cause) => return Err(self.failed(cause)),
                Err(_) if began.elapsed() > WAIT_FOR_OLD_PROCESSES => {
                    return Err(in_use_by_old_release(&self.name));
                }
                Err(_) => drop(connection),
            }
            std::thread::sleep(BETWEEN_TRIES * u32::from(new_token() as u8 / 4));
        }
    }

    /// Another process's migration keeps even readers out. It is waited for as long as it goes on writing.
    fn wait_out_a_migration(&self, connection: &Connection) -> Result<()> {
        let last_written = || {
            let log = self.path.with_file_name(format!("{}-wal", self.path.file_name()?.display()));
            [&self.path, &log].iter().filter_map(|file| file.metadata().ok()?.modified().ok()).max()
        };
        loop {
            let before = last_written();
            match connection.execute_batch("PRAGMA schema_version") {
                Err(cause) if is_busy(&cause) && last_written() != before => {}
                result => return result.map_err(|cause| self.failed(cause)),
            }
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

    fn failed(&self, cause: rusqlite::Error) -> Error {
        explain(&self.name, cause)
    }
}
