//! `statewright test`.

use std::path::{Path, PathBuf};

use serde_json::json;
use statewright::verify::Case;
use statewright::{Chart, Diagnostic, Error, Severity, printable};

use crate::failure::{Failure, Result, Verdict};
use crate::import::Source;
use crate::machines::apart_from_cases;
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
        let (definitions, cases) = apart_from_cases(&self.files, common);
        // With no other file, one that looks like a definition gets the error of a file of cases.
        let (definitions, cases) = if cases.is_empty() { (cases, definitions) } else { (definitions, cases) };
        let machines: Vec<_> =
            definitions.iter().map(|path| Definition::load(path, None, common)).collect::<Result<_>>()?;
        for path in cases {
            for mut case in read_cases(path, common)? {
                *(if self.run(&mut case, path, &machines, common)? { &mut passed } else { &mut failed }) += 1;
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

/// Gives the case those of the machines that its own leads to, in place of any that it has under their names.
pub fn add_machines(
    case: &mut Case,
    own: &Chart,
    file: &Path,
    machines: &[Definition],
    common: &Common,
) -> statewright::Result<()> {
    let (mut open, mut left) =
        (vec![own], Vec::from_iter(machines.iter().filter(|it| it.chart.text() != own.text())));
    while let Some(parent) = open.pop() {
        for child in left.extract_if(.., |it| parent.machines().contains(&it.machine.as_str())) {
            case.add_machine(&child.machine, &child.chart);
            open.push(&child.chart);
        }
    }
    case.load_machines(&common.loader, |path| beside(file, path))
}

/// A file with no case in it would pass for ever.
pub fn read_cases(path: &Path, common: &Common) -> Result<Vec<Case>> {
    let name = files::name(path);
    let cases = Case::read_all(files::read(path, common)?).map_err(Failure::reading(&name))?;
    if cases.is_empty() {
        let message = format!("`{}` has no cases; write one JSON object on each line", printable(&name));
        return Err(Failure::unable("invalid_input", message));
    }
    Ok(cases)
}

/// A definition's path counts from the file of cases or, if nothing is there, from the current directory.
pub fn beside(cases: &Path, definition: &Path) -> PathBuf {
    let near = cases.parent().unwrap_or(cases).join(definition);
    if !near.exists() && definition.exists() { definition.to_owned() } else { near }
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
