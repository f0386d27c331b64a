//! Generating typestates from a `build.rs`.

use std::path::{Path, PathBuf};
use std::{env, fs, process};

use parking_lot::Mutex;

use super::export;
use crate::text::{printable, quoted};
use crate::{Chart, Error, Result};

/// For `build.rs`: writes the types of `order.json` to `$OUT_DIR/order.rs`, and has Cargo do so again when the
/// definition changes. If it cannot, it prints why and ends the build script with a failure.
///
/// ```no_run
/// statewright::convert::rust::build("machines/order.json");
/// ```
pub fn build(definition: impl AsRef<Path>) {
    if let Err(error) = write_module(definition.as_ref()) {
        eprintln!("{error}");
        process::exit(1);
    }
}

fn write_module(definition: &Path) -> Result<()> {
    static WRITTEN: Mutex<Vec<(PathBuf, PathBuf)>> = Mutex::new(Vec::new());

    let file = definition.to_string_lossy();
    let invalid = |reason: &str| Error::invalid_input(format!("the build of {}", quoted(&file)), reason);
    println!("cargo::rerun-if-changed={}", printable(&file));
    let directory =
        env::var_os("OUT_DIR").ok_or_else(|| invalid("OUT_DIR is not set; call this from build.rs"))?;
    let chart = Chart::load_file(definition)?;
    for warning in chart.warnings() {
        println!("cargo::warning={}: {}", printable(&file), printable(&warning.to_string()));
    }
    let module = export(&chart).map_err(|error| Error::InvalidDefinition {
        file: Some(file.to_string()),
        diagnostics: error.diagnostics().to_vec(),
    })?;

    let output = Path::new(&directory).join(definition.file_name().unwrap_or_default()).with_extension("rs");
    let mut written = WRITTEN.lock();
    if written.iter().any(|(from, to)| *to == output && from != definition) {
        return Err(invalid("another definition has the same file name; rename one of them"));
    }
    written.push((definition.to_owned(), output.clone()));
    fs::write(&output, module.text()).map_err(|error| invalid(&format!("cannot write to OUT_DIR: {error}")))
}
