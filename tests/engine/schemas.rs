//! A user's JSON Schema checks what it seems to.

use serde_json::{Value, json};
use statewright::{Chart, Event, Severity};

use crate::kit::*;

fn definition(schema: &Value) -> Value {
    json!({"events": {"go": {"schema": schema}}, "states": [{"name": "A"}], "transitions": [
        {"from": "A", "event": "go", "to": null}]})
}

fn fits(schema: &Value, data: Value) -> bool {
    let result = start(definition(schema)).trigger(Event::new("go").data(data), T0);
    result.inspect_err(|error| assert_eq!(error.code(), "invalid_event")).is_ok()
}

#[test]
fn every_format_of_the_standard_is_checked_under_every_draft() {
    let drafts = ["http://json-schema.org/draft-04/schema#", "http://json-schema.org/draft-07/schema#"];
    for (format, good, bad) in [
        ("date", "9999-12-31", "2030-02-30"),
        ("date-time", "9999-12-31T23:59:59Z", "2030-01-01"),
        ("duration", "PT15M", "15m"),
        ("email", "kim@example.com", "nope"),
        ("hostname", "example.com", "a b"),
        ("idn-email", "zoë@bücher.example", "zoë"),
        ("idn-hostname", "bücher.example", "bü\u{a0}cher"),
        ("ipv4", "192.0.2.1", "192.0.2.256"),
        ("ipv6", "::1", ":::1"),
        ("iri", "https://example.com/é", "é"),
        ("iri-reference", "/é", "a b"),
        ("json-pointer", "/a", "a"),
        ("regex", "a+", "("),
        ("relative-json-pointer", "1/a", "/a"),
        ("time", "12:00:00Z", "25:00:00Z"),
        ("uri", "https://example.com/", "example"),
        ("uri-reference", "../a", "a b"),
        ("uri-template", "/{a}", "/{a"),
        ("uuid", "123e4567-e89b-12d3-a456-426614174000", "123"),
    ] {
        let named = drafts.map(|draft| json!({"$schema": draft, "format": format}));
        for schema in named.into_iter().chain([json!({"format": format})]) {
            assert!(fits(&schema, json!(good)) && !fits(&schema, json!(bad)), "{schema}");
        }
    }
}

#[test]
fn the_classes_and_boundaries_of_a_pattern_are_ascii() {
    let word = json!({"properties": {"a": {"pattern": r"\bcaf\b"}, "b": {"const": {"pattern": r"\b"}}}});
    assert!(fits(&word, json!({"a": "café", "b": {"pattern": r"\b"}})));
    let refusal = start(definition(&word)).trigger(Event::new("go").data(json!({"a": "cafe"})), T0);
    assert_says(refusal.unwrap_err(), r#"does not match "\bcaf\b""#);
    assert!(!fits(&json!({"patternProperties": {r"caf\b": false}}), json!({"café": 1})));
    assert!(fits(&json!({"pattern": r"^[\b]\\b$"}), json!("\u{8}\\b")));
    assert!(!fits(&json!({"pattern": r"^\d$"}), json!("٣")) && !fits(&json!({"pattern": r"\w"}), json!("é")));
}

#[test]
fn a_key_that_would_check_nothing_is_reported_wherever_a_schema_stands() {
    let (error, warning) = (Severity::Error, Severity::Warning);
    for (schema, severity, text, advice) in [
        (json!({"requird": ["a"]}), error, "requird", "did you mean `required`?"),
        (json!({"properties": {"a": {"minimun": 1}}}), error, "minimun", "did you mean `minimum`?"),
        (json!({"items": {"anyOf": [{"max_length": 1}]}}), error, "max_length", "`maxLength`"),
        (json!({"$defs": {"a": {"not": {"Type": "string"}}}}), error, "Type", "`type`"),
        (json!({"$ref": "#/kept/a", "kept": {"a": {"enmu": [1]}}}), error, "enmu", "`enum`"),
        (json!({"additionalProperties": {"min": 1}}), error, "min", "`minimum`"),
        (json!({"ref": "#/$defs/a"}), error, "ref", "`$ref`"),
        (json!({"type": "object", "amount": {"type": "integer"}}), error, "amount", "under `properties`"),
        (json!({"amount": "integer"}), error, "amount", "under `properties`"),
        (json!({"required": ["amount"], "amount": {}}), error, "amount", "under `properties`"),
        (json!({"id": {"type": ["string", "null"]}}), error, "id", "under `properties`"),
        (json!({"address": {"street": {"minLength": 1}}}), error, "address", "under `properties`"),
        (json!({"format": "datetime"}), error, "datetime", "did you mean `date-time`?"),
        (json!({"format": "int32"}), warning, "int32", "use one of `date`"),
        (json!({"nullable": true}), warning, "nullable", "a list in `type`"),
        (
            json!({"errorMessage": {"type": "no", "required": "no"}}),
            warning,
            "errorMessage",
            "`x-errorMessage`",
        ),
        (
            json!({"$schema": "http://json-schema.org/draft-07/schema#", "prefixItems": [true]}),
            warning,
            "prefixItems",
            "a later draft",
        ),
    ] {
        let rule = json!({"field": "a", "rules": [{"type": "schema", "schema": schema}]});
        for definition in [definition(&schema), json!({"states": [{"name": "A", "validations": [rule]}]})] {
            let found = Chart::load(definition.to_string())
                .map_or_else(|error| error.diagnostics().to_vec(), |chart| chart.warnings().to_vec());
            let [one] = &found[..] else { panic!("{schema}: {found:?}") };
            assert_eq!((one.severity(), one.text().trim_matches('"')), (severity, text), "{schema}");
            assert_says(one.suggestion(), advice);
        }
    }
}

#[test]
fn data_and_names_inside_a_schema_are_not_taken_for_keywords() {
    let schema = json!({
        "title": "t", "description": "d", "$comment": "c", "x-requird": 1, "example": {"type": "string"},
        "properties": {"requird": {"const": {"minimun": 1}}, "format": {"enum": [{"tpye": 1}], "format": "x-own"}},
        "default": {"minimun": 1}, "examples": [{"format": "emial"}], "$defs": {"itmes": true},
        "dependentRequired": {"minimun": ["a"]}, "patternProperties": {"tpye": true},
    });
    assert_eq!(chart(definition(&schema)).warnings(), []);
}
