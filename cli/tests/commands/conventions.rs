//! What holds for every command: pipes, colour, escaping and wrong usage.

use std::process::Stdio;

use crate::shell::Shell;

#[test]
fn a_closed_pipe_ends_a_command_quietly_and_loses_no_snapshot() {
    let shell = Shell::new();
    shell.write("inputs.jsonl", "{\"wait\": 1}\n".repeat(5000));
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let mut command =
        shell.command(&["run", "order.json", "--events", "inputs.jsonl", "--save", "saved.json"]);
    let output = command.stdout(writer).stderr(Stdio::piped()).output().unwrap();
    assert_eq!((output.status.code(), &output.stderr[..]), (Some(0), &b""[..]));
    assert!(shell.read("saved.json").contains(r#""time":5000"#));
}

#[test]
fn a_users_text_cannot_drive_the_terminal() {
    let machine = r#"{"states": [{"name": "A\u001b[2J\u009b", "colour\u001b]0;": 1,
        "on_enter_actions": [{"action_type": "\u001b[1m"}, {"assign": {"k\u0007": "'\\u009b'"}}]}]}"#;
    let shell = Shell::new();
    for args in [&["run", "-", "\u{1b}[H"][..], &["run", "-", "\u{1b}[H", "--json"]] {
        let ran = shell.pipe(machine, args).exits(1).says("[2J");
        let all = ran.stdout + &ran.stderr;
        assert!(!all.contains(|c: char| c.is_control() && c != '\n'), "{all:?}");
    }
}

#[test]
fn colour_is_for_terminals() {
    let shell = Shell::new();
    assert!(!shell.run(&["check", "order.json"]).stdout.contains('\u{1b}'));
    let forced =
        shell.command(&["check", "order.json"]).env("CLICOLOR_FORCE", "1").env_remove("NO_COLOR").output();
    assert!(forced.unwrap().stdout.contains(&0x1b));
}

#[test]
fn wrong_usage_exits_with_two() {
    let shell = Shell::new();
    shell.run(&[]).exits(2).complains("Usage");
    shell
        .run(&["run", "order.json", "--limit", "microstep=1"])
        .exits(2)
        .complains("did you mean `microsteps`?");
    shell.run(&["run", "order.json", "--limit", "json_depth=99"]).exits(2).complains("is fixed");
    shell.run(&["run", "-", "--events", "-"]).exits(2).complains("only one of");
}

#[test]
fn completions_know_the_commands_and_their_options() {
    for name in ["bash", "zsh", "fish", "powershell"] {
        Shell::new().run(&["completions", name]).exits(0).says("check").says("restore");
    }
}
