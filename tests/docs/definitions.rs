//! The definitions in the docs and in `examples/` load without warnings.

use std::fs;

use serde_json::Value;
use statewright::{Chart, parse_json};

use crate::pages::{Page, files};
use crate::root;

fn load_without_warnings(text: &str, place: &str) -> Chart {
    let chart = Chart::load(text).unwrap_or_else(|error| panic!("in {place}:\n{error}"));
    let warnings: Vec<_> = chart.warnings().iter().map(|warning| warning.render(place)).collect();
    assert!(warnings.is_empty(), "{}", warnings.join("\n"));
    chart
}

#[test]
fn every_definition_in_the_docs_loads_without_warnings() {
    let mut loaded = 0;
    for page in Page::all(root()) {
        let place = page.path.display().to_string();
        // A definition in a Rust block is a raw string.
        let in_rust = page.blocks("rust").join("");
        let in_rust = in_rust.split("r#\"").skip(1).filter_map(|rest| Some(rest.split_once("\"#")?.0));
        let in_rust = in_rust.filter(|text| parse_json(text).is_ok()).map(str::to_owned);
        for text in page.blocks("json").into_iter().chain(in_rust) {
            let json = parse_json(&text).unwrap_or_else(|error| panic!("in {place}: {error}"));
            if json["states"].is_array() {
                load_without_warnings(&text, &place);
                loaded += 1;
            }
        }
    }
    assert!(loaded > 0, "no definition was found");
}

#[test]
fn every_example_loads_without_warnings_and_says_what_it_is() {
    for path in files(&root().join("examples"), "json") {
        let (text, place) = (fs::read_to_string(&path).unwrap(), path.display().to_string());
        let chart = load_without_warnings(&text, &place);
        assert_eq!(chart.id(), path.file_stem().unwrap().to_str());

        let json: Value = serde_json::from_str(&text).unwrap();
        assert!(json["description"].is_string(), "{place} has no description");
        assert_eq!(json["$schema"], "../schemas/definition.schema.json", "in {place}");
    }
}

#[test]
fn the_readme_shows_the_machine_that_its_code_loads() {
    let shown = Page::read(root().join("README.md")).blocks("json").remove(0);
    assert_eq!(parse_json(shown).unwrap(), parse_json(include_str!("../../examples/invoice.json")).unwrap());
}
