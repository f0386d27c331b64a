//! The value of each keyword, from where libpq looks: the connection string, then its service, then a variable.

use std::collections::HashMap;
use std::fmt::Display;
use std::path::PathBuf;
use std::str::FromStr;

use super::environment::Environment;
use super::invalid;
use super::syntax::{self, Pairs};
use crate::error::{Error, Result};
use crate::text::{closest, quoted};

/// Each keyword, and its variable if it has one.
const KEYWORDS: [(&str, Option<&str>); 44] = [
    ("schema", None),
    ("signals", None),
    ("host", Some("PGHOST")),
    ("hostaddr", Some("PGHOSTADDR")),
    ("port", Some("PGPORT")),
    ("dbname", Some("PGDATABASE")),
    ("user", Some("PGUSER")),
    ("password", Some("PGPASSWORD")),
    ("passfile", Some("PGPASSFILE")),
    ("service", Some("PGSERVICE")),
    ("options", Some("PGOPTIONS")),
    ("application_name", Some("PGAPPNAME")),
    ("fallback_application_name", None),
    ("connect_timeout", Some("PGCONNECT_TIMEOUT")),
    ("tcp_user_timeout", None),
    ("keepalives", None),
    ("keepalives_idle", None),
    ("keepalives_interval", None),
    ("keepalives_count", None),
    ("target_session_attrs", Some("PGTARGETSESSIONATTRS")),
    ("load_balance_hosts", Some("PGLOADBALANCEHOSTS")),
    ("channel_binding", Some("PGCHANNELBINDING")),
    ("sslmode", Some("PGSSLMODE")),
    ("requiressl", Some("PGREQUIRESSL")),
    ("sslnegotiation", Some("PGSSLNEGOTIATION")),
    ("sslrootcert", Some("PGSSLROOTCERT")),
    ("sslcrl", Some("PGSSLCRL")),
    ("sslcert", Some("PGSSLCERT")),
    ("sslkey", Some("PGSSLKEY")),
    ("sslcertmode", Some("PGSSLCERTMODE")),
    ("sslsni", Some("PGSSLSNI")),
    ("ssl_min_protocol_version", Some("PGSSLMINPROTOCOLVERSION")),
    ("ssl_max_protocol_version", Some("PGSSLMAXPROTOCOLVERSION")),
    ("gssencmode", Some("PGGSSENCMODE")),
    // See `UNSUPPORTED`.
    ("require_auth", Some("PGREQUIREAUTH")),
    ("requirepeer", Some("PGREQUIREPEER")),
    ("sslcrldir", Some("PGSSLCRLDIR")),
    ("sslpassword", None),
    // Hosted services add these for other drivers.
    ("ssl", None),
    ("pgbouncer", None),
    // These change nothing: we speak only UTF-8, TLS no longer compresses, and the last only labels Supabase's URLs.
    ("client_encoding", None),
    ("sslcompression", None),
    ("krbsrvname", None),
    ("supa", None),
];

/// What we cannot do, and what to do instead. To pass over one of these would make a connection less safe than asked.
const UNSUPPORTED: [(&str, &str); 4] = [
    ("require_auth", "`channel_binding=require` insists on SCRAM"),
    ("requirepeer", "keep the socket in a directory that only the server can write to"),
    ("sslcrldir", "put the lists into one file, and give that as `sslcrl`"),
    ("sslpassword", "decrypt the key with `openssl pkey`"),
];

/// It has no `Debug`, because it holds the password.
pub(super) struct Parameters(HashMap<&'static str, Parameter>);

struct Parameter {
    value: String,
    /// Where it was given, for messages.
    source: String,
}

impl Parameters {
    /// It may read the service file, so it blocks.
    pub fn gather(text: &str, environment: &Environment) -> Result<Self> {
        let mut parameters = Self(HashMap::new());
        parameters.add(syntax::parse(text)?, "the connection string")?;
        if let Some(service) = parameters.get("service").or(environment.variable("PGSERVICE")) {
            parameters.add(read_service(service, environment)?, "the service file")?;
        }
        for (keyword, variable) in KEYWORDS {
            if let Some(variable) = variable
                && let Some(value) = environment.variable(variable)
            {
                let source = format!("the variable `{variable}`");
                parameters.0.entry(keyword).or_insert(Parameter { value: value.to_owned(), source });
            }
        }
        parameters.check()?;
        Ok(parameters)
    }

    /// Among `pairs` the last for a keyword counts, but none replaces what is already known.
    fn add(&mut self, pairs: Pairs, place: &str) -> Result<()> {
        let (mut added, mut previous) = (HashMap::new(), "");
        for (key, value) in pairs {
            let known = KEYWORDS.iter().find(|(keyword, _)| *keyword == key);
            let &(keyword, _) = known.ok_or_else(|| unknown(&key, previous, place))?;
            added.insert(keyword, Parameter { value, source: format!("`{keyword}` in {place}") });
            previous = keyword;
        }
        added.extend(self.0.drain());
        self.0 = added;
        Ok(())
    }

    fn check(&self) -> Result<()> {
        if let Some((keyword, instead)) = UNSUPPORTED.iter().find(|(keyword, _)| self.get(keyword).is_some())
        {
            return Err(self.refuse(keyword, format!("it is not supported; {instead}")));
        }
        // As in `user= password=secret`. Our messages and the server's would repeat such a value.
        for (keyword, parameter) in self.0.iter().filter(|(keyword, _)| **keyword != "password") {
            let value = parameter.value.to_lowercase();
            if ["password=", "pwd=", "://"].iter().any(|sign| value.contains(sign)) {
                let reason = "its value runs on into other settings; check what parts it from the next";
                return Err(self.refuse(keyword, reason));
            }
        }
        Ok(())
    }

    /// As in libpq, an empty value stands for the default.
    pub fn get(&self, keyword: &str) -> Option<&str> {
        debug_assert!(KEYWORDS.iter().any(|(known, _)| *known == keyword), "{keyword} is no keyword");
        self.0.get(keyword).map(|parameter| parameter.value.as_str()).filter(|value| !value.is_empty())
    }

    pub fn list(&self, keyword: &str) -> Vec<&str> {
        self.get(keyword).map_or_else(Vec::new, |list| list.split(',').map(str::trim).collect())
    }

    pub fn number<T: FromStr>(&self, keyword: &str) -> Result<Option<T>> {
        let number = self.get(keyword).map(|value| value.trim().parse()).transpose();
        number.map_err(|_| self.refuse(keyword, "it must be a whole number"))
    }

    pub fn choice<T: Copy>(&self, keyword: &str, choices: &[(&str, T)]) -> Result<Option<T>> {
        let Some(value) = self.get(keyword) else { return Ok(None) };
        let chosen = choices.iter().find(|(name, _)| *name == value).map(|&(_, choice)| Some(choice));
        chosen.ok_or_else(|| {
            let names: Vec<_> = choices.iter().map(|(name, _)| *name).collect();
            self.refuse(keyword, format!("it must be one of {}", names.join(", ")))
        })
    }

    /// An error that says where the keyword got its value.
    pub fn refuse(&self, keyword: &str, reason: impl Display) -> Error {
        match self.0.get(keyword) {
            Some(parameter) => Error::invalid_input(&parameter.source, reason),
            None => Error::invalid_input(format!("the default for `{keyword}`"), reason),
        }
    }
}

fn unknown(key: &str, previous: &str, place: &str) -> Error {
    let is_a_word = key.chars().all(|c| c.is_ascii_alphanumeric() || "_-".contains(c));
    invalid(match closest(key, KEYWORDS.map(|(keyword, _)| keyword)) {
        Some(keyword) => format!("{place} has the unknown option {}; did you mean `{keyword}`?", quoted(key)),
        // It may be the rest of the password.
        None if previous == "password" || !is_a_word => format!(
            "{place} has an unknown option after `{previous}`; leave it out, or quote or percent-encode the value \
             that it is part of"
        ),
        None => format!(
            "{place} has the unknown option {}; leave it out, or if you meant a SQLite file, write `sqlite:PATH`",
            quoted(key)
        ),
    })
}

/// The section `[service]` of the user's service file, or else of the system's.
fn read_service(service: &str, environment: &Environment) -> Result<Pairs> {
    let own = environment.variable("PGSERVICEFILE").map(PathBuf::from);
    let system = environment.variable("PGSYSCONFDIR").map(|path| PathBuf::from(path).join("pg_service.conf"));
    let files =
        [own.or_else(|| environment.user_file(".pg_service.conf")), system.filter(|path| path.exists())];
    for path in files.into_iter().flatten() {
        let name = path.display().to_string();
        let text = std::fs::read_to_string(&path).map_err(|cause| Error::unreadable(&name, cause))?;
        let mut lines = text.lines().map(str::trim).filter(|line| !line.is_empty() && !line.starts_with('#'));
        if lines.any(|line| line == format!("[{service}]")) {
            let pair =
                |line: &str| line.split_once('=').map(|(key, value)| (key.to_owned(), value.to_owned()));
            let pairs: Option<_> = lines.take_while(|line| !line.starts_with('[')).map(pair).collect();
            return pairs
                .ok_or_else(|| Error::invalid_input(quoted(&name), "write each line as `key=value`"));
        }
    }
    Err(invalid("no service file has its `service`; add it to `~/.pg_service.conf`, or set `PGSERVICEFILE`"))
}
