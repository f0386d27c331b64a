//! How the commands find, create and close their database.

use std::net::TcpListener;
use std::{fs, thread};

use serde_json::json;

use super::assert_has;
use crate::shell::Shell;

const NEED_A_DATABASE: [&str; 11] = [
    "send a pay",
    "show a",
    "history a",
    "list",
    "retry a",
    "delete a",
    "prune",
    "distribute",
    "migrate order.json",
    "migrate order.json --dry-run",
    "worker --until-idle",
];

fn files_in(shell: &Shell) -> Vec<String> {
    let entries = fs::read_dir(shell.path("")).unwrap();
    let mut names: Vec<_> = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}

#[test]
fn only_a_command_that_makes_instances_creates_a_database() {
    let shell = Shell::new();
    for command in NEED_A_DATABASE {
        assert_eq!(shell.sh(&format!("{command} --json")).exits(2).error()["code"], "store_unavailable");
    }
    shell.sh("create missing.json a").exits(2);
    shell.sh("create order.json a --memory {").exits(2);
    assert_eq!(files_in(&shell), ["order.json"]);
}

#[test]
fn a_command_closes_its_database_even_when_it_fails() {
    let shell = Shell::new();
    for (command, status) in [("create order.json a", 0), ("send a ship", 1), ("show b", 1), ("list", 0)] {
        shell.sh(command).exits(status);
        // Only a clean close takes SQLite's log away.
        assert_eq!(files_in(&shell), ["order.json", "statewright.db"], "after {command}");
    }
}

#[test]
fn the_option_comes_before_the_environment() {
    let shell = Shell::new();
    for args in [&["create", "order.json", "a"][..], &["create", "order.json", "a", "--db", "option.db"]] {
        assert!(
            shell.command(args).env("STATEWRIGHT_DB", "environment.db").output().unwrap().status.success()
        );
    }
    assert_eq!(files_in(&shell), ["environment.db", "option.db", "order.json"]);
}

#[test]
fn a_file_that_is_not_ours_is_left_as_it_was() {
    let shell = Shell::new();
    let before = shell.read("order.json");
    shell.sh("create order.json a --db order.json").exits(2).complains("untouched");
    assert_eq!(shell.read("order.json"), before);
}

#[test]
fn no_output_shows_a_password() {
    let server = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = server.local_addr().unwrap();
    thread::spawn(move || server.incoming().for_each(drop));

    let shell = Shell::new();
    for location in [
        format!("postgres://ada:hunter2@{address}/shop"),
        format!("postgres://ada@{address}/shop?password=hunter2"),
        format!("postgres://ada:hunter2@{address}/shop?nonsense=1"),
        format!("mysql://ada:hunter2@{address}/shop"),
        format!("host=127.0.0.1 port={} password=hunter2", address.port()),
        "Host=h;Password=hunter2".to_owned(),
        "$DATABASE_URL".to_owned(),
    ] {
        let commands =
            ["create order.json a", "list --json", "worker", "show", "list --help", "completions bash"];
        for command in commands {
            let args: Vec<_> = command.split(' ').collect();
            let output = shell.command(&args).env("STATEWRIGHT_DB", &location).output().unwrap();
            let all = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
            assert!(!all.is_empty() && !all.contains("hunter2"), "{command} with {location}: {all}");
        }
    }
    assert_eq!(files_in(&shell), ["order.json"]);
}

#[test]
fn distribute_says_that_it_needs_citus() {
    Shell::with_orders(&["a"]).sh("distribute").exits(2).complains("Citus");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn the_commands_work_on_postgresql_too() {
    let server = std::env::var("STATEWRIGHT_TEST_POSTGRES").expect("run this through .ci/postgres");
    let separator = if server.contains('?') { '&' } else { '?' };
    let location = format!("{server}{separator}schema=commands_{}", std::process::id());
    let shell = Shell::with_orders(&[]);
    let run = |command: &str| shell.sh(&format!("{command} --json --db {location}"));

    assert_eq!(run("list").exits(2).error()["code"], "store_unavailable");
    run("create order.json a").exits(0);
    run("create alarm.json b").exits(0);
    assert_has(&run("send a pay").exits(0).last(), json!({"state": ["Paid"], "revision": 2}));
    assert_eq!(run("worker --until-idle").exits(0).column("id"), ["b"]);
    assert_eq!(run("list --state Rung").exits(0).column("id"), ["b"]);
    assert_eq!(run("history a").exits(0).column("revision"), [1, 2]);
    run("delete a").exits(0);
    run("show a").exits(1);
}

mod citus {
    use super::*;

    #[test]
    #[ignore = "needs Citus"]
    fn a_new_database_is_distributed_already() {
        let server = std::env::var("STATEWRIGHT_TEST_CITUS")
            .expect("set STATEWRIGHT_TEST_CITUS to a coordinator's URL");
        let separator = if server.contains('?') { '&' } else { '?' };
        let location = format!("{server}{separator}schema=commands_{}", std::process::id());
        let shell = Shell::new();
        shell.sh(&format!("create order.json a --db {location}")).exits(0);
        let outcome = shell.sh(&format!("distribute --json --db {location}")).exits(0).last();
        assert_eq!(outcome, json!({"distributed": true, "changed": false}));
    }
}
