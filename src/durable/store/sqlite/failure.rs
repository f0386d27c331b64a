//! Turning SQLite's errors into ours, each with advice on what to do.

use rusqlite::ErrorCode;

use crate::error::Error;

pub(super) const NOT_OURS: &str =
    "give the path of statewright's own file, or a new path; this one is untouched";
pub(super) const CANNOT_OPEN: &str = "check that its directory exists, and that this process may write there";
pub(super) const NEEDS_WRITES: &str = "give this process the right to write to the file and to its directory";

pub(super) fn explain(store: &str, cause: rusqlite::Error) -> Error {
    let advice = match cause.sqlite_error_code() {
        Some(ErrorCode::DatabaseBusy | ErrorCode::DatabaseLocked) => {
            "another process keeps it locked; end that one's transaction, and try again"
        }
        Some(ErrorCode::ReadOnly | ErrorCode::PermissionDenied) => NEEDS_WRITES,
        Some(ErrorCode::DiskFull) => "make room on the disk, and try again",
        Some(ErrorCode::SystemIoFailure) => "check that the disk has room and is sound, and try again",
        Some(ErrorCode::CannotOpen) => CANNOT_OPEN,
        Some(ErrorCode::NotADatabase) => NOT_OURS,
        Some(ErrorCode::DatabaseCorrupt) => "restore it from a backup",
        _ => "check that no other program has changed its tables",
    };
    Error::store_because(store, cause, advice)
}

pub(super) fn is_busy(error: &rusqlite::Error) -> bool {
    error.sqlite_error_code() == Some(ErrorCode::DatabaseBusy)
}
