//! Typed machines as values: refusals, snapshots, rows, logs and slots.

use std::panic::{AssertUnwindSafe, catch_unwind};

use serde_json::json;
use statewright::typed::{Slot, Typestate};
use statewright::{Event, Timestamp};

use self::post::{AnyPost, ApproveData, Draft, InReview, Post, State};

mod post {
    include!("../../examples/typestates/post.rs");
}

const NOW: Timestamp = Timestamp::ZERO;

#[test]
fn a_refusal_hands_back_the_machine_and_its_data() {
    let post = Post::builder().start(NOW).unwrap().submit().map_data(|()| "mine");
    let before = post.snapshot().unwrap();
    let (post, error) = post.approve(&ApproveData { by: String::new() }).unwrap_err().into_parts();
    assert_eq!((error.code(), *post.data(), post.snapshot().unwrap()), ("invalid_event", "mine", before));
}

#[test]
fn a_snapshot_comes_back_only_as_the_state_that_it_is_in() {
    let saved = Post::builder().start(NOW).unwrap().submit().snapshot().unwrap();
    let refused = Post::builder().restore(saved).unwrap().cast::<Post<Draft>>().unwrap_err();
    assert_eq!(refused.error().code(), "unknown_state");
    assert_eq!(refused.into_machine().cast::<Post<InReview>>().unwrap().revision(), 2);
}

#[test]
fn each_bad_row_gets_its_own_error() {
    let rows = [
        json!({"status": "Drat"}),
        json!({"status": "InReview", "title": "Salad"}),
        json!({"status": null}),
        json!({}),
    ];
    let posts: Vec<_> = Post::builder().rows(rows, "status", NOW).collect();
    assert!(matches!(&posts[1], Ok(AnyPost::InReview(post)) if post.memory()["title"] == "Salad"));
    let errors: Vec<_> = posts
        .iter()
        .filter_map(|post| post.as_ref().err())
        .map(|bad| (bad.index(), bad.error().code()))
        .collect();
    assert_eq!(errors, [(0, "unknown_state"), (2, "invalid_input"), (3, "invalid_input")]);
}

#[test]
fn a_log_is_folded_up_to_its_first_bad_entry() {
    let approve = |by| Event::new("approve").data(json!({"by": by}));
    let replay = |last| {
        Post::builder()
            .replay(NOW, [Event::new("submit"), approve("a"), approve(last)].map(|event| (event, NOW)))
    };
    assert!(matches!(replay("b"), Ok(AnyPost::Published(_))));
    assert!(replay("a").unwrap_err().to_string().contains("at index 2: `approve` is refused"));
}

#[test]
fn plain_enums_read_and_write_the_definitions_names() {
    assert!("InReview".parse::<State>().unwrap().is_in_review());
    assert!("Drat".parse::<State>().unwrap_err().to_string().contains("did you mean `Draft`?"));
    assert_eq!(json!(post::Event::Submit), "submit");
    assert_eq!(serde_json::from_value::<State>(json!("Draft")).unwrap(), State::Draft);
}

#[test]
fn a_panic_in_a_move_leaves_a_clear_error() {
    let mut slot = Slot::new(Post::builder().start(NOW).unwrap().into_any());
    let moved = catch_unwind(AssertUnwindSafe(|| slot.replace_with::<()>(|_| panic!("in the move"))));
    assert!(moved.is_err());
    assert!(slot.get().unwrap_err().to_string().contains("a panic in the middle of a transition"));
}

#[test]
fn a_clone_of_an_enum_is_that_enum() {
    let post = Post::builder().start(NOW).unwrap().into_any();
    let (submitted, _) = post.clone().trigger("submit", NOW);
    assert!(matches!((post, submitted), (AnyPost::Draft(_), AnyPost::InReview(_))));
}
