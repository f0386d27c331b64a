//! Runs the tests in `browser/` against a real server.

use axum::Router;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::TokioIo;
use tokio::net::TcpListener;
use tokio::process::Command;
use tower::ServiceExt;

use super::site::{PREFIX, Site, TOKEN};

async fn serve(listener: TcpListener, router: Router) {
    while let Ok((stream, _)) = listener.accept().await {
        let router = router.clone();
        let service = service_fn(move |request| router.clone().oneshot(request));
        tokio::spawn(http1::Builder::new().serve_connection(TokioIo::new(stream), service));
    }
}

#[tokio::test]
#[ignore = "needs chromium, and playwright-core from npm"]
async fn the_page_works_in_chromium() {
    run_in_chromium(Site::new().await).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL, chromium, and playwright-core from npm"]
async fn the_page_works_in_chromium_on_postgres() {
    run_in_chromium(Site::on_postgres().await).await;
}

async fn run_in_chromium(site: Site) {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}{PREFIX}", listener.local_addr().unwrap());
    tokio::spawn(serve(listener, site.router.clone()));

    let mut node = Command::new("node");
    node.args(["--test-reporter=spec", "tests/server/inspector/browser/main.js"]);
    let status = node.env("INSPECTOR_URL", url).env("INSPECTOR_TOKEN", TOKEN).status().await;
    assert!(status.expect("node is installed").success());
}
