//! Starting each contestant's server, with its handler in Node.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use serde_json::json;
use tokio::net::TcpStream;

use crate::http::Request;

const HERE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/benches/restate");

const fn loopback(port: u16) -> SocketAddr {
    SocketAddr::new(IpAddr::V4(Ipv4Addr::LOCALHOST), port)
}

pub const STATEWRIGHT: SocketAddr = loopback(7080);
const WEBHOOK: SocketAddr = loopback(7081);
/// These three are Restate's defaults.
pub const RESTATE: SocketAddr = loopback(8080);
const ADMIN: SocketAddr = loopback(9070);
const SERVICE: SocketAddr = loopback(9080);

/// It is killed when it is dropped.
pub struct Process(Child);

impl Process {
    /// Returns once it listens at `address`.
    async fn start(command: &mut Command, address: SocketAddr) -> Self {
        let spawned = command.stdin(Stdio::null()).stdout(Stdio::null()).spawn();
        let mut process =
            Self(spawned.unwrap_or_else(|cause| panic!("{command:?}: {cause}; run benches/run")));
        while TcpStream::connect(address).await.is_err() {
            assert_eq!(process.0.try_wait().unwrap(), None, "{command:?} has ended");
            tokio::time::sleep(Duration::from_millis(50)).await;
        }
        process
    }

    async fn node(script: &str, address: SocketAddr) -> Self {
        let mut node = Command::new("node");
        node.arg(format!("{HERE}/{script}")).arg(address.port().to_string());
        // Or the SDK logs two lines for each call.
        Self::start(node.env("RESTATE_LOGGING", "ERROR").env("NODE_ENV", "production"), address).await
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

pub async fn statewright(directory: &Path) -> [Process; 2] {
    let mut serve = Command::new(env!("CARGO_BIN_EXE_statewright"));
    serve
        .args(["serve", &format!("{HERE}/counter.json"), "--log", "warn", "--db"])
        .arg(directory.join("counter.db"));
    serve.args(["--listen", &STATEWRIGHT.to_string(), "--webhook", &format!("http://{WEBHOOK}")]);
    serve.env_remove("STATEWRIGHT_TOKEN").env("STATEWRIGHT_WEBHOOK_SECRET", "A".repeat(32));
    let running = [Process::start(&mut serve, STATEWRIGHT).await, Process::node("webhook.js", WEBHOOK).await];
    Request::new("GET /healthz").to(STATEWRIGHT).await.expect(200);
    running
}

pub async fn restate(directory: &Path) -> [Process; 2] {
    // Not through the package's script, which would leave the server running when it is killed.
    let processor = if cfg!(target_arch = "aarch64") { "arm64" } else { "x64" };
    let mut server = Command::new(format!(
        "{HERE}/node_modules/@restatedev/restate-server-linux-{processor}/bin/restate-server"
    ));
    server
        .args(["--config-file", &format!("{HERE}/restate.toml"), "--base-dir"])
        .arg(directory.join("restate"));
    let running = [Process::start(&mut server, ADMIN).await, Process::node("service.js", SERVICE).await];

    Request::new("POST /deployments")
        .json(json!({"uri": format!("http://{SERVICE}")}))
        .to(ADMIN)
        .await
        .expect(201);
    // Its ingress hears of the deployment a little later.
    while Request::new("POST /counter/first/add").json("null").to(RESTATE).await.status != 200 {
        tokio::time::sleep(Duration::from_millis(50)).await;
    }
    running
}
