use tokio_postgres::config::Host as Address;

use super::*;

fn environment(variables: &[(&str, &str)]) -> Environment {
    let variables = variables.iter().map(|&(name, value)| (name.to_owned(), value.to_owned())).collect();
    Environment { variables, home: None }
}

fn read(text: &str, variables: &[(&str, &str)]) -> Options {
    Options::read(text, &environment(variables)).unwrap_or_else(|error| panic!("{text}: {error}"))
}

fn refusal(text: &str, variables: &[(&str, &str)]) -> String {
    let error = Options::read(text, &environment(variables)).err().expect(text);
    format!("{error} {error:?}")
}

#[test]
fn both_forms_say_the_same() {
    for text in [
        "postgres://ada:a?b%40c@db.example:6432/shop?schema=orders&connect_timeout=3&sslmode=require",
        "host=db.example port=6432 user=ada password=a?b@c dbname=shop schema=orders connect_timeout=3 sslmode=require",
    ] {
        let options = read(text, &[]);
        assert_eq!(options.name, "the schema `orders` of PostgreSQL at `db.example:6432/shop`");
        assert_eq!(options.hosts[0].config.get_password(), Some(&b"a?b@c"[..]));
        assert_eq!(
            (options.connect_timeout, options.tls.mode),
            (Some(Duration::from_secs(3)), SslMode::Require)
        );
    }
}

#[test]
fn the_string_comes_before_its_service_and_that_before_variables() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, "[other]\nuser=eve\n\n[shop]\n# ours\nhost=service\nport=2\n[last]\nuser=eve")
        .unwrap();
    let variables = [
        ("PGSERVICEFILE", file.path().to_str().unwrap()),
        ("PGSERVICE", "shop"),
        ("PGHOST", "variable"),
        ("PGPORT", "3"),
        ("PGUSER", "ada"),
    ];
    assert!(read("postgres://string", &variables).name.ends_with("`string:2/ada`"));
    assert!(read("dbname=shop", &variables[2..]).name.ends_with("`variable:3/shop`"));
    assert!(refusal("service=absent", &variables).contains("no service file has"));
}

#[cfg(unix)]
#[test]
fn a_socket_needs_no_tls_and_is_the_default() {
    let options = read("dbname=shop", &[("PGSSLMODE", "verify-full"), ("PGSSLROOTCERT", "absent.crt")]);
    let config = &options.hosts[0].config;
    assert_eq!(config.get_hosts(), [Address::Unix(default_host().into())]);
    assert_eq!(config.get_ssl_mode(), SslMode::Disable);
}

#[test]
fn of_several_hosts_a_writable_one_is_wanted_unless_the_string_says_otherwise() {
    let target = |text| read(text, &[]).hosts[0].config.get_target_session_attrs();
    assert_eq!(target("host=a"), TargetSessionAttrs::Any);
    assert_eq!(target("host=a,b"), TargetSessionAttrs::ReadWrite);
    assert_eq!(target("host=a,b target_session_attrs=any"), TargetSessionAttrs::Any);
}

#[test]
fn the_urls_of_hosted_services_are_understood() {
    for (url, mode, has_signals) in [
        // Neon
        (
            "postgresql://ada:pw@ep-1-pooler.example/neondb?sslmode=require&channel_binding=require",
            SslMode::Require,
            true,
        ),
        (
            "postgres://ada:pw@ep-1.example/neondb?options=endpoint%3Dep-1&sslmode=require&connect_timeout=15",
            SslMode::Require,
            true,
        ),
        // Supabase
        ("postgresql://postgres.ref:pw@pooler.example:6543/postgres?pgbouncer=true", SslMode::Prefer, false),
        (
            "postgres://postgres.ref:pw@pooler.example:6543/postgres?sslmode=require&supa=base-pooler.x",
            SslMode::Require,
            true,
        ),
        // RDS, with a token of IAM for a password
        (
            "host=rds.example user=ada password=rds.example:5432/?Action=connect&DBUser=ada sslmode=require",
            SslMode::Require,
            true,
        ),
        // Heroku
        ("postgres://u1:p2@ec2-1.example:5432/d3?ssl=true", SslMode::Require, true),
    ] {
        let options = read(url, &[]);
        assert_eq!((options.tls.mode, options.has_signals), (mode, has_signals), "{url}");
    }
}

#[test]
fn a_refusal_names_the_option_or_the_variable() {
    for (text, part) in [
        ("postgres://ada:pw@db/shop?connection_limit=1", "`connection_limit`"),
        ("postgres://db/shop?password=pw&ssl_mode=require", "did you mean `sslmode`"),
        ("postgres://db/shop?sslmode=no-verify", "`sslmode` in the connection string"),
        ("host=db gssencmode=require", "`gssencmode`"),
        ("host=db sslnegotiation=direct", "`sslnegotiation`"),
        ("host=db ssl_max_protocol_version=TLSv1.1", "`ssl_max_protocol_version`"),
        ("host=db sslkey=client.key", "give `sslcert` too"),
        ("host=a,b,c port=1,2", "one for each"),
        ("host=db port=65536", "`port`"),
        ("host=db connect_timeout=3s", "`connect_timeout`"),
        ("postgres://$HOST/shop", "`host`"),
        ("year=2026.db", "`sqlite:PATH`"),
    ] {
        assert!(refusal(text, &[]).contains(part), "{}", refusal(text, &[]));
    }
    for variable in ["PGSSLMODE", "PGPORT", "PGREQUIREAUTH", "PGGSSENCMODE", "PGSSLCERT", "PGSSLROOTCERT"] {
        assert!(refusal("host=db", &[(variable, "nonsense")]).contains(variable), "{variable}");
    }
}

#[test]
fn a_refusal_keeps_the_password_to_itself() {
    for text in [
        "postgres://ada:sec@ret@host/shop",
        "postgres://ada:secret/shop",
        "postgres://ada:secret@host/shop?schema=a\"b",
        "postgres://ada:secret@host/shop?sslmode=secret",
        "postgres://host/shop?password=top@secret",
        "postgres://host/shop?password=top&secret=1",
        "postgres://host/shop?password=top&secret",
        "postgres://host/shop&password=secret",
        "postgres://host:5432/shop?user=ada@work&password=secret",
        "host=db password=top secret",
        "host=db password='top secret",
        "host=db user= password=secret",
        "host=db user=ada;Password=secret",
        "host=ada:secret@db",
        "dbname=postgres://ada:secret@db/shop",
    ] {
        assert!(!refusal(text, &[]).contains("sec"), "{}", refusal(text, &[]));
    }
}

proptest::proptest! {
    /// The pieces name no file, and nothing connects.
    #[test]
    fn any_string_is_read_or_refused_without_its_password(
        start in r"(postgres://ada:hunter2@|password=hunter2 |postgresql://\?password=hunter2&)",
        rest in r"(host=|hostaddr=|port=|dbname=|schema=|sslmode=|connect_timeout=|keepalives_idle=|options=|require|::1|[0-9]{1,21}|%[0-9a-f]{0,2}|[-a\[\]/?&=:@,'\\ é\x00]){0,12}",
    ) {
        let shown = match Options::read(&format!("{start}{rest}"), &environment(&[])) {
            Ok(options) => options.name,
            Err(error) => format!("{error} {error:?}"),
        };
        proptest::prop_assert!(!shown.contains("hunter2"), "{}", shown);
    }
}
