//! `statewright check`.

use std::path::{Path, PathBuf};

use serde_json::json;
use statewright::{Chart, Error, Severity, printable};

use crate::failure::{Failure, Result, Verdict};
use crate::output::{BAD, GOOD, counted, styled};
use crate::{Common, files};

/// Report every error and warning in definitions
#[derive(clap::Args)]
pub struct Check {
    /// Definitions, or - for standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Fail on warnings too
    #[arg(long)]
    deny_warnings: bool,
}

impl Check {
    pub fn execute(self, common: &Common) -> Result<Verdict> {
        self.files.iter().try_fold(Verdict::Fine, |worst, path| Ok(worst.max(self.check(path, common)?)))
    }

    fn check(&self, path: &Path, common: &Common) -> Result<Verdict> {
        let (name, output) = (files::name(path), common.output);
        let loaded = match files::load_quietly(path, common) {
            Err(error @ Error::Unreadable { .. }) => return Ok(output.failure(&Failure::from(error))),
            loaded => loaded,
        };
        let diagnostics = loaded.as_ref().map_or_else(Error::diagnostics, Chart::warnings);
        let errors = diagnostics.iter().filter(|each| each.severity() == Severity::Error).count();
        let warnings = diagnostics.len() - errors;
        let ok = loaded.is_ok() && (warnings == 0 || !self.deny_warnings);

        let mut line = json!({"file": name, "ok": ok, "diagnostics": diagnostics});
        let mut summary = match &loaded {
            Ok(chart) if ok => format!("{}, {}", styled(GOOD, "ok"), counted(chart.states().len(), "state")),
            _ => styled(BAD, counted(errors, "error")).to_string(),
        };
        if warnings > 0 {
            summary += &format!(", {}", counted(warnings, "warning"));
        }
        if let Err(error) = &loaded {
            line["error"] = json!({"code": error.code(), "message": error.to_string()});
        }
        if !output.is_json() {
            output.diagnostics(&name, diagnostics);
        }
        output.result(&line, format_args!("{}: {summary}", printable(&name)))?;
        Ok(Verdict::fine_if(ok))
    }
}
