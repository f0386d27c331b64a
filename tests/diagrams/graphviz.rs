//! What Graphviz makes of our DOT.

use std::fs;
use std::process::Command;

use roxmltree::{Document, ParsingOptions};
use statewright::convert::diagram::{Diagram, Theme};

use crate::samples::{AWKWARD_NAMES, PLACES, assorted, awkward, highlighted, times_shown};

/// All the text that it draws. A warning counts as a failure.
fn drawn_text(diagram: &Diagram) -> String {
    let (dot, file) = (diagram.dot().unwrap(), tempfile::NamedTempFile::new().unwrap());
    fs::write(&file, &dot).unwrap();
    let output = Command::new("dot").arg("-Tsvg").arg(file.path()).output().expect("graphviz is installed");
    let complaints = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success() && complaints.is_empty(), "{complaints}\n{dot}");

    let svg = String::from_utf8(output.stdout).unwrap();
    let document =
        Document::parse_with_options(&svg, ParsingOptions { allow_dtd: true, ..Default::default() });
    let document = document.unwrap();
    document.descendants().filter(|node| node.has_tag_name("text")).filter_map(|node| node.text()).collect()
}

#[test]
#[ignore = "needs graphviz"]
fn graphviz_draws_every_state_without_complaint() {
    for chart in assorted(100) {
        for diagram in [Diagram::new(&chart), highlighted(&chart).theme(Theme::Dark)] {
            let text = drawn_text(&diagram);
            assert!(chart.states().all(|name| times_shown(name, &text) > 0), "{}", chart.text());
        }
    }
}

#[test]
#[ignore = "needs graphviz"]
fn names_stay_text_in_graphviz() {
    for name in AWKWARD_NAMES {
        let text = drawn_text(&Diagram::new(&awkward(name)));
        assert_eq!(times_shown(name, &text), PLACES, "{name}: {text}");
    }
}
