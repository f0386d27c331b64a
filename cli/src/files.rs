//! Reading and writing the files that a command is given. `-` is the standard stream.

use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, Read, Write};
use std::path::Path;

use serde_json::Value;
use statewright::verify::Input;
use statewright::{Chart, Limit, parse_json, printable};

use crate::Common;
use crate::failure::{Failure, Result};

/// A line of inputs may have spaces, escapes and expectations in it, so it may be this many times an event's size.
const LINE_TO_EVENT: usize = 16;

pub fn is_standard(path: &Path) -> bool {
    path == Path::new("-")
}

/// What messages call the file.
pub fn name(path: &Path) -> String {
    if is_standard(path) { "<stdin>".to_owned() } else { path.display().to_string() }
}

pub fn read(path: &Path, common: &Common) -> Result<Vec<u8>> {
    read_lines(path, usize::MAX, common)
}

pub fn read_inputs(path: &Path, common: &Common) -> Result<Vec<Input>> {
    let longest = common.loader.limit_of(Limit::EventBytes).saturating_mul(LINE_TO_EVENT);
    Input::read_all(read_lines(path, longest, common)?).map_err(Failure::reading(name(path)))
}

/// Reads at most one byte past the limit, which is enough for an importer to see that the file is too large.
pub fn read_to_import(path: &Path) -> Result<Vec<u8>> {
    let (most, mut bytes) = (Limit::DefinitionBytes.default_value() as u64, Vec::new());
    open(path)?.take(most + 1).read_to_end(&mut bytes).map_err(unreadable(path))?;
    Ok(bytes)
}

/// Stops as soon as the file or a line is too long, so that an endless stream cannot fill the machine's memory.
fn read_lines(path: &Path, longest_line: usize, common: &Common) -> Result<Vec<u8>> {
    let past = |what: &str, limit: Limit| {
        let (shown, max) = (printable(&name(path)).to_string(), common.loader.limit_of(limit));
        let advice = format!("split it, or raise the limit with `--limit {limit}=N`");
        Failure::unable(
            "limit_exceeded",
            format!("{what} `{shown}` is past the limit `{limit}` of {max}; {advice}"),
        )
    };
    let most = common.loader.limit_of(Limit::FileBytes);
    if !is_standard(path) && fs::metadata(path).is_ok_and(|file| file.len() > most as u64) {
        return Err(past("the file", Limit::FileBytes));
    }
    let (mut source, mut bytes) = (BufReader::new(open(path)?), Vec::new());
    for line in 1_u64.. {
        let room = longest_line.min(most - bytes.len()).saturating_add(1) as u64;
        match source.by_ref().take(room).read_until(b'\n', &mut bytes).map_err(unreadable(path))? {
            0 => break,
            _ if bytes.len() > most => return Err(past("the file", Limit::FileBytes)),
            length if length > longest_line => {
                return Err(past(&format!("line {line} of"), Limit::EventBytes));
            }
            _ => {}
        }
    }
    Ok(bytes)
}

fn open(path: &Path) -> Result<Box<dyn Read>> {
    Ok(if is_standard(path) {
        Box::new(io::stdin())
    } else {
        Box::new(File::open(path).map_err(unreadable(path))?)
    })
}

fn unreadable(path: &Path) -> impl FnOnce(io::Error) -> Failure {
    move |cause| Failure::unable("unreadable", format!("cannot read `{}`: {cause}", printable(&name(path))))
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
