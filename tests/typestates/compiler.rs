//! Compiles programs against the library that Cargo has just built, so that no dependency is built twice.

use std::path::Path;
use std::process::{Command, Output};
use std::{env, fs};

/// Lints the program with clippy and builds it, with `statewright` as its only dependency.
fn compile(source: &str, directory: &Path, emit: &str) -> Output {
    let libraries = env::current_exe().unwrap().parent().unwrap().to_owned();
    let is_ours = |name: &str| name.starts_with("libstatewright-") && name.ends_with(".rlib");
    let builds = fs::read_dir(&libraries)
        .unwrap()
        .flatten()
        .filter(|file| is_ours(&file.file_name().to_string_lossy()));
    let newest = builds.max_by_key(|file| file.metadata().unwrap().modified().unwrap()).unwrap().path();
    fs::write(directory.join("program.rs"), source).unwrap();
    Command::new("clippy-driver")
        .args(["--edition=2024", "-Dwarnings", "-Cstrip=debuginfo", emit, "--out-dir"])
        .args([directory, &directory.join("program.rs")])
        .arg(format!("-Ldependency={}", libraries.display()))
        .arg(format!("--extern=statewright={}", newest.display()))
        .output()
        .expect("clippy is installed")
}

pub fn errors_in(source: &str) -> String {
    let output = compile(source, tempfile::tempdir().unwrap().path(), "--emit=metadata");
    String::from_utf8(output.stderr).unwrap()
}

pub fn run(source: &str) -> String {
    let directory = tempfile::tempdir().unwrap();
    let built = compile(source, directory.path(), "--emit=link");
    assert!(built.status.success(), "{}", String::from_utf8_lossy(&built.stderr));
    let ran = Command::new(directory.path().join("program")).output().unwrap();
    assert!(ran.status.success(), "{}", String::from_utf8_lossy(&ran.stderr));
    String::from_utf8(ran.stdout).unwrap()
}
