//! The page's static files, which are compiled into the binary.

use axum::Router;
use axum::body::Bytes;
use axum::extract::OriginalUri;
use axum::http::header::{CONTENT_SECURITY_POLICY, CONTENT_TYPE};
use axum::response::{Html, IntoResponse};
use axum::routing::get;

use crate::service::Service;

/// It allows no inline code and no other origin. Only the Trusted Types policy `diagram` may turn text into elements.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; \
                      base-uri 'none'; form-action 'none'; frame-ancestors 'none'; \
                      require-trusted-types-for 'script'; trusted-types diagram";

macro_rules! assets {
    ($($name:literal,)*) => {
        &[$(($name, include_str!(concat!("assets/", $name))),)*]
    };
}

const ASSETS: &[(&str, &str)] = assets![
    "base.css",
    "base/address.js",
    "base/api.js",
    "base/clicks.js",
    "base/clock.js",
    "base/dom.js",
    "base/format.js",
    "base/json.js",
    "base/notice.js",
    "base/reading.js",
    "base/scheduling.js",
    "base/theme.js",
    "base/token.js",
    "commands/bulk.js",
    "commands/commands.js",
    "commands/outbox.js",
    "commands/tray.js",
    "editor.css",
    "fleet/bulk.js",
    "fleet/creation.js",
    "fleet/feeds.js",
    "fleet/filters.js",
    "fleet/kept.js",
    "fleet/listing.js",
    "fleet/machine.js",
    "fleet/overview.js",
    "fleet/search.js",
    "icon.svg",
    "instance/children.js",
    "instance/diagnosis.js",
    "instance/headline.js",
    "instance/history.js",
    "instance/instance.js",
    "instance/sending.js",
    "instance/step.js",
    "instance/timeline.js",
    "instance/work.js",
    "main.js",
    "parts.css",
    "parts/agenda.js",
    "parts/diagram.js",
    "parts/events.js",
    "parts/fields.js",
    "parts/forms.js",
    "parts/memory.js",
    "parts/pager.js",
    "parts/status.js",
    "playground/checker.js",
    "playground/editor.js",
    "playground/experiment.js",
    "playground/inputs.js",
    "playground/playground.js",
    "playground/simulator.js",
    "playground/start.js",
    "playground/turns.js",
];

/// They hold no data, so they are served without the token.
pub fn page() -> Router<Service> {
    let assets = ASSETS.iter().map(|&(name, text)| (name, Bytes::from(text)));
    #[cfg(feature = "svg")]
    let for_diagrams = statewright::convert::diagram::stylesheet().into();
    #[cfg(not(feature = "svg"))]
    let for_diagrams = Bytes::new();
    let files = assets.chain([("diagram.css", for_diagrams)]);
    files.fold(Router::new().route("/", get(index)), |router, (name, bytes)| {
        let file = ([(CONTENT_TYPE, media_type(name))], bytes);
        router.route(&format!("/inspector/{name}"), get(|| async { file }))
    })
}

fn media_type(name: &str) -> &'static str {
    match name.rsplit('.').next() {
        Some("css") => "text/css; charset=utf-8",
        Some("svg") => "image/svg+xml",
        _ => "text/javascript; charset=utf-8",
    }
}

/// Under a prefix, axum serves this at `/prefix` with no slash at the end. A browser then drops that last segment
/// from relative links, so they are given it back.
async fn index(OriginalUri(uri): OriginalUri) -> impl IntoResponse {
    let mut directory = "./".to_owned();
    if let Some(segment) = uri.path().rsplit('/').next().filter(|segment| !segment.is_empty()) {
        directory += &(segment.replace('&', "&amp;").replace('"', "&quot;") + "/");
    }
    ([(CONTENT_SECURITY_POLICY, POLICY)], Html(include_str!("assets/index.html").replace("./", &directory)))
}
