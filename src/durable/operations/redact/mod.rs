//! Erasing fields from an instance and its children, now and in all of their history.
//!
//! The whole family is checked first, so a refusal has changed nothing. Then each gets a revision without the values,
//! parents first, and its journal is rewritten, children first. So a second run can still learn the values from the parent.

mod past;
mod present;
mod rows;
mod selector;
mod survey;
mod values;

use std::collections::BTreeSet;
use std::fmt::{self, Debug, Formatter};
use std::time::Duration;

use serde::Serialize;
use serde_json::json;

use self::survey::Survey;
use super::author;
use crate::durable::instance::{AttemptError, Guard, Instances};
use crate::durable::journal::Account;
use crate::durable::store::Identity;
use crate::error::{Error, Result};
use crate::event::instance_id;
use crate::machine::shared::actor::BoxFuture;
use crate::step::outcome::report::{Report, ReportKind};
use crate::text::{Name, choose_from, quoted};

const CHILDREN_AT_ONCE: u64 = 256;
/// How long to wait for SQLite's readers.
const FOR_READERS: Duration = Duration::from_secs(3);

/// A redaction that is about to be made. Await it. It is safe to interrupt, and to run again.
///
/// A field is a key of memory or a dotted path, which goes on into each item of a list. A child also loses the fields
/// in which it has had one of those values. Who did what and when, and from which states to which, stay.
///
/// # Errors
/// [`Error::InUse`] while pending work holds the values, [`Error::InvariantFailed`] if an instance that has not finished
/// needs them, and [`Error::NotFound`] for a field that none of the family has ever had. Nothing has changed then.
/// [`Error::TracesRemain`] if all is done but for SQLite's log.
#[must_use = "nothing happens until it is awaited"]
pub struct Redact<'a> {
    instances: &'a Instances,
    id: Result<Name>,
    fields: Vec<String>,
    by: Result<Option<Name>>,
}

/// What a redaction has done. It serializes as `{"id", "revision", "instances", "copies"}`.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
pub struct Redacted {
    id: String,
    /// The revision that says so in the history.
    revision: u64,
    /// How many instances it took in, with the children.
    instances: u64,
    /// The fields that were not named, and that have or have had one of the values.
    copies: BTreeSet<String>,
}

impl Redacted {
    /// The revision that says so in the instance's history.
    pub fn revision(&self) -> u64 {
        self.revision
    }

    /// How many instances it took in: the one that was named, and all below it.
    pub fn instances(&self) -> u64 {
        self.instances
    }

    /// The fields that were not named, and that have or have had one of the values. Redact them too, unless it is by chance.
    pub fn copies(&self) -> &BTreeSet<String> {
        &self.copies
    }
}

pub(in crate::durable) async fn erase_traces(instances: &Instances) -> Result<()> {
    match instances.store.erase_traces(FOR_READERS.min(instances.settings.store_timeout)).await? {
        true => Ok(()),
        false => Err(Error::TracesRemain { what: instances.store.name().to_owned() }),
    }
}

impl<'a> Redact<'a> {
    pub(in crate::durable) fn new(instances: &'a Instances, id: &str, fields: Vec<String>) -> Self {
        Self { instances, id: instance_id(id), fields, by: Ok(None) }
    }

    /// Says who did it, for the history.
    pub fn by(mut self, who: impl AsRef<str>) -> Self {
        self.by = author(who.as_ref());
        self
    }

    async fn run(self) -> Result<Redacted> {
        let (instances, id, _admitted) = (self.instances, self.id.clone()?, self.instances.admit()?);
        self.by.clone()?;
        if self.fields.is_empty() {
            return Err(Error::invalid_input("the redaction", "name at least one field"));
        }
        let (root, survey) = (instances.read(&id).await?, Survey::of_fields(&self.fields));
        self.fields.iter().try_for_each(|name| survey::refuse_position(name, root.record.memory()))?;
        if let Some((feed, child)) = instances.store.feed_with_deleted(&id).await? {
            let holder = format!(
                "the feed {}, in its entries of the deleted {},",
                quoted(&feed.unwrap_or_default()),
                quoted(&child)
            );
            return Err(Error::InUse {
                id: id.into(),
                holder,
                advice: "read and acknowledge them, or remove the feed".into(),
            });
        }
        let found = self.check(&root.identity, survey.clone(), false).await?;
        let is_found = |name: &&String| {
            found.contains(*name) || name.rsplit('.').next().is_some_and(|last| found.contains(last))
        };
        if let Some(name) = self.fields.iter().find(|name| !is_found(name)) {
            let known = Vec::from_iter(root.record.memory().keys().map(String::as_str));
            return Err(Error::not_found(
                "field",
                name,
                format!("{} has never had it; {}", quoted(&id), choose_from(name, &known)),
            ));
        }
        let mut done = Redacted { id: id.into(), ..Redacted::default() };
        done.revision = self.erase(&root.identity, survey, false, &mut done).await?;
        erase_traces(instances).await.map(|()| done)
    }

    /// What the instance must lose, given what its parent must.
    async fn survey(&self, instance: &Identity, mut survey: Survey, is_child: bool) -> Result<Survey> {
        if is_child {
            survey.add_inherited(self.instances, instance).await?;
        }
        survey.add_history(self.instances, instance).await.map(|()| survey)
    }

    /// The instance's children, each with its machine.
    async fn children(&self, parent: &Identity) -> Result<Vec<(Identity, Name)>> {
        let (mut children, mut last) = (Vec::new(), Name::default());
        while let page = self.instances.store.children(parent, &last, CHILDREN_AT_ONCE).await?
            && let Some(end) = page.last()
        {
            last = end.identity.id.clone();
            children
                .extend(page.iter().filter_map(|row| Some((row.identity.clone(), row.machine()?.clone()))));
        }
        Ok(children)
    }

    /// Fails if anything in the instance or below it stands in the way. It gives the fields that any of them has had.
    fn check<'s>(
        &'s self,
        instance: &'s Identity,
        survey: Survey,
        is_child: bool,
    ) -> BoxFuture<'s, Result<BTreeSet<String>>> {
        Box::pin(async move {
            let survey = self.survey(instance, survey, is_child).await?;
            let record = self.instances.read(&instance.id).await?.record;
            present::redacted(&record, &survey)?;
            present::check_kept_events(self.instances, &record, &survey).await?;
            let mut found = survey.found.clone();
            for (child, machine) in self.children(instance).await? {
                found.extend(unless_deleted(
                    self.check(&child, survey.for_child(&record.chart, &machine), true).await,
                )?);
            }
            Ok(found)
        })
    }

    /// Gives the revision that the instance has got.
    fn erase<'s>(
        &'s self,
        instance: &'s Identity,
        survey: Survey,
        is_child: bool,
        done: &'s mut Redacted,
    ) -> BoxFuture<'s, Result<u64>> {
        Box::pin(async move {
            let mut survey = self.survey(instance, survey, is_child).await?;
            let mut guard = self.instances.lock_for_caller(instance.id.clone()).await?;
            let revision = loop {
                match self.try_commit(&mut guard, instance, &mut survey).await {
                    Ok(revision) => break revision,
                    Err(error) => guard.recover(error).await?,
                }
            };
            let chart = guard.cached_or_read().await?.record.chart.clone();
            drop(guard);
            for (child, machine) in self.children(instance).await? {
                unless_deleted(self.erase(&child, survey.for_child(&chart, &machine), true, done).await)?;
            }
            past::erase(self.instances, instance, &survey, revision).await?;
            done.copies.extend(survey.copies(self.instances, instance).await?);
            done.instances += 1;
            Ok(revision)
        })
    }

    async fn try_commit(
        &self,
        guard: &mut Guard<'_>,
        identity: &Identity,
        survey: &mut Survey,
    ) -> Result<u64, AttemptError> {
        let (instance, _) = guard.read(None).await?;
        if instance.identity != *identity {
            return Err(Error::no_such_instance(&identity.id).into());
        }
        survey.add(instance.record.memory().clone().into());
        let mut new = present::redacted(&instance.record, survey)?;
        // A child that has yet to start has none of the values, and its start must be its first revision.
        if new.revision() == 0 {
            return Ok(0);
        }
        let from = new.states().into_iter().map(str::to_owned).collect();
        let report =
            new.status.revise(new.chart.tables(), ReportKind::Redacted, from, self.instances.store.now());
        let report = Report { data: json!({"fields": self.fields}), ..report };
        instance.replace(new)?;
        instance.rewrite_tasks();
        instance
            .save(self.instances, Some(Account { by: self.by.clone()?, ..instance.account(report) }))
            .await?;
        Ok(instance.record.revision())
    }
}

fn unless_deleted<T: Default>(result: Result<T>) -> Result<T> {
    if let Err(Error::NotFound { .. }) = result { Ok(T::default()) } else { result }
}

impl<'a> IntoFuture for Redact<'a> {
    type Output = Result<Redacted>;
    type IntoFuture = BoxFuture<'a, Self::Output>;

    fn into_future(self) -> Self::IntoFuture {
        Box::pin(self.run())
    }
}

impl Debug for Redact<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.debug_struct("Redact").field("id", &self.id).field("fields", &self.fields).finish_non_exhaustive()
    }
}
