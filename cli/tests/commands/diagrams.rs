//! The diagrams of `statewright export`.

use crate::shell::Shell;

#[test]
fn export_draws_each_format_in_the_theme_that_is_asked_for() {
    let shell = Shell::new();
    for (format, part) in [("svg", "sw-dark"), ("mermaid", "theme: dark"), ("dot", r##"bgcolor="#0f141c""##)]
    {
        shell
            .run(&["export", "order.json", "--to", format, "--theme", "dark"])
            .exits(0)
            .says(part)
            .says("Unpaid");
    }
}

#[test]
fn an_active_state_is_highlighted_and_an_unknown_one_is_an_error() {
    let shell = Shell::new();
    let export = |state| shell.run(&["export", "order.json", "--to", "svg", "--active", state]);
    export("Paid").exits(0).says(r#"sw-active" data-state="Paid""#);
    assert_eq!(export("Payd").exits(1).complains("did you mean `Paid`?").stdout, "");
}

#[test]
fn events_are_drawn_as_a_path_that_goes_on_after_a_refusal() {
    let shell = Shell::new();
    let inputs = "{\"event\": \"nonsense\"}\n{\"event\": \"pay\"}\n";
    let export = ["export", "order.json", "--to", "mermaid", "--events", "-"];
    shell
        .pipe(inputs, &export)
        .exits(1)
        .complains("input 1 of <stdin>")
        .says("(2) pay")
        .says("class s2 active");

    let free = [&export[..], &["--memory", r#"{"total": 0}"#]].concat();
    shell.pipe(r#"{"event": "pay"}"#, &free).exits(1).says("class s1 active");
    assert_eq!(shell.pipe("{", &export).exits(2).stdout, "");
}

#[test]
fn options_that_cannot_apply_are_refused() {
    let shell = Shell::new();
    shell
        .run(&["export", "order.json", "--to", "xstate", "--theme", "dark"])
        .exits(2)
        .complains("for diagrams");
    shell.run(&["export", "-", "--to", "svg", "--events", "-"]).exits(2).complains("standard input");
    let limited = shell.run(&["export", "order.json", "--to", "svg", "--json", "--limit", "layout_work=9"]);
    assert_eq!(limited.exits(1).error()["limit"], "layout_work");
}
