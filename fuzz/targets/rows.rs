//! Any file of rows for `adopt` is refused at one of its lines, or gives every row that it was counted to have.

#![no_main]

#[path = "../../cli/src/stored/rows/mod.rs"]
mod rows;

use std::hint::black_box;
use std::sync::LazyLock;

use clap::Parser;
use libfuzzer_sys::fuzz_target;
use statewright::Chart;

use self::rows::{Rows, Times};

static CHART: LazyLock<Chart> = LazyLock::new(|| {
    let memory = r#"{"total": 0, "paid": false, "items": [], "note": ""}"#;
    Chart::load(format!(r#"{{"memory": {memory}, "states": [{{"name": "Paid"}}]}}"#)).unwrap()
});

#[derive(Parser)]
struct Options {
    #[command(flatten)]
    times: Times,
}

// The first line has the command's options, with a tab between each two.
fuzz_target!(|text: &str| {
    let Some((options, file)) = text.split_once('\n') else { return };
    let Ok(Options { times }) =
        Options::try_parse_from(["adopt"].into_iter().chain(options.split_terminator('\t')))
    else {
        return;
    };
    match Rows::check(file, &CHART, &times) {
        Ok(rows) => {
            assert_eq!(rows.adoptees().count() as u64, rows.count);
            black_box(rows.assumes_utc);
        }
        Err(mistake) => {
            let lines = 1..=file.split(['\n', '\r']).count() as u64;
            assert!(lines.contains(&mistake.line), "line {}: {}", mistake.line, mistake.message);
        }
    }
});
