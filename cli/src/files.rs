//! Reading and writing the files that a command is given. `-` is the standard stream.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::Path;

use serde_json::Value;
use statewright::{Chart, parse_json, printable};

use crate::Common;
use crate::failure::{Failure, Result};

/// Of a file that has no limit of its own. An endless stream must not fill the machine's memory.
const MOST_BYTES: u64 = 256 << 20;

pub fn is_standard(path: &Path) -> bool {
    path == Path::new("-")
}

/// What messages call the file.
pub fn name(path: &Path) -> String {
    if is_standard(path) { "<stdin>".to_owned() } else { path.display().to_string() }
}

pub fn read(path: &Path) -> Result<Vec<u8>> {
    let shown = printable(&name(path)).to_string();
    let read = || -> io::Result<Vec<u8>> {
        let source: Box<dyn Read> =
            if is_standard(path) { Box::new(io::stdin()) } else { Box::new(File::open(path)?) };
        let mut bytes = Vec::new();
        source.take(MOST_BYTES + 1).read_to_end(&mut bytes).map(|_| bytes)
    };
    let bytes =
        read().map_err(|cause| Failure::unable("unreadable", format!("cannot read `{shown}`: {cause}")))?;
    if bytes.len() as u64 > MOST_BYTES {
        let message = format!("`{shown}` is over {} MiB; split it into smaller files", MOST_BYTES >> 20);
        return Err(Failure::unable("limit_exceeded", message));
    }
    Ok(bytes)
}

/// Loads a definition, and prints nothing.
pub fn load_quietly(path: &Path, common: &Common) -> statewright::Result<Chart> {
    if is_standard(path) {
        common.loader.load_from(&name(path), io::stdin())
    } else {
        common.loader.load_file(path)
    }
}

/// Loads a definition, and prints its warnings.
pub fn load(path: &Path, common: &Common) -> Result<Chart> {
    let chart = load_quietly(path, common)?;
    common.output.diagnostics(&name(path), chart.warnings());
    Ok(chart)
}

/// The JSON that was given to an option, or null if the option was not given.
pub fn json_option(option: &str, written: Option<&str>) -> Result<Value> {
    written.map_or(Ok(Value::Null), |text| parse_json(text).map_err(Failure::reading(option)))
}

/// Writes the whole file or leaves the old one, so that a full disk or a crash loses nothing.
pub fn write(path: &Path, bytes: &[u8], common: &Common) -> Result<()> {
    if is_standard(path) {
        return common.output.verbatim(bytes);
    }
    replace(path, bytes).map_err(|cause| Failure::unwritable(format!("`{}`", printable(&name(path))), &cause))
}

fn replace(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let old = fs::metadata(path).ok();
    // A device or a pipe is written to, not replaced.
    if old.as_ref().is_some_and(|old| !old.is_file()) {
        return fs::write(path, bytes);
    }
    // Through a link, it is the target that changes.
    let path = fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
    let mut new =
        tempfile::Builder::new().make_in(path.parent().unwrap_or(&path), |path| File::create_new(path))?;
    if let Some(old) = old {
        new.as_file().set_permissions(old.permissions())?;
    }
    new.write_all(bytes)?;
    new.as_file().sync_all()?;
    new.persist(path).map(drop).map_err(|failed| failed.error)
}
