//! What the fuzz targets share: the promises that any input must leave standing.

mod graft;

use std::hint::black_box;
use std::time::Duration;

use serde_json::json;
use statewright::verify::{Input, Simulation};
use statewright::{Chart, Diagnostic, Error, Event, Limit, Loader, PendingKind, Snapshot};

pub use self::graft::graft;

/// Stops loops early, which would otherwise take most of the fuzzer's time.
pub fn loader() -> Loader {
    [Limit::Microsteps, Limit::SendChain, Limit::WaitSteps]
        .into_iter()
        .fold(Loader::new(), |loader, limit| loader.limit(limit, 8))
}

/// Every error can be shown, to people and to programs.
pub fn show(error: &Error) {
    black_box((error.to_string(), json!(error)));
    render(error.diagnostics());
}

/// A diagnostic cannot drive the terminal, whatever the file holds.
pub fn render(diagnostics: &[Diagnostic]) {
    for text in diagnostics.iter().take(4).map(|diagnostic| diagnostic.render("file")) {
        assert!(!text.contains(|c: char| c.is_control() && c != '\n'), "{text:?}");
    }
}

/// Starts the machine if it will start, and takes it a few steps on.
pub fn start(chart: &Chart) {
    match Simulation::start(chart, json!({})) {
        Ok((simulation, _)) => wander(chart, simulation),
        Err(error) => show(&error),
    }
}

/// Plays some of the inputs that the machine waits for, and saves it after each.
pub fn wander(chart: &Chart, mut simulation: Simulation) {
    for round in 0..5 {
        let pending = save(chart, &simulation).pending();
        let invokes =
            pending.iter().filter(|work| work.kind() == PendingKind::Invoke).map(|work| work.name());
        let item = |name: &str| {
            let (id, index) = name.strip_suffix(']')?.rsplit_once('[')?;
            Some((id.to_owned(), index.parse().ok()?))
        };
        let endings = invokes.flat_map(|name| match item(name) {
            Some((id, index)) => {
                [Input::FailItem(id.clone(), index, json!({})), Input::FinishItem(id, index, json!(1))]
            }
            None => [Input::Fail(name.into(), json!({})), Input::Finish(name.into(), json!(1))],
        });
        let events = simulation.events().into_iter().map(|name| Input::Event(Event::new(name)));
        let waits = (!pending.is_empty()).then_some(Input::Wait(Duration::from_secs(400_000)));
        let inputs: Vec<_> = events.chain(endings).chain(waits).collect();
        let Some(input) = inputs.iter().cycle().nth(round) else { return };
        play(&mut simulation, input);
    }
}

/// An event that is refused writes nothing, unless something else was due.
pub fn play(simulation: &mut Simulation, input: &Input) {
    let before = simulation.snapshot().unwrap();
    let turn = simulation.play(input);
    black_box((input.to_string(), json!(turn)));
    if matches!(input, Input::Event(_)) && turn.error().is_some() && before.pending().is_empty() {
        assert_eq!(simulation.snapshot().unwrap(), before);
    }
}

/// Whatever a machine saves can be read and restored, and is then saved the same.
pub fn save(chart: &Chart, simulation: &Simulation) -> Snapshot {
    let saved = simulation.snapshot().unwrap();
    let read = Snapshot::from_json(saved.to_json()).unwrap();
    let (restored, _) = Simulation::restore(chart, read).unwrap();
    assert_eq!(restored.snapshot().unwrap(), saved);
    saved
}
