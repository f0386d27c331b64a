//! Real processes: the test binary runs again, and plays a part in place of the test.

use std::process::Stdio;
use std::sync::LazyLock;

use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::process::{Child, ChildStdin, Command};
use tokio::sync::{Mutex, mpsc};

use super::Db;
use crate::{crashes, passwords, processes, unusable};

const PART: &str = "STATEWRIGHT_TEST_PART";
const LOCATION: &str = "STATEWRIGHT_TEST_LOCATION";

/// It is killed when it is dropped.
pub struct Process {
    child: Child,
    orders: ChildStdin,
    lines: mpsc::UnboundedReceiver<String>,
    /// Every line that has been read from its output.
    pub said: Vec<String>,
}

pub(super) async fn play_any_part() {
    let (Ok(part), Ok(location)) = (std::env::var(PART), std::env::var(LOCATION)) else { return };
    LazyLock::force(&ORDERS);
    // The test harness may have left a line open.
    println!();
    match part.as_str() {
        "payer" => processes::payer(&location).await,
        "sleeper" => processes::sleeper(&location).await,
        "sender" => crashes::sender(&location).await,
        "worker" => crashes::worker(&location).await,
        "fan-out worker" => crate::fan_out_crashes::worker(&location).await,
        "traced" => crate::traces::traced(&location).await,
        "mirror" => crate::feed_crashes::mirror(&location).await,
        "file_filler" => unusable::file_filler(&location).await,
        "disk_filler" => unusable::disk_filler(&location).await,
        "opener" => crate::locations::opener(&location).await,
        "logger" => passwords::logger(&location).await,
        other => panic!("there is no part {other}"),
    }
    std::process::exit(0);
}

/// The end of the input ends the process, so none outlives a test that is itself killed.
static ORDERS: LazyLock<Mutex<mpsc::UnboundedReceiver<()>>> = LazyLock::new(|| {
    let (sender, orders) = mpsc::unbounded_channel();
    std::thread::spawn(move || {
        std::io::stdin().lines().map_while(Result::ok).for_each(|_| _ = sender.send(()));
        std::process::exit(1);
    });
    Mutex::new(orders)
});

/// In a part: waits until the test says to [go on](Process::go_on).
pub async fn next_order() {
    ORDERS.lock().await.recv().await;
}

impl Process {
    pub fn start(db: &Db, part: &str) -> Self {
        Self::start_within(r#"exec "$@""#, db, part)
    }

    /// Through a shell script, which gets the command as its arguments and runs in the database's directory.
    pub fn start_within(script: &str, db: &Db, part: &str) -> Self {
        let mut command = Command::new("sh");
        command.args(["-c", script, "sh"]).arg(std::env::current_exe().unwrap());
        command.args(["--exact", &db.test, "--include-ignored", "--nocapture"]);
        command.env(PART, part).env(LOCATION, &db.location).current_dir(db.directory());
        let mut child =
            command.stdin(Stdio::piped()).stdout(Stdio::piped()).kill_on_drop(true).spawn().unwrap();
        let (mut output, (sender, lines)) =
            (BufReader::new(child.stdout.take().unwrap()).lines(), mpsc::unbounded_channel());
        tokio::spawn(async move {
            while let Ok(Some(line)) = output.next_line().await {
                let _ = sender.send(line);
            }
        });
        Self { orders: child.stdin.take().unwrap(), child, lines, said: Vec::new() }
    }

    /// Waits for a line with `part` in it, and gives what follows that.
    pub async fn hear(&mut self, part: &str) -> String {
        while let Some(line) = self.lines.recv().await {
            self.said.push(line.clone());
            if let Some((_, rest)) = line.split_once(part) {
                return rest.trim().to_owned();
            }
        }
        panic!("the process ended before it said {part:?}: {:?}", self.said);
    }

    pub async fn go_on(&mut self) {
        // It may have ended without needing this order.
        let _ = self.orders.write_all(b"\n").await;
    }

    pub async fn signal(&self, name: &str) {
        let kill = format!("kill -s {name} {}", self.child.id().unwrap());
        assert!(Command::new("sh").args(["-c", &kill]).status().await.unwrap().success());
    }

    /// Sends SIGKILL, and gives all that it had said.
    pub async fn kill(mut self) -> Vec<String> {
        use std::os::unix::process::ExitStatusExt;
        self.child.start_kill().unwrap();
        assert_eq!(self.child.wait().await.unwrap().signal(), Some(9), "it had ended by itself");
        self.all_said().await
    }

    /// Waits for it to succeed, and gives all that it said.
    pub async fn finish(mut self) -> Vec<String> {
        assert!(self.child.wait().await.unwrap().success());
        self.all_said().await
    }

    async fn all_said(mut self) -> Vec<String> {
        while let Some(line) = self.lines.recv().await {
            self.said.push(line);
        }
        self.said
    }
}
