//! A typed transition beside `Instance`, and beside two machines that are fixed at compile time.

#[path = "../support/mod.rs"]
mod support;

mod switch {
    include!("switch.rs");
}

use std::hint::black_box;

use statewright::typed::Machine;
use statewright::{Instance, Timestamp};
use statig::Outcome;
use statig::blocking::{IntoStateMachine, IntoStateMachineExt, State};

use self::support::{heading, is_chosen, race, repeat, row};

#[derive(Clone, Copy)]
enum Position {
    Off,
    On,
}

impl Position {
    fn flipped(self) -> Self {
        match self {
            Self::Off => Self::On,
            Self::On => Self::Off,
        }
    }
}

struct Statig;

impl IntoStateMachine for Statig {
    type Event<'a> = ();
    type Context<'a> = ();
    type State = Position;
    type Superstate<'a> = ();

    fn initial() -> Position {
        Position::Off
    }
}

impl State<Statig> for Position {
    fn call_handler(&mut self, _: &mut Statig, (): &(), (): &mut ()) -> Outcome<Self> {
        Outcome::Transition(self.flipped())
    }
}

fn main() -> statewright::Result<()> {
    if !is_chosen("typestates") {
        return Ok(());
    }
    let mut typed = Some(switch::Switch::builder().start(Timestamp::ZERO)?);
    let mut instance = Instance::builder(switch::Definition::chart()).start(Timestamp::ZERO)?;
    let (mut statig, mut position) = (Statig.state_machine(), Position::Off);
    // Each operation goes there and back.
    let times = race([
        repeat(10_000, || typed = typed.take().map(|off| black_box(off.flip()).flip())),
        repeat(10_000, || (0..2).for_each(|_| _ = black_box(instance.trigger("flip", Timestamp::ZERO)))),
        repeat(10_000, || (0..2).for_each(|_| black_box(&mut statig).handle(&()))),
        repeat(10_000, || (0..2).for_each(|_| position = black_box(position).flipped())),
    ]);
    heading(&["typestates: one transition", "time", "of Instance"]);
    for (name, time) in ["typed", "Instance", "statig", "match"].into_iter().zip(times) {
        row(name, &[&format!("{:.1} ns", time / 2.0), &format!("{:.2}", time / times[1])]);
    }
    Ok(())
}
