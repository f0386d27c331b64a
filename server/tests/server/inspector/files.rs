//! The page's own files.

use std::fs;
use std::path::{Path, PathBuf};

use axum::body::Body;
use axum::http::{Request, Response};

use super::site::{PREFIX, Site};

async fn without_token(site: &Site, method: &str, path: &str) -> Response<String> {
    site.answer(Request::builder().method(method).uri(path).body(Body::empty()).unwrap()).await
}

fn files_in(directory: &Path) -> Vec<PathBuf> {
    let paths = fs::read_dir(directory).unwrap().map(|entry| entry.unwrap().path());
    paths.flat_map(|path| if path.is_dir() { files_in(&path) } else { vec![path] }).collect()
}

#[tokio::test]
async fn every_asset_is_served_with_its_type_and_needs_no_token() {
    let site = Site::new().await;
    let assets = Path::new("src/inspector/assets");
    for path in files_in(assets) {
        let media_type = match path.extension().unwrap().to_str().unwrap() {
            "html" => continue,
            "js" => "text/javascript; charset=utf-8",
            "css" => "text/css; charset=utf-8",
            "svg" => "image/svg+xml",
            other => panic!("no type is known for {other}"),
        };
        let name = path.strip_prefix(assets).unwrap().display();
        let response = without_token(&site, "GET", &format!("{PREFIX}/inspector/{name}")).await;
        assert_eq!(response.status(), 200, "{name}");
        assert_eq!(response.headers()["content-type"], media_type);
        assert_eq!(*response.body(), fs::read_to_string(&path).unwrap());
    }
}

#[tokio::test]
async fn the_page_has_a_strict_policy_and_links_that_work_under_a_prefix() {
    let site = Site::new().await;
    let page = without_token(&site, "GET", PREFIX).await;
    let policy = page.headers()["content-security-policy"].to_str().unwrap();
    assert!(policy.starts_with("default-src 'none'; script-src 'self';") && !policy.contains("unsafe"));

    let links: Vec<_> = page.body().split('"').filter_map(|part| part.strip_prefix("./")).collect();
    assert_eq!(links.len(), page.body().matches(" href=").count() + page.body().matches(" src=").count());
    for link in links {
        assert_eq!(without_token(&site, "GET", &format!("/admin/{link}")).await.status(), 200, "{link}");
    }
}

#[tokio::test]
async fn the_page_is_also_at_its_prefix_with_a_slash() {
    let page = without_token(&Site::new().await, "GET", &format!("{PREFIX}/")).await;
    assert!(page.body().contains(r#"src="./inspector/main.js""#), "{page:?}");
}

#[tokio::test]
async fn a_prefix_with_a_parameter_stays_text() {
    let page = without_token(&Site::new().await, "GET", r#"/tenants/a"b&c"#).await;
    assert!(page.body().contains(r#"src="./a&quot;b&amp;c/inspector/main.js""#), "{}", page.body());
}

#[tokio::test]
async fn all_of_its_data_needs_the_token() {
    let site = Site::new().await;
    let of_instance =
        ["diagram", "inspection", "snapshot", "children"].map(|part| format!("instances/a/{part}"));
    let reads = ["machines/order/diagram", "machines/order/definitions", "indexes"]
        .map(str::to_owned)
        .into_iter()
        .chain(of_instance);
    let playground =
        ["check", "diagram", "simulate", "verify"].map(|work| ("POST", format!("playground/{work}")));
    let (_, document) = site.get("/openapi.json").await;
    for (method, path) in reads.map(|path| ("GET", path)).chain(playground) {
        assert_eq!(
            without_token(&site, method, &format!("{PREFIX}/v1/{path}")).await.status(),
            401,
            "{path}"
        );
        let described = format!("/v1/{path}").replace("/order/", "/{machine}/").replace("/a/", "/{id}/");
        assert!(document["paths"][&described][method.to_lowercase()].is_object(), "{described}");
    }
}
