//! Reading files of test cases and the definitions that they name, for `test` and `coverage`.

use std::path::{Path, PathBuf};

use statewright::verify::Case;
use statewright::{Chart, parse_json, printable};

use crate::failure::{Failure, Result};
use crate::stored::definition::Definition;
use crate::{Common, files};

/// Divides files into definitions and files of cases, in that order.
pub fn split_off_definitions<'a>(
    paths: &'a [PathBuf],
    common: &Common,
) -> (Vec<&'a PathBuf>, Vec<&'a PathBuf>) {
    paths.iter().partition(|path| is_definition(path, common))
}

/// A definition has `states`, and a case has not. A pipe can be read only once, so it is taken for cases.
fn is_definition(path: &Path, common: &Common) -> bool {
    if !path.is_file() {
        return false;
    }
    let json = files::read(path, common).ok().and_then(|bytes| parse_json(bytes).ok());
    json.is_some_and(|json| json.get("states").is_some())
}

/// Adds to the case each of `machines` that its own machine invokes or spawns, directly or through others. These replace
/// any that the case has under the same names.
pub fn add_machines(
    case: &mut Case,
    own: &Chart,
    file: &Path,
    machines: &[Definition],
    common: &Common,
) -> statewright::Result<()> {
    let mut unreached = Vec::from_iter(machines.iter().filter(|it| it.chart.text() != own.text()));
    let mut parents = vec![own];
    while let Some(parent) = parents.pop() {
        for child in unreached.extract_if(.., |it| parent.machines().contains(&it.machine.as_str())) {
            case.add_machine(&child.machine, &child.chart);
            parents.push(&child.chart);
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
