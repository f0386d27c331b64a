//! Nothing overlaps, nothing is clipped, and the picture says what the definition says.

use proptest::prelude::*;
use serde_json::{Value, json};
use statewright::convert::diagram::Diagram;
use statewright::{Chart, parse_json};

use crate::dice::seeded;
use crate::picture::{Group, Picture, Rect};
use crate::samples::{AWKWARD_NAMES, awkward, examples, highlighted, load, random_charts, root, shop};

fn assert_well_drawn(chart: &Chart) {
    for svg in [Diagram::new(chart).svg(), highlighted(chart).svg_element()] {
        let picture = Picture::read(&svg.unwrap());
        let definition = parse_json(chart.text()).unwrap();
        assert_tidy(&picture);
        assert_nested(&picture, &definition);
        assert_joined(&picture, &definition);
    }
}

fn assert_tidy(picture: &Picture) {
    let groups = || picture.groups.iter().filter(|group| !group.is_row).enumerate();
    for (index, group) in groups() {
        let area = group.outline.or(group.plate);
        assert!(group.segments().chain(area).all(|part| picture.bounds.holds(part)), "cut off: {group:?}");
        for (line, ink) in group.ink.iter().enumerate() {
            assert!(area.unwrap().holds(*ink), "text out of its box: {group:?}");
            assert!(!group.ink[..line].iter().any(|other| other.meets(*ink)), "text on text: {group:?}");
        }
        for (_, other) in groups().filter(|(other, _)| *other != index) {
            assert!(!collide(group, other), "these collide:\n{group:?}\n{other:?}");
        }
    }
}

/// Whether `other` is in the way of the box or label of `group`.
fn collide(group: &Group, other: &Group) -> bool {
    let Some(area) = group.outline.or(group.plate) else { return false };
    let is_parent = |group: &Group| group.is("sw-compound") || group.is("sw-parallel");
    let other_area = other.outline.or(other.plate);
    if is_parent(other) && other_area.unwrap().holds(area) {
        return false;
    }
    let mut parts = other.segments().chain(other_area);
    if is_parent(group) {
        other_area.is_some_and(|other| area.meets(other) && !area.holds(other))
            || parts.any(|part| group.ink.iter().any(|ink| ink.meets(part)))
    } else {
        parts.any(|part| area.grown(-1.0).meets(part))
    }
}

fn list(value: &Value) -> &[Value] {
    value.as_array().map_or(if value.is_null() { &[] } else { std::slice::from_ref(value) }, Vec::as_slice)
}

fn outline(picture: &Picture, name: &Value) -> Rect {
    picture.state(name.as_str().unwrap()).outline.unwrap()
}

fn assert_nested(picture: &Picture, parent: &Value) {
    let children = list(&parent["states"]);
    for (index, child) in children.iter().enumerate() {
        let inner = outline(picture, &child["name"]);
        if let Some(name) = parent.get("name") {
            assert!(outline(picture, name).grown(-4.0).holds(inner), "{} is not in {name}", child["name"]);
        }
        assert!(!children[..index].iter().any(|sibling| outline(picture, &sibling["name"]).meets(inner)));
        assert_nested(picture, child);
    }
}

fn assert_joined(picture: &Picture, definition: &Value) {
    let transitions = list(&definition["transitions"]);
    for (position, transition) in transitions.iter().enumerate() {
        let is_plain = |each: &Value| each["event"].is_string() && each.get("guard").is_none();
        let is_alike = |later: &Value| ["from", "event"].iter().all(|&key| later[key] == transition[key]);
        if is_plain(transition)
            && transitions[position + 1..].iter().any(|later| is_plain(later) && is_alike(later))
        {
            continue;
        }
        for from in list(&transition["from"]) {
            let parts = picture.transition(position, from.as_str().unwrap());
            let anywhere = picture.with_class("sw-anywhere").next().filter(|_| from == "*");
            let source = anywhere.map_or_else(|| outline(picture, from), |group| group.outline.unwrap());
            match parts[0].route.first() {
                Some(&start) => assert!(source.has_on_its_border(start), "{transition} starts at {start:?}"),
                None => assert!(transition["to"].is_null() && source.holds(parts[0].ink[0])),
            }
            for to in list(&transition["to"]) {
                let mut ends = parts.iter().map(|part| *part.route.last().unwrap());
                assert!(
                    ends.any(|end| outline(picture, to).has_on_its_border(end)),
                    "{transition} misses {to}"
                );
            }
        }
    }
}

#[test]
fn the_examples_and_sixty_states_are_well_drawn() {
    assert_eq!(shop().states().len(), 60);
    examples().iter().chain([&shop()]).for_each(assert_well_drawn);
}

#[test]
fn awkward_names_are_well_drawn() {
    let names = AWKWARD_NAMES.into_iter().filter(|name| !name.contains(['\0', '\u{ffff}']));
    names.for_each(|name| assert_well_drawn(&awkward(name)));
}

#[test]
fn a_long_heading_is_clear_of_the_arrows_that_pass_it() {
    let children = ["a", "b", "c", "d"];
    assert_well_drawn(&load(&json!({
        "states": [
            {"name": "Out"},
            {"name": "A state whose name is far wider than any gap", "states": children.map(|name| json!({"name": name}))}
        ],
        "transitions": children.map(|name| json!({"from": "Out", "event": name, "to": name}))
    })));
}

#[test]
fn the_deepest_nesting_is_well_drawn() {
    let nest = |inner, depth| json!({"name": format!("S{depth}"), "states": [inner]});
    let transitions = [("Core", "S29"), ("S29", "Core"), ("Core", "Core"), ("S15", "S15")];
    assert_well_drawn(&load(&json!({
        "states": [(0..30).fold(json!({"name": "Core"}), nest)],
        "transitions": transitions.map(|(from, to)| json!({"from": from, "event": to, "to": to}))
    })));
}

proptest! {
    #![proptest_config(ProptestConfig { max_shrink_iters: 300, ..seeded(64) })]

    #[test]
    fn random_charts_are_well_drawn(chart in random_charts()) {
        assert_well_drawn(&chart.load());
    }
}

#[test]
fn the_picture_in_the_readme_is_current() {
    let drawn =
        Diagram::new(&Chart::load_file(root().join("examples/approval.json")).unwrap()).svg().unwrap();
    let is_current = drawn.lines().eq(include_str!("../../docs/approval.svg").lines());
    assert!(is_current, "run `cargo run -- export examples/approval.json --to svg > docs/approval.svg`");
}
