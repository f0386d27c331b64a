//! A definition built in Rust. `statewright import --from rust examples/turnstile.rs` prints the same JSON.

use statewright::builder::{Action, Definition, State, Transition};
use statewright::{Instance, Timestamp};

const LOCKED: &str = "Locked";

fn turnstile() -> Definition {
    let count_coin = Action::assign("coins", "memory.coins + 1");
    Definition::new("turnstile")
        .memory("coins", 0)
        .state(LOCKED)
        .state(State::new("Open").on_enter(count_coin))
        .transition(Transition::on("coin").from(LOCKED).to("Open"))
        .transition(Transition::on("push").from("Open").to(LOCKED))
        .transition(Transition::after("10s").from("Open").to(LOCKED))
}

fn main() -> statewright::Result<()> {
    let chart = turnstile().build()?;
    print!("{}", chart.text());

    let mut gate = Instance::builder(&chart).start(Timestamp::ZERO)?;
    assert!(gate.trigger("push", Timestamp::ZERO).is_err());
    assert_eq!(gate.trigger("coin", Timestamp::ZERO)?.state(), "Open");
    assert_eq!(gate.memory()["coins"], 1);
    Ok(())
}

#[test]
fn only_a_coin_opens_it() -> statewright::Result<()> {
    main()
}
