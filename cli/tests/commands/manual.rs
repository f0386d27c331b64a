//! The docs' `console` blocks show what the commands really print.

#[path = "../../../tests/docs/pages.rs"]
mod pages;

use std::path::Path;
use std::process::{Command, Stdio};
use std::{env, fs};

use tempfile::TempDir;

use self::pages::Page;

fn copy(from: &Path, to: &Path) {
    fs::create_dir(to).unwrap();
    for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
        if entry.path().is_dir() {
            copy(&entry.path(), &to.join(entry.file_name()));
        } else {
            fs::copy(entry.path(), to.join(entry.file_name())).unwrap();
        }
    }
}

/// Both streams together, as a terminal shows them.
fn output_of(command: &str, directory: &Path) -> String {
    let binaries = Path::new(env!("CARGO_BIN_EXE_statewright")).parent().unwrap();
    let output = Command::new("sh")
        .args(["-c", &format!("exec 2>&1; {command}")])
        .env_clear()
        .env("PATH", format!("{}:{}", binaries.display(), env::var("PATH").unwrap()))
        .current_dir(directory)
        .stdin(Stdio::null())
        .output();
    String::from_utf8(output.unwrap().stdout).unwrap()
}

#[test]
fn every_command_in_the_docs_prints_what_is_shown() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap();
    let mut commands_run = 0;
    for page in Page::all(root) {
        // One for the whole page, so that a block can use a file that an earlier one made.
        let directory = TempDir::new().unwrap();
        copy(&root.join("examples"), &directory.path().join("examples"));

        for block in page.blocks("console").iter().filter(|block| block.contains("statewright ")) {
            for exchange in format!("\n{block}").split("\n$ ").skip(1) {
                let (command, shown) = exchange.split_once('\n').unwrap_or((exchange, ""));
                let file = command.strip_prefix("cat ").map(|name| directory.path().join(name));
                if let Some(file) = file.filter(|file| !file.exists() && !command.contains('|')) {
                    fs::write(file, shown).unwrap();
                    continue;
                }
                let printed = output_of(command, directory.path());
                let is_same = printed.trim_end().lines().map(str::trim_end).eq(shown.trim_end().lines());
                assert!(is_same, "in {}, `{command}` prints:\n{printed}", page.path.display());
                commands_run += 1;
            }
        }
    }
    assert!(commands_run > 0, "no command was found");
}
