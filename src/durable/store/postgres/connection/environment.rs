//! The variables and the home directory that libpq consults, as a value, so that a test can make up its own.

use std::collections::HashMap;
use std::path::PathBuf;

#[derive(Default)]
pub(super) struct Environment {
    pub variables: HashMap<String, String>,
    pub home: Option<PathBuf>,
}

impl Environment {
    pub fn of_process() -> Self {
        let text = |text: std::ffi::OsString| text.to_string_lossy().into_owned();
        let variables = std::env::vars_os().map(|(name, value)| (text(name), text(value)));
        Self {
            variables: variables.filter(|(name, _)| name.starts_with("PG")).collect(),
            home: if cfg!(windows) {
                std::env::var_os("APPDATA").map(Into::into)
            } else {
                std::env::home_dir()
            },
        }
    }

    pub fn variable(&self, name: &str) -> Option<&str> {
        self.variables.get(name).map(String::as_str).filter(|value| !value.is_empty())
    }

    /// One of the user's files, if it is there, by its path from the home directory on Unix.
    pub fn user_file(&self, path: &str) -> Option<PathBuf> {
        let path = match path {
            ".pgpass" if cfg!(windows) => "postgresql/pgpass.conf",
            ".pg_service.conf" if cfg!(windows) => "postgresql/.pg_service.conf",
            _ if cfg!(windows) => path.trim_start_matches('.'),
            _ => path,
        };
        Some(self.home.as_ref()?.join(path)).filter(|path| path.exists())
    }
}
