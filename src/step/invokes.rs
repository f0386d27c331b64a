//! What a step schedules for an invoke, and the ids of its children.

use serde_json::Value;
use uuid::Uuid;

use super::Step;
use super::key::chosen_key;
use crate::agenda::task::{Standing, Task, TaskKey};
use crate::agenda::work::{Ending, InvokeResult, InvokeRun, Item, Part, Stage, Work};
use crate::chart::ids::InvokeId;
use crate::chart::tables::{Each, Move};
use crate::error::{Error, Result};
use crate::expr::{Env, MachineView};
use crate::json::{self, MAX_DEPTH};
use crate::limits::Limit;
use crate::text::{Name, quoted};

impl Step<'_> {
    /// Without `has_clock`, its timeout counts from its first attempt.
    pub fn arm_invoke(&mut self, id: InvokeId, has_clock: bool) -> Result<()> {
        let runs = match &self.tables[id].each {
            Some(each) => self.runs_for_each(id, each)?,
            None => vec![self.run(id, Part::Only, &self.env())?],
        };
        let has_ended = runs[0].standing == Standing::Spent;
        let timeout = Task::timeout(self.tables, id, self.now).filter(|_| has_clock && !has_ended);
        self.draft.extras_mut().scheduled.extend(runs.into_iter().chain(timeout));
        Ok(())
    }

    /// The whole, and then its items or else its result.
    fn runs_for_each(&self, id: InvokeId, each: &Each) -> Result<Vec<Task>> {
        let (items, whole) = (self.items(each, &self.env())?, self.run(id, Part::Whole, &self.env())?);
        if items.is_empty() {
            // It waits for nothing outside, so a loop through it is a chain.
            let chain = self.chain() + 1;
            self.check_chain(chain)?;
            let result = InvokeResult::new(id, Ending::Done(items.into()));
            let result = Task::new(Work::Result(result.into()), whole.due, chain);
            return Ok(vec![Task { standing: Standing::Spent, ..whole }, result]);
        }
        let mut runs = vec![Task { standing: Standing::Waiting, ..whole }];
        let mut keys = foldhash::HashMap::default();
        for (index, item) in (0..).zip(&items) {
            let env = Env { item: Some(&(item, index)), ..self.env() };
            let run = self.run(id, Part::Item(Item { index, stage: Stage::Idle }), &env)?;
            if let (TaskKey::Stored(key), Some(expr)) = (run.key, &self.tables[id].key)
                && let Some(earlier) = keys.insert(key, index)
            {
                return Err(expr.failure(format!(
                    "it gives the items {earlier} and {index} the same key, so one of them would be taken for a repeat \
                     and not be done; make `index`, or a field in which they differ, part of it"
                )));
            }
            runs.push(Task {
                standing: if index == 0 { Standing::Queued } else { Standing::Waiting },
                ..run
            });
        }
        Ok(runs)
    }

    fn items(&self, each: &Each, env: &Env<'_>) -> Result<Vec<Value>> {
        match each.list.value(env)? {
            Value::Array(items) => self.check_length(&items, each.list.text()).map(|()| items),
            other => Err(each
                .list
                .failure(format!("`each` needs a list, and this gives {}", json::a_type(&other)))),
        }
    }

    pub(super) fn check_length(&self, items: &[Value], expression: &str) -> Result<()> {
        let limits = &self.tables.settings.limits;
        if items.len() > limits.get(Limit::ListItems).min(u32::MAX as usize) {
            let what = format!("the list of {} items that {} gives", items.len(), quoted(expression));
            return Err(Error::past(Limit::ListItems, limits, what));
        }
        Ok(())
    }

    fn run(&self, id: InvokeId, part: Part, env: &Env<'_>) -> Result<Task> {
        let (invoke, is_whole) = (&self.tables[id], part == Part::Whole);
        let input = if is_whole { Value::Null } else { invoke.input.fill(env)? };
        if !json::nests_within(&input, MAX_DEPTH) {
            let what = format!("the nesting of the input of {}", quoted(&invoke.id));
            return Err(Error::past_fixed(Limit::JsonDepth, what));
        }
        let key = match invoke.key.as_ref().filter(|_| !is_whole) {
            Some(key) => TaskKey::Stored(chosen_key(key, env, &invoke.source, "", self.seed)?),
            None => TaskKey::OfWork,
        };
        let child = invoke.is_machine.then(|| self.new_child_id(id, env.item.map(|item| item.1)));
        // A loop through a service waits on the outside world each time round, so it is no chain.
        let chain = if invoke.is_machine { self.chain() + 1 } else { 0 };
        self.check_chain(chain)?;
        let run = InvokeRun { invoke: id, input, child, earlier_attempts: 0, part };
        Ok(Task { key, ..Task::new(Work::Invoke(run.into()), self.now.min(self.terms.horizon), chain) })
    }

    /// Unique to this visit to the state, since only one visit outlasts a step.
    fn new_child_id(&self, invoke: InvokeId, index: Option<u32>) -> Name {
        /// Leaves room for the number of an attempt.
        const LONGEST: usize = Limit::IdBytes.default_value() - 11;
        let index = index.map(|index| format!("/{index}")).unwrap_or_default();
        let readable = format!("{}/{}/{}{index}", self.id(), self.tables[invoke].id, self.revision);
        if readable.len() <= LONGEST && !readable.contains(char::is_control) {
            readable.into()
        } else {
            format!("child/{}", Uuid::new_v5(&self.seed, readable.as_bytes())).into()
        }
    }

    fn is_entered(&self, invoke: InvokeId) -> bool {
        self.moves().take(self.moves_made()).any(|made| made == Move::Enter(self.tables[invoke].state))
    }

    pub(super) fn child_id(&self, name: &str) -> Option<Name> {
        let tables = self.tables;
        let mut invokes = self
            .draft
            .active
            .iter()
            .filter(|active| !active.is_gap)
            .flat_map(|active| &tables[active.state].invokes);
        let &invoke = invokes.find(|&&invoke| tables[invoke].id == name && tables[invoke].is_machine)?;
        let ledger = self.ledger.as_ref().filter(|_| !self.is_entered(invoke));
        let earlier = ledger.and_then(|ledger| ledger.agenda.run_of(invoke)?.work.child());
        tables[invoke].each.is_none().then(|| earlier.unwrap_or_else(|| self.new_child_id(invoke, None)))
    }

    /// The children that have not ended. Those of a state that this step is leaving are stopped only at the commit, so
    /// they count, and can be told first.
    pub(super) fn children_ids(&self, name: &str, env: &Env<'_>) -> Result<Vec<Name>> {
        let invokes = (0..self.tables.invokes.len()).map(InvokeId::new);
        let mut ids = Vec::new();
        for invoke in
            invokes.filter(|&invoke| self.tables[invoke].id == name && self.tables[invoke].is_machine)
        {
            if self.is_entered(invoke) && self.is_in(self.tables[invoke].state) {
                return self.new_children_ids(invoke, env);
            }
            ids.extend(self.ledger.iter().flat_map(|ledger| ledger.agenda.unfinished_children(invoke)));
        }
        Ok(ids)
    }

    fn new_children_ids(&self, invoke: InvokeId, env: &Env<'_>) -> Result<Vec<Name>> {
        let runs = self.draft.extras.scheduled.iter().filter(|task| task.invoke() == Some(invoke));
        match &self.tables[invoke].each {
            None => Ok(vec![self.new_child_id(invoke, None)]),
            // The state's entry actions come before its invokes. The mark keeps a list that asks for itself from looping.
            Some(each) if runs.clone().next().is_none() && env.item.is_none() => {
                let items = self.items(each, &Env { item: Some(&(&Value::Null, 0)), ..*env })?;
                Ok((0..).zip(items).map(|(index, _)| self.new_child_id(invoke, Some(index))).collect())
            }
            Some(_) => Ok(runs.filter_map(|run| run.work.child()).collect()),
        }
    }
}
