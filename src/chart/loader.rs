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
use crate::definition::level::{self, Level};
use crate::definition::{Document, Problems, check_parsed_size, schema, unreadable};
use crate::error::{Cause, Diagnostic, Error, Result};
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
    accepted_at: Option<Level>,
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
    /// checks of its day, so a misspelling that a later release catches is only a warning, and keys above its level are
    /// still notes. The first call decides.
    pub(crate) fn accepted_at(mut self, level: Level) -> Self {
        self.accepted_at.get_or_insert(level);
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
        let fits = |chart: &Chart| chart.0.settings == self.settings && chart.0.level <= self.highest_level();
        let cached = |text: &[u8]| cache::get(text, fits);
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

    fn highest_level(&self) -> Level {
        self.accepted_at.unwrap_or(level::LATEST)
    }

    /// The chart, and whether it loads as it does only because it was accepted before.
    fn check(&self, text: &str) -> Result<(Chart, bool), Vec<Diagnostic>> {
        let was_accepted = self.accepted_at.is_some();
        let is_too_large = match check_parsed_size(text, self.limit_of(Limit::ParsedBytes)) {
            Err(diagnostic) if !was_accepted => return Err(vec![*diagnostic]),
            size => size.is_err(),
        };
        let mut problems = Problems::new(was_accepted);
        let mut document = Document::parse(text, &mut problems).map_err(|diagnostic| vec![*diagnostic])?;
        let level = document.keep_up_to(self.highest_level(), &mut problems);
        let is_ours = schema::check(document.root(), &mut problems);
        let tables = is_ours.then(|| compile(document.root(), &self.settings, &mut problems));
        let was_forgiven = is_too_large || problems.has_forgiven();
        let Some(tables) = tables.filter(|_| !problems.has_errors()) else {
            return Err(document.diagnose(problems));
        };
        let tables = Tables { text: text.into(), level, warnings: document.diagnose(problems), ..tables };
        Ok((Chart(Arc::new(tables)), was_forgiven))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_definition_that_was_accepted_may_use_a_later_key_for_something_else() {
        let text = r#"{"retry": "ask Ada", "events": {"go": {"private": "yes"}}, "transitions": [{"from": "A", "event": "go", "to": null}],
            "states": [{"name": "A", "invoke": [{"src": "s", "retry": {"attempts": 2, "jitter": "5s", "park_after": 1}}]}]}"#;
        let chart = Loader::new().accepted_at(level::FIRST).load(text).unwrap();
        assert_eq!(
            (chart.text(), chart.warnings().len(), chart.tables().invokes[0].retry.attempts),
            (text, 4, 2)
        );
        assert!(Loader::new().load(text).is_err());
        assert!(Loader::new().accepted_at(level::FIRST).load(text.replace("2,", "0,")).is_err());
    }

    #[test]
    fn a_definition_that_was_accepted_may_have_notes_named_like_the_keys_of_the_calendar() {
        let text = r#"{"timezone": "head office", "states": [{"name": "A", "invoke": [{"src": "s", "key": 7}]}], "transitions": [
            {"from": "A", "event": "go", "at": "memory.desk", "cron": "@daily", "timezone": 1, "to": null,
             "actions": [{"action_type": "pay", "key": "in the safe"}, {"raise": "paid", "key": "'a'"}]}]}"#;
        let chart = Loader::new().accepted_at(level::FIRST).load(text).unwrap();
        assert!(chart.tables().timers.is_empty() && chart.tables().calls[0].key.is_none());
    }

    #[test]
    fn a_note_stays_a_note_even_where_it_would_make_sense_as_a_key() {
        let text = r#"{"memory": {"invoke": [{"key": 1}]}, "events": {"go": {"private": true}}, "states": [
            {"name": "A", "states": [{"name": "B", "invoke": [{"src": "s", "each": "[1, 2]", "concurrency": 2}],
             "on_exit_actions": [{"action_type": "pay", "key": "'a'"}]}]}], "transitions": [{"from": "B", "event": "go", "to": "B"}]}"#;
        // In this order, so that each reading could be taken from the cache for the other.
        let [old, new, old_again] = [level::FIRST, level::LATEST, level::FIRST]
            .map(|level| Loader::new().accepted_at(level).load(text).unwrap());
        assert!(new.tables().invokes[0].each.is_some() && new.warnings().is_empty());
        assert_ne!(new.definition_id(), old.definition_id());
        for old in [old, old_again] {
            assert!(old.tables().invokes[0].each.is_none() && old.tables().calls[0].key.is_none());
            assert_eq!((old.warnings().len(), &old.tables().memory), (4, &new.tables().memory));
        }
    }

    #[test]
    fn no_number_or_mix_of_notes_stops_a_definition_that_was_accepted() {
        let send = serde_json::json!({"send": "go", "input": "the form", "spawn": true});
        let transition = |n| serde_json::json!({"from": "A", "event": format!("e{n}"), "to": "A", "at": "desk", "actions": [send]});
        let text = serde_json::json!({
            "states": [{"name": "A", "invoke": [{"src": "s", "each": "is weighed", "concurrency": 2, "settle": true}]}],
            "transitions": Vec::from_iter((0..300).map(transition)),
        });
        let chart = Loader::new().accepted_at(level::FIRST).load(text.to_string()).unwrap();
        assert_eq!(chart.tables().transitions.len(), 300);
    }
}
