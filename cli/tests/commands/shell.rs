//! A directory of its own in which to run the binary.

use std::path::PathBuf;

use assert_cmd::Command;
use serde_json::Value;
use tempfile::TempDir;

pub const ORDER: &str = r#"{
  "id": "order",
  "memory": {"total": 40},
  "states": [
    {"name": "Unpaid"},
    {"name": "Paid", "invoke": [{"id": "ship", "src": "carrier", "retry": {"attempts": 2, "backoff": "1m"}}]},
    {"name": "Shipped", "type": "final", "output": {"parcel": "memory.parcel"}},
    {"name": "Cancelled", "type": "final"}
  ],
  "transitions": [
    {"from": "Unpaid", "event": "pay", "to": "Paid", "guard": "memory.total > 0",
     "actions": [{"action_type": "charge", "command": "card"}, {"emit": "paid"}]},
    {"from": "Unpaid", "event": "waive", "to": "Paid", "guard": {"name": "isFriend"}},
    {"from": "Unpaid", "after": "1h", "to": "Cancelled"},
    {"from": "Paid", "event": "done.invoke.ship", "to": "Shipped",
     "actions": [{"assign": {"parcel": "event.data.parcel"}}]},
    {"from": "Paid", "event": "error.invoke.ship", "to": "Cancelled",
     "actions": [{"assign": {"why": "event.data.code"}}]}
  ]
}"#;

pub struct Shell(TempDir);

#[derive(Debug)]
pub struct Ran {
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Shell {
    /// It has `order.json` in it.
    pub fn new() -> Self {
        let shell = Self(TempDir::new().unwrap());
        shell.write("order.json", ORDER);
        shell
    }

    pub fn path(&self, file: &str) -> PathBuf {
        self.0.path().join(file)
    }

    pub fn write(&self, file: &str, contents: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(file).parent().unwrap()).unwrap();
        std::fs::write(self.path(file), contents).unwrap();
    }

    pub fn read(&self, file: &str) -> String {
        std::fs::read_to_string(self.path(file)).unwrap()
    }

    pub fn command(&self, args: &[&str]) -> std::process::Command {
        let mut command = std::process::Command::new(env!("CARGO_BIN_EXE_statewright"));
        command
            .args(args)
            .current_dir(self.0.path())
            .env_remove("CLICOLOR_FORCE")
            .env_remove("STATEWRIGHT_DB");
        command
    }

    pub fn run(&self, args: &[&str]) -> Ran {
        self.pipe("", args)
    }

    pub fn pipe(&self, stdin: impl Into<Vec<u8>>, args: &[&str]) -> Ran {
        let output = Command::from_std(self.command(args)).write_stdin(stdin).output().unwrap();
        Ran {
            status: output.status.code().expect("it was not killed"),
            stdout: String::from_utf8(output.stdout).unwrap(),
            stderr: String::from_utf8(output.stderr).unwrap(),
        }
    }
}

impl Ran {
    #[track_caller]
    pub fn exits(self, status: i32) -> Self {
        assert_eq!(self.status, status, "\n{}\n{}", self.stdout, self.stderr);
        self
    }

    #[track_caller]
    pub fn says(self, text: &str) -> Self {
        assert!(self.stdout.contains(text), "{text:?} is not in:\n{}", self.stdout);
        self
    }

    #[track_caller]
    pub fn complains(self, text: &str) -> Self {
        assert!(self.stderr.contains(text), "{text:?} is not in:\n{}", self.stderr);
        self
    }

    pub fn lines(&self) -> Vec<Value> {
        self.stdout.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }

    pub fn last(&self) -> Value {
        self.lines().pop().expect("there is a line")
    }

    /// The last line of standard error, as JSON.
    pub fn error(&self) -> Value {
        serde_json::from_str(self.stderr.lines().last().expect("there is an error")).unwrap()
    }
}
