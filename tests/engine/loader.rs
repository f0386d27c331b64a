//! Every mistake is named, at its place, with what to write instead.

use serde_json::{Value, json};
use statewright::{Chart, DEFINITION_SCHEMA, Diagnostic, Error, Severity, parse_json};

use crate::kit::*;

const DOOR: &str = r#"{
  "states": [{"name": "Öffnen"}, {"name": "Shut"}],
  "transitions": [{"from": "Öffnen", "event": "shut", "to": "Shut"}]
}"#;

/// A definition, the text at fault, and a part of the message and of the suggestion.
type Row<'a> = (&'a str, &'a str, &'a str, &'a str);

fn diagnostics(definition: impl AsRef<[u8]>) -> Vec<Diagnostic> {
    Chart::load(definition)
        .map_or_else(|error| error.diagnostics().to_vec(), |chart| chart.warnings().to_vec())
}

/// Each row, put in place of the `%` of `frame`, gives exactly one diagnostic.
#[track_caller]
fn check(severity: Severity, frame: &str, rows: &[Row<'_>]) {
    let mut wrong = Vec::new();
    for (part, text, message, suggestion) in rows {
        let definition = frame.replace('%', part);
        let found = diagnostics(&definition);
        let is_right = |one: &Diagnostic| {
            let line = definition.lines().nth(one.line() - 1).unwrap_or_default();
            let from_column: String = line.chars().skip(one.column() - 1).collect();
            one.severity() == severity
                && one.text().starts_with(text)
                && from_column.starts_with(text)
                && one.message().contains(message)
                && one.suggestion().contains(suggestion)
        };
        if !matches!(&found[..], [one] if is_right(one)) {
            let found: Vec<_> = found.iter().map(|each| format!("{each} [{}]", each.text())).collect();
            wrong.push(format!("{part}: {found:#?}"));
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

#[test]
fn text_that_is_not_json_is_refused_with_its_place() {
    #[rustfmt::skip]
    check(Severity::Error, "%", &[
        ("", "", "the file is empty", "a definition looks like"),
        (" \n// nothing\n", "", "the file is empty", "a definition looks like"),
        (r#"{"states": [{"name": "A"}]"#, "{", "not JSON", "close the object"),
        (r#"{"states": [{"name": "A"}"#, "[", "not JSON", "close the list"),
        (r#"{"states": [{"name": "A"} {"name": "B"}]}"#, "", "not JSON", "put a comma"),
        (r#"{"states" []}"#, "[", "not JSON", "put a colon"),
        (r#"{states: []}"#, "states", "not JSON", "double quotes"),
        (r#"{"states": [{"name": 'A'}]}"#, "'", "not JSON", "double quotes"),
        (r#"{"states": [{"name": “A”}]}"#, "“", "not JSON", "curly quotes"),
        (r#"{"states": [{"name": Idle}]}"#, "Idle", "not JSON", "double quotes"),
        (r#"{"states": [{"name": "A\d"}]}"#, "", "not JSON", "backslash"),
        (r#"{"states": [{"name": "A"}]} {}"#, "{", "not JSON", "remove what follows"),
        (r#"{"states": [{"name": "A"}], "meta": 1e999}"#, "1e999", "cannot hold", "finite"),
        (r#"{"states": [{"name": "A\\", "meta": "\":", "m\u0065ta": 1}]}"#, r#""m\u"#, "written twice", "keep one"),
        (r#"{"states": [{"name": "A", "name": "B"}]}"#, r#""name""#, "written twice", "keep one"),
    ]);
}

#[test]
fn a_wrong_definition_is_refused_with_its_place() {
    #[rustfmt::skip]
    check(Severity::Error, "%", &[
        ("[]", "[]", "must be an object", "write an object"),
        ("{}", "{}", "has no `states`", "add \"states\""),
        (r#"{"states": []}"#, "[]", "empty list", "at least one"),
        (r#"{"states": {"name": "A"}}"#, "{", "must be a list", "square brackets"),
        (r#"{"states": ["A"]}"#, r#""A""#, "must be an object", "write an object"),
        (r#"{"format": 2, "states": 7}"#, "2", "the file is format 2", "upgrade"),
        (r#"{"initial": "a", "states": {"a": {"on": {"GO": "b"}}, "b": {}}}"#, "{", "XState", "statewright import"),
    ]);
    #[rustfmt::skip]
    check(Severity::Error, r#"{"states": [{"name": "Idle"}, {"name": "Busy"}], %}"#, &[
        (r#""format": 0"#, "0", "too small", "1 or more"),
        (r#""id": 7"#, "7", "must be text", "\"7\""),
        (r#""type": "final""#, r#""final""#, "cannot be", "`parallel`"),
        (r#""initial": "idle""#, r#""idle""#, "no state `idle`", "did you mean `Idle`?"),
        (r#""initial": ["Idle", "Busy"]"#, "[", "not in different regions", "one state for each"),
        (r#""memory": []"#, "[]", "must be an object", "write an object"),
        (r#""invariants": {"sane": "total > 0"}"#, r#""total"#, "`total` is not a value", "`memory.total`"),
        (r#""events": {"go": {"schema": {"type": "text"}}}"#, r#""text""#, "not a usable JSON Schema", "correct it"),
        (r#""events": {"go": {"schema": {"$ref": "other.json"}}}"#, "{", "JSON Schema", "nothing is fetched"),
    ]);
}

#[test]
fn a_wrong_state_is_refused_with_its_place() {
    #[rustfmt::skip]
    check(Severity::Error, r#"{"states": [{"name": "Idle"}, {%}]}"#, &[
        ("", "{}", "has no `name`", "add the key"),
        (r#""name": " ""#, r#"" ""#, "is blank", "write a name"),
        (r#""name": "Idle""#, r#""Idle""#, "two states are named `Idle`", "rename one"),
        (r#""name": "B", "states": [{"name": "Idle"}]"#, r#""Idle""#, "two states", "whole definition"),
        (r#""name": "B", "type": "start""#, r#""start""#, "cannot be", "`initial` says where"),
        (r#""name": "B", "type": "Final""#, r#""Final""#, "cannot be", "did you mean `final`?"),
        (r#""name": "B", "type": "history""#, r#""history""#, "has no parent", "move it into"),
        (r#""name": "B", "history": "deep""#, r#""history""#, "cannot have `history`", "\"type\": \"history\""),
        (r#""name": "B", "output": {}"#, r#""output""#, "cannot have `output`", "\"final\""),
        (r#""name": "B", "type": "final", "states": [{"name": "C"}]"#, r#""states""#, "a final state cannot", "remove"),
        (r#""name": "B", "initial": "Idle", "states": [{"name": "C"}]"#, r#""Idle""#, "not inside `B`", "descendant"),
        (r#""name": "B", "states": [{"name": "H", "type": "history"}]"#, "[", "only history", "ordinary state"),
        (r#""name": "B", "states": [{"name": "C"}, {"name": "H", "type": "history", "initial": "H"}]"#, r#""H""#, "same parent", "ordinary"),
        (r#""name": "B", "renamed_from": ["Idle"]"#, r#""Idle""#, "could mean two states", "each name once"),
        (r#""name": "B", "defer": "go""#, r#""go""#, "must be a list", "square brackets"),
        (r#""name": "B", "invoke": [{"id": "x"}]"#, "{", "none of `src`, `machine`", "add one"),
        (r#""name": "B", "invoke": [{"src": "x"}, {"src": "x"}]"#, "{", "can run at once", "its own `id`"),
        (r#""name": "B", "invoke": [{"src": "x", "timeout": -1}]"#, "-1", "negative", "30s"),
        (r#""name": "B", "invoke": [{"src": "x", "retry": {"attempts": 0}}]"#, "0", "too small", "1 or more"),
    ]);
}

#[test]
fn a_wrong_transition_is_refused_with_its_place() {
    let frame = r#"{"states": [{"name": "Idle"}, {"name": "Busy", "states": [{"name": "C"}, {"name": "H", "type": "history"}]}],
        "transitions": [{%}]}"#;
    #[rustfmt::skip]
    check(Severity::Error, frame, &[
        (r#""from": "Idle", "event": "go""#, "{", "has no `to`", "\"to\": null"),
        (r#""from": "Idle", "to": "Busy""#, "{", "none of `event`, `after`, `always`", "add one"),
        (r#""from": "Idle", "event": "go", "after": 1, "to": null"#, r#""event""#, "cannot have both", "split"),
        (r#""from": "Idle", "at": "2030-03-31", "to": null"#, r#""2030"#, "no time of day", "2030-03-31T00:00:00Z"),
        (r#""from": "Idle", "always": false, "to": null"#, "false", "cannot be false", "`true`"),
        (r#""from": "Idle", "event": "", "to": null"#, r#""""#, "the event is blank", "write a name"),
        (r#""from": ["Idle", "Bsuy"], "event": "go", "to": null"#, r#""Bsuy""#, "no state `Bsuy`", "`Busy`?"),
        (r#""from": "Idle", "event": "go", "to": "Elsewhere""#, r#""Elsewhere""#, "no state", "use one of `Idle`, `Busy`"),
        (r#""from": "H", "event": "go", "to": "Idle""#, r#""H""#, "never active", "`initial`"),
        (r#""from": "Idle", "event": "go", "to": ["Idle", "C"]"#, "[", "`Idle` and `C` are not in different", "one state"),
        (r#""from": "Idle", "event": "go", "to": ["C", "H"]"#, "[", "not in different regions", "one state"),
        (r#""from": "Idle", "event": "go", "to": null, "guard": true"#, "true", "must be", "\"true\""),
        (r#""from": "Idle", "event": "go", "to": null, "guard": {}"#, "{}", "has no `name`", "add the key"),
        (r#""from": "Idle", "after": -5, "to": null"#, "-5", "negative", "milliseconds"),
        (r#""from": "Idle", "after": "-5s", "to": null"#, r#""-5s""#, "negative", "milliseconds"),
        (r#""from": "Idle", "after": 1e18, "to": null"#, "1e18", "over 100 years", "milliseconds"),
        (r#""from": "Idle", "after": "99999999999999999999d", "to": null"#, r#""9"#, "not a delay", "milliseconds"),
        (r#""from": "Idle", "after": "soon", "to": null"#, r#""soon""#, "not a delay", "1h 30m"),
        (r#""from": "Idle", "after": "30", "to": null"#, r#""30""#, "not a delay", "as a number"),
        (r#""from": "Idle", "after": "5M", "to": null"#, r#""5M""#, "minutes or months", "30m"),
    ]);
}

#[test]
fn a_wrong_action_is_refused_with_its_place() {
    #[rustfmt::skip]
    check(Severity::Error, r#"{"states": [{"name": "Idle", "on_enter_actions": [{%}]}]}"#, &[
        ("", "{}", "none of `action_type`", "add one"),
        (r#""raise": "a", "send": "b""#, r#""send""#, "cannot have both", "split"),
        (r#""raise": "a", "after": 5"#, r#""after""#, "means nothing beside `raise`", "`send`"),
        (r#""raise": " ""#, r#"" ""#, "blank", "write a name"),
        (r#""emit": """#, r#""""#, "blank", "write a name"),
        (r#""assign": {"status": "paid"}"#, r#""paid""#, "`paid` is not a value", "`'paid'` for the text, or `memory.paid`"),
        (r#""assign": {"note": "see you soon"}"#, r#""see"#, "does not parse", "`'see you soon'`"),
        (r#""send": "a", "to": "child('x')""#, r#""child"#, "no child machine `x`", "`invoke`"),
    ]);
}

#[test]
fn a_wrong_validation_is_refused_with_its_place() {
    #[rustfmt::skip]
    check(Severity::Error, r#"{"states": [{"name": "Idle", "validations": [{"field": "f", %}]}]}"#, &[
        (r#""rules": [{"type": "minvalue", "value": 1}]"#, r#""minvalue""#, "cannot be", "`min_value`?"),
        (r#""rules": [{"type": "min_value"}]"#, "{", "has no `value`", "add the key"),
        (r#""rules": [{"type": "min_value", "value": "1"}]"#, r#""1""#, "compares numbers", "no quotes"),
        (r#""rules": [{"type": "min_length", "value": -1}]"#, "-1", "not a length", "0 or more"),
        (r#""rules": [{"type": "pattern", "value": "(a"}]"#, r#""(a""#, "not a regular expression", "look-around"),
        (r#""rules": [{"type": "type_check", "expected_type": "strng"}]"#, r#""strng""#, "cannot be", "`string`?"),
        (r#""rules": [], "condition": {"field": "g", "operator": "~~~", "value": 1}"#, r#""~~~""#, "cannot be", "`==`, `!=`"),
    ]);
}

#[test]
fn a_near_miss_or_another_tools_word_is_one_error() {
    #[rustfmt::skip]
    check(Severity::Error, r#"{"states": [{"name": "A"}], "transitions": [{%}]}"#, &[
        (r#""From": "A", "event": "go", "to": "A""#, r#""From""#, "no key `From`", "did you mean `from`?"),
        (r#""form": "A", "event": "go", "to": "A""#, r#""form""#, "no key", "did you mean `from`?"),
        (r#""from": "A", "events": "go", "to": "A""#, r#""events""#, "no key", "did you mean `event`?"),
        (r#""from": "A", "event": "go", "to": "A", "gaurd": "true""#, r#""gaurd""#, "no key", "`guard`?"),
        (r#""from": "A", "event": "go", "to": "A", "acton": []"#, r#""acton""#, "no key", "`actions`?"),
        (r#""from": "A", "event": "go", "to": "A", "cond": "true""#, r#""cond""#, "another tool's", "write `guard`"),
        (r#""from": "A", "event": "go", "to": "A", "when": "true""#, r#""when""#, "another tool's", "write `guard`"),
        (r#""from": "A", "event": "go", "to": "A", "unless": "true""#, r#""unless""#, "another tool's", "opposite"),
        (r#""from": "A", "event": "go", "target": "A""#, r#""target""#, "another tool's", "write `to`"),
        (r#""source": "A", "event": "go", "to": "A""#, r#""source""#, "another tool's", "write `from`"),
        (r#""from": "A", "trigger": "go", "to": "A""#, r#""trigger""#, "another tool's", "write `event`"),
        (r#""from": "A", "on": "go", "to": "A""#, r#""on""#, "another tool's", "write `event`"),
    ]);
    #[rustfmt::skip]
    check(Severity::Error, r#"{"states": [{"name": "A", %}]}"#, &[
        (r#""entry": []"#, r#""entry""#, "another tool's", "write `on_enter_actions`"),
        (r#""exit": []"#, r#""exit""#, "another tool's", "write `on_exit_actions`"),
        (r#""on": {}"#, r#""on""#, "another tool's", "`transitions`"),
        (r#""onEnterActions": []"#, r#""onEnterActions""#, "no key", "`on_enter_actions`?"),
    ]);
}

#[test]
fn what_loads_but_looks_wrong_gets_a_warning() {
    let frame = r#"{"states": [{"name": "A"}], %}"#;
    let pair = |first: &str, second: &str| {
        format!(
            r#""transitions": [{{"from": "A", "to": null, {first}}}, {{"to": "A", "from": "A", {second}}}]"#
        )
    };
    #[rustfmt::skip]
    check(Severity::Warning, frame, &[
        (r#""owner": "me""#, r#""owner""#, "is ignored", "`x-owner`"),
        (r#""tipo": 1"#, r#""tipo""#, "is ignored", "the keys here are"),
        (&pair(r#""event": "go""#, r#""event": "go""#), r#"{"from""#, "a later transition", "remove one"),
        (&pair(r#""event": "go""#, r#""event": "go", "guard": "true""#), r#"{"to""#, "always hides", "move this one up"),
        (&pair(r#""event": "order.*""#, r#""event": "order.paid""#), r#"{"to""#, "always hides", "move"),
        (&pair(r#""after": 1000"#, r#""after": "1s""#), r#"{"to""#, "always hides", "move"),
        (&format!(r#""events": {{"pya": {{}}}}, {}"#, pair(r#""event": "pay""#, r#""event": "x""#)), r#""pya""#, "no transition takes", "`pay`?"),
    ]);
    #[rustfmt::skip]
    check(Severity::Warning, "%", &[
        (r#"{"states": [{"name": "A", "validations": [{"field": "f", "rules": [], "condition": {"field": "g", "operator": ">", "value": "a"}}]}]}"#,
            r#""a""#, "refuses every event", "write a number"),
        (r#"{"states": [{"name": "A", "invoke": [{"src": "ship"}]}], "transitions": [{"from": "A", "event": "done.invoke.shp", "to": null}]}"#,
            r#""done."#, "no invoke has the id `shp`", "`ship`?"),
        (r#"{"states": [{"name": "A"}, {"name": "B", "states": [{"name": "C"}]}]}"#, r#""B""#, "nothing reaches the state `B`", "add a transition"),
        (r#"{"states": [{"name": "P", "type": "parallel", "states": [{"name": "L"}, {"name": "R"}]}],
            "transitions": [{"from": "L", "event": "go", "to": "L"}]}"#, "{", "restarts every region of `P`", "internal"),
    ]);
}

#[test]
fn comments_trailing_commas_own_keys_and_null_lists_load_without_a_word() {
    let loaded = chart(
        r#"// A door.
        {"$schema": "definition.schema.json", "format": 1, "id": "door", "version": 3, "x-owner": {"cond": 1},
         "meta": {"target": 1}, /* Nothing yet. */ "transitions": null,
         "states": [{"name": "A", "x-on": 1, "on_enter_actions": null, "validations": null, "states": null,},],}"#,
    );
    assert_eq!(loaded.warnings(), []);
    assert_eq!((loaded.id(), loaded.version()), (Some("door"), Some("3")));
}

#[test]
fn all_errors_come_at_once_in_the_order_of_the_file() {
    let error = Chart::load(
        r#"{"transitions": [{"from": "A", "event": "go", "to": "Nowhere", "guard": "paid"}],
"states": [{"name": "A", "tags": 7, "tpye": "final"}]}"#,
    )
    .unwrap_err();
    let places: Vec<_> = error.diagnostics().iter().map(|each| (each.line(), each.pointer())).collect();
    let expected =
        [(1, "/transitions/0/to"), (1, "/transitions/0/guard"), (2, "/states/0/tags"), (2, "/states/0/tpye")];
    assert_eq!(places, expected);
}

#[test]
fn an_error_shows_the_file_the_line_and_the_fix() {
    let error = statewright::Loader::new()
        .load_from(
            "door.json",
            DOOR.replace(
                r#": "Shut"}]
}"#,
                r#": "Shot"}]}"#,
            )
            .as_bytes(),
        )
        .unwrap_err();
    let expected = r#"error: there is no state `Shot`
 --> door.json:3:61
  |
3 |   "transitions": [{"from": "Öffnen", "event": "shut", "to": "Shot"}]}
  |                                                             ^^^^^^
  |
  = help: did you mean `Shut`?"#;
    assert_eq!(error.to_string(), expected);
    let document = json!(error);
    assert_eq!((&document["code"], &document["file"]), (&json!("invalid_definition"), &json!("door.json")));
    assert_eq!(document["diagnostics"][0]["column"], 61);
}

#[test]
fn a_missing_file_is_named() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("door.json");
    let error = Chart::load_file(&path).unwrap_err();
    assert!(
        matches!(&error, Error::Unreadable { cause, .. } if cause.kind() == std::io::ErrorKind::NotFound)
    );
    assert_says(error, "door.json");

    std::fs::write(&path, DOOR).unwrap();
    assert_eq!(Chart::load_file(&path).unwrap().text(), DOOR);
}

#[test]
fn a_definition_cannot_drive_the_terminal_through_an_error() {
    let error = Chart::load("{\"initial\": \"\\u001b[2J\u{202e}\", \"states\": [{\"name\": \"\u{9b}31m\"}]}");
    let shown = error.unwrap_err().to_string();
    assert!(!shown.contains(['\u{1b}', '\u{202e}', '\u{9b}']), "{shown:?}");
}

#[test]
fn every_usual_encoding_and_line_end_loads_the_same() {
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| -> Vec<u8> {
        format!("\u{feff}{text}").encode_utf16().flat_map(bytes).collect()
    };
    let windows = DOOR.replace('\n', "\r\n");
    for saved in [
        format!("\u{feff}{DOOR}").into_bytes(),
        DOOR.replace('\n', "\r").into_bytes(),
        utf16(&windows, u16::to_le_bytes),
        utf16(DOOR, u16::to_be_bytes),
        windows.into_bytes(),
    ] {
        assert_eq!(Chart::load(saved).unwrap().text(), DOOR);
    }
}

#[test]
fn bytes_that_are_not_text_are_refused_where_they_start() {
    for (bytes, place, message) in [
        (&b"{\n \"id\": \"caf\xe9\"}"[..], (2, 12), "0xE9 is not UTF-8"),
        (b"{\0}\0", (1, 1), "UTF-16 without a byte-order mark"),
        (b"\xff\xfe{\0}", (1, 2), "cut short"),
        (b"\xff\xfe{\0\0\xd8}\0", (1, 2), "damaged"),
    ] {
        let [found] = &diagnostics(bytes)[..] else { panic!("{bytes:?}") };
        assert_eq!((found.line(), found.column()), place);
        assert_says(found, message);
    }
}

#[test]
fn other_json_is_read_as_forgivingly_and_as_strictly() {
    assert_eq!(parse_json("\u{feff}{\"a\": [1, 0.1,], // note\r\n}").unwrap(), json!({"a": [1, 0.1]}));
    assert_says(parse_json(r#"{"a": 1, "a": 2}"#).unwrap_err(), "column 10: the key `a` is written twice");
}

#[test]
fn a_flood_of_errors_is_cut_short_and_says_so() {
    let transitions: Vec<_> =
        (0..5000).map(|n| json!({"from": "A", "event": "e", "to": format!("B{n}")})).collect();
    let found = diagnostics(json!({"states": [{"name": "A"}], "transitions": transitions}).to_string());
    let errors: Vec<_> = found.iter().filter(|each| each.severity() == Severity::Error).collect();
    assert_eq!(errors.len(), 201);
    assert_says(errors[200], "the rest are not listed");
}

#[test]
fn the_schema_describes_every_key_for_editors() {
    let schema: Value = serde_json::from_str(DEFINITION_SCHEMA).unwrap();
    let parts = schema["definitions"].as_object().unwrap().values().chain([&schema]);
    let keys: Vec<_> = parts.filter_map(|part| part["properties"].as_object()).flatten().collect();
    assert!(keys.len() > 50);
    for (key, property) in keys {
        assert!(property["description"].is_string(), "{key}");
    }
}

#[test]
fn a_chart_lists_what_its_handler_must_know() {
    let chart = chart(json!({
        "states": [
            {"name": "A", "on_exit_actions": [{"action_type": "mail", "after_commit": true}]},
            {"name": "B", "invoke": [{"id": "pay", "src": "bank"}, {"id": "pack", "machine": "parcel"}]},
        ],
        "transitions": [{"from": "A", "event": "go", "to": "B", "guard": {"name": "in_stock"},
            "actions": [{"action_type": "mail"}, {"action_type": "charge"}]}],
    }));
    assert_eq!(chart.actions(), ["charge", "mail"]);
    assert_eq!((chart.guards(), chart.services()), (vec!["in_stock"], vec!["bank"]));
}

#[test]
fn what_the_eye_would_miss_is_spelled_out() {
    let to = |name: &str| format!(r#"{{"states": [{{"name": "Soldée"}}], "initial": "{name}"}}"#);
    for (text, part) in [
        (to("Solde\u{301}e"), r"there is no state `Solde\u{301}e`"),
        (to("Soldée\u{200b}"), r"there is no state `Soldée\u{200b}`"),
        (r#"{"memory": {"total": NaN}}"#.to_owned(), "only finite numbers"),
        (r#"{"memory": {"total": -Infinity}}"#.to_owned(), "only finite numbers"),
        ("```json\n{}\n```".to_owned(), "Markdown fence"),
    ] {
        assert_says(&Chart::load(text).unwrap_err().diagnostics()[0], part);
    }
}

#[test]
fn a_timeout_in_months_or_years_is_warned_of_with_its_real_length() {
    let warnings = |delay: &str| {
        let state = json!({"name": "A", "invoke": [{"src": "work", "timeout": delay}]});
        let chart = Chart::load(json!({"states": [state]}).to_string());
        Vec::from_iter(chart.unwrap().warnings().iter().map(|warning| warning.message().to_owned()))
    };
    assert_eq!(warnings("1month"), [r#""1month" follows no calendar: it is always 30d 10h 33m 36s"#]);
    assert_eq!(warnings("1y 2d"), [r#""1y 2d" follows no calendar: it is always 367d 6h"#]);
    assert!(warnings("30days 5min").is_empty());
}

#[test]
fn a_transition_out_of_a_final_state_is_warned_of() {
    let frame = r#"{"states": [{"name": "A", "states": [{"name": "In"}, {"name": "Done", "type": "final"}]},
        {"name": "End", "type": "final"}], "transitions": [{"from": "In", "event": "a", "to": "Done"},
        {"from": "A", "event": "b", "to": "End"}, {"from": "*", "event": "c", "to": "In"}, %]}"#;
    #[rustfmt::skip]
    check(Severity::Warning, frame, &[
        (r#"{"from": "End", "event": "go", "to": "A"}"#, "{", "final state `End`, where the machine has ended", "remove"),
        (r#"{"from": ["In", "End"], "after": 5, "to": null}"#, "{", "never taken", "remove"),
        (r#"{"from": "Done", "event": "go", "to": "In"}"#, "{", "out of the final state `Done`", "from its parent"),
    ]);
}
