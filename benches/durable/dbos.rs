//! The Python package `dbos`, in a process of its own, on the same disk or the same server.

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, Command, Stdio};

use crate::callers::Load;
use crate::store::Store;
use crate::support::Contestant;

/// Fewer than the others take, so that its rounds are about as long as theirs.
const STEPS: u32 = 512;

struct Peer(Child);

impl Drop for Peer {
    /// Waiting closes its input, which ends it.
    fn drop(&mut self) {
        self.0.wait().unwrap();
    }
}

pub fn contestant<'a>(store: &Store, load: Load) -> Contestant<'a> {
    let (url, callers) = match store {
        // As for the floor, more would only contend.
        Store::Sqlite(directory) => (format!("sqlite:///{}", directory.path().join("dbos").display()), 1),
        Store::Postgres(url) => (url.replacen("postgres://", "postgresql://", 1), load.callers),
    };
    let mut command = Command::new(concat!(env!("CARGO_TARGET_TMPDIR"), "/python/bin/python"));
    command.arg(concat!(env!("CARGO_MANIFEST_DIR"), "/benches/durable/peer.py"));
    command.args([url, callers.to_string()]).stdin(Stdio::piped()).stdout(Stdio::piped());
    let mut peer = Peer(command.spawn().expect("dbos is not installed; run .ci/install"));
    let mut answers = BufReader::new(peer.0.stdout.take().unwrap()).lines();
    let mut round = move || {
        writeln!(peer.0.stdin.as_ref().unwrap(), "{STEPS}").unwrap();
        answers.next().expect("dbos has stopped").unwrap().parse().unwrap()
    };
    // So that it does not start up during another's round.
    round();
    Box::new(round)
}
