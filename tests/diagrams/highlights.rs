//! Active states, paths and coverage are marked on the states and transitions that they name.

use proptest::prelude::*;
use serde_json::json;
use statewright::convert::diagram::Diagram;
use statewright::{Action, Chart, HandlerError, Instance, Scope, SyncHandler, Timestamp};

use crate::dice::seeded;
use crate::picture::Picture;
use crate::random_chart::charts;
use crate::samples::load;

const NO_STATES: [&str; 0] = [];

fn door() -> Chart {
    load(&json!({
        "states": [
            {"name": "Shut", "states": [{"name": "Unlocked"}, {"name": "Locked"}, {"name": "AsBefore", "type": "history"}]},
            {"name": "Open"}
        ],
        "transitions": [
            {"from": ["Unlocked", "Open"], "event": "lock", "to": "Locked"},
            {"from": "Unlocked", "event": "open", "to": "Open"},
            {"from": "*", "event": "knock", "to": null}
        ]
    }))
}

/// The states and transitions that have the class.
fn marked(diagram: &Diagram, class: &str) -> Vec<String> {
    let picture = Picture::read(&diagram.svg().unwrap());
    let name = |group: &crate::picture::Group| {
        group
            .state
            .clone()
            .or(group.transition.as_ref().map(|(position, from)| format!("{position} from {from}")))
    };
    picture.with_class(class).filter_map(name).collect()
}

#[test]
fn an_active_state_brings_the_states_around_it() {
    let diagram = Diagram::new(&door()).active(["Locked"]).unwrap();
    assert_eq!(marked(&diagram, "sw-active"), ["Shut", "Locked"]);
    assert_eq!(marked(&diagram, "sw-missed"), NO_STATES);
    assert!(diagram.mermaid().unwrap().contains("class s1,s3 active"));
}

#[test]
fn a_path_numbers_only_the_source_that_was_left() {
    let mut diagram = Diagram::new(&door()).step(1, ["Open"], [(1, "Unlocked")]).unwrap();
    diagram = diagram.step(2, ["Locked"], [(0, "Open")]).unwrap();
    for number in 3..=9 {
        diagram = diagram.step(number, NO_STATES, [(2, "*")]).unwrap();
    }
    let picture = Picture::read(&diagram.svg().unwrap());
    let numbers = [(1, "Unlocked"), (0, "Open"), (2, "*"), (0, "Unlocked")]
        .map(|(position, from)| picture.transition(position, from)[0].chip.as_deref());
    assert_eq!(numbers, [Some("1"), Some("2"), Some("3, 4, 5, … 9"), None]);
    assert!(diagram.mermaid().unwrap().contains("s5 --> s3 : (2) lock"));
    assert!(diagram.dot().unwrap().contains("(2) lock"));
}

#[test]
fn coverage_adds_up_and_marks_the_rest_as_missed() {
    let diagram = Diagram::new(&door()).coverage(["Unlocked"], [(2, "*")]).unwrap();
    let diagram = diagram.coverage(["Locked"], [(0, "Unlocked")]).unwrap();
    assert_eq!(marked(&diagram, "sw-covered"), ["Shut", "Unlocked", "Locked", "2 from *", "0 from Unlocked"]);
    assert_eq!(marked(&diagram, "sw-missed"), ["Open", "0 from Open", "1 from Unlocked"]);
    assert_eq!(diagram.mermaid().unwrap().matches("(missed)").count(), 2);
    assert_eq!(diagram.dot().unwrap().matches("(missed)").count(), 2);

    let diagram = diagram.step(1, ["Open", "Locked"], [(1, "Unlocked")]).unwrap().active(["Open"]).unwrap();
    assert_eq!(marked(&diagram, "sw-active"), ["Open"]);
    assert_eq!(marked(&diagram, "sw-visited"), ["Shut", "Locked", "1 from Unlocked"]);
}

#[test]
fn a_highlight_that_names_nothing_is_an_error() {
    let error = Diagram::new(&door()).active(["Opne"]).unwrap_err();
    assert!(error.code() == "unknown_state" && error.to_string().contains("did you mean `Open`?"), "{error}");
    let error = Diagram::new(&door()).step(1, NO_STATES, [(1, "Open")]).unwrap_err();
    assert!(error.code() == "not_found" && error.to_string().contains("leaves `Unlocked`"), "{error}");
    assert_eq!(
        Diagram::new(&door()).coverage(NO_STATES, [(usize::MAX, "Open")]).unwrap_err().code(),
        "not_found"
    );
}

struct Willing;

impl SyncHandler for Willing {
    fn act(&mut self, _: &Action, _: &mut Scope<'_>) -> Result<(), HandlerError> {
        Ok(())
    }

    fn guard(&mut self, _: &str, _: &Scope<'_>) -> Result<bool, HandlerError> {
        Ok(true)
    }
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn whatever_a_report_names_can_be_highlighted(chart in charts()) {
        let chart = chart.load();
        let started = Instance::builder(&chart).handler(Willing).keep_reports().start(Timestamp::ZERO);
        prop_assume!(started.is_ok());
        let mut machine = started.unwrap();
        for event in ["a", "b", "c", "c.d"].repeat(3) {
            let _ = machine.trigger(event, Timestamp::ZERO);
        }
        let reports = machine.take_reports();
        let mut diagram = Diagram::new(&chart);
        for report in &reports {
            diagram = diagram.coverage(report.entered(), report.transitions()).unwrap();
        }
        let taken = reports.iter().flat_map(|report| report.transitions());
        let entered = reports.iter().flat_map(|report| report.entered().to_vec());
        let wanted = entered.chain(taken.map(|(position, from)| format!("{position} from {from}")));
        let covered = std::collections::BTreeSet::from_iter(marked(&diagram, "sw-covered"));
        prop_assert_eq!(covered, wanted.collect());
    }
}
