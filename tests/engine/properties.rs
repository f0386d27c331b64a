//! What holds for any chart and any inputs.

use std::time::Duration;

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::strategy::ValueTree;
use proptest::test_runner::TestRunner;
use serde_json::{Value, json};
use statewright::{Event, HandlerError, Instance, Invocation, Loader, Outcome, Result, Timestamp};

use crate::dice::seeded;
use crate::kit::*;
use crate::random_chart::{Input, RandomChart, charts, inputs};

/// An instance, its clock, and the services that it has started.
struct Run {
    machine: Instance<Recorder>,
    now: Timestamp,
    services: Vec<Invocation>,
}

impl Run {
    /// `None` where the chart refuses its own start.
    fn start(chart: &RandomChart, now: Timestamp) -> Option<Self> {
        let machine =
            Instance::builder(&chart.load()).handler(Recorder::default()).keep_reports().start(now).ok()?;
        let mut run = Self { machine, now, services: Vec::new() };
        run.wait(0);
        Some(run)
    }

    fn reopened(&self) -> Self {
        let mut machine = reopen(&self.machine);
        Self { services: machine.take_invocations(self.now), machine, now: self.now }
    }

    fn wait(&mut self, millis: u64) {
        let end = self.now + Duration::from_millis(millis);
        self.services.extend(run_between(&mut self.machine, self.now, end));
        self.now = end;
    }

    /// Gives the caller's answer. All that follows from the input at once then happens.
    fn apply(&mut self, input: &Input) -> Value {
        let mut answer = Value::Null;
        match input {
            Input::Event(event) => answer = told(self.machine.trigger(event, self.now)),
            Input::Update(fields) => answer = told(self.machine.update(fields.clone(), self.now)),
            Input::Wait(millis) => self.wait(*millis),
            Input::Finish { succeeds } => {
                let running = self.services.iter().filter(|service| self.machine.awaits(service));
                if let Some(first) = running.min_by_key(|service| service.id()) {
                    self.machine.finish(first, ending(*succeeds), self.now);
                }
            }
        }
        self.wait(0);
        answer
    }
}

fn told(result: Result<Outcome>) -> Value {
    result.map_or_else(|refusal| json!(refusal), |outcome| format!("{outcome:?}").into())
}

fn ending(succeeds: bool) -> Result<Value, HandlerError> {
    if succeeds { Ok(json!(1)) } else { Err("out of order".into()) }
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn the_active_states_are_always_a_legal_configuration(chart in charts(), inputs in inputs()) {
        let Some(mut run) = Run::start(&chart, T0) else { return Ok(()) };
        for input in [Input::Wait(0)].iter().chain(&inputs) {
            run.apply(input);
            prop_assert!(chart.is_legal(&|state| run.machine.matches(state)), "{:?}", run.machine);
        }
        let revisions = run.machine.take_reports().into_iter().map(|report| report.revision());
        prop_assert!(revisions.eq(1..=run.machine.revision()));
    }

    #[test]
    fn a_refused_step_or_a_dry_run_changes_nothing(chart in charts(), inputs in inputs()) {
        let Some(mut run) = Run::start(&chart, T0) else { return Ok(()) };
        for input in &inputs {
            run.apply(input);
            let before = run.machine.snapshot().unwrap();
            for event in ["a", "b", "c.d"] {
                let mut copy = run.machine.clone();
                let foreseen = copy.can(event, run.now);
                prop_assert_eq!(&copy.snapshot().unwrap(), &before);
                match copy.trigger(event, run.now) {
                    Ok(_) => prop_assert!(foreseen.is_ok()),
                    Err(_) => prop_assert_eq!(&copy.snapshot().unwrap(), &before),
                }
            }
        }
    }

    /// Whatever has fallen due, as long as no action fails, which a dry run cannot foresee.
    #[test]
    fn a_dry_run_says_what_the_event_then_gets(chart in charts(), inputs in inputs(), late in 0..70u64) {
        let chart = RandomChart(serde_json::from_str(&chart.0.to_string().replace(r#""fail""#, r#""note""#)).unwrap());
        let Some(mut run) = Run::start(&chart, T0) else { return Ok(()) };
        for input in &inputs {
            run.apply(input);
            let (mut copy, now) = (run.machine.clone(), run.now + Duration::from_millis(late));
            let foreseen = copy.can("a", now).map_err(|error| error.code());
            prop_assert_eq!(&copy.snapshot().unwrap(), &run.machine.snapshot().unwrap());
            let actual = copy.trigger("a", now).map(drop).map_err(|error| error.code());
            // After an action of the handler's, it gives the benefit of the doubt.
            let is_foreseeable = ["no_transition", "guard_failed", "finished", "overdue"].map(Err).contains(&actual);
            prop_assert!(foreseen == actual || foreseen.is_ok() && !is_foreseeable, "{foreseen:?} {actual:?}");
        }
    }

    #[test]
    fn saving_and_restoring_at_any_point_changes_nothing_that_follows(chart in charts(), inputs in inputs()) {
        let Some(mut steady) = Run::start(&chart, T0) else { return Ok(()) };
        let mut restored = steady.reopened();
        let observe = |run: &mut Run| {
            let recorder = run.machine.handler().clone();
            (recorder.take(), recorder.take_keys(), run.machine.take_reports(), run.machine.snapshot().unwrap())
        };
        observe(&mut steady);
        for input in &inputs {
            restored = restored.reopened();
            prop_assert_eq!(steady.apply(input), restored.apply(input));
            prop_assert_eq!(observe(&mut steady), observe(&mut restored));
        }
    }

    /// A chart keeps plans, and lists certain choices for events with no id. Neither may show.
    #[test]
    fn a_used_chart_gives_the_steps_of_a_new_one(chart in charts(), events in vec(select(&["a", "b", "c.d"][..]), 0..6)) {
        let Some(Run { machine: mut used, now, .. }) = Run::start(&chart, T0) else { return Ok(()) };
        for event in events {
            let unused = chart.load_with(Loader::new().without_cache());
            let mut new = restore(&unused, &used.snapshot().unwrap()).unwrap();
            // So that the transition has been planned before.
            let _ = used.clone().trigger(event, now);
            let _ = (used.take_reports(), used.handler().take());
            prop_assert_eq!(told(used.trigger(event, now)), told(new.trigger(Event::new(event).id("searched"), now)));
            prop_assert_eq!(used.take_reports(), new.take_reports());
            prop_assert_eq!(used.handler().take(), new.handler().take());
        }
    }

    #[test]
    fn a_snapshot_under_any_other_chart_is_refused_or_legal(old in charts(), new in charts(), inputs in inputs()) {
        let Some(mut run) = Run::start(&old, T0) else { return Ok(()) };
        let chart = new.load();
        for input in &inputs {
            run.apply(input);
            match restore(&chart, &run.machine.snapshot().unwrap()) {
                Ok(machine) => {
                    let mut moved = Run { machine, now: run.now, services: Vec::new() }.reopened();
                    moved.apply(input);
                    prop_assert!(new.is_legal(&|state| moved.machine.matches(state)));
                    moved.reopened();
                }
                Err(error) => prop_assert!(["invalid_snapshot", "invariant_failed"].contains(&error.code())),
            }
        }
    }
}

/// Else the properties above could hold only because nothing happens.
#[test]
fn random_runs_reach_every_kind_of_outcome() {
    let (mut runner, mut seen) = (TestRunner::new(seeded(0)), String::new());
    for _ in 0..150 {
        let (chart, inputs) = (charts(), inputs()).new_tree(&mut runner).unwrap().current();
        let Some(mut run) = Run::start(&chart, T0) else { continue };
        for input in &inputs {
            seen += &json!([run.apply(input), run.machine.take_reports(), run.machine.snapshot().unwrap()])
                .to_string();
        }
    }
    let refusals = "overdue no_transition guard_failed validation_failed invariant_failed action_failed unsettled finished";
    let steps =
        "deferred dropped parked history done.state. done.invoke. error.invoke. error.execution after";
    for word in refusals.split(' ').chain(steps.split(' ')) {
        assert!(seen.contains(&format!("\"{word}")), "no run had {word}");
    }
}
