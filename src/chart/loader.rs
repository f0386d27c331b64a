//! The loader, which takes text through decoding, the cache, parsing and the checks to a chart.

use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use super::compile::compile;
use super::retry::QuickAttempts;
use super::settings::Settings;
use super::tables::Tables;
use super::{Chart, cache, warning_log};
use crate::definition::{Document, Problems, check_parsed_size, later_keys, schema, unreadable};
use crate::error::{Cause, Diagnostic, Error, Result, Severity};
use crate::limits::Limit;
use crate::text::quoted;

/// Loads charts with other limits or another retry policy than [`Chart::load`]. A chart keeps these settings,
/// and every machine that runs it follows them.
///
/// ```
/// use statewright::{Limit, Loader};
///
/// let chart = Loader::new().limit(Limit::Microsteps, 50_000).load(r#"{"states": [{"name": "Idle"}]}"#)?;
/// assert_eq!(chart.limit_of(Limit::Microsteps), 50_000);
/// # Ok::<(), statewright::Error>(())
/// ```
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct Loader {
    settings: Settings,
    skips_cache: bool,
    was_accepted: bool,
}

impl Loader {
    /// A loader with the default settings.
    pub fn new() -> Self {
        Self::default()
    }

    /// Raises or lowers a limit. One that [is fixed](Limit::is_fixed) stays as it is.
    pub fn limit(mut self, limit: Limit, value: usize) -> Self {
        self.settings.limits.set(limit, value);
        self
    }

    /// The value of a limit for the charts that this loads.
    pub fn limit_of(&self, limit: Limit) -> usize {
        self.settings.limits.get(limit)
    }

    /// Neither reads nor fills the [`cache`]. Use it for texts that are loaded once, such as drafts, which would
    /// push out the charts that are in use. Their warnings are not logged either.
    pub fn without_cache(mut self) -> Self {
        self.skips_cache = true;
        self
    }

    /// For a text that is stored in a database or in generated code, where nobody can correct it. It passed the
    /// checks of its day, so a misspelling that a later release catches is only a warning.
    pub(crate) fn accepted_before(mut self) -> Self {
        self.was_accepted = true;
        self
    }

    /// Sets `attempts` and `backoff` for the definitions whose own [`retry`](crate::manual::failures#the-policy)
    /// does not. The default is 3 attempts and 1 second.
    pub fn retry(mut self, attempts: u32, backoff: Duration) -> Self {
        self.settings.retry = QuickAttempts { attempts, backoff };
        self
    }

    /// As [`Chart::load`].
    pub fn load(&self, definition: impl AsRef<[u8]>) -> Result<Chart> {
        self.load_named(None, definition.as_ref())
    }

    /// As [`Chart::load_file`].
    pub fn load_file(&self, path: impl AsRef<Path>) -> Result<Chart> {
        let name = path.as_ref().to_string_lossy();
        let file = File::open(&path).map_err(|error| Error::unreadable(&name, error))?;
        self.load_from(&name, file)
    }

    /// Reads a definition to its end, or to the limit of size, and loads it. Errors call it `name`.
    pub fn load_from(&self, name: &str, source: impl Read) -> Result<Chart> {
        let most = self.settings.limits.get(Limit::DefinitionBytes) as u64;
        let mut bytes = Vec::new();
        source
            .take(most.saturating_add(1))
            .read_to_end(&mut bytes)
            .map_err(|error| Error::unreadable(name, error))?;
        self.load_named(Some(name), &bytes)
    }

    fn load_named(&self, file: Option<&str>, bytes: &[u8]) -> Result<Chart> {
        let chart = self
            .load_bytes(bytes)
            .map_err(|diagnostics| Error::InvalidDefinition { file: file.map(str::to_owned), diagnostics })?;
        if !self.skips_cache {
            warning_log::log_once(&chart, file);
        }
        Ok(chart)
    }

    fn load_bytes(&self, bytes: &[u8]) -> Result<Chart, Vec<Diagnostic>> {
        let (limit, most) = (Limit::DefinitionBytes, self.settings.limits.get(Limit::DefinitionBytes));
        if bytes.len() > most {
            let message = format!("the definition is past the limit {} of {most}", quoted(limit.name()));
            return Err(vec![*unreadable("", 0..0, Cause::Limit, &message, &limit.advice())]);
        }
        let decode = || crate::definition::decode(bytes).map_err(|diagnostic| vec![*diagnostic]);
        if self.skips_cache {
            return self.check(&decode()?).map(|(chart, _)| chart);
        }
        let cached = |text: &[u8]| cache::get(text, |chart| chart.0.settings == self.settings);
        if let Some(chart) = cached(bytes) {
            return Ok(chart);
        }
        let text = decode()?;
        // The cache knows a chart by its decoded text, which differs for a file saved on Windows.
        if text.as_bytes() != bytes
            && let Some(chart) = cached(text.as_bytes())
        {
            return Ok(chart);
        }
        cache::count_miss();
        let (chart, was_forgiven) = self.check(&text)?;
        // The cache would hand it to a load that must refuse it.
        if !was_forgiven {
            cache::put(&chart);
        }
        Ok(chart)
    }

    /// The chart, and whether it loads only because it was accepted before.
    fn check(&self, text: &str) -> Result<(Chart, bool), Vec<Diagnostic>> {
        let (mut tables, was_forgiven) = match self.compile(text) {
            Err(mut diagnostics) if self.was_accepted => {
                let fitting = later_keys::without_invalid_keys(text, &diagnostics)
                    .and_then(|text| self.compile(&text).ok());
                let Some((tables, _)) = fitting else { return Err(diagnostics) };
                diagnostics.iter_mut().for_each(|diagnostic| diagnostic.severity = Severity::Warning);
                (Tables { warnings: diagnostics, ..tables }, true)
            }
            compiled => compiled?,
        };
        tables.text = text.into();
        Ok((Chart(Arc::new(tables)), was_forgiven))
    }

    fn compile(&self, text: &str) -> Result<(Tables, bool), Vec<Diagnostic>> {
        let is_too_large = match check_parsed_size(text, self.limit_of(Limit::ParsedBytes)) {
            Err(diagnostic) if !self.was_accepted => return Err(vec![*diagnostic]),
            size => size.is_err(),
        };
        let mut problems = Problems::new(self.was_accepted);
        let document = Document::parse(text, &mut problems).map_err(|diagnostic| vec![*diagnostic])?;
        let is_ours = schema::check(document.root(), &mut problems);
        let tables = is_ours.then(|| compile(document.root(), &self.settings, &mut problems));
        let was_forgiven = is_too_large || problems.has_forgiven();
        match tables.filter(|_| !problems.has_errors()) {
            Some(tables) => Ok((Tables { warnings: document.diagnose(problems), ..tables }, was_forgiven)),
            None => Err(document.diagnose(problems)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_definition_that_was_accepted_may_use_a_later_key_for_something_else() {
        let text = r#"{"retry": "ask Ada", "events": {"go": {"private": "yes"}}, "transitions": [{"from": "A", "event": "go", "to": null}],
            "states": [{"name": "A", "invoke": [{"src": "s", "retry": {"attempts": 2, "jitter": "5s", "park_after": 1}}]}]}"#;
        let chart = Loader::new().accepted_before().load(text).unwrap();
        assert_eq!(
            (chart.text(), chart.warnings().len(), chart.tables().invokes[0].retry.attempts),
            (text, 4, 2)
        );
        assert!(Loader::new().load(text).is_err());
        assert!(Loader::new().accepted_before().load(text.replace("2,", "0,")).is_err());
    }

    #[test]
    fn a_definition_that_was_accepted_may_have_notes_named_like_the_keys_of_the_calendar() {
        let text = r#"{"timezone": "head office", "states": [{"name": "A", "invoke": [{"src": "s", "key": 7}]}], "transitions": [
            {"from": "A", "event": "go", "at": "memory.desk", "cron": "@daily", "timezone": 1, "to": null,
             "actions": [{"action_type": "pay", "key": "in the safe"}, {"raise": "paid", "key": "'a'"}]}]}"#;
        let chart = Loader::new().accepted_before().load(text).unwrap();
        assert!(chart.tables().timers.is_empty() && chart.tables().calls[0].key.is_none());
    }
}
