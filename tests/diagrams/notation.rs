//! What an SVG shows, and what it offers to a page.

use roxmltree::Document;
use serde_json::json;
use statewright::convert::diagram::{Diagram, Theme, stylesheet};

use crate::picture::Picture;
use crate::samples::{AWKWARD_NAMES, PLACES, awkward, highlighted, load, shop, times_shown};

#[test]
fn each_kind_of_state_has_its_own_look() {
    let picture = Picture::read(&Diagram::new(&shop()).svg().unwrap());
    let kinds = [
        ("Cart", "atomic"),
        ("Card", "compound"),
        ("Transit", "parallel"),
        ("Parcel", "region"),
        ("Closed", "final"),
    ];
    for (state, kind) in kinds {
        assert!(picture.state(state).is(&format!("sw-{kind}")), "{state}");
    }
    assert_eq!(picture.state("Resume").chip.as_deref(), Some("H*"));
    assert_eq!(picture.state("Last method").chip.as_deref(), Some("H"));

    let ends_at = |class, state| {
        let outline = picture.state(state).outline.unwrap();
        picture.with_class(class).any(|arrow| outline.has_on_its_border(*arrow.route.last().unwrap()))
    };
    assert!(
        ends_at("sw-initial", "Cart")
            && ends_at("sw-initial", "Choosing")
            && ends_at("sw-fallback", "Address")
    );
    assert!(!ends_at("sw-initial", "Parcel") && !ends_at("sw-initial", "Wallet"));
}

#[test]
fn labels_give_triggers_guards_actions_and_work() {
    let chart = load(&json!({
        "id": "job",
        "on_exit_actions": [{"emit": "gone"}],
        "states": [{"name": "A", "defer": ["x.*"], "invoke": [{"src": "work", "id": "w", "timeout": 5000, "retry": {"attempts": 2}}], "states": [{"name": "B"}]}],
        "transitions": [
            {"from": "A", "event": ["a", "b.*"], "to": "B", "internal": true, "guard": "memory.n > 1"},
            {"from": "B", "after": 90000, "to": "B", "actions": [{"assign": {"n": 1}}, {"raise": "a", "if": "true"}]},
            {"from": "*", "always": true, "guard": {"name": "late"}, "to": null, "actions": [{"send": "a", "after": "1s"}]}
        ]
    }));
    let picture = Picture::read(&Diagram::new(&chart).svg().unwrap());
    assert_eq!(picture.transition(0, "A")[0].text, "a, b.* (internal) | if memory.n > 1");
    assert_eq!(picture.transition(1, "B")[0].text, "after 1m 30s | / set n, raise a?");
    assert_eq!(picture.transition(2, "*")[0].text, "always | if late | / send a after 1s");
    let work: Vec<_> = picture.with_class("sw-work").map(|row| row.text.as_str()).collect();
    assert_eq!(work, ["exit / emit gone", "invoke work as w ×2 within 5s | defer x.*"]);
}

#[test]
fn endless_text_is_cut_and_the_whole_name_is_kept_as_data() {
    let name = "long ".repeat(10_000);
    let actions = vec![json!({"action_type": "a"}); 1000];
    let chart = load(&json!({"states": [{"name": name, "on_enter_actions": actions}]}));
    let picture = Picture::read(&Diagram::new(&chart).svg().unwrap());
    assert!(picture.state(&name).text.ends_with('…') && picture.bounds.bottom < 400.0);
    assert!(picture.with_class("sw-work").any(|row| row.text.ends_with("and 992 more")));
}

#[test]
fn names_stay_text_in_an_svg() {
    for name in AWKWARD_NAMES {
        let svg = Diagram::new(&awkward(name)).svg().unwrap();
        let document = Document::parse(&svg).unwrap();
        let elements = || document.descendants().filter(|node| node.is_element());
        assert!(elements().all(|node| {
            ["svg", "style", "g", "title", "rect", "path", "text"].contains(&node.tag_name().name())
        }));
        let text: String =
            elements().filter(|node| node.has_tag_name("text")).filter_map(|node| node.text()).collect();
        assert_eq!(times_shown(name, &text), PLACES, "{name}: {text}");

        let as_data = elements().find_map(|node| node.attribute("data-state")).unwrap();
        assert_eq!(as_data, name.replace(['\0', '\u{1b}', '\u{ffff}'], "\u{fffd}"));
    }
}

#[test]
fn only_the_automatic_theme_asks_the_reader() {
    let svg = |theme| Diagram::new(&shop()).theme(theme).svg().unwrap();
    let has = |svg: String| {
        ["prefers-color-scheme", "fill: #ffffff", "fill: #0f141c"].map(|part| svg.contains(part))
    };
    assert_eq!(has(svg(Theme::Auto)), [true, true, true]);
    assert_eq!(has(svg(Theme::Light)), [false, true, false]);
    assert_eq!(has(svg(Theme::Dark)), [false, false, true]);
}

#[test]
fn an_element_for_a_page_has_data_and_badges_but_no_styles_or_ids() {
    let chart = shop();
    let svg = highlighted(&chart).svg_element().unwrap();
    let document = Document::parse(&svg).unwrap();
    for node in document.descendants() {
        assert!(!node.has_tag_name("style") && !node.has_attribute("style") && !node.has_attribute("id"));
    }
    let states: Vec<_> = document.descendants().filter(|node| node.has_attribute("data-state")).collect();
    assert_eq!(states.len(), chart.states().len());
    for (state, (index, name)) in states.iter().zip(chart.states().enumerate()) {
        assert_eq!(state.attribute("data-state"), Some(name));
        assert_eq!(state.attribute("data-index"), Some(index.to_string().as_str()));
        let has_badge = state.children().any(|child| child.attribute("class") == Some("sw-badge"));
        assert_eq!(has_badge, !["Resume", "Last method"].contains(&name));
    }
    assert!([".sw-auto", ".sw-light", ".sw-dark"].iter().all(|theme| stylesheet().contains(theme)));
}

#[test]
fn an_each_shows_its_list_and_terms_and_a_spawn_its_machine() {
    let chart = load(&json!({"states": [
        {"name": "A", "invoke": [{"machine": "kid", "each": "memory.lines", "concurrency": 5, "settle": true}]},
        {"name": "B", "invoke": [{"src": "s", "each": "[1]"}], "on_enter_actions": [{"spawn": "bill", "id": "'b'"}]}
    ]}));
    let picture = Picture::read(&Diagram::new(&chart).svg().unwrap());
    let work: Vec<_> = picture.with_class("sw-work").map(|row| row.text.replace(" | ", " ")).collect();
    assert_eq!(
        work,
        [
            "invoke machine kid for each of memory.lines (5 at once, settle)",
            "entry / spawn bill invoke s for each of [1]"
        ]
    );
}
