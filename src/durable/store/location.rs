//! Telling which database a location names, and refusing every other kind of connection string.
//!
//! Taken for a path, such a string would become a file and show in messages, with any password in it. For the same
//! reason no message from here repeats the location.

use std::borrow::Cow;

use percent_encoding::percent_decode_str;
use regex::Regex;

use crate::error::{Error, Result};

#[derive(Debug, PartialEq)]
pub(super) enum Location<'a> {
    /// The path of the file.
    Sqlite(Cow<'a, str>),
    /// A URL, or libpq's `key=value` pairs.
    Postgres(&'a str),
}

/// A URL, or a first pair with none of the semicolons that part other drivers' settings. A password may have one.
const LIBPQ_FORMS: &str = r"^\s*(postgres(ql)?://|[a-z_]+\s*=\s*('|[^\s;]*(\s|$))|password\s*=[^\s=]*(\s|$))";

/// Text that is neither a path nor one of our forms: a pattern, and what such text is. The first that matches counts.
const FOREIGN_FORMS: [(&str, &str); 11] = [
    (r"(^|[/\\])(\$[A-Za-z_(]|%[A-Za-z_]\w+%)|\$\{|\{\{", "it has a variable that was not expanded"),
    (r#"^\s*["'`]"#, "it is in quotes"),
    (r"^\s*\{", "it is a JSON object"),
    (r"(?i)^\s*jdbc:", "it is a JDBC URL"),
    (r"(?i)^\s*file:", "it is a `file:` URI"),
    (r"^[^/\\=]*=[^;]*;", "it is an ADO.NET or ODBC connection string"),
    (r"^[^/\\=]*=", "it is a setting, but not one of libpq's"),
    (
        r"(?i)://|^\s*[a-z][\w+.-]+:/|postgres(ql)?:|^\s*sqlite3?:",
        "it is a URL of another kind, or a mistyped one",
    ),
    (r"^\s*([\w.@-]+|\[[\w:]+\]):\d+(/|\s*$)", "it is a host and a port"),
    (r"(?i)(password|pwd)\s*=|:[^/\\]*@|^[^/\\]{2,}:.*@", "it seems to have a password in it"),
    (r"[\x00-\x1f]", "it has a line break or another control character"),
];

const OUR_FORMS: &str = "write PostgreSQL as `postgres://user@host/database` or `host=... dbname=...`, and SQLite as \
                         a path or, whatever the file's name, as `sqlite:PATH`";

impl<'a> Location<'a> {
    pub fn parse(text: &'a str) -> Result<Self> {
        if matches(LIBPQ_FORMS, text) {
            return Ok(Self::Postgres(text.trim_ascii()));
        }
        let path = match text.strip_prefix("sqlite:") {
            Some(rest) => path_in_url(rest)?,
            None => match FOREIGN_FORMS.iter().find(|(pattern, _)| matches(pattern, text)) {
                Some((_, form)) => return Err(invalid(format!("{form}; {OUR_FORMS}"))),
                None => text.into(),
            },
        };
        if path.trim().is_empty() || path == ":memory:" {
            return Err(invalid("give a file's path; for machines that live only in memory, use `System`"));
        }
        Ok(Self::Sqlite(path))
    }
}

pub(super) fn invalid(reason: impl std::fmt::Display) -> Error {
    Error::invalid_input("the database's location", reason)
}

fn matches(pattern: &str, text: &str) -> bool {
    Regex::new(pattern).expect("the patterns are constants").is_match(text)
}

/// Reads what follows `sqlite:` as sqlx does.
fn path_in_url(rest: &str) -> Result<Cow<'_, str>> {
    let (path, options) = rest.split_once('?').unwrap_or((rest, ""));
    // That one asks for what we do anyway.
    if !matches!(options, "" | "mode=rwc") {
        return Err(invalid("a `sqlite:` URL takes no option but `mode=rwc`; in a path, write `?` as `%3F`"));
    }
    if matches(r"(?i)\$[a-z_{(]|\{\{|;\s*(password|pwd)\s*=|:[^/\\]*@|[\x00-\x1f]", path) {
        return Err(invalid(
            "its path has a variable that was not expanded, a password or a control character; \
             if the file is really named so, percent-encode the name",
        ));
    }
    let path = path.strip_prefix("//").map_or(Ok(path), |path| match path.strip_prefix('/') {
        Some(":memory:") => Ok(":memory:"),
        // SQLAlchemy means the working directory by this, and sqlx the root.
        Some(name) if !name.is_empty() && !name.contains('/') => Err(invalid(
            "programs disagree on where `sqlite:///NAME` is; write `sqlite:NAME` or `sqlite:/NAME`",
        )),
        _ => Ok(path),
    })?;
    percent_decode_str(path).decode_utf8().map_err(|_| invalid("its path is not UTF-8 once it is decoded"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_path_is_taken_as_it_is() {
        for path in [
            "shop.db",
            "my shop.db",
            "100%.db",
            "a%20b%20c.db",
            "price$list.db",
            "ada@work.db",
            "backup-12:30.db",
            "./dbname=shop",
            "/srv/tenant=acme/shop.db",
            "/home/ada@work/postgres/shop.db",
            r"C:\Users\ada@work\shop.db",
            "C:/data/shop.db",
        ] {
            assert_eq!(Location::parse(path).unwrap(), Location::Sqlite(path.into()));
        }
    }

    #[test]
    fn a_sqlite_url_gives_its_path() {
        for (url, path) in [
            ("sqlite:shop.db", "shop.db"),
            ("sqlite://shop.db", "shop.db"),
            ("sqlite://data/shop.db?mode=rwc", "data/shop.db"),
            ("sqlite:/shop.db", "/shop.db"),
            ("sqlite:///srv/my%20shop.db", "/srv/my shop.db"),
            ("sqlite:////srv/shop.db", "//srv/shop.db"),
            ("sqlite:dbname=shop", "dbname=shop"),
            ("sqlite:%24DATABASE_URL", "$DATABASE_URL"),
        ] {
            assert_eq!(Location::parse(url).unwrap(), Location::Sqlite(path.into()));
        }
    }

    #[test]
    fn both_of_libpqs_forms_name_a_server() {
        for text in [
            "postgres://",
            "postgresql://ada@db/shop\n",
            "dbname=shop",
            " host = db password=a;b",
            "password=a;b host=db",
            "password='a;b=c'",
        ] {
            assert_eq!(Location::parse(text).unwrap(), Location::Postgres(text.trim()));
        }
    }

    #[test]
    fn any_other_form_is_refused_by_its_name() {
        for (text, form) in [
            ("$DATABASE_URL", "variable"),
            ("${DATABASE_URL:-shop.db}", "variable"),
            ("$(DATABASE_URL)", "variable"),
            ("%DATABASE_URL%", "variable"),
            ("data/$NAME.db", "variable"),
            ("{{ database }}", "variable"),
            ("sqlite:$FILE", "variable"),
            ("\"postgres://ada:secret@db/shop\"", "quotes"),
            (r#"{"host": "db", "password": "secret"}"#, "JSON"),
            ("jdbc:postgresql://db/shop?password=secret", "JDBC"),
            ("file:shop.db?mode=ro", "`file:`"),
            ("Host=h;Password=secret", "ADO.NET"),
            ("host=h;password=secret", "ADO.NET"),
            ("host=h; password=secret", "ADO.NET"),
            ("password=secret;host=h", "ADO.NET"),
            ("Driver={PostgreSQL Unicode};Server=h;Pwd=secret", "ODBC"),
            ("Data Source=shop.db", "setting"),
            ("DATABASE_URL=postgres://ada:secret@db/shop", "setting"),
            ("mysql://ada:secret@db/shop", "another kind"),
            ("postgresql+asyncpg://ada:secret@db/shop", "another kind"),
            ("psql 'postgresql://ada:secret@db/shop'", "another kind"),
            ("postgres:shop", "mistyped"),
            ("localhost:5432", "a host and a port"),
            ("[::1]:5432/shop", "a host and a port"),
            ("ada:secret@tcp(db)/shop", "password"),
            ("ada:secret/1@db", "password"),
            ("db/shop?password=secret", "password"),
            ("sqlite://ada:secret@db/shop", "password"),
            ("shop.db\n", "line break"),
            ("sqlite:shop.db?key=secret", "no option"),
            ("sqlite:///shop.db", "disagree"),
            ("sqlite::memory:", "only in memory"),
            ("sqlite:///:memory:", "only in memory"),
            ("sqlite://", "give a file's path"),
        ] {
            let said = Location::parse(text).expect_err(text).to_string();
            assert!(said.contains(form) && !said.contains("secret"), "{text}: {said}");
        }
    }
}
