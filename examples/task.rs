//! A task in a scan cycle of our own, on simulated time: born, idle, busy and done, or failed if it hangs.

use std::time::Duration;

use statewright::builder::{Definition, State, Transition};
use statewright::{Instance, Scan, Timestamp};

const TOOK_TOO_LONG: i32 = 7;

fn task() -> Definition {
    Definition::new("task")
        .memory("requested", false)
        .memory("finished", false)
        .state("Born")
        .state("Idle")
        .state("Busy")
        .state(State::final_state("Done"))
        .state(State::final_state("Failed"))
        .transition(Transition::on("tick").from("Born").to("Idle"))
        .transition(Transition::on("tick").from("Idle").to("Busy").guard("memory.requested"))
        .transition(Transition::on("tick").from("Busy").to("Done").guard("memory.finished"))
        .transition(Transition::on("timeout").from("Busy").to("Failed"))
}

/// Scans every 10 ms. The request comes after two seconds, and the work takes `work`. Gives the last scan's time.
fn run(work: Duration) -> statewright::Result<(i64, Scan)> {
    let mut now = Timestamp::ZERO;
    let mut scan = Scan::new(Instance::builder(&task().build()?).start(now)?);
    scan.set_timeout(Duration::from_secs(1), TOOK_TOO_LONG);
    while !scan.instance().is_done() {
        now = now + Duration::from_millis(10);
        scan.set_input("requested", now.as_millis() >= 2_000);
        scan.set_input("finished", scan.instance().matches("Busy") && scan.time_in_state() >= work);
        if let Some(outcome) = scan.cycle(now)? {
            println!("{:>5} ms: {}", now.as_millis(), outcome.state());
        }
    }
    Ok((now.as_millis(), scan))
}

fn main() -> statewright::Result<()> {
    let (end, quick) = run(Duration::from_millis(300))?;
    assert_eq!((end, quick.instance().state(), quick.error_code()), (2_310, "Done", None));

    let (end, hung) = run(Duration::MAX)?;
    assert_eq!((end, hung.instance().state(), hung.error_code()), (3_000, "Failed", Some(TOOK_TOO_LONG)));
    Ok(())
}

#[test]
fn the_timeout_counts_from_when_the_task_got_busy() -> statewright::Result<()> {
    main()
}
