//! The definition that a command is to store, and the name of its machine.

use std::path::{Path, PathBuf};

use statewright::durable::Runtime;
use statewright::{Chart, printable};

use crate::failure::{Failure, Result};
use crate::{Common, files};

#[derive(clap::Args)]
pub struct Source {
    /// The definition, or - for standard input
    pub file: PathBuf,
    /// The machine's name [default: the definition's id, or else its file's stem]
    #[arg(long, value_name = "NAME")]
    machine: Option<String>,
    /// The definition of a machine that this one invokes, to be stored with it; repeat it for more
    #[arg(long, value_name = "FILE")]
    child: Vec<PathBuf>,
}

pub struct Definition {
    pub machine: String,
    pub chart: Chart,
    children: Vec<Self>,
}

impl Source {
    pub fn load(&self, common: &Common) -> Result<Definition> {
        let children = self.child.iter().map(|path| Definition::load(path, None, common));
        let children = children.collect::<Result<_>>()?;
        Ok(Definition { children, ..Definition::load(&self.file, self.machine.as_deref(), common)? })
    }
}

impl Definition {
    pub fn load(path: &Path, name: Option<&str>, common: &Common) -> Result<Self> {
        let chart = files::load(path, common)?;
        let stem = path.file_stem().and_then(|stem| stem.to_str()).filter(|_| !files::is_standard(path));
        let machine = name.or(chart.id()).or(stem).ok_or_else(|| {
            let file = printable(&files::name(path)).to_string();
            Failure::unable("invalid_input", format!("the machine in `{file}` has no name; give it an `id`"))
        })?;
        Ok(Self { machine: machine.to_owned(), chart, children: Vec::new() })
    }

    /// Stores it for the instances that this command makes.
    pub async fn store(&self, runtime: &Runtime, common: &Common) -> Result<()> {
        self.store_children(runtime, common).await?;
        self.note_if_new(runtime.define_here(&self.machine, &self.chart), runtime, common).await
    }

    /// Other processes start the children, so these are stored for all.
    pub async fn store_children(&self, runtime: &Runtime, common: &Common) -> Result<()> {
        for child in &self.children {
            child.note_if_new(runtime.define(&child.machine, &child.chart), runtime, common).await?;
        }
        Ok(())
    }

    async fn note_if_new(
        &self,
        store: impl Future<Output = statewright::Result<()>>,
        runtime: &Runtime,
        common: &Common,
    ) -> Result<()> {
        let before = self.latest(runtime).await?;
        store.await?;
        if before.is_some() && before != self.latest(runtime).await? {
            let machine = printable(&self.machine);
            let message = format!(
                "`{machine}` has a new definition; earlier instances keep theirs until you `migrate`"
            );
            common.output.note("new_definition", message);
        }
        Ok(())
    }

    async fn latest(&self, runtime: &Runtime) -> Result<Option<String>> {
        let stored = runtime.machines().await?.into_iter().find(|stored| stored.name() == self.machine);
        Ok(stored.map(|stored| stored.definition_id().to_owned()))
    }
}
