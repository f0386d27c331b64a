//! No message or log shows a password.

use statewright::Error;

use crate::kit::*;
use crate::postgres::Cluster;

const PASSWORD: &str = "opensesame";

fn in_every_form(error: &Error) -> String {
    format!("{error} {error:?} {}", serde_json::json!(error))
}

async fn a_location_that_is_refused_is_not_repeated(db: &Db) {
    // It is bound, so that it is nobody else's, and does not listen.
    let socket = tokio::net::TcpSocket::new_v4().unwrap();
    socket.bind("127.0.0.1:0".parse().unwrap()).unwrap();
    let (host, directory) = (socket.local_addr().unwrap(), db.directory());
    for location in [
        format!("postgres://ada:{PASSWORD}@{host}/shop"),
        format!("postgres://{host}/shop?user=ada&password={PASSWORD}"),
        format!("postgres://ada:{PASSWORD}@{host}/shop?sslmode=perhaps"),
        format!("postgres://{host}/shop?password={PASSWORD}@{host}"),
        format!("Postgres://ada:{PASSWORD}@{host}/shop"),
        format!("mysql://ada:{PASSWORD}@{host}/shop"),
        format!("postgres:/ada:{PASSWORD}@{host}/shop"),
        format!("postgres//ada:{PASSWORD}@{host}/shop"),
        format!("{}/ada:{PASSWORD}@{host}", directory.display()),
        format!("host=127.0.0.1 port={} password={PASSWORD}", host.port()),
        format!("Host=127.0.0.1;Password={PASSWORD}"),
    ] {
        let said = in_every_form(&patient().open(&location).await.unwrap_err());
        assert!(!said.contains(PASSWORD), "{said}");
    }
    assert_eq!(directory.read_dir().unwrap().count(), 0);
}

/// Logs all that it can, the driver's own records too.
pub async fn logger(location: &str) {
    tracing_subscriber::fmt().with_max_level(tracing::Level::TRACE).init();
    let wrong = patient().open(location.replace(PASSWORD, &PASSWORD.repeat(2))).await;
    println!("turned away {}", in_every_form(&wrong.unwrap_err()));
    let runtime = patient().open(location).await.unwrap();
    runtime.register("m", &chart(&order()), Shop::default(), ()).await.unwrap();
    println!("ready {runtime:?} {:?}", runtime.create("m", "a").await.unwrap());
    next_order().await;
    println!("refused {}", in_every_form(&runtime.trigger("a", "pay").await.unwrap_err()));
    next_order().await;
}

async fn the_log_of_a_runtime_whose_server_goes_away_has_no_password(db: &Db) {
    let cluster = Cluster::stopped();
    cluster.write(
        "data/pg_hba.conf",
        "host all ada 127.0.0.1/32 scram-sha-256\nhost all all 127.0.0.1/32 trust",
    );
    cluster.start();
    db.on_server(&cluster.url()).execute(&format!("CREATE USER ada SUPERUSER PASSWORD '{PASSWORD}'")).await;
    let db = db.on_server(&cluster.url().replace("statewright", &format!("ada:{PASSWORD}")));
    let mut logger = Process::start(&db, "logger");
    assert!(logger.hear("turned away").await.contains("check the user and the password"));
    logger.hear("ready Runtime").await;
    cluster.crash();
    logger.hear("cannot reach its store").await;
    logger.go_on().await;
    assert!(logger.hear("refused cannot use").await.contains("check that the server is running"));
    assert_eq!(logger.kill().await.iter().find(|line| line.contains(PASSWORD)), None);
}

on_sqlite!(a_location_that_is_refused_is_not_repeated);
on_postgres!(the_log_of_a_runtime_whose_server_goes_away_has_no_password);
