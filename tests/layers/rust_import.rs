//! Reading the builder's chains from Rust source, without running it.

use statewright::convert::rust_import::{import, import_named};
use statewright::{Chart, Diagnostic};

use crate::everything::everything;

const EVERYTHING: &str = include_str!("samples/everything.rs");

fn in_function(body: &str) -> String {
    format!("fn make(given: &str) -> Definition {{\n{body}\n}}")
}

fn states(source: &str) -> Vec<String> {
    Chart::load(import(source).unwrap().text()).unwrap().states().map(Into::into).collect()
}

fn fault(source: impl AsRef<[u8]>) -> Diagnostic {
    import(source).unwrap_err().diagnostics()[0].clone()
}

#[test]
fn reading_a_file_gives_what_running_it_gives() {
    assert_eq!(import(EVERYTHING).unwrap().text(), everything().to_json());
}

#[test]
fn the_sample_calls_every_function_of_the_builder() {
    let files = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/src/builder")).unwrap();
    let files = files.map(|entry| entry.unwrap().path()).filter(|path| !path.ends_with("fields.rs"));
    let source: String = files.map(|path| std::fs::read_to_string(path).unwrap()).collect();
    let names = source.split("pub fn ").skip(1).map(|rest| rest.split_once('(').unwrap().0);
    let is_called =
        |name: &&str| [".", "::"].iter().any(|lead| EVERYTHING.contains(&format!("{lead}{name}(")));
    assert_eq!(names.filter(|name| !is_called(name)).collect::<Vec<_>>(), ["build", "to_json"]);
}

#[test]
fn bindings_are_followed_as_the_compiler_would() {
    let source = r#"#!/usr/bin/env cargo
        mod names { pub const LAST: &str = "C"; }
        mod others { pub const LAST: &str = "X"; }
        fn main() -> Result<()> {
            let name = "A";
            let first = State::new(name);
            { let name = "X"; }
            let ignored = names.iter().map(|name| name.len());
            let door = builder::Definition::new("door").state(first).state(State::new(LATER).tag(name));
            let door = door.state(names::LAST.to_string());
            println!("{}", door.to_json());
            run(door.build()?)
        }
        static LATER: &str = "B";
        #[cfg(test)]
        mod tests { fn other() -> Definition { Definition::new("other") } }"#;
    assert_eq!(states(source), ["A", "B", "C"]);
}

#[test]
fn what_cannot_be_known_is_an_error_at_its_place() {
    for (body, line, text) in [
        (r#"Definition::new("é").state(given)"#, 1, "given"),
        (r#"Definition::new("d").state(format!("a{}", 1))"#, 2, "format"),
        (r#"Definition::new("d").state(pick())"#, 2, "pick"),
        (r#"Definition::new("d").state(elsewhere::NAME)"#, 2, "NAME"),
        (r#"Definition::new("d").state("a".to_uppercase())"#, 2, "to_uppercase"),
        (r#"Definition::new("d").state(if x { "A" } else { "B" })"#, 2, "if"),
        (r#"Definition::new("d").state(json!("a").to_string())"#, 2, "to_string"),
        (r#"Definition::new("d").stat("A")"#, 2, "stat"),
        (r#"Definition::new("d").state("A", "B")"#, 2, "state"),
        ("let mut d = Definition::new(\"d\").state(\"A\");\nfor s in all { d = d.state(\"B\"); }\nd", 3, "d"),
        ("let mut d = Definition::new(\"d\").state(\"A\");\nextend(&mut d);\nd", 3, "d"),
        (
            "let mut s = State::new(\"A\");\nif x { s = s.tag(\"t\") }\nDefinition::new(\"d\").state(s)",
            3,
            "s",
        ),
        ("let mut n = String::from(\"A\");\nn.push('b');\nDefinition::new(\"d\").state(n)", 2, "n"),
        ("let n = \"A\";\nlet (n, _) = pair();\nDefinition::new(\"d\").state(n)", 3, "n"),
        ("let n = \"A\";\n#[cfg(unix)] let n = \"B\";\nDefinition::new(\"d\").state(n)", 3, "n"),
        (r#"extend(Definition::new("d").state("A"))"#, 2, "new"),
    ] {
        let fault = fault(in_function(body));
        assert_eq!((fault.line(), fault.text()), (line, text), "{body}: {fault}");
    }
    assert_eq!(fault("fn f() -> Definition { Definition::new(\"é\").state(x()) }").column(), 51);
}

#[test]
fn an_addition_to_another_functions_definition_is_not_missed() {
    let base = r#"fn base() -> Definition { Definition::new("d").state("A") }"#;
    assert_eq!(states(&format!("{base} fn main() {{ let d = base(); d.build(); }}")), ["A"]);
    assert!(
        fault(format!("{base} fn main() {{ base().state(\"B\").build(); }}")).message().contains("adds to")
    );
}

#[test]
fn the_loaders_errors_and_warnings_point_into_the_rust() {
    let chain =
        "Definition::new(\"d\").state(\"A\")\n.state(\"B\")\n.transition(Transition::on(\"e\").from(\"A\")";
    let wrong = fault(in_function(&format!("{chain}\n.from(\"Z\").to(\"B\"))")));
    assert_eq!((wrong.line(), wrong.text(), wrong.message()), (5, "\"Z\"", "there is no state `Z`"));

    let unreached = import(in_function(&format!("{chain}.stay())"))).unwrap();
    assert_eq!((unreached.warnings()[0].line(), unreached.warnings()[0].text()), (3, "\"B\""));
}

#[test]
fn one_of_several_is_chosen_by_its_id_or_its_function() {
    let source = r#"
        fn first() -> Definition { Definition::new("door").state("A") }
        static SECOND: LazyLock<Chart> = LazyLock::new(|| Definition::new("lift").state("B").build().unwrap());"#;
    assert_eq!(fault(source).suggestion(), "choose with --name: `door`, `lift`");
    for (name, state) in [("door", "A"), ("first", "A"), ("lift", "B"), ("SECOND", "B")] {
        assert!(import_named(source, name).unwrap().text().contains(&format!("\"{state}\"")));
    }
    assert!(import_named(source, "dor").unwrap_err().to_string().contains("did you mean `door`?"));
}

#[test]
fn a_file_that_is_not_rust_or_builds_nothing_says_so() {
    assert!(fault("").message().contains("builds no definition"));
    assert!(fault(r#"{"states": []}"#).message().contains("not Rust"));
    assert_eq!(fault("fn f() {\n\"open }").line(), 2);
    assert!(fault(b"fn \xff").message().contains("UTF-8"));
}

#[test]
fn any_file_encoding_is_read() {
    let source = in_function(r#"Definition::new("d").state("Prêt")"#).replace('\n', "\r\n");
    let utf16: Vec<_> = format!("\u{feff}{source}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    assert_eq!(import(utf16).unwrap(), import(format!("\u{feff}{source}")).unwrap());
}

/// Each is tried at sizes on both sides of the limit, so the largest that is let through must fit the stack.
#[test]
fn no_nesting_overflows_the_stack() {
    let shapes = [
        ("", "(", "1", ")"),
        ("", "{", "1", "}"),
        ("", "m!(", "1", ")"),
        ("", "-", "1", ""),
        ("", "&", "1", ""),
        ("", "|a, b| ", "1", ""),
        ("", "return ", "1", ""),
        ("", ".. ", "1", ""),
        ("", "..return ", "1", ""),
        ("", "a = ", "1", ""),
        ("", "if ", "1", " {}"),
        ("", "if a {} else ", "{}", ""),
        ("", "", "1", " + 1"),
        ("", "", "a", ".b"),
        ("", "", "a", "()"),
        ("let x: ", "A<a, ", "B", ">"),
        ("let x: ", "&", "B", ""),
        ("let x: ", "<", "B", ">::C"),
        ("let ", "&", "x", ""),
    ];
    for (lead, open, middle, close) in shapes {
        let source =
            |count| in_function(&format!("{lead}{}{middle}{};", open.repeat(count), close.repeat(count)));
        for count in [120, 800, 1_000, 1_300, 2_000, 4_000, 60_000] {
            assert!(import(source(count)).is_err());
        }
        assert_eq!(import(source(70_000)).unwrap_err().code(), "limit_exceeded", "{open}{middle}{close}");
    }
}

#[test]
fn values_that_explode_or_hold_themselves_are_refused() {
    let doubling = "let s = State::new(\"A\").state(s.clone()).state(s);".repeat(60);
    let deepening = "let s = State::new(\"A\").state(s);".repeat(2_000);
    for lets in [doubling, deepening] {
        let source = in_function(&format!("let s = \"A\"; {lets} Definition::new(\"d\").state(s)"));
        assert_eq!(import(source).unwrap_err().code(), "limit_exceeded");
    }
    let circle = format!("const A: &str = B; const B: &str = A; {}", in_function("Definition::new(A)"));
    assert!(fault(circle).message().contains("defined by itself"));
}

#[test]
fn a_long_chain_is_read() {
    let chain: String = (0..5_000).map(|index| format!(".state(\"S{index}\")")).collect();
    assert_eq!(states(&in_function(&format!("Definition::new(\"d\"){chain}"))).len(), 5_000);
}
