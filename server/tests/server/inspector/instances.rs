//! What the inspector reads of stored instances.

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::{Value, json};

use super::site::Site;

#[tokio::test]
async fn a_past_step_has_the_work_that_it_left_and_no_later_attempt() {
    let site = Site::new().await;
    site.runtime.create("payout", "p").await.unwrap();
    site.runtime.work_until_idle().await.unwrap();
    let failures = async |path| site.get(path).await.1["instance"]["pending"][0]["failures"].take();
    assert_eq!(failures("/v1/instances/p/inspection").await, 1);
    assert_eq!(failures("/v1/instances/p/inspection?revision=1").await, 0);
}

#[tokio::test]
async fn an_id_that_is_used_again_has_another_creation() {
    let site = Site::new().await;
    let creation = async || site.get("/v1/instances/o/inspection").await.1["creation"].take();
    site.runtime.create("order", "o").await.unwrap();
    let first = creation().await;
    site.runtime.trigger("o", "cancel").await.unwrap();
    assert_eq!(creation().await, first);
    site.runtime.delete("o").await.unwrap();
    site.runtime.create("order", "o").await.unwrap();
    assert_ne!(creation().await, first);
}

#[tokio::test]
async fn children_come_a_page_at_a_time_and_an_each_has_its_progress() {
    let site = Site::new().await;
    site.runtime.create("basket", "b").memory(json!({"lines": vec![0; 12]})).await.unwrap();
    site.runtime.work_until_idle().await.unwrap();
    let ids = site.runtime.children("b", None, 100).await.unwrap();
    site.runtime.trigger(&ids[0], "dispatch").await.unwrap();
    site.runtime.work_until_idle().await.unwrap();

    let (_, inspection) = site.get("/v1/instances/b/inspection").await;
    let progress =
        json!({"invoke": "parcel", "items": 12, "succeeded": 1, "failed": 0, "stuck": 0, "running": 11});
    assert_eq!((&inspection["progress"], &inspection["has_children"]), (&json!([progress]), &json!(true)));

    let listed = |page: &Value| page["items"].as_array().unwrap().iter().map(|it| it["id"].clone()).collect();
    let (_, first) = site.get("/v1/instances/b/children").await;
    assert_eq!((listed(&first), &first["next"]), (json!(ids[..10]), &json!(ids[9])));
    assert_eq!(first["items"][0]["state"], json!(["Sent"]));
    let cursor = utf8_percent_encode(&ids[9], NON_ALPHANUMERIC);
    let (_, last) = site.get(&format!("/v1/instances/b/children?cursor={cursor}")).await;
    assert_eq!((listed(&last), &last["next"]), (json!(ids[10..]), &Value::Null));
}

#[tokio::test]
async fn a_simulation_goes_on_from_a_snapshot_which_has_its_own_memory() {
    let site = Site::new().await;
    site.runtime.create("order", "o").memory(json!({"total": 7})).await.unwrap();
    let (_, mut experiment) = site.get("/v1/instances/o/snapshot").await;
    experiment["inputs"] = json!([{"event": "pay", "data": {}}]);
    let (_, run) = site.playground("simulate", experiment.clone()).await;
    assert_eq!(
        (&run["turns"][1]["state"], &run["turns"][1]["memory"]["paid"]),
        (&json!(["Paid"]), &json!(7))
    );

    experiment["memory"] = json!({"total": 8});
    let (status, problem) = site.playground("simulate", experiment).await;
    assert_eq!(status, 422);
    assert!(problem["message"].as_str().unwrap().contains("leave out `memory` and `states`"));
}
