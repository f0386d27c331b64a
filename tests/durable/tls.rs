//! Each `sslmode` and each kind of certificate, against a real server.

use crate::kit::*;
use crate::locations::open_with;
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

/// A server that takes only encrypted connections, on these terms. Also gives its authority's file.
fn encrypting(method: &str) -> (Cluster, String) {
    let cluster = Cluster::stopped();
    let authority = cluster.use_tls().display().to_string();
    cluster.configure(&format!("ssl_ca_file = '{authority}'"));
    cluster.write("data/pg_hba.conf", &format!("hostssl all all 127.0.0.1/32 {method}"));
    (cluster, authority)
}

async fn a_certificate_of_version_1_serves_unless_it_is_to_be_checked(_: &Db) {
    let (cluster, authority) = encrypting("trust");
    cluster.issue_version_1("data/server", "localhost");
    cluster.start();
    for version in ["TLSv1.2", "TLSv1.3"] {
        for mode in ["prefer", "require"] {
            let url = format!("{}?sslmode={mode}&ssl_max_protocol_version={version}", cluster.url());
            patient().open(url).await.unwrap();
        }
    }
    let checked = patient().open(format!("{}?sslrootcert={authority}", cluster.url())).await;
    assert_refused(checked, "store_unavailable", "must be of version 3");
}

async fn a_client_certificate_is_shown_to_the_server(db: &Db) {
    let (cluster, authority) = encrypting("cert");
    cluster.issue_version_1("client", "statewright");
    cluster.start();
    let [certificate, key] =
        ["client.crt", "client.key"].map(|name| cluster.path(name).display().to_string());
    let opens = async |options: String| patient().open(format!("{}?{options}", cluster.url())).await;
    opens(format!("sslcert={certificate}&sslkey={key}")).await.unwrap();
    assert_refused(opens(String::new()).await, "store_unavailable", "client certificate");
    assert_refused(
        opens(format!("sslcert={certificate}&sslkey={authority}")).await,
        "invalid_input",
        "sslkey",
    );

    let own = db.directory().join(".postgresql");
    std::fs::create_dir(&own).unwrap();
    let home = format!("HOME={}", db.directory().display());
    std::fs::copy(certificate, own.join("postgresql.crt")).unwrap();
    std::fs::copy(key, own.join("postgresql.key")).unwrap();
    assert_eq!(open_with(&home, db, &cluster.url()).await, "opened");
    std::fs::copy(cluster.new_authority("other"), own.join("root.crt")).unwrap();
    assert!(open_with(&home, db, &cluster.url()).await.contains("UnknownIssuer"));
}

async fn a_revoked_certificate_is_refused(_: &Db) {
    let (cluster, authority) = encrypting("trust");
    cluster.start();
    cluster.write("index", "");
    cluster.write("number", "01");
    cluster.write("ca.conf", "[ca]\ndefault_ca = own\n[own]\ndatabase = index\ncrlnumber = number");
    let as_authority = |task: &str| {
        let options = "ca -config ca.conf -cert authority.crt -keyfile authority.key -md sha256";
        let output = cluster.command("openssl").args(options.split(' ')).args(task.split(' ')).output();
        assert!(output.unwrap().status.success(), "{task}");
    };
    let url = format!("{}?sslrootcert={authority}&sslcrl={}", cluster.url(), cluster.path("list").display());
    as_authority("-gencrl -crldays 2 -out list");
    patient().open(&url).await.unwrap();
    as_authority("-revoke data/server.crt");
    as_authority("-gencrl -crldays 2 -out list");
    assert_refused(patient().open(&url).await, "store_unavailable", "Revoked");
}

on_postgres!(
    each_mode_trusts_what_it_says,
    a_certificate_of_version_1_serves_unless_it_is_to_be_checked,
    a_client_certificate_is_shown_to_the_server,
    a_revoked_certificate_is_refused,
);
