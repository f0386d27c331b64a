//! What a browser makes of our SVG, and of our Mermaid with the real Mermaid.

use std::fs;
use std::process::Command;

use serde_json::{Map, Value, json};
use statewright::convert::diagram::{Diagram, Theme, stylesheet};
use statewright::parse_json;

use crate::picture::Picture;
use crate::samples::{AWKWARD_NAMES, PLACES, assorted, awkward, highlighted, root, shop, times_shown};

/// Two versions that share little code.
const MERMAID_11: &str = "mermaid-11";
const MERMAID_13: &str = "mermaid";

/// Opens a page with `browser.js` and the given files beside it.
fn open(body: &str, files: &[(&str, String)], flags: &[&str]) -> Value {
    let directory = tempfile::tempdir().unwrap();
    let page = format!(r#"<!doctype html><meta charset="utf-8">{body}<script src="browser.js"></script>"#);
    let own = [("page.html", page), ("browser.js", include_str!("browser.js").to_owned())];
    for (name, text) in own.iter().chain(files) {
        fs::write(directory.path().join(name), text).unwrap();
    }
    let output = Command::new("chromium")
        .args(["--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking"])
        .args(["--virtual-time-budget=600000", "--dump-dom"])
        .args(flags)
        .arg(format!("--user-data-dir={}", directory.path().join("profile").display()))
        .arg(directory.path().join("page.html"))
        .output()
        .expect("chromium is installed");
    let dom = String::from_utf8(output.stdout).unwrap();
    let result =
        dom.split("RESULT").nth(1).unwrap_or_else(|| panic!("{}", String::from_utf8_lossy(&output.stderr)));
    serde_json::from_slice(&percent_decoded(result)).unwrap()
}

fn percent_decoded(text: &str) -> Vec<u8> {
    let mut parts = text.split('%');
    let mut bytes = parts.next().unwrap().as_bytes().to_vec();
    for (code, rest) in parts.map(|part| part.split_at(2)) {
        bytes.push(u8::from_str_radix(code, 16).unwrap());
        bytes.extend(rest.bytes());
    }
    bytes
}

fn drawn_by_mermaid(package: &str, diagrams: impl Iterator<Item = Diagram>) -> Vec<Value> {
    let texts: Vec<_> = diagrams.map(|diagram| diagram.mermaid().unwrap()).collect();
    let library = fs::read_to_string(root().join(format!("node_modules/{package}/dist/mermaid.min.js")));
    let files = [
        ("mermaid.js", library.expect("`npm ci` has been run")),
        ("texts.js", format!("window.mermaidTexts = {};", json!(texts))),
    ];
    let results = open(r#"<script src="mermaid.js"></script><script src="texts.js"></script>"#, &files, &[]);
    let results = results.as_array().unwrap().clone();
    assert_eq!(results.len(), texts.len());
    for (result, text) in results.iter().zip(&texts) {
        assert!(result["error"].is_null(), "{package}: {}\n{text}", result["error"]);
    }
    results
}

/// Mermaid's id of each state, with that of its parent. They are numbered in the order of the file.
fn add_parents(state: &Value, id: usize, parents: &mut Map<String, Value>) {
    for child in state["states"].as_array().into_iter().flatten() {
        let child_id = parents.len() + 1;
        parents.insert(format!("s{child_id}"), format!("s{id}").into());
        add_parents(child, child_id, parents);
    }
}

#[test]
#[ignore = "needs chromium, and Mermaid from npm"]
fn mermaid_draws_every_state_in_its_parent_and_every_transition() {
    let charts = assorted(8);
    for package in [MERMAID_11, MERMAID_13] {
        let themes = [Theme::Auto, Theme::Light, Theme::Dark].into_iter().cycle();
        let diagrams = charts.iter().zip(themes).map(|(chart, theme)| highlighted(chart).theme(theme));
        for (chart, result) in charts.iter().zip(drawn_by_mermaid(package, diagrams)) {
            let (source, text) = (highlighted(chart).mermaid().unwrap(), result["text"].as_str().unwrap());
            let picture = Picture::read(&Diagram::new(chart).svg().unwrap());
            let labels = picture.groups.iter().filter(|group| group.transition.is_some());
            let lines = labels.flat_map(|label| label.text.split(" | ")).filter(|line| !line.is_empty());
            for line in chart.states().chain(lines) {
                assert!(times_shown(line, text) > 0, "{package} leaves out `{line}` of\n{source}");
            }
            if package == MERMAID_11 {
                let mut parents = Map::new();
                add_parents(&parse_json(chart.text()).unwrap(), 0, &mut parents);
                assert_eq!(result["parents"], Value::Object(parents), "{source}");
            }
        }
    }
}

#[test]
#[ignore = "needs chromium, and Mermaid from npm"]
fn names_stay_text_in_mermaid() {
    let mut mangled = Vec::new();
    for package in [MERMAID_11, MERMAID_13] {
        let diagrams = AWKWARD_NAMES.iter().map(|name| Diagram::new(&awkward(name)));
        for (name, result) in AWKWARD_NAMES.iter().zip(drawn_by_mermaid(package, diagrams)) {
            if times_shown(name, result["text"].as_str().unwrap()) != PLACES || result["markup"] != json!([])
            {
                mangled.push(format!("{package} draws {name:?} as {} {}", result["text"], result["markup"]));
            }
        }
    }
    assert!(mangled.is_empty(), "{}", mangled.join("\n"));
}

/// Under a policy that allows no inline style or script.
fn measured(elements: &str, flags: &[&str]) -> Value {
    let policy = r#"<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src file:; script-src file:">"#;
    let body = format!(r#"{policy}<link rel="stylesheet" href="diagram.css">{elements}"#);
    open(&body, &[("diagram.css", stylesheet())], flags)
}

#[test]
#[ignore = "needs chromium, with the Liberation and Noto CJK fonts"]
fn real_fonts_fit_in_their_boxes() {
    let charts = assorted(5).into_iter().chain(AWKWARD_NAMES.map(awkward));
    let elements: String = charts.map(|chart| highlighted(&chart).svg_element().unwrap()).collect();
    let counted = elements.replace("sw-state ", "sw-state sw-counted ").replace("></text>", ">99.9k</text>");
    let result = measured(&counted, &[]);
    assert_eq!(result["measured"], counted.matches("</text>").count());
    assert_eq!(result["clipped"], json!([]));
}

#[test]
#[ignore = "needs chromium"]
fn the_automatic_theme_follows_the_reader_and_the_others_do_not() {
    let themes = [Theme::Auto, Theme::Light, Theme::Dark];
    let elements = themes.map(|theme| Diagram::new(&shop()).theme(theme).svg_element().unwrap()).concat();
    let (light, dark) = ("rgb(255, 255, 255)", "rgb(15, 20, 28)");
    let papers = |scheme| {
        measured(&elements, &[&format!("--blink-settings=preferredColorScheme={scheme}")])["papers"].take()
    };
    assert_eq!(papers(0), json!([dark, light, dark]));
    assert_eq!(papers(1), json!([light, light, dark]));
}
