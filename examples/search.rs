//! An automaton that finds "ab" in a text.

use statewright::builder::{Action, Definition, Transition};
use statewright::{Halt, Instance, Timestamp};

fn search() -> Definition {
    let item = Transition::on("item");
    Definition::new("search")
        .state("Start")
        .state("AfterA")
        .transition(
            item.clone().from("AfterA").to("Start").guard("event.data == 'b'").action(Action::emit("ab")),
        )
        .transition(item.clone().from("*").to("AfterA").guard("event.data == 'a'"))
        .transition(item.from("*").to("Start"))
}

fn main() -> statewright::Result<()> {
    let mut finder = Instance::builder(&search().build()?).start(Timestamp::ZERO)?;
    let mut run = finder.feed("aabbacacaabab".chars(), || Timestamp::ZERO);

    // Each notice comes with the position of the "b".
    let starts: Vec<_> = run.by_ref().map(|(position, _)| position - 1).collect();
    println!("found at {starts:?}");
    assert_eq!(starts, [1, 9, 11]);
    assert!(matches!(run.halt(), Some(Halt::InputEnded)));
    Ok(())
}

#[test]
fn every_occurrence_is_found() -> statewright::Result<()> {
    main()
}
