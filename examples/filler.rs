//! A bottle filler that is ticked ten times a second, with a listener. Tokio's clock is paused, so it takes no time.

use std::error::Error;
use std::time::Duration;

use statewright::builder::{Action, Definition, State, Transition};
use statewright::{StateMachine, Ticker};
use tokio::time::Instant;

fn filler() -> Definition {
    let tick = Transition::on("tick");
    let pour = Action::assign("millilitres", "memory.millilitres + 125");
    let count = Action::assign("bottles", "memory.bottles + 1").and("millilitres", 0);
    Definition::new("filler")
        .memory("millilitres", 0)
        .memory("bottles", 0)
        .state("Placing")
        .state("Filling")
        .state(State::new("Capping").on_enter(count).on_enter(Action::emit("filled").data("memory.bottles")))
        .state(State::final_state("Done"))
        .transition(tick.clone().from("Placing").to("Filling"))
        .transition(tick.clone().from("Filling").stay().action(pour))
        .transition(Transition::always().from("Filling").to("Capping").guard("memory.millilitres >= 500"))
        .transition(tick.clone().from("Capping").to("Done").guard("memory.bottles == 3"))
        .transition(tick.from("Capping").to("Placing"))
}

#[tokio::main(flavor = "current_thread", start_paused = true)]
async fn main() -> Result<(), Box<dyn Error>> {
    let line = StateMachine::builder(&filler().build()?).start().await?;
    let (mut reports, start) = (line.subscribe(), Instant::now());
    let ticker = Ticker::every(Duration::from_millis(100))?.spawn(&line)?;

    let mut filled_at = Vec::new();
    while let Some(report) = reports.next().await? {
        for notice in report.notices() {
            println!("{:?}: bottle {} is full", start.elapsed(), notice.data());
            filled_at.push(start.elapsed().as_millis());
        }
    }
    assert_eq!(filled_at, [500, 1100, 1700]);
    assert_eq!(ticker.join().await?.sent(), 18);
    Ok(())
}

#[test]
fn a_bottle_is_filled_every_six_ticks() -> Result<(), Box<dyn Error>> {
    main()
}
