//! The values of JSON Schema's `format` that are checked.

use jsonschema::Validator;
use once_cell::sync::Lazy;
use serde_json::{Value, json};

/// Every format of the standard, with a text that has it.
pub(crate) const FORMATS: [(&str, &str); 19] = [
    ("date", "2030-01-01"),
    ("date-time", "2030-01-01T00:00:00Z"),
    ("duration", "PT1H"),
    ("email", "kim@example.com"),
    ("hostname", "example.com"),
    ("idn-email", "kim@example.com"),
    ("idn-hostname", "example.com"),
    ("ipv4", "192.0.2.1"),
    ("ipv6", "2001:db8::1"),
    ("iri", "https://example.com/"),
    ("iri-reference", "/a"),
    ("json-pointer", "/a"),
    ("regex", "a"),
    ("relative-json-pointer", "0/a"),
    ("time", "00:00:00Z"),
    ("uri", "https://example.com/"),
    ("uri-reference", "/a"),
    ("uri-template", "/a/{b}"),
    ("uuid", "00000000-0000-4000-8000-000000000000"),
];

/// The validator's check for each format, under the latest draft.
static CHECKS: Lazy<[Validator; FORMATS.len()]> = Lazy::new(|| {
    FORMATS.map(|(name, _)| {
        let schema = json!({"format": name.trim_start_matches("idn-")});
        jsonschema::options().should_validate_formats(true).build(&schema).expect("this is a schema")
    })
});

/// Whether the text has the format. Any text has one that is not known.
pub(crate) fn has_format(name: &str, text: &str) -> bool {
    let Some(index) = FORMATS.iter().position(|format| format.0 == name) else { return true };
    // IDNA's tables would be a large part of the build, so a letter of any script counts as an ASCII one.
    let is_masked =
        |c: char| name.starts_with("idn-") && !c.is_ascii() && !c.is_whitespace() && !c.is_control();
    CHECKS[index].is_valid(&Value::String(text.replace(is_masked, "a")))
}
