//! The architecture's rules about who may use whom.

use std::fs;
use std::path::{Path, PathBuf};

/// A module uses only those in earlier rows.
const LAYERS: &[&[&str]] = &[
    &["text"],
    &["limits"],
    &["json"],
    &["time"],
    &["error"],
    &["definition"],
    &["expr"],
    &["chart"],
    &["builder", "event"],
    &["agenda"],
    &["step"],
    &["sequencer", "handlers"],
    &["snapshot"],
    &["machine"],
    &["typed"],
    &["verify"],
    &["durable", "convert", "compat"],
    &["lib", "manual"],
];

/// The same within `durable`.
const DURABLE_LAYERS: &[&[&str]] = &[
    &["clock", "trace"],
    &["settings"],
    &["store"],
    &["journal", "catalog"],
    &["instance"],
    &["kept"],
    &["worker", "operations"],
    &["runtime"],
    &["builder"],
    &["simulation"],
    &["mod"],
];

fn files_under(path: PathBuf) -> Vec<PathBuf> {
    match fs::read_dir(&path) {
        Ok(entries) => entries.flat_map(|entry| files_under(entry.unwrap().path())).collect(),
        Err(_) => Vec::from_iter(path.extension().is_some_and(|extension| extension == "rs").then_some(path)),
    }
}

/// Every line of the library that is no comment, with its top-level module and its place.
fn code_lines() -> Vec<(String, String, String)> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let mut lines = Vec::new();
    for file in files_under(root.clone()) {
        let relative = file.strip_prefix(&root).unwrap();
        let module = relative.iter().next().unwrap().to_string_lossy().replace(".rs", "");
        for (index, line) in fs::read_to_string(&file).unwrap().lines().enumerate() {
            if !line.trim_start().starts_with("//") {
                lines.push((
                    module.clone(),
                    format!("{}:{}", relative.display(), index + 1),
                    line.to_owned(),
                ));
            }
        }
    }
    assert!(lines.iter().any(|(module, ..)| module == "step"));
    lines
}

#[test]
fn modules_depend_one_way() {
    let layer = |module: &str| LAYERS.iter().position(|row| row.contains(&module));
    for (module, place, line) in code_lines() {
        let own = layer(&module).unwrap_or_else(|| panic!("give `{module}` a row in LAYERS"));
        for path in line.split("crate::").skip(1) {
            let used = path.split(|c: char| !c.is_alphanumeric() && c != '_').next().unwrap();
            // What the root re-exports could come from anywhere, so only the top rows may name it.
            let theirs = layer(used).or(layer("machine")).unwrap();
            assert!(used == module || theirs < own, "{place}: `{module}` must not use `{used}`");
        }
    }
}

#[test]
fn the_layers_of_durable_depend_one_way() {
    let layer = |module: &str| DURABLE_LAYERS.iter().position(|row| row.contains(&module));
    for (_, place, line) in code_lines().iter().filter(|(module, ..)| module == "durable") {
        let path: Vec<_> =
            place.split(['/', '\\', '.']).skip(1).take_while(|part| !part.starts_with("rs:")).collect();
        let own = layer(path[0]).unwrap_or_else(|| panic!("give `{}` a row in DURABLE_LAYERS", path[0]));
        // So many `super::` lead from this file to `durable`.
        let up = "super::".repeat(path.len() - usize::from(path.len() > 1 && path.ends_with(&["mod"])));
        let relative = line.strip_prefix("use ").and_then(|path| path.strip_prefix(&up));
        for import in line.split("crate::durable::").skip(1).chain(relative) {
            let used = import.split(|c: char| !c.is_alphanumeric() && c != '_').next().unwrap();
            assert!(
                used == path[0] || layer(used).is_some_and(|theirs| theirs < own),
                "{place}: it must not use `{used}`"
            );
        }
    }
}

#[test]
fn all_sql_is_in_the_store() {
    for (_, place, line) in code_lines().iter().filter(|(module, ..)| module == "durable") {
        let has_sql = ["SELECT ", "INSERT ", "UPDATE ", "DELETE "].iter().any(|word| line.contains(word));
        assert!(!has_sql || Path::new(place).starts_with("durable/store"), "{place}: {line}");
    }
}

#[test]
fn the_step_and_the_sequencer_have_no_clock_lock_task_or_io() {
    let banned = ["tokio", "Mutex", "RwLock", "::now()", "std::thread", "std::fs", "std::io", "std::net"];
    let is_pure = |module: &str| ["agenda", "step", "sequencer", "snapshot"].contains(&module);
    for (_, place, line) in code_lines().iter().filter(|(module, ..)| is_pure(module)) {
        assert!(!banned.iter().any(|word| line.contains(word)), "{place}: {line}");
    }
}
