//! The token, other origins and rebound host names.

use statewright_server::{Server, SetupError};

use crate::fixture::{Fixture, LOOPBACK, event};
use crate::http::Request;

#[tokio::test]
async fn every_route_but_health_needs_the_token() {
    let fixture = Fixture::with(|server| server.token("s3cret")).await;
    for line in fixture.routes().into_iter().filter(|line| line != "GET /healthz") {
        let answer = fixture.ask(Request::new(&line)).await;
        answer.problem(401, "unauthorized");
        assert_eq!(answer.header("www-authenticate"), Some("Bearer"));
    }
    for wrong in ["Bearer s3cre", "Bearer s3cret2", "Bearer ", "Basic s3cret", "s3cret", "Bearer s3crét"] {
        let answer = fixture.ask(event("pay").header("authorization", wrong)).await;
        assert!(!answer.problem(401, "unauthorized").to_string().contains("s3cr"));
    }
    fixture.get("/healthz").await.expect(200);
    let request = event("pay").header("authorization", "bearer s3cret").header("host", "shop.example");
    assert_eq!(fixture.ask(request).await.expect(200)["revision"], 2);
}

#[tokio::test]
async fn another_origin_or_a_rebound_name_can_neither_read_nor_trigger() {
    let fixture = Fixture::new().await;
    let strangers: [&[(&str, &str)]; 7] = [
        &[("origin", "https://other.example")],
        &[("origin", "http://localhost:3000")],
        &[("origin", "null")],
        &[("sec-fetch-site", "cross-site")],
        &[("sec-fetch-site", "same-site")],
        &[("host", "localhost.other.example")],
        &[("host", "other.example"), ("origin", "http://other.example"), ("sec-fetch-site", "same-origin")],
    ];
    for line in fixture.routes().into_iter().filter(|line| line != "GET /healthz") {
        for headers in strangers {
            let request =
                headers.iter().fold(Request::new(&line), |it, (name, value)| it.header(name, value));
            let answer = request.to(fixture.address).await;
            answer.problem(403, "forbidden");
            assert_eq!(answer.header("access-control-allow-origin"), None);
        }
    }
    fixture.ask(event("pay").header("content-type", "text/plain")).await.problem(415, "invalid_input");
    assert_eq!(fixture.revision().await, 1);
}

#[tokio::test]
async fn our_own_page_and_the_allowed_names_are_served() {
    let fixture = Fixture::with(|server| server.allow_host("shop.example")).await;
    for host in ["localhost:8080", "127.0.0.1", "[::1]:80", "SHOP.example:443"] {
        let request = Request::new("GET /v1/machines").header("host", host);
        fixture.ask(request.header("origin", format!("https://{host}"))).await.expect(200);
    }
}

#[tokio::test]
async fn an_unsafe_set_up_is_refused() {
    let fixture = Fixture::new().await;
    let everywhere = ([0, 0, 0, 0], 0).into();
    let builder = Server::builder;
    for (http, grpc) in [(everywhere, None), (LOOPBACK, Some(everywhere))] {
        assert!(matches!(builder().listen(http, grpc).await, Err(SetupError::Exposed { .. })));
    }
    assert!(matches!(builder().listen(fixture.address, None).await, Err(SetupError::Listen { .. })));
    assert!(matches!(builder().token("").listen(LOOPBACK, None).await, Err(SetupError::Token { .. })));
    let with_port = builder().allow_host("shop.example:80");
    assert!(matches!(with_port.build(&fixture.runtime), Err(SetupError::Host { .. })));
    assert!(!format!("{:?}", builder().token("s3cret")).contains("s3cret"));
}
