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

    /// Makes it, and each of its children, the definition that new instances get.
    pub async fn store(&self, runtime: &Runtime, common: &Common) -> Result<()> {
        self.store_children(runtime, common).await?;
        self.store_alone(runtime, common).await
    }

    pub async fn store_children(&self, runtime: &Runtime, common: &Common) -> Result<()> {
        for child in &self.children {
            child.store_alone(runtime, common).await?;
        }
        Ok(())
    }

    async fn store_alone(&self, runtime: &Runtime, common: &Common) -> Result<()> {
        let old = runtime.chart(&self.machine).await.ok();
        runtime.define(&self.machine, &self.chart).await?;
        if old.is_some_and(|old| old.text() != self.chart.text()) {
            let machine = printable(&self.machine);
            let message = format!(
                "`{machine}` has a new definition; earlier instances keep theirs until you `migrate`"
            );
            common.output.note("new_definition", message);
        }
        Ok(())
    }
}
