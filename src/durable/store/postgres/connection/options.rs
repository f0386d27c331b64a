//! What a connection string asks for, checked and with libpq's defaults filled in.

use std::net::IpAddr;
use std::path::{Path, PathBuf};
use std::time::Duration;

use tokio_postgres::Config;
use tokio_postgres::config::{ChannelBinding, SslMode, TargetSessionAttrs};

use super::environment::Environment;
use super::parameters::Parameters;
use super::passfile::find_password;
use super::tls::Tls;
use crate::error::Result;
use crate::text::quoted;

/// Well within the few minutes after which a NAT forgets an idle connection. The system's default is two hours.
const KEEPALIVES_IDLE: Duration = Duration::from_secs(30);
const KEEPALIVES_INTERVAL: Duration = Duration::from_secs(10);
const KEEPALIVES_COUNT: u32 = 3;

pub(in crate::durable) struct Options {
    /// A plain identifier, which is safe to put into SQL.
    pub schema: String,
    /// Whether to use `LISTEN` and `NOTIFY`.
    pub has_signals: bool,
    /// Names the database in a message. It never holds a password.
    pub name: String,
    pub(super) hosts: Vec<Host>,
    pub(super) is_order_random: bool,
    /// For one address, from the first packet to the end of authentication.
    pub(super) connect_timeout: Option<Duration>,
    pub(super) tls: Tls,
}

pub(super) struct Host {
    /// A name, an IP address, or the directory of a Unix socket.
    pub name: String,
    pub port: u16,
    /// All that the driver needs to reach this host alone.
    pub config: Config,
}

impl Options {
    /// It reads files, so it blocks.
    pub(super) fn read(text: &str, environment: &Environment) -> Result<Self> {
        let given = Parameters::gather(text, environment)?;
        let schema = given.get("schema").unwrap_or("statewright").to_owned();
        if !is_plain_identifier(&schema) {
            return Err(
                given.refuse("schema", "it must be 1 to 63 of the letters a to z, digits and underscores")
            );
        }
        let is_pooled = given.choice("pgbouncer", &[("true", true), ("false", false)])?.unwrap_or(false);
        let has_signals = given.choice("signals", &[("on", true), ("off", false)])?.unwrap_or(!is_pooled);
        let order = given.choice("load_balance_hosts", &[("disable", false), ("random", true)])?;

        let addresses = addresses(&given)?;
        let is_local = addresses.iter().all(|(name, ..)| is_socket(name));
        let tls = Tls::read(&given, environment, is_local)?;
        let mut shared = session(&given, addresses.len())?;
        shared.ssl_mode(tls.mode).ssl_negotiation(tls.negotiation);
        let passfile = given.get("passfile").map(PathBuf::from).or_else(|| environment.user_file(".pgpass"));
        let host =
            |(name, address, port)| Host::new(name, address, port, shared.clone(), passfile.as_deref());
        let hosts: Vec<_> = addresses.into_iter().map(host).collect();

        let places: Vec<_> = hosts.iter().map(Host::to_string).collect();
        let place = format!("{}/{}", places.join(","), shared.get_dbname().unwrap_or_default());
        Ok(Self {
            name: format!("the schema `{schema}` of PostgreSQL at {}", quoted(&place)),
            schema,
            has_signals,
            hosts,
            is_order_random: order.unwrap_or(false),
            connect_timeout: duration(&given, "connect_timeout", Duration::from_secs)?,
            tls,
        })
    }
}

impl Host {
    fn new(
        name: String,
        address: Option<IpAddr>,
        port: u16,
        mut config: Config,
        passfile: Option<&Path>,
    ) -> Self {
        config.host(&name).port(port);
        if let Some(address) = address {
            config.hostaddr(address);
        }
        if is_socket(&name) {
            // A server offers no TLS there, and libpq asks for none, whatever `sslmode` is.
            config.ssl_mode(SslMode::Disable);
        }
        if let (None, Some(passfile)) = (config.get_password(), passfile) {
            let host = if is_socket(&name) && name == default_host() { "localhost" } else { &name };
            let [database, user] = [config.get_dbname(), config.get_user()].map(Option::unwrap_or_default);
            if let Some(password) = find_password(passfile, [host, &port.to_string(), database, user]) {
                config.password(password);
            }
        }
        Self { name, port, config }
    }

    pub fn needs_lookup(&self) -> bool {
        !is_socket(&self.name) && self.config.get_hostaddrs().is_empty()
    }
}

impl std::fmt::Display for Host {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}:{}", self.name, self.port)
    }
}

fn is_plain_identifier(name: &str) -> bool {
    (1..=63).contains(&name.len())
        && name.bytes().all(|byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'_'))
}

fn is_socket(host: &str) -> bool {
    host.starts_with('/')
}

/// libpq has this compiled in: Linux distributions choose the first, and PostgreSQL's own build the second.
fn default_host() -> &'static str {
    match cfg!(unix) {
        true if cfg!(target_os = "linux") => "/var/run/postgresql",
        true => "/tmp",
        false => "localhost",
    }
}

/// Each host's name, its `hostaddr` if it has one, and its port.
fn addresses(given: &Parameters) -> Result<Vec<(String, Option<IpAddr>, u16)>> {
    let [names, addresses, ports] = ["host", "hostaddr", "port"].map(|keyword| given.list(keyword));
    let count = names.len().max(addresses.len()).max(1);
    if !names.is_empty() && !addresses.is_empty() && names.len() != addresses.len() {
        return Err(given.refuse("hostaddr", "give one address for each host"));
    }
    if ports.len() > 1 && ports.len() != count {
        return Err(given.refuse("port", "give one port for all hosts, or one for each"));
    }
    let address = |index: usize| {
        let [name, address, port] =
            [names.get(index), addresses.get(index), ports.get(index).or(ports.first())]
                .map(|item| item.copied().filter(|item| !item.is_empty()));
        let name = name.or(address).unwrap_or(default_host());
        let address = address.map(str::parse).transpose();
        let address = address.map_err(|_| given.refuse("hostaddr", "it must be an IP address"))?;
        let is_a_name = name.chars().all(|c| c.is_alphanumeric() || "._-".contains(c));
        let is_an_address = name.split('%').next().is_some_and(|address| address.parse::<IpAddr>().is_ok());
        if !is_a_name && !is_an_address && !is_socket(name) {
            return Err(given.refuse("host", "it must be a name, an IP address or the directory of a socket"));
        }
        let port = port.map_or(Some(5432), |port| port.parse().ok().filter(|&port| port > 0));
        let port = port.ok_or_else(|| given.refuse("port", "it must be a number from 1 to 65535"))?;
        Ok((name.to_owned(), address, port))
    };
    (0..count).map(address).collect()
}

/// What is the same for every host, apart from TLS.
fn session(given: &Parameters, hosts: usize) -> Result<Config> {
    let mut config = Config::new();
    let user = given.get("user").map_or_else(whoami::username, |user| Ok(user.to_owned()));
    let user = user.map_err(|_| given.refuse("user", "this process's user has no name, so give one"))?;
    config.dbname(given.get("dbname").unwrap_or(&user)).user(user);
    if let Some(password) = given.get("password") {
        config.password(password);
    }
    if let Some(options) = given.get("options") {
        config.options(options);
    }
    let application = given.get("application_name").or(given.get("fallback_application_name"));
    config.application_name(application.unwrap_or("statewright"));

    use TargetSessionAttrs::{Any, ReadOnly, ReadWrite};
    let targets = [
        ("any", Any),
        ("read-write", ReadWrite),
        ("primary", ReadWrite),
        ("read-only", ReadOnly),
        ("standby", ReadOnly),
    ];
    let target = given.choice("target_session_attrs", &targets)?;
    config.target_session_attrs(target.unwrap_or(if hosts > 1 { ReadWrite } else { Any }));

    use ChannelBinding::{Disable, Prefer, Require};
    let binding =
        given.choice("channel_binding", &[("disable", Disable), ("prefer", Prefer), ("require", Require)])?;
    config.channel_binding(binding.unwrap_or(Prefer));
    // Both allow a connection without GSSAPI, which is the only kind that we make.
    given.choice("gssencmode", &[("disable", ()), ("prefer", ())])?;

    let seconds = |keyword| duration(given, keyword, Duration::from_secs);
    config.keepalives(given.number::<i32>("keepalives")? != Some(0));
    config.keepalives_idle(seconds("keepalives_idle")?.unwrap_or(KEEPALIVES_IDLE));
    config.keepalives_interval(seconds("keepalives_interval")?.unwrap_or(KEEPALIVES_INTERVAL));
    let count = given.number("keepalives_count")?.filter(|&count| count > 0);
    config.keepalives_retries(count.unwrap_or(KEEPALIVES_COUNT));
    if let Some(timeout) = duration(given, "tcp_user_timeout", Duration::from_millis)? {
        config.tcp_user_timeout(timeout);
    }
    Ok(config)
}

/// As in libpq, zero or less stands for the default.
fn duration(given: &Parameters, keyword: &str, unit: fn(u64) -> Duration) -> Result<Option<Duration>> {
    Ok(given
        .number::<i32>(keyword)?
        .filter(|&count| count > 0)
        .map(|count| unit(count.unsigned_abs().into())))
}

#[cfg(test)]
mod tests;
