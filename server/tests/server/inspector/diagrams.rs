//! The diagrams of stored definitions.

use serde_json::json;
use statewright::Chart;

use super::site::{Site, star};

#[tokio::test]
async fn a_diagram_comes_with_its_states_in_order_and_its_events() {
    let site = Site::new().await;
    let text = r#"{ // A comment.
        "events": {"go": {"description": "Goes.", "schema": {"maximum": 18446744073709551615}}},
        "states": [{"name": "A", "states": [{"name": "<b>", "description": "Inner."}]}, {"name": "C"}],
        "transitions": [{"from": "A", "event": "go", "to": "C"}]
    }"#;
    site.runtime.define("a/b", &Chart::load(text).unwrap()).await.unwrap();

    let (_, sketch) = site.get("/v1/machines/a%2Fb/diagram").await;
    assert_eq!(sketch["text"], text);
    let inner = json!({"name": "<b>", "parent": "A", "description": "Inner."});
    assert_eq!(sketch["states"], json!([{"name": "A"}, inner, {"name": "C"}]));
    assert_eq!(
        sketch["events"],
        json!([{"name": "go", "description": "Goes.", "schema": {"maximum": u64::MAX}}])
    );
    assert!(sketch["svg"].as_str().unwrap().contains(r#"data-state="&#60;b&#62;" data-index="1""#));
    assert_eq!(site.get("/v1/machines/none/diagram").await.0, 404);
}

#[tokio::test]
async fn an_instance_is_drawn_with_the_definition_that_it_had_at_that_revision() {
    let site = Site::new().await;
    let [old, new] = [1, 2].map(|size| Chart::load(star(size)).unwrap());
    site.runtime.define("star", &old).await.unwrap();
    site.runtime.create("star", "s").await.unwrap();
    site.runtime.define("star", &new).await.unwrap();
    let drawn = async |path| site.get(path).await.1["text"].take();
    assert_eq!(drawn("/v1/machines/star/diagram").await, new.text());
    assert_eq!(drawn("/v1/instances/s/diagram").await, old.text());

    let mut migration = site.runtime.migrate("star", &new).await.unwrap();
    while migration.next().await.unwrap().is_some() {}
    assert_eq!(drawn("/v1/instances/s/diagram").await, new.text());
    assert_eq!(drawn("/v1/instances/s/diagram?revision=1").await, old.text());
}

#[tokio::test]
async fn a_chart_that_is_too_large_to_draw_still_has_its_states() {
    let site = Site::new().await;
    site.runtime.define("star", &Chart::load(star(1500)).unwrap()).await.unwrap();
    let (status, sketch) = site.get("/v1/machines/star/diagram").await;
    assert_eq!((status, sketch.get("svg"), sketch["states"].as_array().unwrap().len()), (200, None, 1500));
    assert!(sketch["undrawn"].as_str().unwrap().contains("layout_work"));
}
