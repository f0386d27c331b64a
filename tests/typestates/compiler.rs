//! Compiles programs against the library that Cargo has just built, so that no dependency is built twice.

use std::process::Command;
use std::{env, fs};

use tempfile::TempDir;

/// Builds the program with `statewright` as its only dependency, and fails on any warning.
fn compile(compiler: &str, source: &str, emit: &str) -> TempDir {
    let libraries = env::current_exe().unwrap().parent().unwrap().to_owned();
    let is_ours = |name: &str| name.starts_with("libstatewright-") && name.ends_with(".rlib");
    let builds = fs::read_dir(&libraries)
        .unwrap()
        .flatten()
        .filter(|file| is_ours(&file.file_name().to_string_lossy()));
    let newest = builds.max_by_key(|file| file.metadata().unwrap().modified().unwrap()).unwrap().path();
    let directory = TempDir::new().unwrap();
    fs::write(directory.path().join("program.rs"), source).unwrap();
    let built = Command::new(compiler)
        .args(["--edition=2024", "-Dwarnings", "-Cstrip=debuginfo", emit, "--out-dir"])
        .args([directory.path(), &directory.path().join("program.rs")])
        .arg(format!("-Ldependency={}", libraries.display()))
        .arg(format!("--extern=statewright={}", newest.display()))
        .output()
        .unwrap_or_else(|error| panic!("cannot run {compiler}: {error}"));
    assert!(built.status.success(), "{}", String::from_utf8_lossy(&built.stderr));
    directory
}

pub fn lint(source: &str) {
    compile("clippy-driver", source, "--emit=metadata");
}

/// Gives what the program printed.
pub fn run(source: &str) -> String {
    let directory = compile("rustc", source, "--emit=link");
    let ran = Command::new(directory.path().join("program")).output().unwrap();
    assert!(ran.status.success(), "{}", String::from_utf8_lossy(&ran.stderr));
    String::from_utf8(ran.stdout).unwrap()
}
