//! Each `sslmode`, against a real server.

use crate::kit::*;
use crate::postgres::Cluster;

async fn each_mode_trusts_what_it_says(_: &Db) {
    let cluster = Cluster::running();
    let opens = async |host: &str, options: &str| {
        let url = format!("postgres://statewright@{host}:{}/postgres?{options}", cluster.port());
        patient().open(url).await.map(drop)
    };
    opens("localhost", "sslmode=prefer").await.unwrap();
    assert_refused(opens("localhost", "sslmode=require").await, "store_unavailable", "TLS");

    cluster.crash();
    let [ours, theirs] = [cluster.use_tls(), cluster.new_authority("other")]
        .map(|file| format!("sslrootcert={}", file.display()));
    // So that whatever connects is known to be encrypted.
    cluster.write("data/pg_hba.conf", "hostssl all all 127.0.0.1/32 trust");
    cluster.start();
    for (host, mode, roots, refusal) in [
        ("localhost", "disable", "", Some("no encryption")),
        ("localhost", "prefer", "", None),
        ("127.0.0.1", "require", "", None),
        ("localhost", "require", &theirs, Some("UnknownIssuer")),
        ("127.0.0.1", "verify-ca", &ours, None),
        ("localhost", "verify-ca", &theirs, Some("UnknownIssuer")),
        ("localhost", "verify-full", &ours, None),
        ("127.0.0.1", "verify-full", &ours, Some("not valid for name")),
        ("localhost", "verify-full", &theirs, Some("UnknownIssuer")),
    ] {
        let result = opens(host, &format!("sslmode={mode}&{roots}")).await;
        match refusal {
            Some(reason) => assert_refused(result, "store_unavailable", reason),
            None => result.unwrap(),
        }
    }
    assert!(
        opens("localhost", "sslmode=verify-full").await.is_err(),
        "the system does not know our authority"
    );
    let missing = format!("sslmode=verify-full&sslrootcert={}", cluster.path("missing").display());
    assert_refused(opens("localhost", &missing).await, "invalid_input", "sslrootcert");
}

on_postgres!(each_mode_trusts_what_it_says,);
