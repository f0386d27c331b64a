//! The OpenAPI document, against a fuzzer that reads it.

use tokio::process::Command;

use crate::fixture::Fixture;

const CHECKS: &str = "not_a_server_error,status_code_conformance,content_type_conformance,\
                      response_headers_conformance,response_schema_conformance";

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs schemathesis"]
async fn schemathesis_finds_no_server_error_and_no_undocumented_answer() {
    let fixture = Fixture::with(|server| server.token("s3cret")).await;
    // The document's own example, so that some requests reach an instance.
    fixture.runtime.create("order", "order-17").await.unwrap();
    // Or each read of an empty feed would take as long as the document's example says.
    let settings = "[parameters]\n'query.wait' = '0s'\n";
    std::fs::write(fixture.directory.path().join("schemathesis.toml"), settings).unwrap();
    let output = Command::new("schemathesis")
        .args(["run", &format!("http://{}/openapi.json", fixture.address)])
        .args(["--header", "Authorization: Bearer s3cret", "--checks", CHECKS])
        .args([
            "--max-examples",
            "25",
            "--seed",
            "1",
            "--request-timeout",
            "60",
            "--suppress-health-check",
            "all",
        ])
        // A stream has no end to wait for.
        .args(["--exclude-operation-id", "stream_steps"])
        // Nor has a wait, within the time that this test should take.
        .args(["--exclude-operation-id", "wait_for_states"])
        .current_dir(fixture.directory.path())
        .output();
    let output = output.await.expect("schemathesis is on the PATH");
    let report = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
    println!("{report}");
    assert!(output.status.success());
}
