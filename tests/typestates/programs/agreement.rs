//! The start of the program that `../agreement.rs` compiles, which adds a module for each chart.

use statewright::typed::{Any, Builder, Machine, Refused, Typestate};
use statewright::{Action, Error, HandlerError, Instance, Scope, Snapshot, SyncHandler, Timestamp};

#[derive(Clone)]
struct Host;

impl SyncHandler for Host {
    fn act(&mut self, action: &Action, _: &mut Scope<'_>) -> Result<(), HandlerError> {
        if action.action_type == "fail" { Err("no".into()) } else { Ok(()) }
    }

    fn guard(&mut self, name: &str, scope: &Scope<'_>) -> Result<bool, HandlerError> {
        Ok(scope.memory()[name] == true)
    }
}

/// Where the machine is after a method, why it was refused if it was, and whether that was for being overdue.
type Called = (Instance<Host>, Option<Error>, bool);

/// An event, whether the typestate is sure of every region that matters, and the method, if the type fits.
type Method = (&'static str, bool, fn(Snapshot, Timestamp) -> Option<Called>);

fn typed<T: Typestate<Handler = Host, Data = ()>>(snapshot: Snapshot) -> Option<T> {
    Builder::<T::Machine>::default().handler(Host).restore(snapshot).unwrap().cast().ok()
}

fn sure(machine: impl Typestate<Handler = Host>) -> Called {
    (machine.into_parts().0, None, false)
}

fn tried<T: Typestate<Handler = Host>>(result: Result<impl Typestate<Handler = Host>, Refused<T>>) -> Called {
    result.map(sure).unwrap_or_else(|refused| {
        let (is_overdue, (machine, error)) = (refused.is_overdue(), refused.into_parts());
        (machine.into_parts().0, Some(error), is_overdue)
    })
}

/// Walks at random. At each point it calls every method that fits, and gives the number that were accepted.
fn agree<M: Machine>(events: &[&str], methods: &[Method]) -> usize {
    let (mut accepted, mut seed) = (0, 1u64);
    let mut roll = |sides: usize| {
        seed = seed.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (seed >> 33) as usize % sides
    };
    let (chart, states) = (M::chart(), M::chart().states().collect::<Vec<_>>());
    for walk in 0..12 {
        let (builder, mut now) = (Builder::<M>::default().handler(Host), Timestamp::ZERO);
        let first: Result<Any<M::Start<Host>>, _> =
            if walk < 2 { builder.start(now).map(Typestate::into_any) } else { builder.place([states[roll(states.len())]], now) };
        let Ok((mut instance, ())) = first.map(Typestate::into_parts) else { continue };
        for _ in 0..8 {
            now = Timestamp::from_millis(now.as_millis() + [0, 0, 3, 22][roll(4)]);
            instance.memory_mut().extend([("n".into(), roll(3).into()), ("ready".into(), (roll(2) == 0).into())]);
            if roll(4) > 0 {
                instance.advance(now);
            }
            let before = instance.snapshot().unwrap();
            let time = if chart.text().contains("event.time") { now } else { before.time() };
            for &event in events {
                let mut expected = Instance::builder(chart).handler(Host).restore(before.clone()).unwrap();
                let refusal = expected.trigger(event, time).err().map(|error| error.to_string());
                let (mut is_covered, mut was_overdue) = (false, false);
                for (_, is_sure, method) in methods.iter().filter(|method| method.0 == event) {
                    let Some((after, error, is_overdue)) = method(before.clone(), time) else { continue };
                    let wanted = if is_overdue { before.clone() } else { expected.snapshot().unwrap() };
                    assert_eq!(after.snapshot().unwrap(), wanted, "{event} in {}", chart.text());
                    assert!(is_overdue || error.as_ref().map(Error::to_string) == refusal, "{event} in {}", chart.text());
                    (is_covered, was_overdue) = (is_covered || *is_sure, was_overdue || is_overdue);
                    accepted += usize::from(error.is_none());
                }
                let had_work = was_overdue || instance.next_deadline().is_some_and(|due| due < time);
                assert!(is_covered || had_work || refusal.is_some(), "no {event} in {instance:?} of {}", chart.text());
            }
            _ = instance.trigger(["a", "b", "c", "c.d"][roll(4)], now);
        }
    }
    accepted
}
