//! Reading a `postgres://` URL. No message from here repeats any of it that could be a password.

use std::path::PathBuf;

use percent_encoding::percent_decode_str;
use tokio_postgres::Config;
use tokio_postgres::config::{Host, SslMode};

use super::tls::Trust;
use crate::error::{Error, Result};
use crate::text::quoted;

pub(super) struct Location {
    pub config: Config,
    /// A plain identifier, which is safe to put into SQL.
    pub schema: String,
    /// Whether to use `LISTEN` and `NOTIFY`.
    pub has_signals: bool,
    pub trust: Trust,
    pub root_certificates: Option<PathBuf>,
    pub name: String,
}

fn invalid(reason: impl std::fmt::Display) -> Error {
    Error::invalid_input("the PostgreSQL URL", reason)
}

impl Location {
    pub fn parse(url: &str) -> Result<Self> {
        // As in tokio-postgres, the credentials reach to the `@`, whatever is in them.
        let host = url.find('@').unwrap_or(0);
        // So one in an option would make a host of what follows it, and that may be a password.
        let is_in_an_option = url[..host].split_once('?').is_some_and(|(_, options)| options.contains('='));
        if is_in_an_option || url.matches('@').count() > 1 {
            return Err(invalid(
                "it is unclear where its host begins; in a name or a password, write `@` as `%40` and `?` as `%3F`",
            ));
        }
        let (base, query) =
            url[host..].find('?').map_or((url, ""), |at| (&url[..host + at], &url[host + at + 1..]));

        // These are ours to read. Of them, tokio-postgres knows only `sslmode`, and that in part.
        let (mut schema, mut mode, mut roots) = ("statewright".to_owned(), "prefer".to_owned(), None);
        let (mut has_signals, mut others) = (true, Vec::new());
        for pair in query.split('&').filter(|pair| !pair.is_empty()) {
            let decoded = |value| percent_decode_str(value).decode_utf8_lossy().into_owned();
            match pair.split_once('=') {
                Some(("schema", value)) => schema = decoded(value),
                Some(("sslmode", value)) => mode = decoded(value),
                Some(("sslrootcert", value)) => roots = Some(decoded(value)),
                Some(("signals", value @ ("on" | "off"))) => has_signals = value == "on",
                Some(("signals", _)) => return Err(invalid("`signals` must be on or off")),
                _ => others.push(pair),
            }
        }
        if !is_plain_identifier(&schema) {
            return Err(invalid("`schema` must be 1 to 63 of the letters a to z, digits and underscores"));
        }
        let (ssl_mode, trust) = match (mode.as_str(), roots.as_deref()) {
            ("disable", _) => (SslMode::Disable, Trust::Anyone),
            ("verify-full", _) | ("prefer" | "require", Some("system")) => (SslMode::Require, Trust::Host),
            ("verify-ca", _) | ("require", Some(_)) => (SslMode::Require, Trust::Issuer),
            ("require", None) => (SslMode::Require, Trust::Anyone),
            ("prefer", Some(_)) => (SslMode::Prefer, Trust::Issuer),
            ("prefer", None) => (SslMode::Prefer, Trust::Anyone),
            _ => return Err(invalid("`sslmode` must be disable, prefer, require, verify-ca or verify-full")),
        };

        let mut config: Config = format!("{base}?{}", others.join("&")).parse().map_err(|_| {
            invalid(
                "it cannot be read; write it like `postgres://user:password@host:5432/database?sslmode=require`, \
                 with only the options that the manual lists",
            )
        })?;
        config.ssl_mode(ssl_mode);
        if let (None, Ok(password)) = (config.get_password(), std::env::var("PGPASSWORD")) {
            config.password(password);
        }
        if config.get_application_name().is_none() {
            config.application_name("statewright");
        }
        let root_certificates = roots.filter(|path| path != "system").map(PathBuf::from);
        Ok(Self { name: describe(&config, &schema)?, config, schema, has_signals, trust, root_certificates })
    }
}

fn is_plain_identifier(name: &str) -> bool {
    (1..=63).contains(&name.len())
        && name.bytes().all(|byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'_'))
}

fn describe(config: &Config, schema: &str) -> Result<String> {
    let host = match (config.get_hosts().first(), config.get_hostaddrs().first()) {
        (Some(Host::Tcp(host)), _) => host.clone(),
        #[cfg(unix)]
        (Some(Host::Unix(directory)), _) => directory.display().to_string(),
        (None, Some(address)) => address.to_string(),
        (None, None) => {
            return Err(invalid("it names no host; write it like `postgres://user@localhost/database`"));
        }
    };
    let port = config.get_ports().first().unwrap_or(&5432);
    let database = config.get_dbname().or(config.get_user()).unwrap_or_default();
    Ok(format!("the schema `{schema}` of PostgreSQL at {}", quoted(&format!("{host}:{port}/{database}"))))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn our_options_are_taken_out_and_the_rest_passed_on() {
        let url =
            "postgres://ada:a?b%40c@db.example:6432/shop?schema=orders&connect_timeout=3&sslmode=verify-full";
        let location = Location::parse(url).unwrap();
        assert_eq!(location.name, "the schema `orders` of PostgreSQL at `db.example:6432/shop`");
        assert_eq!(location.config.get_password(), Some(&b"a?b@c"[..]));
        assert_eq!(location.config.get_connect_timeout().map(std::time::Duration::as_secs), Some(3));
        assert_eq!((location.config.get_ssl_mode(), location.trust), (SslMode::Require, Trust::Host));
    }

    #[test]
    fn a_url_that_is_refused_keeps_its_password_to_itself() {
        for url in [
            "postgres://ada:sec@ret@host/shop",
            "postgres://ada:secret/shop",
            "postgres://ada:secret@host/shop?secret=1",
            "postgres://ada:secret@host/shop?schema=a\"b",
            "postgres://ada:secret@host/shop?sslmode=secret",
            "postgres://ada:secret@/shop",
            "postgres://host/shop?password=top@secret",
            "postgres://host:5432/shop?user=ada@work&password=secret",
        ] {
            let error = Location::parse(url).err().expect(url);
            assert!(!format!("{error} {error:?}").contains("sec"), "{error}");
        }
    }
}
