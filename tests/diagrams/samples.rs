//! Charts to draw.

use std::fs;
use std::path::Path;

use proptest::prelude::*;
use proptest::strategy::ValueTree;
use proptest::test_runner::TestRunner;
use serde_json::{Value, json};
use statewright::convert::diagram::Diagram;
use statewright::{Chart, printable};

use crate::dice::seeded;
use crate::random_chart::{RandomChart, charts};

/// Each means something to XML, HTML, Markdown, Mermaid or DOT.
pub const AWKWARD_NAMES: [&str; 34] = [
    r#"say "hi" 'there'"#,
    "<script>alert(1)</script>",
    "<img src=x onerror=alert(1)>",
    "</text></svg>]]>",
    "a &amp; b &#60; #60; &",
    "two\nlines\r\tand\u{0}\u{1b}",
    "\u{202e}turned\u{ffff}",
    r"back\slash \N \G \l \",
    "{ } [ ] ( ) | ;",
    "[*] --> x : y",
    "x <<fork>> [[join]]",
    "%% note %%{init: {}}%%",
    "direction LR",
    "as it was",
    "state",
    "note right of x",
    "style a:#fff;",
    "classDef a fill:#f00;",
    "a:::b",
    "--",
    "**bold** _it_ `code` ~~no~~",
    "1. first",
    "- item",
    "# heading",
    "[link](x.html) www.x.y",
    "$$x^2$$ fa:fa-car",
    "ﬂ°°60¶ß",
    "注文の支払いを待っています。もうしばらくお待ちください",
    "ЖДЁМ ЩЕДРЫЙ платёж",
    "בהמתנה לתשלום",
    "भुगतान बाकी है",
    "🚚 on its way 👩‍👩‍👧",
    "WWWWWWWWWWMMMMMMMMMM@@@@@@@@@@mmmmmmmmmm",
    "*",
];

pub fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

pub fn load(definition: &Value) -> Chart {
    Chart::load(definition.to_string()).unwrap_or_else(|error| panic!("{error}"))
}

/// Sixty states, with every kind of state and transition, and names in four scripts.
pub fn shop() -> Chart {
    Chart::load(include_str!("samples/shop.json")).unwrap()
}

pub fn examples() -> Vec<Chart> {
    let mut paths: Vec<_> =
        fs::read_dir(root().join("examples")).unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.retain(|path| path.extension().is_some_and(|extension| extension == "json"));
    paths.sort();
    paths.iter().map(|path| Chart::load_file(path).unwrap()).collect()
}

/// The name in each place where a diagram shows users' text.
pub fn awkward(name: &str) -> Chart {
    let (call, inner) = (json!([{"action_type": name}]), format!("{name}!"));
    load(&json!({
        "id": name,
        "states": [{"name": name, "on_enter_actions": call, "states": [{"name": inner, "on_exit_actions": call}]}, {"name": "End"}],
        "transitions": [
            {"from": inner, "event": name, "to": "End", "guard": {"name": name}},
            {"from": "End", "event": name, "to": null}
        ]
    }))
}

/// How often a diagram of [`awkward`] shows its name.
pub const PLACES: usize = 7;

/// The times that `text` shows the name, wherever its lines were broken.
pub fn times_shown(name: &str, text: &str) -> usize {
    let squeezed = |text: &str| text.replace(|c: char| c.is_whitespace() || c == '\u{2060}', "");
    let shown = printable(name).to_string().replace('\u{ffff}', r"\u{ffff}");
    squeezed(text).matches(&squeezed(&shown)).count()
}

/// Random charts, some of them with names long enough to need room.
pub fn random_charts() -> impl Strategy<Value = RandomChart> {
    (charts(), any::<bool>()).prop_map(|(chart, is_wordy)| {
        let longer = |text: String| {
            let text = text.replace("S1", "Waiting for the other side to answer 1");
            text.replace("S2", "支払いの確認を待っています2")
        };
        if is_wordy {
            RandomChart(serde_json::from_str(&longer(chart.0.to_string())).unwrap())
        } else {
            chart
        }
    })
}

/// The examples, the shop and some random charts, for a program that is too slow to run under `proptest`.
pub fn assorted(random: u32) -> Vec<Chart> {
    let mut runner = TestRunner::new(seeded(random));
    let random = (0..random).map(|_| random_charts().new_tree(&mut runner).unwrap().current().load());
    examples().into_iter().chain([shop()]).chain(random).collect()
}

/// With every kind of highlight.
pub fn highlighted(chart: &Chart) -> Diagram {
    let definition = statewright::parse_json(chart.text()).unwrap();
    let first = definition["transitions"][0]["from"].as_str().map(|from| (0, from));
    let state = |index| chart.states().nth(index);
    let diagram =
        Diagram::new(chart).active(state(0)).and_then(|diagram| diagram.coverage(state(2), [(0, ""); 0]));
    let diagram = diagram.unwrap();
    // A later transition may have replaced the first.
    diagram.clone().step(12, state(1), first).unwrap_or(diagram)
}
