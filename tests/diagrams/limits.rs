//! A large chart is drawn, or refused by a named limit.

use serde_json::{Value, json};
use statewright::convert::diagram::Diagram;
use statewright::{Chart, Error, Limit, Loader, Result};

use crate::picture::Picture;
use crate::samples::{load, shop};

fn flat(states: usize, arrows: impl IntoIterator<Item = (usize, usize)>) -> Chart {
    let transition = |(index, (from, to))| json!({"from": format!("S{from}"), "event": format!("e{index}"), "to": format!("S{to}")});
    load(&json!({
        "states": (0..states).map(|index| json!({"name": format!("S{index}")})).collect::<Value>(),
        "transitions": arrows.into_iter().enumerate().map(transition).collect::<Value>()
    }))
}

fn ring(states: usize) -> Chart {
    flat(states, (0..states).map(|index| (index, (index + 1) % states)))
}

fn limit_met(drawn: Result<String>) -> Option<Limit> {
    match drawn.err()? {
        Error::LimitExceeded { limit, .. } => Some(limit),
        other => panic!("{other}"),
    }
}

#[test]
fn a_thousand_states_are_drawn() {
    let picture = Picture::read(&Diagram::new(&ring(1000)).svg().unwrap());
    assert_eq!(picture.with_class("sw-state").count(), 1000);
}

#[test]
fn thousands_of_loops_on_one_state_are_drawn() {
    let picture = Picture::read(&Diagram::new(&flat(1, [(0, 0); 3000])).svg().unwrap());
    assert_eq!(picture.with_class("sw-transition").count(), 3000);
}

#[test]
fn the_longest_ring_is_refused_as_svg_with_no_stack_overflow_and_drawn_as_text() {
    let diagram = Diagram::new(&ring(Limit::DiagramSize.default_value() / 2));
    assert_eq!(limit_met(diagram.svg()), Some(Limit::LayoutWork));
    assert_eq!([diagram.mermaid(), diagram.dot()].map(limit_met), [None, None]);
}

#[test]
fn a_long_chain_with_a_way_out_of_each_state_is_drawn_with_references_to_its_end() {
    let chain = flat(201, (0..200).flat_map(|index| [(index, index + 1), (index, 200)]));
    let picture = Picture::read(&Diagram::new(&chain).svg().unwrap());
    assert_eq!(
        ["sw-state", "sw-transition", "sw-anywhere"].map(|class| picture.with_class(class).count()),
        [201, 400, 200]
    );
}

#[test]
fn a_tangle_and_a_star_are_refused() {
    let tangle = flat(1000, (0..3000).map(|index| (index / 3, index * 7919 % 1000)));
    let star = flat(3000, (1..3000).map(|index| (0, index)));
    for chart in [tangle, star] {
        assert_eq!(limit_met(Diagram::new(&chart).svg()), Some(Limit::LayoutWork));
    }
}

#[test]
fn a_small_file_cannot_ask_for_a_huge_diagram() {
    let names: Vec<_> = (0..200).map(|index| format!("S{index}")).collect();
    let diagram = Diagram::new(&load(&json!({
        "type": "parallel",
        "states": names.iter().map(|name| json!({"name": name})).collect::<Value>(),
        "transitions": [{"from": names, "event": "all", "to": names}]
    })));
    assert_eq!(
        [diagram.mermaid(), diagram.dot(), diagram.svg()].map(limit_met),
        [Some(Limit::DiagramSize); 3]
    );
}

#[test]
fn both_limits_can_be_changed() {
    for limit in [Limit::DiagramSize, Limit::LayoutWork] {
        let chart = Loader::new().limit(limit, 100).load(shop().text()).unwrap();
        assert_eq!(limit_met(Diagram::new(&chart).svg()), Some(limit));
    }
}
