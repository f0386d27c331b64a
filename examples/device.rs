//! A device connection with exponential backoff, in a loop of our own: no runtime, no threads and no clock.

use serde_json::Value;
use statewright::{Chart, Instance, Timestamp};

/// Connects to a device that answers from the second `awake` on. Gives the seconds at which it was dialled.
fn connect(link: &mut Instance, awake: i64) -> statewright::Result<Vec<i64>> {
    let mut dialled = Vec::new();
    link.trigger("connect", Timestamp::ZERO)?;

    // A real loop would sleep until each deadline. This one jumps there.
    while let Some(now) = link.next_deadline() {
        link.advance(now);
        for dial in link.take_invocations(now) {
            let second = now.as_millis() / 1000;
            let answer = if second >= awake { Ok(Value::Null) } else { Err("no answer".into()) };
            link.finish(&dial, answer, now);
            println!("{second:>3} s: dialled {}, now {}", dial.input()["address"], link.state());
            dialled.push(second);
        }
    }
    Ok(dialled)
}

fn main() -> statewright::Result<()> {
    let chart = Chart::load(include_str!("device.json"))?;

    let mut slow = Instance::builder(&chart).start(Timestamp::ZERO)?;
    assert_eq!(connect(&mut slow, 5)?, [0, 1, 3, 7]);
    assert_eq!(slow.state(), "Connected");

    let mut dead = Instance::builder(&chart).start(Timestamp::ZERO)?;
    assert_eq!(connect(&mut dead, i64::MAX)?, [0, 1, 3, 7, 15, 25]);
    assert_eq!(dead.state(), "Offline");
    Ok(())
}

#[test]
fn the_wait_doubles_up_to_its_cap_and_then_it_gives_up() -> statewright::Result<()> {
    main()
}
