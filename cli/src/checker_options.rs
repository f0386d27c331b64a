//! The options by which `verify` and `paths` are told what may happen to a machine, and how far to look.

use indicatif::{ProgressBar, ProgressStyle};
use serde_json::Value;
use statewright::parse_json;
use statewright::verify::Checker;

use crate::failure::Result;
use crate::machines::Machines;
use crate::{Common, files};

#[derive(clap::Args)]
#[command(next_help_heading = "Surroundings", about = None, long_about = None)]
pub struct CheckerOptions {
    /// A JSON object to lay over the definition's memory
    #[arg(long, value_name = "JSON")]
    memory: Option<String>,
    /// Try an event with this data, as in --data 'pay={"amount": 40}'; repeat it for more
    #[arg(long, value_name = "EVENT=JSON", value_parser = assignment)]
    data: Vec<(String, Value)>,
    /// Let a field become any of these values before any input, as in --vary 'stock=[0, 5]'
    #[arg(long, value_name = "FIELD=LIST", value_parser = values)]
    vary: Vec<(String, Vec<Value>)>,
    /// Take it that this event never comes from outside
    #[arg(long, value_name = "EVENT")]
    without_event: Vec<String>,
    /// How many deferred events, or delayed sends or messages of one name, may pile up
    #[arg(long, value_name = "N", default_value_t = 3)]
    backlog: usize,
    /// The most items in a list that is made up for an `each`
    #[arg(long, value_name = "N", default_value_t = 3)]
    max_items: usize,
    /// Try every order of steps, even where that can change no verdict
    #[arg(long)]
    no_reduction: bool,
    /// Stop, incomplete, past this many configurations
    #[arg(long, value_name = "N", default_value_t = 1_000_000)]
    max_configurations: usize,
    /// Stop, incomplete, once the search takes up this much memory
    #[arg(long, value_name = "MIB", default_value_t = 1024)]
    max_memory: usize,
}

impl CheckerOptions {
    /// Runs a search, with its progress on the terminal.
    pub fn search<T>(
        &self,
        machines: &Machines,
        common: &Common,
        run: impl FnOnce(Checker) -> statewright::Result<T>,
    ) -> Result<T> {
        let mut checker = machines
            .checker()
            .memory(files::json_option("--memory", self.memory.as_deref())?)
            .backlog(self.backlog)
            .max_items(self.max_items)
            .max_configurations(self.max_configurations)
            .max_memory(self.max_memory.saturating_mul(1 << 20));
        checker = self.data.iter().fold(checker, |checker, (event, data)| checker.data(event, data.clone()));
        checker =
            self.vary.iter().fold(checker, |checker, (field, values)| checker.vary(field, values.clone()));
        checker = self.without_event.iter().fold(checker, Checker::without_event);
        if self.no_reduction {
            checker = checker.without_reduction();
        }

        let style = ProgressStyle::with_template("{elapsed}  {human_pos} configurations, {msg} still to try");
        let bar: ProgressBar =
            common.output.progress(0).with_style(style.expect("the template is well formed"));
        Ok(run(checker.on_progress(move |progress| {
            bar.set_position(progress.configurations as u64);
            bar.set_message(progress.waiting.to_string());
        }))?)
    }
}

fn assignment(written: &str) -> Result<(String, Value), String> {
    let (name, json) = written.split_once('=').ok_or("write a name, then `=`, then JSON")?;
    Ok((name.to_owned(), parse_json(json)?))
}

fn values(written: &str) -> Result<(String, Vec<Value>), String> {
    match assignment(written)? {
        (field, Value::Array(values)) => Ok((field, values)),
        _ => Err("write the values as a JSON list, such as [0, 5]".to_owned()),
    }
}
