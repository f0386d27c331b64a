//! Counting what has been touched.

use serde_json::json;
use statewright::Event;
use statewright::verify::{Coverage, Input, Simulation};

use crate::kit::{example, flat, load};

#[test]
fn it_counts_each_source_of_a_transition_and_names_what_was_missed() {
    let chart = load(&example("invoice"));
    let mut coverage = Coverage::new(&chart);
    for _ in 0..2 {
        let (mut invoice, start) = Simulation::start(&chart, json!({})).unwrap();
        coverage.add_turn(&start);
        coverage.add_turn(&invoice.play(&Input::Event(Event::new("pay"))));
    }
    assert_eq!(coverage.states().collect::<Vec<_>>(), [("Open", 2), ("Overdue", 0), ("Paid", 2)]);
    assert_eq!(
        coverage.transitions().collect::<Vec<_>>(),
        [((0, "Open"), 0), ((1, "Open"), 2), ((1, "Overdue"), 0)]
    );
    assert_eq!(
        coverage.to_string(),
        "missed the state `Overdue`\n\
         missed the transition from `Open` to `Overdue` on `after 30d`\n\
         missed the transition from `Overdue` to `Paid` on `pay`\n\
         states: 2 of 3 (66%), transitions: 1 of 3 (33%)"
    );
    assert_eq!(
        json!(coverage)["transitions"]["items"][1],
        json!({"position": 1, "from": "Open", "to": ["Paid"], "label": "pay", "count": 2})
    );
}

#[test]
fn a_placed_state_and_a_transition_from_anywhere_count() {
    let chart = load(&flat(&["A", "B", "End"], json!([{"from": "*", "event": "quit", "to": "End"}])));
    let mut coverage = Coverage::new(&chart);
    let (mut simulation, start) = Simulation::place(&chart, ["B"], json!({})).unwrap();
    coverage.add_turn(&start);
    coverage.add_turn(&simulation.play(&Input::Event(Event::new("quit"))));
    assert_eq!(coverage.states().collect::<Vec<_>>(), [("A", 0), ("B", 1), ("End", 1)]);
    assert_eq!(coverage.transition_percent(), 100.0);
}
