//! `statewright test`.

use std::path::{Path, PathBuf};

use serde_json::json;
use statewright::verify::Case;
use statewright::{Chart, Diagnostic, Error, Severity, printable};

use crate::cases::{add_machines, beside, read_cases, split_off_definitions};
use crate::failure::{Failure, Result, Verdict};
use crate::import::Source;
use crate::output::{BAD, styled};
use crate::stored::definition::Definition;
use crate::{Common, files};

/// Run files of cases
#[derive(clap::Args)]
pub struct Test {
    /// Files of cases as JSON Lines, or - for standard input, and the definitions of machines that theirs invoke or spawn
    #[arg(required = true, value_name = "CASES")]
    files: Vec<PathBuf>,
    /// Import each definition from this format first
    #[arg(long, value_name = "FORMAT")]
    from: Option<Source>,
}

impl Test {
    pub fn execute(self, common: &Common) -> Result<Verdict> {
        let (mut passed, mut failed) = (0, 0);
        let (definitions, cases) = split_off_definitions(&self.files, common);
        // With no other file, one that looks like a definition gets the error of a file of cases.
        let (definitions, cases) = if cases.is_empty() { (cases, definitions) } else { (definitions, cases) };
        let machines: Vec<_> =
            definitions.iter().map(|path| Definition::load(path, None, common)).collect::<Result<_>>()?;
        for path in cases {
            for mut case in read_cases(path, common)? {
                if self.run(&mut case, path, &machines, common)? {
                    passed += 1;
                } else {
                    failed += 1;
                }
            }
        }
        let summary = format!("{passed} passed, {failed} failed");
        common.output.result(&json!({"passed": passed, "failed": failed}), summary)?;
        Ok(Verdict::fine_if(failed == 0))
    }

    /// Whether the case passed. People hear only of those that did not.
    fn run(&self, case: &mut Case, path: &Path, machines: &[Definition], common: &Common) -> Result<bool> {
        let chart = self
            .chart(case, path, common)?
            .and_then(|chart| add_machines(case, &chart, path, machines, common).map(|()| chart));
        let fault = match chart {
            Ok(chart) => case.run(&chart).err().map(|mismatch| (json!(mismatch), mismatch.to_string())),
            Err(error @ Error::Unreadable { .. }) => {
                return Err(Failure::reading(format!("{}:{}", files::name(path), case.line()))(error));
            }
            Err(error) => Some((json!({"error": error}), unloadable(&error))),
        };
        let (file, passed) = (files::name(path), fault.is_none());
        let mut line = json!({"name": case.name(), "file": file, "line": case.line(), "ok": passed});
        match fault {
            Some((details, message)) => {
                let place = format!("{} ({file}:{})", case.name(), case.line());
                let text = format!("{} {}\n    {message}", styled(BAD, "FAILED"), printable(&place));
                (line["message"], line["mismatch"]) = (message.into(), details);
                common.output.result(&line, text)?;
            }
            None if common.output.is_json() => common.output.json(&line)?,
            None => {}
        }
        Ok(passed)
    }

    /// The inner error fails the case, and the outer one the command.
    fn chart(&self, case: &Case, path: &Path, common: &Common) -> Result<statewright::Result<Chart>> {
        let file = case.definition_path().map(|definition| beside(path, definition));
        let inline = case.inline_definition().unwrap_or_default();
        let imported = match (self.from, file) {
            (None, Some(file)) => return Ok(common.loader.load_file(file)),
            (None, None) => return Ok(common.loader.load(inline)),
            (Some(format), Some(file)) => format.import(&files::read_to_import(&file)?),
            (Some(format), None) => format.import(inline.as_bytes()),
        };
        Ok(imported.and_then(|conversion| common.loader.load(conversion.text())))
    }
}

/// Lines and columns within an inline definition are not those of the file, so its errors go by pointer.
fn unloadable(error: &Error) -> String {
    let Error::InvalidDefinition { file: None, diagnostics, .. } = error else { return error.to_string() };
    let describe = |each: &Diagnostic| {
        format!("at `definition{}`: {}; {}", printable(each.pointer()), each.message(), each.suggestion())
    };
    let errors = diagnostics.iter().filter(|each| each.severity() == Severity::Error);
    errors.map(describe).collect::<Vec<_>>().join("\n    ")
}
