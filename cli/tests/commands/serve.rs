//! `statewright serve`, as a process.

#[path = "../../../tests/support/http.rs"]
mod http;
#[path = "../../../tests/support/postgres.rs"]
mod postgres;

use std::collections::BTreeSet;
use std::io::{BufRead, BufReader, Read};
use std::net::SocketAddr;
use std::process::{Child, Command, Stdio};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::{Value, json};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpListener;
use tokio::sync::mpsc::{UnboundedReceiver, unbounded_channel};

use self::http::{Connection, Request};
use self::postgres::Cluster;
use crate::shell::Shell;

const EXAMPLES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../examples");
const SECRET: (&str, &str) =
    ("STATEWRIGHT_WEBHOOK_SECRET", "whsec_YSBzZWNyZXQgZm9yIHRlc3RzIGFuZCBub3RoaW5nIGVsc2U=");

/// A process that has said where it listens. It is killed when this is dropped.
struct Running {
    process: Child,
    address: SocketAddr,
    said: String,
    output: BufReader<std::io::PipeReader>,
}

impl Running {
    fn start(mut command: Command) -> Self {
        let (reader, writer) = std::io::pipe().unwrap();
        let process = command.stdin(Stdio::null()).stdout(writer.try_clone().unwrap()).stderr(writer).spawn();
        drop(command);
        let (address, output) = (([127, 0, 0, 1], 0).into(), BufReader::new(reader));
        let mut running = Self { process: process.unwrap(), address, said: String::new(), output };
        running.address = running.line_with("listening on http://").parse().unwrap();
        running
    }

    /// Waits for a line with this text, and gives the rest of it.
    fn line_with(&mut self, text: &str) -> String {
        loop {
            let start = self.said.len();
            assert_ne!(self.output.read_line(&mut self.said).unwrap(), 0, "it ended with: {}", self.said);
            if let Some((_, rest)) = self.said[start..].split_once(text) {
                return rest.trim_end().into();
            }
        }
    }

    fn terminate(&self) {
        kill_process(Pid::from_child(&self.process), Signal::TERM).unwrap();
    }

    /// All that it said, once it has ended well.
    fn finish(&mut self) -> &str {
        self.output.read_to_string(&mut self.said).unwrap();
        assert!(self.process.wait().unwrap().success(), "{}", self.said);
        &self.said
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.process.kill().and_then(|()| self.process.wait());
    }
}

fn serve(shell: &Shell, args: &[&str], environment: &[(&str, &str)]) -> Running {
    let mut command = shell.command(&[&["serve", "--listen", "127.0.0.1:0"], args].concat());
    command.env_remove("STATEWRIGHT_TOKEN").envs(environment.iter().copied());
    Running::start(command)
}

fn create(machine: &str, id: &str) -> Request {
    Request::new(format!("POST /v1/machines/{machine}/instances")).json(json!({"id": id}))
}

fn event(id: &str, body: Value) -> Request {
    Request::new(format!("POST /v1/instances/{id}/events")).json(body)
}

#[tokio::test]
async fn it_says_what_will_only_be_recorded_and_logs_json_without_the_token() {
    let shell = Shell::new();
    let mut server =
        serve(&shell, &["order.json", "--json", "--log", "trace"], &[("STATEWRIGHT_TOKEN", "s3cret")]);
    for fate in ["only be recorded (`charge`)", "read from memory (`isFriend`)", "not be run (`carrier`)"] {
        assert!(server.said.contains(fate), "{}", server.said);
    }
    let with = |token: &str| create("order", "o").header("authorization", format!("Bearer {token}"));
    with("s3cret2").to(server.address).await.problem(401, "unauthorized");
    with("s3cret").to(server.address).await.expect(201);

    server.terminate();
    let said = server.finish();
    assert!(!said.contains("s3cret"));
    let lines = said.lines().filter(|line| !line.starts_with("listening on"));
    let lines: Vec<Value> = lines.map(|line| serde_json::from_str(line).unwrap()).collect();
    assert!(lines.iter().any(|line| line["message"] == "step" && line["instance"] == "o"), "{said}");
}

#[test]
fn it_is_on_loopback_by_default_and_will_not_start_elsewhere_without_a_token() {
    let shell = Shell::new();
    assert!(shell.run(&["serve", "--help"]).stdout.contains("[default: 127.0.0.1:8080]"));
    let directory = tempfile::tempdir().unwrap();
    let database = directory.path().join("new.db").display().to_string();
    for addresses in [["0.0.0.0:0", "127.0.0.1:0"], ["127.0.0.1:0", "0.0.0.0:0"]] {
        let mut command =
            shell.command(&["serve", "--listen", addresses[0], "--grpc", addresses[1], "--db", &database]);
        let output = command.env_remove("STATEWRIGHT_TOKEN").output().unwrap();
        assert_eq!(output.status.code(), Some(2));
        assert!(String::from_utf8_lossy(&output.stderr).contains("set STATEWRIGHT_TOKEN"));
    }
    assert_eq!(directory.path().read_dir().unwrap().count(), 0);
}

#[tokio::test]
async fn beyond_loopback_it_stands_in_for_a_handler_only_when_told_to() {
    for (options, status) in [
        (&["--listen", "0.0.0.0:0"][..], 409),
        (&["--listen", "127.0.0.1:0", "--grpc", "0.0.0.0:0"], 409),
        (&["--listen", "0.0.0.0:0", "--stand-in"], 200),
    ] {
        let shell = Shell::new();
        let mut command = shell.command(&[&["serve", "order.json"], options].concat());
        command.env("STATEWRIGHT_TOKEN", "s3cret");
        let server = Running::start(command);
        assert_eq!(server.said.contains("--stand-in"), status == 409, "{}", server.said);

        let address = SocketAddr::from(([127, 0, 0, 1], server.address.port()));
        let ask = async |request: Request| request.header("authorization", "Bearer s3cret").to(address).await;
        ask(create("order", "o")).await.expect(201);
        let answer = ask(event("o", json!({"event": "pay"}))).await.expect(status);
        assert_eq!(answer["code"] == "handler_required", status == 409);
    }
}

#[tokio::test]
async fn sigterm_finishes_the_step_in_flight_and_nothing_stands_in_for_the_webhook_afterwards() {
    let (shell, webhook) = (Shell::new(), TcpListener::bind("127.0.0.1:0").await.unwrap());
    let url = format!("http://{}", webhook.local_addr().unwrap());
    let mut server = serve(&shell, &["order.json", "--webhook", &url], &[SECRET]);
    create("order", "o").to(server.address).await.expect(201);
    let mut payer = Connection::open(server.address).await;
    payer.write(event("o", json!({"event": "pay"})).text()).await.unwrap();
    let (mut call, _) = webhook.accept().await.unwrap();
    call.read_u8().await.unwrap();

    server.terminate();
    server.line_with("stopping");
    call.write_all(b"HTTP/1.1 204 No Content\r\nconnection: close\r\n\r\n").await.unwrap();
    assert_eq!(payer.answer().await.unwrap().expect(200)["state"], json!(["Paid"]));
    server.finish();

    let server = serve(&shell, &[], &[]);
    assert!(server.said.contains("has had a real handler"));
    create("order", "p").to(server.address).await.expect(201);
    event("p", json!({"event": "pay"})).to(server.address).await.problem(409, "handler_required");
}

/// A webhook that agrees to every call. Gives its URL, and the machine of each call.
async fn webhook() -> (String, UnboundedReceiver<String>) {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let (url, (calls, heard)) = (format!("http://{}", listener.local_addr().unwrap()), unbounded_channel());
    tokio::spawn(async move {
        while let Ok((mut call, _)) = listener.accept().await {
            let mut request = Vec::new();
            let body: Value = loop {
                request.push(call.read_u8().await.unwrap());
                let text = String::from_utf8_lossy(&request);
                if let Some(Ok(body)) =
                    text.split_once("\r\n\r\n").map(|(_, body)| serde_json::from_str(body))
                {
                    break body;
                }
            };
            calls.send(body["machine"].as_str().unwrap().to_owned()).unwrap();
            call.write_all(b"HTTP/1.1 204 No Content\r\nconnection: close\r\n\r\n").await.unwrap();
        }
    });
    (url, heard)
}

/// `ping` makes a call after its commit, which any worker could take up.
fn pinger(release: u64) -> Value {
    let ping = json!({"from": "Open", "event": "ping", "to": null, "actions": [{"action_type": "pong", "after_commit": true}]});
    json!({"memory": {"release": release}, "states": [{"name": "Open"}], "transitions": [ping]})
}

#[tokio::test]
async fn two_services_on_one_database_each_get_only_their_own_calls() {
    let shell = Shell::new();
    let [(shop_url, mut shop_calls), (post_url, mut post_calls)] = [webhook().await, webhook().await];
    let start = |args: &[&str], url: &str| serve(&shell, &[args, &["--webhook", url]].concat(), &[SECRET]);
    for file in ["shop.json", "post.json"] {
        shell.write(file, pinger(1).to_string());
    }
    drop(start(&["shop.json"], &post_url));
    let (shop, post) = (start(&[], &shop_url), start(&["post.json", "--concurrency", "2"], &post_url));

    // Each is asked at the other's server, whose worker hears of the work first.
    for n in 0..10 {
        for (machine, server, calls) in [("shop", &post, &mut shop_calls), ("post", &shop, &mut post_calls)] {
            let id = format!("{machine}-{n}");
            create(machine, &id).to(server.address).await.expect(201);
            event(&id, json!({"event": "ping"})).to(server.address).await.expect(200);
            assert_eq!(calls.recv().await.unwrap(), machine);
        }
    }

    let undecided = shell.run(&["serve", "--listen", "127.0.0.1:0", "--webhook", &shop_url]);
    undecided
        .exits(2)
        .complains("the services `post`, `shop`; say which service this is, with `--service NAME`");
    drop(shop);
    let shop = start(&["--service", "shop"], &shop_url);
    event("shop-0", json!({"event": "ping"})).to(shop.address).await.expect(200);
    assert_eq!(shop_calls.recv().await.unwrap(), "shop");
}

#[tokio::test]
async fn a_restart_of_the_old_release_turns_back_neither_the_new_one_nor_a_put() {
    let shell = Shell::new();
    let start = |release| {
        shell.write("m.json", pinger(release).to_string());
        serve(&shell, &["m.json"], &[])
    };
    let release_at = async |server: &Running| {
        let created = Request::new("POST /v1/machines/m/instances").json(json!({})).to(server.address).await;
        created.expect(201)["memory"]["release"].clone()
    };
    let (_, new, old) = (start(1), start(2), start(1));
    assert_eq!([release_at(&old).await, release_at(&new).await], [1, 2]);
    let migrated =
        Request::new("POST /v1/machines/m/migrate").json(json!({})).to(old.address).await.expect(200);
    assert_eq!((&migrated["moved"], release_at(&new).await), (&json!(1), json!(2)));

    Request::new("PUT /v1/machines/m").json(pinger(3)).to(old.address).await.expect(200);
    let restarted = start(1);
    assert!(restarted.said.contains("to go back to the file, PUT it"), "{}", restarted.said);
    assert!(shell.run(&["create", "m.json", "by-hand"]).exits(0).stdout.contains("release = 1"));
    assert_eq!([release_at(&old).await, release_at(&new).await, release_at(&restarted).await], [3; 3]);
}

#[tokio::test]
#[ignore = "needs Python"]
async fn the_python_example_carries_out_an_orders_actions_and_turns_forgeries_away() {
    let mut python = Command::new("python3");
    python.args([&format!("{EXAMPLES}/webhook.py"), "0"]).envs([SECRET]);
    let (shell, mut webhook) = (Shell::new(), Running::start(python));
    let args = [&format!("{EXAMPLES}/order.json"), "--webhook", &format!("http://{}", webhook.address)];
    let pay = |card| event("o", json!({"event": "pay", "data": {"card": card}}));

    let forger = serve(&shell, &args, &[(SECRET.0, &"A".repeat(32))]);
    create("order", "o").to(forger.address).await.expect(201);
    assert!(pay("visa").to(forger.address).await.problem(502, "action_failed").to_string().contains("401"));
    drop(forger);

    let server = serve(&shell, &args, &[SECRET]);
    assert_eq!(pay("expired").to(server.address).await.problem(422, "action_failed")["cause"], "declined");
    assert_eq!(pay("visa").to(server.address).await.expect(200)["memory"]["charge"], "charge-1");
    assert_eq!(webhook.line_with("mailing the "), "receipt for o");
    let cancelled = event("o", json!({"event": "cancel"})).to(server.address).await.expect(200);
    assert_eq!(cancelled["memory"].get("charge"), None);
}

/// The example's receiver, behind TLS.
const OVER_TLS: &str = "
import ssl, webhook
server = webhook.ThreadingHTTPServer(('127.0.0.1', 0), webhook.Webhook)
tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
tls.load_cert_chain('ours.pem', 'ours.key')
server.socket = tls.wrap_socket(server.socket, server_side=True)
print(f'listening on http://127.0.0.1:{server.server_port}', flush=True)
server.serve_forever()";

#[tokio::test]
#[ignore = "needs Python and openssl"]
async fn an_https_webhook_is_called_only_if_its_certificate_is_trusted_and_has_its_name() {
    let directory = tempfile::tempdir().unwrap();
    for name in ["ours", "other"] {
        let request = format!(
            "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout {name}.key -out {name}.pem \
             -subj /CN={name} -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE"
        );
        let made = Command::new("openssl").args(request.split(' ')).current_dir(&directory).output().unwrap();
        assert!(made.status.success(), "{made:?}");
    }
    let mut python = Command::new("python3");
    python.args(["-B", "-c", OVER_TLS]).envs([SECRET, ("PYTHONPATH", EXAMPLES)]).current_dir(&directory);
    let webhook = Running::start(python);

    for (host, trusted, outcome) in [
        ("127.0.0.1", "other.pem", "UnknownIssuer"),
        ("localhost", "ours.pem", "not valid for name"),
        ("127.0.0.1", "ours.pem", "charge-1"),
    ] {
        let (shell, url) = (Shell::new(), format!("https://{host}:{}", webhook.address.port()));
        let roots = directory.path().join(trusted).display().to_string();
        let server = serve(&shell, &["order.json", "--webhook", &url], &[SECRET, ("SSL_CERT_FILE", &roots)]);
        create("order", "o").to(server.address).await.expect(201);
        let answer = event("o", json!({"event": "pay"})).to(server.address).await;
        assert!(answer.text.contains(outcome), "{answer:?}");
    }
}

const COUNTER: &str = r#"{
    "memory": {"count": 0},
    "states": [{"name": "Open"}],
    "transitions": [{"from": "Open", "event": "add", "to": null, "actions": [{"assign": {"count": "memory.count + 1"}}]}]
}"#;
const CALLERS: u64 = 16;
const EVENTS_EACH: u64 = 60;

/// Sends its events, and turns to the survivor with the same key when it gets no answer. Gives each one's revision.
async fn add_all(caller: u64, first: SocketAddr, survivor: SocketAddr) -> (Vec<(String, Value)>, bool) {
    let (mut connection, mut acknowledged, mut has_moved) =
        (Connection::open(first).await, Vec::new(), false);
    for n in 0..EVENTS_EACH {
        let key = format!("{caller}-{n}");
        let add = event(&format!("c{}", caller % 4), json!({"event": "add"})).header("idempotency-key", &key);
        let mut answer = connection.ask(&add).await;
        if answer.is_err() {
            (connection, has_moved) = (Connection::open(survivor).await, true);
            answer = connection.ask(&add).await;
        }
        acknowledged.push((key, answer.unwrap().expect(200)["revision"].clone()));
    }
    (acknowledged, has_moved)
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn of_two_servers_one_is_killed_under_load_and_no_event_is_lost_or_doubled() {
    let (shell, cluster) = (Shell::new(), Cluster::running());
    shell.write("counter.json", COUNTER);
    let [mut victim, survivor] =
        [(); 2].map(|()| serve(&shell, &["counter.json", "--db", &cluster.url()], &[]));
    for id in 0..4 {
        create("counter", &format!("c{id}")).to(victim.address).await.expect(201);
    }
    let stream = |after: u64| Request::new("GET /v1/instances/c0/stream").header("last-event-id", after);
    let mut follower = Connection::following(victim.address, &stream(0)).await;
    // Each instance has callers at both.
    let start = |caller| if caller < CALLERS / 2 { victim.address } else { survivor.address };
    let callers: Vec<_> =
        (0..CALLERS).map(|n| tokio::spawn(add_all(n, start(n), survivor.address))).collect();

    let (steps_each, mut seen, mut has_resumed) = (CALLERS / 4 * EVENTS_EACH, 0, false);
    while seen <= steps_each {
        if let Ok(sent) = follower.event().await {
            seen += 1;
            assert_eq!(sent.unwrap().id, Some(seen));
        } else {
            (follower, has_resumed) = (Connection::following(survivor.address, &stream(seen)).await, true);
        }
        if seen == 20 {
            victim.process.kill().unwrap();
        }
    }
    let (mut acknowledged, mut any_moved) = (BTreeSet::new(), false);
    for caller in callers {
        let (answers, has_moved) = caller.await.unwrap();
        acknowledged.extend(answers.into_iter().map(|(key, revision)| (key, revision.as_u64())));
        any_moved |= has_moved;
    }
    assert!(has_resumed && any_moved, "the kill came too late to test anything");

    let mut stored = BTreeSet::new();
    for id in 0..4 {
        let get =
            async |rest| Request::new(format!("GET /v1/instances/c{id}{rest}")).to(survivor.address).await;
        assert_eq!(get("").await.expect(200)["memory"]["count"], steps_each);
        for entry in get("/history?cursor=1&limit=1000").await.expect(200)["items"].as_array().unwrap() {
            stored.insert((entry["event_id"].as_str().unwrap().to_owned(), entry["revision"].as_u64()));
        }
    }
    assert_eq!(stored, acknowledged);
}

#[tokio::test]
async fn spans_are_exported_where_the_standard_variables_ask() {
    const TRACE: &str = "0af7651916cd43dd8448eb211c80319c";
    let (shell, collector) = (Shell::new(), TcpListener::bind("127.0.0.1:0").await.unwrap());
    let endpoint = format!("http://{}", collector.local_addr().unwrap());
    let variables =
        [("OTEL_EXPORTER_OTLP_ENDPOINT", &*endpoint), ("OTEL_EXPORTER_OTLP_PROTOCOL", "http/json")];
    let mut server = serve(&shell, &["order.json"], &variables);
    let request = create("order", "o").header("traceparent", format!("00-{TRACE}-b7ad6b7169203331-01"));
    request.to(server.address).await.expect(201);
    server.terminate();

    let (mut connection, mut received) = (collector.accept().await.unwrap().0, Vec::new());
    let (head, export) = loop {
        assert_ne!(connection.read_buf(&mut received).await.unwrap(), 0);
        if let Some((head, body)) = str::from_utf8(&received).unwrap().split_once("\r\n\r\n")
            && let Ok(export) = body.parse::<Value>()
        {
            break (head, export);
        }
    };
    connection.write_all(b"HTTP/1.1 200 OK\r\ncontent-length: 0\r\n\r\n").await.unwrap();
    server.finish();
    let spans = &export["resourceSpans"][0]["scopeSpans"][0]["spans"];
    assert!(
        head.starts_with("POST /v1/traces ") && export.to_string().contains(r#""stringValue":"statewright""#)
    );
    assert_eq!(
        json!([spans[0]["name"], spans[1]["name"], spans[0]["traceId"]]),
        json!(["step start", "create", TRACE])
    );
    assert_eq!(spans[0]["parentSpanId"], spans[1]["spanId"]);
}
