//! A blog post that needs two approvals, and shows its text only once it is published.

use std::error::Error;
use std::sync::mpsc;

use statewright::typed::{Refused, Slot};
use statewright::{NoHandler, Timestamp};

use self::post::{ApproveData, ApproveFromInReview, Draft, InReview, Post, Published};

mod post {
    // From `statewright export examples/post.json --to rust`.
    include!("typestates/post.rs");
}

/// Neither `Clone` nor serializable.
struct Manuscript {
    text: String,
    announce: Box<dyn FnOnce(&str)>,
}

type Writing = Post<Draft, NoHandler, String>;
type Waiting = Post<InReview, NoHandler, Manuscript>;
type Live = Post<Published, NoHandler, String>;

impl Writing {
    fn write(&mut self, text: &str) {
        self.data_mut().push_str(text);
    }

    fn hand_in(self, announce: impl FnOnce(&str) + 'static) -> Waiting {
        self.submit().map_data(|text| Manuscript { text, announce: Box::new(announce) })
    }
}

impl Waiting {
    fn sign(self, by: &str) -> Result<Stage, Refused<Self>> {
        Ok(match self.approve(&ApproveData { by: by.to_owned() })? {
            ApproveFromInReview::InReview(post) => Stage::Waiting(post),
            ApproveFromInReview::Published(post) => {
                Stage::Live(post.map_data(|Manuscript { text, announce }| {
                    announce(&text);
                    text
                }))
            }
        })
    }
}

impl Live {
    fn text(&self) -> &str {
        self.data()
    }
}

enum Stage {
    Waiting(Waiting),
    Live(Live),
}

/// The same post behind `&mut self`.
struct Desk(Slot<Stage>);

impl Desk {
    fn approve(&mut self, by: &str) -> Result<(), Box<dyn Error>> {
        self.0.replace_with(|stage| match stage {
            Stage::Waiting(post) => match post.sign(by).map_err(Refused::into_parts) {
                Ok(next) => (next, Ok(())),
                Err((post, error)) => (Stage::Waiting(post), Err(error.into())),
            },
            Stage::Live(_) => (stage, Err("it is published already".into())),
        })?
    }

    fn text(&self) -> Option<&str> {
        if let Ok(Stage::Live(post)) = self.0.get() { Some(post.text()) } else { None }
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    let mut post = Post::builder().start(Timestamp::now())?.map_data(|()| String::new());
    post.write("I ate a salad for lunch.");

    let (feed, readers) = mpsc::channel();
    let mut desk = Desk(Slot::new(Stage::Waiting(post.hand_in(move |text| _ = feed.send(text.to_owned())))));
    desk.approve("Ada")?;
    assert!(desk.approve("Ada").is_err());
    assert_eq!(desk.text(), None);

    desk.approve("Grace")?;
    assert_eq!(desk.text(), Some("I ate a salad for lunch."));
    println!("{}", readers.try_recv()?);
    Ok(())
}

#[test]
fn the_text_shows_only_after_two_approvals() {
    main().unwrap();
}
