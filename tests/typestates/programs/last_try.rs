//! A program for `../generator.rs`, which adds the module `job`.

use statewright::typed::Typestate;
use statewright::{Action, HandlerError, Scope, SyncHandler, Timestamp};

struct Broken;

impl SyncHandler for Broken {
    fn act(&mut self, _: &Action, _: &mut Scope<'_>) -> Result<(), HandlerError> {
        Err("no mail today".into())
    }
}

fn main() {
    let job = job::Job::builder().handler(Broken).start(Timestamp::ZERO).unwrap();
    let job = job.mail(Timestamp::ZERO).unwrap();
    let last_try = Timestamp::from_millis(5000);
    let refused = job.stop(last_try).unwrap_err();
    assert!(refused.is_overdue());
    print!("{}", refused.into_machine().advance(last_try).state());
}
