//! Any filter, cursor or field to redact is answered, or is refused as the caller's mistake and not as the store's.

#![no_main]

use std::sync::LazyLock;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use libfuzzer_sys::fuzz_target;
use serde_json::json;
use statewright::durable::{Query, Runtime};
use statewright::{Error, NoHandler, Result};
use statewright_fuzz::{loader, show};

struct Store {
    tokio: tokio::runtime::Runtime,
    runtime: Runtime,
    _directory: tempfile::TempDir,
}

static STORE: LazyLock<Store> = LazyLock::new(|| {
    let tokio = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    let directory = tempfile::tempdir().unwrap();
    let opening = async {
        let runtime = Runtime::builder().without_worker().open(directory.path().join("fuzz.db")).await?;
        let chart = loader().load_file(concat!(env!("CARGO_MANIFEST_DIR"), "/../examples/parcel.json"))?;
        runtime.register("parcel", &chart, NoHandler, ()).await?;
        // No feed follows this one, since a feed that holds a value stops its redaction.
        runtime.register("letter", &chart, NoHandler, ()).await?;
        runtime.feed("all").create().machine("parcel").await?;
        for (id, weight) in [("a", json!(300)), ("b", json!([-0.5, "1e3", true])), ("c", json!(u64::MAX))] {
            runtime.create("parcel", id).memory(json!({"customer": id, "weight": weight})).await?;
        }
        Ok::<_, Error>(runtime)
    };
    Store { runtime: tokio.block_on(opening).unwrap(), tokio, _directory: directory }
});

fn answer<T>(result: Result<T>) -> Option<T> {
    let is_the_callers = |error: &Error| {
        ["invalid_input", "not_found", "unknown_state", "limit_exceeded"].contains(&error.code())
    };
    result.inspect_err(show).inspect_err(|error| assert!(is_the_callers(error), "{error}")).ok()
}

async fn ask(runtime: &Runtime, text: &str) {
    let mut query = Query::new().machine("parcel");
    for (kind, value) in text.lines().take(8).filter_map(|line| line.split_once(' ')) {
        match kind {
            "where" => query = query.matching(value),
            "state" => query = query.state(value),
            "definition" => query = query.definition(value),
            // A cursor is JSON in Base64, whose own mutations would seldom get past the decoding.
            "cursor" => {
                let cursor = URL_SAFE_NO_PAD.encode(value);
                answer(runtime.list(&query.clone().cursor(&cursor)).await);
                answer(runtime.kept_events("parcel", Some(&cursor), 10).await);
                answer(runtime.feed("all").acknowledge(&cursor).await);
            }
            "redact" => {
                runtime.create("letter", "r").memory(json!({"to": {"a/b": ["x", {"~": 1}]}})).await.unwrap();
                answer(runtime.redact("r", [value]).await);
                let revision = runtime.get("r").await.unwrap().revision();
                runtime.get_at("r", revision).await.unwrap();
                runtime.delete("r").await.unwrap();
            }
            _ => {}
        }
    }
    let listed = answer(runtime.list(&query).await).map(|page| page.items().len() as u64);
    assert_eq!(answer(runtime.count_matching(&query).await).map(|counts| counts.instances()), listed);
}

fuzz_target!(|text: &str| STORE.tokio.block_on(ask(&STORE.runtime, text)));
