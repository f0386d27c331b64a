//! The export to Protobuf, whose numbers must outlast edits of the definition.

use std::fs;
use std::io::Write;
use std::process::{Command, Stdio};

use serde_json::{Value, json};
use statewright::Chart;
use statewright::convert::proto::Proto;

use crate::chart;

fn order(states: Value, fields: Value) -> Chart {
    let schema = json!({"type": "object", "required": ["cents"], "properties": fields});
    chart(json!({"id": "order", "states": states, "events": {"pay": {"schema": schema}}}))
}

fn export(chart: &Chart, previous: Option<&str>) -> String {
    let proto = previous.into_iter().fold(Proto::new(), Proto::previous);
    proto.export(chart).unwrap().text().to_owned()
}

#[track_caller]
fn has_lines(file: &str, lines: &[&str]) {
    for line in lines {
        assert!(file.lines().any(|each| each.trim().starts_with(line)), "no `{line}` in:\n{file}");
    }
}

/// Three editions of one machine, each exported over the last.
fn editions() -> [String; 3] {
    let (integer, text) = (json!({"type": "integer"}), json!({"type": "string"}));
    let first = order(
        json!([{"name": "a b"}, {"name": "Gone"}, {"name": "Old"}]),
        json!({"cents": integer, "note": text, "tip": integer}),
    );
    let second = order(
        json!([{"name": "a_b"}, {"name": "New", "renamed_from": ["Old"]}, {"name": "a b"}]),
        json!({"bank": text, "cents": integer, "tip": text}),
    );
    let third = order(json!([{"name": "Gone"}, {"name": "a_b"}]), json!({"cents": integer, "note": text}));
    let first = export(&first, None);
    let second = export(&second, Some(&first));
    let third = export(&third, Some(&second));
    [first, second, third]
}

fn every_shape() -> Chart {
    let fields = json!({
        "cents": {"type": "integer"},
        "rate": {"type": ["number", "null"]},
        "is_gift": {"type": "boolean"},
        "colour": {"enum": ["red", "green"]},
        "tags": {"type": "array", "items": {"type": "string"}},
        "grid": {"type": "array", "items": {"type": "array"}},
        "extra": {"type": "object"},
        "either": {"anyOf": [{"type": "string"}, {"type": "integer"}]},
        "address": {"type": "object", "properties": {"city": {"$ref": "#/properties/colour"}, "again": {"$ref": "#"}}},
    });
    order(json!([{"name": "A"}]), fields)
}

fn hostile() -> Chart {
    let names = [
        "unspecified",
        "kind",
        "message",
        "reserved",
        "a b",
        "a_b",
        "AB",
        "ab",
        "a1",
        "a_1",
        "1",
        "n 1",
        "?",
        "!",
        "Prêt",
        "状態",
        "state",
        "event",
        "google",
        "x\n} message Evil {",
        "*/ \"q\" \\",
        "[x]",
        "\0.",
        "\u{1b}[2J",
        "a_b_2",
    ];
    let fields: Value =
        names.iter().map(|name| (*name, json!({"type": "string", "description": name}))).collect();
    let event = json!({"description": "a\r}\n}", "schema": {"type": "object", "properties": fields}});
    chart(json!({
        "id": "9 \"; import",
        "description": "one\nmessage Evil {}",
        "states": names.map(|name| json!({"name": name, "description": name})),
        "events": names.iter().map(|name| (*name, event.clone())).collect::<Value>(),
    }))
}

#[test]
fn event_data_gets_the_nearest_types_and_warnings_where_there_are_none() {
    let exported = Proto::new().package("shop.v1").message("Purchase").export(&every_shape()).unwrap();
    has_lines(
        exported.text(),
        &[
            "package shop.v1;",
            "message Purchase {",
            "Pay pay = 1;",
            "Address address = 1;",
            "int64 cents = 2;",
            "optional string colour = 3;",
            ".google.protobuf.Value either = 4;",
            ".google.protobuf.Struct extra = 5;",
            "repeated .google.protobuf.Value grid = 6;",
            "optional bool is_gift = 7 [json_name = \"is_gift\"];",
            "optional double rate = 8;",
            "repeated string tags = 9;",
            ".google.protobuf.Value again = 1;",
            "optional string city = 2;",
        ],
    );
    let mut places: Vec<_> = exported.warnings().iter().map(|warning| warning.pointer()).collect();
    places.sort_unstable();
    assert_eq!(places, ["/events/pay/schema", "/events/pay/schema/properties/either"]);
}

#[test]
fn numbers_stay_with_their_names_and_are_never_used_again() {
    let [_, second, third] = editions();
    has_lines(&second, &["STATE_A_B = 1; // \"a b\"", "STATE_NEW = 3;", "STATE_A_B_2 = 4; // \"a_b\""]);
    has_lines(&second, &["reserved 2;", "reserved \"STATE_GONE\";", "reserved \"STATE_OLD\";"]);
    has_lines(
        &second,
        &["int64 cents = 1;", "optional string bank = 4;", "optional string tip = 5;", "reserved 3;"],
    );
    has_lines(
        &third,
        &["STATE_GONE = 5;", "STATE_A_B_2 = 4;", "optional string note = 6;", "reserved \"tip\";"],
    );
}

#[test]
fn an_export_over_itself_changes_nothing() {
    for chart in [every_shape(), hostile()] {
        let first = Proto::new().package("a.b").message("C").export(&chart).unwrap();
        assert_eq!(export(&chart, Some(first.text())), first.text());
    }
}

#[test]
fn a_reformatted_file_without_comments_keeps_its_numbers() {
    let previous = "syntax='proto3';option (x)={a:1};/* } */message Order{enum State{STATE_UNSPECIFIED=0;\r\n\
        STATE_B=18999[deprecated=true];reserved 1 to 5,7;}message Event{}}";
    let file = export(&chart(json!({"states": [{"name": "A"}, {"name": "B"}]})), Some(previous));
    has_lines(
        &file,
        &["message Order {", "STATE_A = 20000;", "STATE_B = 18999;", "reserved 1 to 5;", "reserved 7;"],
    );
}

#[test]
fn a_wrong_name_or_previous_file_is_refused() {
    let [whole, ..] = editions();
    for (proto, complaint) in [
        (Proto::new().package("a;b"), "the package"),
        (Proto::new().package(""), "the package"),
        (Proto::new().message("order"), "the message name"),
        (Proto::new().previous(""), "empties it first"),
        (Proto::new().previous(&whole[..whole.len() - 9]), "ends too soon"),
        (Proto::new().previous(whole.replace("GONE = 2", "GONE = 1")), "used twice"),
        (Proto::new().previous("{\"states\": []}"), "line 1, column 1"),
        (Proto::new().previous("message A {".repeat(100_000)), "too deep"),
    ] {
        let error = proto.export(&every_shape()).unwrap_err();
        assert!(error.code() == "invalid_input" && error.to_string().contains(complaint), "{error}");
    }
}

#[test]
fn hostile_text_stays_in_comments_and_strings() {
    let file = export(&hostile(), None);
    assert!(!file.contains(|c: char| c.is_control() && c != '\n'));
    let code = file.lines().map(|line| line.split(['"', '/']).next().unwrap());
    assert!(code.clone().all(|line| line.is_ascii() && !line.contains("Evil {}")));
    assert_eq!(code.filter(|line| line.trim().starts_with("STATE_")).count(), hostile().states().len() + 1);
}

fn protoc(file: &str, argument: &str, input: &[u8]) -> Vec<u8> {
    let directory = tempfile::tempdir().unwrap();
    fs::write(directory.path().join("machine.proto"), file).unwrap();
    let mut command = Command::new("protoc");
    command.args([argument, "machine.proto"]).current_dir(&directory);
    let mut child =
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    child.stdin.take().unwrap().write_all(input).unwrap();
    let output = child.wait_with_output().unwrap();
    let complaints = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success() && complaints.is_empty(), "{complaints}\n{file}");
    output.stdout
}

#[test]
#[ignore = "needs protoc"]
fn protoc_accepts_every_export() {
    let examples = fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/examples")).unwrap();
    let examples =
        examples.map(|entry| entry.unwrap().path()).filter(|path| path.extension() == Some("json".as_ref()));
    let deep = (0..28).fold(json!({}), |inner, _| json!({"properties": {"a": inner}}));
    let charts = examples.map(|path| Chart::load_file(path).unwrap()).chain([
        every_shape(),
        hostile(),
        chart(json!({"states": [{"name": "Alone"}]})),
        order(json!([{"name": "A"}]), json!({"deep": deep})),
    ]);
    for file in charts.map(|chart| export(&chart, None)).chain(editions()) {
        protoc(&file, "--descriptor_set_out=machine.bin", b"");
    }
}

#[test]
#[ignore = "needs protoc"]
fn a_message_of_an_old_edition_means_the_same_in_a_new_one() {
    let [first, second, _] = editions();
    let bytes = protoc(&first, "--encode=order.Order.Event", b"pay { cents: 40 tip: 2 }");
    let read = String::from_utf8(protoc(&second, "--decode=order.Order.Event", &bytes)).unwrap();
    assert_eq!(read, "pay {\n  cents: 40\n  3: 2\n}\n");
}
