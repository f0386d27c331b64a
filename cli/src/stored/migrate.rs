//! `statewright migrate`.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::json;
use statewright::durable::{Migrated, Migration, TimerChange};
use statewright::printable;

use super::database::{self, Database};
use super::definition::Source;
use super::steps::{cancelled_line, change_line, changed_field};
use crate::failure::{Failure, Result, Verdict};
use crate::narration::{detail, states};
use crate::output::{BAD, Output, STRONG, counted, styled};
use crate::{Common, files};

/// Move a machine's stored instances to a new definition
///
/// Each instance moves in a commit of its own, so it is safe to interrupt this and run it again. One that does not
/// fit keeps its old definition, and goes on working. So does one that could run into a failing expression, a broken
/// invariant or a deadlock that a new instance could not.
#[derive(clap::Args)]
pub struct Migrate {
    #[command(flatten)]
    source: Source,
    /// Only say what would happen
    #[arg(long, conflicts_with = "child")]
    dry_run: bool,
    /// Put the instances that are in the state OLD into NEW; repeat it for more
    #[arg(long, value_name = "OLD=NEW", value_parser = pair)]
    map: Vec<(String, String)>,
    /// Set fields as a definition's `assign` does, as in '{"payment.charge": "memory.charge"}'
    #[arg(long, value_name = "JSON")]
    assign: Vec<String>,
    /// Take this field out of memory, or reset it if the new definition has a default; repeat it for more
    #[arg(long, value_name = "FIELD")]
    remove: Vec<String>,
    /// Do not search for the faults that an instance could run into under the new definition
    #[arg(long)]
    force: bool,
    /// The budget of that search, for all instances together
    #[arg(long, value_name = "N", default_value_t = 1_000_000, conflicts_with = "force")]
    max_configurations: usize,
    /// Who did it, for the history
    #[arg(long, value_name = "NAME")]
    by: Option<String>,
    #[command(flatten)]
    database: Database,
}

impl Migrate {
    pub fn execute(self, common: &Common) -> Result<Verdict> {
        let (mapping, definition) = (self.mapping()?, self.source.load(common)?);
        let assignments = self
            .assign
            .iter()
            .map(|fields| files::json_option("--assign", Some(fields)))
            .collect::<Result<Vec<_>>>()?;
        self.database.with(database::existing(), common, async |runtime| {
            definition.store_children(runtime, common).await?;
            let migrate = runtime.migrate(&definition.machine, &definition.chart);
            let migrate = mapping.into_iter().fold(migrate, |migrate, (old, new)| migrate.map(old, new));
            let migrate = assignments.into_iter().fold(migrate, |migrate, fields| migrate.assign(fields));
            let migrate = self.remove.iter().fold(migrate, |migrate, field| migrate.remove(field));
            let migrate = self.by.iter().fold(migrate, |migrate, who| migrate.by(who));
            let migrate = if self.force { migrate } else { migrate.verify_within(self.max_configurations) };
            let migration = if self.dry_run { migrate.dry_run() } else { migrate }.await?;
            self.follow(migration, common.output).await
        })
    }

    fn mapping(&self) -> Result<BTreeMap<&str, &str>> {
        let mut mapping = BTreeMap::new();
        for (old, new) in &self.map {
            if mapping.insert(old.as_str(), new.as_str()).is_some_and(|other| other != new) {
                let message = format!("--map gives `{}` two new states; choose one", printable(old));
                return Err(Failure::unable("invalid_input", message));
            }
        }
        Ok(mapping)
    }

    async fn follow(&self, mut migration: Migration, output: Output) -> Result<Verdict> {
        if migration.total() == 0
            && !(self.assign.is_empty() && self.remove.is_empty() && self.map.is_empty())
        {
            output.warning("nothing_to_move", "every instance has this definition already, or one that differs only in layout, so no memory is changed; give it a new `version`");
        }
        let mut unseen = BTreeSet::from_iter(&self.remove);
        let progress = output.progress(migration.total());
        let (mut tally, mut told) = (Tally::default(), Ok(()));
        // A reader that has gone away must not leave a real migration half done.
        while (told.is_ok() || !self.dry_run)
            && let Some(batch) = migration.next().await?
        {
            batch.iter().for_each(|instance| tally.add(instance));
            unseen.retain(|field| {
                !batch.iter().any(|instance| instance.error().is_some() || changes_field(instance, field))
            });
            told =
                told.and_then(|()| progress.suspend(|| batch.iter().try_for_each(|each| tell(each, output))));
            progress.inc(batch.len() as u64);
        }
        drop(progress);
        told?;
        for field in unseen.iter().filter(|_| tally.moved > 0) {
            output.warning(
                "not_found",
                format_args!("--remove `{}` changes no instance; check its name", printable(field)),
            );
        }
        self.print_summary(&tally, output)?;
        Ok(Verdict::fine_if(tally.unfit == 0))
    }

    fn print_summary(
        &self,
        &Tally { moved, unfit, overdue, always, unchecked }: &Tally,
        output: Output,
    ) -> Result<()> {
        if unchecked > 0 {
            let advice = "raise --max-configurations, or look at one with `verify FILE --instance ID`";
            output.warning(
                "unchecked",
                format_args!(
                    "the search ran out of its budget for {}; {advice}",
                    counted(unchecked, "instance")
                ),
            );
        }
        if overdue > 0 {
            let (instances, fires) =
                (counted(overdue, "instance"), if self.dry_run { "would fire" } else { "fires" });
            output.warning("overdue", format_args!("in {instances}, a timer is overdue and {fires} at once"));
        }
        let (moves, takes) = if self.dry_run { ("would move", "would take") } else { ("moved", "will take") };
        let mut summary = format!("{} {moves}, {unfit} did not fit", counted(moved, "instance"));
        if unchecked > 0 {
            summary += &format!("; {unchecked} not fully checked");
        }
        if always > 0 {
            summary += &format!("; {always} {takes} an `always` transition at once");
        }
        if !output.is_json() {
            return output.text(summary);
        }
        // Programs take each line of standard output for an instance, so the count goes to standard error.
        if always > 0 {
            let note = json!({"severity": "note", "code": "always", "message": summary, "always": always});
            output.aside(&note, summary);
        }
        Ok(())
    }
}

#[derive(Default)]
struct Tally {
    moved: u64,
    unfit: u64,
    overdue: u64,
    always: u64,
    unchecked: u64,
}

impl Tally {
    fn add(&mut self, instance: &Migrated) {
        if instance.error().is_some() {
            self.unfit += 1;
            return;
        }
        self.moved += 1;
        self.unchecked += u64::from(instance.is_unchecked());
        self.overdue += u64::from(instance.timers().iter().any(TimerChange::is_overdue));
        self.always += u64::from(instance.takes_always());
    }
}

fn changes_field(instance: &Migrated, field: &str) -> bool {
    let is_within = |inner: &str, outer: &str| format!("{inner}.").starts_with(&format!("{outer}."));
    instance
        .changes()
        .iter()
        .map(changed_field)
        .any(|changed| is_within(&changed, field) || is_within(field, &changed))
}

fn pair(written: &str) -> Result<(String, String), &'static str> {
    let (old, new) = written.split_once('=').ok_or("write it as OLD=NEW, such as Unpaid=Open")?;
    Ok((old.to_owned(), new.to_owned()))
}

/// People are told only of the instances for which something changes, or that do not fit.
fn tell(instance: &Migrated, output: Output) -> Result<()> {
    let (id, from) = (printable(instance.id()), states(instance.from()));
    match instance.error() {
        _ if output.is_json() => output.json(instance),
        Some(error) => output.text(format_args!("{id} {} {error}", styled(BAD, "does not fit:"))),
        None => {
            let mut lines = vec![format!("{id} {from} -> {}", styled(STRONG, states(instance.to())))];
            lines.extend(instance.changes().iter().map(change_line));
            lines.extend(instance.timers().iter().map(timer_line));
            lines.extend(instance.cancelled().iter().map(cancelled_line));
            lines.extend(instance.takes_always().then(|| detail("takes", "an `always` transition at once")));
            let is_unchanged = lines.len() == 1 && instance.from() == instance.to();
            if is_unchanged { Ok(()) } else { output.text(lines.join("\n")) }
        }
    }
}

fn timer_line(timer: &TimerChange) -> String {
    let name = printable(timer.name());
    match timer.after() {
        Some(due) if timer.is_overdue() => {
            detail("starts", format_args!("{name}, due at {due} {}", styled(BAD, "OVERDUE: fires at once")))
        }
        Some(due) => detail("starts", format_args!("{name}, due at {due}")),
        None => detail("cancels", name),
    }
}
