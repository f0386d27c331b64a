//! The reference pages agree with the schema and the limits.

use serde_json::Value;
use statewright::{DEFINITION_SCHEMA, Limit};

#[test]
fn every_key_of_the_format_is_in_the_reference() {
    let reference =
        [include_str!("../../docs/format.md"), include_str!("../../docs/validations.md")].concat();
    let schema: Value = serde_json::from_str(DEFINITION_SCHEMA).unwrap();
    let parts = schema["definitions"].as_object().unwrap().values().chain([&schema]);
    let keys = parts.filter_map(|part| part["properties"].as_object()).flat_map(|keys| keys.keys());

    let is_shown = |key| reference.contains(&format!("`{key}`")) || reference.contains(&format!("\"{key}\""));
    assert_eq!(keys.filter(|key| !is_shown(*key)).collect::<Vec<_>>(), Vec::<&String>::new());
}

#[test]
fn the_tables_of_limits_give_the_real_defaults() {
    let (_, tables) = include_str!("../../docs/errors.md").split_once("## Limits").unwrap();
    let rows: Vec<_> = tables.lines().filter(|line| line.starts_with("| `")).collect();
    assert!(!rows.is_empty());
    for row in rows {
        let cells: Vec<_> = row.split('|').map(|cell| cell.trim_matches([' ', '`'])).collect();
        let (number, unit) = cells[2].strip_suffix(" MiB").map_or((cells[2], 1), |number| (number, 1 << 20));
        let stated = number.replace(',', "").parse::<usize>().unwrap() * unit;
        assert_eq!(stated, cells[1].parse::<Limit>().unwrap().default_value(), "{row}");
    }
}
