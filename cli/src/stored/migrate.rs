//! `statewright migrate`.

use std::collections::BTreeMap;

use statewright::durable::{Migrated, Migration, TimerChange};
use statewright::printable;

use super::database::{self, Database};
use super::definition::Source;
use crate::Common;
use crate::failure::{Failure, Result, Verdict};
use crate::narration::{detail, states};
use crate::output::{BAD, Output, STRONG, counted, styled};

/// Move a machine's stored instances to a new definition
///
/// Each instance moves in a commit of its own, so it is safe to interrupt this and run it again. One that does not
/// fit keeps its old definition, and goes on working.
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
    /// Who did it, for the history
    #[arg(long, value_name = "NAME")]
    by: Option<String>,
    #[command(flatten)]
    database: Database,
}

impl Migrate {
    pub fn execute(self, common: &Common) -> Result<Verdict> {
        let (mapping, definition) = (self.mapping()?, self.source.load(common)?);
        self.database.with(database::existing(), common, async |runtime| {
            definition.store_children(runtime, common).await?;
            let migrate = runtime.migrate(&definition.machine, &definition.chart);
            let migrate = mapping.into_iter().fold(migrate, |migrate, (old, new)| migrate.map(old, new));
            let migrate = self.by.iter().fold(migrate, |migrate, who| migrate.by(who));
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
        let progress = output.progress(migration.total());
        let (mut moved, mut unfit, mut overdue, mut told) = (0_u64, 0_u64, 0_u64, Ok(()));
        // A reader that has gone away must not leave a real migration half done.
        while (told.is_ok() || !self.dry_run)
            && let Some(batch) = migration.next().await?
        {
            for instance in &batch {
                *if instance.error().is_some() { &mut unfit } else { &mut moved } += 1;
                overdue += u64::from(
                    instance.error().is_none() && instance.timers().iter().any(TimerChange::is_overdue),
                );
            }
            told =
                told.and_then(|()| progress.suspend(|| batch.iter().try_for_each(|each| tell(each, output))));
            progress.inc(batch.len() as u64);
        }
        drop(progress);
        told?;
        if overdue > 0 {
            let (instances, fires) =
                (counted(overdue, "instance"), if self.dry_run { "would fire" } else { "fires" });
            output.warning("overdue", format_args!("in {instances}, a timer is overdue and {fires} at once"));
        }
        if !output.is_json() {
            let verb = if self.dry_run { "would move" } else { "moved" };
            output.text(format_args!("{} {verb}, {unfit} did not fit", counted(moved, "instance")))?;
        }
        Ok(Verdict::fine_if(unfit == 0))
    }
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
        None if instance.from() == instance.to() && instance.timers().is_empty() => Ok(()),
        None => {
            let mut lines = vec![format!("{id} {from} -> {}", styled(STRONG, states(instance.to())))];
            lines.extend(instance.timers().iter().map(timer_line));
            output.text(lines.join("\n"))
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
